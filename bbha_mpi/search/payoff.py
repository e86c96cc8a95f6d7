"""Shares a rank's work between its bees and the proof, by how lately their flights have paid."""

from collections.abc import Iterator

from bbha_mpi.problem.linear import INF
from bbha_mpi.search.pricer import Pricer

LEAST_SHARE = 0.15  # of the other work, that flights always get
PERSISTENCE = 3.0  # times the work that their last success took, for which they get an equal share
NOTABLE = 0.002  # of the gap, for an improvement to count as a success
FIRST_FLIGHTS = 8  # that count as successes, since a new site takes a few to settle


class Payoff:
    def __init__(self, pricer: Pricer, head_start: float = 0.0) -> None:
        self._pricer, self._head_start = pricer, head_start
        self._work = self._work_at_success = 0.0
        self._flights = 0

    def is_due(self, tree_work: float = 0.0) -> bool:
        """`tree_work` is what a solver's tree on this rank has done."""
        other = tree_work + self._pricer.solver.work - self._work
        eager = PERSISTENCE * self._work_at_success + self._head_start
        if self._pricer.hive.size == 1:
            eager = min(eager, other)
        return self._work <= self._head_start + max(eager, LEAST_SHARE * other)

    def fly(self, flights: Iterator[None]) -> None:
        solver, hive = self._pricer.solver, self._pricer.hive
        before, objective, helped = solver.work, hive.objective, self._pricer.work_for_others
        next(flights)
        self._work += solver.work - before - (self._pricer.work_for_others - helped) + 1e-3
        self._flights += 1
        gap = objective - hive.bound
        gained = hive.objective < objective - (NOTABLE * gap if gap < INF else 0.0)
        if gained or self._flights <= FIRST_FLIGHTS:
            self._work_at_success = self._work

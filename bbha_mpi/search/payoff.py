"""Shares a rank's work between its bees and the proof, by how lately their flights have paid."""

import time
from collections.abc import Iterator

from bbha_mpi.search.hive import Hive
from bbha_mpi.search.parameters import LENDING, PAYOFF
from bbha_mpi.search.pricer import Pricer


def flying_share(hive: Hive) -> float:
    """The share of the bees' time that flights deserve: less, the longer since a success."""
    now = time.monotonic() - hive.started
    share = PAYOFF.grace * (hive.succeeded - hive.started) / max(now, 1e-9)
    return min(max(share, PAYOFF.least_flying), 1.0)


def ready_to_borrow(hive: Hive, ranks: list[int]) -> list[int]:
    """Those of the bees' ranks whose flights can be spared.

    Some can be at once, and more as flights stop paying. The first is the last to be, and even then
    it flies between its nodes.
    """
    is_late = time.monotonic() - hive.started >= LENDING.earliest_seconds
    if is_late and hive.policy.flying <= PAYOFF.most_flying:
        return ranks
    return ranks[max(1, round(len(ranks) * hive.policy.flying * LENDING.flying_ranks)) :]


class Payoff:
    def __init__(self, pricer: Pricer, head_start: float = 0.0) -> None:
        self._pricer, self._head_start = pricer, head_start
        self._work = self._work_at_success = 0.0
        self._flights = 0

    def is_due(self, tree_work: float = 0.0) -> bool:
        """`tree_work` is what a solver's tree on this rank has done."""
        other = (
            tree_work + self._pricer.team.work_for_others + self._pricer.solver.work - self._work
        )
        eager = PAYOFF.persistence * self._work_at_success + self._head_start
        if self._pricer.hive.size == 1:
            eager = min(eager, other)
        return self._work <= self._head_start + max(eager, PAYOFF.least_share * other)

    def fly(self, flights: Iterator[None]) -> None:
        solver, hive = self._pricer.solver, self._pricer.hive
        before, succeeded = solver.work, hive.succeeded
        next(flights)
        self._work += solver.work - before + 1e-3
        self._flights += 1
        if hive.succeeded > succeeded or self._flights <= PAYOFF.first_flights:
            self._work_at_success = self._work

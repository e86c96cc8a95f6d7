"""Operates one plan at its best, on whatever ranks there are."""

from collections.abc import Callable
from functools import partial

import numpy as np

from bbha_mpi.errors import SolverError
from bbha_mpi.output.progress import percent
from bbha_mpi.problem.decomposition import Incumbent
from bbha_mpi.problem.linear import INF, Array, Arrays, relative_gap
from bbha_mpi.search.crew import Crew
from bbha_mpi.search.ledger import NUMERICAL_GAP
from bbha_mpi.search.workshop import Bench, work_through
from bbha_mpi.tesp.case.data import Case
from bbha_mpi.tesp.network.network import Network
from bbha_mpi.tesp.results import infeasibility
from bbha_mpi.tesp.results.evaluation import UNPRICED, Evaluator, Priced, Start
from bbha_mpi.tesp.strategy import part_periods

GIVEN = "planner"  # the source of such a plan


class _GivenPlan:
    """Sets up each rank's evaluator for `work_through`. Rank 0's copy keeps the best so far."""

    def __init__(self, case: Case, start: Start, fixed: Arrays | None) -> None:
        self._case, self._start, self._fixed = case, start, fixed
        self.best = UNPRICED

    def __call__(self, bench: Bench) -> Callable[[Array], Priced]:
        evaluator = Evaluator(Network(self._case), bench.solver, self._start, self._fixed, bench)
        return partial(self._price, evaluator)

    def _price(self, evaluator: Evaluator, added: Array) -> Priced:
        self.best = evaluator.price(added, improved=self._improve)
        return evaluator.with_shadow_prices(added, self.best)

    def _improve(self, priced: Priced) -> None:
        self.best = priced

    def finish(self, _: int, priced: Priced) -> None:
        self.best = priced


def evaluate(
    network: Network,
    added: Array,
    warn: Callable[[str], None] = lambda _: None,
    fixed: Arrays | None = None,
    crew: Crew | None = None,
) -> Incumbent | None:
    """Price a plan, even if it misses limits. None if it cannot be operated at all.

    If it is interrupted, it gives the best sizes so far.
    """
    crew = crew or Crew()
    given = _GivenPlan(network.case, Start(part_periods(network), may_miss=True), fixed)
    work_through(crew, given, [added], given.finish, crew.interrupted)
    if (priced := given.best).is_inoperable:
        return None
    if priced.cost == INF:
        why = "interrupted" if crew.interrupted() else "stalled"
        raise SolverError(f"{why} before the plan had been operated")
    if (gap := relative_gap(priced.cost, priced.bound)) > NUMERICAL_GAP:
        what = "other operation" if fixed else "other sizes of storage or generation"
        amount = f"up to {percent(gap)}" if gap < 1 else "more, since pricing was interrupted"
        warn(f"the plan is not priced exactly: {what} could save {amount}")
    return Incumbent(network.candidates.plan(added), priced.cost, GIVEN, priced.detail)


def why_inoperable(network: Network, added: Array, fixed: Arrays | None) -> str:
    """The cause, where `evaluate` gave None. It is never a limit, so those are lifted."""
    unlimited = Network(network.case, np.full(len(network.model.limits.rows), INF))
    return f"this plan is infeasible: {infeasibility.cause(unlimited, added, sizes=fixed)}"

"""Operates one plan at its best, on whatever ranks there are."""

from collections.abc import Callable
from dataclasses import replace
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
from bbha_mpi.tesp.model.limits import ALL_STAGES, limit_name
from bbha_mpi.tesp.network.network import Network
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


def with_room_for(
    network: Network, added: Array, fixed: Arrays | None, warn: Callable[[str], None]
) -> Network:
    """A plan that spends more than a budget is told so, and is priced with that much allowed."""
    case, model = network.case, network.model
    decided = model.decisions.point(network.candidates.plan(added), fixed or {})
    spending, _ = model.limits.budgets
    budgets = [limit for limit in model.limits.rows if limit.is_budget]
    for limit, spent in zip(budgets, (spending @ decided).tolist(), strict=True):
        if spent <= limit.stated or limit.key != "capital_budget":
            continue
        if spent > limit.stated * (1 + NUMERICAL_GAP):
            warn(f"this plan spends {spent:,.6g}, which breaks {limit_name(case, limit)}")
        if limit.stage == ALL_STAGES:
            case = replace(case, capital_budget=spent)
        else:
            each = np.where(
                np.arange(len(case.stages)) == limit.stage, spent, case.stages.capital_budget
            )
            case = replace(case, stages=replace(case.stages, capital_budget=each))
    return network if case is network.case else Network(case)


def evaluate(
    network: Network,
    added: Array,
    warn: Callable[[str], None] = lambda _: None,
    fixed: Arrays | None = None,
    crew: Crew | None = None,
) -> Incumbent | None:
    """None if the plan cannot be operated. If it is interrupted, it gives the best sizes so far."""
    crew, given = crew or Crew(), _GivenPlan(network.case, Start(part_periods(network)), fixed)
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

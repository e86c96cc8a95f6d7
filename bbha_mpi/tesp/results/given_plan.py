"""Operates one plan at its best, on whatever ranks there are."""

from collections import deque
from collections.abc import Callable
from functools import partial

import numpy as np

from bbha_mpi.errors import SolverError
from bbha_mpi.output.instance import Effort
from bbha_mpi.output.progress import amount, percent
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


class CutShort(SolverError):
    """Pricing was stopped before the plan had one whole operation. Its text says how far it got."""


class _GivenPlan:
    """Sets up each rank's evaluator for `work_through`. Rank 0's copy keeps the best so far."""

    def __init__(self, case: Case, start: Start, fixed: Arrays | None) -> None:
        self._case, self._start, self._fixed = case, start, fixed
        self.best = UNPRICED
        self._at_work: tuple[Bench, Evaluator] | None = None

    def __call__(self, bench: Bench) -> Callable[[Array], Priced]:
        evaluator = Evaluator(Network(self._case), bench.solver, self._start, self._fixed, bench)
        self._at_work = bench, evaluator
        return partial(self._price, evaluator)

    def parts_done(self) -> tuple[int, int]:
        """Of the round in hand, and how many it has."""
        answers, count = self._at_work[0].latest if self._at_work else ({}, 0)
        return len(answers), count

    def so_far(self, added: Array) -> str:
        """What the parts that were operated suggest, where the first round was cut short."""
        bench, evaluator = self._at_work or (None, None)
        if not (bench and evaluator and evaluator.by_parts and bench.latest[0]):
            return "before any of the plan had been operated"
        answers, count = bench.latest
        parts, case = evaluator.by_parts.parts, self._case
        hours = (parts.stop_period - parts.start_period) * case.repeats[parts.scenario]
        share = hours[list(answers)].sum() / hours.sum()
        text = f"with {len(answers):,} of {count:,} parts operated, {percent(share)} of the time"
        running = sum(answer.value for answer in answers.values())
        if running == INF or share == 0:
            return text
        lines = parts.candidates.cost @ parts.candidates.plan(added)
        return (
            f"{text}. At their rate, which the rest may not keep to, the plan's lines and its "
            f"operation would cost {amount(lines + running / share)} {case.cost_unit}"
        ).rstrip()

    def _price(self, evaluator: Evaluator, added: Array) -> Priced:
        self.best = evaluator.price(added, improved=self._improve)
        return evaluator.with_shadow_prices(added, self.best)

    def _improve(self, priced: Priced) -> None:
        self.best = priced

    def finish(self, _: Array, priced: Priced) -> None:
        self.best = priced


def evaluate(
    network: Network,
    added: Array,
    warn: Callable[[str], None] = lambda _: None,
    fixed: Arrays | None = None,
    crew: Crew | None = None,
    seconds: float = INF,
    progress: Callable[[int, int], None] = lambda done, total: None,
) -> Incumbent | None:
    """Price a plan, even if it misses limits. None if it cannot be operated at all.

    If it is interrupted or its `seconds` run out, it gives the best sizes so far. `progress` is
    told how many of a round's parts are done.
    """
    crew = crew or Crew()
    given = _GivenPlan(network.case, Start(part_periods(network), may_miss=True), fixed)
    effort = Effort.of(seconds, crew)

    def is_over() -> bool:
        progress(*given.parts_done())
        return effort.is_over()

    work_through(crew, given, deque([added]), given.finish, is_over)
    if (priced := given.best).is_inoperable:
        return None
    if priced.cost == INF and effort.is_over():
        why = "interrupted" if crew.interrupted() else "stopped at the time limit"
        raise CutShort(f"{why} {given.so_far(added)}")
    if priced.cost == INF:
        raise SolverError("stalled before the plan had been operated")
    if (gap := relative_gap(priced.cost, priced.bound)) > NUMERICAL_GAP:
        what = "other operation" if fixed else "other sizes of storage or generation"
        more = f"up to {percent(gap)}" if gap < 1 else "more, since pricing was stopped"
        warn(f"the plan is not priced exactly: {what} could save {more}")
    return Incumbent(network.candidates.plan(added), priced.cost, GIVEN, priced.detail)


def why_inoperable(network: Network, added: Array, fixed: Arrays | None) -> str:
    """The cause, where `evaluate` gave None. It is never a limit, so those are lifted."""
    unlimited = Network(network.case, np.full(len(network.model.limits.rows), INF))
    return f"this plan is infeasible: {infeasibility.cause(unlimited, added, sizes=fixed)}"

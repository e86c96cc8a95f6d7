"""Prices given plans, with the best storage and generation for each, or with given sizes."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bbha_mpi.output.progress import percent
from bbha_mpi.problem.decomposition import Incumbent
from bbha_mpi.problem.linear import INF, Array, Arrays, relative_gap
from bbha_mpi.problem.sharing import Answers, Ceiling, alone
from bbha_mpi.problem.solver import Solver
from bbha_mpi.search.ledger import NUMERICAL_GAP
from bbha_mpi.search.pool import CutPool
from bbha_mpi.search.state import SearchState
from bbha_mpi.settings import Tuning
from bbha_mpi.solvers import OpenSolver
from bbha_mpi.tesp.operation.network import Network
from bbha_mpi.tesp.operation.parts import Parts, Sizes
from bbha_mpi.tesp.planning.cap_duals import with_cap_duals
from bbha_mpi.tesp.planning.decomposition import Planning
from bbha_mpi.tesp.planning.part_pricing import PartPricing
from bbha_mpi.tesp.planning.part_relaxation import PartRelaxation
from bbha_mpi.tesp.planning.splitting import days, part_periods
from bbha_mpi.tesp.planning.whole_lp import WholePlanning

# Past so much of the solver's work, sizing ends once so many rounds have saved so small a share.
PATIENT_WORK, SLOW_ROUNDS, SLOW_SAVING = 30.0, 5, 1e-4
PRECISE_WORK = 2.0  # past which a cost that is close enough for its purpose will do


class Priced(NamedTuple):
    """`cost` is infinite if the plan cannot be operated. No sizes could take it below `bound`."""

    cost: float
    bound: float
    detail: Callable[[], Arrays]


class Evaluator:
    """Its LPs stay warm from one plan to the next."""

    def __init__(self, network: Network, solver: Solver, fixed: Sizes | None = None) -> None:
        self._network, self._solver = network, solver
        self.by_parts: _ByParts | None = None
        self._whole: Planning | WholePlanning
        if (periods := part_periods(network)) or fixed:
            self.by_parts = _ByParts(solver, Parts(network, periods or days(network), fixed))
        elif network.case.is_extended:
            self._whole = WholePlanning(network, solver, strong=True)
        else:
            self._whole = Planning(network, solver, Tuning())

    def price(self, added: Array, is_close: Callable[[Priced], bool] = lambda _: False) -> Priced:
        self._solver.check_stop()
        plan = self._network.candidates.plan(added)
        if self.by_parts:
            return self.by_parts.price(plan, is_close)
        if isinstance(problem := self._whole, Planning):
            exact = problem.price_exactly(
                self._network.added(plan), alone(problem.solve_subproblem)
            )
            value, detail = exact.value if exact.feasible else INF, exact.detail
        else:
            pricing = problem.price(plan, 0, alone(problem.solve_subproblem))
            value, detail = pricing.value, pricing.detail()
        cost = problem.master.cost(plan) + value
        return Priced(cost, cost, lambda: detail)


class _ByParts:
    """It is the relaxation's `Search`, which keeps the best offer for the plan in hand."""

    rank = 0

    def __init__(self, solver: Solver, parts: Parts) -> None:
        self.parts, self.pool, self._solver = parts, CutPool(Tuning().pool_cuts), solver
        self._pricing = PartPricing(solver, parts)
        self._relaxation = PartRelaxation(solver, parts, self._pricing, self, 0)
        self._best = Priced(INF, -INF, dict)
        self._start: Array | None = None

    def learn_from(self, state: SearchState) -> None:
        if state.part_periods == self.parts.periods:
            self.pool.add(state.cuts)
        if best := state.incumbent:
            self._start = self._pricing.point(best.plan, best.detail)

    @property
    def objective(self) -> float:
        return self._best.cost

    def share(self, request: Array, count: int, ceiling: Ceiling | None = None) -> Answers:
        answers = alone(self._pricing.solve_subproblem)(request, count)
        self.pool.add(answers.cuts())
        return answers

    def offer(self, plan: Array, cost: float, detail: Callable[[], Arrays]) -> None:
        if cost < self._best.cost:
            self._best = Priced(cost, self._best.bound, detail)

    def price(self, plan: Array, is_close: Callable[[Priced], bool]) -> Priced:
        self._best, costs, began = Priced(INF, -INF, dict), [], self._solver.work
        if self._start is not None:
            self._relaxation.start_from(self._start)
        for found in self._relaxation.converge(np.array([plan, plan])):
            self._best, work = self._best._replace(bound=found.bound), self._solver.work - began
            costs.append(self._best.cost)
            earlier = costs[-1 - SLOW_ROUNDS] if len(costs) > SLOW_ROUNDS else INF
            slow = earlier < INF and relative_gap(earlier, costs[-1]) < SLOW_SAVING
            if (slow and work > PATIENT_WORK) or (work > PRECISE_WORK and is_close(self._best)):
                break
        return self._best


def evaluate(
    network: Network,
    added: Array,
    warn: Callable[[str], None] = lambda _: None,
    fixed: Sizes | None = None,
) -> Incumbent | None:
    """None if the plan cannot be operated."""
    evaluator = Evaluator(network, OpenSolver(), fixed)
    if (priced := evaluator.price(added)).cost == INF:
        return None
    if (gap := relative_gap(priced.cost, priced.bound)) > NUMERICAL_GAP:
        what = "other operation" if fixed else "other sizes of storage or generation"
        warn(f"the plan is not priced exactly: {what} could save up to {percent(gap)}")
    best = Incumbent(network.candidates.plan(added), priced.cost, "planner", priced.detail())
    if by_parts := evaluator.by_parts:
        return with_cap_duals(by_parts.parts, best, by_parts.pool.cuts())
    return best

"""Prices given plans, with the best storage and generation for each, or with given sizes."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bbha_mpi.problem.cuts import Cuts
from bbha_mpi.problem.linear import INF, Array, Arrays, relative_gap
from bbha_mpi.problem.sharing import Answers, Ceiling, Share, Solve, alone
from bbha_mpi.problem.solver import Solver
from bbha_mpi.search.pool import CutPool
from bbha_mpi.search.state import SearchState
from bbha_mpi.search.workshop import Bench
from bbha_mpi.settings import Tuning
from bbha_mpi.solvers import OpenSolver
from bbha_mpi.tesp.operation.network import Network
from bbha_mpi.tesp.operation.parts import Parts, Sizes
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
    detail: Arrays


UNPRICED = Priced(INF, -INF, {})


class Start(NamedTuple):
    """What a search has learnt of a case, for an `Evaluator` on any rank."""

    cuts: Cuts = Cuts.none()
    point: Array | None = None  # the best, as a master over parts has it

    @staticmethod
    def of(network: Network, state: SearchState) -> "Start":
        periods, best = part_periods(network), state.incumbent
        if not (periods and best):
            return Start()
        cuts = state.cuts if state.part_periods == periods else Cuts.none()
        point = PartPricing(OpenSolver(), Parts(network, periods)).point(best.plan, best.detail)
        return Start(cuts, point)


def _by_itself(solve: Solve, subproblems: int, pool: Callable[[Cuts], None]) -> Share:
    """As `Bench.join_team`, where there is no team."""

    def share(request: Array, count: int, ceiling: Ceiling | None = None) -> Answers:
        answers = alone(solve)(request, count)
        pool(answers.cuts())
        return answers

    return share


class Evaluator:
    """Its LPs stay warm from one plan to the next. Each leader has its own on the owners."""

    def __init__(
        self,
        network: Network,
        solver: Solver,
        fixed: Sizes | None = None,
        bench: Bench | None = None,
    ) -> None:
        """With a `bench`, its subproblems go to that rank's team."""
        join, rank = (bench.join_team, bench.rank) if bench else (_by_itself, 0)
        self._network, self._solver = network, solver
        self.by_parts: _ByParts | None = None
        self._whole: Planning | WholePlanning
        self._start: Array | None = None
        if (periods := part_periods(network)) or fixed:
            parts = Parts(network, periods or days(network), fixed)
            pricing, pool = PartPricing(solver, parts), CutPool(Tuning().pool_cuts)
            pricing.lps.share_memory(bench.ranks if bench else 1)
            self._share = join(pricing.solve_subproblem, len(parts), pool.add)
            self.by_parts = _ByParts(solver, parts, pool, self._share, rank)
            return
        if network.case.is_extended:
            self._whole = WholePlanning(network, solver, strong=True)
        else:
            self._whole = Planning(network, solver, Tuning())
        self._share = join(self._whole.solve_subproblem, self._whole.subproblems, lambda _: None)

    def start_from(self, start: Start) -> None:
        if self.by_parts:
            self.by_parts.pool.add(start.cuts)
            self._start = start.point

    def price(
        self,
        added: Array,
        is_close: Callable[[Priced], bool] = lambda _: False,
        improved: Callable[[Priced], None] | None = None,
    ) -> Priced:
        """Only with `improved` has the result a `detail`. That is told each step on the way."""
        self._solver.check_stop()
        plan = self._network.candidates.plan(added)
        if self.by_parts:
            return self.by_parts.price(plan, self._start, is_close, improved)
        if isinstance(problem := self._whole, Planning):
            exact = problem.price_exactly(self._network.added(plan), self._share)
            value, detail = exact.value if exact.feasible else INF, exact.detail
        else:
            pricing = problem.price(plan, 0, self._share)
            value, detail = pricing.value, pricing.detail()
        cost = problem.master.cost(plan) + value
        return Priced(cost, cost, detail)

    def price_with_sizes(self, added: Array, fixed: Sizes) -> Priced:
        """By parts, the same LPs and owners serve, since sizes are the master's affair."""
        if not (own := self.by_parts):
            return Evaluator(self._network, self._solver, fixed).price(added)
        parts = Parts(self._network, own.parts.periods, fixed)
        other = _ByParts(self._solver, parts, own.pool, self._share, own.rank)
        return other.price(self._network.candidates.plan(added), None, lambda _: False, None)


class _ByParts:
    """It is the relaxation's `Search`, which keeps the best offer for the plan in hand."""

    def __init__(
        self, solver: Solver, parts: Parts, pool: CutPool, share: Share, rank: int
    ) -> None:
        self.parts, self.pool, self.rank, self.ranks = parts, pool, rank, 1
        self._solver, self._share = solver, share
        self._relaxation = PartRelaxation(solver, parts, PartPricing(solver, parts), self, -rank)
        self._best = UNPRICED
        self._improved: Callable[[Priced], None] | None = None

    @property
    def objective(self) -> float:
        return self._best.cost

    def share(self, request: Array, count: int, ceiling: Ceiling | None = None) -> Answers:
        return self._share(request, count, ceiling)

    def offer(self, plan: Array, cost: float, detail: Callable[[], Arrays]) -> None:
        if cost < self._best.cost:
            self._take(Priced(cost, self._best.bound, detail() if self._improved else {}))

    def _take(self, priced: Priced) -> None:
        self._best = priced
        if self._improved:
            self._improved(priced)

    def price(
        self,
        plan: Array,
        start: Array | None,
        is_close: Callable[[Priced], bool],
        improved: Callable[[Priced], None] | None,
    ) -> Priced:
        self._best, self._improved = UNPRICED, improved
        costs, began = [], self._solver.work
        if start is not None:
            self._relaxation.start_from(start)
        for found in self._relaxation.converge(np.array([plan, plan])):
            self._take(self._best._replace(bound=found.bound))
            work = self._solver.work - began
            costs.append(self._best.cost)
            earlier = costs[-1 - SLOW_ROUNDS] if len(costs) > SLOW_ROUNDS else INF
            slow = earlier < INF and relative_gap(earlier, costs[-1]) < SLOW_SAVING
            if (slow and work > PATIENT_WORK) or (work > PRECISE_WORK and is_close(self._best)):
                break
        return self._best

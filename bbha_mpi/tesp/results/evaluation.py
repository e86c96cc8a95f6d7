"""Prices given plans, with the best storage and generation for each, or with given sizes."""

from collections.abc import Callable
from copy import copy
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bbha_mpi.problem.cuts import Cuts
from bbha_mpi.problem.decomposition import Incumbent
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
from bbha_mpi.tesp.planning.cap_duals import cap_steps, loosened, with_cap_duals
from bbha_mpi.tesp.planning.decomposition import Planning
from bbha_mpi.tesp.planning.part_pricing import PartPricing
from bbha_mpi.tesp.planning.part_relaxation import PartRelaxation
from bbha_mpi.tesp.planning.splitting import days, part_periods
from bbha_mpi.tesp.planning.whole_lp import WholePlanning

# Past so much of the solver's work, sizing ends once so many rounds have saved so small a share.
PATIENT_WORK, SLOW_ROUNDS, SLOW_SAVING = 30.0, 5, 1e-4
COST_NOISE = 1e-11  # of a cost, that is rounding error
PRECISE_WORK = 1.0  # past which a cost that is close enough for its purpose will do


class Priced(NamedTuple):
    """What a plan has been run at. No sizes could take that `cost` below `bound`."""

    cost: float
    bound: float
    detail: Arrays

    @property
    def is_inoperable(self) -> bool:
        """An infinite cost may also mean that no operation was found in the work allowed."""
        return self.cost == self.bound == INF


UNPRICED = Priced(INF, -INF, {})


class Start(NamedTuple):
    """What a search has learnt of a case, for an `Evaluator` on any rank."""

    periods: int  # in a part, or 0 if the case does not go by parts
    cuts: Cuts = Cuts.none()
    point: Array | None = None  # the best, as a master over parts has it
    cap_prices: Array | None = None

    @staticmethod
    def of(network: Network, state: SearchState) -> "Start":
        periods, best = state.part_periods or part_periods(network), state.incumbent
        if not (periods and best):
            return Start(periods)
        point = PartPricing(OpenSolver(), Parts(network, periods)).point(best.plan, best.detail)
        if state.part_periods != periods:
            return Start(periods, point=point)
        return Start(periods, state.cuts, point, state.memory.get("price"))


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
        start: Start,
        fixed: Sizes | None = None,
        bench: Bench | None = None,
    ) -> None:
        """With a `bench`, its subproblems go to that rank's team."""
        join, rank = (bench.join_team, bench.rank) if bench else (_by_itself, 0)
        self._network, self._solver = network, solver
        self.by_parts: _ByParts | None = None
        self._whole: Planning | WholePlanning
        self._start, self._fixed = start, fixed
        if start.periods or fixed:
            parts = Parts(network, start.periods or days(network), fixed)
            pricing, pool = PartPricing(solver, parts), CutPool(Tuning().pool_cuts)
            pricing.lps.share_memory(bench.ranks if bench else 1)
            self._share = join(pricing.solve_subproblem, len(parts), pool.add)
            if bench is None or bench.leads:
                pool.add(start.cuts)
            self.by_parts = _ByParts(solver, parts, pool, self._share, rank, start.cap_prices)
            return
        if network.case.is_extended:
            self._whole = WholePlanning(network, solver, strong=True)
        else:
            self._whole = Planning(network, solver, Tuning())
        self._share = join(self._whole.solve_subproblem, self._whole.subproblems, lambda _: None)

    def price(
        self,
        added: Array,
        is_close: Callable[[Priced], bool] = lambda _: False,
        improved: Callable[[Priced], None] = lambda _: None,
        wanted_below: float = INF,
    ) -> Priced:
        """`improved` is told each step on the way. Only a cost that is wanted has its `detail`."""
        self._solver.check_stop()
        plan = self._network.candidates.plan(added)
        if self.by_parts:
            return self.by_parts.price(plan, self._start.point, is_close, improved, wanted_below)
        if isinstance(problem := self._whole, Planning):
            exact = problem.price_exactly(self._network.added(plan), self._share)
            value, detail = exact.value if exact.feasible else INF, exact.detail
        else:
            pricing = problem.price(plan, 0, self._share)
            value, detail = pricing.value, pricing.detail()
        cost = problem.master.cost(plan) + value
        return Priced(cost, cost, detail if cost < wanted_below else {})

    def _variant(self, network: Network, fixed: Sizes | None) -> "Evaluator":
        """For other sizes or caps. By parts, those are the master's affair, so the LPs serve on."""
        if not (own := self.by_parts):
            return Evaluator(network, self._solver, Start(0), fixed)
        other, parts = copy(self), Parts(network, own.parts.periods, fixed)
        other.by_parts = _ByParts(self._solver, parts, own.pool, self._share, own.rank, own.prices)
        return other

    def price_nothing(self) -> Priced:
        """What it costs to build no lines, storage or generation."""
        network, case, storage = self._network, self._network.case, self._network.case.storage
        none = np.zeros((2, len(case.stages), len(storage.buses)))
        fixed = Sizes(
            none[0], none[1], np.zeros((len(case.stages), len(case.generators.extendable)))
        )
        # With no limit on its power, a store of no size could still get rid of a surplus.
        is_sink = (storage.existing_mwh == 0) & np.isinf(storage.existing_mw)
        if (is_sink & (storage.efficiency < 1))[storage.buses].any():
            existing = replace(storage, max_mwh=np.zeros(len(case.buses)))
            network = Network(replace(case, storage=existing))
            return Evaluator(network, self._solver, Start(self._start.periods)).price_nothing()
        other = self._variant(network, fixed) if any(sizes.size for sizes in fixed) else copy(self)
        other._start = other._start._replace(point=None)
        return other.price(np.zeros(network.candidates.shape, int), wanted_below=-INF)

    def with_shadow_prices(self, added: Array, priced: Priced) -> Priced:
        """What more room under each cap saves, which at a kink need not be the dual in hand.

        So the plan is priced again with each cap loosened, and the dual is held to what that saved.
        """
        case, detail = self._network.case, priced.detail
        if priced.cost == INF or not len(case.stages.capped):
            return priced
        point = None
        if own := self.by_parts:
            best = Incumbent(self._network.candidates.plan(added), priced.cost, "", detail)
            best = with_cap_duals(case, own.parts.periods, best, own.pool.cuts(), self._fixed)
            detail, point = best.detail, own.pricing.point(best.plan, detail)
        duals, steps = detail.get("cap_duals", 0.0 * case.stages.capped).copy(), cap_steps(case)
        for cap, stage in enumerate(case.stages.capped.tolist()):
            looser = loosened(case, steps * (np.arange(len(steps)) == stage))
            other = self._variant(Network(looser), self._fixed)
            other._start = other._start._replace(point=point)
            loose = other.price(added, lambda _: True, wanted_below=-INF)
            noise = COST_NOISE * abs(priced.cost)
            least, most = priced.bound - loose.cost - noise, priced.cost - loose.bound + noise
            if not least <= -duals[cap] * steps[stage] <= most:
                saved = priced.cost - loose.cost
                duals[cap] = -saved / steps[stage] if saved > noise else 0.0
        return priced._replace(detail=detail | {"cap_duals": duals})


class _ByParts:
    """It is the relaxation's `Search`, which keeps the best offer for the plan in hand."""

    def __init__(
        self,
        solver: Solver,
        parts: Parts,
        pool: CutPool,
        share: Share,
        rank: int,
        cap_prices: Array | None,
    ) -> None:
        self.parts, self.pool, self.rank, self.ranks = parts, pool, rank, 1
        self._solver, self._share = solver, share
        self.pricing, self.prices = PartPricing(solver, parts), cap_prices
        self._best, self._wanted_below = UNPRICED, INF
        self._improved: Callable[[Priced], None] = lambda _: None
        self._relaxation = PartRelaxation(solver, parts, self.pricing, self, -rank)

    @property
    def objective(self) -> float:
        return self._best.cost

    def share(self, request: Array, count: int, ceiling: Ceiling | None = None) -> Answers:
        return self._share(request, count, ceiling)

    def offer(self, plan: Array, cost: float, detail: Callable[[], Arrays]) -> None:
        if cost < self._best.cost:
            self._take(
                Priced(cost, self._best.bound, detail() if cost < self._wanted_below else {})
            )

    def _take(self, priced: Priced) -> None:
        self._best = priced
        self._improved(priced)

    def price(
        self,
        plan: Array,
        start: Array | None,
        is_close: Callable[[Priced], bool],
        improved: Callable[[Priced], None],
        wanted_below: float,
    ) -> Priced:
        self._best, self._improved, self._wanted_below = UNPRICED, improved, wanted_below
        self._relaxation.market.reopen(self.prices)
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

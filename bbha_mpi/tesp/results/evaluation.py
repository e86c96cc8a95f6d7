"""Prices given plans, with the best storage and generation for each, or with given sizes."""

from collections.abc import Callable
from copy import copy
from typing import NamedTuple

import numpy as np

from bbha_mpi.errors import LpFailure
from bbha_mpi.problem.cuts import Cuts
from bbha_mpi.problem.decomposition import Incumbent
from bbha_mpi.problem.linear import INF, Array, Arrays, relative_gap
from bbha_mpi.problem.sharing import Answers, Ceiling, Share, Solve, alone
from bbha_mpi.problem.solver import Solver
from bbha_mpi.search.pool import CutPool
from bbha_mpi.search.state import SearchState
from bbha_mpi.search.workshop import Bench
from bbha_mpi.settings import Tuning
from bbha_mpi.tesp.network.network import Network
from bbha_mpi.tesp.operation.parts import Parts
from bbha_mpi.tesp.planning.decomposition import Planning
from bbha_mpi.tesp.planning.limit_duals import limit_steps, with_limit_duals
from bbha_mpi.tesp.planning.part_pricing import PartPricing
from bbha_mpi.tesp.planning.part_relaxation import PartRelaxation
from bbha_mpi.tesp.planning.whole_lp import WholePlanning
from bbha_mpi.tesp.results import room as rooms
from bbha_mpi.tesp.results.outcome import Outcome
from bbha_mpi.tesp.strategy import Way, days, lp_columns, part_periods, way

# Past so much of the solver's work, sizing ends once so many rounds have saved so small a share.
PATIENT_WORK, SLOW_ROUNDS, SLOW_SAVING = 30.0, 5, 1e-4
CHECKED_LIMITS = 24  # at most, whose shadow prices are checked by pricing the plan again
COST_NOISE = 1e-11  # of a cost, that is rounding error
PRECISE_WORK = 1.0  # past which a cost that is close enough for its purpose will do
# Of a limit's usual total, added to the least room until the LPs find the plan feasible.
ROOM_MARGINS = (1e-11, 1e-9, 1e-7, 1e-5)
FRUITLESS_ROUNDS = 100  # with no operation so near the edge, after which a wider margin is tried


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
    """For an `Evaluator` on any rank: what a search has learnt, and how plans are to be priced."""

    periods: int  # in a part, or 0 if the case does not go by parts
    cuts: Cuts = Cuts.none()
    point: Array | None = None  # the best, as a master over parts has it
    quota_prices: Array | None = None
    kept_sizes: Arrays | None = None  # for an evaluator that is given no others
    may_miss: Array | bool = False  # by limit, whether a plan that cannot meet it is still priced

    @staticmethod
    def of(network: Network, state: SearchState) -> "Start":
        periods, best = state.part_periods or part_periods(network), state.incumbent
        if not (periods and best):
            return Start(periods)
        point = Parts(network, periods).point_of(best.plan, best.detail)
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
        fixed: Arrays | None = None,
        bench: Bench | None = None,
    ) -> None:
        """With a `bench`, its subproblems go to that rank's team."""
        join, rank = (bench.join_team, bench.rank) if bench else (_by_itself, 0)
        self._network, self._solver = network, solver
        self.by_parts: _ByParts | None = None
        self._whole: Planning | WholePlanning
        fixed = start.kept_sizes if fixed is None else fixed
        self._start, self._fixed = start, fixed
        is_whole = way(network, start.periods) is Way.ONE_LP
        if start.periods or (fixed is not None and not is_whole):
            parts = Parts(network, start.periods or days(network), fixed, is_ruled=False)
            pricing, pool = PartPricing(solver, parts), CutPool(Tuning().pool_cuts)
            pricing.models.share_memory(bench.ranks if bench else 1)
            self._share = join(pricing.solve_subproblem, len(parts), pool.add)
            if bench is None or bench.leads:
                pool.add(start.cuts)
            self.by_parts = _ByParts(solver, parts, pool, self._share, rank, start.quota_prices)
            return
        if is_whole:
            self._whole = WholePlanning(network, solver, strong=True, fixed=fixed)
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
        """Price a plan, with the least room under any limit that it may miss and cannot meet.

        `improved` is told each step on the way. Only a cost that is wanted has its `detail`.
        """

        def within(room: Array, most_fruitless: float = INF) -> Priced:
            if not room.any():
                return self._price(added, is_close, improved, wanted_below)

            def noted(priced: Priced) -> Priced:
                detail = priced.detail and priced.detail | {rooms.ROOM: room}
                return priced._replace(detail=detail)

            looser = self._variant(Network(self._network.case, room), self._fixed)
            if looser.by_parts:
                looser.by_parts.most_fruitless_rounds = most_fruitless
            found = looser._price(added, is_close, lambda k: improved(noted(k)), wanted_below)
            return noted(found)

        usual, may_miss = rooms.usual_totals(self._network), self._start.may_miss
        known = rooms.evident_room(self._network, added, self._fixed) * may_miss
        priced = within(known + ROOM_MARGINS[0] * usual * (known > 0))
        is_open = may_miss & ~rooms.are_settled(self._network, self._fixed)
        if not (priced.is_inoperable and is_open.any()):
            return priced
        least = self._least_room(added, known, is_open)
        if least is None:
            return priced
        is_tight = least > 0 if least.any() else is_open
        for margin in ROOM_MARGINS:
            patience = INF if margin == ROOM_MARGINS[-1] else FRUITLESS_ROUNDS
            priced = within(least + margin * usual * is_tight, patience)
            if priced.cost < INF:
                return priced
        return UNPRICED

    def _least_room(self, added: Array, known: Array, is_open: Array) -> Array | None:
        network, fixed = self._network, self._fixed
        if not self.by_parts or lp_columns(network) <= rooms.LARGEST_LP:
            return rooms.least_room(network, self._solver, added, fixed, is_open | (known > 0))

        def operate(room: Array) -> Outcome | None:
            looser = Network(network.case, room)
            if np.isfinite(room).all():
                other = self._variant(looser, fixed)
            else:  # the parts lose rows, so these LPs will not do
                other = Evaluator(looser, self._solver, Start(self._start.periods), fixed)
            found = other.price(added, is_close=lambda priced: priced.cost < INF)
            is_lifted = not np.isfinite(room).all()
            if is_lifted and found.cost == INF and not found.is_inoperable:
                raise LpFailure("stalled before the plan had been operated with its limits lifted")
            return Outcome(network, added, found.detail) if found.cost < INF else None

        return rooms.narrowed_room(known, is_open, operate)

    def _price(
        self,
        added: Array,
        is_close: Callable[[Priced], bool],
        improved: Callable[[Priced], None],
        wanted_below: float,
    ) -> Priced:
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

    def _variant(self, network: Network, fixed: Arrays | None) -> "Evaluator":
        """For other sizes or limits, which it holds to. By parts it keeps the LPs and the cuts."""
        if not (own := self.by_parts):
            return Evaluator(network, self._solver, Start(0), fixed)
        other, parts = copy(self), Parts(network, own.parts.periods, fixed, is_ruled=False)
        other.by_parts = _ByParts(self._solver, parts, own.pool, self._share, own.rank, own.prices)
        other._network, other._fixed = network, fixed
        other._start = self._start._replace(may_miss=False)
        return other

    def price_nothing(self) -> Priced:
        """Price the plan of no lines, with every size kept at 0, as any given plan is priced."""
        network, decisions = self._network, self._network.model.decisions
        fixed = decisions.sizes_at(np.zeros(decisions.count))
        has_sizes = any(sizes.size for sizes in fixed.values())
        other = self._variant(network, fixed) if has_sizes else copy(self)
        other._start = other._start._replace(point=None, may_miss=True)
        return other.price(np.zeros(network.candidates.shape, int))

    def with_shadow_prices(self, added: Array, priced: Priced) -> Priced:
        """What more room under each limit saves, which at a kink need not be the dual in hand.

        So the plan is priced with each limit loosened, and the dual is held to what that saved.
        """
        network, detail, steps = self._network, priced.detail, limit_steps(self._network)
        if priced.cost == INF or not len(steps):
            return priced
        given, point = detail.get(rooms.ROOM, 0.0), None
        if own := self.by_parts:
            best = Incumbent(network.candidates.plan(added), priced.cost, "", detail)
            periods, cuts = own.parts.periods, own.pool.cuts()
            best = with_limit_duals(network, self._solver, periods, best, cuts, self._fixed)
            detail, point = best.detail, own.parts.point_of(best.plan, detail)
        duals = detail.get("limit_duals", np.full(len(steps), np.nan)).copy()
        noise = COST_NOISE * abs(priced.cost)
        # One LP's dual is a subgradient, so where that is 0 no more room saves anything.
        doubtful = np.arange(len(steps)) if own else np.flatnonzero(duals)
        for row in doubtful[:CHECKED_LIMITS].tolist():
            room = given + steps * (np.arange(len(steps)) == row)
            other = self._variant(Network(network.case, room), self._fixed)
            other._start = other._start._replace(point=point)
            loose = other.price(added, lambda _: True, wanted_below=-INF)
            least, most = priced.bound - loose.cost - noise, priced.cost - loose.bound + noise
            if not least <= -duals[row] * steps[row] <= most:
                saved = priced.cost - loose.cost
                duals[row] = -saved / steps[row] if saved > noise else 0.0
        return priced._replace(detail=detail | {"limit_duals": duals})


class _ByParts:
    """It is the relaxation's `Search`, which keeps the best offer for the plan in hand."""

    def __init__(
        self,
        solver: Solver,
        parts: Parts,
        pool: CutPool,
        share: Share,
        rank: int,
        quota_prices: Array | None,
    ) -> None:
        self.parts, self.pool, self.rank, self.ranks = parts, pool, rank, 1
        self._solver, self._share = solver, share
        self.prices = quota_prices
        self.most_fruitless_rounds = INF  # for which it looks for a first operation
        self._best, self._wanted_below = UNPRICED, INF
        self._improved: Callable[[Priced], None] = lambda _: None
        self._relaxation = PartRelaxation(solver, parts, PartPricing(solver, parts), self, -rank)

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
            if costs[-1] == INF and len(costs) >= self.most_fruitless_rounds:
                break
            earlier = costs[-1 - SLOW_ROUNDS] if len(costs) > SLOW_ROUNDS else INF
            slow = earlier < INF and relative_gap(earlier, costs[-1]) < SLOW_SAVING
            if (slow and work > PATIENT_WORK) or (work > PRECISE_WORK and is_close(self._best)):
                break
        return self._best

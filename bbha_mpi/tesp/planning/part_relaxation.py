"""Cuts the master's LP relaxation down to the parts' true costs, for the scout or for one bee."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from bbha_mpi.benders.bound import Duals
from bbha_mpi.benders.level import Level
from bbha_mpi.benders.master import SiftedMaster
from bbha_mpi.benders.parameters import BOX
from bbha_mpi.benders.trust_region import Step, TrustRegion
from bbha_mpi.problem.cuts import CutSource
from bbha_mpi.problem.decomposition import Incumbent, Search
from bbha_mpi.problem.linear import INF, Array, Arrays
from bbha_mpi.problem.relaxation import Estimate, SplitBound, Survey
from bbha_mpi.problem.sharing import Ceiling, GivenUp
from bbha_mpi.problem.solver import Solver
from bbha_mpi.solvers.highs_mip import root_bound
from bbha_mpi.tesp.factors.keys import NO_KEYS
from bbha_mpi.tesp.moves.bounds import Bounds
from bbha_mpi.tesp.operation.part_model import Terms
from bbha_mpi.tesp.operation.parts import Parts
from bbha_mpi.tesp.planning import period_bound
from bbha_mpi.tesp.planning.allowance_market import Market
from bbha_mpi.tesp.planning.descent import Descent
from bbha_mpi.tesp.planning.parameters import FINES, MARKET, RELAXATION, WATER
from bbha_mpi.tesp.planning.part_pricing import PartPricing, Round
from bbha_mpi.tesp.planning.water_market import WaterMarket
from bbha_mpi.tesp.planning.water_master import WaterMaster

LEAST_SCALE = 1e-3  # of the incumbent's cost
ANY_COST = 1e300


class PartRelaxation:
    """A track is a series of points near each other, which has its own warm LPs on every rank."""

    def __init__(
        self, solver: Solver, parts: Parts, pricing: PartPricing, search: Search, track: int
    ) -> None:
        self.solver, self.parts, self._pricing = solver, parts, pricing
        self.search, self._track = search, track
        self.space = space = pricing.space
        self._master = SiftedMaster(solver, space, search.pool)
        boxed = SiftedMaster(solver, space, search.pool)
        self.region = TrustRegion(space, boxed, RELAXATION.new_stores)
        self._strict, self.market = not parts.case.allow_curtailment, Market(parts)
        self.water = WaterMarket(parts, self.market)
        self._water_master: WaterMaster  # made afresh each time that its market opens
        self.fine = 0.0  # as `Terms` has it, while a `Descent` goes by level sets
        self._last_fine = FINES.first
        self.centre = parts.start()  # the best point over all plans
        self._last = self.centre, np.zeros((2, parts.plan_size))
        self._value, self._redispatches = INF, MARKET.redispatches
        self._radius, self.master_is_slow = BOX.first_radius, False
        self._duals: Duals | None = None  # of the last estimate

    def operate(self, point: Array, to_beat: float = INF, markup: float = 1.0) -> Round:
        """Price a point, pool its cuts, and offer it if it is a plan. `markup` is on allowances.

        It may raise `GivenUp` once the point is known to cost `to_beat` or more.
        """
        search, parts, terms = self.search, self.parts, self._terms(markup)
        pooled = markup == 1  # steeper cuts would drive the market's prices up
        # With trade, a point's value depends on that too, which no one part's shows.
        may_give_up = to_beat < INF and (markup == INF or not parts.allowances)
        ceiling = self._ceiling(point, to_beat) if may_give_up else None
        done = self._pricing.operate(point, self._track, terms, search.share, pooled, ceiling)
        if not self.space.obeys(point):  # as a bee's may not, under a budget
            done = replace(done, value=INF, cost=INF)
        if parts.is_plan(point):
            cost = done.cost if done.misses_nothing else INF
            search.offer(point[: parts.plan_size], cost, lambda: self._pricing.detail(done))
        if self.water.is_open:
            self._water_master.pool.add(done.cuts)
            self.water.follow(done)
        return done if self.fine else self.water.settled(done)

    def _terms(self, markup: float) -> Terms:
        if self.fine:
            return Terms(self.fine == INF, self.market.fines(self.fine), fine=self.fine)
        return Terms(self._strict, self.market.band(markup), self.water.band())

    def raise_fine(self) -> None:
        """Past the highest, the parts must comply."""
        fine = self.fine * FINES.rise
        self.fine = self._last_fine = fine if fine <= FINES.highest else INF

    def tighten_terms(self, best: Round, is_solved: bool) -> bool:
        """Take away a freedom that the parts use at the best point. False if they use none."""
        if self.fine:
            if self.fine == INF or best.misses_nothing:
                return False
            self.raise_fine()
        elif self.market.is_open and not (is_solved and best.is_exact):
            self.market.is_open = False
        elif not (best.complies or self._strict):
            self._strict = True  # the penalties were too low to make the parts comply
        else:
            return False
        return True

    def offer_rounded_up(self, point: Array) -> None:
        """Operate it with whole lines, since more of them seldom keep a point from complying."""
        parts, candidates = self.parts, self.parts.candidates
        wanted = point[: parts.plan_size]
        counts = np.ceil(candidates.amounts(wanted) - RELAXATION.negligible_share).astype(int)
        counts = Bounds(parts).mended(np.maximum.accumulate(counts), wanted)
        self.operate(np.r_[candidates.plan_of(counts), point[parts.plan_size :]])

    def _ceiling(self, point: Array, to_beat: float) -> Ceiling:
        least = self._least_values(point, self.search.pool)
        return Ceiling(to_beat - float(self.space.cost @ point), least)

    def _least_values(self, point: Array, cuts: CutSource) -> Array:
        shared, local = self.space.by_block(point)
        return cuts.heights(shared, np.tile(self.space.floors, 2), local)[: len(self.parts)]

    def _by_cuts(self, point: Array, cuts: CutSource) -> float:
        return float(self.space.cost @ point + self._least_values(point, cuts).sum())

    def meet_quotas(self, done: Round) -> None:
        """Offer a plan that missed a quota, by asking its parts for less at a higher price.

        Only the first plan is worth shedding load for.
        """
        if done.meets_quotas or done.value == INF:
            return
        columns = self.parts.variables["allowance"]
        point, excess = done.point.copy(), np.maximum(done.used - done.point[columns], 0.0)
        if self.search.objective == INF:
            with suppress(GivenUp):  # at the first part that no shedding can help
                self.operate(point, ANY_COST, markup=INF)
        elif self._redispatches >= 1:
            point[columns] -= excess  # twice, since some parts will buy theirs back
            met = self.operate(point, markup=MARKET.markup).meets_quotas
            self._redispatches = min(self._redispatches + (1 if met else -1), MARKET.redispatches)
        else:
            self._redispatches += MARKET.retry

    def scale(self, value: float) -> float:
        """The relaxation may cost next to nothing where every plan costs much."""
        objective, parts = self.search.objective, self.parts
        if objective < INF:
            return max(abs(min(value, objective)), LEAST_SCALE * abs(objective), parts.least_cost)
        return max(abs(value), parts.least_cost) if value < INF else parts.typical_cost

    def start_from(self, point: Array) -> None:
        self.centre, self._last = point, (point, self._last[1])

    def begin_at(self, guess: Array) -> float:
        self.start_from(Bounds(self.parts).with_sizes_in_reach(self.parts.start(guess)))
        self.meet_quotas(done := self.operate(self.centre))
        return done.value

    def afresh(self, search: Search, near: Incumbent | None) -> "PartRelaxation":
        other = PartRelaxation(self.solver, self.parts, self._pricing, search, self._track)
        other.market.price = self.market.price
        other._strict, other._last_fine = self._strict, self._last_fine
        if near is not None:
            other.start_from(self.parts.point_of(near.plan, near.detail))
        return other

    def try_plan(self, plan: Array, cuts: CutSource) -> tuple[float, float]:
        done = self.operate(np.r_[plan, self.centre[len(plan) :]])
        cost = done.cost if done.misses_nothing else INF
        return cost, self._by_cuts(done.point, cuts)

    def memory(self) -> Arrays:
        """Where it stands, apart from its cuts."""
        numbers = {"value": self._value, "radius": self._radius, "fine": self._last_fine}
        arrays = {
            "centre": self.centre,
            "price": self.market.price,
            "rows": self._pricing.known.every(),
        }
        return arrays | {name: np.array(number) for name, number in numbers.items()}

    def recall(self, memory: Arrays) -> None:
        self.centre = memory.get("centre", self.centre)
        self.market.price = memory.get("price", self.market.price)
        self._pricing.known.add_every(memory.get("rows", NO_KEYS))
        self._value = float(memory.get("value", self._value))
        self._radius = float(memory.get("radius", self._radius))
        self._last_fine = float(memory.get("fine", self._last_fine))

    def saved(self) -> Arrays:
        return self._master.saved() | self.memory()

    def take_up(self, saved: Arrays) -> None:
        self.recall(saved)
        self._master.start_from(saved)

    def implied(self, plans: Array) -> Array:
        return self.parts.decisions.rules.implied(plans)

    def estimate(self, plans: Array) -> Estimate:
        found = self._master.solve(plans, None, self.scale(self._value), self.centre)
        if found is None:
            return Estimate(INF, plans[0], INF, plans[0])
        self._last, self._duals = (found.point, plans), found.duals
        return self.estimate_at(found.point, found.value, found.bound)

    def bound(self, plans: Array, best: Round) -> float:
        """By the master without its box."""
        if self.water.is_open:
            return self._water_master.bound(plans, self.scale(best.value), best.point)
        return self.estimate(plans).bound

    def estimate_at(self, point: Array, value: float, bound: float) -> Estimate:
        hint = np.r_[point, self.market.price]
        return Estimate(bound, point[: self.parts.plan_size], value, hint)

    def cut(self) -> None:
        point, plans = self._last
        self.operate(point + RELAXATION.towards_centre * (self._within(self.centre, plans) - point))

    def _within(self, point: Array, plans: Array) -> Array:
        size = self.parts.plan_size
        return np.r_[np.clip(point[:size], *plans), point[size:]]

    def step(
        self,
        plans: Array,
        best: Round,
        radius: float,
        worth: float,
        least_mwh: float = 0.0,
        level: Level | None = None,
    ) -> Step[Round] | None:
        """It is tried if it promises more than `worth`, less any store under `least_mwh`."""
        parts, began = self.parts, self.solver.work

        def operate(point: Array) -> Round:
            master_work = self.solver.work - began
            if least_mwh:
                storage, mwh = parts.model.storage, parts.capacities(point)[0][-1]
                is_new = (parts.case.storage.existing_mwh == 0) & storage.fleet.may_idle
                point[parts.of_stores(is_new & (mwh > 0) & (mwh < least_mwh))] = 0.0
            foreseen = self._by_cuts(point, self.search.pool) if level else 0.0
            done = self.operate(point)
            if level:
                level.surprise = done.value - foreseen
            operating_work = self.solver.work - began - master_work
            self.master_is_slow |= master_work > max(operating_work, RELAXATION.slow_master)
            return done

        region, stride = self.region, level.stride if level else 1.0
        if self.water.is_open:
            region, stride = self._water_master.region, WATER.stride
            # Its prices can make an imbalance seem to pay.
            by_cuts = self._by_cuts(best.point, self._water_master.pool)
            best = replace(best, value=max(best.value, by_cuts))
        region.master.margin = self.market.margin
        step = region.step(plans, best, radius, operate, self.scale(best.value), worth, stride)
        if step is None or not (self.market.is_open or self.water.is_open):
            return step
        self.market.follow(step.limit_duals)
        best = self.water.settled(step.best)
        # A point that only seemed good at the market's prices is no reason to widen the box.
        misled = step.promised <= worth < best.value - step.best.value
        return step._replace(best=best, radius=radius if misled else step.radius)

    def survey(self) -> Survey:
        hint = np.r_[self.centre, self.market.price]
        return Survey(hint, self._value, self._radius, self.master_is_slow)

    def explore(self, plans: Array, survey: Survey, stretch: float) -> None:
        self.centre, self.market.price = np.split(survey.hint, [self.parts.size])
        self.step(plans, Round(self.centre, survey.value), stretch * survey.radius, 0.0)

    def split_bound(self) -> SplitBound | None:
        duals, self._duals = self._duals, None
        if duals is None or not period_bound.applies_to(self.parts):
            return None
        bound = period_bound.PeriodBound(self.parts, self.space, duals, self._last[0])
        return SplitBound(bound.prices, bound.bound)

    def bound_piece(self, piece: period_bound.PeriodPrices, is_over: Callable[[], bool]) -> float:
        return root_bound(period_bound.period_model(self._pricing.models, piece), is_over)

    def converge(self, plans: Array) -> Iterator[Estimate]:
        is_whole = not plans[0].any() and plans[1].all()
        self.market.margin = 0 * self.market.margin
        self.fine = self._last_fine if is_whole and self.parts.by_level_sets else 0.0
        try:
            if is_whole:
                yield from self._converge_over_all(plans)
            else:
                first = self.operate(self._within(self._last[0], plans))
                yield from Descent(self, plans, first, BOX.first_radius).rounds(False)
        finally:
            self.fine = 0.0
            self.water.set_open(False)

    def _converge_over_all(self, plans: Array) -> Iterator[Estimate]:
        first = self._first_point(plans)
        self.water.set_open(True)
        if self.water.is_open:
            self._water_master = WaterMaster(self.solver, self.parts, self.space)
            self._water_master.pool.add(first.cuts)
        descent = Descent(self, plans, first, self._radius)
        for estimate in descent.rounds(announces_slow_bound=True):
            self.centre, self._value = descent.best.point, descent.best.value
            self._radius = descent.radius
            yield estimate

    def _first_point(self, plans: Array) -> Round:
        parts = self.parts
        if parts.case.is_secure and np.array_equal(self.centre, parts.start()):
            first = self._first_secure_plan()
        else:
            first = self.operate(self._within(self.centre, plans))
        if self.search.objective == INF and parts.is_plan(first.point) and not self.fine:
            self.meet_quotas(first)
        return first

    def _first_secure_plan(self) -> Round:
        """Build every line, and if that is a large part of the cost, try building none too.

        Outages overload a grid that lacks its new lines so widely that its LPs are many times
        slower, and its cuts too steep to guide a step.
        """
        parts, candidates = self.parts, self.parts.candidates
        most = np.broadcast_to(candidates.steps, candidates.shape)
        every_line = parts.model.mended(candidates.plan_of(most))
        best = self.operate(parts.start(np.r_[every_line, parts.lower[parts.plan_size :]]))
        if parts.cost @ best.point <= RELAXATION.modest_lines * abs(best.value) < INF:
            return best
        return min(self.operate(self.centre), best, key=lambda done: done.value)

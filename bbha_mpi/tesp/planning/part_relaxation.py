"""Cuts the master's LP relaxation down to the parts' true costs, for the scout or for one bee."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from bbha_mpi.benders.bound import Duals
from bbha_mpi.benders.level import Level
from bbha_mpi.benders.level_set import LevelSet
from bbha_mpi.benders.master import SiftedMaster
from bbha_mpi.benders.parameters import BOX
from bbha_mpi.benders.trust_region import Step, TrustRegion
from bbha_mpi.problem.cuts import CutSource
from bbha_mpi.problem.decomposition import Incumbent, Search
from bbha_mpi.problem.linear import INF, Array, Arrays
from bbha_mpi.problem.relaxation import NEAR_GAP, Estimate, SplitBound, Survey
from bbha_mpi.problem.sharing import Ceiling, GivenUp
from bbha_mpi.problem.solver import Solver
from bbha_mpi.solvers.highs_mip import root_bound
from bbha_mpi.tesp.factors.keys import NO_KEYS
from bbha_mpi.tesp.moves.bounds import Bounds
from bbha_mpi.tesp.operation.part_model import Terms
from bbha_mpi.tesp.operation.parts import Parts, suits_factors
from bbha_mpi.tesp.planning import period_bound
from bbha_mpi.tesp.planning.allowance_market import Market
from bbha_mpi.tesp.planning.parameters import MARKET, RELAXATION, WATER
from bbha_mpi.tesp.planning.part_pricing import PartPricing, Round
from bbha_mpi.tesp.planning.water_market import WaterMarket
from bbha_mpi.tesp.planning.water_master import WaterMaster

PRECISION = 2e-8  # of the cost, within which a relaxation counts as solved
LEAST_PROMISE = 1e-9  # of the cost, for a step to be tried
LEAST_SCALE = 1e-3  # of the incumbent's cost
ANY_COST = 1e300
STALLED_ROUNDS = 5  # in a row that try nothing new, which only rounding errors cause


@dataclass
class _Descent:
    """How far the rounds over one range of plans have come."""

    best: Round
    radius: float
    last_trial: Array
    began: float  # on the solver's clock of work
    bound: float = -INF
    bound_work: float = 0.0  # spent on the master without its box
    stalled: int = 0
    level: Level | None = None
    level_set: LevelSet | None = None  # for as long as it chooses the points

    def follow(self, step: Step[Round], scale: float) -> None:
        self.best = step.best.summary()
        if self.level and not self.level_set:
            gap = min(self.best.value - self.bound, NEAR_GAP * scale)
            self.radius = self.level.next_radius(self.radius, step.promised, gap)
        else:
            self.radius = step.radius
        is_repeat = np.array_equal(self.last_trial, step.trial)
        is_idle = is_repeat or step.promised <= LEAST_PROMISE * scale
        self.stalled = self.stalled + 1 if is_idle else 0
        self.bound, self.last_trial = max(self.bound, step.bound), step.trial


class PartRelaxation:
    """A track is a series of points near each other, which has its own warm LPs on every rank."""

    def __init__(
        self, solver: Solver, parts: Parts, pricing: PartPricing, search: Search, track: int
    ) -> None:
        self._solver, self._parts, self._pricing = solver, parts, pricing
        self._search, self._track = search, track
        self._space = space = pricing.space
        self._master = SiftedMaster(solver, space, search.pool)
        boxed = SiftedMaster(solver, space, search.pool)
        self._region = TrustRegion(space, boxed, RELAXATION.new_stores)
        self._strict = not (parts.case.allow_curtailment or parts.may_fall_short)
        self._markup, self.market = 1.0, Market(parts)  # the first is on the parts' penalties
        self._water = WaterMarket(parts, self.market)
        self._water_master: WaterMaster  # made afresh each time that its market opens
        self.centre = parts.start()  # the best point over all plans
        self._last = self.centre, np.zeros((2, parts.plan_size))
        self._value, self._redispatches = INF, MARKET.redispatches
        self._radius, self._master_is_slow = BOX.first_radius, False
        self._duals: Duals | None = None  # of the last estimate

    def operate(self, point: Array, to_beat: float = INF, markup: float = 1.0) -> Round:
        """Price a point, pool its cuts, and offer it if it is a plan. `markup` is on allowances.

        It may raise `GivenUp` once the point is known to cost `to_beat` or more.
        """
        search, parts = self._search, self._parts
        terms = Terms(
            self._strict, self.market.band(markup), self._water.band(), markup=self._markup
        )
        pooled = markup == 1  # steeper cuts would drive the market's prices up
        # With trade, a point's value depends on that too, which no one part's shows.
        may_give_up = to_beat < INF and (markup == INF or not parts.allowances)
        ceiling = self._ceiling(point, to_beat) if may_give_up else None
        done = self._pricing.operate(point, self._track, terms, search.share, pooled, ceiling)
        if not self._space.obeys(point):  # as a bee's may not, under a budget
            done = replace(done, value=INF, cost=INF)
        if parts.is_plan(point):
            cost = done.cost if done.complies and done.meets_quotas else INF
            search.offer(point[: parts.plan_size], cost, lambda: self._pricing.detail(done))
        if self._water.is_open:
            self._water_master.pool.add(done.cuts)
            self._water.follow(done)
        return self._water.settled(done)

    def _ceiling(self, point: Array, to_beat: float) -> Ceiling:
        least = self._least_values(point, self._search.pool)
        return Ceiling(to_beat - float(self._space.cost @ point), least)

    def _least_values(self, point: Array, cuts: CutSource) -> Array:
        shared, local = self._space.by_block(point)
        return cuts.heights(shared, np.tile(self._space.floors, 2), local)[: len(self._parts)]

    def _by_cuts(self, point: Array, cuts: CutSource) -> float:
        return float(self._space.cost @ point + self._least_values(point, cuts).sum())

    def meet_quotas(self, done: Round) -> None:
        """Offer a plan that missed a quota, by asking its parts for less at a higher price.

        Only the first plan is worth shedding load for.
        """
        if done.meets_quotas or done.value == INF:
            return
        columns = self._parts.variables["allowance"]
        point, excess = done.point.copy(), np.maximum(done.used - done.point[columns], 0.0)
        if self._search.objective == INF:
            with suppress(GivenUp):  # at the first part that no shedding can help
                self.operate(point, ANY_COST, markup=INF)
        elif self._redispatches >= 1:
            point[columns] -= excess  # twice, since some parts will buy theirs back
            met = self.operate(point, markup=MARKET.markup).meets_quotas
            self._redispatches = min(self._redispatches + (1 if met else -1), MARKET.redispatches)
        else:
            self._redispatches += MARKET.retry

    def _scale(self, value: float) -> float:
        """The relaxation may cost next to nothing where every plan costs much."""
        objective, parts = self._search.objective, self._parts
        if objective < INF:
            return max(abs(min(value, objective)), LEAST_SCALE * abs(objective), parts.least_cost)
        return max(abs(value), parts.least_cost) if value < INF else parts.typical_cost

    def start_from(self, point: Array) -> None:
        self.centre, self._last = point, (point, self._last[1])

    def begin_at(self, guess: Array) -> float:
        self.start_from(Bounds(self._parts).with_sizes_in_reach(self._parts.start(guess)))
        self.meet_quotas(done := self.operate(self.centre))
        return done.value

    def afresh(self, search: Search, near: Incumbent | None) -> "PartRelaxation":
        other = PartRelaxation(self._solver, self._parts, self._pricing, search, self._track)
        other.market.price = self.market.price
        other._strict, other._markup = self._strict, self._markup
        if near is not None:
            other.start_from(self._parts.point_of(near.plan, near.detail))
        return other

    def try_plan(self, plan: Array, cuts: CutSource) -> tuple[float, float]:
        done = self.operate(np.r_[plan, self.centre[len(plan) :]])
        cost = done.cost if done.complies and done.meets_quotas else INF
        return cost, self._by_cuts(done.point, cuts)

    def memory(self) -> Arrays:
        """Where it stands, apart from its cuts."""
        numbers = {"value": self._value, "radius": self._radius, "markup": self._markup}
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
        self._markup = float(memory.get("markup", self._markup))

    def saved(self) -> Arrays:
        return self._master.saved() | self.memory()

    def take_up(self, saved: Arrays) -> None:
        self.recall(saved)
        self._master.start_from(saved)

    def implied(self, plans: Array) -> Array:
        return self._parts.decisions.rules.implied(plans)

    def estimate(self, plans: Array) -> Estimate:
        found = self._master.solve(plans, None, self._scale(self._value), self.centre)
        if found is None:
            return Estimate(INF, plans[0], INF, plans[0])
        self._last, self._duals = (found.point, plans), found.duals
        return self._estimate_at(found.point, found.value, found.bound)

    def _estimate_at(self, point: Array, value: float, bound: float) -> Estimate:
        hint = np.r_[point, self.market.price]
        return Estimate(bound, point[: self._parts.plan_size], value, hint)

    def cut(self) -> None:
        point, plans = self._last
        self.operate(point + RELAXATION.towards_centre * (self._within(self.centre, plans) - point))

    def _within(self, point: Array, plans: Array) -> Array:
        size = self._parts.plan_size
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
        parts, began = self._parts, self._solver.work

        def operate(point: Array) -> Round:
            master_work = self._solver.work - began
            if least_mwh:
                storage, mwh = parts.model.storage, parts.capacities(point)[0][-1]
                is_new = (parts.case.storage.existing_mwh == 0) & storage.fleet.may_idle
                point[parts.of_stores(is_new & (mwh > 0) & (mwh < least_mwh))] = 0.0
            foreseen = self._by_cuts(point, self._search.pool) if level else 0.0
            done = self.operate(point)
            if level:
                level.surprise = done.value - foreseen
            operating_work = self._solver.work - began - master_work
            self._master_is_slow |= master_work > max(operating_work, RELAXATION.slow_master)
            return done

        region, stride = self._region, level.stride if level else 1.0
        if self._water.is_open:
            region, stride = self._water_master.region, WATER.stride
            # Its prices can make an imbalance seem to pay.
            by_cuts = self._by_cuts(best.point, self._water_master.pool)
            best = replace(best, value=max(best.value, by_cuts))
        region.master.margin = self.market.margin
        step = region.step(plans, best, radius, operate, self._scale(best.value), worth, stride)
        if step is None or not (self.market.is_open or self._water.is_open):
            return step
        self.market.follow(step.limit_duals)
        best = self._water.settled(step.best)
        # A point that only seemed good at the market's prices is no reason to widen the box.
        misled = step.promised <= worth < best.value - step.best.value
        return step._replace(best=best, radius=radius if misled else step.radius)

    def survey(self) -> Survey:
        hint = np.r_[self.centre, self.market.price]
        return Survey(hint, self._value, self._radius, self._master_is_slow)

    def explore(self, plans: Array, survey: Survey, stretch: float) -> None:
        self.centre, self.market.price = np.split(survey.hint, [self._parts.size])
        self.step(plans, Round(self.centre, survey.value), stretch * survey.radius, 0.0)

    def split_bound(self) -> SplitBound | None:
        duals, self._duals = self._duals, None
        if duals is None or not period_bound.applies_to(self._parts):
            return None
        bound = period_bound.PeriodBound(self._parts, self._space, duals, self._last[0])
        return SplitBound(bound.prices, bound.bound)

    def bound_piece(self, piece: period_bound.PeriodPrices, is_over: Callable[[], bool]) -> float:
        return root_bound(period_bound.period_model(self._pricing.models, piece), is_over)

    def converge(self, plans: Array) -> Iterator[Estimate]:
        whole = not plans[0].any() and plans[1].all()
        self.market.margin = 0 * self.market.margin
        if whole and self._is_unstarted and self._parts.case.is_secure:
            best = self._first_secure_plan()
        else:
            best = self.operate(self._within(self.centre if whole else self._last[0], plans))
        if whole and self._search.objective == INF and self._parts.is_plan(best.point):
            self.meet_quotas(best)
        self._water.set_open(whole)
        if self._water.is_open:
            self._water_master = WaterMaster(self._solver, self._parts, self._space)
            self._water_master.pool.add(best.cuts)
        try:
            yield from self._rounds(plans, best, whole)
        finally:
            self._water.set_open(False)

    @property
    def _is_unstarted(self) -> bool:
        return np.array_equal(self.centre, self._parts.start())

    def _first_secure_plan(self) -> Round:
        """Build every line, and if that is a large part of the cost, try building none too.

        Outages overload a grid that lacks its new lines so widely that its LPs are many times
        slower, and its cuts too steep to guide a step.
        """
        parts, candidates = self._parts, self._parts.candidates
        most = np.broadcast_to(candidates.steps, candidates.shape)
        every_line = parts.model.mended(candidates.plan_of(most))
        best = self.operate(parts.start(np.r_[every_line, parts.lower[parts.plan_size :]]))
        if parts.cost @ best.point <= RELAXATION.modest_lines * abs(best.value) < INF:
            return best
        return min(self.operate(self.centre), best, key=lambda done: done.value)

    def _rounds(self, plans: Array, best: Round, whole: bool) -> Iterator[Estimate]:
        radius = self._radius if whole else BOX.first_radius
        descent = _Descent(best, radius, best.point, self._solver.work)
        descent.level_set = self._level_set(best)
        while step := self._next_step(plans, descent):
            scale = self._scale(step.best.value)
            descent.follow(step, scale)
            best = descent.best
            if whole:
                self.centre, self._value, self._radius = best.point, best.value, descent.radius
            if self._is_time_for_bound(descent, step.promised, scale):
                if whole and not descent.bound_work:  # which can take long, and bees need not wait
                    so_far = self._estimate_at(best.point, best.value, descent.bound)
                    is_slow = self._water.is_open or self._master_is_slow
                    yield so_far._replace(is_last_for_long=is_slow)
                self._raise_bound(plans, descent)
            yield self._estimate_at(best.point, best.value, descent.bound)
            solved = best.value - descent.bound <= self._precision_at(best.point) * scale
            if self._water.is_open:
                is_near_the_end = solved or step.promised <= WATER.closing * scale
                if self._water.closes(is_near_the_end or descent.stalled > 0):
                    descent.best, descent.radius = self.operate(best.point), BOX.first_radius
            elif descent.level_set and self._are_penalties_low(descent, scale):
                self._markup *= RELAXATION.penalty_rise
                self._strict = self._markup > RELAXATION.highest_markup
                descent.best = self.operate(best.point)
                descent.level_set.begin_again(descent.best.cuts)
            elif solved or descent.stalled >= STALLED_ROUNDS:
                if not self._tighten_terms(best, solved):
                    return
                descent.best, descent.stalled = self.operate(best.point), 0
        yield Estimate(INF, plans[0], INF, plans[0])

    def _level_set(self, first: Round) -> LevelSet | None:
        if not self._parts.by_level_sets:
            return None
        level_set = LevelSet(self._solver, self._space, self._search.pool)
        level_set.add(first.cuts)
        return level_set

    def _are_penalties_low(self, descent: _Descent, scale: float) -> bool:
        """Whether the rounds are closing in on a point that pays them, far from any that do not."""
        gap = descent.best.value - descent.bound
        gap_of_plans = self._search.objective - descent.bound
        is_near = gap <= min(RELAXATION.near_with_penalties * scale, gap_of_plans / 4)
        return is_near and not (descent.best.complies or self._strict)

    def _level_step(self, plans: Array, descent: _Descent) -> Step[Round] | None:
        """To the middle of the level set. None if a step in a box must serve instead."""
        best, level_set = descent.best, descent.level_set
        if level_set is None or best.value == INF:
            return None
        lowest = self._master.solve(plans, None, self._scale(best.value), best.point)
        if lowest is None:
            return None
        if (point := level_set.middle(plans, best, lowest)) is None:
            descent.level_set = None
            return None
        trial = self.operate(point)
        level_set.add(trial.cuts)
        better = trial if trial.value < best.value else best
        return Step(better, descent.radius, best.value - lowest.value, point, lowest.bound)

    def _precision_at(self, point: Array) -> float:
        """Shift factors value a point between plans only roughly."""
        is_rough = suits_factors(self._parts.network) and not self._parts.is_plan(point)
        return RELAXATION.rough_precision if is_rough else PRECISION

    def _next_step(self, plans: Array, descent: _Descent) -> Step[Round] | None:
        worth = LEAST_PROMISE * self._scale(descent.best.value)
        if self._water.is_open:
            least_mwh = WATER.least_store * self._parts.unit_mw
            return self.step(plans, descent.best, WATER.radius, worth, least_mwh)
        if step := self._level_step(plans, descent):
            return step
        return self.step(plans, descent.best, descent.radius, worth, level=descent.level)

    def _is_time_for_bound(self, descent: _Descent, promised: float, scale: float) -> bool:
        """Until steps promise little, the bound without the box is slow to find, and weak."""
        is_near = promised <= (WATER.near if self._water.is_open else NEAR_GAP) * scale
        all_work = self._solver.work - descent.began
        is_affordable = descent.bound_work <= RELAXATION.bound_work * all_work
        return descent.stalled > 0 or (is_near and is_affordable)

    def _raise_bound(self, plans: Array, descent: _Descent) -> None:
        """Once a fixed plan has such a bound, its steps follow the level method."""
        before, best = self._solver.work, descent.best
        if self._water.is_open:
            bound = self._water_master.bound(plans, self._scale(best.value), best.point)
        else:
            bound = self.estimate(plans).bound
        descent.bound = max(descent.bound, bound)
        descent.bound_work += self._solver.work - before
        if np.array_equal(*plans) and not self._water.is_open:
            descent.level = descent.level or Level()

    def _tighten_terms(self, best: Round, solved: bool) -> bool:
        """Take away a freedom that the parts use at the best point. False if they use none."""
        if self.market.is_open and not (solved and best.is_exact):
            self.market.is_open = False
        elif not (best.complies or self._strict):
            self._strict = True  # the penalties were too low to make the parts comply
        else:
            return False
        return True

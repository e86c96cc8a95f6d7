"""The rounds that solve the relaxation over one range of plans. Each steps from the best point.

A step is the best in a box, or where parts depend much on each other it goes towards the middle of
a level set. That needs one function to minimise, so the parts then pay fixed fines for whatever
they miss, in place of trading. Fines start low, since steep cuts guide a step badly, and rise until
nothing is missed.
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from bbha_mpi.benders.level import Level
from bbha_mpi.benders.level_set import LevelSet
from bbha_mpi.benders.parameters import BOX
from bbha_mpi.benders.trust_region import Step
from bbha_mpi.problem.linear import INF, Array
from bbha_mpi.problem.relaxation import NEAR_GAP, Estimate
from bbha_mpi.tesp.operation.parts import suits_factors
from bbha_mpi.tesp.planning.parameters import FINES, RELAXATION, WATER
from bbha_mpi.tesp.planning.part_pricing import Round

if TYPE_CHECKING:
    from bbha_mpi.tesp.planning.part_relaxation import PartRelaxation

PRECISION = 2e-8  # of the cost, within which a relaxation counts as solved
LEAST_PROMISE = 1e-9  # of the cost, for a step to be tried
STALLED_ROUNDS = 5  # in a row that try nothing new, which only rounding errors cause


class Descent:
    """`plans` are the binaries' lower and upper bounds, and `first` is a point between them."""

    def __init__(
        self, relaxation: "PartRelaxation", plans: Array, first: Round, radius: float
    ) -> None:
        self._relaxation, self._solver, self._plans = relaxation, relaxation.solver, plans
        self.best, self.radius, self._bound = first, radius, -INF
        self._last_trial, self._stalled = first.point, 0
        self._rounds_at_fine = 0
        self._gap_when_rounded = INF
        self._began = self._solver.work
        self._bound_work = 0.0  # spent on the master without its box
        self._level: Level | None = None
        self._level_set: LevelSet | None = None  # for as long as it chooses the points
        if relaxation.fine:
            pool = relaxation.search.pool
            self._level_set = LevelSet(self._solver, relaxation.space, relaxation.region, pool)
            self._level_set.add(first.cuts)

    def rounds(self, announces_slow_bound: bool) -> Iterator[Estimate]:
        """Where it stands after each, and if asked before the first bound, which can take long."""
        relaxation, water = self._relaxation, self._relaxation.water
        while step := self._level_set_step() or self._box_step():
            scale = relaxation.scale(step.best.value)
            self._follow(step, scale)
            if self._is_time_for_bound(step.promised, scale):
                if announces_slow_bound and not self._bound_work:
                    is_slow = water.is_open or relaxation.master_is_slow
                    yield self._estimate()._replace(is_last_for_long=is_slow)
                self._raise_bound()
            yield self._estimate()
            self._rounds_at_fine += 1
            if self._level_set and self._is_worth_rounding_up():
                self._gap_when_rounded = self._gap
                relaxation.offer_rounded_up(self.best.point)
            is_solved = self._gap <= self._precision() * scale
            if water.is_open:
                is_near_the_end = is_solved or step.promised <= WATER.closing * scale
                if water.closes(is_near_the_end or self._stalled > 0):
                    self.best, self.radius = relaxation.operate(self.best.point), BOX.first_radius
            elif self._level_set and self._are_fines_low(scale):
                relaxation.raise_fine()
                self.best = relaxation.operate(self.best.point)
                self._level_set.add(self.best.cuts)
                self._rounds_at_fine = 0
            elif is_solved or self._stalled >= STALLED_ROUNDS:
                if not relaxation.tighten_terms(self.best, is_solved):
                    return
                self.best, self._stalled = relaxation.operate(self.best.point), 0
        yield Estimate(INF, self._plans[0], INF, self._plans[0])

    @property
    def _gap(self) -> float:
        return self.best.value - self._bound

    def _estimate(self) -> Estimate:
        return self._relaxation.estimate_at(self.best.point, self.best.value, self._bound)

    def _box_step(self) -> Step[Round] | None:
        relaxation, plans, best = self._relaxation, self._plans, self.best
        worth = LEAST_PROMISE * relaxation.scale(best.value)
        if relaxation.water.is_open:
            least_mwh = WATER.least_store * relaxation.parts.unit_mw
            return relaxation.step(plans, best, WATER.radius, worth, least_mwh)
        return relaxation.step(plans, best, self.radius, worth, level=self._level)

    def _level_set_step(self) -> Step[Round] | None:
        """None if a step in a box must serve instead."""
        relaxation, best, level_set = self._relaxation, self.best, self._level_set
        if level_set is None or best.value == INF:
            return None

        def operate(point: Array) -> Round:
            done = relaxation.operate(point)
            level_set.add(done.cuts)
            return done

        step = level_set.step(self._plans, best, self.radius, operate, relaxation.scale(best.value))
        if step is None:
            self._level_set = None
        return step

    def _follow(self, step: Step[Round], scale: float) -> None:
        self.best = step.best.summary()
        if self._level:
            gap = min(self._gap, NEAR_GAP * scale)
            self.radius = self._level.next_radius(self.radius, step.promised, gap)
        else:
            self.radius = step.radius
        is_repeat = np.array_equal(self._last_trial, step.trial)
        is_idle = is_repeat or step.promised <= LEAST_PROMISE * scale
        self._stalled = self._stalled + 1 if is_idle else 0
        self._bound, self._last_trial = max(self._bound, step.bound), step.trial

    def _are_fines_low(self, scale: float) -> bool:
        """Whether the rounds are closing in on a point that pays them, far from any plan."""
        gap_of_plans = self._relaxation.search.objective - self._bound
        is_near = self._gap <= min(FINES.near * scale, gap_of_plans / 4)
        pays = not self.best.misses_nothing
        has_had_time = self._rounds_at_fine >= FINES.fewest_rounds
        return is_near and pays and has_had_time and self._relaxation.fine < INF

    def _is_worth_rounding_up(self) -> bool:
        """Whether the best point misses nothing, and is far better than any plan so far."""
        best, relaxation = self.best, self._relaxation
        is_far_better = relaxation.search.objective - best.value > self._gap
        has_come_nearer = self._gap < RELAXATION.rounding_gap * self._gap_when_rounded
        is_fractional = not relaxation.parts.is_plan(best.point)
        return is_far_better and has_come_nearer and is_fractional and best.misses_nothing

    def _precision(self) -> float:
        """Shift factors value a point between plans only roughly."""
        parts = self._relaxation.parts
        is_rough = suits_factors(parts.network) and not parts.is_plan(self.best.point)
        return RELAXATION.rough_precision if is_rough else PRECISION

    def _is_time_for_bound(self, promised: float, scale: float) -> bool:
        """Until steps promise little, the bound without the box is slow to find, and weak."""
        near = WATER.near if self._relaxation.water.is_open else NEAR_GAP
        is_near = promised <= near * scale or self._level_set is not None
        all_work = self._solver.work - self._began
        is_affordable = self._bound_work <= RELAXATION.bound_work * all_work
        return self._stalled > 0 or (is_near and is_affordable)

    def _raise_bound(self) -> None:
        """Once a fixed plan has such a bound, its steps follow the level method."""
        before = self._solver.work
        self._bound = max(self._bound, self._relaxation.bound(self._plans, self.best))
        self._bound_work += self._solver.work - before
        if np.array_equal(*self._plans) and not (self._level_set or self._relaxation.water.is_open):
            self._level = self._level or Level()

"""Steps towards the middle of the points in a box that the cuts rate well under the best.

With `least` as the cuts' least cost in the box, that *level set* is

    the master's rows and cuts,   cost <= least + share * (best - least).

The cuts' own best point is a corner of the box, where stores swing between empty and full, and
where cuts say little about any sensible point. The middle is far from every face, so its cuts take
away much of the set. The method is that of Pecci and Jenkins (arXiv 2403.02559).

Only the choice of points rests on this LP. No bound does.
"""

from collections.abc import Callable

import numpy as np

from bbha_mpi.benders.parameters import BOX, LEVEL_SET
from bbha_mpi.benders.space import NEVER, NO_GROUP, Space
from bbha_mpi.benders.trust_region import E, Step, TrustRegion
from bbha_mpi.problem.cuts import Cuts, CutSource
from bbha_mpi.problem.linear import Array, Builder, LinearModel, row_extremes
from bbha_mpi.problem.solver import Solver
from bbha_mpi.solvers.highs_interior import interior_point


class LevelSet:
    def __init__(self, solver: Solver, space: Space, region: TrustRegion, pool: CutSource) -> None:
        self._solver, self._space, self._region, self._pool = solver, space, region, pool
        self._cuts = Cuts.none()
        self._fruitless_steps = 0  # in a row

    def add(self, cuts: Cuts) -> None:
        """It keeps the latest. Any other comes back from the pool if a point violates it."""
        room = LEVEL_SET.kept_rounds * self._space.subproblems
        self._cuts = Cuts.join([self._cuts, cuts])[-room:]

    def step(
        self, plans: Array, best: E, radius: float, evaluate: Callable[[Array], E], scale: float
    ) -> Step[E] | None:
        """As `TrustRegion.step`. None once the set is too thin, or steps have stopped saving."""
        lowest = self._region.best_in_box(plans, best, radius, scale)
        if lowest is None or self._fruitless_steps >= LEVEL_SET.patience:
            return None
        promised = best.value - lowest.value
        if promised <= LEVEL_SET.least_gap * scale:
            return None
        bounds = self._bounds(plans, self._region.box(best.point, radius), best.point, lowest.point)
        bounds[:, self._unused(bounds, best.point, lowest.point, promised)] = 0.0
        middle = self._middle(bounds, best.point, lowest.value, promised)
        if middle is None:
            return None
        on_the_way = best.point + LEVEL_SET.stride * (middle - best.point)
        point = self._space.tidied(on_the_way, best.point, bounds, self._cuts)
        trial = evaluate(point)
        saved = best.value - trial.value
        self._fruitless_steps = 0 if saved > 0 else self._fruitless_steps + 1
        if saved >= LEVEL_SET.good_step * promised:
            radius = min(radius * BOX.growth, BOX.widest_radius)
        elif saved < -promised:
            radius = max(radius * LEVEL_SET.shrinkage, BOX.least_radius)
        limit_duals = lowest.duals.rows[self._space.limit_rows]
        return Step(
            trial if saved > 0 else best, radius, promised, point, lowest.bound, limit_duals
        )

    def _middle(self, bounds: Array, near: Array, least: float, promised: float) -> Array | None:
        level = least + LEVEL_SET.share * promised
        unit = max(abs(level), promised) / self._space.subproblems
        point = None
        for _ in range(LEVEL_SET.most_solves):
            found = interior_point(self._solver, self._model(bounds, level, unit))
            if found is None:
                break
            point = self._point(found, bounds, near)
            violated = self._violated(point, LEVEL_SET.negligible * promised)
            if not len(violated):
                break
            self.add(violated)
        return point

    def _bounds(self, plans: Array, box: Array, best: Array, lowest: Array) -> Array:
        """The box, but with no more of a size that costs nothing than the cuts have a use for.

        It would otherwise drift away, until the rounding error of a slope in it spoilt the cuts.
        """
        space, size = self._space, self._space.plan_size
        bounds = box.copy()
        bounds[:, :size] = np.clip(bounds[:, :size], *plans)
        is_free = space.is_size & (space.cost == 0)
        useful = np.maximum(LEVEL_SET.free_size * lowest, best)
        bounds[1, is_free] = np.clip(useful, *bounds)[is_free]
        return bounds

    def _unused(self, bounds: Array, best: Array, lowest: Array, promised: float) -> Array:
        """The variables that neither of those points has a use for.

        They are held at zero, since the middle has a little of all that is free to be built.
        """
        space = self._space
        is_bought = space.cost > 0
        is_notable = space.cost * best > LEVEL_SET.negligible * promised
        is_used = (lowest != 0) | is_notable | (bounds[0] > 0)
        is_open = space.in_use(np.where(is_used, bounds[1], 0.0))
        is_open[space.group[is_used & (space.group != NO_GROUP)]] = True
        is_in_open_group = np.r_[is_open, True][space.group]
        return np.asarray(~is_in_open_group | (is_bought & ~is_used))

    def _model(self, bounds: Array, level: float, unit: float) -> LinearModel:
        """Its columns are the subproblems' values, in that unit, and then the free variables."""
        space, cuts, builder = self._space, self._cuts, Builder()
        free = np.flatnonzero(bounds[0] < bounds[1])
        fixed = np.where(bounds[0] < bounds[1], 0.0, bounds[0])
        values = builder.columns("value", space.subproblems, space.floors)
        variables = builder.columns("variable", len(free), *bounds[:, free])

        matrix = space.rows.matrix[:, free]
        own = np.flatnonzero((space.row_group != NEVER) & (np.diff(matrix.indptr) > 0))
        sides = np.array([space.rows.row_lower, space.rows.row_upper]) - space.rows.matrix @ fixed
        rows = builder.rows("own", len(own), (), *sides[:, own])
        builder.add_matrix(rows, variables, matrix[own])

        rows = builder.rows("cut", len(cuts), lower=space.heights(cuts, fixed))
        builder.add_matrix(rows, variables, -space.slopes(cuts, free))
        is_on_value = cuts.block < space.subproblems
        builder.entries.add(rows[is_on_value], [(1.0, values[cuts.block[is_on_value]])])

        row = builder.rows("level", 1, upper=level - space.cost @ fixed)
        builder.entries.add(row, [(1.0, values), (space.cost[free], variables)])
        return _scaled(builder.model(), np.r_[np.full(len(values), unit), space.units[free]])

    def _point(self, found: Array, bounds: Array, near: Array) -> Array:
        space, point = self._space, bounds[0].copy()
        free = bounds[0] < bounds[1]
        point[free] = found[space.subproblems :] * space.units[free]
        return space.tidied(point, near, bounds, self._cuts)

    def _violated(self, point: Array, negligible: float) -> Cuts:
        """The pool's cuts that are notably higher at the point than all of its own."""
        space = self._space
        heights = np.r_[space.floors, np.zeros(space.subproblems)]
        np.maximum.at(heights, self._cuts.block, space.heights(self._cuts, point))
        heights[: space.subproblems] += negligible
        heights[space.subproblems :] += LEVEL_SET.infeasibility
        shared, local = space.by_block(point)
        return self._pool.violated(shared, heights, local)


def _scaled(model: LinearModel, units: Array) -> LinearModel:
    """With its columns in those units, and each row's largest entry 1."""
    model = model.in_units(units)
    filled, _, largest = row_extremes(model.matrix)
    row_units = np.ones(model.matrix.shape[0])
    row_units[filled] = largest
    return model.with_rows_in_units(row_units)

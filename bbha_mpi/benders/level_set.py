"""Chooses the next point from the middle of those that the cuts rate well under the best.

That *level set* is

    the master's rows and cuts,   cost <= bound + share * (best - bound).

The best point in a box is one of its corners, where stores swing between empty and full, and where
cuts say little about any sensible point. The middle is far from every face, so its cuts take away
much of the set. The method is that of Pecci and Jenkins (arXiv 2403.02559).

Only the choice of points rests on this LP. No bound does.
"""

from collections import deque

import numpy as np

from bbha_mpi.benders.master import MasterPoint
from bbha_mpi.benders.parameters import LEVEL_SET
from bbha_mpi.benders.space import NEVER, NO_GROUP, Space
from bbha_mpi.benders.trust_region import Evaluated
from bbha_mpi.problem.cuts import Cuts, CutSource
from bbha_mpi.problem.linear import Array, Builder, LinearModel, row_extremes
from bbha_mpi.problem.solver import Solver
from bbha_mpi.solvers.highs_interior import interior_point


class LevelSet:
    def __init__(self, solver: Solver, space: Space, pool: CutSource) -> None:
        self._solver, self._space, self._pool = solver, space, pool
        self._cuts = Cuts.none()
        self._gaps: deque[float] = deque(maxlen=LEVEL_SET.patience)

    def begin_again(self, cuts: Cuts) -> None:
        """The subproblems have become dearer, and these are their first cuts."""
        self._gaps.clear()
        self.add(cuts)

    def add(self, cuts: Cuts) -> None:
        """It keeps the latest. Any other comes back from the pool if a point violates it."""
        room = LEVEL_SET.kept_rounds * self._space.subproblems
        self._cuts = Cuts.join([self._cuts, cuts])[-room:]

    def middle(self, plans: Array, best: Evaluated, lowest: MasterPoint) -> Array | None:
        """Between the `plans`, where `lowest` is the cuts' own best.

        None once the set is too thin for the barrier, or the gap has stopped closing.
        """
        gap = best.value - lowest.value
        has_stalled = len(self._gaps) == self._gaps.maxlen and gap > 0.99 * self._gaps[0]
        if has_stalled or gap <= LEVEL_SET.least_gap * abs(best.value):
            return None
        self._gaps.append(gap)
        level = lowest.value + LEVEL_SET.share * gap
        bounds = self._bounds(plans, best.point, lowest.point)
        if gap <= LEVEL_SET.sifting_gap * abs(best.value):
            bounds[:, self._unused(bounds, best.point, lowest.point, gap)] = 0.0
        unit = max(abs(best.value), gap) / self._space.subproblems
        point = None
        for _ in range(LEVEL_SET.most_solves):
            found = interior_point(self._solver, self._model(bounds, level, unit))
            if found is None:
                break
            point = self._point(found, bounds, best.point)
            if not len(violated := self._violated(point, LEVEL_SET.negligible * gap)):
                break
            self.add(violated)
        if point is None:
            return None
        on_the_way = best.point + LEVEL_SET.stride * (point - best.point)
        return self._space.tidied(on_the_way, best.point, bounds, self._cuts)

    def _bounds(self, plans: Array, best: Array, lowest: Array) -> Array:
        """They are finite, or the middle of a variable that costs nothing would be far out.

        Nor do they grow with the best point. Such a variable would then run away, until the
        rounding error of a cut's slope in it was as large as the cut.
        """
        space, size = self._space, self._space.plan_size
        is_free_size = space.is_size & (space.cost == 0)
        furthest = np.where(is_free_size, LEVEL_SET.furthest_free_size, LEVEL_SET.furthest)
        least = space.units * furthest / LEVEL_SET.furthest
        reach = np.maximum(furthest * (np.abs(lowest) + least), np.abs(best))
        bounds = np.clip([-reach, reach], space.lower, space.upper)
        bounds[:, :size] = np.clip(bounds[:, :size], *plans)
        return np.asarray(bounds)

    def _unused(self, bounds: Array, best: Array, lowest: Array, gap: float) -> Array:
        """The variables that neither of those points has a use for.

        They are held at zero, since the middle has a little of all that is free to be built.
        """
        space = self._space
        is_bought = space.cost > 0
        is_notable = space.cost * best > LEVEL_SET.negligible * gap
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

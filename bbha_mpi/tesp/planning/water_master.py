"""The master while water is traded, in which every reservoir's levels stay where they are.

The rows on those levels are most of a year's master, and are left out of its LP. They come back in
the bound: each reservoir's own small LP finds the prices on them that make the cuts prove most.

It has only the cuts of its own rounds. Those of a part that may not trade, as a bee's may not, are
high at the held levels but steep in them, and would prove nothing once the levels are free.
"""

import numpy as np

from bbha_mpi.benders.bound import Duals, combine, prove, total_slope
from bbha_mpi.benders.master import SiftedMaster
from bbha_mpi.benders.trust_region import TrustRegion
from bbha_mpi.problem.linear import INF, Array, LinearModel
from bbha_mpi.problem.solver import Solver
from bbha_mpi.search.pool import CutPool
from bbha_mpi.tesp.operation.parts import Parts
from bbha_mpi.tesp.planning.parameters import RELAXATION, WATER
from bbha_mpi.tesp.planning.part_space import PartSpace


class WaterMaster:
    def __init__(self, solver: Solver, parts: Parts, space: PartSpace) -> None:
        self._solver, self._parts, self._space = solver, parts, space
        self.pool = pool = CutPool(len(parts) * (WATER.most_rounds + 1))
        self._levels = parts.variables["level"][:, parts.reservoirs]
        on_levels = np.unique(space.rows.matrix[:, self._levels.ravel()].tocoo().row)
        held = space.without_rows(on_levels)
        left_out = np.flatnonzero(held.row_group != space.row_group)
        self._priced = np.intersect1d(left_out, space.priced_rows)
        self._unboxed = SiftedMaster(solver, held, pool)
        self.region = TrustRegion(held, SiftedMaster(solver, held, pool), RELAXATION.new_stores)
        self.region.width = space.width.copy()
        self.region.width[self._levels] = 0.0

    def bound(self, plans: Array, scale: float, centre: Array) -> float:
        """On all plans between the `plans`, at any levels. It is strongest if the centre's suit."""
        space = self._space
        limits = np.array([space.lower, space.upper])
        limits[:, self._levels] = centre[self._levels]
        if (found := self._unboxed.solve(plans, limits, scale, centre)) is None:
            return -INF
        duals = self._with_prices_on_levels(found.duals, found.point)
        return max(found.bound, prove(space, duals, plans, found.point, 1.0).bound)

    def _with_prices_on_levels(self, duals: Duals, point: Array) -> Duals:
        """They are the duals of the levels that the weighted cuts would like best."""
        space, parts, levels = self._space, self._parts, self._levels.ravel()
        matrix, others = space.rows.matrix[self._priced], point.copy()
        others[levels] = 0.0
        most = space.rows.row_upper[self._priced] - matrix @ others
        held = parts.capacities(point)[0][parts.stage][:, parts.reservoirs].ravel()
        slope = total_slope(space, combine(space, duals).slope)[levels]
        none = np.zeros(len(levels))
        model = LinearModel(slope, none, held, none > 0, matrix[:, levels], most - INF, most)
        solution, rows = self._solver.lp(model).solve(), duals.rows.copy()
        if solution.optimal:
            rows[self._priced] = solution.row_duals
        return duals._replace(rows=rows)

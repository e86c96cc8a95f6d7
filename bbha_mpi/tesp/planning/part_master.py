"""Solves the master's LP over circuits, stores and a value for each part.

Cuts come in from the pool as they are violated, and lines and stores as they promise a gain.
"""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from bbha_mpi.errors import SolverError
from bbha_mpi.problem.cuts import Cuts, CutSource
from bbha_mpi.problem.linear import INF, Array, power_of_two
from bbha_mpi.problem.solver import LpSolution, Solver
from bbha_mpi.tesp.operation.parts import Parts
from bbha_mpi.tesp.planning.master_rows import heights, slopes
from bbha_mpi.tesp.planning.parameters import RELAXATION
from bbha_mpi.tesp.planning.part_bound import PartBound
from bbha_mpi.tesp.planning.sifted_lp import SiftedLp

COST_UNIT = 1e-4  # of the total cost
RESCALE = 32  # the factor by which the total may move before the LP is loaded again
TOLERANCE = 2e-7  # in the LP's units; just over the solvers' own
COARSER = (1, 1e3, 1e6)  # units, which make steep cuts gentler for a solver that fails on them


class _Misjudged(Exception):
    """The solver finds no point in an LP that has one."""


class MasterPoint(NamedTuple):
    point: Array
    value: float  # by the cuts
    bound: float  # on all plans between the `plans`, whatever the box
    cap_duals: Array


class _Query(NamedTuple):
    plans: Array
    limits: Array
    near: Array
    most_stores: int


class PartMaster:
    def __init__(self, solver: Solver, parts: Parts, pool: CutSource) -> None:
        self._solver, self._parts, self._pool = solver, parts, pool
        self._bound = PartBound(parts)
        self._lp = SiftedLp(solver, parts, 1.0)
        self.margin: Array | float = 0.0  # tonnes under each cap, in a box. No bound counts on it

    def solve(
        self,
        plans: Array,
        box: Array | None,
        scale: float,
        near: Array,
        new_stores: int | None = None,
    ) -> MasterPoint | None:
        """The cuts' best point between the `plans` and in the `box`. None if there is none.

        Both are lower and upper bounds. `scale` is about the total cost, and `near` a good point.
        """
        parts, size = self._parts, self._parts.plan_size
        limits = np.array([parts.lower, parts.upper]) if box is None else box.copy()
        limits[:, :size] = np.clip(limits[:, :size], *plans)
        query = _Query(plans, limits, near, 0)
        for coarser in COARSER:
            unit = power_of_two(scale * COST_UNIT * coarser)
            if coarser > 1 or not unit / RESCALE <= self._lp.unit <= unit * RESCALE:
                cuts, self._lp = self._lp.cuts, SiftedLp(self._solver, parts, unit)
                self._lp.add_cuts(cuts)
            self._lp.keep_under_caps(self.margin * (box is not None))
            with suppress(_Misjudged):
                return self._solve(query, new_stores, boxed=box is not None)
        raise SolverError("the master's LP has no optimum, although it is feasible")

    def _solve(self, query: _Query, new_stores: int | None, boxed: bool) -> MasterPoint | None:
        """Only a box or the feasibility cuts can leave no point, whatever the solver says."""
        parts, lp = self._parts, self._lp
        needed = (query.limits[0] > 0) | (query.near != 0)
        lines = parts.candidates.added(needed[: parts.plan_size])[-1] > 0
        lp.open(lines, parts.in_use(query.near) | needed[parts.stores].any(axis=1))
        most = len(parts.stores) if new_stores is None else lp.open_stores.sum() + new_stores
        shape = (-1, -1)
        while (found := self._optimise(query._replace(most_stores=int(most)))) is None:
            lp.set_phase_one(True)
            least = self._optimise(query._replace(most_stores=len(parts.stores)))
            lp.set_phase_one(False)
            if boxed if least is None else least.value > TOLERANCE / 4 * lp.unit:
                return None
            if least is None or shape == (shape := lp.shape):
                raise _Misjudged
        return found

    def _optimise(self, query: _Query) -> MasterPoint | None:
        lp, parts = self._lp, self._parts
        while (solution := lp.solve(query.limits)).optimal:
            point = self._tidied(lp.point(solution), query)
            violated, slack = self._separate(point, solution)
            if lp.add_cuts(violated):
                continue
            duals = lp.duals(solution)
            proof = self._bound.prove(duals, query.plans, point, float(not lp.phase_one))
            noise = TOLERANCE * lp.unit
            gain, stores = proof.store_gain * ~lp.open_stores, np.zeros(len(parts.stores), bool)
            room = np.clip(query.most_stores - lp.open_stores.sum(), 0, RELAXATION.stores_at_once)
            stores[np.argsort(-gain)[:room]] = True
            stores &= gain * parts.unit_mw > 1e-6 * noise
            if not lp.open(proof.line_gain > 1e-3 * noise, stores):
                lp.retire_cuts(slack & (duals.weights == 0) & (not lp.phase_one))
                bound = max(proof.bound, self._bound.floor)
                return MasterPoint(point, solution.objective * lp.unit, bound, duals.caps)
        return None

    def _tidied(self, point: Array, query: _Query) -> Array:
        """Without the solver's rounding errors, or moves in outputs that no cut cares about."""
        parts, outputs = self._parts, self._parts.output.ravel()
        if len(outputs):
            idle = np.delete(outputs, slopes(parts, self._lp.cuts, outputs).indices)
            point[idle] = query.near[idle]
        plan = point[: parts.plan_size]
        plan[:] = np.where(np.abs(plan - np.round(plan)) < 1e-9, np.round(plan), plan)
        point = np.clip(point, *query.limits) + 0.0
        for variables in parts.sizes:
            point[variables] = np.maximum.accumulate(point[variables])
        mwh = parts.capacities(point)[0][parts.stage[: len(parts.level)]]
        point[parts.level] = np.clip(point[parts.level], 0, mwh)
        if parts.allowances:  # and with none of a cap left over
            point[parts.allowance[:, 0]] = parts.allowances.fitted(point[parts.allowance[:, 0]])
        return point

    def _separate(self, point: Array, solution: LpSolution) -> tuple[Cuts, Array]:
        """The pool's cuts that the point violates, and which of the LP's are slack."""
        lp, parts, count = self._lp, self._parts, len(self._parts)
        values = np.zeros(2 * count)
        values[:count] = INF if lp.phase_one else solution.x[:count] * lp.unit
        held = heights(parts, lp.cuts, point)
        np.maximum.at(values, lp.cuts.block, held)
        tolerance = TOLERANCE * lp.row_unit(np.arange(2 * count))
        slack = (values - 10 * tolerance)[lp.cuts.block] > held
        values += tolerance + 1e-11 * np.abs(values)
        local = np.tile(point[parts.local], (2, 1))
        return self._pool.violated(point[parts.shared], values, local), slack

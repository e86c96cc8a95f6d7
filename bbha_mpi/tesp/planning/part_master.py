"""The master's LP over circuits, stores and a value for each part.

It holds only the cuts that have lately bound, and the corridors and stores that have promised a
gain. Block `k` is part k's value. Block `parts + k` has the value 0, for its feasibility cuts.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from bbha_mpi.errors import SolverError
from bbha_mpi.problem.decomposition import Cuts, CutSource
from bbha_mpi.problem.linear import INF, Array, Builder, LinearModel, power_of_two
from bbha_mpi.problem.solver import LpSolution, Solver
from bbha_mpi.tesp.operation.parts import Link, Parts
from bbha_mpi.tesp.planning.part_bound import PartBound, Proof

PRECISION = 1e-4  # of the total cost, in the LP's unit of cost
TOLERANCE = 2e-7  # in the LP's units; just over the solvers' own
IDLE_SOLVES = 6  # in which a cut has been slack, before it goes back to the pool
STORES_AT_ONCE = 10
FEASIBILITY_MW = (
    0.25  # the unit of a feasibility cut, which puts its tolerance below the parts' own
)
CUT, OTHER = -1, -2


class MasterPoint(NamedTuple):
    point: Array
    value: float  # by the cuts
    bound: float  # on all plans within the plan's bounds, whatever the box


class PartMaster:
    def __init__(self, solver: Solver, parts: Parts, pool: CutSource) -> None:
        self._solver, self._parts, self._pool = solver, parts, pool
        self._bound = PartBound(parts)
        self._store, self._store_balance = _one_store(parts)
        self._size = np.full(parts.size, parts.unit_mw)  # of each variable's unit
        self._size[: parts.plan_size] = 1.0
        self._floors = np.r_[parts.floors, np.zeros(len(parts))]
        self._cuts, self._unit = Cuts.none(), 0.0
        self._scale = 1.0

    def _load(self, unit: float) -> None:
        """Start again. The last column before the variables is the feasibility cuts' slack."""
        parts, builder, cuts = self._parts, Builder(), self._cuts
        builder.columns("value", len(parts), parts.floors / unit, INF, 1.0)
        builder.columns("infeasibility", 1, 0.0, 0.0)
        self._lp, self._unit = self._solver.lp(builder.model()), unit
        self._variables = np.zeros(0, int)  # in the order of their columns
        self._column = np.full(parts.size, -1)
        self._limits = np.zeros((2, 0))
        self._cuts, self._idle = Cuts.none(), np.zeros(0, int)
        self._owner = np.zeros(0, int)  # of each row: CUT, OTHER, or the store that it balances
        self._add_columns(parts.output.ravel())
        self._add_cuts(cuts)

    def solve(
        self,
        plans: Array,
        box: Array | None,
        scale: float,
        near: Array,
        new_stores: int | None = None,
    ) -> MasterPoint | None:
        """The cuts' best point between the `plans` and in the `box`. None if there is none.

        Both are lower and upper bounds. `scale` is about the total cost.
        """
        parts = self._parts
        limits = np.array([parts.lower, parts.upper]) if box is None else box.copy()
        size = parts.plan_size
        limits[:, :size] = np.clip(limits[:, :size], *plans)
        unit = power_of_two(scale * PRECISION)
        if not unit / 32 <= self._unit <= 32 * unit:
            self._load(unit)
        needed, self._near = (limits[0] > 0) | (near != 0), near
        existing = (parts.existing_mwh > 0) | ((parts.existing_mw > 0) & (parts.existing_mw < INF))
        self._open(parts.network.corridor_of[needed[:size]], existing | needed[parts.stores].any(1))
        self._allowance, restored = len(parts.stores) if new_stores is None else new_stores, (0, 0)
        while (found := self._optimise(plans, limits, 1.0)) is None:
            if not self._restore_feasibility(plans, limits):
                return None
            if restored == (restored := (len(self._variables), len(self._owner))):
                raise SolverError("the master's LP has no optimum, although it is feasible")
        solution, point, proof = found
        self._tidy(solution, point)
        value = solution.objective * self._unit
        return MasterPoint(point, value, max(proof.bound, self._bound.floor))

    def _optimise(
        self, plans: Array, limits: Array, scale: float
    ) -> tuple[LpSolution, Array, Proof] | None:
        while True:
            self._set_limits(limits)
            if not (solution := self._lp.solve()).optimal:
                return None
            point = self._point(solution, limits)
            if self._add_cuts(self._violated(point, solution, scale)):
                continue
            proof = self._prove(solution, plans, scale)
            noise = TOLERANCE * self._unit
            gain = np.where(self._column[self._parts.energy] < 0, proof.store_gain, 0.0)
            most = self._allowance if scale else len(gain)
            stores = np.zeros(len(gain), bool)
            stores[np.argsort(-gain)[: min(most, STORES_AT_ONCE)]] = True
            stores &= gain * self._parts.unit_mw > 1e-6 * noise
            self._allowance = max(self._allowance - int(stores.sum()), 0)
            if not self._open(np.flatnonzero(proof.corridor_gain > 1e-3 * noise), stores):
                return solution, point, proof

    def _restore_feasibility(self, plans: Array, limits: Array) -> bool:
        """Phase one: bring in what the feasibility cuts need. False if nothing would do."""
        slack = np.array([len(self._parts)])

        def weigh(scale: float) -> None:
            own = scale * self._parts.cost[self._variables] * self._size[self._variables]
            cost = np.r_[np.full(len(self._parts), scale), 1 - scale, own / self._unit]
            self._lp.set_costs(np.arange(len(cost)), cost)
            self._lp.set_bounds(slack, np.zeros(1), np.array([0.0 if scale else INF]))

        self._scale = 0.0
        weigh(0.0)
        found = self._optimise(plans, limits, 0.0)
        self._scale = 1.0
        weigh(1.0)
        return found is not None and found[0].objective <= TOLERANCE / 4

    def _set_limits(self, limits: Array) -> None:
        scaled = limits[:, self._variables] / self._size[self._variables]
        moved = np.flatnonzero((scaled != self._limits).any(axis=0))
        self._lp.set_bounds(len(self._parts) + 1 + moved, *scaled[:, moved].copy(order="C"))
        self._limits = scaled

    def _point(self, solution: LpSolution, limits: Array) -> Array:
        parts, point = self._parts, np.zeros(self._parts.size)
        x = solution.x[len(parts) + 1 :]
        point[self._variables] = np.where(np.abs(x) > 1e-11, x, 0.0) * self._size[self._variables]
        if parts.output.size:  # an output that no cut cares about has no reason to move
            cares = np.zeros(parts.size, bool)
            if len(self._cuts):
                local = parts.local[self._cuts.block % len(parts)]
                cares[local[self._cuts.slope[:, len(parts.shared) :] != 0]] = True
            idle = parts.output[~cares[parts.output]]
            point[idle] = self._near[idle]
        plan = point[: parts.plan_size]
        plan[:] = np.where(np.abs(plan - np.round(plan)) < 1e-9, np.round(plan), plan)
        point = np.clip(point, *limits) + 0.0
        point[parts.level] = np.clip(point[parts.level], 0, parts.capacities(point)[0])
        return point

    def _heights(self, cuts: Cuts, point: Array) -> Array:
        parts, shared = self._parts, len(self._parts.shared)
        if not len(cuts):
            return np.zeros(0)
        local = point[parts.local][cuts.block % len(parts)]
        heights = cuts.constant + cuts.slope[:, :shared] @ point[parts.shared]
        return np.asarray(heights + np.einsum("cv,cv->c", cuts.slope[:, shared:], local))

    def _violated(self, point: Array, solution: LpSolution, scale: float) -> Cuts:
        parts, count = self._parts, len(self._parts)
        values = np.r_[
            solution.x[:count] * self._unit if scale else np.full(count, INF), 0 * parts.floors
        ]
        self._at = self._heights(self._cuts, point)
        np.maximum.at(values, self._cuts.block, self._at)
        self._slack = (values[self._cuts.block] - self._at) / self._row_unit(self._cuts)
        values += np.repeat([TOLERANCE * self._unit, TOLERANCE * FEASIBILITY_MW], count)
        values += 1e-11 * np.abs(values)
        cuts = self._pool.violated(point[parts.shared], values, np.tile(point[parts.local], (2, 1)))
        # Rounding errors in a steep cut can make it seem violated though it is in the LP.
        new = np.ones(len(cuts), bool)
        for k in np.flatnonzero(np.isin(cuts.constant, self._cuts.constant)).tolist():
            alike = (self._cuts.block == cuts.block[k]) & (self._cuts.constant == cuts.constant[k])
            new[k] = not (self._cuts.slope[alike] == cuts.slope[k]).all(axis=1).any()
        return cuts[new]

    def _prove(self, solution: LpSolution, plans: Array, scale: float) -> Proof:
        duals = solution.row_duals * self._unit
        weights = duals[self._owner == CUT] / self._row_unit(self._cuts)
        stores = np.unique(self._owner[self._owner >= 0]).tolist()
        water = {k: -duals[self._owner == k] / self._parts.unit_mw for k in stores}
        return self._bound.prove(self._cuts, weights, water, plans, scale)

    def _tidy(self, solution: LpSolution, point: Array) -> None:
        rows = np.flatnonzero(self._owner == CUT)
        slack = (self._slack > 10 * TOLERANCE) & (solution.row_duals[rows] == 0)
        self._idle = np.where(slack, self._idle + 1, 0)
        stale = self._idle >= IDLE_SOLVES
        if stale.sum() > len(stale) / 5:
            self._lp.delete_rows(rows[stale])
            self._owner = np.delete(self._owner, rows[stale])
            self._cuts, self._idle = self._cuts[~stale], self._idle[~stale]

    def _row_unit(self, cuts: Cuts) -> Array:
        return np.where(cuts.block < len(self._parts), self._unit, FEASIBILITY_MW)

    def _entries(self, cuts: Cuts, variables: Array) -> sp.csr_array:
        """Of the cuts' rows, in the columns of the given variables."""
        parts, shared = self._parts, len(self._parts.shared)
        if not len(cuts):
            return sp.csr_array((0, len(variables)))
        place = np.full(parts.size, -1)
        place[variables] = np.arange(len(variables))
        common = np.flatnonzero(place[parts.shared] >= 0)
        own = np.flatnonzero((place[parts.local] >= 0).any(axis=0))
        columns = np.hstack(
            [
                np.tile(place[parts.shared[common]], (len(cuts), 1)),
                place[parts.local[:, own]][cuts.block % len(parts)],
            ]
        )
        values = -cuts.slope[:, np.r_[common, shared + own]] / self._row_unit(cuts)[:, None]
        values *= self._size[variables][columns]
        rows, kept = np.nonzero((columns >= 0) & (np.abs(values) > 1e-9))
        shape = (len(cuts), len(variables))
        return sp.csr_array((values[rows, kept], (rows, columns[rows, kept])), shape=shape)

    def _add_cuts(self, cuts: Cuts) -> bool:
        if len(cuts):
            count = len(self._parts)
            values = sp.eye_array(count + 1, format="csr")[np.minimum(cuts.block, count)]
            matrix = sp.hstack([values, self._entries(cuts, self._variables)], format="csr")
            self._lp.add_rows(matrix, cuts.constant / self._row_unit(cuts), np.full(len(cuts), INF))
            self._cuts = Cuts.join([self._cuts, cuts])
            self._owner = np.r_[self._owner, np.full(len(cuts), CUT)]
            self._idle = np.r_[self._idle, np.zeros(len(cuts), int)]
        return bool(len(cuts))

    def _add_columns(self, variables: Array) -> None:
        rows = sp.eye_array(len(self._owner), format="csc")[:, np.flatnonzero(self._owner == CUT)]
        matrix = sp.csc_array(rows @ self._entries(self._cuts, variables))
        cost = self._scale * self._parts.cost[variables] * self._size[variables] / self._unit
        nothing = np.zeros(len(variables))
        self._lp.add_columns(matrix, cost, nothing, nothing)
        first = len(self._parts) + 1 + len(self._variables)
        self._column[variables] = first + np.arange(len(variables))
        self._variables = np.r_[self._variables, variables]
        self._limits = np.c_[self._limits, np.zeros((2, len(variables)))]

    def _open(self, corridors: Array, stores: Array) -> bool:
        """Give these corridors, and the stores marked, their columns and rows if they lack them."""
        parts, network = self._parts, self._parts.network
        closed = self._column[: parts.plan_size] < 0
        binaries = np.flatnonzero(np.isin(network.corridor_of, corridors) & closed)
        stores = np.flatnonzero(stores & (self._column[parts.energy] < 0))
        if not (len(binaries) or len(stores)):
            return False
        self._add_columns(np.r_[binaries, parts.stores[stores].ravel()])
        builder, store = Builder(), self._store
        later = self._column[binaries[network.position[binaries] > 0]]
        builder.columns("all", len(parts) + 1 + len(self._variables))
        builder.rows("order", len(later), [(1.0, later - 1), (-1.0, later)], lower=0.0)
        owners = [np.full(len(later), OTHER)]
        for k in stores.tolist():
            existing = np.array([0.0, INF, parts.existing_mwh[k], parts.existing_mw[k]])
            upper = existing[store.row_upper.astype(int)] / parts.unit_mw
            rows = builder.rows("store", len(upper), (), store.row_lower, upper)
            builder.add_matrix(rows, self._column[parts.stores[k]], store.matrix)
            owners.append(np.where(self._store_balance, k, OTHER))
        model = builder.model()
        self._lp.add_rows(model.matrix, model.row_lower, model.row_upper)
        self._owner = np.concatenate([self._owner, *owners])
        return True


def _one_store(parts: Parts) -> tuple[LinearModel, Array]:
    """A store's own rows, and which are its balance. Upper bounds index 0, no limit, MWh, MW."""
    builder, count = Builder(), len(parts.level)
    energy, power = builder.columns("size", 2)
    level = builder.columns("level", count)
    builder.rows("level_limit", count, [(1.0, level), (-1.0, energy)], upper=2)
    balance = np.zeros(0, int)
    if parts.link is Link.INJECTION:
        injection, charge = builder.columns("flow", (2, count))
        hours, one_way = parts.case.interval_hours, parts.one_way
        terms = [(1.0, level), (-1.0, level[parts.previous]), (hours / one_way, injection)]
        terms.append((hours / one_way - hours * one_way, charge))
        balance = builder.rows("balance", count, terms, 0.0, 0)
        discharge, rating = (
            [(1.0, injection), (1.0, charge)],
            [(-1.0, power), (-parts.mw_per_mwh, energy)],
        )
        builder.rows("discharge", count, discharge, 0.0, 1)
        builder.rows("discharge_limit", count, discharge + rating, upper=3)
        builder.rows("charge_limit", count, [(1.0, charge), *rating], upper=3)
    return builder.model(), np.isin(np.arange(builder.height), balance)

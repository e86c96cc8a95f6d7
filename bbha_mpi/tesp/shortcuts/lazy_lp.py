"""The operating LP without angles, holding only the limits and stores that turn out to matter.

Flows follow from injections by shift factors. A limit gets its row once it is violated, and a
store or a chance to shed gets its columns once the prices make it worth having. When neither
happens, the solution is optimal for the whole LP.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import scipy.sparse as sp

from bbha_mpi.problem.affine import WholeBuilder
from bbha_mpi.problem.linear import INF, Array
from bbha_mpi.problem.solver import LpSolution, Solver
from bbha_mpi.tesp.model.blocks import BlockDispatch, Blocks
from bbha_mpi.tesp.model.model import Model
from bbha_mpi.tesp.model.store_handover import SERIES as STORE_SERIES
from bbha_mpi.tesp.operation.parameters import EXACT_LP
from bbha_mpi.tesp.operation.solution import Operation
from bbha_mpi.tesp.shortcuts.readings import Readings

TOLERANCE_MW = 1e-7
PENALTY = 5.0  # on violating a limit, as a multiple of the dearest MW


@dataclass
class Support:
    """What mattered in a similar LP, to start from."""

    stores: set[int] = field(default_factory=set)
    readings: set[tuple[int, int, int]] = field(default_factory=set)  # block, lost, reading


class DispatchModel:
    """The dispatch of one scenario as matrices, which serve for every plan."""

    def __init__(self, planning: Model, blocks: Blocks) -> None:
        builder = WholeBuilder()
        self.blocks = blocks
        self.dispatch = dispatch = BlockDispatch(planning, builder, blocks)
        self.model = model = builder.model()
        # Every row of the LP is a combination of these: the cells, then the dispatch's own rows.
        self.stack = sp.vstack([dispatch.injection, model.matrix], format="csr")
        self.by_column = self.stack.tocsc()
        self.store_of_column = np.full(model.size, -1)
        for name in dispatch.columns.keys() & set(STORE_SERIES):
            self.store_of_column[dispatch.columns[name]] = np.arange(len(planning.case.storage))
        entries, self.store_of_row = model.matrix.tocoo(), np.full(len(model.row_lower), -1)
        np.maximum.at(self.store_of_row, entries.row, self.store_of_column[entries.col])
        lazy = dispatch.columns.keys() & {"shed", "at_risk"}
        self.sheds = np.vstack([dispatch.columns[name] for name in sorted(lazy)])
        self.energy = dispatch.built("energy")


class LazyLp:
    def __init__(
        self,
        solver: Solver,
        matrices: DispatchModel,
        grid: Callable[[int], Readings],
        support: Support,
    ) -> None:
        self._matrices, self._dispatch, self._grid = matrices, matrices.dispatch, grid
        model, dispatch = matrices.model, matrices.dispatch
        case, lost = dispatch.case, dispatch.timeline.lost
        self._corridors = len(case.corridors.start)
        self._states_by_loss = {k: np.flatnonzero(lost == k) for k in np.unique(lost).tolist()}
        self._has_column = matrices.store_of_column < 0
        self._has_column[matrices.sheds] = False
        self._columns = np.flatnonzero(self._has_column)  # in the LP's order; -1 for a slack
        self._sizes = np.searchsorted(self._columns, dispatch.sizes)
        self._has_store = np.zeros(len(case.storage), bool)
        self._has_own_row = np.zeros(len(model.row_lower), bool)
        self._row_of = np.full((len(lost), self._corridors + len(case.buses)), -1)
        self._rows = sp.csr_array((0, matrices.stack.shape[0]))
        costs = np.abs(model.cost[model.cost != 0]) if model.cost.any() else np.ones(1)
        self._penalty, self._noise = PENALTY * costs.max(), 1e-12 * costs.min()
        self._solver, self._entries = solver, 0
        none = np.zeros(0, int)
        self._lp = solver.lp(model.select(none, self._columns))
        self._add_stores(np.flatnonzero(case.storage.existing_mwh))
        self._add_stores(np.array(sorted(support.stores), int))
        self._add_readings(self._first_readings(support))

    def _first_readings(self, support: Support) -> Array:
        states, load = self._dispatch.timeline, self._dispatch.load
        wanted = np.zeros(self._row_of.shape, bool)
        for lost, members in self._states_by_loss.items():
            surplus = self._grid(lost).of(np.abs(load[members]))[:, self._corridors :]
            wanted[members, self._corridors :] = surplus > TOLERANCE_MW
        number = {key: k for k, key in enumerate(zip(states.period, states.lost, strict=True))}
        for block, lost, reading in support.readings:
            if (block, lost) in number:
                wanted[number[block, lost], reading] = True
        return wanted

    def solve(self, least_sizes: Array) -> Operation | None:
        """The best operation with at least this storage. None if the whole LP must decide."""
        model, dispatch = self._matrices.model, self._dispatch
        self._lp.set_bounds(self._sizes, least_sizes, model.upper[dispatch.sizes])
        self._add_stores(np.flatnonzero(least_sizes) % max(len(self._has_store), 1))
        raised, pivots = False, self._solver.pivots
        while (solution := self._lp.solve()).optimal:
            x = np.zeros(model.size + 1)
            x[self._columns] = solution.x
            x = x[:-1]
            duals = self._rows.T @ solution.row_duals
            price = duals[: dispatch.cells.size].reshape(dispatch.cells.shape)
            readings = self._readings(x)
            arbitrage = self._arbitrage(price)
            # Both tests read this solution, so both come before either addition.
            rows = self._violated(x, readings)
            columns = self._profitable(duals, arbitrage)
            if self._grow(*rows, *columns):
                if self._is_losing(self._solver.pivots - pivots):
                    break
                continue
            if solution.x[self._columns < 0].max(initial=0.0) <= TOLERANCE_MW:
                return self._operation(solution, x, readings, price, arbitrage)
            if raised:
                break
            raised, self._penalty = True, self._penalty * 500
            slacks = np.flatnonzero(self._columns < 0)
            self._lp.set_costs(slacks, np.full(len(slacks), self._penalty))
        return None

    def _is_losing(self, pivots: int) -> bool:
        """Whether the whole LP would be quicker. With outages it is far larger, and never is."""
        # Many stores tie many dense rows together in time, and each pivot gets dear.
        tangled = (
            self._has_store.sum() > EXACT_LP.tangled_stores
            and self._entries > EXACT_LP.tangled_entries
        )
        slow = pivots > 1000 + 0.6 * self._row_of.size
        return not self._dispatch.case.corridors.outage.any() and (tangled or slow)

    def _readings(self, x: Array) -> Array:
        dispatch = self._dispatch
        injection = (dispatch.injection @ x).reshape(dispatch.load.shape) - dispatch.load
        readings = np.empty(self._row_of.shape)
        for lost, members in self._states_by_loss.items():
            readings[members] = self._grid(lost).of(injection[members])
        return readings

    def _violated(self, x: Array, readings: Array) -> tuple[Array, Array]:
        """The readings and the dispatch's own rows to add."""
        model, flows = self._matrices.model, slice(self._corridors)
        excess, width = np.empty_like(readings), np.empty_like(readings)
        for lost, members in self._states_by_loss.items():
            grid = self._grid(lost)
            excess[members] = grid.excess(readings[members])
            width[members] = grid.upper - grid.lower
        excess[self._row_of >= 0] = -INF
        wanted = excess > TOLERANCE_MW
        # Mending a state's worst overloads mends many of its others, but moves the same
        # corridors' overloads to the states where they are nearly full.
        wanted[:, flows] &= (
            excess[:, flows] >= 0.2 * excess[:, flows].max(axis=1, initial=0.0)[:, None]
        )
        nearly = (excess > -EXACT_LP.nearly_full * width)[:, flows]
        wanted[:, flows] |= nearly & wanted[:, flows].any(axis=0)
        activity = model.matrix @ x
        own = np.maximum(activity - model.row_upper, model.row_lower - activity) > TOLERANCE_MW
        return wanted, np.flatnonzero(own & ~self._has_own_row)

    def _arbitrage(self, price: Array) -> Array:
        """Per store, a bound on what one MWh of capacity could earn; infinite if none is known."""
        states, storage = self._dispatch.timeline, self._dispatch.case.storage
        per_mwh = np.zeros((states.periods, len(storage)))
        np.add.at(per_mwh, states.period, price[:, storage.bus])
        per_mwh /= states.hours[:, None]
        if (storage.round_trip == 1).all():
            return np.asarray(np.maximum(per_mwh - per_mwh[states.previous], 0).sum(axis=0))
        # Best profit by the level that the cycle starts from, for each level now.
        empty, full = np.array([[0.0], [-INF]]), np.array([[-INF], [0.0]])
        for now in per_mwh:
            empty, full = (
                np.maximum(empty, full + now * storage.discharge_efficiency),
                np.maximum(full, empty - now / storage.charge_efficiency),
            )
        # At a negative price, losses earn money even without capacity.
        return np.where(per_mwh.min(axis=0) < -self._noise, INF, np.maximum(empty[0], full[1]))

    def _profitable(self, duals: Array, arbitrage: Array) -> tuple[Array, Array]:
        matrices = self._matrices
        cost = matrices.model.cost
        profit = np.where(self._has_store, 0.0, arbitrage - cost[matrices.energy] * (1 + 1e-9))
        stores = np.argsort(-profit)[: max(5, self._has_store.sum() // 2)]
        reduced = cost - matrices.by_column.T @ duals
        sheds = matrices.sheds
        gain = np.where(self._has_column[sheds], 0.0, -reduced[sheds] - 1e-9 * cost[sheds])
        gain *= matrices.model.upper[sheds] > 0
        return stores[profit[stores] > self._noise], sheds[gain > self._noise]

    def _grow(self, readings: Array, own_rows: Array, stores: Array, sheds: Array) -> bool:
        self._add_readings(readings)
        self._add_own_rows(own_rows)
        self._add_columns(sheds)
        self._add_stores(stores)
        return bool(readings.any() or len(own_rows) or len(stores) or len(sheds))

    def _add_stores(self, stores: Array) -> None:
        stores = np.unique(stores[~self._has_store[stores]])
        if len(stores):
            self._has_store[stores] = True
            self._add_columns(np.flatnonzero(np.isin(self._matrices.store_of_column, stores)))
            self._add_own_rows(np.flatnonzero(np.isin(self._matrices.store_of_row, stores)))

    def _add_columns(self, columns: Array) -> None:
        if len(columns):
            model = self._matrices.model
            entries = (self._rows @ self._matrices.by_column[:, columns]).tocsc()
            self._lp.add_columns(
                entries, model.cost[columns], model.lower[columns], model.upper[columns]
            )
            self._has_column[columns] = True
            self._columns = np.r_[self._columns, columns]

    def _add_own_rows(self, rows: Array) -> None:
        if len(rows):
            model = self._matrices.model
            self._has_own_row[rows] = True
            picked = (
                np.ones(len(rows)),
                rows + self._dispatch.cells.size,
                np.arange(len(rows) + 1),
            )
            combination = sp.csr_array(picked, shape=(len(rows), self._rows.shape[1]))
            self._add_rows(combination, model.row_lower[rows], model.row_upper[rows])

    def _add_readings(self, wanted: Array) -> None:
        if not wanted.any():
            return
        load, first = self._dispatch.load, self._rows.shape[0]
        parts, lower, upper = [], [], []
        count = 0
        for lost, members in self._states_by_loss.items():
            position, reading = np.nonzero(wanted[members])
            if len(reading):
                grid, state = self._grid(lost), members[position]
                distinct, which = np.unique(reading, return_inverse=True)
                shares = grid.sensitivity(distinct)[which]
                cells = shares.indices + np.repeat(state * load.shape[1], np.diff(shares.indptr))
                shape = (len(state), self._rows.shape[1])
                parts.append(sp.csr_array((shares.data, cells, shares.indptr), shape=shape))
                lower.append(grid.lower[reading] - grid.at_rest[reading])
                upper.append(grid.upper[reading] - grid.at_rest[reading])
                self._row_of[state, reading] = first + count + np.arange(len(state))
                count += len(state)
        combination = sp.vstack(parts, format="csr")
        drawn = combination @ np.r_[load.ravel(), np.zeros(combination.shape[1] - load.size)]
        self._add_rows(combination, np.concatenate(lower) + drawn, np.concatenate(upper) + drawn)
        # Slacks keep the LP feasible until their prices have called in the right columns.
        rows = np.tile(first + np.arange(count), 2)
        entries = (np.repeat([1.0, -1.0], count), rows, np.arange(2 * count + 1))
        slacks = sp.csc_array(entries, shape=(first + count, 2 * count))
        ones = np.ones(2 * count)
        self._lp.add_columns(slacks, self._penalty * ones, 0 * ones, INF * ones)
        self._columns = np.r_[self._columns, np.full(2 * count, -1)]

    def _add_rows(self, combination: sp.csr_array, lower: Array, upper: Array) -> None:
        real = np.flatnonzero(self._columns >= 0)
        entries = combination @ self._matrices.by_column[:, self._columns[real]].tocsr()
        shape = (len(lower), len(self._columns))
        placed = sp.csr_array((entries.data, real[entries.indices], entries.indptr), shape=shape)
        self._entries += placed.nnz
        self._lp.add_rows(placed, lower, upper)
        self._rows = sp.vstack([self._rows, combination], format="csr")

    def _operation(
        self, solution: LpSolution, x: Array, readings: Array, price: Array, arbitrage: Array
    ) -> Operation:
        dispatch = self._dispatch
        duals = np.r_[solution.row_duals, 0.0][self._row_of]
        size_duals = solution.column_duals[self._sizes]
        size_duals[: len(arbitrage)] -= np.where(self._has_store, 0.0, arbitrage)
        state, reading = np.nonzero(duals)
        states = dispatch.timeline
        self.support = Support(
            set(np.flatnonzero(x[self._matrices.energy] > 0).tolist()),
            set(zip(states.period[state], states.lost[state], reading, strict=True)),
        )
        value = float(self._matrices.model.cost @ x)
        flow, congestion = readings[:, : self._corridors], duals[:, : self._corridors]
        return Operation(dispatch, True, value, x, flow, price, congestion, size_duals)

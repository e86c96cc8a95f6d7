"""As much of the master over parts as is in a solver: the cuts and variables that have mattered."""

import numpy as np
import scipy.sparse as sp

from bbha_mpi.problem.cuts import Cuts
from bbha_mpi.problem.linear import INF, Array, Builder
from bbha_mpi.problem.solver import LpSolution, Solver
from bbha_mpi.tesp.operation.candidates import add_growth, add_needs
from bbha_mpi.tesp.operation.parts import Parts
from bbha_mpi.tesp.planning import master_rows
from bbha_mpi.tesp.planning.part_bound import Duals

FEASIBILITY_MW = 0.25  # the unit of a feasibility cut, which puts its tolerance below the parts'
IDLE_SOLVES = 6  # in which a cut has been slack, before it goes back to the pool
# A steeper cut is divided down to the first, by at most the second, and past that is averaged
# with its floor. A larger cost is capped.
LARGEST_ENTRY, LARGEST_DIVISOR, DEAREST = 1e6, 1e6, 1e9
CUT, CAP, OTHER = -1, -2, -3


class SiftedLp:
    """Its columns are the parts' values, a slack for phase one, and then the open variables.

    Costs are in multiples of `unit`, and continuous variables in multiples of `unit_mw`.
    """

    def __init__(self, solver: Solver, parts: Parts, unit: float) -> None:
        self._parts, self.unit, self.phase_one = parts, unit, False
        builder = Builder()
        builder.columns("value", len(parts), parts.floors / unit, INF, 1.0)
        builder.columns("infeasibility", 1, 0.0, 0.0)
        self._lp, self._first = solver.lp(builder.model()), builder.width
        self._size = np.where(np.arange(parts.size) < parts.plan_size, 1.0, parts.unit_mw)
        self._variables = np.zeros(0, int)  # in the order of their columns
        self._column = np.full(parts.size, -1)
        self._limits = np.zeros((2, 0))
        self.cuts, self._idle = Cuts.none(), np.zeros(0, int)
        self._divisors = np.zeros(0)  # of each cut's slope, to make its row
        self._owner = np.zeros(
            0, int
        )  # of each row: CUT, CAP, OTHER, or the store that it balances
        self._add_columns(np.arange(parts.plan_size + parts.stores.size, parts.size))
        builder, self._cap_tonnes = self._builder(), np.zeros(0)
        if parts.allowances:
            columns = self._column[parts.allowance[:, 0]]
            self._cap_tonnes = parts.allowances.add_rows(builder, columns, parts.unit_mw)
        add_growth(builder, self._column[parts.capacity])
        self._add_rows(builder)[: len(self._cap_tonnes)] = CAP
        self._caps = builder.model().row_upper[: len(self._cap_tonnes)]

    def keep_under_caps(self, tonnes: Array | float) -> None:
        if len(rows := np.flatnonzero(self._owner == CAP)):
            most = self._caps - tonnes / self._cap_tonnes
            self._lp.set_row_bounds(rows, np.full(len(rows), -INF), most)

    def _builder(self) -> Builder:
        builder = Builder()
        builder.columns("all", self._first + len(self._variables))
        return builder

    def _add_rows(self, builder: Builder) -> Array:
        """Gives their owners, to be set."""
        model, first = builder.model(), len(self._owner)
        self._lp.add_rows(model.matrix, model.row_lower, model.row_upper)
        self._owner = np.r_[self._owner, np.full(builder.height, OTHER)]
        return self._owner[first:]

    @property
    def shape(self) -> tuple[int, int]:
        return len(self._owner), len(self._variables)

    @property
    def open_stores(self) -> Array:
        return np.asarray(self._column[self._parts.energy[0]] >= 0)

    def solve(self, limits: Array) -> LpSolution:
        """`limits` is the lower and upper bounds of all the variables."""
        scaled = limits[:, self._variables] / self._size[self._variables]
        moved = np.flatnonzero((scaled != self._limits).any(axis=0))
        self._lp.set_bounds(self._first + moved, scaled[0, moved], scaled[1, moved])
        self._limits = scaled
        return self._lp.solve()

    def point(self, solution: LpSolution) -> Array:
        point, x = np.zeros(self._parts.size), solution.x[self._first :]
        point[self._variables] = np.where(np.abs(x) > 1e-11, x, 0.0) * self._size[self._variables]
        return point

    def duals(self, solution: LpSolution) -> Duals:
        duals = solution.row_duals * self.unit
        stores = np.unique(self._owner[self._owner >= 0]).tolist()
        water = {k: -duals[self._owner == k] / self._parts.unit_mw for k in stores}
        caps = duals[self._owner == CAP] / self._cap_tonnes
        return Duals(self.cuts, duals[self._owner == CUT] / self._divisors, water, caps)

    def row_unit(self, block: Array) -> Array:
        return np.where(block < len(self._parts), self.unit, FEASIBILITY_MW)

    def set_phase_one(self, on: bool) -> None:
        """In phase one, all that costs anything is to violate the feasibility cuts."""
        self.phase_one = on
        cost = np.r_[np.full(self._first - 1, float(not on)), on, self._costs(self._variables)]
        self._lp.set_costs(np.arange(len(cost)), cost)
        self._lp.set_bounds(
            np.array([self._first - 1]), np.zeros(1), np.array([INF if on else 0.0])
        )

    def _costs(self, variables: Array) -> Array:
        cost = self._parts.cost[variables] * self._size[variables] / self.unit
        return np.asarray(np.minimum(cost, DEAREST) * (not self.phase_one))

    def add_cuts(self, cuts: Cuts) -> bool:
        """Say whether any was new. Rounding errors can make a steep one seem violated for ever."""
        held, new = self.cuts, np.ones(len(cuts), bool)
        for k in np.flatnonzero(np.isin(cuts.constant, held.constant)).tolist():
            alike = (held.block == cuts.block[k]) & (held.constant == cuts.constant[k])
            new[k] = not (held.slope[alike] == cuts.slope[k]).all(axis=1).any()
        if len(cuts := cuts[new]):
            parts, unit = self._parts, self.row_unit(cuts.block)
            sizes = self._size[np.r_[parts.shared, parts.local[0]]]
            excess = np.abs(cuts.slope * sizes).max(axis=1, initial=0.0) / unit / LARGEST_ENTRY
            divisors, share = (
                unit * np.maximum(excess, 1),
                1 / np.maximum(excess / LARGEST_DIVISOR, 1),
            )
            values = sp.eye_array(self._first, format="csr")[np.minimum(cuts.block, len(parts))]
            values.data *= unit / divisors / share
            matrix = sp.hstack(
                [values, self._entries(cuts, divisors, self._variables)], format="csr"
            )
            floors = np.r_[parts.floors, 0 * parts.floors][cuts.block]
            lower = (cuts.constant + floors * (1 / share - 1)) / divisors
            self._lp.add_rows(matrix, lower, np.full(len(cuts), INF))
            self._divisors = np.r_[self._divisors, divisors]
            self.cuts = Cuts.join([held, cuts])
            self._owner = np.r_[self._owner, np.full(len(cuts), CUT)]
            self._idle = np.r_[self._idle, np.zeros(len(cuts), int)]
        return bool(len(cuts))

    def retire_cuts(self, slack: Array) -> None:
        """Note which cuts are `slack`, and drop those that long have been."""
        self._idle = np.where(slack, self._idle + 1, 0)
        stale = self._idle >= IDLE_SOLVES
        if stale.sum() > len(stale) / 5:
            rows = np.flatnonzero(self._owner == CUT)[stale]
            self._lp.delete_rows(rows)
            self._owner = np.delete(self._owner, rows)
            self.cuts, self._idle = self.cuts[~stale], self._idle[~stale]
            self._divisors = self._divisors[~stale]

    def _entries(self, cuts: Cuts, divisors: Array, variables: Array) -> sp.csr_array:
        matrix = master_rows.slopes(self._parts, cuts, variables)
        matrix.data *= -self._size[variables][matrix.indices]
        matrix.data /= np.repeat(divisors, np.diff(matrix.indptr))
        matrix.data[np.abs(matrix.data) <= 1e-9] = 0.0  # as the solvers would
        matrix.eliminate_zeros()
        return matrix

    def _add_columns(self, variables: Array) -> None:
        rows = sp.eye_array(len(self._owner), format="csc")[:, np.flatnonzero(self._owner == CUT)]
        matrix = sp.csc_array(rows @ self._entries(self.cuts, self._divisors, variables))
        nothing = 0.0 * variables
        self._lp.add_columns(matrix, self._costs(variables), nothing, nothing)
        self._column[variables] = self._first + len(self._variables) + np.arange(len(variables))
        self._variables = np.r_[self._variables, variables]
        self._limits = np.hstack([self._limits, [nothing, nothing]])

    def open(self, lines: Array, stores: Array) -> bool:
        """Give the lines and stores marked their columns and rows. Say if any lacked them."""
        parts, candidates = self._parts, self._parts.candidates
        opening = lines[candidates.line] & (self._column[: parts.plan_size] < 0)
        stores = np.flatnonzero(stores & ~self.open_stores)
        if not (opening.any() or len(stores)):
            return False
        self._add_columns(np.r_[np.flatnonzero(opening), parts.stores[stores].ravel()])
        builder = self._builder()
        add_needs(builder, self._column[candidates.needs[:, opening[candidates.needs[0]]]])
        balances = [
            master_rows.add_store_rows(builder, parts, k, self._column) for k in stores.tolist()
        ]
        owner = self._add_rows(builder)
        for store, rows in zip(stores, balances, strict=True):
            owner[rows] = store
        return True

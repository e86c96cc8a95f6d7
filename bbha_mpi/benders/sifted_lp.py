"""As much of the master as is in a solver: the cuts and the variables that have mattered."""

import numpy as np
import scipy.sparse as sp

from bbha_mpi.benders.bound import Duals
from bbha_mpi.benders.space import NO_GROUP, Space
from bbha_mpi.problem.cuts import Cuts
from bbha_mpi.problem.linear import INF, Array, Arrays, Builder
from bbha_mpi.problem.solver import LpSolution, Solver, Status

FEASIBILITY_UNIT = 0.25  # of a feasibility cut, which puts its tolerance below the subproblems'
IDLE_SOLVES = 6  # in which a cut has been slack, before it goes back to the pool
# A steeper cut is divided down to the first, by at most the second, and past that is averaged
# with its floor. A larger cost is capped.
LARGEST_ENTRY, LARGEST_DIVISOR, DEAREST = 1e6, 1e6, 1e9
CUT = -1  # in place of the number of one of the space's rows


class SiftedLp:
    """Its columns are the subproblems' values, a slack for phase one, and then the open variables.

    Costs are in multiples of `unit`.
    """

    def __init__(self, solver: Solver, space: Space, unit: float) -> None:
        self._space, self.unit, self.phase_one = space, unit, False
        builder = Builder()
        builder.columns("value", space.subproblems, space.floors / unit, INF, 1.0)
        builder.columns("infeasibility", 1, 0.0, 0.0)
        self._lp, self._first = solver.lp(builder.model()), builder.width
        self._variables = np.zeros(0, int)  # in the order of their columns
        self._column = np.full(space.size, -1)
        self._bounds = np.zeros((2, 0))
        self._kind = np.zeros(0, int)  # of each row: which of the space's it is
        self._opened_in = np.full(len(space.is_large), -1)  # by group: which call of `open`
        self._basic = np.zeros(0, bool)
        self.cuts, self._idle = Cuts.none(), np.zeros(0, int)
        self._divisors = np.zeros(0)  # of each cut's slope, to make its row
        self._lower = np.zeros(0)  # of each cut's row
        self._general = np.flatnonzero(space.row_group == NO_GROUP)  # which come first
        self._add_rows(self._general)
        self._add_columns(np.flatnonzero(space.group == NO_GROUP))

    def keep_under_limits(self, margin: Array | float) -> None:
        space = self._space
        if len(rows := space.limit_rows):
            most = (space.rows.row_upper[rows] - margin) / space.row_units[rows]
            places = np.searchsorted(self._general, rows)
            self._lp.set_row_bounds(places, np.full(len(rows), -INF), most)

    def _own_entries(self, rows: Array, variables: Array) -> sp.csr_array:
        space = self._space
        matrix = space.rows.matrix[rows][:, variables]
        matrix.data *= space.units[variables][matrix.indices]
        matrix.data /= np.repeat(space.row_units[rows], np.diff(matrix.indptr))
        return matrix

    def _add_rows(self, rows: Array) -> None:
        """In phase one, the general rows that are priced may be violated too."""
        space, values = self._space, sp.csr_array((len(rows), self._first - 1))
        is_soft = np.isin(rows, space.priced_rows) & (space.row_group[rows] == NO_GROUP)
        slack = sp.csr_array(-1.0 * is_soft[:, None])
        matrix = sp.hstack([values, slack, self._own_entries(rows, self._variables)], format="csr")
        bounds = np.array([space.rows.row_lower[rows], space.rows.row_upper[rows]])
        self._lp.add_rows(matrix, *(bounds / space.row_units[rows]))
        self._kind = np.r_[self._kind, rows]

    @property
    def shape(self) -> tuple[int, int]:
        return len(self._kind), len(self._variables)

    @property
    def is_open(self) -> Array:
        """By group."""
        return np.asarray(self._opened_in >= 0)

    def solve(self, bounds: Array) -> LpSolution:
        """`bounds` is the lower and upper bounds of all the variables."""
        scaled = bounds[:, self._variables] / self._space.units[self._variables]
        moved = np.flatnonzero((scaled != self._bounds).any(axis=0))
        self._lp.set_bounds(self._first + moved, scaled[0, moved], scaled[1, moved])
        self._bounds = scaled
        return self._lp.solve()

    def take_in(self, entering: Array) -> bool:
        """As `open`, straight after an optimum. That stays feasible, with those groups unused."""
        if is_wider := self.open(entering):
            self._lp.prefer_primal()
        return is_wider

    def point(self, solution: LpSolution) -> Array:
        point, x = np.zeros(self._space.size), solution.x[self._first :]
        units = self._space.units[self._variables]
        point[self._variables] = np.where(np.abs(x) > 1e-11, x, 0.0) * units
        return point

    def duals(self, solution: LpSolution) -> Duals:
        duals, kind = solution.row_duals * self.unit, self._kind
        own, rows = kind[kind != CUT], np.zeros(len(self._space.row_units))
        rows[own] = duals[kind != CUT] / self._space.row_units[own]
        return Duals(self.cuts, duals[kind == CUT] / self._divisors, rows)

    def row_unit(self, block: Array) -> Array:
        return np.where(block < self._space.subproblems, self.unit, FEASIBILITY_UNIT)

    def set_phase_one(self, on: bool) -> None:
        """In phase one, all that costs anything is to violate the feasibility cuts.

        The other cuts are set free. A steep one would hold the point back with a dual that is
        too small for a solver to see, and so make a feasible master look infeasible.
        """
        self.phase_one = on
        if (is_on_value := self.cuts.block < self._space.subproblems).any():
            rows = np.flatnonzero(self._kind == CUT)[is_on_value]
            lower = np.where(on, -INF, self._lower[is_on_value])
            self._lp.set_row_bounds(rows, lower, np.full(len(rows), INF))
        cost = np.r_[np.full(self._first - 1, float(not on)), on, self._costs(self._variables)]
        self._lp.set_costs(np.arange(len(cost)), cost)
        slack, most = np.array([self._first - 1]), np.array([INF if on else 0.0])
        self._lp.set_bounds(slack, np.zeros(1), most)

    def _costs(self, variables: Array) -> Array:
        cost = self._space.cost[variables] * self._space.units[variables] / self.unit
        return np.asarray(np.minimum(cost, DEAREST) * (not self.phase_one))

    def add_cuts(self, cuts: Cuts) -> bool:
        """Say whether any was new. Rounding errors can make a steep one seem violated for ever."""
        held, is_new = self.cuts, np.ones(len(cuts), bool)
        for k in np.flatnonzero(np.isin(cuts.constant, held.constant)).tolist():
            alike = (held.block == cuts.block[k]) & (held.constant == cuts.constant[k])
            is_new[k] = not (held.slope[alike] == cuts.slope[k]).all(axis=1).any()
        if is_new.any():
            self._add_cut_rows(cuts[is_new])
        return bool(is_new.any())

    def _add_cut_rows(self, cuts: Cuts) -> None:
        space, unit = self._space, self.row_unit(cuts.block)
        units = space.units[np.r_[space.shared, space.local[0]]]
        excess = np.abs(cuts.slope * units).max(axis=1, initial=0.0) / unit / LARGEST_ENTRY
        divisors = unit * np.maximum(excess, 1)
        share = 1 / np.maximum(excess / LARGEST_DIVISOR, 1)  # of the cut, beside its floor
        values = sp.eye_array(self._first, format="csr")[np.minimum(cuts.block, space.subproblems)]
        values.data *= unit / divisors / share
        matrix = sp.hstack([values, self._entries(cuts, divisors, self._variables)], format="csr")
        floors = np.r_[space.floors, 0 * space.floors][cuts.block]
        lower = (cuts.constant + floors * (1 / share - 1)) / divisors
        self._lp.add_rows(matrix, lower, np.full(len(cuts), INF))
        self._divisors, self._lower = np.r_[self._divisors, divisors], np.r_[self._lower, lower]
        self.cuts = Cuts.join([self.cuts, cuts])
        self._kind = np.r_[self._kind, np.full(len(cuts), CUT)]
        self._idle = np.r_[self._idle, np.zeros(len(cuts), int)]

    def retire_cuts(self, slack: Array) -> None:
        """Note which cuts are `slack` at an optimum, and drop those that long have been."""
        self._idle = np.where(slack, self._idle + 1, 0)
        stale = self._idle >= IDLE_SOLVES
        self._basic = self._lp.basic()
        if stale.sum() > len(stale) / 5:
            rows = np.flatnonzero(self._kind == CUT)[stale]
            self._lp.delete_rows(rows)
            self._kind = np.delete(self._kind, rows)
            self._basic = np.delete(self._basic, self._first + len(self._variables) + rows)
            self.cuts, self._idle = self.cuts[~stale], self._idle[~stale]
            self._divisors, self._lower = self._divisors[~stale], self._lower[~stale]

    def _entries(self, cuts: Cuts, divisors: Array, variables: Array) -> sp.csr_array:
        matrix = self._space.slopes(cuts, variables)
        matrix.data *= -self._space.units[variables][matrix.indices]
        matrix.data /= np.repeat(divisors, np.diff(matrix.indptr))
        matrix.data[np.abs(matrix.data) <= 1e-9] = 0.0  # as the solvers would
        matrix.eliminate_zeros()
        return matrix

    def _add_columns(self, variables: Array) -> None:
        rows = sp.eye_array(len(self._kind), format="csc")[:, np.flatnonzero(self._kind == CUT)]
        matrix = sp.csc_array(rows @ self._entries(self.cuts, self._divisors, variables))
        if len(general := self._general):
            first = sp.eye_array(len(self._kind), len(general), format="csr")
            matrix = sp.csc_array(matrix + first @ self._own_entries(general, variables))
        nothing = 0.0 * variables
        self._lp.add_columns(matrix, self._costs(variables), nothing, nothing)
        self._column[variables] = self._first + len(self._variables) + np.arange(len(variables))
        self._variables = np.r_[self._variables, variables]
        self._bounds = np.hstack([self._bounds, [nothing, nothing]])

    def open(self, wanted: Array) -> bool:
        """Give the groups marked their columns and rows. Say if any lacked them."""
        opening = wanted & ~self.is_open
        if not opening.any():
            return False
        self._opened_in[opening] = self._opened_in.max() + 1
        self._add_columns(np.flatnonzero(np.r_[opening, False][self._space.group]))
        self._add_rows(np.flatnonzero(np.r_[opening, False, False][self._space.row_group]))
        return True

    def saved(self) -> Arrays:
        """What `restored` needs in order to make this LP on another rank, with its last basis."""
        columns, basic = self._first + len(self._variables), self._basic
        if len(basic) == columns + len(self._kind):
            cuts_last = np.argsort(self._kind == CUT, kind="stable")
            basic = np.r_[basic[:columns], basic[columns:][cuts_last]]
        return vars(self.cuts) | {
            "unit": np.array(self.unit),
            "opened_in": self._opened_in.copy(),
            "basic": basic,
        }

    @staticmethod
    def restored(solver: Solver, space: Space, saved: Arrays) -> "SiftedLp":
        lp = SiftedLp(solver, space, float(saved["unit"]))
        for call in range(saved["opened_in"].max(initial=-1) + 1):
            lp.open(saved["opened_in"] == call)
        if len(saved["block"]):
            lp._add_cut_rows(Cuts(saved["block"], saved["constant"], saved["slope"]))
        if len(saved["basic"]) == lp._first + sum(lp.shape):
            lp._lp.start_from(np.where(saved["basic"], Status.BASIC, Status.AT_LOWER), far=True)
        return lp

"""The LP over a working set, which is built afresh in each round and starts from the last basis.

Its columns are some of the model's own, the responses' moves, and the fractions in each intact
state. Its rows are some of the model's own, the limits on those moves, and the network's.

Each row that the last solution misses gets a column of its own too, at a penalty. So the LP always
has a solution, and its duals say which columns it lacks.
"""

from functools import cached_property

import numpy as np
import scipy.sparse as sp

from bbha_mpi.errors import LpFailure
from bbha_mpi.problem.linear import INF, Array, LinearModel
from bbha_mpi.problem.solver import Solver, Status
from bbha_mpi.tesp.factors.indexing import entries_of, looked_up, matches, places_in
from bbha_mpi.tesp.factors.model import NO_TERMINAL
from bbha_mpi.tesp.factors.task import Task
from bbha_mpi.tesp.factors.working_set import (
    FRACTION,
    LIMIT,
    MISS,
    MOVE,
    NETWORK,
    Basis,
    Moves,
    WorkingSet,
)
from bbha_mpi.tesp.model.timeline import INTACT

MISSED = 1e-9  # by which a row may be missed with no column for that
TOLERANCE_MW = 1e-7
DUAL_NOISE = 1e-14  # of the largest


class RestrictedLp:
    """Once it is solved, `x` has all the model's columns, and the arrays of each kind their values.

    `rows` are the network's keys, with the balances among them.
    """

    def __init__(self, task: Task, working: WorkingSet) -> None:
        self.task, self._working = task, working
        self._entries: list[tuple[Array, Array, Array]] = []
        self._find_moves()
        self._find_columns()
        self._find_network_rows()
        self._number()

    # What it holds

    def _find_moves(self) -> None:
        task, structure = self.task, self.task.structure
        self.moves = moves = Moves.of(self._working.moves, task.model)
        self.move_column = task.model.columns[task.template(moves.state), moves.place]
        move, row, value = entries_of(structure.after_by_column, self.move_column)
        value = np.where(moves.is_upward[move], value, -value)
        injects = structure.terminal[row] != NO_TERMINAL
        inputs = structure.terminal[row[injects]] % task.model.terminals.shape[1]
        self._move_terms = move[injects], inputs, value[injects]

        move, row, value = move[~injects], row[~injects], value[~injects]
        keys = moves.state[move] * len(structure.terminal) + row
        is_approached = np.isfinite(task.limit_bounds[1 * (value > 0), row])
        self._limit_keys = np.unique(keys[is_approached])
        self.limit_state, self.limit_row = np.divmod(self._limit_keys, len(structure.terminal))
        limit = places_in(self._limit_keys, keys)
        self._moves_in_limits = limit[limit >= 0], move[limit >= 0], value[limit >= 0]
        self._columns_in_limits = entries_of(structure.unmoved, self.limit_row)

    def _find_columns(self) -> None:
        problem, working = self.task.problem, self._working
        is_held = working.has_column.copy()
        is_held[self._columns_in_limits[1]] = True
        self.columns = np.flatnonzero(is_held & self.task.can_move)
        self.own_rows = np.flatnonzero(working.has_own_row)
        is_high = (working.rests_high & (problem.upper < INF)) | (problem.lower == -INF)
        self.x = np.where(self.task.structure.is_after, 0.0, problem.lower)
        np.copyto(self.x, problem.upper, where=is_high & self.task.can_move)
        self._first_values = np.nan_to_num(self.x[self.columns], posinf=0.0)
        self.x[self.columns] = 0.0

    def _find_network_rows(self) -> None:
        """A state has a balance for each island that any column of its own gives to or takes from."""
        task, keys, network = self.task, self.task.keys, self.task.network
        reference, routes = network.grid.reference, len(network.grid.circuits)
        intact = keys.state(np.arange(task.periods), INTACT)
        move, inputs, _ = self._move_terms
        at_bus = inputs < len(reference)
        balances = [
            keys.row(intact[:, None], routes + network.islands),
            keys.row(self.moves.state[move[at_bus]], routes + reference[inputs[at_bus]]),
        ]
        self.rows = np.unique(np.concatenate([self._working.rows, *map(np.ravel, balances)]))
        self.row_state, self.reading = keys.split(self.rows)
        self.row_response = self._working.responses(task, self.row_state)
        self.factor_rows = network.rows(keys.lost(self.row_state), self.reading)

    def _number(self) -> None:
        network = self.task.network
        by_state = np.arange(self.task.periods)[:, None] * len(network.share) + network.fractions
        self._column_keys = np.concatenate(
            [self.columns, MOVE + self._working.moves, FRACTION + by_state.ravel()]
        )
        self._row_keys = np.concatenate(
            [self.own_rows, LIMIT + self._limit_keys, NETWORK + self.rows]
        )
        self._first_move = len(self.columns)
        self._first_fraction = self._first_move + len(self.moves.state)
        self._first_limit = len(self.own_rows)
        self._first_network = self._first_limit + len(self._limit_keys)

    # Its matrix

    def _add_own_rows(self, at_rest: Array) -> Array:
        """Each of these gives its rows' bounds, less what the columns at rest put in them."""
        problem = self.task.problem
        column, row, value = entries_of(self.task.structure.intact_by_column, self.columns)
        place = places_in(self.own_rows, row)
        self._entries.append((place[place >= 0], column[place >= 0], value[place >= 0]))
        bounds = [problem.row_lower[self.own_rows], problem.row_upper[self.own_rows]]
        return np.asarray(bounds - at_rest[self.own_rows])

    def _add_limits(self) -> Array:
        limit, move, value = self._moves_in_limits
        self._entries.append((self._first_limit + limit, self._first_move + move, value))
        limit, column, value = self._columns_in_limits
        place = places_in(self.columns, column)
        is_held = place >= 0
        self._entries.append((self._first_limit + limit[is_held], place[is_held], value[is_held]))
        at_rest = np.bincount(limit, value * self.x[column], len(self.limit_row))
        return np.asarray(self.task.limit_bounds[:, self.limit_row] - at_rest)

    def _add_network_rows(self, at_rest: Array) -> Array:
        task, keys, structure = self.task, self.task.keys, self.task.structure
        column, row, value = entries_of(structure.intact_by_column, self.columns)
        injects = structure.terminal[row] != NO_TERMINAL
        period, inputs = np.divmod(structure.terminal[row[injects]], task.model.terminals.shape[1])
        self._add_intact_terms(column[injects], period, inputs, value[injects])
        move, inputs, value = self._move_terms
        row, term = matches(self.row_response, self.moves.state[move])
        factor = self.factor_rows.entries(row, inputs[term]) * value[term]
        self._entries.append((self._first_network + row, self._first_move + move[term], factor))
        self._relief = np.zeros((2, len(self.rows)))
        if len(task.network.fractions):
            self._add_fractions()

        is_route = self.is_route
        bounds = np.zeros((2, len(self.rows)))
        lost = keys.lost(self.row_state[is_route])
        bounds[:, is_route] = task.network.row_limits(lost, self.reading[is_route])
        bounds -= self._relief[::-1]
        templates = task.template(self.row_state)
        return np.asarray(bounds - self.factor_rows.readings(task.inputs(at_rest), templates))

    def _add_fractions(self) -> None:
        network, keys = self.task.network, self.task.keys
        lost = keys.lost(self.row_state)
        intact, after = np.flatnonzero(lost == INTACT), np.flatnonzero(lost != INTACT)
        effect = network.intact_effect[self.reading[intact]]
        place, fraction = np.nonzero(effect)
        columns = keys.period(self.row_state[intact[place]]) * effect.shape[1] + fraction
        rows = self._first_network + intact[place]
        self._entries.append((rows, self._first_fraction + columns, effect[place, fraction]))
        moved = self.factor_rows.moved[after]
        self._relief[:, after] = network.relief(lost[after], self.reading[after], moved)

    def _add_intact_terms(self, columns: Array, period: Array, inputs: Array, value: Array) -> None:
        """A term gives so much of a column to an input, in every row of its period."""
        firsts = np.searchsorted(
            self.rows, self.task.keys.first_row(1) * np.arange(self.task.periods + 1)
        )
        for t, rows in enumerate(map(slice, firsts[:-1], firsts[1:])):
            own = np.flatnonzero(period == t)
            block = self.factor_rows.block(rows, inputs[own]) * value[own]
            row = np.arange(rows.start, rows.stop, dtype=np.int32) + self._first_network
            self._entries.append(
                (row.repeat(len(own)), np.tile(columns[own], len(row)), block.ravel())
            )

    @cached_property
    def is_route(self) -> Array:
        """By network row, as against an island's balance."""
        return np.asarray(self.reading < len(self.task.network.grid.circuits))

    @cached_property
    def move_cost(self) -> Array:
        task, moves = self.task, self.moves
        cost = task.problem.cost[self.move_column] * np.where(moves.is_upward, 1.0, -1.0)
        is_paid = task.model.interrupting[1][moves.place]
        return np.asarray(cost * np.where(is_paid, task.chance(moves.state), 1.0))

    def _columns(self) -> Array:
        """Their costs, and their lower and upper bounds."""
        problem, columns, moved = self.task.problem, self.columns, self.move_column
        own = [problem.cost[columns], problem.lower[columns], problem.upper[columns]]
        starts = self.task.structure.goes_on_as.indptr
        from_zero = np.where(self.moves.is_upward, problem.upper[moved], -problem.lower[moved])
        furthest = np.where(starts[moved] == starts[moved + 1], from_zero, INF)
        of_moves = [self.move_cost, np.zeros(len(moved)), furthest]
        of_fractions = np.zeros((3, len(self._column_keys) - self._first_fraction))
        if of_fractions.size:
            of_fractions[1:] = np.tile(
                self.task.network.intact_steering.bounds[:, 0], self.task.periods
            )
        return np.hstack([own, of_moves, of_fractions])

    def _model(self, basis: Basis) -> LinearModel:
        at_rest = self.task.structure.intact @ self.x
        low, high = np.hstack(
            [self._add_own_rows(at_rest), self._add_limits(), self._add_network_rows(at_rest)]
        )
        row, column, value = map(np.concatenate, zip(*self._entries, strict=True))
        self._entries.clear()
        cost, lower, upper = self._columns()

        first = np.zeros(len(cost))
        first[: self._first_move] = self._first_values
        start = np.clip(
            looked_up(basis.columns, basis.values, self._column_keys, first), lower, upper
        )
        activity = np.bincount(row, value * start[column], len(low))
        missed = np.flatnonzero((activity < low - MISSED) | (activity > high + MISSED))
        self._first_miss, each = len(cost), np.ones(len(missed))
        self._column_keys = np.r_[self._column_keys, MISS + self._row_keys[missed]]
        places = np.r_[row, missed], np.r_[column, len(cost) + np.arange(len(missed))]
        value = np.r_[value, np.where(activity[missed] < low[missed], 1.0, -1.0)]
        matrix = sp.csr_array((value, places), shape=(len(low), len(self._column_keys)))
        cost, lower = np.r_[cost, self.task.penalty * each], np.r_[lower, 0 * each]
        upper, integer = np.r_[upper, INF * each], np.zeros(len(cost), bool)
        return LinearModel(cost, lower, upper, integer, matrix, low, high)

    # Its solution

    def solve(self, solver: Solver) -> None:
        """The working set takes up its basis."""
        task, working, basis = self.task, self._working, self._working.basis
        model = self._model(basis)
        lp = solver.dense_lp(model)
        resting = np.zeros(model.size, np.int8)
        resting[: self._first_move] = Status.AT_UPPER * working.rests_high[self.columns]
        column_status = looked_up(basis.columns, basis.column_status, self._column_keys, resting)
        row_status = looked_up(basis.rows, basis.row_status, self._row_keys, Status.BASIC)
        lp.start_from(np.r_[column_status, row_status])
        solution = lp.solve()
        solver.count_other_work(model.matrix.nnz + task.model.width)
        if not solution.optimal:
            raise LpFailure("an LP over shift factors has no optimum")

        own, self.move_mw, fractions, misses = np.split(
            solution.x, [self._first_move, self._first_fraction, self._first_miss]
        )
        self.x[self.columns], self.fraction_mw = own, fractions.reshape(task.periods, -1)
        self.activity = task.structure.intact @ self.x
        self.cost = float(task.problem.cost @ self.x + self.move_cost @ self.move_mw)
        self.objective = self.cost + task.penalty * float(misses.sum())
        self.misses = bool(misses.max(initial=0.0) > TOLERANCE_MW)
        duals = solution.row_duals
        duals = np.where(np.abs(duals) > DUAL_NOISE * np.abs(duals).max(initial=0.0), duals, 0.0)
        self.own_duals, self.limit_duals, self.duals = np.split(
            duals, [self._first_limit, self._first_network]
        )
        self.reduced_costs = solution.column_duals[: self._first_move]
        by_columns = solution.column_duals[self._first_fraction : self._first_miss] @ fractions
        by_relief = -self.duals @ np.where(self.duals > 0, self._relief[1], self._relief[0])
        self.steering_cost = float(by_columns + by_relief)  # what the fractions add to its value

        activity = model.matrix @ solution.x
        below, above = activity - model.row_lower, model.row_upper - activity
        self.slack = np.minimum(below, above)[self._first_network :]
        is_high = np.r_[solution.x >= model.upper, above < below]
        status = np.where(lp.basic(), Status.BASIC, Status.AT_UPPER * is_high).astype(np.int8)
        self.column_status, row_status = status[: model.size], status[model.size :]
        self.own_is_tight, _, self.is_tight = np.split(
            row_status != Status.BASIC, [self._first_limit, self._first_network]
        )
        working.basis = Basis(
            self._column_keys, solution.x, self.column_status, self._row_keys, row_status
        )
        working.rests_high = working.rests_high.copy()
        working.rests_high[self.columns] = is_high[: self._first_move]

    @cached_property
    def inputs(self) -> Array:
        """The model's states by inputs, with no response and no fractions."""
        return self.task.inputs(self.activity)

    def inputs_in(self, states: Array) -> Array:
        """Those sorted states by inputs, each with its own moves."""
        inputs = self.inputs[self.task.template(states)]
        move, which, value = self._move_terms
        place = places_in(states, self.moves.state[move])
        np.add.at(
            inputs, (place[place >= 0], which[place >= 0]), (value * self.move_mw[move])[place >= 0]
        )
        return inputs

    @cached_property
    def flows(self) -> Array:
        """Periods by routes: the flow in one of the base's circuits, in the intact network."""
        return self.task.network.intact_flows(self.inputs[: self.task.periods], self.fraction_mw)

    @cached_property
    def prices(self) -> Array:
        """Periods by inputs: the price of what stays through every outage."""
        period = self.task.keys.period(self.row_state)
        return self.factor_rows.prices(self.duals, period, self.task.periods)[:, :-1]

    @cached_property
    def resting_costs(self) -> Array:
        """The reduced cost of each of the model's columns, if no response depends on it."""
        task = self.task
        duals = np.zeros(task.model.height)
        duals[self.own_rows], duals[task.model.terminals[: task.periods]] = (
            self.own_duals,
            self.prices,
        )
        return np.asarray(task.problem.cost - task.structure.intact_by_column @ duals)

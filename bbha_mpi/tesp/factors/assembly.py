"""Writes one round's LP out, with the columns that it does not hold at rest at their bounds.

Each row that the last solution misses gets a column of its own too, at a penalty. So the LP always
has a solution, and its duals say which columns it lacks.
"""

from itertools import pairwise

import numpy as np
import scipy.sparse as sp

from bbha_mpi.problem.linear import INF, Array, LinearModel
from bbha_mpi.tesp.factors.holdings import Holdings, Triples
from bbha_mpi.tesp.factors.indexing import entries_of, looked_up, matches, places_in
from bbha_mpi.tesp.factors.model import NO_TERMINAL
from bbha_mpi.tesp.factors.task import Task
from bbha_mpi.tesp.factors.working_set import MISS, WorkingSet
from bbha_mpi.tesp.model.timeline import INTACT

MISSED = 1e-9  # by which a row may be missed with no column for that


class Assembly:
    """`resting` has the model's columns, with 0 for those that the LP holds.

    `relief` is the least and the most that the fractions could add to each of the network's rows.
    """

    def __init__(self, task: Task, held: Holdings, working: WorkingSet) -> None:
        self._task, self._held, problem = task, held, task.problem
        is_high = (working.rests_high & (problem.upper < INF)) | (problem.lower == -INF)
        self.resting = np.where(task.structure.is_after, 0.0, problem.lower)
        np.copyto(self.resting, problem.upper, where=is_high & task.can_move)
        first_values = np.zeros(len(held.column_keys))
        first_values[: held.first_move] = np.nan_to_num(self.resting[held.columns], posinf=0.0)
        self.resting[held.columns] = 0.0
        self._activity = task.structure.intact @ self.resting

        self._entries: list[Triples] = []
        column, row, value = entries_of(task.structure.intact_by_column, held.columns)
        intact = Triples(row, column, value)
        self.relief = np.zeros((2, len(held.rows)))
        row_bounds = [self._own_rows(intact), self._limits(), self._network_rows(intact)]
        last = working.basis
        start = looked_up(last.columns, last.values, held.column_keys, first_values)
        self.model, self.column_keys = self._with_misses(np.hstack(row_bounds), start)

    # Each of these adds some rows' entries. It gives their bounds, less what is at rest.

    def _own_rows(self, intact: Triples) -> Array:
        problem, rows = self._task.problem, self._held.own_rows
        place = places_in(rows, intact.row)
        self._entries.append(intact._replace(row=place).only(place >= 0))
        return np.array([problem.row_lower[rows], problem.row_upper[rows]]) - self._activity[rows]

    def _limits(self) -> Array:
        held = self._held
        limit, move, value = held.moves_in_limits
        self._entries.append(Triples(held.first_limit + limit, held.first_move + move, value))
        limit, column, value = held.columns_in_limits
        place = places_in(held.columns, column)
        self._entries.append(Triples(held.first_limit + limit, place, value).only(place >= 0))
        at_rest = np.bincount(limit, value * self.resting[column], len(held.limit_row))
        return np.asarray(self._task.limit_bounds[:, held.limit_row] - at_rest)

    def _network_rows(self, intact: Triples) -> Array:
        task, held = self._task, self._held
        self._add_injections(intact.only(task.structure.terminal[intact.row] != NO_TERMINAL))
        inputs, move, value = held.moves_in_inputs
        row, term = matches(held.row_response, held.moves.state[move])
        factor = held.factor_rows.entries(row, inputs[term]) * value[term]
        self._entries.append(
            Triples(held.first_network + row, held.first_move + move[term], factor)
        )
        if len(task.network.fractions):
            self._add_fractions()

        bounds, routes = np.zeros((2, len(held.rows))), held.is_route
        bounds[:, routes] = task.network.row_limits(held.row_lost[routes], held.reading[routes])
        inputs, templates = task.inputs(self._activity), task.template(held.row_state)
        return np.asarray(bounds - self.relief[::-1] - held.factor_rows.readings(inputs, templates))

    def _add_injections(self, terms: Triples) -> None:
        """An intact column is in every row of its period."""
        task, held = self._task, self._held
        period, inputs = np.divmod(
            task.structure.terminal[terms.row], task.model.terminals.shape[1]
        )
        firsts = np.searchsorted(held.rows, task.keys.first_row(1) * np.arange(task.periods + 1))
        for t, (start, stop) in enumerate(pairwise(firsts.tolist())):
            own = np.flatnonzero(period == t)
            block = held.factor_rows.block(slice(start, stop), inputs[own]) * terms.value[own]
            rows = held.first_network + np.arange(start, stop)
            columns = np.tile(terms.column[own], len(rows))
            self._entries.append(Triples(rows.repeat(len(own)), columns, block.ravel()))

    def _add_fractions(self) -> None:
        network, held = self._task.network, self._held
        intact, after = np.flatnonzero(held.row_lost == INTACT), held.row_lost != INTACT
        effect = network.intact_effect[held.reading[intact]]
        place, fraction = np.nonzero(effect)
        period = self._task.keys.period(held.row_state[intact[place]])
        rows = held.first_network + intact[place]
        columns = held.first_fraction + period * len(network.fractions) + fraction
        self._entries.append(Triples(rows, columns, effect[place, fraction]))
        moved = held.factor_rows.moved[after]
        self.relief[:, after] = network.relief(held.row_lost[after], held.reading[after], moved)

    def _columns(self) -> Array:
        """Their costs, and their lower and upper bounds."""
        task, held, problem = self._task, self._held, self._task.problem
        own = [figure[held.columns] for figure in (problem.cost, problem.lower, problem.upper)]
        # A move from 0 has its column's own bound. Any other is held by a limit.
        moved = held.move_column
        bound = np.where(held.moves.is_upward, problem.upper[moved], -problem.lower[moved])
        furthest = np.where(task.structure.goes_on[moved], INF, bound)
        moves = [held.move_cost, np.zeros(len(moved)), furthest]
        fractions = np.zeros((3, len(held.column_keys) - held.first_fraction))
        if fractions.size:
            fractions[1:] = np.tile(task.network.intact_steering.bounds[:, 0], task.periods)
        return np.hstack([own, moves, fractions])

    def _with_misses(self, row_bounds: Array, start: Array) -> tuple[LinearModel, Array]:
        """The LP, and its columns' keys."""
        held, (low, high), (cost, lower, upper) = self._held, row_bounds, self._columns()
        row, column, value = map(np.concatenate, zip(*self._entries, strict=True))
        activity = np.bincount(row, value * np.clip(start, lower, upper)[column], len(low))
        missed = np.flatnonzero((activity < low - MISSED) | (activity > high + MISSED))
        towards = np.where(activity[missed] < low[missed], 1.0, -1.0)
        keys, each = np.r_[held.column_keys, MISS + held.row_keys[missed]], np.ones(len(missed))
        places = np.r_[row, missed], np.r_[column, len(cost) + np.arange(len(missed))]
        model = LinearModel(
            cost=np.r_[cost, self._task.penalty * each],
            lower=np.r_[lower, 0 * each],
            upper=np.r_[upper, INF * each],
            integer=np.zeros(len(keys), bool),
            matrix=sp.csr_array((np.r_[value, towards], places), shape=(len(low), len(keys))),
            row_lower=low,
            row_upper=high,
        )
        return model, keys

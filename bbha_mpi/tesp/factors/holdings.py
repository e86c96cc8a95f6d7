"""The columns and the rows of one round's LP, in their order.

Its columns are some of the model's own, the responses' moves, and the fractions in each intact
state. Its rows are some of the model's own, the limits on those moves, and the network's.
"""

from typing import NamedTuple

import numpy as np

from bbha_mpi.problem.linear import Array
from bbha_mpi.tesp.factors.indexing import entries_of, places_in
from bbha_mpi.tesp.factors.model import NO_TERMINAL
from bbha_mpi.tesp.factors.task import Task
from bbha_mpi.tesp.factors.working_set import FRACTION, LIMIT, MOVE, NETWORK, Moves, WorkingSet
from bbha_mpi.tesp.model.timeline import INTACT


class Triples(NamedTuple):
    """The entries of a sparse matrix."""

    row: Array
    column: Array
    value: Array

    def only(self, chosen: Array) -> "Triples":
        return Triples(self.row[chosen], self.column[chosen], self.value[chosen])


class Holdings:
    """`columns` and `own_rows` are the model's. `rows` are the network's, by their keys.

    A limit is one of the structure's, `limit_row`, in the response `limit_state`.
    """

    def __init__(self, task: Task, working: WorkingSet) -> None:
        self._task = task
        self.moves = Moves.of(working.moves, task.model)
        self._follow_moves()
        is_held = working.has_column.copy()
        is_held[self.columns_in_limits.column] = True
        self.columns = np.flatnonzero(is_held & task.can_move)
        self.own_rows = np.flatnonzero(working.has_own_row)

        self.rows = np.union1d(working.rows, self._balances())
        self.row_state, self.reading = task.keys.split(self.rows)
        self.row_lost = task.keys.lost(self.row_state)
        self.row_response = working.responses(task, self.row_state)
        self.is_route = self.reading < task.model.parts.network.corridors  # or else a balance
        self.factor_rows = task.network.rows(self.row_lost, self.reading)

        options = len(task.network.share)
        fractions = np.arange(task.periods)[:, None] * options + task.network.fractions
        self.column_keys = np.r_[self.columns, MOVE + working.moves, FRACTION + fractions.ravel()]
        self.row_keys = np.r_[self.own_rows, LIMIT + self._limit_keys, NETWORK + self.rows]
        self.first_move = len(self.columns)
        self.first_fraction = self.first_move + len(working.moves)
        self.first_limit = len(self.own_rows)
        self.first_network = self.first_limit + len(self.limit_row)

    def _follow_moves(self) -> None:
        """Find what they cost, what they give to the inputs, and the limits that they approach."""
        task, structure, moves = self._task, self._task.structure, self.moves
        self.move_column = task.model.columns[task.template(moves.state), moves.place]
        share = np.where(task.model.is_paid[moves.place], task.chance(moves.state), 1.0)
        self.move_cost = task.problem.cost[self.move_column] * moves.sign * share

        move, row, value = entries_of(structure.after_by_column, self.move_column)
        value = value * moves.sign[move]
        terminal = structure.terminal[row]
        inputs = terminal % task.model.terminals.shape[1]
        self.moves_in_inputs = Triples(inputs, move, value).only(terminal != NO_TERMINAL)

        keys = moves.state[move] * len(structure.terminal) + row
        is_approached = np.isfinite(task.limit_bounds[1 * (value > 0), row])
        self._limit_keys = np.unique(keys[is_approached & (terminal == NO_TERMINAL)])
        self.limit_state, self.limit_row = np.divmod(self._limit_keys, len(structure.terminal))
        limit = places_in(self._limit_keys, keys)
        self.moves_in_limits = Triples(limit, move, value).only(limit >= 0)
        self.columns_in_limits = Triples(*entries_of(structure.unmoved, self.limit_row))

    def _balances(self) -> Array:
        """Every island's in an intact state. A response has those that its moves touch."""
        task, network = self._task, self._task.model.parts.network
        intact = task.keys.state(np.arange(task.periods), INTACT)
        of_intact = task.keys.row(intact[:, None], network.corridors + task.network.islands)
        bus, move, _ = self.moves_in_inputs.only(self.moves_in_inputs.row < network.buses)
        island = task.network.grid.reference[bus]
        of_moves = task.keys.row(self.moves.state[move], network.corridors + island)
        return np.r_[of_intact.ravel(), of_moves]

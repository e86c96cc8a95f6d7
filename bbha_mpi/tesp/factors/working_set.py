"""What a part's LP holds of all its rows and columns, and where it last stood."""

from copy import copy
from typing import NamedTuple

import numpy as np

from bbha_mpi.problem.linear import Array
from bbha_mpi.tesp.factors.indexing import looked_up, places_in
from bbha_mpi.tesp.factors.keys import COMMON, NO_KEYS, Keys
from bbha_mpi.tesp.factors.model import FactorModel
from bbha_mpi.tesp.factors.task import Task
from bbha_mpi.tesp.model.timeline import INTACT
from bbha_mpi.tesp.shortcuts.bases import places_before

# Added to keys, to put the kinds of column and of row in order, after the model's own.
MOVE, FRACTION, MISS = (kind << 58 for kind in (1, 2, 3))
LIMIT, NETWORK = (kind << 56 for kind in (1, 2))


class Basis(NamedTuple):
    """An LP's optimum, by the sorted keys of its columns and of its rows."""

    columns: Array = NO_KEYS
    values: Array = np.zeros(0)
    column_status: Array = np.zeros(0, np.int8)
    rows: Array = NO_KEYS
    row_status: Array = np.zeros(0, np.int8)

    def renumbered(self, old_column: Array, old_row: Array) -> "Basis":
        """For a model whose columns and rows were those, or -1. It has no moves."""
        fractions = self.columns[(self.columns >= FRACTION) & (self.columns < MISS)]
        columns = np.r_[np.flatnonzero(np.isin(old_column, self.columns)), fractions]
        column = np.searchsorted(
            self.columns, np.r_[old_column[columns[columns < MOVE]], fractions]
        )
        network = self.rows[self.rows >= NETWORK]
        rows = np.r_[np.flatnonzero(np.isin(old_row, self.rows)), network]
        row = np.searchsorted(self.rows, np.r_[old_row[rows[rows < LIMIT]], network])
        return Basis(
            columns, self.values[column], self.column_status[column], rows, self.row_status[row]
        )


class Moves(NamedTuple):
    """Each lets one of a state's columns go one way from where it would be with no response."""

    state: Array
    place: Array  # among a state's columns
    is_upward: Array

    @staticmethod
    def of(keys: Array, model: FactorModel) -> "Moves":
        state, place = np.divmod(keys // 2, model.columns.shape[1])
        return Moves(state, place, keys % 2 == 1)

    @property
    def sign(self) -> Array:
        return np.where(self.is_upward, 1.0, -1.0)

    def keys(self, model: FactorModel) -> Array:
        return np.asarray(2 * (self.state * model.columns.shape[1] + self.place) + self.is_upward)


class WorkingSet:
    """A column that it does not hold rests at a bound. No array is changed in place.

    `rows` are the network's limits, each with the solves for which it has been `idle`. The states
    that are `apart` do not share the common response. `markup` is on the penalty for a missed row.
    """

    def __init__(self, model: FactorModel) -> None:
        self.layout = model.layout
        self.has_column, self.rests_high = np.zeros((2, model.width), bool)
        self.has_column[model.columns[: model.timeline.periods]] = True
        self.has_column[model.dispatch.series["shed"]] = False
        self.has_own_row = np.zeros(model.height, bool)
        self.rows, self.idle, self.moves, self.apart = NO_KEYS, NO_KEYS, NO_KEYS, NO_KEYS
        self.basis, self.markup = Basis(), 1.0

    def copy(self) -> "WorkingSet":
        return copy(self)

    def carried_over(self, model: FactorModel) -> "WorkingSet":
        """For the same part with other stores. The responses begin again."""
        other = WorkingSet(model)
        column, row = places_before(self.layout, model.layout)
        was_there = column >= 0
        other.has_column[was_there] = self.has_column[column[was_there]]
        other.rests_high[was_there] = self.rests_high[column[was_there]]
        other.has_own_row[row >= 0] = self.has_own_row[row[row >= 0]]
        other.rows, other.idle, other.apart = self.rows, self.idle, self.apart
        other.basis = self.basis.renumbered(column, row)
        return other

    def repeated(self, model: FactorModel, keys: Keys) -> "WorkingSet":
        """A first set for another part, in which each period has the rows of this one's last."""
        other, first = WorkingSet(model), keys.first_row(self.layout.periods - 1)
        last = self.rows[(self.rows >= first) & (self.idle == 0)] - first
        other.rows = (keys.first_row(1) * np.arange(model.timeline.periods)[:, None] + last).ravel()
        other.idle = np.zeros(len(other.rows), int)
        return other

    def complete(self, task: Task) -> None:
        """Take in what the task cannot do without."""
        self.has_own_row = self.has_own_row | task.is_equation
        self.has_column = self.has_column | task.is_needed
        self.add_moves(_moves_of_lost_links(task))

    def begin(self, task: Task) -> None:
        """Drop what has no meaning in the task."""
        keys = task.keys
        state, route = keys.split(self.rows)
        low, high = task.network.row_limits(keys.lost(state), route)
        is_kept = np.isfinite(low) | np.isfinite(high)
        if not (task.is_plan or task.model.parts.case.is_preventive):
            is_kept &= keys.lost(self.responses(task, state, is_shared=True)) != COMMON
        self.keep_rows(task, is_kept)

    def responses(self, task: Task, states: Array, is_shared: bool | None = None) -> Array:
        """For each state, the state whose moves it has: itself, or its period's common one."""
        if not (task.has_common_response if is_shared is None else is_shared):
            return states
        keys, corridors = task.keys, task.model.parts.network.corridors
        lost = keys.lost(states)
        shares = (lost != INTACT) & (lost < corridors) & (places_in(self.apart, states) < 0)
        return np.where(shares, keys.state(keys.period(states), COMMON), states)

    def add_rows(self, task: Task, rows: Array) -> bool:
        """Say whether any was new, as the others of its kind do."""
        every = np.union1d(self.rows, rows)
        is_new = len(every) > len(self.rows)
        self.rows, self.idle = every, looked_up(self.rows, self.idle, every, 0)
        if not task.is_plan:
            self.set_apart(task.keys.split(rows)[0])
        return is_new

    def add_moves(self, moves: Array) -> bool:
        before, self.moves = len(self.moves), np.union1d(self.moves, moves)
        return len(self.moves) > before

    def add_columns(self, columns: Array) -> bool:
        self.has_column = self.has_column.copy()
        self.has_column[columns] = True
        return len(columns) > 0

    def add_own_rows(self, is_wanted: Array) -> bool:
        is_new = bool((is_wanted & ~self.has_own_row).any())
        self.has_own_row = self.has_own_row | is_wanted
        return is_new

    def set_apart(self, states: Array) -> bool:
        before, self.apart = len(self.apart), np.union1d(self.apart, states)
        return len(self.apart) > before

    def keep_rows(self, task: Task, is_kept: Array) -> None:
        """A response goes with its last row."""
        self.rows, self.idle = self.rows[is_kept], self.idle[is_kept]
        states = task.keys.split(self.rows)[0]
        self.apart = np.intersect1d(self.apart, states)
        responding = Moves.of(self.moves, task.model).state
        is_of_link = task.keys.lost(responding) >= task.model.parts.network.corridors
        self.moves = self.moves[np.isin(responding, self.responses(task, states)) | is_of_link]


def _moves_of_lost_links(task: Task) -> Array:
    """A DC line that has lost a link cannot go on as it was, in any period."""
    model, links = task.model, task.model.parts.model.links
    if not len(model.lost_links):
        return NO_KEYS
    line = model.parts.network.corridors + links.flows.line
    flows = np.flatnonzero(np.isin(line, model.lost_links))
    place = np.searchsorted(model.columns[0], model.dispatch.columns["link"][0, flows])
    states = task.keys.state(np.arange(task.periods)[:, None], line[flows])
    return Moves(states, place, np.array([True, False])[:, None, None]).keys(model).ravel()

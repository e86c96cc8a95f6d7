"""Extends an LP's duals to every row and column that it left out, and finds those that it lacks.

The duals y of a state's rows R give it the prices y @ R. A column that would respond to those prices
has a reduced cost, which becomes the dual of a tie that it is against, or else of its own bound.
Those duals charge the intact columns in turn: load at risk, say, earns from every outage.

That is a dual solution of the whole LP, whatever was left out. Each column that is not at the bound
which its reduced cost calls for takes something off the value that it proves. If that is notable,
the LP lacks that column, or the moves that charged it.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from bbha_mpi.problem.affine import Duals
from bbha_mpi.problem.linear import INF, Array
from bbha_mpi.tesp.factors.indexing import best_of_each, entries_of, places_in
from bbha_mpi.tesp.factors.keys import COMMON
from bbha_mpi.tesp.factors.parameters import FACTORS
from bbha_mpi.tesp.factors.restricted_lp import DUAL_NOISE, MISSED, RestrictedLp
from bbha_mpi.tesp.factors.working_set import NO_KEYS, Moves
from bbha_mpi.tesp.model.timeline import INTACT

NOTABLE = 1e-11  # of an LP's value
DOWN, UP = 0, 1


class _Shortfall(NamedTuple):
    """Columns that are not where their reduced costs would have them, and what each could save."""

    columns: Array
    reduced_costs: Array
    saving: Array


def _notable(lp: RestrictedLp) -> float:
    least = lp.task.model.parts.least_cost if lp.task.problem.cost.any() else MISSED
    return (NOTABLE if lp.task.is_plan or lp.misses else FACTORS.notable_saving) * max(
        abs(lp.objective), least
    )


def _without_noise(reduced_costs: Array, lp: RestrictedLp) -> Array:
    noise = DUAL_NOISE * np.abs(lp.prices).max(initial=0.0)
    reduced_costs[np.abs(reduced_costs) <= noise] = 0.0
    return reduced_costs


def _shortfall(lp: RestrictedLp, reduced: Array) -> _Shortfall:
    problem, x = lp.task.problem, lp.x
    is_astray = ((reduced < 0) & (x < problem.upper)) | ((reduced > 0) & (x > problem.lower))
    columns = np.flatnonzero(is_astray & lp.task.can_move)
    room = lp.task.room(columns, x[columns], reduced[columns] < 0)
    return _Shortfall(columns, reduced[columns], np.abs(reduced[columns]) * room)


def lacking_columns(lp: RestrictedLp, count: int) -> Array:
    """Up to so many for each period, of the intact ones that would lower the cost by themselves."""
    task = lp.task
    reduced = _without_noise(lp.resting_costs.copy(), lp)
    reduced[lp.columns] = 0.0
    found = _shortfall(lp, reduced)
    is_notable = found.saving > _notable(lp)
    columns, gain = found.columns[is_notable], np.abs(found.reduced_costs[is_notable])
    period = task.structure.period[columns]
    if lp.misses:  # to shed load is the last resort
        sheds = np.isin(columns, task.model.dispatch.series["shed"])
        is_tried = ~(sheds & np.isin(period, period[~sheds]))
        columns, period, gain = columns[is_tried], period[is_tried], gain[is_tried]
    return columns[best_of_each(period, gain, count)]


class FullDuals:
    """`states` are the responses that have any price. `prices` is those by inputs.

    `doubt` is what the LP's objective is above the value that they prove.
    """

    def __init__(self, lp: RestrictedLp) -> None:
        task = lp.task
        self._lp, self._task = lp, task
        self._model = model = task.model
        is_after = (lp.duals != 0) & (task.keys.lost(lp.row_response) != INTACT)
        self.states = np.union1d(lp.row_response[is_after], lp.limit_state[lp.limit_duals != 0])
        self._templates = task.template(self.states)
        self._row_place = np.maximum(places_in(self.states, lp.row_response), 0)
        self._duals_after = lp.duals * is_after

        self._rows = np.zeros(model.height)
        self._rows[lp.own_rows] = lp.own_duals
        self._at_bounds = np.zeros((2, model.width))  # by direction, the sizes of their duals
        self.prices, self.doubt = np.zeros((0, model.terminals.shape[1])), 0.0
        by_template = np.zeros(model.terminals.shape)
        if len(self.states):
            self._price_responses()
            by_template[self._each_template] = self._by_template(self.prices)
        after = by_template.reshape(-1, task.periods, by_template.shape[1]).sum(axis=0)
        by_template[: task.periods] = self.intact_prices = lp.prices - after
        self._rows[model.terminals] = by_template

        reduced = _without_noise(task.problem.cost - self._rows @ task.structure.matrix, lp)
        reduced[task.structure.is_after] = 0.0
        self._astray = _shortfall(lp, reduced)
        self.doubt += float(self._astray.saving.sum())
        at_lower = np.maximum(reduced, 0.0) + self._at_bounds[DOWN]
        self.duals = Duals(self._rows, at_lower, np.minimum(reduced, 0.0) - self._at_bounds[UP])

    @cached_property
    def _each_template(self) -> Array:
        return np.unique(self._templates)

    def _by_template(self, by_state: Array) -> Array:
        return np.asarray((self._each_template[:, None] == self._templates) @ by_state)

    def _price_responses(self) -> None:
        lp, task = self._lp, self._task
        self.prices = lp.factor_rows.prices(self._duals_after, self._row_place, len(self.states))
        self.prices = self.prices[:, :-1]
        self._level_prices()
        self._reduced = reduced = self._reduced_costs()
        self._unmoved = task.structure.goes_on_as @ lp.x
        self._charge_held_moves()

        self._columns = self._model.columns[self._each_template]
        self._wanted = np.zeros((2, self._model.width))
        downward = self._by_template(np.maximum(reduced, 0.0))
        upward = self._by_template(np.minimum(reduced, 0.0))
        self._wanted[:, self._columns] = _without_noise(np.array([downward, -upward]), lp)
        self._blocker = np.full(self._wanted.shape, -1)
        self._charge_ties()
        self._at_bounds += self._wanted
        values, ways = self._unmoved[self._columns], np.array([False, True])[:, None, None]
        self._room = task.room(self._columns, values, ways)
        self._saving = self._wanted[:, self._columns] * self._room
        self.doubt += float(self._saving.sum())

    def _level_prices(self) -> None:
        """Where a state has no balance of its own, its prices may all be raised alike.

        They are set so that the lowest at any generator is 0, and no output would rather fall.
        """
        lp, task = self._lp, self._task
        reference, keys = task.network.grid.reference, task.keys
        generating = np.unique(task.model.parts.case.generators.bus)
        starts = task.model.parts.network.start[lp.reading[(self._duals_after != 0) & lp.is_route]]
        for island in np.unique(reference[starts]).tolist():
            balance = keys.row(self.states, len(task.network.grid.circuits) + island)
            is_free = places_in(lp.rows, balance) < 0
            lowest = self.prices[:, generating[reference[generating] == island]].min(
                axis=1, initial=INF
            )
            level = np.where(is_free & (lowest < INF), lowest, 0.0)
            buses = (
                slice(len(reference))
                if len(task.network.islands) == 1
                else np.flatnonzero(reference == island)
            )
            self.prices[:, buses] -= level[:, None]

    def _reduced_costs(self) -> Array:
        """States by their columns, after the ties that the LP holds. One that is barred has none."""
        lp, task, model = self._lp, self._task, self._model
        reduced = task.structure.payments(self.prices, self._templates)
        interrupts, is_paid = model.interrupting
        if (
            has_cost := task.problem.cost[model.columns[task.periods :]].any(axis=0) | is_paid
        ).any():
            cost = task.problem.cost[model.columns[:, has_cost]][self._templates]
            cost[:, is_paid[has_cost]] *= task.chance(self.states)[:, None]
            reduced[:, has_cost] += cost

        is_tie = (lp.limit_duals != 0) & (lp.limit_row < model.height)
        rows, duals = lp.limit_row[is_tie], lp.limit_duals[is_tie]
        np.add.at(self._rows, rows, duals)
        tie, column, value = entries_of(task.structure.matrix, rows)
        is_after = task.structure.is_after[column]
        state = np.searchsorted(self.states, lp.limit_state[is_tie])[tie[is_after]]
        place = task.structure.place[column[is_after]]
        np.subtract.at(reduced, (state, place), (value * duals[tie])[is_after])

        reduced[np.ix_(task.keys.lost(self.states) == COMMON, interrupts)] = 0.0
        reduced[:, is_paid] = np.nan_to_num(reduced[:, is_paid])
        return reduced

    def _charge_held_moves(self) -> None:
        """What still draws a move that the LP holds is the dual of its column's own bound."""
        lp, moves = self._lp, self._lp.moves
        state = places_in(self.states, moves.state)
        held = np.flatnonzero(state >= 0)
        way, column = 1 * moves.is_upward[held], lp.move_column[held]
        state, place = state[held], moves.place[held]
        gain = np.maximum(self._reduced[state, place] * np.where(way == UP, -1.0, 1.0), 0.0)
        np.add.at(self._at_bounds, (way, column), gain)
        both_ways, which = np.unique(
            Moves(*moves[:2], False).keys(self._model), return_inverse=True
        )
        net = np.bincount(which, np.where(moves.is_upward, 1, -1) * lp.move_mw, len(both_ways))
        values = self._unmoved[column] + net[which[held]]
        self.doubt += float(gain @ self._task.room(column, values, way == UP))
        self._reduced[state[gain > 0], place[gain > 0]] = 0.0

    def _charge_ties(self) -> None:
        """A tie that is tight, and is on one column alone, takes all that draws that column."""
        task = self._task
        activity = task.structure.unmoved @ self._lp.x
        for columns, rows in self._model.dispatch.ties:
            for way, sign in ((DOWN, 1.0), (UP, -1.0)):
                is_tight = sign * (activity[rows] - task.limit_bounds[way, rows]) <= MISSED
                blocks = is_tight & task.structure.has_one_after[rows]
                blocks &= self._wanted[way, columns] > 0
                column, row = columns[blocks], rows[blocks]
                self._rows[row] += sign * self._wanted[way, column]
                self._wanted[way, column], self._blocker[way, column] = 0.0, row

    def lacking_moves(self) -> Array:
        """The keys of a few for each response that could lower the cost."""
        if not len(self.states):
            return NO_KEYS
        is_free = self._saving > _notable(self._lp)
        is_charging = self._charging()
        if not (is_free.any() or is_charging.any()):
            return NO_KEYS
        template = np.searchsorted(self._each_template, self._templates)
        held = places_in(self.states, self._lp.moves.state)
        held = np.bincount(held[held >= 0], minlength=len(self.states))

        is_drawn = np.array([self._reduced > 0, self._reduced < 0])
        way, state, place = np.nonzero(is_free[:, template] & is_drawn)
        count = FACTORS.new_moves + held[state] // 2
        best = best_of_each(2 * state + way, np.abs(self._reduced[state, place]), count)
        found = [np.array([way, state, place])[:, best]]
        found.append(np.array(np.nonzero(is_charging[:, template] & is_drawn)))

        # A response's first move needs another the other way, which at these prices just breaks even.
        first = np.setdiff1d(np.hstack(found)[1], np.flatnonzero(held))
        score = np.where(self._room[DOWN, template[first]] > MISSED, self._reduced[first], -INF)
        count = min(FACTORS.new_moves, score.shape[1])
        places = np.argpartition(-score, count - 1, axis=1)[:, :count]
        row, rank = np.nonzero(np.take_along_axis(score, places, axis=1) > -INF)
        found.append(np.array([0 * row + DOWN, first[row], places[row, rank]]))

        way, state, place = np.hstack(found)
        return Moves(self.states[state], place, way == UP).keys(self._model)

    def _charging(self) -> Array:
        """By direction, template and column: the few whose duals lead intact columns most astray."""
        astray, task = self._astray, self._task
        is_charging = np.zeros(self._saving.shape, bool)
        is_notable = astray.saving > _notable(self._lp)
        if not is_notable.any():
            return is_charging
        size = np.zeros(self._model.width)
        size[astray.columns[is_notable]] = np.abs(astray.reduced_costs[is_notable])
        by_limit, blocker = task.structure.unmoved_sizes @ size, self._blocker[:, self._columns]
        by_bound = by_limit[self._model.height + self._columns] * (
            self._wanted[:, self._columns] > 0
        )
        score = np.where(blocker >= 0, by_limit[blocker], by_bound)
        way, template, place = np.nonzero(score)
        best = best_of_each(2 * template + way, score[way, template, place], FACTORS.new_moves)
        is_charging[way[best], template[best], place[best]] = True
        return is_charging

    def crowding_states(self, moves: Array) -> Array:
        """The outages for which a common response has a price, which none of these moves lowers."""
        lp, keys = self._lp, self._task.keys
        is_common = (keys.lost(lp.row_response) == COMMON) & lp.is_route
        is_stuck = ~np.isin(lp.row_response, Moves.of(moves, self._model).state)
        return np.unique(lp.row_state[is_common & is_stuck & (lp.duals != 0)])

"""The duals of all that could respond to an outage, whether or not an LP holds it.

The duals y of a state's rows R give it the prices y @ R. Those *draw* each of its columns up or
down, by its reduced cost. That becomes the dual of a tie that the column is against, or else of its
own bound. A column that is drawn towards a bound which it is not at could save something.
"""

import numpy as np

from bbha_mpi.problem.linear import INF, Array
from bbha_mpi.tesp.factors.assembly import MISSED
from bbha_mpi.tesp.factors.indexing import entries_of, places_in
from bbha_mpi.tesp.factors.keys import COMMON
from bbha_mpi.tesp.factors.restricted_lp import RestrictedLp
from bbha_mpi.tesp.model.timeline import INTACT

DOWN, UP = 0, 1
NO_TIE = -1


def priced_responses(lp: RestrictedLp) -> Array:
    held = lp.held
    by_network = held.row_response[(lp.duals != 0) & (held.row_lost != INTACT)]
    return np.union1d(by_network, held.limit_state[lp.limit_duals != 0])


class ResponseDuals:
    """For some `states`, whose `templates` are sorted, with each state's place in `template_of`.

    `prices` and `reduced` are by state. The second is 0 where the LP holds the move that it draws.
    `draw`, `room` and `blocker` are by direction, template and column, for the moves that it lacks.
    `ties` and `at_bounds` are duals by the model's rows, and by direction and the model's columns.
    """

    def __init__(self, lp: RestrictedLp, states: Array) -> None:
        self._lp, self._task, self.states = lp, lp.task, states
        task, model = lp.task, lp.task.model
        self.templates, self.template_of = np.unique(task.template(states), return_inverse=True)
        self.columns = model.columns[self.templates]
        self._unmoved = task.structure.goes_on_as @ lp.x
        self.ties, self.at_bounds = np.zeros(model.height), np.zeros((2, model.width))

        self.prices = self._prices()
        self.reduced = self._reduced_costs()
        self.saving = self._charge_held_moves()
        downward = self.by_template(np.maximum(self.reduced, 0.0))
        upward = -self.by_template(np.minimum(self.reduced, 0.0))
        self.draw, self.blocker = self._charge_ties(lp.without_noise(np.array([downward, upward])))
        self.at_bounds[:, self.columns] += self.draw
        is_upward = np.array([False, True])[:, None, None]
        self.room = task.room(self.columns, self._unmoved[self.columns], is_upward)
        self.saving += float((self.draw * self.room).sum())

    def by_template(self, by_state: Array) -> Array:
        return np.asarray((np.arange(len(self.templates))[:, None] == self.template_of) @ by_state)

    def _prices(self) -> Array:
        """Where a state has no balance of its own, an island's prices may all be raised alike.

        They are set so that the lowest at any generator is 0, and no output would rather fall.
        """
        held, task, network = self._lp.held, self._task, self._task.model.parts.network
        duals = self._lp.duals * (held.row_lost != INTACT)
        place = np.maximum(places_in(self.states, held.row_response), 0)
        prices = held.factor_rows.prices(duals, place, len(self.states))

        reference, generating = task.network.grid.reference, np.unique(network.case.generators.bus)
        binding = held.reading[(duals != 0) & held.is_route]
        for island in np.unique(reference[network.start[binding]]).tolist():
            balances = task.keys.row(self.states, network.corridors + island)
            at_generators = prices[:, generating[reference[generating] == island]]
            lowest = at_generators.min(axis=1, initial=INF)
            level = np.where((places_in(held.rows, balances) < 0) & (lowest < INF), lowest, 0.0)
            by_bus = prices[:, : network.buses]
            np.subtract(by_bus, level[:, None], out=by_bus, where=reference == island)
        return prices

    def _reduced_costs(self) -> Array:
        """After the ties that the LP holds. A column that is barred has none."""
        lp, held, task, model = self._lp, self._lp.held, self._task, self._task.model
        templates = self.templates[self.template_of]
        reduced = task.structure.payments(self.prices, templates)
        has_cost = model.is_paid | task.problem.cost[self.columns].any(axis=0)
        cost = task.problem.cost[self.columns[:, has_cost]][self.template_of]
        cost[:, model.is_paid[has_cost]] *= task.chance(self.states)[:, None]
        reduced[:, has_cost] += cost

        is_tie = (lp.limit_duals != 0) & (held.limit_row < model.height)
        rows, duals = held.limit_row[is_tie], lp.limit_duals[is_tie]
        np.add.at(self.ties, rows, duals)
        tie, column, value = entries_of(task.structure.matrix, rows)
        is_after = task.structure.is_after[column]
        state = np.searchsorted(self.states, held.limit_state[is_tie])[tie[is_after]]
        place = task.structure.place[column[is_after]]
        np.subtract.at(reduced, (state, place), (value * duals[tie])[is_after])

        reduced[np.ix_(task.keys.lost(self.states) == COMMON, model.interrupts)] = 0.0
        reduced[:, model.is_paid] = np.nan_to_num(reduced[:, model.is_paid])
        return reduced

    def _charge_held_moves(self) -> float:
        """What still draws one is the dual of its column's bound. Gives what they could save."""
        lp, moves = self._lp, self._lp.held.moves
        _, pair = np.unique(moves.keys(lp.task.model) // 2, return_inverse=True)  # of both ways
        net_mw = np.bincount(pair, moves.sign * lp.move_mw)[pair]

        state = places_in(self.states, moves.state)
        priced = np.flatnonzero(state >= 0)
        state, place, is_upward = state[priced], moves.place[priced], moves.is_upward[priced]
        column = lp.held.move_column[priced]
        draw = np.maximum(-moves.sign[priced] * self.reduced[state, place], 0.0)
        np.add.at(self.at_bounds, (1 * is_upward, column), draw)
        self.reduced[state[draw > 0], place[draw > 0]] = 0.0
        return float(draw @ lp.task.room(column, self._unmoved[column] + net_mw[priced], is_upward))

    def _charge_ties(self, draw: Array) -> tuple[Array, Array]:
        """A tie that is tight, and is on one column alone, takes all that draws that column.

        Gives what is left of the draw, and those ties.
        """
        task, blocker = self._task, np.full(draw.shape, NO_TIE)
        activity, after = task.structure.unmoved @ self._lp.x, self.templates - task.periods
        for columns, every_row in task.model.dispatch.ties:
            rows, places = every_row[after], task.structure.place[columns[0]]
            for way, sign in ((DOWN, 1.0), (UP, -1.0)):
                is_tight = sign * (activity[rows] - task.limit_bounds[way, rows]) <= MISSED
                blocks = is_tight & task.structure.has_one_after[rows] & (draw[way][:, places] > 0)
                template, item = np.nonzero(blocks)
                cell = way, template, places[item]
                self.ties[rows[blocks]] += sign * draw[cell]
                draw[cell], blocker[cell] = 0.0, rows[blocks]
        return draw, blocker

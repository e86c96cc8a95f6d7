"""Finds the columns that an LP lacks: those that its prices say could lower its cost notably."""

import numpy as np

from bbha_mpi.problem.linear import INF, Array
from bbha_mpi.tesp.factors.assembly import MISSED
from bbha_mpi.tesp.factors.full_duals import Astray, FullDuals
from bbha_mpi.tesp.factors.indexing import best_of_each, places_in
from bbha_mpi.tesp.factors.keys import COMMON, NO_KEYS
from bbha_mpi.tesp.factors.parameters import FACTORS
from bbha_mpi.tesp.factors.response_duals import DOWN, NO_TIE, UP, ResponseDuals
from bbha_mpi.tesp.factors.restricted_lp import RestrictedLp
from bbha_mpi.tesp.factors.working_set import Moves

NOTABLE_AT_A_PLAN = 1e-11  # of an LP's value


def _notable_saving(lp: RestrictedLp) -> float:
    least = lp.task.model.parts.least_cost if lp.task.problem.cost.any() else MISSED
    share = NOTABLE_AT_A_PLAN if lp.task.is_plan or lp.misses else FACTORS.notable_saving
    return share * max(abs(lp.objective), least)


def lacking_columns(lp: RestrictedLp, count: int) -> Array:
    """Up to so many for each period, of the intact ones that would lower the cost by themselves."""
    task, duals = lp.task, np.zeros(lp.task.model.height)
    duals[lp.held.own_rows] = lp.own_duals
    duals[task.model.terminals[: task.periods]] = lp.prices
    reduced = lp.without_noise(task.problem.cost - task.structure.intact_by_column @ duals)
    reduced[lp.held.columns] = 0.0
    astray = Astray.of(lp, reduced)
    is_wanted = astray.saving > _notable_saving(lp)
    period = task.structure.period[astray.columns]
    if lp.misses:  # to shed load is the last resort
        sheds = np.isin(astray.columns, task.model.dispatch.series["shed"])
        is_wanted &= ~(sheds & np.isin(period, period[is_wanted & ~sheds]))
    best = best_of_each(period[is_wanted], astray.draw[is_wanted], count)
    return np.asarray(astray.columns[is_wanted][best])


def lacking_moves(lp: RestrictedLp, duals: FullDuals) -> Array:
    """The keys of a few for each response.

    A move is lacking if it has room to go where it is drawn, or if it would pay for the intact
    column that could give it some.
    """
    if not (responses := duals.responses):
        return NO_KEYS
    has_room = responses.draw * responses.room > _notable_saving(lp)
    would_pay = _would_pay(lp, responses, duals.astray)
    if not (has_room.any() or would_pay.any()):
        return NO_KEYS
    state_of_move = places_in(responses.states, lp.held.moves.state)
    held = np.bincount(state_of_move[state_of_move >= 0], minlength=len(responses.states))
    is_drawn = np.array([responses.reduced > 0, responses.reduced < 0])

    with_room = np.array(np.nonzero(has_room[:, responses.template_of] & is_drawn))
    way, state, place = with_room
    draw, count = np.abs(responses.reduced[state, place]), FACTORS.new_moves + held[state] // 2
    paying = np.array(np.nonzero(would_pay[:, responses.template_of] & is_drawn))
    found = np.hstack([with_room[:, best_of_each(2 * state + way, draw, count)], paying])
    beginning = np.setdiff1d(found[1], np.flatnonzero(held))
    way, state, place = np.hstack([found, _first_falls(responses, beginning)])
    return Moves(responses.states[state], place, way == UP).keys(lp.task.model)


def _would_pay(lp: RestrictedLp, responses: ResponseDuals, astray: Astray) -> Array:
    """By direction, template and column: the few whose duals draw intact columns most."""
    would_pay = np.zeros(responses.draw.shape, bool)
    is_notable = astray.saving > _notable_saving(lp)
    if not is_notable.any():
        return would_pay
    draw = np.zeros(lp.task.model.width)
    draw[astray.columns[is_notable]] = astray.draw[is_notable]
    by_limit = lp.task.structure.unmoved_sizes @ draw
    by_own_bound = by_limit[lp.task.model.height + responses.columns] * (responses.draw > 0)
    score = np.where(responses.blocker == NO_TIE, by_own_bound, by_limit[responses.blocker])
    way, template, place = np.nonzero(score)
    best = best_of_each(2 * template + way, score[way, template, place], FACTORS.new_moves)
    would_pay[way[best], template[best], place[best]] = True
    return would_pay


def _first_falls(responses: ResponseDuals, states: Array) -> Array:
    """Directions, states and columns. A first rise needs a fall, which only just breaks even."""
    can_fall = responses.room[DOWN, responses.template_of[states]] > MISSED
    draw = np.where(can_fall, responses.reduced[states], -INF)
    count = min(FACTORS.new_moves, draw.shape[1])
    places = np.argpartition(-draw, count - 1, axis=1)[:, :count]
    row, rank = np.nonzero(np.take_along_axis(can_fall, places, axis=1))
    return np.array([np.full(len(row), DOWN), states[row], places[row, rank]])


def crowded_outages(lp: RestrictedLp, new_moves: Array) -> Array:
    """The states for which a common response has a price, and none of these moves to lower it."""
    held = lp.held
    is_common = lp.task.keys.lost(held.row_response) == COMMON
    is_stuck = ~np.isin(held.row_response, Moves.of(new_moves, lp.task.model).state)
    return np.unique(held.row_state[is_common & is_stuck & held.is_route & (lp.duals != 0)])

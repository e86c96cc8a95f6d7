"""Finds the network's rows that an LP lacks: the lines that its solution overloads."""

from typing import NamedTuple

import numpy as np

from bbha_mpi.problem.linear import Array
from bbha_mpi.tesp.factors.indexing import best_of_each, places_in
from bbha_mpi.tesp.factors.keys import COMMON, Keys
from bbha_mpi.tesp.factors.parameters import FACTORS
from bbha_mpi.tesp.factors.restricted_lp import TOLERANCE_MW, RestrictedLp
from bbha_mpi.tesp.factors.shift_factors import NO_ROUTE
from bbha_mpi.tesp.factors.working_set import WorkingSet
from bbha_mpi.tesp.model.timeline import INTACT
from bbha_mpi.tesp.network.grid import in_batches


class Overloads(NamedTuple):
    """`excess_mw` is above the upper limit, or if negative below the lower."""

    state: Array
    route: Array
    excess_mw: Array

    def rows(self, keys: Keys) -> Array:
        return keys.row(self.state, self.route)

    def only(self, chosen: Array) -> "Overloads":
        return Overloads(*(values[chosen] for values in self))


def _excess(flows: Array, limits: Array) -> Array:
    excess = flows - np.clip(flows, limits[0], limits[1])
    return np.where(np.abs(excess) > TOLERANCE_MW, excess, 0.0)


def _joined(found: list[Overloads]) -> Overloads:
    none = Overloads(np.zeros(0, int), np.zeros(0, int), np.zeros(0))
    return Overloads(*map(np.concatenate, zip(none, *found, strict=True)))


def lacking_rows(lp: RestrictedLp, working: WorkingSet, depth: int) -> Overloads:
    """The worst few of each period, with so many states at most for any one line.

    At a plan, there are none only if every outage has been checked in every period.
    """
    task, keys, case = lp.task, lp.task.keys, lp.task.model.parts.case

    def not_held(found: list[Overloads]) -> Overloads:
        every = _joined(found)
        return every.only(places_in(working.rows, every.rows(keys)) < 0)

    found = [_intact(lp)]
    if not case.is_secure:
        lacking = not_held(found)
    elif task.is_plan:
        alone = _responding_alone(lp, working)
        likely, are_all = _with_common_response(lp, alone, depth * FACTORS.likely_outages)
        lacking = not_held([*found, *_with_own_responses(lp, alone), likely])
        if not (are_all or len(lacking.state)):
            lacking = not_held([_with_common_response(lp, alone, len(case.lines))[0]])
    else:
        lacking = not_held(found + _between_plans(lp, working))

    share = np.abs(lacking.excess_mw) / task.model.parts.network.rating[lacking.route]
    period = keys.period(lacking.state)
    worst = best_of_each(keys.row(period, lacking.route), share, depth)
    return lacking.only(worst[best_of_each(period[worst], share[worst], depth * FACTORS.new_rows)])


def _intact(lp: RestrictedLp) -> Overloads:
    excess = _excess(lp.flows, lp.task.network.limits[0])
    period, route = np.nonzero(excess)
    return Overloads(lp.task.keys.state(period, INTACT), route, excess[period, route])


def _responding_alone(lp: RestrictedLp, working: WorkingSet) -> Array:
    """The states whose injections are not those that all the other outages have."""
    alone = np.unique(lp.moves.state[lp.move_mw != 0])
    if lp.task.has_common_response:
        alone = np.union1d(alone, working.apart)
    return np.asarray(alone[lp.task.keys.lost(alone) >= 0])


def _between_plans(lp: RestrictedLp, working: WorkingSet) -> list[Overloads]:
    alone = _responding_alone(lp, working)
    not_held, held = _among_known(lp, working)
    found = [not_held, *_with_own_responses(lp, alone)]
    if lp.task.model.parts.case.is_preventive:
        found.append(_with_common_response(lp, alone, FACTORS.likely_outages)[0])
    return [_beyond_relief(lp, _joined(found)), held]


def _with_own_responses(lp: RestrictedLp, states: Array) -> list[Overloads]:
    return [_with_own_response(lp, some) for some in in_batches(states, lp.flows.shape[1])]


def _with_own_response(lp: RestrictedLp, states: Array) -> Overloads:
    network, lost = lp.task.network, lp.task.keys.lost(states)
    gone = network.lost_route(lost)
    flows = network.factors.flows(lp.inputs_in(states), gone)
    excess = _excess(flows, network.limits[1])
    own = np.flatnonzero(gone != NO_ROUTE)
    own_limits = network.row_limits(lost[own], gone[own])
    excess[own, gone[own]] = _excess(flows[own, gone[own]], own_limits)
    place, route = np.nonzero(excess)
    return Overloads(states[place], route, excess[place, route])


def _with_common_response(lp: RestrictedLp, alone: Array, most: int) -> tuple[Overloads, bool]:
    """Or with none, where there is no such thing.

    Each line is tried with so many outages, and it says whether that was all that could matter.
    """
    task, network = lp.task, lp.task.network
    if not len(network.outages):
        return _joined([]), True
    flows = lp.flows
    if task.has_common_response or len(network.fractions):
        common = task.keys.state(np.arange(task.periods), COMMON)
        flows = network.factors.flows(lp.inputs_in(common))
    pairs = network.screen.suspects(flows, network.limits[1], network.outages, most)
    lost = network.corridor[pairs.lost]
    after = flows[:, pairs.line] + pairs.moved * flows[:, pairs.lost]
    excess = _excess(after, network.row_limits(lost, pairs.line))
    period, pair = np.nonzero(excess)
    found = Overloads(task.keys.state(period, lost[pair]), pairs.line[pair], excess[period, pair])
    return found.only(places_in(alone, found.state) < 0), pairs.are_all


def _among_known(lp: RestrictedLp, working: WorkingSet) -> tuple[Overloads, Overloads]:
    """Those of states that the LP does not hold, with no fractions, and those of states it does."""
    task, keys, network = lp.task, lp.task.keys, lp.task.network
    state, route = keys.split(np.setdiff1d(task.known, working.rows, assume_unique=True))
    lost, (states, which) = keys.lost(state), np.unique(state, return_inverse=True)
    rows, place = network.rows(lost, route), places_in(lp.states, state)
    moved = np.intersect1d(states, lp.moves.state)
    inputs = np.vstack([lp.inputs[: task.periods], lp.inputs_in(moved)])
    own = places_in(moved, states)
    flows = rows.readings(inputs, np.where(own < 0, keys.period(states), task.periods + own)[which])
    is_held = place >= 0
    if len(network.fractions):
        effect = lp.steering.effect(rows.columns(lp.steering.inputs), place)
        flows += is_held * (effect * lp.fraction_mw[place]).sum(axis=1)
    found = Overloads(state, route, _excess(flows, network.row_limits(lost, route)))
    is_over = found.excess_mw != 0
    return found.only(is_over & ~is_held), found.only(is_over & is_held)


def _beyond_relief(lp: RestrictedLp, found: Overloads) -> Overloads:
    """What is left of each, if all the fractions were steered to relieve it alone."""
    keys, network = lp.task.keys, lp.task.network
    timeless = keys.row(keys.state(0, keys.lost(found.state)), found.route)
    pairs, which = np.unique(timeless, return_inverse=True)
    state, route = keys.split(pairs)
    steering = network.steering(keys.lost(state), network.fractions)
    effect = steering.effect(network.rows(keys.lost(state), route).columns(steering.inputs))
    ends = effect * steering.bounds
    relief = np.array([-ends.max(axis=0).sum(axis=1), -ends.min(axis=0).sum(axis=1)])
    left = _excess(found.excess_mw, relief[:, which])
    return found._replace(excess_mw=left).only(left != 0)

"""Finds the network's rows that an LP lacks: the lines that its solution overloads."""

from typing import NamedTuple

import numpy as np

from bbha_mpi.problem.linear import Array
from bbha_mpi.tesp.factors.indexing import best_of_each, places_in
from bbha_mpi.tesp.factors.keys import COMMON, Keys
from bbha_mpi.tesp.factors.parameters import FACTORS
from bbha_mpi.tesp.factors.restricted_lp import RestrictedLp
from bbha_mpi.tesp.factors.shift_factors import NO_ROUTE
from bbha_mpi.tesp.factors.working_set import WorkingSet
from bbha_mpi.tesp.model.timeline import INTACT
from bbha_mpi.tesp.network.grid import in_batches
from bbha_mpi.tesp.operation.part_solution import TOLERANCE_MW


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


def lacking_rows(lp: RestrictedLp, working: WorkingSet, depth: int) -> Array:
    """The keys of the worst few in each period, with so many states at most for any one line.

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
    worst = worst[best_of_each(period[worst], share[worst], depth * FACTORS.new_rows)]
    return lacking.only(worst).rows(keys)


def _intact(lp: RestrictedLp) -> Overloads:
    excess = _excess(lp.flows, lp.task.network.limits[0])
    period, route = np.nonzero(excess)
    return Overloads(lp.task.keys.state(period, INTACT), route, excess[period, route])


def _responding_alone(lp: RestrictedLp, working: WorkingSet) -> Array:
    """The states whose injections are not those that all the other outages have."""
    alone = np.unique(lp.held.moves.state[lp.move_mw != 0])
    if lp.task.has_common_response:
        alone = np.union1d(alone, working.apart)
    return np.asarray(alone[lp.task.keys.lost(alone) >= 0])


def _between_plans(lp: RestrictedLp, working: WorkingSet) -> list[Overloads]:
    alone = _responding_alone(lp, working)
    if lp.task.model.parts.case.is_preventive:
        unmoved, _ = _with_common_response(lp, alone, FACTORS.likely_outages)
    else:
        unmoved = _among_known(lp, working)
    return [unmoved.only(places_in(alone, unmoved.state) < 0), *_with_own_responses(lp, alone)]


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
    excess = excess[place, route]
    if len(network.fractions):
        moved = network.rows(lost[place], route).moved
        excess = _excess(excess, -network.relief(lost[place], route, moved)[::-1])
    return Overloads(states[place], route, excess).only(excess != 0)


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
    if len(network.fractions):
        over = np.flatnonzero(excess.any(axis=0))
        relief = network.relief(lost[over], pairs.line[over], pairs.moved[over])
        excess[:, over] = _excess(excess[:, over], -relief[::-1])
    period, pair = np.nonzero(excess)
    found = Overloads(task.keys.state(period, lost[pair]), pairs.line[pair], excess[period, pair])
    return found.only(places_in(alone, found.state) < 0), pairs.are_all


def _among_known(lp: RestrictedLp, working: WorkingSet) -> Overloads:
    """With no response. `_with_own_responses` looks at every line of a state that has one."""
    task, keys, network = lp.task, lp.task.keys, lp.task.network
    state, route = keys.split(np.setdiff1d(task.known, working.rows, assume_unique=True))
    lost = keys.lost(state)
    rows = network.rows(lost, route)
    limits = network.row_limits(lost, route) - network.relief(lost, route, rows.moved)[::-1]
    excess = _excess(rows.readings(lp.inputs[: task.periods], keys.period(state)), limits)
    return Overloads(state, route, excess).only(excess != 0)

"""What whole circuits would do to each state's cost, from their true impedance.

A cut treats a new circuit as if its flow could be steered, so it promises too much. Here a route
with `n` circuits that carry `u` each, beside other paths worth `b` circuits, goes to `m` circuits
that carry `u * (n + b) / (m + b)`. The change in flow is priced at the operation's duals. That
bounds nothing, and serves only to choose moves.

A route's circuits are counted in those of its old corridor, by their susceptance.
"""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from bbha_mpi.problem.linear import Array, Arrays, typical
from bbha_mpi.tesp.moves.parameters import PART_MOVES
from bbha_mpi.tesp.network.network import Network

ISOLATED = 1e-3  # circuits' worth of other paths, below which there are none
CORRIDORS_AT_ONCE = 512


def traits(network: Network) -> Array:
    """Of each corridor's circuit: how many it counts as, its MW, and the MW that it steers."""
    worth = np.abs(network.reactance[network.routes.of] / network.reactance)
    steered = np.ptp(network.shift_range, axis=0) / 2 / np.abs(network.reactance)
    return np.array(
        [worth, network.rating, np.minimum(steered, PART_MOVES.steered * network.rating)]
    )


def other_paths(network: Network, counts: Array) -> Array:
    """By stage and route, how many of its circuits the rest of the network is worth."""
    candidates = network.candidates
    circuits = candidates.split(candidates.in_service(candidates.added_by(counts)))[0]
    by_route = (circuits * traits(network)[0]) @ network.routes.members
    return np.array([_other_paths(network, row) for row in by_route])


def _other_paths(network: Network, circuits: Array) -> Array:
    each, incidence = 1 / np.abs(network.reactance), network.incidence
    admittance = incidence.T @ sp.diags_array(circuits * each) @ incidence
    leak = 1e-9 * typical(each) * sp.eye_array(network.buses)  # which grounds every island
    factor, across = splu(sp.csc_array(admittance + leak)), np.empty(network.corridors)
    for first in range(0, network.corridors, CORRIDORS_AT_ONCE):
        ends = incidence[first : first + CORRIDORS_AT_ONCE]
        across[first : first + CORRIDORS_AT_ONCE] = (ends * factor.solve(ends.T.toarray()).T).sum(1)
    return np.maximum(1 / (across * each) - circuits, ISOLATED / 10)


def cost_changes(
    network: Network, part: Arrays, routes: Array, before: Array, after: Array, beside: Array
) -> Array:
    """States by `routes`, as each goes from the `traits` that it has in all to others.

    `part` is from `PartSolution.margins`, and `beside` from `other_paths`.
    """
    (now, mw_now, steered_now), (then, mw_then, steered_then) = before, after
    price, limit = part["state_price"], part["limit_price"][:, routes]
    spread = price[:, network.start[routes]] - price[:, network.end[routes]]
    flow = part["circuit_flow"][:, routes] * (now + beside) / (then + beside)
    change = (then - now) * (spread + limit) * flow - (mw_then - mw_now) * np.abs(limit)
    change -= (steered_then - steered_now) * np.abs(spread + limit)
    each_mw = np.divide(mw_then + steered_then, then, np.zeros(len(then)), where=then > 0)
    excess = np.maximum(np.abs(flow) - each_mw, 0) * (then + beside)
    is_changed = (before != after).any(axis=0)
    is_forced = (limit == 0) & ((then > 0) | (beside < ISOLATED)) & is_changed
    change += PART_MOVES.overload_price * np.abs(price).mean(axis=1)[:, None] * excess * is_forced
    joins = (now == 0) & (beside < ISOLATED)
    change[:, joins] = -np.abs(spread[:, joins]) * mw_then[joins]
    return np.asarray(change)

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
from bbha_mpi.tesp.network.grid import in_batches
from bbha_mpi.tesp.network.network import Network
from bbha_mpi.tesp.operation.parts import Parts

ISOLATED = 1e-3  # circuits' worth of other paths, below which there are none


def traits(network: Network) -> Array:
    """Of each corridor's circuit: how many it counts as, its MW, and the MW that it steers."""
    worth = np.abs(network.reactance[network.routes.of] / network.reactance)
    steered = np.ptp(network.shift_range, axis=0) / 2 / np.abs(network.reactance)
    return np.array(
        [worth, network.rating, np.minimum(steered, PART_MOVES.steered * network.rating)]
    )


def other_paths(parts: Parts, counts: Array) -> Array:
    """By stage and each of the `chosen_routes`: how many of its circuits the rest is worth."""
    network, candidates = parts.network, parts.candidates
    circuits = candidates.split(candidates.in_service(candidates.added_by(counts)))[0]
    by_route = (circuits * traits(network)[0]) @ network.routes.members
    return np.array([_other_paths(network, row, parts.chosen_routes) for row in by_route])


def _other_paths(network: Network, circuits: Array, routes: Array) -> Array:
    each, incidence = 1 / np.abs(network.reactance), network.incidence
    admittance = incidence.T @ sp.diags_array(circuits * each) @ incidence
    leak = 1e-9 * typical(each) * sp.eye_array(network.buses)  # which grounds every island
    factor, across = splu(sp.csc_array(admittance + leak)), [np.zeros(0)]
    for some in in_batches(routes, network.buses):
        ends = incidence[some].toarray()
        across.append((ends * factor.solve(ends.T).T).sum(axis=1))
    paths = 1 / (np.concatenate(across) * each[routes]) - circuits[routes]
    return np.maximum(paths, ISOLATED / 10)


def cost_changes(part: Arrays, places: Array, before: Array, after: Array, beside: Array) -> Array:
    """States by some routes, as each goes from the `traits` that it has in all to others.

    `part` is from `PartSolution.margins`, and `places` are the routes' in that. `beside` is from
    `other_paths`.
    """
    (now, mw_now, steered_now), (then, mw_then, steered_then) = before, after
    spread, limit = part["spread"][:, places], part["limit_price"][:, places]
    flow = part["circuit_flow"][:, places] * (now + beside) / (then + beside)
    change = (then - now) * (spread + limit) * flow - (mw_then - mw_now) * np.abs(limit)
    change -= (steered_then - steered_now) * np.abs(spread + limit)
    each_mw = np.divide(mw_then + steered_then, then, np.zeros(then.shape), where=then > 0)
    excess = np.maximum(np.abs(flow) - each_mw, 0) * (then + beside)
    is_changed = (before != after).any(axis=0)
    is_forced = (limit == 0) & ((then > 0) | (beside < ISOLATED)) & is_changed
    change += PART_MOVES.overload_price * part["mean_price"][:, None] * excess * is_forced
    joins = (now == 0) & (beside < ISOLATED)
    return np.where(joins, -np.abs(spread) * mw_then, change)

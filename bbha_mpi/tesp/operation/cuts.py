"""The disjunctive Benders cut, recovered from an LP that holds only the circuits in service.

Price out each bus's balance, and each corridor's voltage law with multiplier `sigma`. What is left
of the network splits by corridor. With `m` circuits, each carrying `f`, and `p` the price at its
start less that at its end, a corridor adds

    min over f of (m * p - sigma) * f - sigma * shift / reactance     if m > 0
    -|sigma| * M / |reactance|                                        if m = 0

to the bound. Taking this for every `m` gives the strongest cut that the duals allow.
"""

import numpy as np

from bbha_mpi.problem.cuts import Cuts
from bbha_mpi.problem.linear import Array
from bbha_mpi.tesp.network.network import Network
from bbha_mpi.tesp.operation.solution import Operation


def value_changes(network: Network, added: Array, operation: Operation) -> Array:
    """Corridors by number of new circuits: a bound on how that number changes the LP's value."""
    priced = operation.price.any(axis=1) | operation.congestion.any(axis=1)
    options = np.arange(network.max_new.max(initial=0) + 1)
    if not priced.any():
        return np.zeros((network.corridors, len(options)))
    lost, price = operation.dispatch.timeline.lost[priced], operation.price[priced]
    p = (price[:, network.start] - price[:, network.end])[..., None]
    sigma = network.in_service(added, lost)[..., None] * (p - operation.congestion[priced, :, None])
    outage = lost[:, None] == np.arange(network.corridors)
    m = np.maximum((network.existing - outage)[..., None] + options, 0)
    q = m * p - sigma
    reactance = network.reactance[:, None]
    served = (q * network.limits(lost)[..., None]).min(axis=0)
    served -= sigma * network.shift[:, None] / reactance
    empty = -np.abs(sigma / reactance) * network.spreads(lost)[..., None]
    table = np.where(m > 0, served, empty).sum(axis=0)
    return np.asarray(table - table[np.arange(network.corridors), added, None])


def cut(
    network: Network, plan: Array, block: int, height: float, floor: float, changes: Array
) -> Cuts:
    """The cut of this height at `plan`. Changes that must end below `floor` stop there."""
    allowed = np.arange(changes.shape[1]) <= network.max_new[:, None]
    changes = np.where(allowed, changes, 0.0)
    gain = changes.max(axis=1, initial=0.0)
    changes = np.maximum(changes, -(max(height - floor, 0.0) + gain.sum() - gain)[:, None])
    slope = np.diff(changes, axis=1)[network.corridor_of, network.position]
    return Cuts.one(block, height, slope, plan)

"""A plan that carries the peak with no storage and sheds nothing.

It is dear. But stores are what tie the periods together, so on a large network its exact LP takes
seconds where a good plan's takes minutes.
"""

import numpy as np

from bbha_mpi.problem.linear import Array
from bbha_mpi.problem.solver import Solver
from bbha_mpi.tesp.model.blocks import Blocks, Group
from bbha_mpi.tesp.moves.parameters import MOVES
from bbha_mpi.tesp.network.network import Network
from bbha_mpi.tesp.operation.compact_lp import CompactLp

NOTHING = 1e-6  # of a circuit


def peak_plan(solver: Solver, network: Network) -> Array | None:
    """Build every circuit that the LP buys a part of, until it buys none. None if that fails."""
    case = network.case
    net = case.net_load_mw
    scenario, peak = map(int, np.unravel_index(np.argmax(net), net.shape))
    starts = tuple(sorted({peak, (peak + 1) % case.periods}))
    lp = CompactLp(solver, network, Blocks((Group((scenario,), starts),)), overflow=True)
    lp.fix(np.r_[lp.dispatch.sizes, lp.dispatch.series["shed"].ravel()], np.zeros(1))
    added = np.zeros(network.corridors, int)
    fewest, setbacks = network.corridors + 1, 0
    while setbacks <= MOVES.peak_setbacks:
        lp.offer(np.arange(network.corridors), case.circuit_cost, network.max_new - added)
        if (purchase := lp.buy(added)) is None:
            return None
        bought = np.ceil(purchase.overflow_mw / network.rating - NOTHING)
        if not bought.any():
            return network.plan(added)
        short = int(np.count_nonzero(bought))
        fewest, setbacks = min(fewest, short), setbacks + (short >= fewest)
        added = np.minimum(added + bought.astype(int), network.max_new)
    return None

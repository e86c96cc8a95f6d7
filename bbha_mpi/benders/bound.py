"""The Lagrangian bound that any weights on the cuts prove.

Give each cut a weight of zero or more, so that one subproblem's add up to 1, with its floor taking
what is left. Then at every point the total cost is at least the own cost plus the weighted sum of
the cuts. That is linear, and its least value over the space is a bound. Rows that tie
many variables together, such as a budget, join that sum too, each with a price of zero or more.

It is worked out from the cuts themselves. So it holds whatever the master's LP left out, and
whatever that LP's tolerances let through.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from bbha_mpi.benders.space import Proof, Space
from bbha_mpi.problem.cuts import Cuts
from bbha_mpi.problem.linear import Array


class Duals(NamedTuple):
    cuts: Cuts
    weights: Array  # of each cut
    rows: Array  # of each of the space's rows; 0 for one that was not in the LP


def prove(space: Space, duals: Duals, plans: Array, point: Array, scale: float) -> Proof:
    """`plans` is the binaries' lower and upper bounds, and `point` the LP's solution.

    Costs count `scale` times, which is 0 in phase one and otherwise 1.
    """
    combined = combine(space, duals, scale)
    constant, slope = float(combined.constant.sum()), total_slope(space, combined.slope, scale)
    if (prices := np.maximum(-duals.rows[space.priced_rows], 0.0)).any():
        rows = space.priced_rows[prices > 0]
        slope = slope + prices[prices > 0] @ space.rows.matrix[rows]
        constant -= float(prices[prices > 0] @ space.rows.row_upper[rows])
    return space.least(constant, slope, duals.rows, plans, point, scale)


def combine(space: Space, duals: Duals, scale: float = 1.0) -> Cuts:
    """For each subproblem, the weighted sum of its cuts and its floor."""
    count = space.subproblems
    cuts, weights = duals.cuts[duals.weights > 0], duals.weights[duals.weights > 0]
    total = np.bincount(cuts.block, weights, 2 * count)
    total[count:] = 0.0  # feasibility cuts may have any weight
    weights = weights * np.divide(scale, total, np.ones(2 * count), where=total > scale)[cuts.block]
    mix = sp.csr_array((weights, (cuts.block % count, np.arange(len(cuts)))), (count, len(cuts)))
    constant = mix @ cuts.constant + np.maximum(scale - total[:count], 0) * space.floors
    width = len(space.shared) + space.local.shape[1]
    return Cuts(np.arange(count), constant, mix @ cuts.slope.reshape(len(cuts), width))


def total_slope(space: Space, slopes: Array, scale: float = 1.0) -> Array:
    """Of the own cost and one cut for each subproblem, in every variable."""
    shared, local = np.split(slopes, [len(space.shared)], axis=1)
    slope = scale * space.cost + np.bincount(space.local.ravel(), local.ravel(), space.size)
    slope[space.shared] += shared.sum(axis=0)
    return np.asarray(slope)

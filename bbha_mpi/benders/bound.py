"""The Lagrangian bound that any weights on the cuts prove.

Give each cut a weight of zero or more, so that one subproblem's add up to 1, with its floor taking
what is left. Then at every point the total cost is at least the own cost plus the weighted sum of
the cuts. That is linear, and its least value over the space is a bound.

It is worked out from the cuts themselves. So it holds whatever the master's LP left out, and
whatever that LP's tolerances let through.
"""

from typing import NamedTuple

import numpy as np

from bbha_mpi.benders.space import Proof, Space
from bbha_mpi.problem.cuts import Cuts
from bbha_mpi.problem.linear import Array


class Duals(NamedTuple):
    cuts: Cuts
    weights: Array  # of each cut
    groups: dict[int, Array]  # of the rows that `Space.add_rows` named
    limits: Array  # for a unit of each


def prove(space: Space, duals: Duals, plans: Array, point: Array, scale: float) -> Proof:
    """`plans` is the binaries' lower and upper bounds, and `point` the LP's solution.

    Costs count `scale` times, which is 0 in phase one and otherwise 1.
    """
    count, shared = space.subproblems, len(space.shared)
    cuts, weights = duals.cuts[duals.weights > 0], duals.weights[duals.weights > 0]
    total = np.bincount(cuts.block, weights, 2 * count)
    total[count:] = 0.0  # feasibility cuts may have any weight
    weights = weights * np.divide(scale, total, np.ones(2 * count), where=total > scale)[cuts.block]
    constant = weights @ cuts.constant + np.maximum(scale - total[:count], 0) @ space.floors
    slope = scale * space.cost
    if len(cuts):
        slope[space.shared] += weights @ cuts.slope[:, :shared]
        local = weights[:, None] * cuts.slope[:, shared:]
        slope += np.bincount(space.local[cuts.block % count].ravel(), local.ravel(), space.size)
    return space.least(float(constant), slope, duals.groups, plans, point, scale)

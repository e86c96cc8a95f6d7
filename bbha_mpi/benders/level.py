"""Sets the trust region's box as a level method would, once the cuts prove a useful bound.

A box that shrinks after every poor step ends far too small in many dimensions, since each step goes
to one of its corners. Here the box is sized so that a step promises a fixed share of the gap. The
point that is tried lies halfway to that corner, where the cuts are nearer the truth.
"""

import numpy as np

from bbha_mpi.benders.parameters import BOX, LEVEL


def next_radius(radius: float, promised: float, gap: float) -> float:
    """After a step in a box of that radius, which had `promised` such a saving."""
    change = LEVEL.share * gap / promised if promised > 0 else np.inf
    return min(radius * float(np.clip(change, 1 / LEVEL.change, LEVEL.change)), BOX.widest_radius)


def next_stride(surprise: float, promised: float) -> float:
    """The share of the way to go. `surprise` is by how much the cuts underrated the last trial."""
    return 1.0 if surprise <= LEVEL.foreseen * promised else LEVEL.stride

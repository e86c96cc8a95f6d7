"""Sets the trust region's box as a level method would, once the cuts prove a useful bound.

A box that shrinks after every poor step ends far too small in many dimensions, since each step goes
to one of its corners. Here the box is sized so that a step promises a fixed share of the gap. The
point that is tried lies halfway to that corner, where the cuts are nearer the truth.
"""

import numpy as np

from bbha_mpi.benders.parameters import BOX, LEVEL


class Level:
    def __init__(self) -> None:
        self.stride = 1.0  # the share of the way to the corner that the next step goes
        self.surprise = 0.0  # by how much the cuts underrated the last point that was tried

    def next_radius(self, radius: float, promised: float, gap: float) -> float:
        """After a step in a box of that radius, which had `promised` such a saving."""
        was_foreseen = self.surprise <= LEVEL.foreseen * promised
        self.stride = 1.0 if was_foreseen else LEVEL.stride
        if was_foreseen or promised <= 0:  # a smaller box would only creep up on the best point
            change = LEVEL.change
        else:
            change = float(np.clip(LEVEL.share * gap / promised, 1 / LEVEL.change, LEVEL.change))
        return min(radius * change, BOX.widest_radius)

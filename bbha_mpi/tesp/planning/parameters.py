"""The numbers that steer the planning decompositions. They change speed, never an answer."""

from dataclasses import dataclass
from typing import NamedTuple


class Fit(NamedTuple):
    slack: float  # how far below the exact cost the blocks may lie
    corridor_states: int  # the size that they may grow to
    fewest_states: int  # that they may have all the same


@dataclass(frozen=True)
class BlockParameters:
    ladder: Fit = Fit(0.002, 1600, 4)
    master: Fit = Fit(0.02, 800, 2)
    relearn_after: float = 0.05  # improvement in the incumbent


BLOCKS = BlockParameters()

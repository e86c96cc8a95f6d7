"""The numbers that steer the shortcuts. None can make a bound or a cost untrue.

They were set while profiling, not by a sweep. Each class names the benchmarks to judge it by.
"""

from dataclasses import dataclass
from typing import NamedTuple


class Fit(NamedTuple):
    slack: float  # how far below the exact cost the blocks may lie
    corridor_states: int  # the size that they may grow to
    fewest_states: int  # that they may have all the same


@dataclass(frozen=True)
class BlockParameters:
    """Judged by the time to prove the published cases with storage."""

    ladder: Fit = Fit(0.002, 1600, 4)
    master: Fit = Fit(0.02, 800, 2)
    relearn_after: float = 0.05  # improvement in the incumbent
    careful_states: int = 40  # up to which each refinement is judged by an LP of its own
    leap: float = 1.5  # times the states, from one LP to the next after that


BLOCKS = BlockParameters()


@dataclass(frozen=True)
class OutageCutParameters:
    """Judged by the time to prove the IEEE 24-bus system with outages."""

    trials: int = 8  # outages that are tried at one point
    cuts: int = 3  # that are taken from it
    thorough_cuts: int = 50  # the same, at the root and at plans
    memory: float = 0.7  # of an outage's promise, at each trial
    patience: float = 0.002  # promise that it regains while it waits


OUTAGE_CUTS = OutageCutParameters()

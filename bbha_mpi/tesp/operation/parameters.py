"""The numbers that steer the operating LPs. None can make a bound or a cost untrue.

They were set while profiling, not by a sweep. Each class names the benchmarks to judge a change
by.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class ExactLpParameters:
    """Where one form of the LP overtakes another, in the `exact-lp` and `large` suites."""

    tangled_stores: int = 40  # past which, with the entries below, the lazy LP gives up
    tangled_entries: int = 400_000
    nearly_full: float = 0.1  # of a corridor's range, within which its limit is taken in early
    warm_flows: int = 1500  # past which a cold interior point beats a warm simplex


EXACT_LP = ExactLpParameters()


@dataclass(frozen=True)
class PartParameters:
    """Judged on the `studies` suite, under 2 GB a rank."""

    longest: int = 72  # periods, past which a cycle's LP is slower than its stretches'
    # Of MW to MWh; values for one ratio overrate any other.
    ratio_spread: tuple[float, ...] = (0.7, 1.0, 1.4)
    loaded_columns: int = 400_000  # of a track that stay in the solver; the rest keep a basis
    # Where there are many ranks, each keeps its share of the first loaded, but at least the second.
    colony_columns: int = 1_600_000
    rank_columns: int = 50_000
    # With no outages, shift factors pay from so many corridors, if few enough are candidates.
    factor_corridors: int = 1500
    shortlist: float = 0.1
    # Corridors times outages: up to the first in a period, copies of the network are quicker. Up to
    # the second in a part, they serve where shift factors cannot.
    few_copied_corridors: int = 150
    most_copied_corridors: int = 200_000
    idle_stores: int = 4  # that an LP may carry, and as many as are in use


PARTS = PartParameters()

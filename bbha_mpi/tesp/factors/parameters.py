"""The numbers that steer the LPs over shift factors. None can make a bound or a cost untrue.

They were set while profiling, and are judged on the secure studies.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class FactorParameters:
    new_rows: int = 40  # that join a period in one round
    deepening_rounds: int = 4  # after which each line may bring one more row in a round
    new_columns: int = 40  # that join a period in the first round, and so many more in each other
    new_moves: int = 4  # each way, that join a response in one round, and half as many as it has
    spare_columns: int = 60  # of a period that stay for the next solve, beside the basic ones
    idle_solves: int = 3  # for which a row stays without binding
    nearly_tight: float = 0.2  # of a rating, within which it must be to stay
    likely_outages: int = 8  # that each line is tried with first, and alone between plans
    large_shift: float = 0.02  # of a rating: an outage that can move less is screened in bulk
    penalty: float = 10.0  # on missing a row, as a multiple of the dearest cost
    grids: int = 6  # whose factors are kept
    # Between plans, as shares of a part's value: the rise after which screening goes on, and the
    # saving for which a column joins.
    notable_rise: float = 1e-3
    notable_saving: float = 1e-5


FACTORS = FactorParameters()

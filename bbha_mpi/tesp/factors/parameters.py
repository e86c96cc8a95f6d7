"""The numbers that steer the LPs over shift factors. None can make a bound or a cost untrue.

They are judged on the `secure` suite.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class FactorParameters:
    new_rows: int = 40  # that join a period in one round
    new_columns: int = 40  # the same, and so many more in each later round
    new_moves: int = 4  # each way, that join a response in one round, and as many as it has
    spare_columns: int = 60  # of a period that stay for the next solve, beside the basic ones
    idle_solves: int = 3  # for which a row stays without binding
    nearly_tight: float = 0.2  # of a rating, within which it does
    likely_outages: int = 8  # that each line is tried with first, and alone between plans
    settled: float = 1e-3
    loose: float = 1e-5
    large_shift: float = 0.02  # of a rating: an outage that can move less is screened in bulk
    penalty: float = 10.0  # on missing a row, as a multiple of the dearest cost
    grids: int = 6  # whose factors are kept


import os

FACTORS = FactorParameters(**eval(f"dict({os.environ.get('F', '')})"))

"""Shares a site's flights between the circuits and the stores, by what each has lately saved."""

import numpy as np

from bbha_mpi.tesp.moves.parameters import PART_MOVES


class Returns:
    """What a site's flights have lately saved and taken: those on circuits, and those on stores."""

    def __init__(self) -> None:
        self._saved, self._work = np.zeros(2), np.zeros(2)

    def note(self, sizing: bool, saved: float, work: float) -> None:
        for totals, new in ((self._saved, saved), (self._work, work + 1e-6)):
            totals[int(sizing)] = PART_MOVES.memory * totals[int(sizing)] + new

    def sizing_is_cheap(self) -> bool:
        return bool(0 < self._work[1] <= 2 * self._work[0])

    def chance_of_sizing(self) -> float:
        """Each kind is tried, and then has a share of the work in proportion to its return."""
        if not self._work.all():
            return float(self._work[0] > 0)
        rates = self._saved / self._work
        share = np.clip(
            rates[1] / (rates.sum() or 1.0), PART_MOVES.least_share, 1 - PART_MOVES.least_share
        )
        flights = np.array([1 - share, share]) / np.maximum(self._work, self._work.max() / 20)
        return float(flights[1] / flights.sum())

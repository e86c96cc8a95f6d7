"""The rows that have bound at any plan under corrective security, for the points between."""

import numpy as np

from bbha_mpi.problem.linear import Array
from bbha_mpi.tesp.factors.keys import NO_KEYS, Keys
from bbha_mpi.tesp.operation.parts import Parts


class KnownRows:
    """A part's keys count its own periods. Those of `every` count all of the case's."""

    def __init__(self, parts: Parts) -> None:
        keys = Keys(parts.network)
        periods = np.r_[
            parts.scenario * parts.case.periods + parts.start_period,
            parts.case.demand_mw[..., 0].size,
        ]
        self._firsts = [keys.first_row(period) for period in periods.tolist()]
        self._by_part = [NO_KEYS] * len(parts)

    def __getitem__(self, number: int) -> Array:
        return self._by_part[number]

    def add(self, number: int, rows: Array) -> None:
        if len(rows):
            self._by_part[number] = np.union1d(self._by_part[number], rows)

    def every(self) -> Array:
        return np.concatenate(
            [first + rows for first, rows in zip(self._firsts, self._by_part, strict=False)]
        )

    def of_part(self, every: Array, number: int) -> Array:
        start, stop = np.searchsorted(every, self._firsts[number : number + 2])
        return np.asarray(every[start:stop].astype(np.int64) - self._firsts[number])

    def add_every(self, every: Array) -> None:
        for number in range(len(self._by_part) if len(every) else 0):
            self.add(number, self.of_part(every, number))

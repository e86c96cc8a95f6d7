"""Names states and rows by whole numbers, which sort by period.

A *state* is a period, with the line that is lost in it or `INTACT`. A *row* is a state and a
*reading*. That is a route, for the flow in one of its circuits, or after the routes a bus, for the
surplus of the island that it is the reference of.
"""

import numpy as np

from bbha_mpi.problem.linear import Array
from bbha_mpi.tesp.model.timeline import ELSEWHERE
from bbha_mpi.tesp.network.network import Network

# In place of a line: the response that serves all outages with none of their own.
COMMON = ELSEWHERE
NO_KEYS = np.zeros(0, np.int64)


class Keys:
    def __init__(self, network: Network) -> None:
        self.losses = len(network.case.lines) - COMMON
        self._readings = network.corridors + network.buses

    def state(self, period: Array | int, lost: Array | int) -> Array:
        return np.asarray(period, np.int64) * self.losses + (lost - COMMON)

    def period(self, state: Array) -> Array:
        return state // self.losses

    def lost(self, state: Array) -> Array:
        return state % self.losses + COMMON

    def row(self, state: Array, reading: Array | int) -> Array:
        return np.asarray(state * self._readings + reading)

    def split(self, row: Array) -> tuple[Array, Array]:
        """Its state and its reading."""
        return np.divmod(row, self._readings)

    def first_row(self, period: int) -> int:
        return period * self.losses * self._readings

"""What one set of circuits asks of the injections, as `lower <= reading <= upper`.

The readings are each corridor's flow, and then for each bus the surplus of the island that it is
the reference of.
"""

import numpy as np
import scipy.sparse as sp

from bbha_mpi.problem.linear import INF, Array
from bbha_mpi.tesp.model.timeline import ELSEWHERE, INTACT
from bbha_mpi.tesp.network.grid import Grid
from bbha_mpi.tesp.network.network import Network

NOISE = 1e-11
TOLERANCE_MW = 3e-7


class Readings:
    def __init__(self, network: Network, circuits: Array, lost: int = INTACT) -> None:
        """`circuits` are those left in service."""
        self._network, self._grid = network, Grid(network, circuits)
        buses = np.arange(network.buses)
        members = np.ones(len(buses)), (self._grid.reference, buses)
        self._island = sp.csr_array(members, shape=(len(buses), len(buses)))
        self.lower, self.upper = np.c_[circuits * network.limits(lost), np.zeros((2, len(buses)))]
        self.at_rest = self.of(np.zeros((1, len(buses))))[0]

    def of(self, injection: Array) -> Array:
        """For injections given as states by buses."""
        shift = self._network.shift
        flows = self._grid.flows(injection, shift[None, :] if shift.any() else None)
        return np.c_[flows, (self._island @ injection.T).T]

    def excess(self, readings: Array) -> Array:
        return np.asarray(np.maximum(readings - self.upper, self.lower - readings))

    def sensitivity(self, readings: Array) -> sp.csr_array:
        """The given readings by buses: what a MW injected adds to each."""
        rows, corridors = np.zeros((len(readings), self._network.buses)), self._network.corridors
        is_flow = readings < corridors
        rows[~is_flow] = self._island[readings[~is_flow] - corridors].toarray()
        shares, _ = self._grid.shift_factors(readings[is_flow], sp.csr_array((0, corridors)))
        rows[is_flow] = np.where(np.abs(shares) > NOISE, shares, 0.0)
        return sp.csr_array(rows)

    def are_unsafe(self, injection: Array, outages: Array) -> Array:
        """States by outages: whether the loss of a circuit there overloads another, or splits."""
        grid, limits = self._grid, self._network.limits(ELSEWHERE)
        low, high = np.where(grid.circuits > 0, limits, [[-INF], [INF]])
        flows = self.of(injection)[:, : len(low)] * grid.each
        found = np.zeros((len(flows), len(low)), bool)
        for lost, factors in grid.outage_factors(outages):
            is_left = (np.arange(len(low)) != lost[:, None]) | (grid.circuits > 1)
            for state, flow in enumerate(flows):
                after = flow + factors * flow[lost, None]
                is_over = np.maximum(after - high, low - after) > TOLERANCE_MW
                found[state, lost] = (is_over & is_left).any(axis=1) | grid.is_bridge[lost]
        return found[:, outages]

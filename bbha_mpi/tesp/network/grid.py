"""DC power flow on one fixed set of circuits."""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from bbha_mpi.problem.linear import INF, Array
from bbha_mpi.tesp.model.timeline import ELSEWHERE, INTACT
from bbha_mpi.tesp.network.big_m import components
from bbha_mpi.tesp.network.network import Network

NOISE = 1e-11
TOLERANCE_MW = 3e-7
BRIDGE = 1e-4  # the share of a circuit's flow that other paths take, below which they may be none
FACTORS_AT_ONCE = 2**21


class SingularGrid(Exception):
    """Negative reactances cancel positive ones, so that injections do not determine flows."""


class Grid:
    """What the network asks of the injections, as `lower <= reading <= upper`.

    The readings are each corridor's flow, and then for each bus the surplus of the island that it
    is the reference of.
    """

    def __init__(self, network: Network, circuits: Array, lost: int = INTACT) -> None:
        """`circuits` are those left in service, and may be fractions."""
        self._network, self._circuits, live = network, circuits, circuits > 0
        label = components(network.buses, network.start[live], network.end[live])
        reference = np.unique(label, return_index=True)[1]
        buses = np.arange(network.buses)
        self._island = sp.csr_array(
            (np.ones(len(buses)), (reference[label], buses)), shape=(len(buses), len(buses))
        )
        self._free = np.setdiff1d(buses, reference)
        susceptance = circuits / network.reactance
        incidence = network.incidence[:, self._free]
        self._flow_of_angle = sp.diags_array(susceptance) @ incidence
        try:
            self._factor = splu((incidence.T @ self._flow_of_angle).tocsc())
        except RuntimeError:
            raise SingularGrid from None
        pivots = np.abs(self._factor.U.diagonal())
        if pivots.min(initial=np.inf) < 1e-10 * np.abs(susceptance).max(initial=0):
            raise SingularGrid
        self._corridors = network.corridors
        self.lower, self.upper = np.c_[circuits * network.limits(lost), np.zeros((2, len(buses)))]
        # A phase shift acts like a pair of injections at the corridor's ends.
        self.at_rest = np.zeros(len(self.lower))
        if network.shift.any():
            forced = -susceptance * network.shift
            self.at_rest = self.readings(-(network.incidence.T @ forced)[None, :])[0]
            self.at_rest[: network.corridors] += forced

    def readings(self, injection: Array) -> Array:
        """For injections given as states by buses."""
        angle = self._factor.solve(injection[:, self._free].T)
        return np.r_[self._flow_of_angle @ angle, self._island @ injection.T].T + self.at_rest

    def excess(self, readings: Array) -> Array:
        return np.asarray(np.maximum(readings - self.upper, self.lower - readings))

    def sensitivity(self, readings: Array) -> sp.csr_array:
        """The given readings by buses: what a MW injected adds to each."""
        rows = np.zeros((len(readings), self._island.shape[0]))
        flow = readings < self._corridors
        rows[~flow] = self._island[readings[~flow] - self._corridors].toarray()
        shares = self._factor.solve(self._flow_of_angle[readings[flow]].toarray().T).T
        rows[np.ix_(flow, self._free)] = np.where(np.abs(shares) > NOISE, shares, 0.0)
        return sp.csr_array(rows)

    def insecure(self, injection: Array, outages: Array, limits: Array | None = None) -> Array:
        """States by outages: whether losing one circuit there may overload any that are left.

        `limits` are one circuit's after an outage, if they are not the network's highest.
        Line outage distribution factors give each outage from this grid's one factorisation.
        """
        network, live = self._network, np.flatnonzero(self._circuits > 0)
        each = np.zeros(self._corridors)
        each[live] = 1 / self._circuits[live]
        flows = self.readings(injection)[:, : self._corridors] * each  # in one circuit
        limits = network.limits(ELSEWHERE) if limits is None else limits
        low, high = np.where(each > 0, limits, [[-INF], [INF]])[..., None]
        found = np.zeros((len(flows), len(outages)), bool)
        for first in range(0, len(outages), width := FACTORS_AT_ONCE // self._corridors + 1):
            lost = outages[first : first + width]
            own, gone = (lost, np.arange(len(lost))), np.minimum(self._circuits[lost], 1)
            ends = network.incidence[lost][:, self._free].T.toarray()
            factors = each[:, None] * (self._flow_of_angle @ self._factor.solve(ends))
            elsewhere = 1 - gone * factors[own]
            bridge = np.abs(elsewhere) < BRIDGE
            factors *= gone / np.where(bridge, 1.0, elsewhere)
            for state, flow in enumerate(flows):
                after = flow[:, None] + factors * flow[lost]
                over = (after > high + TOLERANCE_MW) | (after < low - TOLERANCE_MW)
                over[own] &= self._circuits[lost] > 1
                found[state, first : first + width] = over.any(axis=0) | bridge
        return found

"""DC power flow on one fixed set of circuits."""

from collections.abc import Iterator

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from bbha_mpi.problem.linear import INF, Array, Arrays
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
        self.each = np.divide(1.0, circuits, np.zeros(len(live)), where=live)  # circuit's share
        self.lower, self.upper = np.c_[circuits * network.limits(lost), np.zeros((2, len(buses)))]
        self._susceptance, self.at_rest = susceptance, np.zeros(len(self.lower))
        if network.shift.any():
            self.at_rest = self._shifted(network.shift[None, :])[0]

    def _shifted(self, shift: Array) -> Array:
        """A phase shift acts like a pair of injections at the corridor's ends."""
        forced = -self._susceptance * shift
        readings = self.readings(-forced @ self._network.incidence) - self.at_rest
        readings[:, : self._corridors] += forced
        return readings

    def flows(self, series: Arrays) -> Array:
        """By state and corridor, for the injections and the phase shifters of these `series`."""
        network = self._network
        readings = self.readings(series["flow"] @ network.incidence)
        if "shift_deg" in series:
            readings += self._shifted(np.radians(series["shift_deg"]) * network.case.base_mva)
        return readings[:, : self._corridors]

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

    def outage_factors(self, outages: Array) -> Iterator[tuple[slice, Array, Array]]:
        """For some of those corridors at a time: their places, their factors, and any bridges.

        The factors are corridors by outages: what one circuit gains, of a lost circuit's flow.
        """
        for first in range(
            0, len(outages), width := FACTORS_AT_ONCE // max(self._corridors, 1) + 1
        ):
            lost = outages[first : first + width]
            gone, ends = np.minimum(self._circuits[lost], 1), self._network.incidence[lost]
            angles = self._factor.solve(ends[:, self._free].T.toarray())
            factors = self.each[:, None] * (self._flow_of_angle @ angles)
            elsewhere = 1 - gone * factors[lost, np.arange(len(lost))]
            is_bridge = np.abs(elsewhere) < BRIDGE
            yield (
                slice(first, first + width),
                factors * gone / np.where(is_bridge, 1.0, elsewhere),
                is_bridge,
            )

    def overloads(self, flows: Array, outages: Array, limits: Array | None = None) -> Array:
        """States by outages: the most MW by which losing one circuit there overloads another.

        It is 0 if there is no overload, and infinite if the loss may split the network.
        `limits` are one circuit's after an outage, if they are not the network's highest.
        """
        limits = self._network.limits(ELSEWHERE) if limits is None else limits
        low, high = np.where(self.each > 0, limits, [[-INF], [INF]])[..., None]
        found = np.zeros((len(flows), len(outages)))
        for places, factors, is_bridge in self.outage_factors(outages):
            lost = outages[places]
            is_last = self._circuits[lost] <= 1
            for state, flow in enumerate(flows * self.each):
                after = flow[:, None] + factors * flow[lost]
                over = np.maximum(after - high, low - after)
                over[lost[is_last], np.flatnonzero(is_last)] = 0.0
                found[state, places] = np.where(is_bridge, INF, over.max(axis=0))
        return np.where(found > TOLERANCE_MW, found, 0.0)

"""DC power flow on one fixed set of circuits.

A corridor of susceptance b carries `b * (angle difference - offset)`, where the offset is a phase
shift. The unknowns are the angles. A corridor that is far stiffer than the weak ones has its flow
as an unknown too, since the difference of its angles would be lost in their rounding errors.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from bbha_mpi.problem.linear import Array
from bbha_mpi.tesp.network.big_m import components
from bbha_mpi.tesp.network.bridges import bridges
from bbha_mpi.tesp.network.network import Network

WEAK = 0.1  # the quantile of the susceptances that counts as weak
STIFF = 1e4  # times that
RESONANT = 1e4  # times the MW injected, from which a flow shows that reactances cancel
LEAST_DETOUR = 1e-8  # the share of a transfer that goes round a circuit, if any can
FACTORS_AT_ONCE = 2**19


class SingularGrid(Exception):
    """Reactances cancel, or differ so widely that injections do not determine the flows."""


class Grid:
    """`reference` has, for each bus, the first bus of its island. That one takes up any surplus."""

    def __init__(self, network: Network, circuits: Array, reactance: Array | None = None) -> None:
        self.network, self.circuits = network, circuits
        self.reactance = network.reactance if reactance is None else reactance
        self.susceptance = circuits / self.reactance
        is_live = circuits > 0
        self.each = np.divide(1.0, circuits, np.zeros(len(circuits)), where=is_live)
        label = components(network.buses, network.start[is_live], network.end[is_live])
        self.reference = np.unique(label, return_index=True)[1][label]
        self._free = np.flatnonzero(self.reference != np.arange(network.buses))
        self._factorise(is_live)
        if (self.susceptance < 0).any():
            self._refuse_resonance()

    def _factorise(self, is_live: Array) -> None:
        """Flows are `_flow_of @ unknowns - _soft * offsets`. Angles are scaled by `_unit`."""
        size = np.abs(self.susceptance)
        self._unit = np.quantile(size[is_live], WEAK, method="lower") if is_live.any() else 1.0
        is_stiff = size > STIFF * self._unit
        self._soft = np.where(is_stiff, 0.0, self.susceptance)
        across = self.network.incidence[:, self._free]
        self._flow_of = sp.csr_array(sp.diags_array(self._soft / self._unit) @ across)
        system = across.T @ self._flow_of
        if is_stiff.any():
            own = sp.eye_array(len(size), format="csr")[:, is_stiff]
            self._flow_of = sp.hstack([self._flow_of, own], format="csr")
            yielding = sp.diags_array(-self._unit / self.susceptance[is_stiff])
            system = sp.block_array([[system, across[is_stiff].T], [across[is_stiff], yielding]])
        try:
            self._factor = splu(
                sp.csc_array(system),
                permc_spec="MMD_AT_PLUS_A",
                diag_pivot_thresh=0.01,
                relax=1,
                options={"SymmetricMode": True},
            )
        except RuntimeError:
            raise SingularGrid from None

    def _refuse_resonance(self) -> None:
        """Any injections with no pattern would drive vast flows where reactances nearly cancel."""
        injection = np.sin(np.arange(self.network.buses))[None, :]
        if not np.abs(self.flows(injection)).max() < RESONANT * self.network.buses:
            raise SingularGrid

    def _unknowns(self, injection: Array, offsets: Array | None) -> Array:
        known = np.zeros((len(injection), self._flow_of.shape[1]))
        known[:, : len(self._free)] = injection[:, self._free]
        if offsets is not None:
            known += self._unit * offsets @ self._flow_of
        return np.asarray(self._factor.solve(known.T))

    def flows(self, injection: Array, offsets: Array | None = None) -> Array:
        """States by corridors, from injections by bus and offsets by corridor in each state."""
        flows = (self._flow_of @ self._unknowns(injection, offsets)).T
        return np.asarray(flows if offsets is None else flows - self._soft * offsets)

    def angles(self, injection: Array, offsets: Array | None = None) -> Array:
        """States by buses."""
        angles = np.zeros(injection.shape)
        angles[:, self._free] = self._unknowns(injection, offsets)[: len(self._free)].T
        return angles / self._unit

    def transfers(self, corridors: Array) -> Array:
        """For each of those corridors, the injections of a MW from its start to its end."""
        injection, each = np.zeros((len(corridors), self.network.buses)), np.arange(len(corridors))
        injection[each, self.network.start[corridors]] = 1.0
        injection[each, self.network.end[corridors]] -= 1.0
        return injection

    def shift_factors(self, corridors: Array, offsets: sp.csr_array) -> tuple[Array, Array]:
        """What each of their flows gains from a MW at each bus, and from each row of `offsets`."""
        solved = self._factor.solve(self._flow_of[corridors].toarray().T)
        by_bus = np.zeros((len(corridors), self.network.buses))
        by_bus[:, self._free] = solved[: len(self._free)].T
        directly = offsets[:, corridors].toarray() * self._soft[corridors]
        return by_bus, (self._unit * (offsets @ self._flow_of) @ solved - directly).T

    @cached_property
    def is_bridge(self) -> Array:
        """By corridor, whether the loss of a circuit would split its island."""
        return bridges(self.reference, self.network.start, self.network.end, self.circuits)

    def over_detour(self, corridors: Array, own_share: Array) -> Array:
        """The transfer that does as the loss of one of their circuits, for each MW that it carried.

        `own_share` is what that circuit carries of a transfer between its ends. The loss of a
        bridge moves nothing, and nor does that of a circuit which is not there.
        """
        moves = (self.circuits[corridors] > 0) & ~self.is_bridge[corridors]
        detour = np.where(moves, 1 - own_share, 1.0)
        if (np.abs(detour) < LEAST_DETOUR).any():
            raise SingularGrid
        return np.asarray(moves / detour)

    def outage_factors(self, outages: Array) -> Iterator[tuple[Array, Array]]:
        """Some of those corridors at a time, and by corridor what a circuit gains from each loss.

        That is a share of what the lost circuit carried.
        """
        for lost in in_batches(outages, len(self.circuits)):
            shares = self.flows(self.transfers(lost)) * self.each
            yield lost, shares * self.over_detour(lost, shares[np.arange(len(lost)), lost])[:, None]


def in_batches(items: Array, width: int) -> Iterator[Array]:
    """So few at a time that a row of that width for each stays in the processor's cache."""
    size = FACTORS_AT_ONCE // max(width, 1) + 1
    return (items[first : first + size] for first in range(0, len(items), size))

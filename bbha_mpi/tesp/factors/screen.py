"""Finds the few pairs of a line and an outage, among millions, that could be overloads.

Let X[l, k] be the angle across route l for a MW transferred across route k. Nearly all are small.
So one *reference* grid lists its large ones, and bounds the rest. Another grid with the same
islands, whose susceptances are higher by b on a few routes c, has

    X'[l, k] = X[l, k] - sum over c of X[l, c] * b[c] * X'[c, k].

That bounds what any outage could add to each line, at the cost of a few solves for each new grid.
Only the lines that this does not clear get their own row of factors.
"""

from typing import NamedTuple

import numpy as np

from bbha_mpi.problem.linear import Array
from bbha_mpi.tesp.factors.parameters import FACTORS
from bbha_mpi.tesp.factors.shift_factors import ShiftFactors
from bbha_mpi.tesp.network.grid import LEAST_DETOUR, Grid, in_batches

NARROW_DETOUR = 1e-3  # under which the update's rounding errors would matter
MARGIN = 1.001  # on a bound, for those errors


def _across(grid: Grid, transferred: Array) -> Array:
    """Those routes by all routes: X, which is symmetric."""
    angles, network = grid.angles(grid.transfers(transferred)), grid.network
    return np.asarray(angles[:, network.start] - angles[:, network.end])


class Reference:
    """For the `outages`, which are routes. `large` and `outage` are in the order of their lines.

    Any other |X[l, k]|, of two different routes, is at most `small[l] / usual[k]`.
    """

    def __init__(self, grid: Grid, outages: Array) -> None:
        self.grid, self.outages, network = grid, outages, grid.network
        self.small = FACTORS.large_shift * network.rating * np.abs(network.reactance)
        self.own, self.usual = np.zeros((2, network.corridors))  # X[k, k], and a large transfer
        found = [np.zeros((3, 0))]
        for lost in in_batches(outages, network.corridors):
            across = _across(grid, lost)
            self.own[lost] = across[np.arange(len(lost)), lost]
            detour = np.abs(1 - self.own[lost] / grid.reactance[lost])
            self.usual[lost] = network.rating[lost] / np.maximum(detour, LEAST_DETOUR)
            size = np.abs(across)
            size[np.arange(len(lost)), lost] = 0.0
            is_large = size * self.usual[lost, None] > self.small
            place, line = np.divmod(np.flatnonzero(is_large), network.corridors)
            found.append(np.array([line, lost[place], size[place, line]]))
        line, outage, large = np.hstack(found)
        order = np.argsort(line, kind="stable")
        self.outage, self.large = outage[order].astype(int), large[order]
        self.lines, self.firsts = np.unique(line[order].astype(int), return_index=True)


class Pairs(NamedTuple):
    """When a circuit of `lost` goes, one of `line` gains `moved` times what that carried."""

    line: Array
    lost: Array
    moved: Array
    are_all: bool  # that could be overloads


class Screen:
    def __init__(self, factors: ShiftFactors, reference: Reference) -> None:
        self._factors, self._reference = factors, reference
        self._grid = grid = factors.grid
        self._sizes: dict[int, Array] = {}  # by line
        rise = grid.susceptance - reference.grid.susceptance
        self._changed = changed = np.flatnonzero(rise)
        old, new = _across(reference.grid, changed) * rise[changed, None], _across(grid, changed)
        self._old, self._new = np.abs(old), np.abs(new)

        outages = reference.outages
        own_share = ((reference.own - (old * new).sum(axis=0)) / grid.reactance)[outages]
        is_delicate = (np.abs(1 - own_share) < NARROW_DETOUR) & ~grid.is_bridge[outages]
        is_delicate |= rise[outages] != 0
        own_share[is_delicate] = factors.transfer_shares(outages[is_delicate], outages[is_delicate])
        self._over_detour = np.zeros(len(rise))
        self._over_detour[outages] = grid.over_detour(outages, own_share)

    def suspects(self, flows: Array, limits: Array, outages: Array, most: int) -> Pairs:
        """The pairs that could pass one circuit's limits, with those `flows` by state and route.

        A line has only the `most` of those outages that could move the most onto it. Each route
        that has lost one of several circuits is paired with itself too, and so is each bridge.
        """
        highest, lowest, grid = flows.max(axis=0), flows.min(axis=0), self._grid
        largest, transfer = np.maximum(highest, -lowest), np.zeros(len(highest))
        transfer[outages] = (largest * np.abs(self._over_detour))[outages]
        room = np.minimum(limits[1] - highest, lowest - limits[0])
        is_suspect = self._most_moved(transfer) > room
        is_suspect[self._changed] = np.isfinite(room[self._changed])
        line, lost, are_all = self._pairs(np.flatnonzero(is_suspect), room, transfer, outages, most)
        moved = self._factors.transfer_shares(line, lost) * self._over_detour[lost]

        own = outages[(grid.circuits[outages] > 1) | grid.is_bridge[outages]]
        own_moved = np.where(grid.is_bridge[own], 0.0, self._over_detour[own] - 1)
        return Pairs(np.r_[line, own], np.r_[lost, own], np.r_[moved, own_moved], are_all)

    def _pairs(
        self, lines: Array, room: Array, transfer: Array, outages: Array, most: int
    ) -> tuple[Array, Array, bool]:
        listed = self._reference.outages
        reach = self._sizes_of(lines) * transfer[listed].astype(np.float32)
        is_over = reach > room[lines, None].astype(np.float32)
        is_over &= np.isin(listed, outages) if len(outages) < len(listed) else True
        crowded = np.flatnonzero(is_over.sum(axis=1) > most)
        if len(crowded):
            is_over[crowded] &= reach[crowded] >= np.partition(reach[crowded], -most)[:, [-most]]
        place, outage = np.divmod(np.flatnonzero(is_over), len(listed))
        line, lost = lines[place], listed[outage]
        return line[line != lost], lost[line != lost], not len(crowded)

    def _sizes_of(self, lines: Array) -> Array:
        """Of p for each of the lines and every outage but its own, a little overstated."""
        listed = self._reference.outages
        new = np.array([line for line in lines.tolist() if line not in self._sizes], int)
        for some in in_batches(new, self._factors.inputs):
            shares = self._factors.every_transfer_share(some, listed) * (some[:, None] != listed)
            sizes = (MARGIN * np.abs(shares)).astype(np.float32)
            self._sizes |= zip(some.tolist(), sizes, strict=True)
        sizes = np.array([self._sizes[line] for line in lines.tolist()], np.float32)
        return sizes.reshape(len(lines), len(listed))

    def _most_moved(self, transfer: Array) -> Array:
        """By route, a bound on what one circuit gains from any one of these transfers."""
        reference, outages = self._reference, self._reference.outages
        angle = reference.small * (transfer[outages] / reference.usual[outages]).max(initial=0.0)
        by_pair = reference.large * transfer[reference.outage]
        by_large = np.maximum.reduceat(by_pair, reference.firsts)
        angle[reference.lines] = np.maximum(angle[reference.lines], by_large)
        angle += (self._new * transfer).max(axis=1, initial=0.0) @ self._old
        return np.asarray(MARGIN * angle / np.abs(self._grid.reactance))

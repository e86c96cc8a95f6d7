"""One grid's shift factors, each row of which is worked out when it is first wanted.

A row says what a reading gains from each *input*: a MW at each bus, an angle offset on each of the
`steered` routes, and last a constant 1 for the fixed phase shifts.

To lose a circuit of route k is to transfer `g[k] / (1 - p[k, k])` MW between its ends, where g is
one circuit's flow and p[l, k] is what g[l] gains from a MW so transferred. So after that outage

    row[l] = intact row[l] + p[l, k] / (1 - p[k, k]) * intact row[k].

A bridge moves nothing. Its own row instead says that it must have carried nothing.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from bbha_mpi.problem.linear import Array
from bbha_mpi.tesp.network.grid import Grid

NO_ROUTE = -1  # in place of the route that has lost a circuit


class FactorRows(NamedTuple):
    """Each row is one row of the `table`, plus `moved` times another."""

    table: Array
    own: Array
    other: Array
    moved: Array

    def entries(self, rows: Array, inputs: Array) -> Array:
        """One for each pair of a row and an input."""
        own, other = (self.table[slot[rows], inputs] for slot in (self.own, self.other))
        return np.asarray(own + self.moved[rows] * other)

    def block(self, rows: slice, inputs: Array) -> Array:
        """Those rows by those inputs."""
        own, other = (self.table[slot[rows, None], inputs] for slot in (self.own, self.other))
        return np.asarray(own + self.moved[rows, None] * other)

    def readings(self, inputs: Array, which: Array) -> Array:
        """`inputs` is states by inputs, and `which` has each row's state among those."""
        used, place = np.unique(np.r_[self.own, self.other], return_inverse=True)
        own, other = np.split((self.table[used] @ inputs.T)[place, np.tile(which, 2)], 2)
        return np.asarray(own + self.moved * other)

    def prices(self, duals: Array, group: Array, groups: int) -> Array:
        """Groups by all inputs but the constant: the sum of their rows, times the duals."""
        rows = np.flatnonzero(duals)
        weights = np.r_[duals[rows], (duals * self.moved)[rows]]
        places = np.tile(group[rows], 2), np.r_[self.own[rows], self.other[rows]]
        summed = sp.coo_array((weights, places), (groups, len(self.table))) @ self.table
        return np.asarray(summed).reshape(groups, -1)[:, :-1]


class ShiftFactors:
    def __init__(self, grid: Grid, steered: Array) -> None:
        self.grid, self._network, self._steered = grid, grid.network, steered
        self.inputs = self._network.buses + len(steered) + 1
        each = sp.eye_array(self._network.corridors, format="csr")
        self._offsets = sp.vstack([each[steered], sp.csr_array(self._network.shift[None])], "csr")
        self._slot = np.full(self._network.corridors + self._network.buses, -1)  # by reading
        self._table, self._count = np.zeros((0, self.inputs)), 0

    def _slots(self, readings: Array) -> Array:
        if len(new := np.unique(readings[self._slot[readings] < 0])):
            count = self._count + len(new)
            if count > len(self._table):
                old, self._table = self._table, np.zeros((2 * count, self.inputs))
                self._table[: self._count] = old[: self._count]
            self._fill(self._table[self._count : count], new)
            self._slot[new], self._count = np.arange(self._count, count), count
        return self._slot[readings]

    def _fill(self, rows: Array, readings: Array) -> None:
        """The readings are in order, and so the islands' come last."""
        network, grid = self._network, self.grid
        routes = readings[readings < network.corridors]
        by_bus, by_offset = grid.shift_factors(routes, self._offsets)
        np.multiply(by_bus, grid.each[routes, None], out=rows[: len(routes), : network.buses])
        rows[: len(routes), network.buses :] = by_offset * grid.each[routes, None]
        references = readings[len(routes) :] - network.corridors
        rows[len(routes) :, : network.buses] = grid.reference == references[:, None]

    def transfer_shares(self, routes: Array, across: Array) -> Array:
        """p[l, k] for each pair of one of the routes and one that is `across`."""
        slots, network = self._slots(routes), self._network
        return np.asarray(
            self._table[slots, network.start[across]] - self._table[slots, network.end[across]]
        )

    def every_transfer_share(self, routes: Array, across: Array) -> Array:
        """The same, routes by all of those."""
        slots, network = self._slots(routes), self._network
        rows = self._table[slots]
        return np.asarray(rows.take(network.start[across], 1) - rows.take(network.end[across], 1))

    def _over_detour(self, lost: Array) -> Array:
        return self.grid.over_detour(lost, self.transfer_shares(lost, lost))

    def rows(self, readings: Array, lost: Array) -> FactorRows:
        """Each reading after the loss of a circuit of that route, or of `NO_ROUTE`."""
        is_moved = (lost != NO_ROUTE) & (readings < self._network.corridors)
        own, other = np.split(self._slots(np.r_[readings, np.where(is_moved, lost, readings)]), 2)
        moved, gone = np.zeros(len(readings)), lost[is_moved]
        moved[is_moved] = self.transfer_shares(readings[is_moved], gone) * self._over_detour(gone)
        return FactorRows(self._table, own, other, moved)

    def by_steering(self, routes: Array) -> Array:
        """What each reading gains from a MW along each of those routes, then from its offset."""
        grid, count = self.grid, len(routes)
        carried, offsets = -grid.transfers(routes), np.zeros((2 * count, len(grid.circuits)))
        offsets[count + np.arange(count), routes] = 1.0
        flows = grid.flows(np.r_[carried, 0 * carried], offsets) * grid.each
        surplus = np.zeros((self._network.buses, 2 * count))
        np.add.at(surplus, (grid.reference[self._network.start[routes]], np.arange(count)), -1.0)
        np.add.at(surplus, (grid.reference[self._network.end[routes]], np.arange(count)), 1.0)
        return np.vstack([flows.T, surplus])

    def flows(self, inputs: Array, lost: Array | None = None) -> Array:
        """States by routes: one circuit's flow, after any loss that is given for each state."""
        return np.asarray(self.grid.flows(*self._as_intact(inputs, lost)) * self.grid.each)

    def angles(self, inputs: Array, lost: Array) -> Array:
        """States by buses."""
        return self.grid.angles(*self._as_intact(inputs, lost))

    def _as_intact(self, inputs: Array, lost: Array | None) -> tuple[Array, Array | None]:
        """The injections and offsets that would give the intact grid the same angles."""
        network, injection = self._network, inputs[:, : self._network.buses]
        if lost is not None and len(states := np.flatnonzero(lost != NO_ROUTE)):
            gone, injection = lost[states], injection.copy()
            slots = self._slots(gone)
            carried = np.einsum("si,si->s", self._table[slots], inputs[states])
            transfer = carried * self._over_detour(gone)
            injection[states, network.start[gone]] += transfer
            injection[states, network.end[gone]] -= transfer
        has_offsets = network.shift.any() or inputs[:, network.buses : -1].any()
        return injection, self.offsets(inputs) if has_offsets else None

    def offsets(self, inputs: Array) -> Array:
        """States by routes."""
        offsets = np.tile(self._network.shift, (len(inputs), 1))
        offsets[:, self._steered] += inputs[:, self._network.buses : -1]
        return offsets

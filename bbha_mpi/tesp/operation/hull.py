"""The network as the convex hull of each corridor's choices, with the plan only in bounds.

A corridor has a flow per circuit `g[m]` for each number `m` of circuits that it could have in
service, within `share[m]` times one circuit's limits. The shares add up to 1. The voltage law holds
for the sum of the `g[m]`, and the corridor carries the sum of `m * g[m]`. With no circuit, `g[0]`
is what one would carry, which the big-M bounds. That is exact at a plan, and convex in between.
"""

from functools import cache

import numpy as np
import scipy.sparse as sp

from bbha_mpi.problem.linear import INF, Array, Builder
from bbha_mpi.tesp.operation.cycles import cycle_basis
from bbha_mpi.tesp.operation.network import INTACT, Network


class Hull:
    """An option is a corridor and a number of circuits in service; a choice, a number of new ones.

    `matrix` has a row for each bus's balance and then for each cycle, and a column per option.
    """

    def __init__(self, network: Network) -> None:
        self._network = network
        existing, max_new = network.existing, network.max_new
        possible = existing + max_new > 0
        fewest = np.maximum(existing - network.case.corridors.outage, 0)
        counts = np.where(possible, existing + max_new - fewest + 1, 0)
        self.corridor = np.repeat(np.arange(network.corridors), counts)
        self._zero = np.cumsum(counts) - counts - fewest  # where an option of no circuits would be
        self.circuits = np.arange(len(self.corridor)) - self._zero[self.corridor]

        choices = np.where(possible, max_new + 1, 0)
        self._chooser = np.repeat(np.arange(network.corridors), choices)
        first = np.cumsum(choices) - choices
        self._added = np.arange(len(self._chooser)) - first[self._chooser]
        self._below = first[network.corridor_of] + network.position  # the choice short of a binary

        self.to_corridors = sp.eye_array(network.corridors, format="csr")[self.corridor]
        carried = sp.diags_array(self.circuits.astype(float)) @ self.to_corridors
        kept = sp.eye_array(network.corridors, format="csr")[np.flatnonzero(possible)]
        cycles = cycle_basis(network.buses, network.start[possible], network.end[possible]) @ kept
        law = cycles @ sp.diags_array(network.reactance)
        scale = 1 / np.sqrt((law**2).sum(axis=1))
        self.matrix = sp.vstack(
            [-(carried @ network.incidence).T, sp.diags_array(scale) @ law @ self.to_corridors.T],
            format="csr",
        )
        self.matrix.eliminate_zeros()
        self.cycle_rhs = -scale * (cycles @ network.shift)
        self._state = cache(self._make_state)

    def _make_state(self, lost: int) -> tuple[Array, Array, Array]:
        """For each choice, the option that it puts in service and that option's limits."""
        network, corridor = self._network, self._chooser
        circuits = np.maximum(network.existing[corridor] + self._added - (corridor == lost), 0)
        spread = np.where(network.max_new > 0, network.spread(lost), INF)
        idle = np.sort((np.array([-spread, spread]) - network.shift) / network.reactance, axis=0)
        low, high = np.where(circuits > 0, network.limits(lost)[:, corridor], idle[:, corridor])
        return self._zero[corridor] + circuits, low, high

    def shares(self, plan: Array) -> Array:
        """Of each choice, at a plan that may be fractional."""
        shares = (self._added == 0).astype(float)
        shares[self._below + 1] += plan
        shares[self._below] -= plan
        return np.maximum(shares, 0.0)

    def bounds(self, shares: Array, lost: int = INTACT) -> tuple[Array, Array]:
        option, low, high = self._state(lost)
        size = len(self.corridor)
        return np.bincount(option, shares * low, size), np.bincount(option, shares * high, size)

    def add_limits(self, builder: Builder, flows: Array, plan: Array) -> None:
        """The intact network's `bounds` as rows, where the plan's binaries are columns."""
        option, low, high = self._state(INTACT)
        share = (self._added == 0).astype(float)  # with nothing built
        flow = [(1.0, flows[option])]
        above = builder.rows("least_flow", len(option), flow, lower=share * low)
        below = builder.rows("most_flow", len(option), flow, upper=share * high)
        for rows, limit in ((above, low), (below, high)):
            for choice, sign in ((self._below + 1, 1.0), (self._below, -1.0)):
                builder.entries.add(rows[choice], [(-sign * limit[choice], plan)])

    def slope(self, reduced_costs: Array, lost: int = INTACT) -> Array:
        """Of the LP's value in the plan's binaries, from states by options that lost the same."""
        option, low, high = self._state(lost)
        at_low = np.maximum(reduced_costs, 0).sum(axis=0)[option]
        at_high = np.minimum(reduced_costs, 0).sum(axis=0)[option]
        # Only a corridor with no choice has an infinite limit.
        by_choice = at_low * np.where(low > -INF, low, 0) + at_high * np.where(high < INF, high, 0)
        return np.asarray(by_choice[self._below + 1] - by_choice[self._below])

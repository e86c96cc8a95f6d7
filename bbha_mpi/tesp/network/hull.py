"""The network as the convex hull of each corridor's choices, with the plan only in bounds.

A corridor has a flow per circuit `g[m]` for each number `m` of circuits that it could have in
service, within `share[m]` times one circuit's limits. The shares add up to 1. The voltage law holds
for the sum of the `g[m]`, and the corridor carries the sum of `m * g[m]`. With no circuit, `g[0]`
is what one would carry, which the big-M bounds. That is exact at a plan, and convex in between.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from bbha_mpi.problem.affine import Affine
from bbha_mpi.problem.linear import INF, Array, Term
from bbha_mpi.tesp.model.dispatch import Dispatch
from bbha_mpi.tesp.network.cycles import cycle_basis
from bbha_mpi.tesp.network.network import Network


class FlowLimits(NamedTuple):
    """On each option's flow in one state. Those in `moved` have bounds that decisions move too."""

    lower: Array
    upper: Array
    moved: list[tuple[Array, Affine, Affine]]

    def at(self, point: Array) -> Array:
        lower, upper = limits = np.array([self.lower, self.upper])
        for options, least, most in self.moved:
            lower[options] = np.maximum(lower[options], least.at(point))
            upper[options] = np.minimum(upper[options], most.at(point))
        np.maximum(upper, lower, out=upper)
        return limits

    def slope(self, reduced_costs: Array, decisions: int) -> Array:
        """Of the value of one state's LP, where no option has two bounds that move."""
        slope = np.zeros(decisions)
        for options, least, most in self.moved:
            least.add_slope(slope, np.maximum(reduced_costs[options], 0.0))
            most.add_slope(slope, np.minimum(reduced_costs[options], 0.0))
        return slope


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
        self._entries = self.matrix.tocoo()
        self.limits = cache(self._limits)

    def _limits(self, lost: int, stage: int) -> FlowLimits:
        """The decisions are at their own numbers, as they are in the master's point."""
        network, corridor, size = self._network, self._chooser, len(self.corridor)
        circuits = np.maximum(network.existing[corridor] + self._added - (corridor == lost), 0)
        option = self._zero[corridor] + circuits  # that each choice puts in service
        spread = np.where(network.max_new > 0, network.spread(lost), INF)
        idle = np.sort((np.array([-spread, spread]) - network.shift) / network.reactance, axis=0)
        ends = np.where(circuits > 0, network.limits(lost)[:, corridor], idle[:, corridor])
        # With nothing built, the first choice has all of the share.
        first = self._added == 0
        fixed = np.array([np.bincount(option[first], end[first], size) for end in ends], float)
        chosen = np.unique(option[network.max_new[corridor] > 0])
        binaries = network.candidates.circuits[stage]
        least, most = (
            Affine(constant[chosen], self._terms(option, end, chosen, binaries))
            for constant, end in zip(fixed, ends, strict=True)
        )
        moved = [(chosen, least, most), *self._bought(lost, stage)]
        fixed[:, chosen] = [[-INF], [INF]]
        return FlowLimits(fixed[0], fixed[1], moved)

    def _terms(self, option: Array, limit: Array, chosen: Array, binaries: Array) -> list[Term]:
        """Each binary takes a share from the choice short of it, and gives that to the next."""
        choices = np.r_[self._below + 1, self._below]
        values = np.r_[limit[self._below + 1], -limit[self._below]]
        cells = np.searchsorted(chosen, option[choices]), np.tile(np.arange(len(binaries)), 2)
        matrix = sp.csr_array((values, cells), shape=(len(chosen), len(binaries)))
        count, terms = np.diff(matrix.indptr), list[Term]()
        for k in range(count.max(initial=0)):
            entry = matrix.indptr[:-1] + np.minimum(k, count - 1)
            terms.append((matrix.data[entry] * (k < count), binaries[matrix.indices[entry]]))
        return terms

    def _bought(self, lost: int, stage: int) -> list[tuple[Array, Affine, Affine]]:
        network, model = self._network, self._network.model
        if not len(corridors := model.ratings.corridors):
            return []
        most = model.ratings.limit(lost, model.decisions.numbers["rating_mw"][stage])
        circuits = network.existing[corridors] - (corridors == lost)
        rating = np.where(circuits > 0, most.constant, INF)
        least = Affine(-rating, [(-np.asarray(share), bought) for share, bought in most.terms])
        return [(self._zero[corridors] + circuits, least, Affine(rating, most.terms))]

    def add_to(self, dispatch: Dispatch) -> tuple[Array, Array]:
        """For one stage. Gives the flows, and the rows of `matrix`, each with a row per state."""
        builder, lost, stage = dispatch.builder, dispatch.timeline.lost, int(dispatch.stage)
        kinds, kind = np.unique(lost, return_inverse=True)
        limits = [self.limits(corridor, stage) for corridor in kinds.tolist()]
        lower, upper = (np.array([own[k] for own in limits])[kind] for k in (0, 1))
        flows = dispatch.by_state("flow", lower, upper)
        for number, own in enumerate(limits):
            for options, least, most in own.moved:
                columns = flows[kind == number][:, options]
                builder.at_least("least_flow", columns, least)
                builder.at_most("most_flow", columns, most)
        shape = (len(lost), len(self.cycle_rhs))
        balance = dispatch.add_balance()
        rows = np.hstack(
            [balance, builder.rows("voltage_law", shape, (), self.cycle_rhs, self.cycle_rhs)]
        )
        dispatch.axes["voltage_law"] = "states", None
        entries = self._entries
        builder.entries.add(rows[:, entries.row], [(entries.data, flows[:, entries.col])])
        return flows, rows

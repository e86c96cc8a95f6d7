"""The network as the convex hull of each route's options, with the plan only in bounds.

An option is one of the route's corridors, with m circuits in service. It has a flow per circuit
`g`, within its share of the plan times one circuit's limits, and carries `m * g`. The shares add up
to 1, and the angle across the route is

    the sum over its options of (reactance * g), plus its phase shift.

The option of no circuits is *idle*: its `g` is what one would carry, which the big-M bounds. A
phase shifter's angle is a further `g` that carries nothing, within its range times its share. That
is exact at a plan, and convex in between.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from bbha_mpi.problem.affine import Affine
from bbha_mpi.problem.linear import INF, Array, Arrays
from bbha_mpi.tesp.model.dispatch import Dispatch
from bbha_mpi.tesp.model.timeline import INTACT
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
    """`corridor` and `circuits` are by option. The `shifts` come last.

    `matrix` has a row for each bus's balance and then for each cycle, and a column per option.
    """

    def __init__(self, network: Network) -> None:
        self._network, self._routes = network, network.routes
        self._service = network.model.decisions.service
        self._states = np.flatnonzero(self._service.line < network.corridors)
        self._is_possible = network.existing + network.max_new > 0
        self._keys = self._find_options()
        # The route's fixed shift is in the voltage law, and a corridor's column has the rest.
        self._more_shift = network.shift_range - self._routes.sign * network.shift[self._routes.of]
        self._shifted = np.flatnonzero(self._more_shift.any(axis=0) & self._is_possible)
        self.shifts = len(self._keys) + np.arange(len(self._shifted))
        circuits, corridor = np.divmod(self._keys, max(network.corridors, 1))
        self.corridor, self.circuits = (
            np.r_[corridor, self._shifted],
            np.r_[circuits, 0 * self._shifted],
        )
        self.to_corridors = sp.eye_array(network.corridors, format="csr")[self.corridor]
        self.to_routes = self.to_corridors @ self._routes.directed
        self._write_laws()
        self.limits = cache(self._limits)

    def _key(self, states: Array, circuits: Array) -> Array:
        """Names the option that each of those states is, with so many circuits in service."""
        corridor = self._service.line[states]
        owner = np.where(circuits > 0, corridor, self._routes.of[corridor])
        return np.asarray(circuits * self._network.corridors + owner)

    def _find_options(self) -> Array:
        network, service = self._network, self._service
        states, lines = (
            self._states[self._is_possible[service.line[self._states]]],
            network.case.lines,
        )
        keys = []
        for existing in (lines.column("existing"), lines.existing[-1]):
            circuits = service.count(existing, INTACT)[states]
            after = np.maximum(circuits - network.case.corridors.outage[service.line[states]], 0)
            keys += [self._key(states, circuits), self._key(states, after)]
        return np.unique(keys)

    def _write_laws(self) -> None:
        network, routes = self._network, self._routes
        carried = sp.diags_array(self.circuits.astype(float)) @ self.to_corridors
        kept = np.flatnonzero(routes.highest(self._is_possible))
        cycles = cycle_basis(network.buses, network.start[kept], network.end[kept])
        cycles = cycles @ sp.eye_array(network.corridors, format="csr")[kept]
        law = cycles @ routes.directed.T @ sp.diags_array(network.reactance)
        scale = 1 / np.sqrt((law**2).sum(axis=1))
        self.matrix = sp.vstack(
            [-(carried @ network.incidence).T, sp.diags_array(scale) @ law @ self.to_corridors.T],
            format="csr",
        )
        self.matrix.eliminate_zeros()
        self.cycle_rhs = -scale * (cycles @ network.shift)
        self._entries = self.matrix.tocoo()

    def _shares(self, lost: int, stage: int) -> sp.csr_array:
        """Of each option, as `Service` has them."""
        service, size = self._service, len(self.corridor)
        existing, every = self._network.case.lines.existing[stage], self._states
        circuits = service.count(existing, lost)[every]
        live = every[circuits > 0]
        options = np.searchsorted(self._keys, self._key(live, circuits[circuits > 0]))
        shares = service.total(stage, live, options, size)
        # The idle option has what the others leave. A route that has none leaves nothing.
        idle = np.flatnonzero(self.circuits[: len(self._keys)] == 0)
        routes = self._routes.of[service.line[live]]
        has_idle = np.isin(routes, self._keys[idle])
        shares -= service.total(
            stage, live[has_idle], np.searchsorted(self._keys, routes[has_idle]), size
        )
        shares += sp.csr_array(
            (np.ones(len(idle)), (idle, 0 * idle + shares.shape[1] - 1)), shares.shape
        )
        # A shifter keeps its angle through its own loss, and the idle option then takes that up.
        is_shifted = np.isin(service.line[every], self._shifted)
        live = every[is_shifted & (service.count(existing, INTACT)[every] > 0)]
        shares += service.total(
            stage, live, self.shifts[np.searchsorted(self._shifted, service.line[live])], size
        )
        shares.eliminate_zeros()
        return shares

    def _idle_range(self, share: Affine, varies: Array, lost: int) -> Array:
        """By route, the least and the most of its idle option."""
        network, idle = self._network, np.flatnonzero(self.circuits[: len(self._keys)] == 0)
        is_there, may_be_there = (
            self._routes.highest(self._is_possible),
            np.zeros(network.corridors, bool),
        )
        is_there[self.corridor[idle]] = ~varies[idle] & (np.asarray(share.constant)[idle] == 0)
        may_be_there[self.corridor[idle]] = varies[idle]
        spread = network.spread_given(is_there, may_be_there, lost == INTACT)
        spread = np.where(may_be_there, spread, INF)
        if 0 <= lost < network.corridors:
            spread[self._routes.of[lost]] += np.abs(self._more_shift[:, lost]).max()
        return np.sort((np.array([-spread, spread]) - network.shift) / network.reactance, axis=0)

    def _limits(self, lost: int, stage: int) -> FlowLimits:
        """The decisions are at their own numbers, as they are in the master's point."""
        network, shares = self._network, self._shares(lost, stage)
        share, varies = Affine.of_rows(shares), np.diff(shares[:, :-1].indptr) > 0
        idle = self._idle_range(share, varies, lost)[:, self.corridor]
        ends = np.where(self.circuits > 0, network.limits(lost)[:, self.corridor], idle)
        ends[:, self.shifts] = np.sort(self._more_shift / network.reactance, axis=0)[
            :, self._shifted
        ]
        fixed = np.where(varies, [[-INF], [INF]], np.where(share.constant, ends, 0.0))
        least, most = (Affine.of_rows(shares[varies]).times(end[varies]) for end in ends)
        moved = [(np.flatnonzero(varies), least, most), *self._bought(lost, stage)]
        return FlowLimits(fixed[0], fixed[1], moved)

    def _bought(self, lost: int, stage: int) -> list[tuple[Array, Affine, Affine]]:
        network, model = self._network, self._network.model
        if not len(corridors := model.ratings.corridors):
            return []
        most = model.ratings.limit(lost, model.decisions.numbers["rating_mw"][stage])
        circuits = network.existing[corridors] - (corridors == lost)
        rating = np.where(circuits > 0, most.constant, INF)
        least = Affine(-rating, [(-np.asarray(share), bought) for share, bought in most.terms])
        options = np.searchsorted(self._keys, circuits * network.corridors + corridors)
        return [(options, least, Affine(rating, most.terms))]

    def series(self, flows: Array) -> Arrays:
        """As `WholeForm.series`, from the values of the options' columns."""
        carried = {"flow": (flows * self.circuits) @ self.to_corridors}
        has_shifters = self._network.is_shifter.any()
        return carried | ({"shift_deg": self._shift_deg(flows)} if has_shifters else {})

    def _shift_deg(self, flows: Array) -> Array:
        """It is 0 for a corridor that is no phase shifter."""
        network, own = self._network, self._shifted
        shift = np.zeros((len(flows), network.corridors))
        fixed = (network.shift_range - self._more_shift)[0]
        shift[:, own] = flows[:, self.shifts] * network.reactance[own]
        shift = np.clip(shift + fixed, *network.shift_range) * network.is_shifter
        return np.asarray(np.degrees(shift / network.case.base_mva))

    def add_to(self, dispatch: Dispatch) -> tuple[Array, Array]:
        """Gives the flows, and the rows of `matrix`, each with a row per state."""
        builder, lost = dispatch.builder, dispatch.timeline.lost
        kinds = [
            (self.limits(line, k), states) for k, line, states in dispatch.timeline.kinds(lost)
        ]
        lower, upper = np.empty((2, len(lost), len(self.corridor)))
        for own, states in kinds:
            lower[states], upper[states] = own.lower, own.upper
        flows = dispatch.by_state("flow", lower, upper)
        if dispatch.case.is_preventive:
            dispatch.hold("shift_held", flows[:, self.shifts])
        for own, states in kinds:
            for options, least, most in own.moved:
                columns = flows[states][:, options]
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

"""The convex hull of the network at one point of the master, as a grid and what is on top of it.

Each route's *base* is the option that has its largest share. The bases make a grid, whose shift
factors give their flows. Any other option is a column: a flow g in each of its m circuits

    takes m * g from the route's start to its end, and offsets the route's angle by reactance * g.

That is the hull of `network/hull.py`, with the bases' columns solved for. At a plan there are no
others. Two things then relax a point between plans. An idle base's big-M is left out. And after an
outage these *fractions* are not columns: each row takes whatever *relief* they could give it alone.
"""

from functools import cache, cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from bbha_mpi.problem.latest import Latest
from bbha_mpi.problem.linear import INF, Array
from bbha_mpi.tesp.factors.parameters import FACTORS
from bbha_mpi.tesp.factors.screen import Reference, Screen
from bbha_mpi.tesp.factors.shift_factors import NO_ROUTE, FactorRows, ShiftFactors
from bbha_mpi.tesp.model.timeline import ELSEWHERE, INTACT
from bbha_mpi.tesp.network.grid import Grid
from bbha_mpi.tesp.network.network import Network
from bbha_mpi.tesp.network.options import RouteOptions


class Networks:
    """What the networks at all points have in common. It keeps the latest of them."""

    def __init__(self, network: Network, options: RouteOptions) -> None:
        self.network, self.options = network, options
        self.route = network.routes.of[options.corridor]  # by option
        self.varied = [self._varied(stage) for stage in range(len(network.case.stages))]
        self.steered = np.unique(self.route[np.concatenate([options.shifts, *self.varied])])
        self._outages = np.unique(network.routes.of[network.case.corridors.outage])
        self._references = Latest[Reference](FACTORS.grids)  # by their islands
        kept = lru_cache(FACTORS.grids + len(self.varied))
        self._at = kept(self._new)
        self.factors = kept(self._factors)
        self.screen = kept(self._screen)
        self.idle_range = cache(
            lambda lost, stage: options.idle_range(lost, stage)[:, self.steered]
        )

    def _varied(self, stage: int) -> Array:
        """The options, other than phase shifts, whose bounds any decision moves."""
        moved = [options for options, *_ in self.options.limits(INTACT, stage).moved]
        return np.setdiff1d(np.concatenate(moved), self.options.shifts)

    def at(self, point: Array, stage: int) -> "PointNetwork":
        return self._at(point[: self.network.model.decisions.count].tobytes(), stage)

    def _new(self, decided: bytes, stage: int) -> "PointNetwork":
        return PointNetwork(self, np.frombuffer(decided), stage)

    def _factors(self, bases: bytes) -> ShiftFactors:
        base, options = np.frombuffer(bases, int), self.options
        circuits, reactance = np.zeros(self.network.corridors, int), self.network.reactance.copy()
        circuits[self.route[base]] = options.circuits[base]
        reactance[self.route[base]] = reactance[options.corridor[base]]
        return ShiftFactors(Grid(self.network, circuits, reactance), self.steered)

    def _screen(self, factors: ShiftFactors) -> Screen:
        islands = factors.grid.reference.tobytes()
        reference = self._references.get(islands, lambda: Reference(factors.grid, self._outages))
        return Screen(factors, reference)


class Steering(NamedTuple):
    """Some options in some states. Each array is states by options, or a least and a most such."""

    carried: Array
    offset: Array
    is_idle: Array
    idle_range: Array
    bounds: Array

    def effect(self, gains: Array) -> Array:
        """Of a unit of each option, on what has these gains from its carrying and its offset."""
        by_carrying, by_offset = np.split(gains, 2, axis=1)
        return np.asarray(self.carried * by_carrying + self.offset * by_offset)

    def extremes(self, effect: Array) -> Array:
        """By state, the least and the most that all the options can add with those effects."""
        ends = effect * self.bounds
        return np.array([np.minimum(*ends).sum(axis=1), np.maximum(*ends).sum(axis=1)])


class PointNetwork:
    """`limits` has one base circuit's least and most flow by route: intact, and after an outage."""

    def __init__(self, networks: Networks, decided: Array, stage: int) -> None:
        self._networks, self._decided, self._stage = networks, decided, stage
        self._network, self._options = network, options = networks.network, networks.options
        self._shares = options.shares(INTACT, stage)
        self.share = self._shares @ np.r_[decided[: self._shares.shape[1] - 1], 1.0]
        base = self._bases()
        self.factors = networks.factors(base.tobytes())
        self.grid, route = self.factors.grid, networks.route[base]
        self.corridor = np.full(network.corridors, NO_ROUTE)  # by route, of its base
        self.corridor[route] = options.corridor[base]
        self._is_base = np.isin(np.arange(len(options.corridor)), base)

        self._flow_limits = [options.limits(lost, stage) for lost in (INTACT, ELSEWHERE)]
        self._bounds = np.array([limits.at(decided) for limits in self._flow_limits])
        directed = self._bounds[..., base] * network.routes.sign[options.corridor[base]]
        self.limits = np.tile([[-INF], [INF]], (2, 1, network.corridors))
        self.limits[..., route] = np.sort(directed, axis=1)

        varied = networks.varied[stage]
        self.fractions = varied[(self.share[varied] > 0) & ~self._is_base[varied]]

    def _bases(self) -> Array:
        """Those that have a circuit."""
        options = np.arange(len(self.share) - len(self._options.shifts))
        route = self._networks.route[options]
        order = np.lexsort((self.share[options], route))
        base = order[np.diff(route[order], append=-1) != 0]
        return base[self._options.circuits[base] > 0]

    @property
    def screen(self) -> Screen:
        return self._networks.screen(self.factors)

    @cached_property
    def islands(self) -> Array:
        """Their reference buses."""
        return np.unique(self.grid.reference)

    @cached_property
    def outages(self) -> Array:
        """The routes whose base may lose a circuit."""
        is_live = self.corridor != NO_ROUTE
        return np.flatnonzero(is_live & self._network.case.corridors.outage[self.corridor])

    @cached_property
    def _route_by_loss(self) -> Array:
        """The line number counts from the end for the states that are no line's loss."""
        route = np.full(len(self._network.case.lines) - ELSEWHERE, NO_ROUTE)
        route[self.corridor[self.outages]] = self.outages
        return route

    def lost_route(self, lost: Array) -> Array:
        """The route whose base loses a circuit with each of those lines, or `NO_ROUTE`."""
        return self._route_by_loss[lost]

    def rows(self, lost: Array, readings: Array) -> FactorRows:
        return self.factors.rows(readings, self.lost_route(lost))

    def row_limits(self, lost: Array, routes: Array) -> Array:
        """The least and the most of each reading. One of a circuit that is gone has neither."""
        limits = self.limits[1 * (lost != INTACT), :, routes].T
        is_gone = (self.lost_route(lost) == routes) & (self.grid.circuits[routes] == 1)
        if is_gone.any():
            is_bridge = self.grid.is_bridge[routes[is_gone]]
            limits[:, is_gone] = np.where(is_bridge, 0.0, [[-INF], [INF]])
        return limits

    def steering(self, lost: Array, options: Array) -> Steering:
        """For states that have lost those lines."""
        network, networks = self._network, self._networks
        corridor, route = self._options.corridor[options], networks.route[options]
        circuits = np.maximum(self._options.circuits[options] - (corridor == lost[:, None]), 0)
        sign, is_idle = network.routes.sign[corridor], circuits == 0
        offset = np.where(is_idle, network.reactance[route], sign * network.reactance[corridor])
        place = np.searchsorted(networks.steered, route)

        # An idle option does nothing unless its base has a circuit left.
        base_is_left = self.grid.circuits[route] > (self.lost_route(lost)[:, None] == route)
        matters = is_idle & base_is_left
        idle_range = np.zeros((2, *is_idle.shape))
        for line in np.unique(lost[matters.any(axis=1)]).tolist():
            idle_range[:, lost == line] = networks.idle_range(line, self._stage)[:, None, place]
        idle_range = np.where(matters, idle_range, 0.0)
        own_bounds = self._bounds[..., options].swapaxes(0, 1).take(1 * (lost != INTACT), axis=1)
        bounds = np.where(is_idle, idle_range * self.share[options], own_bounds)
        return Steering(sign * circuits, offset, is_idle, idle_range, bounds)

    def _inputs(self, options: Array) -> tuple[Array, Array, Array]:
        """Each option's start, end and offset, among the shift factors' inputs."""
        network, route = self._network, self._networks.route[options]
        offset = network.buses + np.searchsorted(self._networks.steered, route)
        return network.start[route], network.end[route], offset

    def _gains(self, prices: Array, options: Array) -> Array:
        """From states by inputs, as `Steering.effect` takes them."""
        start, end, offset = (prices[:, inputs] for inputs in self._inputs(options))
        return np.hstack([end - start, offset])

    @cached_property
    def intact_steering(self) -> Steering:
        """Of the fractions."""
        return self.steering(np.array([INTACT]), self.fractions)

    @cached_property
    def _by_fractions(self) -> Array:
        return self.factors.by_steering(self._networks.route[self.fractions])

    @cached_property
    def intact_effect(self) -> Array:
        """Readings by fractions."""
        return self.intact_steering.effect(self._by_fractions)

    def relief(self, lost: Array, readings: Array, moved: Array) -> Array:
        """The least and the most that the fractions could add to each reading after that outage.

        `moved` is as the reading's row of factors has it.
        """
        if not len(self.fractions):
            return np.zeros((2, len(lost)))
        pairs = lost * len(self.intact_effect) + readings
        _, first, which = np.unique(pairs, return_index=True, return_inverse=True)
        lost, readings, moved = lost[first], readings[first], moved[first, None]
        gone, (low, high) = self.lost_route(lost), self._bounds[1][:, self.fractions]
        effect = self.intact_effect[readings] + moved * self.intact_effect[gone]
        middle, swing = effect @ (high + low) / 2, np.abs(effect) @ (high - low) / 2
        relief = np.array([middle - swing, middle + swing])

        # That holds unless the outage is of a fraction's own corridor, or it moves a big-M.
        is_unusual = np.isin(lost, self._options.corridor[self.fractions])
        is_unusual |= self.intact_steering.is_idle.any()
        if is_unusual.any():
            gains = self._by_fractions[readings[is_unusual]]
            gains += moved[is_unusual] * self._by_fractions[gone[is_unusual]]
            steering = self.steering(lost[is_unusual], self.fractions)
            relief[:, is_unusual] = steering.extremes(steering.effect(gains))
        return np.asarray(relief[:, which])

    def least_steering_cost(self, lost: Array, prices: Array) -> float:
        """The least that the fractions could add to an LP's value, at these prices by state."""
        if not len(self.fractions):
            return 0.0
        steering = self.steering(lost, self.fractions)
        least, _ = steering.extremes(-steering.effect(self._gains(prices, self.fractions)))
        return float(least.sum())

    def slope(self, lost: Array, prices: Array) -> Array:
        """Of an LP's value in the decisions, through the options' bounds.

        `prices` is states by inputs. No option has a cost, so its reduced cost follows from those.
        """
        options = self._networks.varied[self._stage]
        steering = self.steering(lost, options)
        reduced = -steering.effect(self._gains(prices, options))
        duals = np.array([np.maximum(reduced, 0.0), np.minimum(reduced, 0.0)])
        slope = np.zeros(len(self._decided))
        by_share = np.zeros(len(self.share))
        by_share[options] = (duals * steering.idle_range).sum(axis=(0, 1))
        slope[: self._shares.shape[1] - 1] = (by_share @ self._shares)[:-1]
        duals *= ~steering.is_idle
        for limits, states in zip(self._flow_limits, (lost == INTACT, lost != INTACT), strict=True):
            by_option = np.zeros((2, len(self.share)))
            by_option[:, options] = duals[:, states].sum(axis=1)
            slope += limits.slope(self._decided, *by_option)
        return slope

    def intact_flows(self, inputs: Array, fraction_flows: Array) -> Array:
        """States by routes: the flow in one of the base's circuits."""
        flows = self.factors.flows(inputs)
        if len(self.fractions):
            flows += fraction_flows @ self.intact_effect[: flows.shape[1]].T
        return flows

    def corridor_flows(self, base_flows: Array, fraction_flows: Array) -> Array:
        """States by corridors, in the intact network."""
        network, options, live = self._network, self._options, np.flatnonzero(self.grid.circuits)
        flows, corridor = np.zeros(base_flows.shape), self.corridor[live]
        flows[:, corridor] = (base_flows * self.grid.circuits)[:, live]
        flows *= network.routes.sign
        carried = fraction_flows * options.circuits[self.fractions]
        np.add.at(flows.T, options.corridor[self.fractions], carried.T)
        return flows

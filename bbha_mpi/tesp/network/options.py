"""The options of each route, and the bounds that a plan puts on their flows.

An option is one of the route's corridors, with m circuits in service. It has a flow per circuit
`g`, within its share of the plan times one circuit's limits. A route's shares add up to 1.

The option of no circuits is *idle*: its `g` is what one would carry, which the big-M bounds. A
phase shifter's angle is a further `g` that carries nothing, within its range times its share.
"""

from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from bbha_mpi.problem.affine import Affine, add_bound_slopes
from bbha_mpi.problem.linear import INF, Array
from bbha_mpi.tesp.model.timeline import INTACT
from bbha_mpi.tesp.network.network import Network
from bbha_mpi.tesp.network.unlimited import NO_BOUND

KEPT_SHARES = 16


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

    def slope(self, point: Array, at_lower: Array, at_upper: Array) -> Array:
        """Of an LP's value in every decision, from the duals of the options' bounds."""
        slope, (lower, upper) = np.zeros(len(point)), self.at(point)
        lowers = [(options, least) for options, least, _ in self.moved]
        uppers = [(options, most) for options, _, most in self.moved]
        add_bound_slopes(slope, point, lowers, lower, at_lower, np.greater_equal)
        add_bound_slopes(slope, point, uppers, upper, at_upper, np.less_equal)
        return slope


class RouteOptions:
    """`corridor` and `circuits` are by option. The idle ones come first, and the `shifts` last."""

    def __init__(self, network: Network) -> None:
        self._network, self._routes = network, network.routes
        self._service = service = network.model.decisions.service
        is_possible = network.existing + network.max_new > 0
        self.is_route = self._routes.highest(is_possible)  # by corridor
        self._states = np.flatnonzero(np.isin(service.line, np.flatnonzero(is_possible)))
        self._keys = self._find_keys()
        # A route's fixed shift is in the voltage law, and a corridor's own column has the rest.
        self.route_shift = self._routes.sign * network.shift[self._routes.of]
        self._more_shift = network.shift_range - self.route_shift
        shifted = np.flatnonzero(self._more_shift.any(axis=0) & is_possible)
        circuits, corridor = np.divmod(self._keys, max(network.corridors, 1))
        self.corridor, self.circuits = np.r_[corridor, shifted], np.r_[circuits, 0 * shifted]
        self._idle = np.flatnonzero(circuits == 0)
        self.shifts = len(self._keys) + np.arange(len(shifted))
        self.shift_range = np.sort(self._more_shift / network.reactance, axis=0)[:, shifted]
        self.limits, self.shares = cache(self._limits), lru_cache(KEPT_SHARES)(self._shares)

    def shift_deg(self, steering: Array) -> Array:
        """States by corridors, from the values of the `shifts`. It is 0 but for a phase shifter."""
        network, own = self._network, self.corridor[self.shifts]
        shift = np.tile(self.route_shift, (len(steering), 1))
        shift[:, own] += steering * network.reactance[own]
        shift = np.clip(shift, *network.shift_range) * network.is_shifter
        return np.asarray(np.degrees(shift / network.case.base_mva))

    def _key(self, corridor: Array, circuits: Array) -> Array:
        """Names an option. With no circuits, that is the idle one of the corridor's route."""
        owner = np.where(circuits > 0, corridor, self._routes.of[corridor])
        return np.asarray(circuits * self._network.corridors + owner)

    def _option(self, corridor: Array, circuits: Array) -> Array:
        return np.searchsorted(self._keys, self._key(corridor, circuits))

    def _find_keys(self) -> Array:
        """Of all that any plan could put in service, in any stage and after any outage."""
        case, corridor, keys = self._network.case, self._service.line[self._states], []
        for existing in (case.lines.column("existing"), *case.lines.existing):
            circuits = self._service.count(existing, INTACT)[self._states]
            after = np.maximum(circuits - case.corridors.outage[corridor], 0)
            keys += [self._key(corridor, circuits), self._key(corridor, after)]
        return np.unique(keys)

    def _live(self, lost: int, stage: int) -> tuple[Array, Array, Array]:
        """The states that have a circuit in service, with their corridors and their circuits."""
        circuits = self._service.count(self._network.case.lines.existing[stage], lost)
        live = self._states[circuits[self._states] > 0]
        return live, self._service.line[live], circuits[live]

    def _shares(self, lost: int, stage: int) -> sp.csr_array:
        """Of each option, as `Service` has them."""
        size, idle = len(self.corridor), self._idle

        def total(states: Array, options: Array) -> sp.csr_array:
            return self._service.total(stage, states, options, size)

        live, corridor, circuits = self._live(lost, stage)
        shares = total(live, self._option(corridor, circuits))
        # The idle option has what the others leave. A route that has none leaves nothing.
        constants = np.full(len(idle), shares.shape[1] - 1)
        shares += sp.csr_array((np.ones(len(idle)), (idle, constants)), shares.shape)
        may_idle = np.isin(self._routes.of[corridor], self.corridor[idle])
        shares -= total(live[may_idle], self._option(corridor, 0 * circuits)[may_idle])
        # A shifter keeps its angle through its own loss, and the idle option then takes that up.
        (live, corridor, _), shifted = self._live(INTACT, stage), self.corridor[self.shifts]
        is_shifted = np.isin(corridor, shifted)
        shares += total(
            live[is_shifted], self.shifts[np.searchsorted(shifted, corridor[is_shifted])]
        )
        shares.eliminate_zeros()
        return shares

    def idle_range(self, lost: int, stage: int) -> Array:
        """By route, the least and the most of its idle option. That is for a whole share."""
        network, idle = self._network, self._idle
        constant, varies = _constant_and_varying(self.shares(lost, stage))
        is_there, may_be_there = self.is_route.copy(), np.zeros(network.corridors, bool)
        is_there[self.corridor[idle]] = ~varies[idle] & (constant[idle] == 0)
        may_be_there[self.corridor[idle]] = varies[idle]
        spread = network.spread_given(is_there, may_be_there, lost == INTACT)
        spread = np.where(may_be_there, spread, INF)
        if 0 <= lost < network.corridors:
            spread[self._routes.of[lost]] += np.abs(self._more_shift[:, lost]).max()
        return np.sort((np.array([-spread, spread]) - network.shift) / network.reactance, axis=0)

    def _limits(self, lost: int, stage: int) -> FlowLimits:
        """The decisions are at their own numbers, as they are in the master's point."""
        network, shares = self._network, self.shares(lost, stage)
        constant, varies = _constant_and_varying(shares)
        if_idle = self.idle_range(lost, stage)[:, self.corridor]
        ends = np.where(self.circuits > 0, network.limits(lost)[:, self.corridor], if_idle)
        ends = np.where(np.abs(ends) < NO_BOUND, ends, np.copysign(INF, ends))
        ends[:, self.shifts] = self.shift_range
        fixed = np.where(varies, [[-INF], [INF]], np.where(constant, ends, 0.0))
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
        return [(self._option(corridors, circuits), least, Affine(rating, most.terms))]


def _constant_and_varying(shares: sp.csr_array) -> tuple[Array, Array]:
    """By option: its share if nothing is built, and whether the plan changes that."""
    return shares[:, [-1]].toarray().ravel(), np.diff(shares[:, :-1].indptr) > 0

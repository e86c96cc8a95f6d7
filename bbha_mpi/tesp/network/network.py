"""The network in the form that every formulation uses.

Angles are in radians times the MVA base, so that a circuit carries
`(angle difference - shift) / reactance` MW.
"""

from functools import cached_property

import numpy as np
import scipy.sparse as sp

from bbha_mpi.problem.linear import INF, Array, Builder, power_of_two, typical
from bbha_mpi.tesp.case.data import Case
from bbha_mpi.tesp.model.generators import peak_demand
from bbha_mpi.tesp.model.model import Model
from bbha_mpi.tesp.model.timeline import ELSEWHERE, INTACT
from bbha_mpi.tesp.network.big_m import angle_spread, components
from bbha_mpi.tesp.network.routes import Routes
from bbha_mpi.tesp.network.unlimited import cycle_supply, stand_ins

LEAST_RATING = 1e-9  # MW, so that it can be divided by where angle limits allow no flow
LARGE = 500  # corridors


class Network:
    """A rating that may be bought is at its highest here. A form of the network holds it down."""

    def __init__(self, case: Case, room: Array | None = None) -> None:
        """`room` loosens the model's limits."""
        self.case, self.model = case, Model(case, room)
        corridors = case.corridors
        self.buses, self.corridors = len(case.buses), len(corridors.start)
        self.is_large = self.corridors >= LARGE
        self.start, self.end = corridors.start, corridors.end
        self.existing, self.max_new = corridors.existing, corridors.max_new
        self.reactance = corridors.reactance_pu
        self.shift = np.radians(corridors.shift_deg) * case.base_mva
        self.shift_range = np.radians(corridors.shift_range_deg) * case.base_mva
        self.is_shifter, self.routes = ~np.isnan(corridors.shift_min_deg), Routes(case)
        highest = self.model.ratings.highest()  # intact, and after an outage
        self.stand_ins = stand_ins(self.model)
        ratings = np.maximum.accumulate(np.where(np.isinf(highest), self.stand_ins.mw, highest))
        self._limits = np.array([corridors.flow_limits(case.base_mva, mw) for mw in ratings])
        self.flow_min, self.flow_max = self._limits[0]
        self.rating = np.maximum(np.maximum(-self.flow_min, self.flow_max), LEAST_RATING)
        if not self.stand_ins.is_proven:  # it is then only a scale, for the bees and the master
            usual = np.minimum(self.rating, peak_demand(case))
            self.rating = np.where(np.isinf(highest[0]), usual, self.rating)
        bought = np.where(corridors.new_max_mw > 0, corridors.capacity_mw, INF)
        self.unit_mw = power_of_two(typical(np.minimum(self.rating, bought)))
        self.candidates = self.model.decisions.candidates
        # One stage's circuits, which are the whole plan unless the case is extended.
        self.corridor_of = np.repeat(np.arange(self.corridors), self.max_new)
        self.first = np.cumsum(self.max_new) - self.max_new
        self.position = np.arange(len(self.corridor_of)) - self.first[self.corridor_of]
        self._spreads: dict[tuple[bool, bytes], Array] = {}

    @cached_property
    def most_reaching_a_bus(self) -> float:
        """All that could reach any one bus in a cycle, as a sum of MW over its periods."""
        carried = (self.existing + self.max_new) * np.maximum(-self.flow_min, self.flow_max)
        sent = np.abs(self.model.links.reach).max(axis=0, initial=0.0).sum()
        by_lines = (carried @ abs(self.incidence)).max(initial=0.0) + sent
        return max(cycle_supply(self.model) + self.case.periods * float(by_lines), 1.0)

    def added(self, plan: Array) -> Array:
        return np.bincount(self.corridor_of, plan, self.corridors).round().astype(int)

    def plan(self, added: Array) -> Array:
        return np.asarray(added[self.corridor_of] > self.position, float)

    def in_service(self, added: Array, lost: Array) -> Array:
        """Circuits per state and corridor, where state s has lost one in corridor `lost[s]`."""
        outage = lost[:, None] == np.arange(self.corridors)
        return np.asarray(np.maximum(self.existing + added - outage, 0))

    def limits(self, lost: Array | int) -> Array:
        """One circuit's least and most flow, by corridor or by state and corridor."""
        return np.moveaxis(self._limits[np.asarray(lost != INTACT, int)], -2, 0)

    def limits_with(self, bought_mw: Array, lost: int = INTACT) -> Array:
        """As `limits`, with just so much rating bought for each corridor that has any on offer."""
        limits, ratings = self.limits(lost).copy(), self.model.ratings
        most = ratings.limit(lost, np.arange(len(bought_mw))).at(bought_mw)
        limits[:, ratings.corridors] = np.clip(limits[:, ratings.corridors], -most, most)
        return limits

    def angle_columns(self, builder: Builder, states: int) -> Array:
        """One angle is fixed in each part that no plan can join to another."""
        possible = self.existing + self.max_new > 0
        label = components(self.buses, self.start[possible], self.end[possible])
        limit = np.full(self.buses, INF)
        limit[np.unique(label, return_index=True)[1]] = 0.0
        return builder.columns("angle", (states, self.buses), -limit, limit)

    @cached_property
    def incidence(self) -> sp.csr_array:
        """Corridors by buses: 1 at the start, -1 at the end."""
        identity = sp.eye_array(self.buses, format="csr")
        return identity[self.start] - identity[self.end]

    def spread(self, lost: int = INTACT) -> Array:
        """Big-M: per corridor, a bound on the angle across it while it has no circuit.

        It counts on the existing circuits, so it is for a model with no `has_options`.
        """
        is_there = self.in_service(np.zeros(self.corridors, int), np.array([lost]))[0] > 0
        return self.spread_given(is_there, ~is_there & (self.max_new > 0), lost == INTACT)

    def spread_given(self, is_there: Array, may_be_there: Array, is_intact: bool) -> Array:
        """The same by route, given those that have a circuit in every plan, and those in some."""
        if (
            key := (is_intact, np.packbits([is_there, may_be_there]).tobytes())
        ) not in self._spreads:
            by_flow = self.reactance * self.limits(INTACT if is_intact else ELSEWHERE)
            reach = np.abs(by_flow[:, None] + self.shift_range).max(axis=(0, 1))
            self._spreads[key] = angle_spread(
                self.buses, self.start, self.end, self.routes.highest(reach), is_there, may_be_there
            )
        return self._spreads[key]

    def spreads(self, lost: Array) -> Array:
        """States by corridors."""
        kinds, kind = np.unique(lost, return_inverse=True)
        return np.array([self.spread(line) for line in kinds.tolist()])[kind]

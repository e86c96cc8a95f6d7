"""Splits operation into parts, each an LP of its own, and numbers the variables that link them."""

from enum import Enum
from typing import NamedTuple

import numpy as np

from bbha_mpi.problem.linear import INF, Array, power_of_two, typical
from bbha_mpi.tesp.operation.floors import cheapest_output, least_cost, merit_order_dispatch
from bbha_mpi.tesp.operation.network import Network
from bbha_mpi.tesp.operation.water_values import best_water_values

LONGEST_PART = 72  # periods, past which a cycle's LP is slower than its stretches'
USUAL_HOURS = 4.0  # of a store, where the case has no duration
# Values that suit just one ratio of MW to MWh overrate a store with any other.
RATIO_SPREAD = (0.7, 1.0, 1.4)


class Link(Enum):
    """What the master tells a part about each store."""

    SIZE = "a whole cycle, in which the store runs as it likes"
    LEVELS = "a stretch of a cycle, with the levels that the store starts and ends at"
    INJECTION = "one period, with the power that the store gives or takes"


class Span(NamedTuple):
    scenario: int
    start: int
    stop: int


class Parts:
    """A point of the master is the plan, a row of variables for each store, and then the ramps.

    A store's row is its new energy and power, and then for each part nothing, the level at its end,
    or that level, the injection and the charge. Where a cycle is split, a generator with a ramp
    limit has an output between each two parts, and both stay within half a period's ramp of it.

    A part's cut is over `shared` and then its own row of `local`, which number these variables.
    """

    def __init__(self, network: Network, periods: int) -> None:
        """Each part has at most so many periods."""
        self.network, self.case, self.periods = network, network.case, periods
        case, storage = network.case, network.case.storage
        pieces = -(-case.periods // periods)
        edges = (np.arange(pieces + 1) * case.periods // pieces).tolist()
        self.spans = [
            Span(scenario, start, stop)
            for scenario in range(len(case.scenarios))
            for start, stop in zip(edges[:-1], edges[1:], strict=True)
        ]
        self.link = Link.SIZE if pieces == 1 else Link.LEVELS if periods > 1 else Link.INJECTION
        count, stores = len(self.spans), len(storage.buses)
        self.previous = np.roll(np.arange(count).reshape(-1, pieces), 1, axis=1).ravel()
        limited = np.isfinite(case.generators.ramp_mw_per_hour)
        self.ramped = np.flatnonzero(limited & (pieces > 1))

        self.plan_size = len(network.corridor_of)
        series = {Link.SIZE: 0, Link.LEVELS: 1, Link.INJECTION: 3}[self.link]
        self.stores = self.plan_size + np.arange(stores * (2 + series * count)).reshape(
            stores, 2 + series * count
        )
        self.energy, self.power = self.stores[:, 0], self.stores[:, 1]
        self.level, self.injection, self.charge = (
            self.stores[:, 2 + k * count : 2 + (k + 1) * count].T for k in range(3)
        )  # parts by stores, or with no rows where the link has none
        first = self.plan_size + self.stores.size
        self.output = first + np.arange(count * len(self.ramped)).reshape(count, -1)
        self.size = first + self.output.size

        shared, local = [np.arange(self.plan_size)], [self.output[self.previous], self.output]
        if self.link is Link.INJECTION:
            local.insert(0, self.injection)
        else:
            shared += [self.energy, self.power] if storage.sizes_power else [self.energy]
        if self.link is Link.LEVELS:
            local[:0] = [self.level[self.previous], self.level]
        self.shared, self.local = np.concatenate(shared), np.hstack(local)

        buses = storage.buses
        self.existing_mwh, self.existing_mw = (
            storage.existing_mwh[buses],
            storage.existing_mw[buses],
        )
        self.one_way = float(np.sqrt(storage.efficiency))
        self.mw_per_mwh = 0.0 if np.isnan(storage.duration_hours) else 1 / storage.duration_hours
        self.cost = np.zeros(self.size)
        self.cost[: self.plan_size] = case.circuit_cost[network.corridor_of]
        self.cost[self.energy], self.cost[self.power] = case.energy_cost[buses], case.power_cost
        self.lower, self.upper = np.zeros(self.size), np.full(self.size, INF)
        self.lower[self.injection] = -INF
        self.upper[: self.plan_size] = 1.0
        self.upper[self.energy] = storage.max_mwh[buses]
        self.upper[self.power] = np.where(
            storage.sizes_power & (storage.max_mwh[buses] > 0), INF, 0
        )
        self.upper[self.output] = case.available_mw[..., self.ramped].max(axis=(0, 1))
        least = np.minimum(case.generators.min_mw, case.available_mw.min(axis=(0, 1), initial=INF))
        self.lower[self.output] = least[self.ramped]
        floors = cheapest_output(case)
        self.floors = np.array([floors[s, start:stop].sum() for s, start, stop in self.spans])
        self.unit_mw = power_of_two(typical(network.rating))
        investments = np.r_[self.cost[: self.plan_size], self.cost[self.energy] * self.unit_mw]
        self.typical_cost = max(typical(investments), float(np.abs(self.floors).sum()))
        self.least_cost = least_cost(case)

    def __len__(self) -> int:
        return len(self.spans)

    def start(self) -> Array:
        """The point that builds nothing, with outputs that suit the merit order."""
        case, point = self.case, np.zeros(self.size)
        if self.output.size:
            scenario, _, stop = np.array(self.spans).T
            available = case.available_mw[scenario, stop - 1]
            series = (
                case.demand_mw[scenario, stop - 1],
                np.minimum(case.generators.min_mw, available),
            )
            point[self.output] = merit_order_dispatch(case, *series, available)[:, self.ramped]
        return point

    def is_plan(self, point: Array) -> bool:
        return not (point[: self.plan_size] % 1).any()

    def capacities(self, point: Array) -> tuple[Array, Array]:
        """Each store's MWh and MW, old and new together."""
        new = point[self.energy]
        return self.existing_mwh + new, self.existing_mw + point[self.power] + self.mw_per_mwh * new

    def in_use(self, point: Array) -> Array:
        """Whether each store has any capacity or limited power, or is told to inject."""
        mwh, mw = self.capacities(point)
        return np.asarray((mwh > 0) | ((mw > 0) & (mw < INF)) | point[self.injection].any(axis=0))

    def water_values(self, price: Array, stores: Array, cyclic: bool, near: Array) -> Array:
        """For stores that no LP has valued, from their prices per MWh.

        Where power is bought apart, they are taken to be built like those of the point `near`.
        """
        ratios = np.array([self.mw_per_mwh])
        if self.case.storage.sizes_power:
            mwh, mw = near[self.energy].sum(), near[self.power].sum()
            ratios = np.array(RATIO_SPREAD) * (mw / mwh if mw * mwh else 1 / USUAL_HOURS)
        limited = np.isfinite(self.existing_mw[stores])
        turnovers = np.where(limited, ratios[:, None] * self.case.interval_hours, INF)
        return np.mean([best_water_values(price, self.one_way, t, cyclic) for t in turnovers], 0)

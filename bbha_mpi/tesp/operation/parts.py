"""Splits operation into parts, each an LP of its own, and numbers the variables that link them."""

import math
from enum import Enum
from typing import NamedTuple

import numpy as np

from bbha_mpi.problem.linear import INF, Array, Arrays, power_of_two, typical
from bbha_mpi.tesp.case.data import Case
from bbha_mpi.tesp.operation.allowances import Allowances
from bbha_mpi.tesp.operation.floors import Rows, cheapest_output, least_cost, merit_order_dispatch
from bbha_mpi.tesp.operation.network import Network
from bbha_mpi.tesp.operation.parameters import PARTS
from bbha_mpi.tesp.operation.water_values import best_water_values


class Link(Enum):
    """What the master tells a part about each store."""

    SIZE = "a whole cycle, in which the store runs as it likes"
    LEVELS = "a stretch of a cycle, with the levels that the store starts and ends at"
    INJECTION = "one period, with the power that the store gives or takes"


class Span(NamedTuple):
    scenario: int
    start: int
    stop: int


class Sizes(NamedTuple):
    """What has been built by each stage: for each store, and for each extendable generator."""

    energy: Array
    power: Array
    capacity: Array

    @staticmethod
    def of(case: Case, detail: Arrays) -> "Sizes":
        stages, buses = len(case.stages), case.storage.buses
        energy, power = (detail[name].reshape(stages, -1)[:, buses] for name in ("energy", "power"))
        return Sizes(energy, power, detail.get("capacity", np.zeros(0)).reshape(stages, -1))


class Parts:
    """A point of the master is the plan, a row for each store, ramps, generation and allowances.

    A store's row is its new energy and power by stage, and then for each part nothing, the level at
    its end, or that level, the injection and the charge. Where a cycle is split, a generator with a
    ramp limit has an output between each two parts, and both stay within half a ramp of it.

    A part's cut is over `shared` and then its own row of `local`, which number these variables.
    """

    def __init__(self, network: Network, periods: int, fixed: Sizes | None = None) -> None:
        """Each part has at most so many periods."""
        self.network, self.case, self.periods = network, network.case, periods
        self.candidates, case, storage = network.candidates, network.case, network.case.storage
        pieces = -(-case.periods // periods)
        edges = (np.arange(pieces + 1) * case.periods // pieces).tolist()
        self.spans = [
            Span(scenario, start, stop)
            for scenario in range(len(case.scenarios))
            for start, stop in zip(edges[:-1], edges[1:], strict=True)
        ]
        self.link = Link.SIZE if pieces == 1 else Link.LEVELS if periods > 1 else Link.INJECTION
        self.stage = case.stage[[span.scenario for span in self.spans]]
        self.previous = np.roll(np.arange(len(self)).reshape(-1, pieces), 1, axis=1).ravel()
        limited = np.isfinite(case.generators.ramp_mw_per_hour)
        self.ramped = np.flatnonzero(limited & (pieces > 1))
        self.allowances = (
            Allowances(case, np.array(self.spans)) if len(case.stages.capped) else None
        )
        self.existing_mwh = storage.existing_mwh[storage.buses]
        self.existing_mw = storage.existing_mw[storage.buses]
        self.one_way, self.mw_per_mwh = storage.one_way, storage.mw_per_mwh
        self._number_variables()
        self._price_and_bound()
        for variables, sizes in zip(self.sizes, fixed or (), strict=False):
            self.lower[variables] = self.upper[variables] = sizes
        floors = cheapest_output(case)
        self.floors = np.array([floors[s, start:stop].sum() for s, start, stop in self.spans])
        self.unit_mw = power_of_two(typical(network.rating))
        by_mw = self.cost[np.r_[self.energy.ravel(), self.capacity.ravel()]] * self.unit_mw
        investments = np.r_[self.candidates.cost, by_mw]
        self.typical_cost = max(typical(investments), float(np.abs(self.floors).sum()))
        self.least_cost = least_cost(case)

    def _number_variables(self) -> None:
        case, count, stages = self.case, len(self), len(self.case.stages)
        self.size = self.plan_size = self.candidates.size

        def more(*shape: int) -> Array:
            numbers = self.size + np.arange(math.prod(shape)).reshape(shape)
            self.size += numbers.size
            return numbers

        series = {Link.SIZE: 0, Link.LEVELS: 1, Link.INJECTION: 3}[self.link]
        self.stores = more(len(case.storage.buses), 2 * stages + series * count)
        # Stages by stores; then parts by stores, or with no rows where the link has none.
        edges = np.cumsum([stages, stages, count, count])
        self.energy, self.power, self.level, self.injection, self.charge = np.split(
            self.stores.T, edges
        )
        self.output = more(count, len(self.ramped))
        self.capacity = more(stages, len(case.generators.extendable))
        self.allowance = more(count, int(self.allowances is not None))
        self.sizes = Sizes(self.energy, self.power, self.capacity)

        built = [self.candidates.by_stage, self.capacity]
        local = [self.output[self.previous], self.output, self.allowance]
        if self.link is Link.INJECTION:
            local.insert(0, self.injection)
        else:
            built += [self.energy, self.power] if case.storage.sizes_power else [self.energy]
        if self.link is Link.LEVELS:
            local[:0] = [self.level[self.previous], self.level]
        self.shared = np.hstack(built)[0] if stages == 1 else np.zeros(0, int)
        self.local = np.hstack(local if stages == 1 else [np.hstack(built)[self.stage], *local])

    def _price_and_bound(self) -> None:
        case, storage, units = self.case, self.case.storage, self.case.generators
        most = storage.max_mwh[storage.buses]
        self.cost, self.lower, self.upper = np.zeros((3, self.size)) + [[0.0], [0.0], [INF]]
        self.cost[: self.plan_size], self.upper[: self.plan_size] = self.candidates.cost, 1.0
        for variables, cost, upper in (
            (self.energy, case.energy_cost[storage.buses], most),
            (self.power, case.power_cost, np.where(storage.sizes_power & (most > 0), INF, 0)),
            (self.capacity, case.capacity_cost, units.new_max_mw[units.extendable]),
        ):
            self.cost[variables], self.upper[variables] = case.cost_share[:, None] * cost, upper
        self.lower[self.injection] = -INF
        self.upper[self.output] = case.most_mw[..., self.ramped].max(axis=(0, 1))
        least = np.minimum(units.min_mw, case.available_mw.min(axis=(0, 1), initial=INF))
        self.lower[self.output] = least[self.ramped]
        if self.allowances:
            self.lower[self.allowance[:, 0]] = self.allowances.lower
            self.upper[self.allowance[~self.allowances.is_capped]] = 0.0

    def __len__(self) -> int:
        return len(self.spans)

    def start(self) -> Array:
        """The point that builds least, with outputs and allowances that suit the merit order."""
        case, point = self.case, np.zeros(self.size)
        for variables in self.sizes:
            point[variables] = self.lower[variables]
        if self.output.size or self.allowances:
            rows = Rows.of(case, case.available_with(point[self.capacity]))
            output = merit_order_dispatch(case, rows)[:, :-1].reshape(case.available_mw.shape)
            scenario, _, stop = np.array(self.spans).T
            point[self.output] = output[scenario, stop - 1][:, self.ramped]
            self.allow_for(point, output)
        return point

    def allow_for(self, point: Array, output_mw: Array) -> None:
        """Share the caps as this output's emissions are shared."""
        if self.allowances:
            point[self.allowance[:, 0]] = self.allowances.fitted(self.allowances.used_by(output_mw))

    def is_plan(self, point: Array) -> bool:
        return not (point[: self.plan_size] % 1).any()

    def builds(self, point: Array) -> bool:
        return bool(point[: self.plan_size].any() or any(point[k].any() for k in self.sizes))

    def circuits(self, point: Array, part: int) -> Array:
        """The binaries of the part's stage, as `Network` has them."""
        return point[self.candidates.circuits[self.stage[part]]]

    def capacities(self, point: Array) -> tuple[Array, Array]:
        """Each store's MWh and MW in each stage, old and new together."""
        new = point[self.energy]
        return self.existing_mwh + new, self.existing_mw + point[self.power] + self.mw_per_mwh * new

    def in_use(self, point: Array) -> Array:
        """Whether each store has any capacity or limited power, or is told to inject."""
        mwh, mw = self.capacities(point)
        sized = ((mwh > 0) | ((mw > 0) & (mw < INF))).any(axis=0)
        return np.asarray(sized | point[self.injection].any(axis=0))

    def water_values(self, price: Array, stores: Array, cyclic: bool, near: Array) -> Array:
        """For stores that no LP has valued, from their prices per MWh.

        Where power is bought apart, they are taken to be built like those of the point `near`.
        """
        ratios = self.mw_per_mwh[None, stores]
        if self.case.storage.sizes_power:
            mwh, mw = near[self.energy].sum(), near[self.power].sum()
            ratios = np.array(PARTS.ratio_spread)[:, None] * (
                mw / mwh if mw * mwh else 1 / PARTS.usual_hours
            )
        limited, one_way = np.isfinite(self.existing_mw[stores]), self.one_way[stores]
        turnovers = np.where(limited, ratios * self.case.interval_hours, INF)
        return np.mean([best_water_values(price, one_way, t, cyclic) for t in turnovers], 0)

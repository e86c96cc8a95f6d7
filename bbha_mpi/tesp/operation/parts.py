"""A case's operation in parts, with what a master needs to know of their sizes and costs."""

from functools import cached_property

import numpy as np

from bbha_mpi.problem.linear import Array, Arrays, typical
from bbha_mpi.tesp.model.floors import MeritOrder, cheapest_output, least_cost
from bbha_mpi.tesp.model.split import NO_STORE, Link, Split
from bbha_mpi.tesp.network.network import Network
from bbha_mpi.tesp.operation.parameters import PARTS

DAY_HOURS = 24


def suits_factors(network: Network) -> bool:
    """Whether its parts are quicker by shift factors than with the whole network in their LPs."""
    is_large = network.corridors >= PARTS.factor_corridors
    has_shortlist = np.count_nonzero(network.max_new) <= PARTS.shortlist * network.corridors
    is_timeless = not len(network.case.storage)
    copied = network.corridors * len(network.case.lines.outages)
    return copied > PARTS.few_copied_corridors or bool(is_large and has_shortlist and is_timeless)


def suits_level_sets(network: Network) -> bool:
    """Whether it has no outages, and parts that depend much on each other.

    They do where no load may be shed and too little exists, and where stores outlast a day of a
    long cycle. But with reservoirs and lines to choose, trading water is quicker.
    """
    case, stores = network.case, network.case.storage
    hours = stores.existing_mwh / np.maximum(stores.existing_mw, 1e-9)
    is_long = (np.fmax(stores.duration_hours, hours) > DAY_HOURS) | np.isinf(stores.existing_mw)
    is_seasonal = is_long & (stores.name != "") & (case.periods > PARTS.longest)
    trades_water = network.candidates.size > 0 and (is_seasonal & stores.has_inflow).any()
    is_tied = starts_short(network) or (is_seasonal.any() and not trades_water)
    return bool(is_tied and not case.is_secure)


def starts_short(network: Network) -> bool:
    """Whether it may shed no load, and cannot serve it all until something is built."""
    return not network.case.allow_curtailment and bool(network.case.net_load_mw.max() > 0)


class Parts(Split):
    def __init__(
        self, network: Network, periods: int, fixed: Arrays | None = None, is_ruled: bool = True
    ) -> None:
        """Each part has at most so many periods. Sizes that are `fixed` are not chosen.

        Unless it `is_ruled`, it is for pricing given plans, which need not obey the lines' rules.
        """
        super().__init__(network.model, periods, network.unit_mw)
        self.is_ruled, self.by_level_sets = is_ruled, suits_level_sets(network)
        self.may_fall_short = self.by_level_sets and not self.case.allow_curtailment
        self.folds_stores = not (self.case.is_secure or suits_factors(network))
        self.network, self.decisions = network, network.model.decisions
        for name, sizes in (fixed or {}).items():
            self.lower[self.variables[name]] = self.upper[self.variables[name]] = sizes
        self.is_size = np.isin(np.arange(self.size), self.decisions.by_stage)

    @cached_property
    def chosen_routes(self) -> Array:
        """Those on which a plan can build or replace anything."""
        lines, corridors = self.case.lines, self.network.corridors
        is_chosen = lines.max_new > 0
        is_chosen[lines.replacements[:, 1]] = True
        return np.unique(self.network.routes.of[is_chosen[:corridors]])

    @cached_property
    def reservoirs(self) -> Array:
        """The stores with inflow that hold more than one part of a cycle could release."""
        stores, hours = self.case.storage, self.periods * self.case.interval_hours
        is_long = stores.has_inflow & (stores.existing_mwh > hours * stores.existing_mw)
        return np.flatnonzero(is_long & (self.link is Link.LEVELS))

    @cached_property
    def floors(self) -> Array:
        return self.totals(cheapest_output(self.model)[..., None])[:, 0]

    @cached_property
    def least_cost(self) -> float:
        return least_cost(self.model)

    @cached_property
    def typical_cost(self) -> float:
        investments = np.r_[self.candidates.cost, self.cost[self.is_size] * self.unit_mw]
        return max(typical(investments), float(np.abs(self.floors).sum()))

    @cached_property
    def typical_mwh_cost(self) -> float:
        """Of running a generator, or of building one and running it whenever it can."""
        case, decisions = self.case, self.decisions
        hours = np.einsum("s,stg->g", case.repeats, case.new_share) * case.interval_hours
        capacity_cost = decisions.cost[decisions.numbers["capacity"]].sum(axis=0)
        levelised = np.divide(capacity_cost, hours, 0 * hours, where=hours > 0)
        costs = np.r_[case.running_cost.ravel(), levelised]
        return typical(costs if costs.any() else case.curtailment_cost.max(keepdims=True))

    def start(self, decided: Array | None = None) -> Array:
        """Those decisions, or else the least, with hand-overs that suit the merit order."""
        if decided is None:
            nothing = np.zeros(self.plan_size)
            least = self.model.mended(nothing) if self.case.lines.has_rules else nothing
            decided = np.r_[least, self.lower[self.plan_size :]]
        sizes = self.decisions.sizes_at(decided)
        operation: Arrays = {}
        if self.variables.keys() & {"output", "allowance"}:
            merit_order = MeritOrder.of(self.model, sizes)
            operation = merit_order.operation(["generation", "shed", "intake"])
        return self.point(decided[: self.plan_size], sizes, operation)

    def point_of(self, plan: Array, detail: Arrays) -> Array:
        return self.point(plan, self.decisions.sizes_in(detail), detail)

    def is_plan(self, point: Array) -> bool:
        return not (point[: self.plan_size] % 1).any()

    def builds(self, point: Array) -> bool:
        return bool(point[: self.decisions.count].any())

    def capacities(self, point: Array) -> tuple[Array, Array]:
        """Each store's MWh, and MW of discharge, in each stage: old and new together."""
        capacities = self.model.storage.fleet.capacities(slice(None), self.variables)
        return capacities.mwh.at(point), capacities.discharge_mw.at(point)

    def of_stores(self, is_meant: Array) -> Array:
        """Which variables are about the stores that are meant."""
        return np.r_[is_meant, False][np.where(self.store == NO_STORE, len(is_meant), self.store)]

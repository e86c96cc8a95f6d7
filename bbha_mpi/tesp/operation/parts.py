"""A case's operation in parts, with what a master needs to know of their sizes and costs."""

from functools import cached_property

import numpy as np

from bbha_mpi.problem.linear import Array, Arrays, typical
from bbha_mpi.tesp.model.floors import MeritOrder, cheapest_output, least_cost
from bbha_mpi.tesp.model.split import NO_STORE, Link, Split
from bbha_mpi.tesp.network.network import Network
from bbha_mpi.tesp.operation.parameters import PARTS


def suits_factors(network: Network) -> bool:
    """Whether its parts are quicker by shift factors than with the whole network in their LPs."""
    is_large = network.corridors >= PARTS.factor_corridors
    has_shortlist = np.count_nonzero(network.max_new) <= PARTS.shortlist * network.corridors
    is_timeless = not len(network.case.storage)
    copied = network.corridors * len(network.case.lines.outages)
    return copied > PARTS.few_copied_corridors or bool(is_large and has_shortlist and is_timeless)


class Parts(Split):
    def __init__(
        self, network: Network, periods: int, fixed: Arrays | None = None, is_ruled: bool = True
    ) -> None:
        """Each part has at most so many periods. Sizes that are `fixed` are not chosen.

        Unless it `is_ruled`, it is for pricing given plans, which need not obey the lines' rules.
        """
        super().__init__(network.model, periods, network.unit_mw)
        self.is_ruled = is_ruled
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

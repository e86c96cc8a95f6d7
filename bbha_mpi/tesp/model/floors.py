"""Bounds on the cost of operation that need no LP. They follow from the components' ranges."""

from typing import NamedTuple

import numpy as np

from bbha_mpi.problem.linear import Array, Arrays
from bbha_mpi.tesp.model.component import Range
from bbha_mpi.tesp.model.model import Model


def _least_of(rate: Array | float, found: Range) -> Array:
    """Of the rate times the series, summed over its items. A rate of 0 makes even infinity 0."""
    ends = np.where(np.asarray(rate) > 0, found.least, found.most)
    return np.asarray((rate * np.where(np.asarray(rate) == 0, 0.0, ends)).sum(axis=-1))


def cheapest_output(model: Model) -> Array:
    """Scenarios by periods: the weighted cost if everything ran as suited it best."""
    case = model.case
    hourly = sum((_least_of(r.cost, r) for r in model.ranges()), np.zeros(case.demand_mw.shape[:2]))
    return np.asarray(hourly * case.repeats[:, None] * case.interval_hours)


class MeritOrder(NamedTuple):
    """Supply and demand with no network. Arrays are scenarios by periods, and then by offers."""

    load: Array
    least: Array
    most: Array
    cost: Array
    other_cost: Array  # the least, of what supplies nothing
    series: Array  # that each offer belongs to
    net_mw: Array  # that a unit of its series gives

    @staticmethod
    def of(model: Model, built: Arrays | None = None) -> "MeritOrder":
        case, shape = model.case, model.case.demand_mw.shape[:2]
        load, other_cost = case.demand_mw.sum(axis=2) + case.fixed_mw.sum(), np.zeros(shape)
        offers = []
        for found in model.ranges(built):
            if not found.supplies:
                load = load + _least_of(-np.asarray(found.net_mw), found)
                other_cost = other_cost + _least_of(found.cost, found)
                continue
            net = np.broadcast_to(found.net_mw, items := found.most.shape[-1:])
            arrays = (found.least * net, found.most * net, found.cost / net)
            spread = [np.broadcast_to(values, (*shape, *items)) for values in arrays]
            offers.append([*spread, np.full(items, found.series), net])
        least, most, cost, series, net = (
            np.concatenate(k, axis=-1) for k in zip(*offers, strict=True)
        )
        return MeritOrder(load, least, most, cost, other_cost, series, net)

    def averaged(self, weights: Array | None = None) -> "MeritOrder":
        """Over each scenario, or with their `weights` over all.

        An offer's least, which may be negative, keeps its own cost. The rest is at its cheapest.
        """

        def mean(values: Array) -> Array:
            values = values.mean(axis=1, keepdims=True)
            return values if weights is None else np.average(values, 0, weights, keepdims=True)

        cheapest = self.cost.min(axis=1 if weights is None else (0, 1), keepdims=True)
        other_cost = self.other_cost + ((self.cost - cheapest) * self.least).sum(axis=-1)
        means = mean(self.load), mean(self.least), mean(self.most), cheapest, mean(other_cost)
        return MeritOrder(*means, self.series, self.net_mw)

    def taken(self) -> Array:
        """The MW of each offer, the cheapest first. A surplus costs nothing."""
        output = np.where(self.cost < 0, self.most, self.least)
        order = np.argsort(self.cost, axis=-1, kind="stable")
        short = np.maximum(self.load - output.sum(axis=-1), 0.0)[..., None]
        spare = np.minimum(np.take_along_axis(self.most - output, order, -1), short)
        more = np.empty_like(spare)
        np.put_along_axis(
            more, order, np.clip(short - (np.cumsum(spare, -1) - spare), 0, spare), -1
        )
        return np.asarray(output + more)

    def hourly_cost(self) -> Array:
        return np.asarray((self.taken() * self.cost).sum(axis=-1) + self.other_cost)

    def operation(self, names: list[str]) -> Arrays:
        taken = self.taken() / self.net_mw
        return {name: taken[..., self.series == name] for name in names}


def copper_plate(model: Model) -> float:
    """The weighted cost of operation with no network, if all that may be built were free."""
    case = model.case
    hourly = MeritOrder.of(model).averaged().hourly_cost()[:, 0]
    return float(case.repeats @ hourly * case.periods * case.interval_hours)


def least_cost(model: Model) -> float:
    """The cheapest thing that is not free: a circuit, a MW or MWh built, or a MW for one period."""
    case = model.case
    running = np.concatenate([np.unique(found.cost) for found in model.ranges()])
    running = np.r_[running, np.unique(case.curtailment_cost)]
    running *= case.repeats.min() * case.interval_hours
    decisions = model.decisions
    building = np.r_[
        case.circuit_cost, case.link_cost, decisions.cost[decisions.by_stage].sum(axis=0)
    ]
    costs = np.abs(np.r_[building, running])
    return float(costs[costs > 0].min()) if costs.any() else 1.0

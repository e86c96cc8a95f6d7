"""One part's solution: its cut, and its operation period by period."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bbha_mpi.problem.linear import Array, Arrays, LinearModel
from bbha_mpi.problem.solver import LpSolution
from bbha_mpi.tesp.operation.part_model import PartModel

TOLERANCE_MW = 1e-7


@dataclass(frozen=True)
class PartSolution:
    """If not `feasible`, it is of the phase-one LP, whose cut is a feasibility cut."""

    model: PartModel
    point: Array
    problem: LinearModel  # the model at the point
    lp: LpSolution
    feasible: bool

    def paid_for(self, columns: Array) -> float:
        return float(np.vdot(self.problem.cost[columns], self.lp.x[columns])) * self.feasible

    @property
    def rise(self) -> Array:
        """Of each reservoir's level, by what the part released and not by what it was asked to."""
        parts, number = self.model.parts, self.model.number
        if not len(stores := parts.reservoirs):
            return np.zeros(0)
        start, end = self.point[
            parts.variables["level"][[parts.previous[number], number]][:, stores]
        ]
        starts_afresh = ~parts.case.storage.is_cyclic[stores] & (parts.start_period[number] == 0)
        initial = parts.model.storage.fleet.initial_mwh[parts.stage[number], stores]
        sold, bought = self.lp.x[self.model.water_trade]
        return np.asarray(end + sold - bought - np.where(starts_afresh, initial, start))

    @property
    def used(self) -> Array:
        """Of each meter, counted as its allowance is."""
        series = {name: self.lp.x[at][None] for name, at in self.model.dispatch.series.items()}
        meters = self.model.parts.model.limits.meters
        return np.array([meter.read(series).mean() / meter.largest for meter in meters])

    @cached_property
    def state_price(self) -> Array:
        """States by buses: what a MW of load would add to the part's value."""
        return self.lp.row_duals[self.model.dispatch.balance]

    @cached_property
    def price(self) -> Array:
        """Periods by buses: the same for a MW that stays through the outages."""
        timeline = self.model.timeline
        price = self.state_price[: timeline.periods].copy()
        np.add.at(price, timeline.outage_period, self.state_price[timeline.periods :])
        return price

    def binding_outages(self) -> list[tuple[int, int]]:
        priced = np.flatnonzero(self.state_price[self.model.timeline.periods :].any(axis=1))
        return [self.model.contents.outages[k] for k in priced.tolist()]

    def slope(self) -> Array:
        """Of the part's value, in its shared and then its local variables."""
        model, parts = self.model, self.model.parts
        slope = model.builder.slope(self.point, self.problem, self.lp)
        # Phase one has no costs, so a store would run there for nothing.
        weight = parts.case.repeats[parts.scenario[model.number]] if self.feasible else 0.0
        idle = model.models.idle
        idle.overrule(slope, model.number, self.point, self.price, model.stores, weight)
        own = slope[np.concatenate([parts.shared, parts.local[model.number]])]
        assert np.count_nonzero(own) == np.count_nonzero(slope), "it depends on an unseen variable"
        return own

    @cached_property
    def overstretched(self) -> Array:
        """The stores that could not do as the master asked."""
        if (slack := self.model.dispatch.columns.get("store_slack")) is None:
            return np.zeros(0, int)
        return self.model.stores[self.lp.x[slack].sum(axis=0) > TOLERANCE_MW]

    @property
    def is_overstretched(self) -> bool:
        """Whether it misses what the master asked for, other than by trading water."""
        model = self.model
        slacks = model.slacks[self.problem.cost[model.slacks] >= model.penalty]
        return bool(self.lp.x[slacks].max(initial=0.0) > TOLERANCE_MW)

    @property
    def complies(self) -> bool:
        """Whether this is an operation at the point, and not just near it."""
        return self.feasible and self.lp.x[self.model.slacks].max(initial=0.0) <= TOLERANCE_MW

    @cached_property
    def series(self) -> Arrays:
        """By period and item."""
        model, hull = self.model, self.model.models.hull
        flows = self.lp.x[model.flows[: model.timeline.periods]]
        price = {"price": self.price / model.timeline.weighted_hours[:, None]}
        return model.dispatch.report(self.lp.x, self.point) | hull.series(flows) | price

    def margins(self) -> Arrays:
        """At a plan, by state: prices, and each route's flow and limit's price. Then by period."""
        model, hull, network = self.model, self.model.models.hull, self.model.parts.network
        added = network.candidates.added(self.point[: model.parts.plan_size])
        there = network.candidates.in_service(added)[model.parts.stage[model.number]]
        circuits = there[hull.corridor] - (model.timeline.lost[:, None] == hull.corridor)
        in_service = (hull.circuits == circuits) & (hull.circuits > 0)
        by_mw = -self.lp.column_duals[model.flows] * in_service / np.maximum(hull.circuits, 1)
        across = self.lp.x[model.flows] * network.reactance[hull.corridor]
        across[:, hull.shifts] = 0.0
        state_cost = (self.problem.cost * self.lp.x)[model.columns].sum(axis=1)
        return {
            "period": model.timeline.period,
            "state_price": self.state_price,
            "circuit_flow": across @ hull.to_routes / network.reactance,
            "limit_price": by_mw @ hull.to_routes,
            "link_value": network.model.links.worth(self.state_price),
            "cost": np.bincount(model.timeline.period, state_cost),
            "injection": self.series["discharge"] - self.series["charge"],
        }

    def detail(self) -> Arrays:
        """The `series`, and the `outages` as `Operation.detail` has them."""
        model, timeline = self.model, self.model.timeline
        span, after = model.parts.spans[model.number], slice(timeline.periods, None)
        more = model.parts.model.shedding.interruptions(model.dispatch, self.lp.x)[0].sum(axis=1)
        cost = (self.lp.x * self.problem.cost)[model.columns[after]].sum(axis=1)
        times = span.start + timeline.outage_period
        pressure = np.abs(self.state_price[after]).sum(axis=1)
        outages = np.c_[
            0 * times + span.scenario, times, timeline.lost[after], more, cost, pressure
        ]
        return self.series | {"outages": outages[(pressure > 1e-9) | (more > 1e-9)]}

"""One part's solution: its cut, and its operation period by period."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bbha_mpi.problem.affine import Duals
from bbha_mpi.problem.linear import Array, Arrays, LinearModel
from bbha_mpi.tesp.factors.keys import NO_KEYS
from bbha_mpi.tesp.model.timeline import INTACT
from bbha_mpi.tesp.operation.part_model import PartModel
from bbha_mpi.tesp.shortcuts.idle_stores import StorePrices

TOLERANCE_MW = 1e-7


class States(NamedTuple):
    """The intact periods, and then some outages. The last two arrays are for those alone."""

    period: Array
    lost: Array
    price: Array  # by bus too: what a MW of load would add to the part's value
    interrupted_mw: Array
    cost: Array


@dataclass
class PartSolution(ABC):
    """If not `feasible`, it is of the phase-one LP, whose cut is a feasibility cut."""

    model: PartModel
    point: Array
    problem: LinearModel  # the model at the point
    x: Array
    value: float
    height: float  # of its cut at the point
    duals: Duals
    feasible: bool

    @cached_property
    @abstractmethod
    def states(self) -> States: ...

    @abstractmethod
    def _slope_through_network(self) -> Array:
        """In every variable of the master, by whatever of the network the model does not hold."""

    @abstractmethod
    def _network_series(self) -> Arrays:
        """The `flow` by period and corridor, and the `shift_deg` where there are phase shifters."""

    @abstractmethod
    def _on_routes(self, routes: Array) -> tuple[Array, Array]:
        """At a plan, states by those routes: what an old circuit carries, and its limit's price."""

    @property
    def binding_rows(self) -> Array:
        """The keys of its rows of shift factors that bind after an outage."""
        return NO_KEYS

    def paid_for(self, columns: Array) -> float:
        return float(np.vdot(self.problem.cost[columns], self.x[columns])) * self.feasible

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
        sold, bought = self.x[self.model.water_trade]
        return np.asarray(end + sold - bought - np.where(starts_afresh, initial, start))

    @property
    def used(self) -> Array:
        """Of each meter, counted as its allowance is."""
        series = {name: self.x[at][None] for name, at in self.model.dispatch.series.items()}
        meters = self.model.parts.model.limits.meters
        return np.array([meter.read(series).mean() / meter.largest for meter in meters])

    def _by_period(self, by_state: Array) -> Array:
        periods, period = self.model.timeline.periods, self.states.period
        if len(period) == periods:
            return by_state
        return np.asarray((np.arange(periods)[:, None] == period) @ by_state)

    @cached_property
    def price(self) -> Array:
        """Periods by buses: what a MW of load that stays through the outages would add."""
        return self._by_period(self.states.price)

    @cached_property
    def store_prices(self) -> StorePrices:
        case = self.model.parts.case
        price = self.price[:, case.storage.bus]
        if not case.stores_respond:
            return StorePrices(price, np.zeros(1), np.zeros(1))
        after = self.states.price[:, case.storage.bus] * (self.states.lost != INTACT)[:, None]
        more = self._by_period(np.maximum(after, 0.0))
        return StorePrices(price - more, more.sum(axis=0), np.maximum(-after, 0.0).sum(axis=0))

    def slope(self) -> Array:
        """Of the part's value, in its shared and then its local variables."""
        model, parts = self.model, self.model.parts
        slope = model.builder.slope(self.point, self.problem, self.duals)
        slope += self._slope_through_network()
        # Phase one has no costs, so a store would run there for nothing.
        weight = parts.case.repeats[parts.scenario[model.number]] if self.feasible else 0.0
        idle = model.models.idle
        idle.overrule(slope, model.number, self.point, self.store_prices, model.stores, weight)
        own = slope[np.concatenate([parts.shared, parts.local[model.number]])]
        assert np.count_nonzero(own) == np.count_nonzero(slope), "it depends on an unseen variable"
        return own

    @cached_property
    def overstretched(self) -> Array:
        """The stores that could not do as the master asked."""
        if (slack := self.model.dispatch.columns.get("store_slack")) is None:
            return np.zeros(0, int)
        return self.model.stores[self.x[slack].sum(axis=0) > TOLERANCE_MW]

    @property
    def complies(self) -> bool:
        """Whether this is an operation at the point, and not just near it."""
        return self.feasible and self.x[self.model.slacks].max(initial=0.0) <= TOLERANCE_MW

    @cached_property
    def series(self) -> Arrays:
        """By period and item."""
        model = self.model
        price = {"price": self.price / model.timeline.weighted_hours[:, None]}
        return model.dispatch.report(self.x, self.point) | self._network_series() | price

    def margins(self) -> Arrays:
        """At a plan, what the bees judge their moves by.

        The first are by state, some by the `chosen_routes` too. The last three are by period.
        """
        model, states, network = self.model, self.states, self.model.parts.network
        routes, periods = model.parts.chosen_routes, model.timeline.periods
        circuit_flow, limit_price = self._on_routes(routes)
        spent = self.problem.cost * self.x
        cost = spent[model.columns[:periods]].sum(axis=1)
        if (at_risk := model.dispatch.columns.get("at_risk")) is not None:
            cost += spent[at_risk].sum(axis=1)
        return {
            "period": states.period,
            "lost": states.lost,
            "mean_price": np.abs(states.price).mean(axis=1),
            "spread": states.price[:, network.start[routes]] - states.price[:, network.end[routes]],
            "circuit_flow": circuit_flow,
            "limit_price": limit_price,
            "link_value": network.model.links.worth(states.price),
            "cost": self._by_period(np.r_[cost, states.cost]),
            "store_price": self.price[:, network.case.storage.bus],
            "injection": self.series["discharge"] - self.series["charge"],
        }

    def detail(self) -> Arrays:
        """The `series`, and the `outages` as `Operation.detail` has them."""
        span, states = self.model.parts.spans[self.model.number], self.states
        after = slice(self.model.timeline.periods, None)
        times, more = span.start + states.period[after], states.interrupted_mw
        pressure = np.abs(states.price[after]).sum(axis=1)
        scenario = np.full(len(times), span.scenario)
        outages = np.c_[scenario, times, states.lost[after], more, states.cost, pressure]
        matters = ((pressure > 1e-9) | (more > 1e-9)) & (states.lost[after] >= 0)
        return self.series | {"outages": outages[matters]}

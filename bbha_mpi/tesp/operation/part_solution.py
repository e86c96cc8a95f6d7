"""One part's solution: its cut, and its operation period by period."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bbha_mpi.problem.linear import Array, Arrays
from bbha_mpi.problem.solver import LpSolution
from bbha_mpi.tesp.operation.part_model import PartModel
from bbha_mpi.tesp.operation.parts import Link
from bbha_mpi.tesp.operation.water_values import energy_earnings, power_earnings

TOLERANCE_MW = 1e-7


@dataclass(frozen=True)
class PartSolution:
    """If not `feasible`, it is of the phase-one LP, whose cut is a feasibility cut."""

    model: PartModel
    number: int
    point: Array
    lp: LpSolution
    state_cost: Array
    feasible: bool
    traded: float = 0.0  # paid for allowances

    @cached_property
    def emitted(self) -> Array:
        """By period, counted as its allowance is."""
        model, allowances = self.model, self.model.state.parts.allowances
        output = self.lp.x[model.columns[: model.contents.periods, model.state.generation]]
        return output @ allowances.rates if allowances else np.zeros(len(output))

    @cached_property
    def state_price(self) -> Array:
        """States by buses: what a MW of load would add to the part's value."""
        return self.lp.row_duals[self.model.rows[:, : len(self.model.state.case.buses)]]

    @cached_property
    def price(self) -> Array:
        """Periods by buses: the same for a MW that stays through the outages."""
        periods = self.model.contents.periods
        price = self.state_price[:periods].copy()
        np.add.at(price, self.model.period[periods:], self.state_price[periods:])
        return price

    def binding_outages(self) -> list[tuple[int, int]]:
        contents = self.model.contents
        priced = np.flatnonzero(self.state_price[contents.periods :].any(axis=1))
        return [contents.outages[k] for k in priced.tolist()]

    def slope(self) -> Array:
        """Of the part's value, in its shared and then its local variables."""
        model, duals = self.model, self.lp.row_duals
        hull, parts = model.state.hull, model.state.parts
        reduced = self.lp.column_duals[model.flows]
        plan = sum(hull.slope(reduced[model.lost == k], k) for k in np.unique(model.lost).tolist())
        price = self.price[:, parts.case.storage.buses]
        stores = [-price[0]] if parts.link is Link.INJECTION else self._store_slopes(price)
        links = np.repeat(self._link_values().sum(axis=0), parts.case.links.max_new)
        allowance = model.contents.periods * duals[model.emissions]
        ends = duals[model.end_ramp].ravel()
        return np.concatenate([plan, links, self._capacity_slope(), *stores, ends, allowance])

    def _link_values(self) -> Array:
        """States by DC lines: what one more link would add to the value."""
        links = self.model.state.case.links
        sending, receiving = self.state_price[:, links.start], self.state_price[:, links.end]
        reduced = sending - receiving * (1 - links.loss_share)
        return (
            np.minimum(reduced * links.min_mw, reduced * links.max_mw) + receiving * links.loss_mw
        )

    def _capacity_slope(self) -> Array:
        model, state = self.model, self.model.state
        span, new = state.parts.spans[self.number], state.case.generators.extendable
        reduced = self.lp.column_duals[model.columns[:, state.generation[new]]]
        share = state.case.new_share[span.scenario, span.start + model.period]
        return np.asarray((np.minimum(reduced, 0.0) * share).sum(axis=0))

    def _store_slopes(self, price: Array) -> list[Array]:
        model, parts = self.model, self.model.state.parts
        hours, cyclic = parts.case.interval_hours, parts.link is Link.SIZE
        price = price / hours
        water = np.empty_like(price)
        water[:, model.stores] = -self.lp.row_duals[model.store_balance]
        # The LP's own values are arbitrary for a store of no size, and make a weak cut.
        mwh, mw = (sizes[parts.stage[self.number]] for sizes in parts.capacities(self.point))
        unsized = (mwh == 0) & ((mw == 0) | (np.isinf(mw) & (price.min(axis=0) >= 0)))
        unsized[np.setdiff1d(np.arange(len(mwh)), model.stores)] = True
        water[:, unsized] = parts.water_values(price[:, unsized], unsized, cyclic, self.point)
        power = power_earnings(price, water, parts.one_way, hours) * np.isfinite(mw)
        slopes = [-energy_earnings(water, cyclic) - parts.mw_per_mwh * power]
        slopes += [-power] * parts.case.storage.sizes_power
        return slopes if cyclic else [*slopes, -water[0], water[-1]]

    @cached_property
    def overstretched(self) -> Array:
        """The stores that could not do as the master asked."""
        missed = self.lp.x[self.model.store_slack].sum(axis=0) > TOLERANCE_MW
        return self.model.stores[missed]

    @property
    def complies(self) -> bool:
        """Whether this is an operation at the point, and not just near it."""
        return self.feasible and self.lp.x[self.model.slacks].max(initial=0.0) <= TOLERANCE_MW

    @cached_property
    def storage(self) -> Array:
        """Charge, discharge and level, by period and by store in the LP."""
        model, parts = self.model, self.model.state.parts
        lossless = parts.one_way[model.stores] == 1
        if parts.link is Link.INJECTION:
            series = (parts.charge, parts.injection, parts.level)
            charge, net, level = (self.point[s[self.number, model.stores]] for s in series)
            charge = np.where(lossless, np.maximum(-net, 0.0), charge)
            return np.array([charge, np.maximum(net + charge, 0.0), level])[:, None]
        table = self.lp.x[model.store_columns]
        if parts.link is Link.LEVELS:
            table[2, -1] = self.point[parts.level[self.number, model.stores]]
        table[:2] -= table[:2].min(axis=0) * lossless
        return table

    def margins(self) -> Arrays:
        """At a plan, by state: prices, and one circuit's flow and reduced cost. Then by period."""
        model, hull = self.model, self.model.state.hull
        parts, flow = model.state.parts, self.lp.x[model.flows]
        circuits = parts.network.in_service(
            parts.network.added(parts.circuits(self.point, self.number)), model.lost
        )
        in_service = (hull.circuits == circuits[:, hull.corridor]) & (hull.circuits > 0)
        injection = np.zeros((model.contents.periods, len(parts.stores)))
        injection[:, model.stores] = self.storage[1] - self.storage[0]
        return {
            "period": model.period,
            "state_price": self.state_price,
            "circuit_flow": flow @ hull.to_corridors,
            "reduced_cost": (self.lp.column_duals[model.flows] * in_service) @ hull.to_corridors,
            "link_value": self._link_values(),
            "cost": np.bincount(model.period, self.state_cost),
            "injection": injection,
        }

    def detail(self) -> Arrays:
        """The series of `Operation.detail` by period alone, with a column per store in the LP."""
        model, state = self.model, self.model.state
        case, span = state.case, state.parts.spans[self.number]
        x, periods = self.lp.x[model.columns], model.contents.periods
        weight = case.repeats[span.scenario] * case.interval_hours
        times, more = span.start + model.period[periods:], x[periods:, state.shed]
        cost = weight * (more * case.curtailment_cost[times][:, state.shed_buses]).sum(axis=1)
        pressure = np.abs(self.state_price[periods:]).sum(axis=1)
        outages = np.c_[
            0 * times + span.scenario, times, model.lost[periods:], more.sum(axis=1), cost, pressure
        ]
        return {
            "generation": x[:periods, state.generation],
            "link": x[:periods, state.link],
            "shed": x[:periods, state.shed],
            "flow": (x[:periods, state.flow] * state.hull.circuits) @ state.hull.to_corridors,
            "price": self.price / weight,
            "stores": model.stores,
            "storage": self.storage,
            "outages": outages[(pressure > 1e-9) | (more.sum(axis=1) > 1e-9)],
        }

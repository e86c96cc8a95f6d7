"""A bound above the relaxation's, from each period solved apart with whole circuits.

A fraction of a circuit can steer power as no whole one can, and the relaxation makes use of that.
So give each period t its own copy of the circuits x and of each store's power P. Let it buy those
at prices `a[t]` and `b[t]`, and stored energy at the water value `w[t]`. With `e` the one-way
efficiency, and `h` the period's hours, it is then a MIP of its own:

    M[t] = min  operation + a[t].x + b[t].P + h * w[t].(discharge / e - e * charge).

A true plan is one choice in every period. So whatever the prices, its cost is at least the sum of
the M[t], plus the cost of what it builds, less what the periods paid for that and for the energy.
The second part is linear, and `PartBound` bounds it as it bounds the master.

At the master's duals, and with fractions allowed, that is the master's own bound. Whole circuits
raise it. They raise it more if the copies also pay whatever the duals leave of each asset's cost.
"""

from typing import NamedTuple

import numpy as np

from bbha_mpi.benders.bound import Duals, combine, total_slope
from bbha_mpi.problem.linear import INF, Array, Builder, LinearModel
from bbha_mpi.tesp.operation.candidates import add_needs
from bbha_mpi.tesp.operation.part_model import StateModel
from bbha_mpi.tesp.operation.parts import Link, Parts
from bbha_mpi.tesp.operation.water_values import energy_earnings, power_earnings
from bbha_mpi.tesp.planning.part_space import PartSpace

DOUBT = 1e-6  # of the periods' bounds, by which rounding errors may have raised the sum


def applies_to(parts: Parts) -> bool:
    """Only where a part is one period are the master's duals those of periods."""
    case = parts.case
    is_plain = not (case.is_extended or case.corridors.outage.any() or len(parts.ramped))
    is_by_period = parts.link is Link.INJECTION or (case.periods == 1 and not len(parts.stores))
    return bool(is_plain and is_by_period and parts.plan_size)


class PeriodPrices(NamedTuple):
    part: int
    circuits: Array
    power: Array
    water: Array


class PeriodBound:
    """The periods' prices at some duals of the master, and the bound that their MIPs then give."""

    def __init__(self, parts: Parts, space: PartSpace, duals: Duals, point: Array) -> None:
        self._parts, self._space, self._point = parts, space, point
        slopes, count = combine(space, duals).slope, len(parts)
        self._slope = total_slope(space, slopes)
        left_of_cost = self._slope[: parts.plan_size].copy()
        circuits = left_of_cost / count - slopes[:, : parts.plan_size]
        self._slope[: parts.plan_size] = 0.0
        power, water = np.zeros((2, count, 0))
        self._water: dict[int, Array] = {}
        if len(parts.stores):
            power, water = self._store_prices(space.water_values(duals.groups))
        self.prices = [PeriodPrices(t, circuits[t], power[t], water[t]) for t in range(count)]

    def _store_prices(self, known: dict[int, Array]) -> tuple[Array, Array]:
        parts, slope, count = self._parts, self._slope, len(self._parts)
        price, water = self._space.bound.store_values(slope, known, self._point)
        self._water = {store: water[..., store] for store in range(len(parts.stores))}
        by_mwh = energy_earnings(water.swapaxes(0, 1), True).sum(axis=0)
        price, water = price.reshape(count, -1), water.reshape(count, -1)
        by_mw = power_earnings(price[None], water[None], parts.one_way, parts.case.interval_hours)
        if parts.case.storage.sizes_power:
            sized, mw_in_one = parts.power[0], np.ones(len(parts.stores))
            left_of_cost = slope[sized] - by_mw.sum(axis=0)
        else:
            sized, mw_in_one = parts.energy[0], parts.mw_per_mwh
            left_of_cost = slope[sized] - by_mwh - mw_in_one * by_mw.sum(axis=0)
        # Power that exists already has no cost to share out.
        is_charged = (parts.existing_mw == 0) & (mw_in_one > 0) & (left_of_cost > 0)
        extra = np.divide(left_of_cost, mw_in_one, 0 * mw_in_one, where=is_charged)
        slope[sized] -= extra * mw_in_one
        return by_mw * np.isfinite(parts.existing_mw) + extra / count, water

    def bound(self, period_bounds: list[float]) -> float:
        """From a lower bound on each period's MIP."""
        parts = self._parts
        total = sum(period_bounds) - DOUBT * float(np.abs(period_bounds).sum())
        if total == -INF:
            return -INF
        plans = np.array([parts.lower, parts.upper])[:, : parts.plan_size]
        return self._space.bound.least(
            total, self._slope, self._water, plans, self._point, 1.0
        ).bound


def period_model(state: StateModel, prices: PeriodPrices) -> LinearModel:
    parts, builder = state.parts, Builder()
    span, hours = parts.spans[prices.part], parts.case.interval_hours
    period = np.array([span.start])
    cost, lower, upper = state.columns(span.scenario, period, state.nothing, True)[:, 0]
    lower[state.flow], upper[state.flow] = -INF, INF
    columns = builder.columns("state", state.width, lower, upper, cost)
    rhs = state.rhs(span.scenario, period, state.nothing)[0]
    rows = builder.rows("state", state.height, (), rhs, rhs)
    builder.add_matrix(rows, columns, state.matrix)
    plan = builder.columns("build", parts.plan_size, 0.0, 1.0, prices.circuits, integer=True)
    add_needs(builder, plan[parts.candidates.needs])
    state.hull.add_limits(builder, columns[state.flow], plan)
    stores, one_way = len(parts.stores), parts.one_way
    power = builder.columns("power", stores, cost=prices.power)
    charge = builder.columns("charge", stores, cost=-hours * prices.water * one_way)
    discharge = builder.columns("discharge", stores, cost=hours * prices.water / one_way)
    builder.rows(
        "power_limit", (2, stores), [(1.0, np.array([charge, discharge])), (-1.0, power)], upper=0.0
    )
    builder.entries.add(rows[parts.case.storage.buses], [(1.0, discharge), (-1.0, charge)])
    return builder.model()

"""A bound above the relaxation's, from each period solved apart with whole circuits.

A fraction of a circuit can steer power as no whole one can, and the relaxation makes use of that.
So give each period t its own copy of the circuits x and of each store's power P. Let it buy those
at prices `a[t]` and `b[t]`, and stored energy at the water value `w[t]`. It is then a MIP of
its own:

    M[t] = min  operation + a[t].x + b[t].P + w[t].(what the stores' levels fall by).

A true plan is one choice in every period. So whatever the prices, its cost is at least the sum of
the M[t], plus the cost of what it builds, less what the periods paid for that and for the energy.
The second part is linear, and `PartBound` bounds it as it bounds the master.

At the master's duals, and with fractions allowed, that is the master's own bound. Whole circuits
raise it. They raise it more if the copies also pay whatever the duals leave of each asset's cost.
"""

from typing import NamedTuple

import numpy as np

from bbha_mpi.benders.bound import Duals, combine, total_slope
from bbha_mpi.problem.affine import WholeBuilder
from bbha_mpi.problem.linear import INF, Array, LinearModel
from bbha_mpi.tesp.model.candidates import add_needs
from bbha_mpi.tesp.model.split import Link
from bbha_mpi.tesp.operation.part_model import Contents, PartModels
from bbha_mpi.tesp.operation.parts import Parts
from bbha_mpi.tesp.planning.part_space import PartSpace
from bbha_mpi.tesp.shortcuts.idle_stores import IdleStores
from bbha_mpi.tesp.shortcuts.water_values import energy_earnings, power_earnings

DOUBT = 1e-6  # of the periods' bounds, by which rounding errors may have raised the sum


def applies_to(parts: Parts) -> bool:
    """Only where a part is one period are the master's duals those of periods."""
    case = parts.case
    is_plain = not (parts.model.is_extended or case.is_secure or "output" in parts.variables)
    is_by_period = parts.link is Link.INJECTION or (case.periods == 1 and not len(case.storage))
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
        if len(parts.case.storage):
            power, water = self._store_prices(space.water_values(duals.rows, point))
        self.prices = [PeriodPrices(t, circuits[t], power[t], water[t]) for t in range(count)]

    def _store_prices(self, known: dict[int, Array]) -> tuple[Array, Array]:
        parts = self._parts
        slope = self._slope
        count = len(self._parts)
        stores = self._parts.case.storage
        price, water = self._space.bound.store_values(slope, known, self._point)
        self._water = {store: water[..., store] for store in range(len(stores))}
        by_mwh = energy_earnings(water.swapaxes(0, 1), True).sum(axis=0)
        price, water = price.reshape(count, -1), water.reshape(count, -1)
        traits, hours = IdleStores(parts).traits(), parts.case.interval_hours
        by_mw = power_earnings(price[None], water[None], traits, hours)
        # The size that gives each store its power, and how many MW a unit of that gives.
        energy = parts.variables["energy"][0]
        sized = np.where(stores.sizes_power, parts.variables.get("power", energy[None])[0], energy)
        mw_in_one = np.where(stores.sizes_power, 1.0, stores.mw_per_mwh)
        left_of_cost = slope[sized] - by_mwh * ~stores.sizes_power - mw_in_one * by_mw.sum(axis=0)
        # Power that exists already has no cost to share out.
        is_charged = (stores.existing_mw == 0) & (mw_in_one > 0) & (left_of_cost > 0)
        extra = np.divide(left_of_cost, mw_in_one, 0 * mw_in_one, where=is_charged)
        slope[sized] -= extra * mw_in_one
        return by_mw * np.isfinite(stores.existing_mw) + extra / count, water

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


def period_model(models: PartModels, prices: PeriodPrices) -> LinearModel:
    """The part's own LP, with a column for each of the master's variables that it uses."""
    parts, builder, stores = models.parts, WholeBuilder(), len(prices.power)
    plan = builder.columns("build", parts.plan_size, 0.0, 1.0, prices.circuits, integer=True)
    others = builder.columns("master", parts.size - parts.plan_size, -INF, INF)
    add_needs(builder, plan[parts.candidates.needs])
    models.hull.add_to(models.dispatch(builder, prices.part, Contents()))
    stored, drawn = parts.model.storage.gains(parts.case.interval_hours)
    power = builder.columns("power", stores, cost=prices.power)
    flows = builder.columns(
        "store", (2, stores), cost=[-stored * prices.water, drawn * prices.water]
    )
    builder.rows("power_limit", flows.shape, [(1.0, flows), (-1.0, power)], upper=0.0)
    injection = parts.variables["injection"][prices.part] if stores else others[:0]
    builder.rows(
        "injection", stores, [(1.0, injection), (1.0, flows[0]), (-1.0, flows[1])], 0.0, 0.0
    )
    kept = np.setdiff1d(np.arange(builder.width), np.setdiff1d(others, injection))
    return builder.model().select(np.arange(builder.height), kept)

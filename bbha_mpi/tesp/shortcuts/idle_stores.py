"""Leaves the stores that have no size out of the parts' LPs, and still puts them in the cuts."""

from typing import NamedTuple

import numpy as np

from bbha_mpi.problem.linear import INF, Array
from bbha_mpi.tesp.model.fleet import USUAL_HOURS
from bbha_mpi.tesp.model.split import Link
from bbha_mpi.tesp.operation.parameters import PARTS
from bbha_mpi.tesp.operation.parts import Parts
from bbha_mpi.tesp.shortcuts.water_values import (
    Traits,
    best_water_values,
    energy_earnings,
    power_earnings,
)


class StorePrices(NamedTuple):
    """What a MW at each store's bus earns in one part.

    The first is by period, for its schedule. The others are sums over the outages to which it may
    respond: for all that it then gives where their prices are positive, and for what more it takes
    where they are negative.
    """

    scheduled: Array
    giving: Array
    taking: Array


class IdleStores:
    def __init__(self, parts: Parts) -> None:
        self._parts, self._storage, self._stores = parts, parts.model.storage, parts.case.storage

    def traits(self, weight: float = 1.0) -> Traits:
        stores = self._stores
        return Traits(
            stores.charge_efficiency, stores.discharge_efficiency, weight * stores.marginal_cost
        )

    def in_use(self, point: Array) -> Array:
        """Whether each store has any capacity or limited power, or may never be idle."""
        mwh, mw = self._parts.capacities(point)
        has_size = (mwh > 0) | ((mw > 0) & (mw < INF))
        is_needed = has_size.any(axis=0) | ~self._storage.fleet.may_idle
        if "injection" in self._parts.variables:
            is_needed |= point[self._parts.variables["injection"]].any(axis=0)
        return np.asarray(is_needed)

    def wasteful(self, prices: StorePrices) -> Array:
        """With no limit on power, a store's losses earn money at a negative price, at no size."""
        stores = self._stores
        may_waste = (stores.round_trip < 1) & np.isinf(stores.existing_mw)
        if self._parts.link is Link.INJECTION or not may_waste.any():
            return np.zeros(0, int)
        price = prices.scheduled
        is_paid = price.min(axis=0) < -1e-12 * np.abs(price).max(initial=0.0)
        return np.flatnonzero(is_paid & may_waste)

    def water_values(self, price: Array, which: Array, traits: Traits, near: Array) -> Array:
        """For some stores, from their prices per MWh over a whole cycle or over one part.

        Where power is bought apart, they are taken to be built like those of the point `near`.
        """
        parts, stores = self._parts, self._stores
        ratios = stores.mw_per_mwh[None, which]
        if stores.sizes_power.any():
            mwh = near[parts.variables["energy"][:, stores.sizes_power]].sum()
            mw = near[parts.variables["power"][:, stores.sizes_power]].sum()
            usual = mw / mwh if mw * mwh else 1 / USUAL_HOURS
            alike = usual * np.array(PARTS.ratio_spread)[:, None]
            ratios = np.where(stores.sizes_power[which], alike, ratios)
        is_rated = np.isfinite(stores.existing_mw[which])
        is_cyclic = len(price) == parts.case.periods
        turnovers = np.where(is_rated, ratios * parts.case.interval_hours, INF)
        return np.mean(
            [best_water_values(price, traits.of(which), t, is_cyclic) for t in turnovers], 0
        )

    def overrule(
        self,
        slope: Array,
        number: int,
        point: Array,
        prices: StorePrices,
        held: Array,
        weight: float,
    ) -> None:
        """Set a part's slope in the stores of no size. An LP's own is arbitrary there, and weak.

        Running costs count `weight` times, as they do in the LP that gave the prices.
        """
        parts, stores, hours = self._parts, self._stores, self._parts.case.interval_hours
        if parts.link is Link.INJECTION or not len(stores):
            return
        stage, price = parts.stage[number], prices.scheduled / hours
        mwh, mw = (sizes[stage] for sizes in parts.capacities(point))
        is_idle = (mwh == 0) & ((mw == 0) | (np.isinf(mw) & (price.min(axis=0) >= 0)))
        is_idle[np.setdiff1d(np.arange(len(stores)), held)] = True
        idle = np.flatnonzero(is_idle & self._storage.fleet.may_idle)
        traits, price = self.traits(weight), price[:, idle]
        water, kept = self.water_values(price, idle, traits, point), self._storage.kept(hours)[idle]
        by_mw = power_earnings(price, water, traits.of(idle), hours) * np.isfinite(mw[idle])
        by_mwh = energy_earnings(water, parts.link is Link.SIZE, kept)
        if parts.case.stores_respond:
            giving, taking = prices.giving[idle], prices.taking[idle]
            is_rated = np.isfinite(mw[idle])
            by_mw += giving * is_rated
            by_mwh += giving * ~is_rated * stores.discharge_efficiency[idle] / hours
            by_mwh += taking / (hours * stores.charge_efficiency[idle])
        slope[parts.variables["energy"][stage, idle]] = -by_mwh - stores.mw_per_mwh[idle] * by_mw
        if "power" in parts.variables:
            slope[parts.variables["power"][stage, idle]] = -by_mw
        if parts.link is Link.LEVELS:
            level = parts.variables["level"][:, idle]
            slope[level[parts.previous[number]]], slope[level[number]] = -kept * water[0], water[-1]

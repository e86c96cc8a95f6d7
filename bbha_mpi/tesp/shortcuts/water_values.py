"""What a store could earn at given prices, bounded through the value of the energy in it.

Let `w[t]` be any value of a MWh in store during period t. Let `k` be the share of the level that is
kept from one period to the next, and `c` the cost of discharging. Then a MWh of capacity earns at
most the sum of `max(k * w[t+1] - w[t], 0)`, and a MW of power at most

    hours * sum over t of (max(charge_efficiency * w[t] - price[t], 0)
                           + max(price[t] - c - w[t] / discharge_efficiency, 0)).

These are the duals of the store's own LP, so a store can be left out of an LP and still be in its
cut. Arrays are periods by stores.
"""

from typing import NamedTuple

import numpy as np

from bbha_mpi.problem.linear import Array

STORES_AT_ONCE = 2**21  # times periods squared, which bounds the memory of the search


class Traits(NamedTuple):
    """By store. The cost is weighted as the prices are."""

    charge_efficiency: Array
    discharge_efficiency: Array
    cost: Array

    def of(self, stores: Array) -> "Traits":
        return Traits(*(values[stores] for values in self))

    def band(self, price: Array) -> Array:
        """The two values at which discharging, and charging, just pay."""
        return np.array(
            [(price - self.cost) * self.discharge_efficiency, price / self.charge_efficiency]
        )


def energy_earnings(water: Array, cyclic: bool, kept: Array | float = 1.0) -> Array:
    following = np.roll(water, -1, axis=0) if cyclic else water[1:]
    return np.asarray(np.maximum(kept * following - water[: len(following)], 0).sum(axis=0))


def power_earnings(price: Array, water: Array, traits: Traits, hours: float) -> Array:
    return np.asarray(hours * _margin(price, water, traits).sum(axis=0))


def _margin(price: Array, water: Array, traits: Traits) -> Array:
    charging = traits.charge_efficiency * water - price
    discharging = price - traits.cost - water / traits.discharge_efficiency
    return np.maximum(charging, 0) + np.maximum(discharging, 0)


def best_water_values(price: Array, traits: Traits, turnover: Array, cyclic: bool) -> Array:
    """Values that make the bound nearly least, where a period moves `turnover` of the capacity.

    Unless `cyclic`, the first and last are at their periods' prices, so that they nearly agree with
    those of the neighbouring spans.
    """
    water = np.empty_like(price)
    quick = (
        turnover * traits.charge_efficiency >= 1
    )  # can be filled in a period, so that power is no limit
    water[:, quick] = _within_band(price[:, quick], traits.of(quick), cyclic)
    slow = np.flatnonzero(~quick)
    step = max(1, STORES_AT_ONCE // len(price) ** 2)
    for first in range(0, len(slow), step):
        stores = slow[first : first + step]
        water[:, stores] = _by_recursion(
            price[:, stores], traits.of(stores), turnover[stores], cyclic
        )
    return water


def _within_band(price: Array, traits: Traits, cyclic: bool) -> Array:
    """Values that leave power nothing to earn, and move only when they must."""
    low, high = np.sort(traits.band(price), axis=0)
    water, now = np.empty_like(price), price[0]
    for period in [*range(len(price))] * (1 + cyclic):
        water[period] = now = np.clip(now, low[period], high[period])
    if not cyclic:
        water[-1] = price[-1]
    return water


def _by_recursion(price: Array, traits: Traits, turnover: Array, cyclic: bool) -> Array:
    """Dynamic programming. The least cost so far is convex in the value, with these kinks."""
    periods, stores = len(price), np.arange(price.shape[1])
    kinks = np.sort(np.concatenate(traits.band(price)), axis=0)
    costs = turnover * _margin(price[:, None], kinks, traits)
    # A rise costs its size and a fall nothing, which clips the slope to between 0 and 1.
    slopes, widths = np.diff(costs, axis=1), np.diff(kinks, axis=0)
    order = [*range(periods)] * (1 + cyclic)
    slope = np.zeros_like(widths) if cyclic else widths * (kinks[:-1] >= price[0])
    low, high = np.empty((2, periods, len(stores)))
    flat, noise = widths == 0, 1e-9 * widths
    for period in order:
        slope += slopes[period]
        low[period] = kinks[_first(~flat & (slope >= -noise)), stores]
        high[period] = kinks[_first(~flat & (slope > widths + noise)), stores]
        np.clip(slope, 0, widths, out=slope)
    water, now = np.empty_like(price), price[-1]
    for period in reversed(order):
        water[period] = now = np.clip(now, low[period], high[period])
    return water


def _first(holds: Array) -> Array:
    """The first row that is true in each column, or the number of rows if none is."""
    return np.where(holds.any(axis=0), holds.argmax(axis=0), len(holds))

"""The Lagrangian bound that any weights on the parts' cuts prove.

It is worked out from the cuts themselves, so it holds whatever the master's LP left out, and
whatever that LP's tolerances let through.
"""

from typing import NamedTuple

import numpy as np

from bbha_mpi.problem.decomposition import Cuts
from bbha_mpi.problem.linear import INF, Array
from bbha_mpi.tesp.operation.floors import copper_plate
from bbha_mpi.tesp.operation.parts import Link, Parts
from bbha_mpi.tesp.operation.water_values import best_water_values, energy_earnings, power_earnings

NOISE = 1e-10  # of a price, as a share of the sum of them


class Duals(NamedTuple):
    cuts: Cuts
    weights: Array  # of each cut
    water: dict[int, Array]  # values, of the stores whose schedules are in the LP


class Proof(NamedTuple):
    """The gains are what each could take off the value of an LP that left it at zero."""

    bound: float
    corridor_gain: Array
    store_gain: Array  # for a MWh and a MW


class PartBound:
    def __init__(self, parts: Parts) -> None:
        self._parts, self._network = parts, parts.network
        self.floor = copper_plate(parts.case)
        self._sizes = parts.stores[:, :2]

    def prove(self, duals: Duals, plans: Array, point: Array, scale: float) -> Proof:
        """`plans` is the binaries' lower and upper bounds, and `point` the LP's solution.

        Costs count `scale` times, which is 0 in phase one and otherwise 1.
        """
        cuts, weights, water = duals
        parts, count = self._parts, len(self._parts)
        used = weights > 0
        cuts, weights = cuts[used], weights[used]
        total = np.bincount(cuts.block, weights, 2 * count)
        total[count:] = 0.0  # feasibility cuts may have any weight
        kept = np.divide(scale, total, np.ones(2 * count), where=total > scale)
        weights = weights * kept[cuts.block]
        constant = weights @ cuts.constant + np.maximum(scale - total[:count], 0) @ parts.floors
        slope, shared = scale * parts.cost, len(parts.shared)
        if len(cuts):
            slope[parts.shared] += weights @ cuts.slope[:, :shared]
            local = weights[:, None] * cuts.slope[:, shared:]
            slope += np.bincount(parts.local[cuts.block % count].ravel(), local.ravel(), parts.size)
        outputs = np.array([parts.lower[parts.output], parts.upper[parts.output]])
        constant += (slope[parts.output] * outputs).min(axis=0).sum()
        least, corridor_gain = self._circuits(slope[: parts.plan_size], *plans)
        earned, gain = self._stores(slope, water, point)
        bound = float(constant + least.sum() - earned)
        return Proof(self._less_storage(bound, gain, scale), corridor_gain, gain.sum(axis=1))

    def _circuits(self, slope: Array, lower: Array, upper: Array) -> tuple[Array, Array]:
        """Each corridor's least cost, and that choice's gain over building least."""
        network = self._network
        corridor, position = network.corridor_of, network.position
        table = np.zeros((network.corridors, network.max_new.max(initial=0) + 1))
        table[corridor, position + 1] = slope
        fewest, most = network.added(lower), network.added(upper)
        counts = np.arange(table.shape[1])
        allowed = (counts >= fewest[:, None]) & (counts <= most[:, None])
        table = np.where(allowed, np.cumsum(table, axis=1), INF)
        least = table.min(axis=1)
        return least, table[np.arange(len(table)), fewest] - least

    def _stores(self, slope: Array, water: dict[int, Array], point: Array) -> tuple[float, Array]:
        """What existing storage earns, and what a new MWh and MW would gain over their cost."""
        parts = self._parts
        energy, power = np.maximum(-slope[parts.level], 0).sum(axis=0), np.zeros(len(parts.stores))
        if parts.link is Link.INJECTION:
            energy, power = self._arbitrage(slope, water, point)
        gain = np.c_[energy + parts.mw_per_mwh * power, power] - slope[self._sizes]
        gain = np.where(parts.upper[self._sizes] > 0, np.maximum(gain, 0), 0.0)
        limited = np.isfinite(parts.existing_mw)
        earned = energy @ parts.existing_mwh + power[limited] @ parts.existing_mw[limited]
        # With no limit on power, a store could earn any amount from a negative price.
        unlimited = ~limited & (power > 0)
        gain[unlimited, 1] = power[unlimited]
        return (INF if unlimited.any() else float(earned)), gain

    def _arbitrage(
        self, slope: Array, known: dict[int, Array], point: Array
    ) -> tuple[Array, Array]:
        parts, case = self._parts, self._parts.case
        shape = (len(case.scenarios), case.periods, len(parts.stores))
        price = -slope[parts.injection].reshape(shape) / case.interval_hours
        # Most stores would not pay even with unlimited power, which is quicker to show.
        unlimited = np.full(shape[2], INF)
        water = np.array([best_water_values(p, parts.one_way, unlimited, True) for p in price])
        hopeful = energy_earnings(water.swapaxes(0, 1), True).sum(axis=0) > slope[parts.energy]
        hopeful[list(known)] = False
        for prices, values in zip(price, water, strict=True):
            values[:, hopeful] = parts.water_values(prices[:, hopeful], hopeful, True, point)
        for store, values in known.items():
            water[..., store] = values.reshape(shape[:2])
        price, water = price.swapaxes(0, 1), water.swapaxes(0, 1)
        power = power_earnings(price, water, parts.one_way, case.interval_hours).sum(axis=0)
        power[power < NOISE * np.abs(price).sum(axis=(0, 1)).max(initial=0.0)] = 0.0
        return energy_earnings(water, True).sum(axis=0), power

    def _less_storage(self, bound: float, gain: Array, scale: float) -> float:
        """The bound less what new storage could gain.

        A store gains at most its gain times its largest size. Also, a plan that is cheaper than the
        bound spends at most the bound less the floor on storage. The stores that gain most for
        their cost go by the first rule and the rest by the second, at whichever split is best.
        """
        gaining = gain * self._parts.unit_mw > NOISE * max(abs(bound), self._parts.least_cost) / 1e3
        cost, most = scale * self._parts.cost[self._sizes], self._parts.upper[self._sizes]
        gain, cost, most = gain[gaining], cost[gaining], most[gaining]
        ratio = np.divide(gain, cost, np.full(len(gain), INF), where=cost > 0)
        order = np.argsort(-ratio)
        left, ratio = bound - np.r_[0.0, np.cumsum((gain * most)[order])], np.r_[ratio[order], 0.0]
        left, ratio = left[ratio < INF], ratio[ratio < INF]
        return float(np.minimum(left, self.floor + (left - self.floor) / (1 + ratio)).max())

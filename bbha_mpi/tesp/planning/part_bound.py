"""The least value of a linear cost over all that could be built, which makes the master's bound."""

import numpy as np

from bbha_mpi.benders.space import Proof
from bbha_mpi.problem.linear import INF, Array
from bbha_mpi.tesp.case.data import Case
from bbha_mpi.tesp.case.stages import from_each_stage
from bbha_mpi.tesp.operation.floors import copper_plate
from bbha_mpi.tesp.operation.parts import Link, Parts
from bbha_mpi.tesp.operation.water_values import best_water_values, energy_earnings, power_earnings

NOISE = 1e-10  # of a price, as a share of the sum of them


def useful_mwh(case: Case) -> Array:
    """For each store, all that could reach its bus in a cycle, and so the most that it could use.

    It is infinite where a larger store also has more power.
    """
    units, links, lines = case.generators, case.links, case.corridors
    mw = np.abs(case.demand_mw).max(axis=(0, 1)) + np.abs(case.fixed_mw)
    np.add.at(mw, units.bus, case.most_mw.max(axis=(0, 1), initial=0.0))
    mw[units.bus[np.isinf(units.new_max_mw)]] = INF
    each_link = np.maximum(-links.min_mw, links.max_mw) * (1 + np.abs(links.loss_share))
    for kind, each in ((lines, lines.capacity_mw), (links, each_link + np.abs(links.loss_mw))):
        count = kind.existing + kind.max_new
        for bus in (kind.start, kind.end):
            np.add.at(mw, bus, np.where(count > 0, each, 0.0) * count)
    cycle = case.periods * case.interval_hours * mw[case.storage.buses]
    return np.where(case.storage.mw_per_mwh > 0, INF, cycle)


class PartBound:
    def __init__(self, parts: Parts) -> None:
        self._parts, self._candidates = parts, parts.candidates
        self.floor = copper_plate(parts.case)
        self._sizes = np.hstack(parts.sizes)  # by stage
        # With no finite size, the LP's tolerance on a cheap store's gain could cost all of a bound.
        upper, useful = parts.upper.copy(), useful_mwh(parts.case)
        upper[parts.energy] = np.clip(useful, parts.lower[parts.energy], upper[parts.energy])
        self._range = (upper - parts.lower)[self._sizes[-1]]

    def least(
        self,
        constant: float,
        slope: Array,
        water: dict[int, Array],
        plans: Array,
        point: Array,
        scale: float,
    ) -> Proof:
        """As `Space.least`, with the `water` values of the stores whose schedules are in the LP."""
        parts = self._parts
        outputs = np.array([parts.lower[parts.output], parts.upper[parts.output]])
        constant += (slope[parts.output] * outputs).min(axis=0).sum()
        if parts.allowances:
            constant += parts.allowances.least(slope[parts.allowance[:, 0]])
        least, line_gain = self._lines(slope[: parts.plan_size], *plans)
        earned, earnings, burning = self._stores(slope, water, point)
        net = slope[self._sizes] - earnings
        bound = float(constant + least.sum() - earned + (net * parts.lower[self._sizes]).sum())
        # Whatever is built stays, so the best is to build all of it in one stage.
        gain = np.maximum(-from_each_stage(net), 0.0) * (self._range > 0)
        bound = self._less_sizes(bound, gain, scale * parts.cost[self._sizes], self._range)
        store_gain = gain.max(axis=0)[: 2 * len(burning)].reshape(2, -1).sum(axis=0) + burning
        return Proof(bound, np.r_[line_gain, store_gain * parts.unit_mw])

    def _lines(self, slope: Array, lower: Array, upper: Array) -> tuple[Array, Array]:
        """Each line's least cost over the stages, and that choice's gain over building least."""
        candidates = self._candidates
        counts = np.arange(candidates.max_new.max(initial=0) + 1)
        table: Array = np.zeros((candidates.line_cost.size, len(counts)))
        table[candidates.group, candidates.position + 1] = slope
        table = np.cumsum(table, axis=1).reshape(*candidates.shape, len(counts))
        fewest, most = candidates.added(lower)[..., None], candidates.added(upper)[..., None]
        best = np.zeros(table.shape[1:])  # so far, for each count at most
        for costs in np.where((counts >= fewest) & (counts <= most), table, INF):
            best = np.minimum.accumulate(best + costs, axis=1)
        return best[:, -1], np.take_along_axis(table, fewest, 2).sum(axis=(0, 2)) - best[:, -1]

    def _stores(
        self, slope: Array, water: dict[int, Array], point: Array
    ) -> tuple[float, Array, Array]:
        """What existing storage earns, and what a new unit of each size would in each stage.

        Last is what a MW earns where power has no limit, so that a negative price pays any amount.
        """
        parts, stage = self._parts, self._parts.stage
        energy, power = np.zeros((2, *parts.energy.shape))
        if parts.link is Link.INJECTION:
            energy, power = self._arbitrage(slope, water, point)
        else:
            np.add.at(energy, stage[: len(parts.level)], np.maximum(-slope[parts.level], 0))
        earnings = np.c_[energy + parts.mw_per_mwh * power, power, 0 * parts.capacity]
        energy, power, limited = energy.sum(axis=0), power.sum(axis=0), parts.existing_mw < INF
        earned = energy @ parts.existing_mwh + power[limited] @ parts.existing_mw[limited]
        return (INF if power[~limited].any() else float(earned)), earnings, power * ~limited

    def store_values(
        self, slope: Array, known: dict[int, Array], point: Array
    ) -> tuple[Array, Array]:
        """Where the master holds the schedules: each store's prices and water values, for a MWh.

        Both are scenarios by periods by stores.
        """
        parts, case = self._parts, self._parts.case
        shape = (len(case.scenarios), case.periods, len(parts.stores))
        price = -slope[parts.injection].reshape(shape) / case.interval_hours
        # Most stores would not pay even with unlimited power, which is quicker to show.
        unlimited = np.full(shape[2], INF)
        water = np.array([best_water_values(p, parts.one_way, unlimited, True) for p in price])
        stages = np.eye(len(case.stages))[:, case.stage]
        most = stages @ energy_earnings(water.swapaxes(0, 1), True) - slope[parts.energy]
        hopeful = from_each_stage(most).max(axis=0) > 0
        hopeful[list(known)] = False
        for prices, values in zip(price, water, strict=True):
            values[:, hopeful] = parts.water_values(prices[:, hopeful], hopeful, True, point)
        for store, values in known.items():
            water[..., store] = values.reshape(shape[:2])
        # Outside this band, if only by the LP's tolerance, unlimited power would earn any amount.
        band = np.sort([price * parts.one_way, price / parts.one_way], axis=0)
        water = np.where(parts.existing_mw < INF, water, np.clip(water, *band))
        return price, water

    def _arbitrage(
        self, slope: Array, known: dict[int, Array], point: Array
    ) -> tuple[Array, Array]:
        parts, case = self._parts, self._parts.case
        price, water = (values.swapaxes(0, 1) for values in self.store_values(slope, known, point))
        stages = np.eye(len(case.stages))[:, case.stage]
        power = stages @ power_earnings(price, water, parts.one_way, case.interval_hours)
        power[power < NOISE * np.abs(price).sum(axis=(0, 1)).max(initial=0.0)] = 0.0
        return stages @ energy_earnings(water, True), power

    def _less_sizes(self, bound: float, gain: Array, cost: Array, most: Array) -> float:
        """The bound less what new storage and generation could gain, if built in the best stage.

        Each gains at most its gain times its largest size. Also, a plan that is cheaper than the
        bound spends at most the bound less the floor on them. Those that gain most for their cost
        go by the first rule and the rest by the second, at whichever split is best.
        """
        gaining = gain * self._parts.unit_mw > NOISE * max(abs(bound), self._parts.least_cost) / 1e3
        cost, kept = from_each_stage(cost), gaining.any(axis=0)
        ratio = np.divide(gain, cost, np.full(gain.shape, INF), where=cost > 0)
        ratio = np.where(gaining, ratio, 0.0).max(axis=0)[kept]
        order, whole = np.argsort(-ratio), gain.max(axis=0)[kept] * most[kept]
        left, ratio = bound - np.r_[0.0, np.cumsum(whole[order])], np.r_[ratio[order], 0.0]
        left, ratio = left[ratio < INF], ratio[ratio < INF]
        return float(np.minimum(left, self.floor + (left - self.floor) / (1 + ratio)).max())

"""The least value of a linear cost over all that could be built, which makes the master's bound."""

import numpy as np

from bbha_mpi.benders.space import Proof
from bbha_mpi.problem.linear import INF, Array
from bbha_mpi.tesp.case.stages import from_each_stage
from bbha_mpi.tesp.model.floors import copper_plate
from bbha_mpi.tesp.model.model import Model
from bbha_mpi.tesp.model.split import NO_STORE, Link
from bbha_mpi.tesp.operation.parts import Parts
from bbha_mpi.tesp.shortcuts.idle_stores import IdleStores
from bbha_mpi.tesp.shortcuts.water_values import best_water_values, energy_earnings, power_earnings

NOISE = 1e-10  # of a price, as a share of the sum of them
# The master's rows that `least` allows for by itself. Any others are priced out by their duals.
OWN_ROWS = (
    *("quota", "order", "level_limit"),
    *("discharge", "discharge_limit", "charge_limit", "store_balance"),
)


def useful_mwh(model: Model) -> Array:
    """For each store, all that could reach its bus in a cycle, and so the most that it could use.

    It is infinite where a larger store also has more power, or where no such limit is known.
    """
    case, stores = model.case, model.case.storage
    lines, links, mw = case.corridors, case.links, np.abs(case.demand_mw).max(axis=(0, 1))
    mw += np.abs(case.fixed_mw)
    np.add.at(mw, case.generators.bus, model.generators.most_mw.max(axis=(0, 1), initial=0.0))
    circuits = lines.existing + lines.max_new
    carried = np.where(circuits > 0, model.ratings.highest()[0], 0.0) * circuits
    sent = np.abs(model.links.reach).max(axis=0, initial=0.0) * (1 + links.loss_share)
    for kind, most in ((lines, carried), (links, sent + links.loss_mw * links.most_links)):
        for bus in (kind.start, kind.end):
            np.add.at(mw, bus, most)
    is_alone = np.bincount(stores.bus, minlength=len(mw))[stores.bus] == 1
    counted = {model.generators, model.links, model.shedding, model.ratings, model.storage}
    is_all_counted = links.are_plain and set(model.components) == counted | {model.limits}
    is_all_counted &= not len(case.own_limits.name)  # which may ask for more than is of use
    is_all_counted &= not case.stores_respond
    is_known = is_alone & model.storage.fleet.is_plain & (stores.mw_per_mwh == 0) & is_all_counted
    return np.where(is_known, case.periods * case.interval_hours * mw[stores.bus], INF)


class PartBound:
    def __init__(self, parts: Parts) -> None:
        self._parts, self._candidates, self._idle = parts, parts.candidates, IdleStores(parts)
        self.floor, self._sizes = copper_plate(parts.model), parts.decisions.by_stage
        self._energy, self._power = parts.variables["energy"], parts.variables.get("power")
        # With no finite size, the LP's tolerance on a cheap store's gain could cost all of a bound.
        upper, energy = parts.upper.copy(), self._energy
        upper[energy] = np.clip(useful_mwh(parts.model), parts.lower[energy], upper[energy])
        self._range = (upper - parts.lower)[self._sizes]
        self._is_boxed = (parts.store == NO_STORE) & (
            np.arange(parts.size) >= parts.decisions.count
        )
        if parts.allowances:
            self._is_boxed[parts.variables["allowance"]] = False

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
        cost_of_outputs, slope = self._onto_capacity(slope)
        constant += cost_of_outputs
        parts, boxed = self._parts, np.flatnonzero(self._is_boxed & (slope != 0))
        constant += slope[boxed] @ np.where(
            slope[boxed] > 0, parts.lower[boxed], parts.upper[boxed]
        )
        if parts.allowances:
            constant += parts.allowances.least(slope[parts.variables["allowance"]])
        least, line_gain = self._lines(slope[: parts.plan_size], *plans)
        derived = self._candidates.derived.ravel()
        constant += (slope[derived] * plans[:, derived]).min(axis=0).sum()
        earned, earnings, burning = self._stores(slope, water, point)
        net = slope[self._sizes] - earnings[self._sizes]
        bound = float(constant + least.sum() - earned + (net * parts.lower[self._sizes]).sum())
        # Whatever is built stays, so the best is to build all of it in one stage.
        gain = np.maximum(-from_each_stage(net), 0.0) * (self._range > 0)
        bound = self._less_sizes(bound, gain, scale * parts.cost[self._sizes], self._range[-1])
        store = parts.store[self._sizes[0]]
        store_gain = burning + np.bincount(store + 1, gain.max(axis=0), len(burning) + 1)[1:]
        return Proof(bound, np.r_[line_gain, store_gain * parts.unit_mw])

    def _onto_capacity(self, slope: Array) -> tuple[float, Array]:
        """Hold each unlimited output that the cost falls with at what its capacity allows.

        Gives a constant and a slope that are nowhere higher, with no such output in them.
        """
        parts, case = self._parts, self._parts.case
        if "output" not in parts.variables:
            return 0.0, slope
        is_unlimited = np.isinf(parts.upper[parts.variables["output"][0]])
        outputs = parts.variables["output"][:, is_unlimited]  # parts by units
        units = case.generators.ramped[is_unlimited]
        falling = np.minimum(slope[outputs], 0.0)
        if not falling.any():
            return 0.0, slope
        place = np.searchsorted(case.generators.extendable, units)
        capacity = parts.variables["capacity"][parts.stage][:, place]
        slope = slope.copy()
        slope[outputs] -= falling
        np.add.at(slope, capacity, falling * case.new_share[..., place].max(axis=(0, 1)))
        existing_mw = case.available_mw[..., units].max(axis=(0, 1))
        return float((falling * existing_mw).sum()), slope

    def _lines(self, slope: Array, lower: Array, upper: Array) -> tuple[Array, Array]:
        """Each choice's least cost over the stages, and that choice's gain over building least."""
        candidates = self._candidates
        counts = np.arange(candidates.steps.max(initial=0) + 1)
        table: Array = np.zeros((candidates.line_cost.size, len(counts)))
        table[candidates.group, candidates.position + 1] = slope[candidates.chosen]
        table = np.cumsum(table, axis=1).reshape(*candidates.shape, len(counts))
        fewest, most = candidates.counts(lower)[..., None], candidates.counts(upper)[..., None]
        best = np.zeros(table.shape[1:])  # so far, for each count at most
        for costs in np.where((counts >= fewest) & (counts <= most), table, INF):
            best = np.minimum.accumulate(best + costs, axis=1)
        return best[:, -1], np.take_along_axis(table, fewest, 2).sum(axis=(0, 2)) - best[:, -1]

    def _stores(
        self, slope: Array, water: dict[int, Array], point: Array
    ) -> tuple[float, Array, Array]:
        """What existing storage earns, and what a new unit of each size would, by decision.

        Last is what a MW earns where power has no limit, so that a negative price pays any amount.
        """
        parts, stores = self._parts, self._parts.case.storage
        energy, power = np.zeros((2, *self._energy.shape))
        if parts.link is Link.INJECTION and len(stores):
            energy, power = self._arbitrage(slope, water, point)
        elif "level" in parts.variables:
            np.add.at(energy, parts.stage, np.maximum(-slope[parts.variables["level"]], 0))
        earnings = np.zeros(parts.decisions.count)
        fleet = parts.model.storage.fleet
        earnings[self._energy] = (energy + stores.mw_per_mwh * power) * fleet.keeps_new
        if self._power is not None:
            earnings[self._power] = power * fleet.keeps_new
        mwh, _, mw = fleet.existing
        burning = (power * np.isinf(mw)).sum(axis=0)
        earned = (energy * mwh + power * np.where(mw < INF, mw, 0.0)).sum()
        return (INF if burning.any() else float(earned)), earnings, burning

    def store_values(
        self, slope: Array, known: dict[int, Array], point: Array
    ) -> tuple[Array, Array]:
        """Where the master holds the schedules: each store's prices and water values, for a MWh.

        Both are scenarios by periods by stores.
        """
        parts, case, traits = self._parts, self._parts.case, self._idle.traits()
        shape = (len(case.scenarios), case.periods, len(case.storage))
        price = -slope[parts.variables["injection"]].reshape(shape) / case.interval_hours
        # Most stores would not pay even with unlimited power, which is quicker to show.
        unlimited = np.full(shape[2], INF)
        water = np.array([best_water_values(p, traits, unlimited, True) for p in price])
        stages = np.eye(len(case.stages))[:, case.stage]
        most = stages @ energy_earnings(water.swapaxes(0, 1), True) - slope[self._energy]
        hopeful = from_each_stage(most).max(axis=0) > 0
        hopeful[list(known)] = False
        for prices, values in zip(price, water, strict=True):
            values[:, hopeful] = self._idle.water_values(prices[:, hopeful], hopeful, traits, point)
        for store, values in known.items():
            water[..., store] = values.reshape(shape[:2])
        # Outside this band, if only by the LP's tolerance, unlimited power would earn any amount.
        band = np.sort(traits.band(price), axis=0)
        return price, np.where(case.storage.existing_mw < INF, water, np.clip(water, *band))

    def _arbitrage(
        self, slope: Array, known: dict[int, Array], point: Array
    ) -> tuple[Array, Array]:
        case = self._parts.case
        price, water = (values.swapaxes(0, 1) for values in self.store_values(slope, known, point))
        stages = np.eye(len(case.stages))[:, case.stage]
        power = stages @ power_earnings(price, water, self._idle.traits(), case.interval_hours)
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

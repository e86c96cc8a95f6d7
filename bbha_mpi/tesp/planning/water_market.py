"""Lets the parts of a long cycle trade each reservoir's water, while the relaxation is far off.

A master that must find every reservoir's level on every day needs hundreds of rounds. So at first
it leaves the levels alone. Each part releases what pays at a price for the water, and that price
rises while the cycle uses more than it has. Quotas keep their own market, whose prices come from
the master: it knows what more could be built to meet them, which an imbalance does not show.

Trading relaxes a part, so its cuts stay valid. Their slopes in the levels all lie near one price,
which is what a bound over the whole cycle needs.

Meanwhile the master's box keeps one wide radius, and each step goes only part of the way to its
best point. A box that shrank after each poor step would soon hold the sizes still, since moving
prices and the other stores' levels make most steps look poor.
"""

from dataclasses import replace

import numpy as np

from bbha_mpi.problem.linear import INF, Array, typical
from bbha_mpi.tesp.operation.parts import Parts
from bbha_mpi.tesp.planning.allowance_market import Market
from bbha_mpi.tesp.planning.parameters import WATER
from bbha_mpi.tesp.planning.part_pricing import Round


class _Steps:
    """Move prices against their imbalances, by less each time that one changes its sign.

    A shortfall in the first rounds is mostly for want of lines, so no price rises by a long step.
    """

    def __init__(self, shape: tuple[int, ...]) -> None:
        self._length, self._last_sign = np.full(shape, WATER.longest_step), np.zeros(shape)

    def taken(self, price: Array, shortfall: Array) -> Array:
        sign = np.sign(shortfall)
        self._length *= np.where(sign * self._last_sign < 0, WATER.shortening, WATER.lengthening)
        self._length = np.clip(self._length, WATER.least_step, WATER.longest_step)
        self._last_sign = sign
        return np.asarray(price * np.exp(sign * self._length))


class WaterMarket:
    """Prices are by scenario and reservoir, for a MWh in store, as the objective counts it."""

    def __init__(self, parts: Parts, quotas: Market) -> None:
        self._parts, self._quotas, self._stores = parts, quotas, parts.reservoirs
        case, none = parts.case, np.zeros((len(parts), 0), int)
        self._levels = parts.variables["level"][:, self._stores] if len(self._stores) else none
        self._initial = parts.model.storage.fleet.initial_mwh[case.stage][:, self._stores]
        per_mwh = typical(case.running_cost) * case.storage.discharge_efficiency[self._stores]
        self._price = np.outer(case.repeats, per_mwh)
        self._steps = _Steps(self._price.shape)
        may_open = len(self._stores) > 0 and not parts.by_level_sets
        self._rounds_left = WATER.most_rounds if may_open else 0
        self.is_open = False

    def set_open(self, is_wanted: bool) -> None:
        """It stays shut once it has had its rounds."""
        self.is_open = is_wanted and self._rounds_left > 0

    def closes(self, is_near_the_end: bool) -> bool:
        """Shut it for good, if the relaxation has come that far or its rounds are spent."""
        if is_near_the_end or self._rounds_left <= 0:
            self._rounds_left = 0
            self.set_open(False)
        return not self.is_open

    def band(self) -> Array:
        """What a part pays for a MWh, and what it is paid. It is empty while the market is shut."""
        band = np.array([self._price * WATER.spread, self._price / WATER.spread])
        return band if self.is_open else band[..., :0]

    def _by_cycle(self, by_part: Array) -> Array:
        return by_part.reshape(len(self._price), -1, by_part.shape[-1])

    def _shortfall(self, done: Round) -> Array:
        return np.asarray(-self._by_cycle(done.rise).sum(axis=1) - self._initial)

    def follow(self, done: Round) -> None:
        self._rounds_left -= 1
        if done.cost < INF:
            self._price = self._steps.taken(self._price, self._shortfall(done))

    def settled(self, done: Round) -> Round:
        """As `Market.settled`, with levels near what it released and the imbalances paid for."""
        if not (self.is_open and done.cost < INF):
            return self._quotas.settled(done)
        done = self._quotas.settled(replace(done, value=done.cost))
        point, short, (buying, selling) = done.point.copy(), self._shortfall(done), self.band()
        most = self._parts.capacities(point)[0][self._parts.case.stage][:, self._stores]
        levels = self._fitted(self._by_cycle(done.rise), most)
        point[self._levels] = levels.reshape(self._levels.shape)
        traded = float((np.where(short > 0, buying, selling) * short).sum())
        return replace(done, point=point, value=done.value + traded)

    def _fitted(self, rise: Array, most: Array) -> Array:
        """Levels that rise and fall by no more than this, and that each reservoir can hold."""
        is_cyclic = self._parts.case.storage.is_cyclic[self._stores]
        rises, falls = np.maximum(rise, 0.0), np.maximum(-rise, 0.0)
        gained, lost = rises.sum(axis=1) + self._initial, falls.sum(axis=1)
        kept = np.divide(lost, gained, np.ones(lost.shape), where=is_cyclic & (gained > lost))
        drawn = np.divide(gained, lost, np.ones(lost.shape), where=lost > gained)
        rise = kept[:, None] * rises - drawn[:, None] * falls
        path = np.cumsum(rise, axis=1)
        level = (most - path.max(axis=1) - path.min(axis=1)) / 2
        levels = np.empty_like(rise)
        for _ in range(2):  # after one turn, a level that has met a bound comes round to itself
            level = np.where(is_cyclic, np.clip(level, 0.0, most), self._initial)
            for part in range(rise.shape[1]):
                levels[:, part] = level = np.clip(level + rise[:, part], 0.0, most)
        return levels

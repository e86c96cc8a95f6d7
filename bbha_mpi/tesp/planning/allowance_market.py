"""Lets the parts trade allowances near the price that the master puts on each quota.

A part that must keep to its allowance sheds load wherever a step of the master misjudges it, and
its cuts are then too steep to guide the next. Trading relaxes the part, so its cuts stay valid.
"""

from dataclasses import replace

import numpy as np

from bbha_mpi.problem.linear import INF, Array
from bbha_mpi.tesp.operation.parts import Parts
from bbha_mpi.tesp.planning.parameters import MARKET
from bbha_mpi.tesp.planning.part_pricing import Round


def _first_prices(parts: Parts) -> Array:
    """As if a unit of each quota were worth a typical MWh."""
    limits, years = parts.model.limits, parts.case.outlook_weight
    if not limits.quotas:
        return np.zeros(0)
    per_mwh = parts.typical_mwh_cost
    return np.array(
        [per_mwh * years[q.outlook] / limits.meters[q.meter].largest for q in limits.quotas]
    )


class Market:
    """Prices are of a unit of each quota, as the objective counts it."""

    def __init__(self, parts: Parts) -> None:
        self._parts, self._first = parts, _first_prices(parts)
        # Trade would hide from the master that a quota cannot be met.
        self._may_open = parts.allowances is not None and not parts.allowances.is_out_of_reach
        self._may_open &= not parts.by_level_sets  # whose points need no trade
        self.price, self.is_open = self._first, self._may_open
        self._rises = 0 * self.price  # to the top of the band, since each price last fell
        self.margin = 0 * self.price  # under each quota, at which steps aim

    def reopen(self, price: Array | None) -> None:
        """For another plan, at these prices or at the last."""
        self.price, self.is_open = self.price if price is None else price, self._may_open

    def band(self, markup: float = 1.0) -> Array:
        """What a part pays for a unit, and what it is paid."""
        if not self.is_open or markup == INF:
            return np.array([np.full(len(self.price), INF), 0 * self.price])
        least = MARKET.least_spread * self._first * (MARKET.spread - 1)
        buying, selling = self.price * MARKET.spread + least, self.price / MARKET.spread - least
        return np.array([markup * buying, np.maximum(selling, 0.0)])

    def fines(self, multiple: float) -> Array:
        """As `band`, where a part pays so many typical MWh for a unit too many, and sells none."""
        return np.array([multiple * self._first, 0 * self._first])

    def follow(self, quota_duals: Array) -> None:
        """The master's price cannot pass what the parts pay, so one that stays there leaps."""
        if self.is_open:
            buying, selling = self.band()
            is_at_top, holds = (-quota_duals >= MARKET.nearly * k for k in (buying, self.price))
            self._rises = (self._rises + is_at_top) * holds
            leap = np.where(is_at_top & (self._rises >= MARKET.rises_to_leap), MARKET.leap, 1.0)
            price = leap * np.clip(-quota_duals, selling, buying)
            self.price = np.clip(price, 0.0, MARKET.dearest * self._first)

    def aim_by(self, done: Round) -> None:
        """Cuts underrate what is used, and only a plan that meets the quotas can be offered."""
        if self.is_open and (allowances := self._parts.allowances) and done.cost < INF:
            missed = np.maximum(allowances.excess(done.used) + self.margin, 0.0)
            halfway = (MARKET.safety * missed + self.margin) / 2
            margin = np.maximum(halfway, MARKET.memory * self.margin)
            self.margin = np.minimum(margin, MARKET.widest_margin * allowances.scale)

    def settled(self, done: Round) -> Round:
        """With the allowances that it used, valued as if what is left of each quota were traded."""
        allowances = self._parts.allowances
        if not (allowances and done.cost < INF):
            return done
        point, over = done.point.copy(), allowances.excess(done.used) + self.margin
        if not self.is_open:
            return replace(done, value=done.cost if done.meets_quotas else INF)
        point[self._parts.variables["allowance"]] = allowances.fitted(done.used)
        buying, selling = self.band()
        value = done.cost + float(np.where(over > 0, buying, selling) @ over)
        return replace(done, point=point, value=value)

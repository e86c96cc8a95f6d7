"""Lets the parts trade allowances near the price that the master puts on each cap.

A part that must keep to its allowance sheds load wherever a step of the master misjudges it, and
its cuts are then too steep to guide the next. Trading relaxes the part, so its cuts stay valid.
"""

from dataclasses import replace

import numpy as np

from bbha_mpi.problem.linear import INF, Array
from bbha_mpi.tesp.operation.parts import Parts
from bbha_mpi.tesp.planning.parameters import MARKET
from bbha_mpi.tesp.planning.part_pricing import Round


class Market:
    """Prices are of a tonne in each capped stage, as the objective counts it."""

    def __init__(self, parts: Parts) -> None:
        case, units, self._parts = parts.case, parts.case.generators, parts
        hours = np.einsum("s,stg->g", case.repeats, case.new_share) * case.interval_hours
        levelised = np.divide(case.capacity_cost, hours, 0 * hours, where=hours > 0)
        costs = np.abs(np.r_[case.running_cost.ravel(), levelised])
        per_mwh = np.median(costs[costs > 0]) if costs.any() else case.curtailment_cost.max()
        per_tonne = per_mwh / (np.abs(units.co2_t_per_mwh).max(initial=0.0) or 1.0)
        self._first = per_tonne * case.stages.running(case.discount_rate)[case.stages.capped]
        self.price, self.is_open = self._first, bool(self._first.any())
        self.margin = 0 * self.price  # tonnes under each cap, at which steps aim

    def reopen(self, price: Array | None) -> None:
        """For another plan, at these prices or at the last."""
        self.price, self.is_open = self.price if price is None else price, bool(self._first.any())

    def band(self, markup: float = 1.0) -> Array:
        """What a part pays for a tonne, and what it is paid."""
        if not self.is_open or markup == INF:
            return np.array([np.full(len(self.price), INF), 0 * self.price])
        least = MARKET.least_spread * self._first
        buying, selling = self.price * MARKET.spread + least, self.price / MARKET.spread - least
        return np.array([markup * buying, np.maximum(selling, 0.0)])

    def follow(self, cap_duals: Array) -> None:
        if self.is_open:
            buying, selling = self.band()
            self.price = np.clip(
                -cap_duals, selling, np.minimum(buying, MARKET.dearest * self._first)
            )

    def aim_by(self, done: Round) -> None:
        """Cuts underrate emissions, and only a plan that meets the caps can be offered."""
        if self.is_open and (allowances := self._parts.allowances) and done.cost < INF:
            missed = np.maximum(allowances.excess(done.emitted) + self.margin, 0.0)
            self.margin = (
                np.maximum(MARKET.safety * missed + self.margin, 2 * MARKET.memory * self.margin)
                / 2
            )
            self.margin = np.minimum(self.margin, MARKET.widest_margin * allowances.spare)

    def settled(self, done: Round) -> Round:
        """With the allowances that it used, valued as if each stage traded what is left over."""
        allowances = self._parts.allowances
        if not (allowances and done.cost < INF):
            return done
        point, over = done.point.copy(), allowances.excess(done.emitted) + self.margin
        if not self.is_open:
            return replace(done, value=done.cost if done.meets_caps else INF)
        point[self._parts.allowance[:, 0]] = allowances.fitted(done.emitted)
        buying, selling = self.band()
        value = done.cost + float(np.where(over > 0, buying, selling) @ over)
        return replace(done, point=point, value=value)

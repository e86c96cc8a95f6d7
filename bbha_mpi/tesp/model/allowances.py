"""Shares each limit on operation among its parts, so that they can be operated apart."""

from typing import NamedTuple

import numpy as np

from bbha_mpi.problem.linear import INF, Array, Arrays, Builder
from bbha_mpi.tesp.model.component import Range
from bbha_mpi.tesp.model.split import Split

TOLERANCE_MW = 2e-7
NO_QUOTA = -1


class Meter(NamedTuple):
    """Adds up series of an operation, each item at its rate. One rate may stand for all items."""

    rates: Arrays

    @property
    def largest(self) -> float:
        return max(float(np.abs(rate).max(initial=0.0)) for rate in self.rates.values()) or 1.0

    def terms(self, series: Arrays) -> list[tuple[Array, Array]]:
        """Rates, and the entries of the series that they apply to, leaving out those at no rate."""
        terms = []
        for name, rate in self.rates.items():
            if rate.any():
                rates = np.broadcast_to(rate, series[name].shape[-1:])
                terms.append((rates[rates != 0], series[name][..., rates != 0]))
        return terms

    def read(self, operation: Arrays) -> Array:
        """An hour's total, by scenario and period."""
        nothing = np.zeros(operation["generation"].shape[:2])
        return sum((values @ rate for rate, values in self.terms(operation)), nothing)

    def extremes(self, ranges: list[Range], shape: tuple[int, ...]) -> tuple[Array, Array]:
        """The least and the most that it could read, whatever is built."""
        least, most = np.zeros((2, *shape))
        for found in ranges:
            if (rate := self.rates.get(found.series, np.zeros(0))).any():
                ends = rate * found.least, rate * np.where(rate == 0, 0.0, found.most)
                least += np.minimum(*ends).sum(axis=-1)
                most += np.maximum(*ends).sum(axis=-1)
        return least, most


class Quota(NamedTuple):
    """The most that some meters may come to together, each in a year of its stage and future."""

    meters: list[int]
    outlooks: list[int]  # one for each meter, and all different
    most: float

    @property
    def meter(self) -> int:
        """The first, which is of about the size of them all."""
        return self.meters[0]

    @property
    def outlook(self) -> int:
        """The first, in whose money the quota has its price."""
        return self.outlooks[0]

    def members(self, outlook: Array) -> tuple[Array, Array]:
        """From the outlook of each of some things: those that it covers, and the meter of each."""
        covered, which = np.nonzero(outlook[:, None] == self.outlooks)
        return covered, np.array(self.meters)[which]


class Allowances:
    """Arrays are parts by meters. An allowance is a mean over the part, in MW at the largest rate.

    Where no quota on a meter covers a part, its allowance is 0 and means nothing.
    """

    def __init__(
        self, split: Split, meters: list[Meter], quotas: list[Quota], ranges: list[Range]
    ) -> None:
        self._split, self._meters, case = split, meters, split.case
        self._periods = (split.stop_period - split.start_period)[:, None]
        self._largest = np.array([meter.largest for meter in meters])
        hours = case.yearly_in_future[split.scenario, None] * case.interval_hours * self._periods
        self.amount = hours * self._largest  # of a quota, that a unit of allowance uses
        self.quota = np.full(self.amount.shape, NO_QUOTA)  # its number
        outlook = case.outlook[split.scenario]
        self._members = [quota.members(outlook) for quota in quotas]
        self.most = np.array([quota.most for quota in quotas])
        hourly = np.array([meter.extremes(ranges, case.demand_mw.shape[:2]) for meter in meters])
        least, most = (self._means(np.moveaxis(hourly[:, k], 0, -1)) for k in (0, 1))
        self.lower, self.width = np.zeros((2, *self.amount.shape))
        # By quota: what is left with every allowance at its least, and what a long step moves.
        self.spare, self.scale, self._reach = np.zeros((3, len(quotas)))
        self.is_out_of_reach = False  # whether a quota is missed even with every part at its best
        for number, members in enumerate(self._members):
            self._share_out(number, least[members], most[members])

    def _share_out(self, number: int, least: Array, most: Array) -> None:
        members, quota = self._members[number], self.most[number]
        amount, self.quota[members] = self.amount[members], number
        self._reach[number] = reach = amount @ most
        # No part need do more than meet the quota alone, with all others at their worst.
        alone = np.minimum(most + (quota - reach) / amount, most) if reach < INF else least
        lower = np.where(least > -INF, least, alone)
        # If the quota cannot be met, the parts' own cuts will say so.
        self.lower[members] = lower + min(quota - amount @ lower, 0.0) / amount.sum()
        self.is_out_of_reach |= bool(amount @ lower - quota > TOLERANCE_MW * amount.sum())
        self.spare[number] = max(min(quota, reach) - amount @ self.lower[members], 0.0)
        self.scale[number] = min(self.spare[number], abs(quota) or INF)
        self.width[members] = self.scale[number] / amount.sum()

    def _means(self, hourly: Array) -> Array:
        return np.asarray(self._split.totals(hourly) / self._periods / self._largest)

    def used_by(self, operation: Arrays) -> Array:
        return self._means(np.stack([meter.read(operation) for meter in self._meters], axis=-1))

    def fitted(self, wanted: Array) -> Array:
        """In the same proportions, and using all of each quota."""
        fitted = self.lower.copy()
        for members, spare in zip(self._members, self.spare, strict=True):
            above = np.maximum(wanted - self.lower, 0.0)[members]
            above = above if above.any() else np.ones(len(above))
            fitted[members] += above * (spare / (self.amount[members] @ above))
        return fitted

    def _by_quota(self, values: Array) -> Array:
        return np.array([(self.amount * values)[members].sum() for members in self._members])

    def excess(self, used: Array) -> Array:
        """Over each quota, in its own unit."""
        return np.asarray(self._by_quota(used - self.lower) - self.spare)

    def are_met(self, used: Array) -> bool:
        """To the LPs' tolerance."""
        return bool((self.excess(used) <= self._by_quota(np.array(TOLERANCE_MW))).all())

    def are_slack(self, operation: Arrays, margin: float) -> Array:
        """Whether nothing could reach each quota, or this leaves more than that share of it."""
        is_far_under = self.excess(self.used_by(operation)) < -margin * self.scale
        return np.asarray((self.most >= self._reach) | is_far_under)

    def add_rows(self, builder: Builder, columns: Array) -> Array:
        """One for each quota, in its own unit."""
        most = self._by_quota(self.lower) + self.spare
        rows = builder.rows("quota", len(most), upper=most)
        for row, members in zip(rows, self._members, strict=True):
            builder.entries.add(row, [(self.amount[members], columns[members])])
        return rows

    def least(self, slope: Array) -> float:
        """Of `slope` times any allowances within the quotas."""
        best = [min((slope / self.amount)[members].min(), 0.0) for members in self._members]
        return float((slope * self.lower).sum() + np.dot(best, self.spare))

"""The dates at which things are built, and what a cost in each stage is worth at the first."""

from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np

from bbha_mpi.problem.linear import Array
from bbha_mpi.tesp.case.assets import Dated


def unused(dimensions: int) -> Any:
    return field(default_factory=lambda: np.zeros((0,) * dimensions))


@dataclass(frozen=True)
class Stages:
    """A case that gives none has one, of one year, whose `year` is NaN."""

    year: Array = field(default_factory=lambda: np.array([np.nan]))
    years: Array = field(default_factory=lambda: np.ones(1))
    scenarios: Array = field(default_factory=lambda: np.zeros(0, int))  # where later stages' start
    co2_price: Array = field(default_factory=lambda: np.zeros(1))
    co2_cap_t: Array = field(default_factory=lambda: np.array([np.inf]))
    # What a year's operation counts for, where that is not the stage's `years`. It may be empty.
    weight: Array = unused(1)
    # The limits on each stage, with NaN for none. These have no entries if no stage has any.
    capital_budget: Array = unused(1)
    renewable_share_min: Array = unused(1)
    max_unserved_share: Array = unused(1)
    reserve_margin: Array = unused(1)
    # Stage by generator, and then by store. These have no rows if no stage changes them.
    marginal_cost: Array = unused(2)
    max_mw: Array = unused(2)  # kept only for a reserve margin
    max_mwh: Array = unused(2)
    new_cost_per_mw: Array = unused(2)
    store_cost_per_mwh: Array = unused(2)
    store_cost_per_mw: Array = unused(2)

    def __len__(self) -> int:
        return len(self.year)

    @property
    def dated(self) -> bool:
        return not np.isnan(self.year[0])

    def only(self, stage: int) -> "Stages":
        """One year of that stage, with no budget for what was built by then."""
        own = {field.name: getattr(self, field.name)[stage : stage + 1] for field in fields(self)}
        lone = Stages()
        kept = ("years", "scenarios", "weight", "capital_budget")
        return replace(Stages(**own), **{name: getattr(lone, name) for name in kept})

    def or_own(self, by_stage: Array, own: Array | float) -> Array:
        """One of the arrays above, or where that is empty the case's `own` in every stage."""
        return by_stage if len(by_stage) else np.repeat(np.asarray(own)[None], len(self), axis=0)

    def has_existing(self, rows: Dated) -> Array:
        """Stages by rows: whether what exists of each is in service."""
        return in_service(self.year, rows.commission_year, rows.retire_year)

    def keeps_new(self, rows: Dated) -> Array:
        """Stages by rows: whether what is built of each in any amount is still in service."""
        return np.asarray(~(self.year[:, None] >= rows.new_retire_year))

    def may_build(self, earliest_year: Array) -> Array:
        return np.asarray(~(self.year[:, None] < earliest_year))

    def running(self, rate: float) -> Array:
        """The present value of 1 a year while each stage is operated. NaN is no discounting."""
        return self.weight if len(self.weight) else self._present_value(self.years, rate)

    def holding(self, rate: float) -> Array:
        """What it costs to have something in each stage, for each 1 of its annuity.

        That runs on through any years between stages. With no rate there is no annuity, and the
        whole price falls on what is there in the end.
        """
        if np.isnan(rate):
            return np.asarray(np.eye(len(self))[-1])
        return self._present_value(np.r_[np.diff(self.year), self.years[-1]], rate)

    def _present_value(self, years: Array, rate: float) -> Array:
        if not rate > 0:
            return years
        log, wait = np.log1p(rate), np.nan_to_num(self.year - self.year[0])
        return np.asarray(np.exp(-log * wait) * np.expm1(-log * years) / np.expm1(-log))


def in_service(year: Array, commission_year: Array, retire_year: Array | float) -> Array:
    """Years by rows. A date that is not given is no bar."""
    return np.asarray(~((year[:, None] < commission_year) | (year[:, None] >= retire_year)))


def from_each_stage(by_stage: Array) -> Array:
    """Sums over that stage and all later ones."""
    return np.cumsum(by_stage[::-1], axis=0)[::-1]

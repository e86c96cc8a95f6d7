"""What a grid has and may build, as arrays. NaN marks a number that the case does not give."""

from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any

import numpy as np

from bbha_mpi.problem.linear import Array

GAINING = "with a negative minimum, a reverse flow would gain this share; use a row each way"


def each(default: Any) -> Any:
    """A field for which one value may stand for every row."""
    return field(default_factory=lambda: np.array(default), metadata={"each": True})


class _Rows:
    def __post_init__(self: Any) -> None:
        first, *others = fields(self)
        for name in (other.name for other in others if other.metadata):
            values = np.broadcast_to(getattr(self, name), len(getattr(self, first.name)))
            object.__setattr__(self, name, values.copy())


@dataclass(frozen=True)
class Corridors:
    """Rights of way. Every electrical figure and the cost are per circuit."""

    start: Array
    end: Array
    existing: Array
    max_new: Array
    reactance_pu: Array
    capacity_mw: Array
    cost: Array
    shift_deg: Array
    angle_min_deg: Array
    angle_max_deg: Array
    outage: Array  # whether the loss of one circuit must be survived
    lifetime_years: Array
    emergency_mw: Array  # the rating after any outage; never below `capacity_mw`

    def flow_limits(self, base_mva: float, rating: Array) -> tuple[Array, Array]:
        """Of one circuit in service, from this rating and its limits on angle."""
        angles = np.radians(np.array([self.angle_min_deg, self.angle_max_deg]) - self.shift_deg)
        low, high = np.sort(angles * base_mva / self.reactance_pu, axis=0)
        return np.maximum(low, -rating), np.minimum(high, rating)

    def inoperable(self, base_mva: float) -> Array:
        low, high = self.flow_limits(base_mva, self.capacity_mw)
        return np.flatnonzero((low > high) | (self.angle_min_deg > self.angle_max_deg))


@dataclass(frozen=True)
class Generators(_Rows):
    name: Array
    bus: Array
    min_mw: Array
    max_mw: Array
    marginal_cost: Array
    ramp_mw_per_hour: Array
    variable: Array  # whether it has an availability series, so that unused energy is spilled
    technology: Array = each("")
    co2_t_per_mwh: Array = each(0.0)
    new_max_mw: Array = each(0.0)
    new_cost_per_mw: Array = each(0.0)
    lifetime_years: Array = each(np.nan)

    @cached_property
    def extendable(self) -> Array:
        return np.flatnonzero(self.new_max_mw > 0)


@dataclass(frozen=True)
class Links(_Rows):
    """DC lines. Of the power sent from `start`, `loss_mw + loss_share * sent` does not arrive.

    The limits, `loss_mw` and the cost are per link.
    """

    start: Array
    end: Array
    min_mw: Array
    max_mw: Array
    loss_mw: Array
    loss_share: Array
    existing: Array = each(1)
    max_new: Array = each(0)
    cost: Array = each(0.0)
    lifetime_years: Array = each(np.nan)

    def gaining(self) -> list[int]:
        return np.flatnonzero((self.min_mw < 0) & (self.loss_share > 0)).tolist()

    @cached_property
    def extendable(self) -> Array:
        return np.flatnonzero(self.max_new > 0)

    @cached_property
    def extremes(self) -> Array:
        """The fewest and the most links of each line."""
        return np.array([self.existing, self.existing + self.max_new])

    @staticmethod
    def none() -> "Links":
        return Links(np.zeros(0, int), np.zeros(0, int), *np.zeros((4, 0)))


@dataclass(frozen=True, kw_only=True)
class Storage(_Rows):
    """Arrays are per bus. `max_mwh` limits new capacity, and is 0 where none may be built."""

    cost: Array
    max_mwh: Array
    existing_mwh: Array = each(0.0)
    existing_mw: Array = each(np.inf)  # infinite where power is not limited
    efficiency: Array = each(1.0)
    power_cost: float = np.nan
    duration_hours: Array = each(np.nan)
    lifetime_years: float = np.nan

    @cached_property
    def buses(self) -> Array:
        return np.flatnonzero((self.max_mwh > 0) | (self.existing_mwh > 0))

    @property
    def sizes_power(self) -> bool:
        return not np.isnan(self.power_cost)

    @cached_property
    def one_way(self) -> Array:
        """Per store, the share that charging keeps, as discharging does."""
        return np.asarray(np.sqrt(self.efficiency[self.buses]))

    @cached_property
    def mw_per_mwh(self) -> Array:
        """Per store, the rating that comes with a new MWh."""
        return np.asarray(np.nan_to_num(1 / self.duration_hours[self.buses]))

"""A planning case as arrays. NaN marks a number that the case does not give."""

from dataclasses import dataclass, fields, is_dataclass
from functools import cached_property
from typing import Any

import numpy as np

from bbha_mpi.problem.decomposition import Arrays
from bbha_mpi.problem.linear import Array

HOURS_PER_YEAR = 8760.0
GAINING = "with a negative minimum, a reverse flow would gain this share; use a row each way"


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
class Generators:
    name: Array
    bus: Array
    min_mw: Array
    max_mw: Array
    marginal_cost: Array
    ramp_mw_per_hour: Array
    variable: Array  # whether it has an availability series, so that unused energy is spilled


@dataclass(frozen=True)
class Links:
    """DC lines. Of the power sent from `start`, `loss_mw + loss_share * sent` does not arrive."""

    start: Array
    end: Array
    min_mw: Array
    max_mw: Array
    loss_mw: Array
    loss_share: Array

    def gaining(self) -> list[int]:
        return np.flatnonzero((self.min_mw < 0) & (self.loss_share > 0)).tolist()

    @staticmethod
    def none() -> "Links":
        return Links(np.zeros(0, int), np.zeros(0, int), *np.zeros((4, 0)))


@dataclass(frozen=True)
class Storage:
    """Arrays are per bus. `max_mwh` limits new capacity, and is 0 where none may be built."""

    cost: Array
    max_mwh: Array
    existing_mwh: Array
    existing_mw: Array  # infinite where power is not limited
    efficiency: float
    power_cost: float
    duration_hours: float
    lifetime_years: float

    @cached_property
    def buses(self) -> Array:
        return np.flatnonzero((self.max_mwh > 0) | (self.existing_mwh > 0))

    @property
    def sizes_power(self) -> bool:
        return not np.isnan(self.power_cost)


@dataclass(frozen=True)
class Case:
    name: str
    cost_unit: str
    buses: Array
    coordinates: Array  # bus, (x, y)
    fixed_mw: Array  # per bus: drawn in every period, and shed only after an outage
    corridors: Corridors
    generators: Generators
    links: Links
    storage: Storage
    times: Array  # a label per period
    interval_hours: float
    scenarios: Array
    weights: Array
    demand_mw: Array  # scenario, period, bus; like `fixed_mw`, negative if injected
    available_mw: Array  # scenario, period, generator
    curtailment_cost: Array  # period, bus
    allow_curtailment: bool
    base_mva: float
    discount_rate: float

    @property
    def periods(self) -> int:
        return len(self.times)

    @cached_property
    def outage_shed_mw(self) -> Array:
        """Per bus, the fixed load that may be shed after an outage."""
        return np.asarray(np.maximum(self.fixed_mw, 0.0) * self.corridors.outage.any())

    @property
    def annualised(self) -> bool:
        return not np.isnan(self.discount_rate)

    def annuity(self, lifetime_years: Array | float) -> Array:
        """The yearly payment that repays an investment of 1; 1 if the case is not annualised."""
        years, rate = np.asarray(lifetime_years, float), self.discount_rate
        if not self.annualised:
            return np.ones_like(years)
        return 1 / years if rate == 0 else rate / -np.expm1(-years * np.log1p(rate))

    @cached_property
    def circuit_cost(self) -> Array:
        corridors = self.corridors
        cost = corridors.cost * self.annuity(corridors.lifetime_years)
        return np.where(corridors.max_new > 0, cost, 0.0)

    @cached_property
    def energy_cost(self) -> Array:
        cost = self.storage.cost * self.annuity(self.storage.lifetime_years)
        return np.where(self.storage.max_mwh > 0, cost, 0.0)

    @property
    def power_cost(self) -> float:
        cost = self.storage.power_cost * self.annuity(self.storage.lifetime_years)
        return float(np.nan_to_num(cost))

    @cached_property
    def repeats(self) -> Array:
        """What each scenario's operating cost is multiplied by."""
        if not self.annualised:
            return self.weights
        cycles = HOURS_PER_YEAR / (self.periods * self.interval_hours)
        return np.asarray(self.weights / self.weights.sum() * cycles)

    def to_arrays(self) -> Arrays:
        arrays = {}
        for field in fields(self):
            value = getattr(self, field.name)
            if is_dataclass(value):
                for inner in fields(value):
                    arrays[f"{field.name}.{inner.name}"] = np.asarray(getattr(value, inner.name))
            else:
                arrays[field.name] = np.asarray(value)
        return arrays

    @staticmethod
    def from_arrays(arrays: Arrays) -> "Case":
        arrays = {"corridors.emergency_mw": arrays["corridors.capacity_mw"]} | arrays  # format 1

        def build(kind: Any, prefix: str) -> Any:
            values = {}
            for field in fields(kind):
                if is_dataclass(field.type):
                    values[field.name] = build(field.type, f"{field.name}.")
                else:
                    array = arrays[prefix + field.name]
                    values[field.name] = array if array.ndim else array.item()
            return kind(**values)

        case: Case = build(Case, "")
        return case

"""What a grid has and may build, as arrays. NaN marks a number that the case does not give."""

from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any

import numpy as np

from bbha_mpi.problem.linear import Array, Arrays

NO_LINE = NO_BUS = -1


def each(default: Any) -> Any:
    """A field for which one value may stand for every row."""
    return field(default_factory=lambda: np.array(default), metadata={"each": True})


class _Rows:
    def __post_init__(self: Any) -> None:
        first = next(own for own in fields(self) if not own.metadata)
        for name in (own.name for own in fields(self) if own.metadata):
            values = np.broadcast_to(getattr(self, name), len(getattr(self, first.name)))
            object.__setattr__(self, name, values.copy())


@dataclass(frozen=True, kw_only=True)
class Dated(_Rows):
    """When a thing may be built, when what exists of it comes and goes, and when the new goes."""

    earliest_year: Array = each(np.nan)
    commission_year: Array = each(np.nan)
    retire_year: Array = each(np.nan)
    new_retire_year: Array = each(np.nan)


@dataclass(frozen=True, kw_only=True)
class LineRows(Dated):
    """What corridors and DC lines both have. `requires` and `replaces` are numbers in `Lines`."""

    name: Array = each("")
    project: Array = each("")
    exclusive_group: Array = each("")
    requires: Array = each(NO_LINE)
    replaces: Array = each(NO_LINE)
    min_new: Array = each(0)
    latest_year: Array = each(np.nan)
    outage_hours_per_year: Array = each(np.nan)


@dataclass(frozen=True)
class Corridors(LineRows):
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
    new_max_mw: Array = each(0.0)  # of rating, for the whole corridor, in place of circuits
    new_cost_per_mw: Array = each(0.0)
    shift_min_deg: Array = each(np.nan)  # of a phase shifter, in place of `shift_deg`
    shift_max_deg: Array = each(np.nan)

    @cached_property
    def shift_range_deg(self) -> Array:
        """The least and the most, which are the same unless it is a phase shifter."""
        own = np.array([self.shift_min_deg, self.shift_max_deg])
        return np.where(np.isnan(own), self.shift_deg, own)

    def flow_limits(self, base_mva: float, rating: Array) -> tuple[Array, Array]:
        """Of one circuit in service, from this rating and its limits on angle."""
        angles = np.radians(np.array([self.angle_min_deg, self.angle_max_deg]) - self.shift_deg)
        low, high = np.sort(angles * base_mva / self.reactance_pu, axis=0)
        return np.maximum(low, -rating), np.minimum(high, rating)

    def inoperable(self, base_mva: float) -> Array:
        low, high = self.flow_limits(base_mva, self.capacity_mw)
        return np.flatnonzero((low > high) | (self.angle_min_deg > self.angle_max_deg))


@dataclass(frozen=True)
class Generators(Dated):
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
    renewable: Array = each(False)
    capacity_credit: Array = each(np.nan)
    max_mwh: Array = each(np.inf)
    ramp_down_mw_per_hour: Array = each(np.nan)  # where it differs from the ramp up

    @cached_property
    def ramps(self) -> Array:
        """Up and down, in MW an hour."""
        up, down = self.ramp_mw_per_hour, self.ramp_down_mw_per_hour
        return np.array([up, np.where(np.isnan(down), up, down)])

    @cached_property
    def ramped(self) -> Array:
        return np.flatnonzero(np.isfinite(self.ramps).any(axis=0))

    @cached_property
    def extendable(self) -> Array:
        return np.flatnonzero(self.new_max_mw > 0)


@dataclass(frozen=True)
class Links(LineRows):
    """DC lines. Of the power that is sent either way, `loss_share` does not arrive.

    The limits, `loss_mw` and the cost are per link. A line that `is_timed` is in a table over time,
    and `LinkFigures` has its figures. Its shares here are those that deliver the most.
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
    marginal_cost: Array = each(0.0)  # of a MWh that is sent
    reverse_cost: Array = each(np.nan)  # of one that is sent backward, where that differs
    new_max_mw: Array = each(0.0)  # in any amount, in place of links
    new_cost_per_mw: Array = each(0.0)
    outage: Array = each(False)  # whether the loss of one link must be survived
    is_timed: Array = each(False)

    # Further buses, and the share of what is sent that each gets.
    bus2: Array = each(NO_BUS)
    bus3: Array = each(NO_BUS)
    bus4: Array = each(NO_BUS)
    share2: Array = each(0.0)
    share3: Array = each(0.0)
    share4: Array = each(0.0)

    @cached_property
    def ports(self) -> tuple[Array, Array, Array]:
        """For each further bus of any line: the line, the bus and its share."""
        buses = np.array([self.bus2, self.bus3, self.bus4])
        shares = np.array([self.share2, self.share3, self.share4])
        port, line = np.nonzero(buses != NO_BUS)
        return line, buses[port, line], shares[port, line]

    @cached_property
    def net_share(self) -> Array:
        """What a MW that is sent adds to all the buses together."""
        line, _, share = self.ports
        return np.asarray(np.bincount(line, share, len(self.start)) - self.loss_share)

    @cached_property
    def are_plain(self) -> bool:
        """Whether they only carry power between two buses, as they like, and gain none by that."""
        is_forced = (self.min_mw > 0) | (self.max_mw < 0)
        return self.are_steady and not is_forced.any()

    @cached_property
    def are_steady(self) -> bool:
        """Whether they have two buses each, gain no power, and are the same in every period."""
        return not (len(self.ports[0]) or (self.loss_share < 0).any() or self.is_timed.any())

    @cached_property
    def backward_cost(self) -> Array:
        return np.where(np.isnan(self.reverse_cost), self.marginal_cost, self.reverse_cost)

    @cached_property
    def extendable(self) -> Array:
        return np.flatnonzero(self.max_new > 0)

    @cached_property
    def most_links(self) -> Array:
        return np.asarray(self.existing + self.max_new)

    @staticmethod
    def none() -> "Links":
        return Links(np.zeros(0, int), np.zeros(0, int), *np.zeros((4, 0)))


@dataclass(frozen=True)
class Storage(Dated):
    """A row for each store. Those that a case gives by bus come first, and have no name.

    A new store's power is bought apart where `new_cost_per_mw` is given. Otherwise it follows from
    `duration_hours`, or else has no limit.
    """

    bus: Array
    name: Array = each("")
    technology: Array = each("")
    existing_mwh: Array = each(0.0)
    existing_mw: Array = each(np.inf)  # of discharge; infinite where power is not limited
    charge_mw: Array = each(np.inf)
    charge_efficiency: Array = each(1.0)
    discharge_efficiency: Array = each(1.0)
    loss_per_hour: Array = each(0.0)
    marginal_cost: Array = each(0.0)  # of a MWh that is discharged
    initial_mwh: Array = each(np.nan)  # which makes each scenario end anywhere, and not a cycle
    has_inflow: Array = each(False)
    is_reservoir: Array = each(False)  # whether it cannot charge, even with new power
    new_max_mwh: Array = each(0.0)
    new_cost_per_mwh: Array = each(0.0)
    new_cost_per_mw: Array = each(np.nan)
    duration_hours: Array = each(np.nan)
    lifetime_years: Array = each(np.nan)
    renewable: Array = each(False)
    capacity_credit: Array = each(np.nan)

    def __len__(self) -> int:
        return len(self.bus)

    @staticmethod
    def by_bus(columns: Arrays) -> "Storage":
        """From arrays by bus, or single numbers, with one `efficiency` for the round trip."""
        columns = dict(zip(columns, np.broadcast_arrays(*columns.values()), strict=True))
        buses = np.flatnonzero((columns["new_max_mwh"] > 0) | (columns["existing_mwh"] > 0))
        own = {name: np.array(values[buses], float) for name, values in columns.items()}
        one_way = np.sqrt(own.pop("efficiency", np.ones(len(buses))))
        own |= {"charge_efficiency": one_way, "discharge_efficiency": one_way}
        return Storage(buses, charge_mw=own.get("existing_mw", np.array(np.inf)), **own)

    def followed_by(self, other: "Storage") -> "Storage":
        names = [field.name for field in fields(self)]
        return Storage(**{k: np.concatenate([getattr(self, k), getattr(other, k)]) for k in names})

    @cached_property
    def most_mwh(self) -> Array:
        return np.asarray(self.existing_mwh + self.new_max_mwh)

    @cached_property
    def sizes_power(self) -> Array:
        return ~np.isnan(self.new_cost_per_mw) & np.isnan(self.duration_hours)

    @cached_property
    def mw_per_mwh(self) -> Array:
        """The rating that comes with a new MWh."""
        return np.asarray(np.nan_to_num(1 / self.duration_hours))

    @cached_property
    def round_trip(self) -> Array:
        return np.asarray(self.charge_efficiency * self.discharge_efficiency)

    @cached_property
    def is_cyclic(self) -> Array:
        return np.isnan(self.initial_mwh)

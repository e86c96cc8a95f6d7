"""A planning case as arrays. NaN marks a number that the case does not give."""

from dataclasses import dataclass, field, fields, is_dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from bbha_mpi.problem.linear import Array, Arrays
from bbha_mpi.tesp.case.assets import Corridors, Generators, Links, Storage
from bbha_mpi.tesp.case.futures import Futures, Outlook
from bbha_mpi.tesp.case.lines import Lines
from bbha_mpi.tesp.case.overlay import Overlay
from bbha_mpi.tesp.case.own_limits import OwnLimits
from bbha_mpi.tesp.case.stages import Stages, from_each_stage

HOURS_PER_YEAR = 8760.0


@dataclass(frozen=True)
class Case:
    """Its scenarios are those of every stage in turn, and within a stage those of every future.

    A line's cost is the present value for the first stage. Of that, each stage in which the line is
    there bears its `cost_share`.
    """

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
    # Where scenarios' labels differ: each set of labels, and by scenario which of those it has.
    time_sets: Array = field(default_factory=lambda: np.zeros((0, 0), str))
    time_set: Array = field(default_factory=lambda: np.zeros(0, int))
    stages: Stages = field(default_factory=Stages)
    futures: Futures = field(default_factory=Futures)
    # Scenario, period and extendable generator: what is available of each new MW.
    new_share: Array = field(default_factory=lambda: np.zeros(0))
    # Scenario, period and store that has any.
    inflow_mw: Array = field(default_factory=lambda: np.zeros(0))
    least_mw: Overlay = field(default_factory=Overlay)  # of what exists, in place of `min_mw`
    least_share: Overlay = field(default_factory=Overlay)  # of each new MW, like `new_share`
    timed_cost: Overlay = field(default_factory=Overlay)  # in place of generators' `marginal_cost`
    least_level: Overlay = field(default_factory=Overlay)  # of stores, at the end of each period
    most_level: Overlay = field(default_factory=Overlay)
    # The DC lines' tables over time, by their keys. `LinkFigures` reads them.
    dc_flow_min: Overlay = field(default_factory=Overlay)
    dc_flow_max: Overlay = field(default_factory=Overlay)
    dc_loss_share: Overlay = field(default_factory=Overlay)
    dc_share2: Overlay = field(default_factory=Overlay)
    dc_share3: Overlay = field(default_factory=Overlay)
    dc_share4: Overlay = field(default_factory=Overlay)
    dc_marginal_cost: Overlay = field(default_factory=Overlay)
    dc_reverse_cost: Overlay = field(default_factory=Overlay)
    own_limits: OwnLimits = field(default_factory=OwnLimits)
    cyclic_ramps: bool = True  # whether they hold from the last period to the first
    fixed_cost: float = 0.0  # as the objective counts it
    capital_budget: float = np.inf  # over all stages
    is_preventive: bool = False  # whether the dispatch is held through an outage
    geographic: bool = False  # whether the coordinates are known to be in degrees
    origin: str = ""  # the fingerprint of the network file that it was made from
    # The names of the generators, stores and DC lines whose size stands in for no limit.
    stand_ins: Array = field(default_factory=lambda: np.zeros(0, str))
    overrides: str = "{}"  # JSON, of the keys that were not taken from the file

    def __post_init__(self) -> None:
        shape = (*self.demand_mw.shape[:2], len(self.generators.extendable))
        object.__setattr__(self, "new_share", self.new_share.reshape(shape))
        shape = (*shape[:2], int(self.storage.has_inflow.sum()))
        object.__setattr__(self, "inflow_mw", self.inflow_mw.reshape(shape))

    @cached_property
    def stage(self) -> Array:
        """Of each scenario."""
        return np.searchsorted(self.stages.scenarios, np.arange(len(self.scenarios)), "right")

    @cached_property
    def future(self) -> Array:
        """Of each scenario."""
        count = len(self.futures)
        in_each = np.bincount(self.stage) // count
        return np.concatenate([np.repeat(np.arange(count), size) for size in in_each])

    @cached_property
    def outlooks(self) -> list[Outlook]:
        return [Outlook(*pair) for pair in np.ndindex(len(self.stages), len(self.futures))]

    @cached_property
    def outlook(self) -> Array:
        """Of each scenario, as a place in `outlooks`."""
        return np.asarray(self.stage * len(self.futures) + self.future)

    @property
    def overlays(self) -> dict[str, Overlay]:
        """By their fields' names."""
        return {name: value for name, value in vars(self).items() if isinstance(value, Overlay)}

    def with_scenarios(self, kept: Array) -> "Case":
        """With only those that are marked, which must leave each stage's futures alike."""
        if kept.all():
            return self
        starts = np.searchsorted(self.stage[kept], np.arange(1, len(self.stages)))
        names = ("scenarios", "weights", "demand_mw", "available_mw", "new_share", "inflow_mw")
        own = {name: getattr(self, name)[kept] for name in names}
        if len(self.time_set):
            own["time_set"] = self.time_set[kept]
        own |= {name: overlay.in_scenarios(kept) for name, overlay in self.overlays.items()}
        return replace(self, stages=replace(self.stages, scenarios=starts), **own)

    def in_future(self, future: int) -> "Case":
        """The case as it would be, were that future certain."""
        own = self.with_scenarios(self.future == future)
        return replace(own, futures=self.futures.only(future))

    def in_stage(self, stage: int) -> "Case":
        """One year of that stage, without the limits and costs that belong to the whole horizon."""
        return replace(
            self.with_scenarios(self.stage == stage),
            stages=self.stages.only(stage),
            futures=self.futures.in_stage(stage),
            own_limits=self.own_limits.on_operation_in(self.stages.year[stage]),
            capital_budget=np.inf,
            fixed_cost=0.0,
        )

    @cached_property
    def lines(self) -> Lines:
        return Lines(self.corridors, self.links, self.stages, self.buses)

    @property
    def is_secure(self) -> bool:
        """Whether it lists any outage."""
        return bool(len(self.lines.outages))

    @property
    def stores_respond(self) -> bool:
        """Whether it has stores that may leave their schedules after an outage."""
        return self.is_secure and not self.is_preventive and len(self.storage) > 0

    @cached_property
    def outage_chance(self) -> Array:
        """Stages by lines: the share of the time for which one of its circuits or links is out.

        It is NaN where no hours are given.
        """
        circuits = np.maximum(self.lines.existing, 1)
        return np.asarray(circuits * self.lines.column("outage_hours_per_year") / HOURS_PER_YEAR)

    @property
    def periods(self) -> int:
        return len(self.times)

    def times_of(self, scenario: int) -> Array:
        """Its label for each period."""
        return self.time_sets[self.time_set[scenario]] if len(self.time_set) else self.times

    def scenario_name(self, scenario: int) -> str:
        """With its stage's year and its future. It is empty if there is only one."""
        has_others = (self.outlook == self.outlook[scenario]).sum() > 1
        names = [str(self.scenarios[scenario])] * bool(has_others)
        names += [f"{self.stages.year[self.stage[scenario]]:g}"] * (len(self.stages) > 1)
        names += [f"future {self.futures.name[self.future[scenario]]}"] * (len(self.futures) > 1)
        return ", ".join(names)

    def when(self, scenario: int, period: int | None) -> str:
        """The end of a sentence. No period is the whole cycle."""
        times = self.times_of(scenario)
        when = " on average over the cycle" if period is None else f" at {times[period]}"
        name = self.scenario_name(scenario)
        return when * (self.periods > 1) + f" in {name}" * bool(name)

    def loss_of(self, line: int) -> str:
        """What an outage loses, in words."""
        unit = "circuit" if line < self.lines.corridors else "link"
        return f"a {unit} of {self.lines.label(line)}"

    @cached_property
    def net_load_mw(self) -> Array:
        """By scenario and period, all demand less all that existing generators could give."""
        return self.demand_mw.sum(axis=2) - self.available_mw.sum(axis=2)

    @cached_property
    def outage_shed_mw(self) -> Array:
        """Per bus, the fixed load that may be shed after an outage."""
        return np.asarray(np.maximum(self.fixed_mw, 0.0) * self.is_secure)

    @property
    def annualised(self) -> bool:
        return not np.isnan(self.discount_rate)

    def annuity(self, lifetime_years: Array | float) -> Array:
        """The yearly payment that repays an investment of 1; 1 if the case is not annualised."""
        years, rate = np.asarray(lifetime_years, float), self.discount_rate
        if not self.annualised:
            return np.ones_like(years)
        return 1 / years if rate == 0 else rate / -np.expm1(-years * np.log1p(rate))

    def _present_cost(self, price: Array | float, lifetime_years: Array | float) -> Array:
        holding = self.stages.holding(self.discount_rate).sum()
        return np.asarray(np.nan_to_num(price * self.annuity(lifetime_years) * holding))

    @cached_property
    def cost_share(self) -> Array:
        holding = self.stages.holding(self.discount_rate)
        return np.asarray(holding / holding.sum())

    @cached_property
    def circuit_cost(self) -> Array:
        corridors = self.corridors
        cost = self._present_cost(corridors.cost, corridors.lifetime_years)
        return np.where(corridors.max_new > 0, cost, 0.0)

    @cached_property
    def link_cost(self) -> Array:
        return self._present_cost(self.links.cost, self.links.lifetime_years)

    def holding_cost(self, price: Array, lifetime_years: Array) -> Array:
        """Stages by items, from the price of building then: what each unit that is there costs.

        Summed from any stage on, that is the present value of the annuities of a unit built then.
        """
        years_left = from_each_stage(self.stages.holding(self.discount_rate))[:, None]
        whole = np.nan_to_num(price * self.annuity(lifetime_years)) * years_left
        return np.asarray(whole - np.r_[whole[1:], 0 * whole[:1]])

    def in_force(self, column: str) -> Array:
        """By outlook and generator: one of the columns that stages and futures may change."""
        own = self.stages.or_own(getattr(self.stages, column), getattr(self.generators, column))
        return self.futures.or_own(getattr(self.futures, column), own)

    @cached_property
    def co2_price(self) -> Array:
        """By outlook."""
        return self.futures.or_own(self.futures.co2_price, self.stages.co2_price)

    @cached_property
    def co2_cap_t(self) -> Array:
        """By outlook."""
        return self.futures.or_own(self.futures.co2_cap_t, self.stages.co2_cap_t)

    @cached_property
    def fuel_cost(self) -> Array:
        """Scenarios by periods by generators, per MWh. One period may stand for all."""
        return self.timed_cost.over(self.in_force("marginal_cost")[self.outlook, None])

    @cached_property
    def min_mw(self) -> Array:
        """Scenario by generator. A unit must run at this, as far as it is available."""
        is_there = self.stages.has_existing(self.generators)
        return np.where(is_there, self.generators.min_mw, 0.0)[self.stage]

    @cached_property
    def must_run_mw(self) -> Array:
        """As `available_mw`, for what exists."""
        if not (self.least_mw or self.min_mw.any() or self.available_mw.min(initial=0.0) < 0):
            return np.broadcast_to(0.0, self.available_mw.shape)  # which takes no memory
        return np.minimum(self.least_mw.over(self.min_mw[:, None]), self.available_mw)

    @cached_property
    def running_cost(self) -> Array:
        """As `fuel_cost`, with the price of its emissions."""
        carbon = np.outer(self.co2_price, self.generators.co2_t_per_mwh)
        return np.asarray(self.fuel_cost + carbon[self.outlook, None])

    @cached_property
    def yearly_in_future(self) -> Array:
        """How many times each scenario counts in a year of its stage, if its future comes."""
        if not self.annualised:
            return self.weights
        cycles = HOURS_PER_YEAR / (self.periods * self.interval_hours)
        totals = [self.weights[self.outlook == k].sum() for k in range(len(self.outlooks))]
        return np.asarray(self.weights / np.array(totals)[self.outlook] * cycles)

    @cached_property
    def yearly(self) -> Array:
        """The same, times the probability that it does."""
        return np.asarray(self.yearly_in_future * self.futures.probability[self.future])

    @cached_property
    def outlook_weight(self) -> Array:
        """What the cost of operating a year of each outlook is multiplied by."""
        return np.outer(self.stages.running(self.discount_rate), self.futures.probability).ravel()

    @cached_property
    def repeats(self) -> Array:
        """What each scenario's operating cost is multiplied by."""
        return np.asarray(self.yearly * self.stages.running(self.discount_rate)[self.stage])

    def available_with(self, new_mw: Array) -> Array:
        """As `available_mw`, given the new capacity of each extendable generator in each stage."""
        if not new_mw.size:
            return self.available_mw
        available = self.available_mw.copy()
        available[..., self.generators.extendable] += self.new_share * new_mw[self.stage, None]
        return available

    def to_arrays(self) -> Arrays:
        arrays = {}
        for outer in fields(self):
            value = getattr(self, outer.name)
            if is_dataclass(value):
                for inner in fields(value):
                    arrays[f"{outer.name}.{inner.name}"] = np.asarray(getattr(value, inner.name))
            else:
                arrays[outer.name] = np.asarray(value)
        return arrays

    @staticmethod
    def from_arrays(arrays: Arrays) -> "Case":
        """A field that the arrays lack takes its default."""

        def build(kind: Any, prefix: str) -> Any:
            values = {}
            for member in fields(kind):
                if is_dataclass(member.type):
                    values[member.name] = build(member.type, f"{member.name}.")
                elif (array := arrays.get(prefix + member.name)) is not None:
                    values[member.name] = array if array.ndim else array.item()
            return kind(**values)

        case: Case = build(Case, "")
        return case

"""Generators. With availability a, new capacity K, and periods of h hours round the cycle:

    min(min_mw, a * max_mw) <= p <= a * (max_mw + K)
    -h * ramp_down_mw_per_hour <= p[t] - p[t-1] <= h * ramp_mw_per_hour

With a `must_run` share m, the least output is min(m, a) * (max_mw + K) instead.

Output costs `marginal_cost`, and the price of what it emits. After an outage a unit may stop, or
run as it could before, at once and at no cost. Under preventive security it may only fall, and then
one column stands for all the units at a bus:

    the sum of min(min_mw, 0) <= p_after <= the sum of p
"""

from functools import cached_property

import numpy as np

from bbha_mpi.problem.affine import Affine
from bbha_mpi.problem.linear import INF, Array, Arrays
from bbha_mpi.tesp.case.data import Case
from bbha_mpi.tesp.model.component import Component, Range, Size
from bbha_mpi.tesp.model.dispatch import Dispatch, Part
from bbha_mpi.tesp.model.split import Link, Seen, Split


def _least_in_each(group: Array, series: Array) -> Array:
    """By item, in each group of scenarios. `group` is by scenario, and never falls."""
    firsts = np.unique(group, return_index=True)[1]
    return np.minimum.reduceat(series.min(axis=1), firsts, axis=0)


def peak_demand(case: Case) -> float:
    """In MW, and at least 1. It gives the case's scale, and bounds nothing."""
    return max(float(np.abs(case.demand_mw).sum(axis=2).max() + np.abs(case.fixed_mw).sum()), 1.0)


class Generators(Component):
    @property
    def averages(self) -> bool:
        case = self.case
        is_timed = case.least_mw or case.timed_cost or not case.cyclic_ramps
        return not (len(case.generators.extendable) or case.is_preventive or is_timed)

    @cached_property
    def most_mw(self) -> Array:
        """As `available_mw`, with everything built. It is infinite for what is unlimited."""
        case, new = self.case, self.case.generators.extendable
        if not len(new):
            return case.available_mw
        most = case.available_mw.copy()
        new_mw = np.where(case.new_share > 0, case.generators.new_max_mw[new], 0.0)
        most[..., new] += case.new_share * new_mw
        return most

    def sizes(self) -> list[Size]:
        units, stages = self.case.generators, self.case.stages
        new = units.extendable
        most = np.where(stages.may_build(units.earliest_year[new]), units.new_max_mw[new], 0.0)
        price = stages.or_own(stages.new_cost_per_mw, units.new_cost_per_mw)[:, new]
        credit = units.capacity_credit[new]
        least = _least_in_each(self.case.stage, self.case.new_share)
        firm = np.where(np.isnan(credit), least, credit) * stages.keeps_new(units)[:, new]
        return [
            Size("capacity", "new_generation", new, most, price, units.lifetime_years[new], firm)
        ]

    def firm_mw(self) -> Array:
        """By stage and future. Without a `capacity_credit`, a unit counts for the least it has."""
        case, credit = self.case, self.case.generators.capacity_credit
        least = _least_in_each(case.outlook, case.available_mw)
        firm = np.where(np.isnan(credit), least, credit * case.in_force("max_mw"))
        return np.asarray(np.maximum(firm, 0.0).sum(axis=1).reshape(len(case.stages), -1))

    def operate(self, dispatch: Dispatch) -> None:
        case, timeline, new = self.case, dispatch.timeline, self.case.generators.extendable
        available = timeline.own(case.available_mw)
        least = timeline.own(case.must_run_mw) if case.least_mw else timeline.each(case.min_mw)
        least, most = timeline.mean(np.minimum(least, available)), timeline.mean(available)
        running = case.running_cost
        running = timeline.of(running) if case.timed_cost else running[timeline.scenario, 0]
        cost = timeline.weighted_hours[:, None] * running
        if len(after := timeline.outage_period):
            least = np.vstack([least, np.minimum(least[after], 0.0)])
            most = np.vstack([most, np.maximum(most[after], 0.0)])
            cost = np.vstack([cost, np.zeros_like(cost[after])])
        upper = np.where(case.generators.new_max_mw > 0, INF, most) if len(new) else most
        is_held = case.is_preventive and len(after) > 0
        goes_on_as: Array | slice = slice(None)
        if is_held:
            least, upper = (self._by_bus_after(mw, timeline.periods) for mw in (least, upper))
            firsts, place = self._at_buses
            goes_on_as = firsts[place]
        output = dispatch.by_state("generation", least, upper, cost, goes_on_as)
        dispatch.inject(case.generators.bus, [(1.0, output)])
        dispatch.series["generation"] = output[: timeline.periods]
        if len(new):
            own = slice(timeline.periods if is_held else None)
            share = timeline.of(case.new_share)[timeline.period[own]]
            built = dispatch.built("capacity", in_states=not is_held)
            with_new = Affine(most[own, new], [(share, built)])
            dispatch.builder.at_most("generation_limit", output[own, new], with_new)
        if forced := case.least_share:
            rows, built = new[forced.rows], dispatch.built("capacity")[..., forced.rows]
            with_new = Affine(
                least[: timeline.periods, rows], [(timeline.of(forced.values), built)]
            )
            dispatch.builder.at_least("must_run", output[: timeline.periods, rows], with_new)
        if is_held:
            rows = dispatch.tie("no_rise", output[timeline.periods :, firsts], -INF, 0.0)
            dispatch.builder.entries.add(rows[:, place], [(-1.0, output[after])])
        if len(ramped := case.generators.ramped):
            self._limit_ramps(dispatch, output[: timeline.periods, ramped])

    @cached_property
    def _at_buses(self) -> tuple[Array, Array]:
        """The first unit at each bus that has any, and the place of each unit's bus among those."""
        _, firsts, place = np.unique(self.case.generators.bus, True, True)
        return firsts, place

    def _by_bus_after(self, mw: Array, periods: int) -> Array:
        """From states by units, with each bus's sum at its first unit after an outage."""
        (firsts, place), gathered = self._at_buses, mw.copy()
        gathered[periods:] = 0.0
        np.add.at(gathered[periods:].T, firsts[place], mw[periods:].T)
        return gathered

    def _limit_ramps(self, dispatch: Dispatch, output: Array) -> None:
        """The means of two blocks differ by at most the ramp between their midpoints.

        Between two parts the master chooses an output, and both stay within half a ramp of it.
        """
        timeline, part, builder = dispatch.timeline, dispatch.part, dispatch.builder
        units = self.case.generators
        apart = (timeline.hours + timeline.hours[timeline.previous]) / 2
        ramps = apart[:, None] * units.ramps[:, None, units.ramped]
        is_free = timeline.starts_cycle & (not self.case.cyclic_ramps)
        up, down = np.where(is_free[:, None], INF, ramps)
        is_split = part is not None and part.split.link is not Link.SIZE
        inner = slice(int(is_split), None)
        terms = [(1.0, output[inner]), (-1.0, output[timeline.previous][inner])]
        builder.rows("ramp", up[inner].shape, terms, -down[inner], up[inner])
        if part is not None and is_split:
            self._ramp_between_parts(dispatch, part, output, ramps[:, 0] / 2)

    def _ramp_between_parts(
        self, dispatch: Dispatch, part: Part, output: Array, halves: Array
    ) -> None:
        split, builder = part.split, dispatch.builder
        for name, sign, period, number in (
            ("first_ramp", 1.0, 0, split.previous[part.number]),
            ("last_ramp", -1.0, -1, part.number),
        ):
            ends_cycle = split.stop_period[number] == self.case.periods
            up, down = np.where(ends_cycle and not self.case.cyclic_ramps, INF, halves)
            rows = builder.rows(name, len(up), [(sign, output[period])], -down, up)
            builder.shift(rows, [(sign, split.variables["output"][number])])
            dispatch.allow_to_miss(f"{name}_slack", rows)

    def ranges(self, built: Arrays | None = None) -> list[Range]:
        case = self.case
        most = self.most_mw if built is None else case.available_with(built["capacity"])
        return [Range("generation", case.must_run_mw, most, case.running_cost)]

    def running_costs(self, operation: Arrays) -> Arrays:
        case, output = self.case, operation["generation"]
        costs = {"generation": output * case.fuel_cost}
        if case.co2_price.any():
            price = case.co2_price[case.outlook, None, None]
            costs["co2"] = price * (output @ case.generators.co2_t_per_mwh)[..., None]
        return costs

    def hand_over(self, split: Split) -> None:
        if split.link is not Link.SIZE and len(ramped := self.case.generators.ramped):
            least = self.case.must_run_mw[..., ramped].min(axis=(0, 1))
            most = self.most_mw[..., ramped].max(axis=(0, 1))
            width = np.where(most < INF, most - least, peak_demand(self.case))
            split.add("output", Seen.BY_THE_NEXT_TOO, least, most, width=width)

    def handed_over(self, split: Split, operation: Arrays) -> Arrays:
        if "output" not in split.variables:
            return {}
        output = operation["generation"][..., self.case.generators.ramped]
        return {"output": (split.at_ends(output) + split.at_ends(output, 0)) / 2}

"""Generators. With availability a, new capacity K, and periods of h hours round the cycle:

    min(min_mw, a * max_mw) <= p <= a * (max_mw + K)
    |p[t] - p[t-1]| <= h * ramp_mw_per_hour

Output costs `marginal_cost`, and the price of what it emits. After an outage a unit may stop, or
run as it could before, at once and at no cost.
"""

from functools import cached_property

import numpy as np

from bbha_mpi.problem.affine import Affine
from bbha_mpi.problem.linear import INF, Array, Arrays
from bbha_mpi.tesp.model.component import Component, Range, Size
from bbha_mpi.tesp.model.dispatch import Dispatch
from bbha_mpi.tesp.model.split import Link, Seen, Split


class Generators(Component):
    @cached_property
    def _ramped(self) -> Array:
        return np.flatnonzero(np.isfinite(self.case.generators.ramp_mw_per_hour))

    @property
    def averages(self) -> bool:
        return not len(self.case.generators.extendable)

    def sizes(self) -> list[Size]:
        units, stages = self.case.generators, self.case.stages
        new = units.extendable
        most = np.where(stages.may_build(units.earliest_year[new]), units.new_max_mw[new], 0.0)
        price = stages.or_own(stages.new_cost_per_mw, units.new_cost_per_mw)[:, new]
        credit = units.capacity_credit[new]
        firm = np.where(np.isnan(credit), self._least_by_stage(self.case.new_share), credit)
        return [
            Size("capacity", "new_generation", new, most, price, units.lifetime_years[new], firm)
        ]

    def _least_by_stage(self, series: Array) -> Array:
        firsts = np.r_[0, self.case.stages.scenarios]
        return np.minimum.reduceat(series.min(axis=1), firsts, axis=0)

    def firm_mw(self) -> Array:
        """Without a `capacity_credit`, a unit counts for the least that is ever available."""
        case, credit = self.case, self.case.generators.capacity_credit
        credited = credit * case.stages.max_mw
        firm = np.where(np.isnan(credit), self._least_by_stage(case.available_mw), credited)
        return np.asarray(np.maximum(firm, 0.0).sum(axis=1))

    def operate(self, dispatch: Dispatch) -> None:
        case, timeline, new = self.case, dispatch.timeline, self.case.generators.extendable
        available = timeline.own(case.available_mw)
        least = timeline.mean(np.minimum(timeline.each(case.min_mw), available))
        most = timeline.mean(available)
        cost = timeline.weighted_hours[:, None] * case.running_cost[timeline.scenario]
        if len(after := timeline.outage_period):
            least = np.vstack([least, np.minimum(least[after], 0.0)])
            most = np.vstack([most, np.maximum(most[after], 0.0)])
            cost = np.vstack([cost, np.zeros_like(cost[after])])
        upper = np.where(case.generators.new_max_mw > 0, INF, most) if len(new) else most
        output = dispatch.by_state("generation", least, upper, cost)
        dispatch.inject(case.generators.bus, [(1.0, output)])
        dispatch.series["generation"] = output[: timeline.periods]
        if len(new):
            share = timeline.of(case.new_share)[timeline.period]
            with_new = Affine(most[:, new], [(share, dispatch.built("capacity", in_states=True))])
            dispatch.builder.at_most("generation_limit", output[:, new], with_new)
        if len(self._ramped):
            self._limit_ramps(dispatch, output[: timeline.periods, self._ramped])

    def _limit_ramps(self, dispatch: Dispatch, output: Array) -> None:
        """The means of two blocks differ by at most the ramp between their midpoints.

        Between two parts the master chooses an output, and both stay within half a ramp of it.
        """
        timeline, part, builder = dispatch.timeline, dispatch.part, dispatch.builder
        apart = (timeline.hours + timeline.hours[timeline.previous]) / 2
        ramp = np.outer(apart, self.case.generators.ramp_mw_per_hour[self._ramped])
        is_split = part is not None and part.split.link is not Link.SIZE
        inner = slice(int(is_split), None)
        terms = [(1.0, output[inner]), (-1.0, output[timeline.previous][inner])]
        builder.rows("ramp", ramp[inner].shape, terms, -ramp[inner], ramp[inner])
        if part is not None and is_split:
            between, half = part.split.variables["output"], ramp[0] / 2
            for name, period, number in (
                ("first_ramp", 0, part.split.previous[part.number]),
                ("last_ramp", -1, part.number),
            ):
                rows = builder.rows(name, len(half), [(1.0, output[period])], -half, half)
                builder.shift(rows, [(1.0, between[number])])
                dispatch.allow_to_miss(f"{name}_slack", rows)

    def ranges(self, built: Arrays | None = None) -> list[Range]:
        case = self.case
        most = case.most_mw if built is None else case.available_with(built["capacity"])
        cost, is_unlimited = case.running_cost[:, None], np.isinf(case.generators.new_max_mw)
        return [Range("generation", case.must_run_mw, most, cost, is_unlimited=is_unlimited)]

    def running_costs(self, operation: Arrays) -> Arrays:
        case, output = self.case, operation["generation"]
        costs = {"generation": output * case.fuel_cost[case.stage, None]}
        if case.stages.co2_price.any():
            price = case.stages.co2_price[case.stage, None, None]
            costs["co2"] = price * (output @ case.generators.co2_t_per_mwh)[..., None]
        return costs

    def hand_over(self, split: Split) -> None:
        if split.link is not Link.SIZE and len(ramped := self._ramped):
            least = self.case.must_run_mw[..., ramped].min(axis=(0, 1))
            most = self.case.most_mw[..., ramped].max(axis=(0, 1))
            split.add("output", Seen.BY_THE_NEXT_TOO, least, most, width=most - least)

    def handed_over(self, split: Split, operation: Arrays) -> Arrays:
        if "output" not in split.variables:
            return {}
        output = operation["generation"][..., self._ramped]
        return {"output": (split.at_ends(output) + split.at_ends(output, 0)) / 2}

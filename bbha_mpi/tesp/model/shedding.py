"""Load that is not served, at the `curtailment_cost` v. With demand D:

    0 <= shed <= max(D, 0)

What is shed stays shed after an outage. More may be interrupted then, of the fixed load F too:

    shed + covered + uncovered <= max(D, 0) + max(F, 0)

An outage that has hours a year pays v on `uncovered`, for that share of the time. One that has none
may interrupt only load that is *at risk*, which is paid for once, however many outages threaten it:

    covered <= at_risk

The price of that is a little under v less the dearest running cost, which is the least that serving
the load could save. So it never pays to shed load in advance, only to take it out of risk.
"""

from functools import cached_property

import numpy as np

from bbha_mpi.problem.linear import INF, Array, Arrays
from bbha_mpi.tesp.model.component import Component, Range
from bbha_mpi.tesp.model.dispatch import Dispatch
from bbha_mpi.tesp.model.timeline import Timeline

RISK_SHARE = 0.99  # of what serving a load saves, that putting it at risk costs
AS_DEAR = 0.999  # of v, from which running a generator is no better than shedding


class Shedding(Component):
    """Its columns are for each of `buses`.

    Those called `shed` go on after an outage as `covered`, or as `uncovered` if none is at risk.
    """

    @cached_property
    def _has_hours(self) -> Array:
        """By listed outage."""
        lines = self.case.lines
        return np.isfinite(lines.column("outage_hours_per_year")[lines.outages])

    @property
    def has_risk(self) -> bool:
        """Whether load can be at risk."""
        return not self._has_hours.all()

    @property
    def averages(self) -> bool:
        return not self._has_hours.any()

    @cached_property
    def buses(self) -> Array:
        case = self.case
        is_loaded = (case.demand_mw.max(axis=(0, 1)) > 0) | (case.outage_shed_mw > 0)
        return np.flatnonzero(is_loaded & case.allow_curtailment)

    @cached_property
    def risk_cost(self) -> Array:
        """Of a MWh at risk, by outlook, period and bus."""
        case = self.case
        prices = []
        for outlook in range(len(case.outlooks)):
            running = case.running_cost[case.outlook == outlook]
            costs = np.unique(np.r_[0.0, np.maximum(running, 0.0).ravel()])
            cheaper = np.searchsorted(costs, AS_DEAR * case.curtailment_cost)
            dearest = costs[np.maximum(cheaper - 1, 0)]
            prices.append(RISK_SHARE * (case.curtailment_cost - dearest))
        return np.array(prices)

    def operate(self, dispatch: Dispatch) -> None:
        case, timeline, buses = self.case, dispatch.timeline, self.buses
        periods, after = timeline.periods, timeline.outage_period
        demand = timeline.mean(np.maximum(timeline.own(case.demand_mw)[:, buses], 0.0))
        load = demand + case.outage_shed_mw[buses]
        # Shedding would go where it is cheapest, so a block's mean cost would not be a relaxation.
        cost = timeline.least(case.curtailment_cost)[:, buses] * timeline.weighted_hours[:, None]
        chance = self._chance(timeline)[:, None]
        expected_cost = cost[after] * np.nan_to_num(chance)

        cost_after = 0 * expected_cost if self.has_risk else expected_cost
        most = np.r_[demand, load[after]]
        shed = dispatch.by_state("shed", 0.0, most, np.r_[cost, cost_after], goes_on_as=None)
        before, more = shed[:periods], shed[periods:]
        dispatch.series["shed"] = before
        dispatch.inject_as_scheduled(buses, [(1.0, before)])
        dispatch.inject_after_outages(buses, [(1.0, more)])
        in_all = dispatch.tie("shed_limit", more, -INF, load[after])
        dispatch.builder.entries.add(in_all, [(1.0, before[after])])
        if dispatch.part and dispatch.part.split.may_fall_short:
            self._allow_shortfall(dispatch)
        if self.has_risk:
            self._cover(dispatch, more, load)
        if self.has_risk and self._has_hours.any():
            most = np.r_[0 * demand, load[after] * np.isfinite(chance)]
            cost = np.r_[0 * cost, expected_cost]
            uncovered = dispatch.by_state("uncovered", 0.0, most, cost, goes_on_as=None)
            dispatch.inject(buses, [(1.0, uncovered)])
            dispatch.builder.entries.add(in_all, [(1.0, uncovered[periods:])])

    def _allow_shortfall(self, dispatch: Dispatch) -> None:
        """Slack that lets a part price a point with too little built. No plan may use it."""
        buses = np.flatnonzero(self.case.demand_mw.max(axis=(0, 1)) + self.case.fixed_mw > 0)
        short = dispatch.builder.columns("shortfall", (dispatch.timeline.periods, len(buses)))
        dispatch.slacks.append(short)
        dispatch.inject_as_scheduled(buses, [(1.0, short)])

    def _chance(self, timeline: Timeline) -> Array:
        """Of each state after an outage. An outage of no line in particular is taken as certain."""
        lost = timeline.lost[timeline.periods :]
        chance = self.case.outage_chance[
            timeline.stage[timeline.outage_period], np.maximum(lost, 0)
        ]
        return np.where(lost >= 0, chance, 1.0)

    def _cover(self, dispatch: Dispatch, covered: Array, load: Array) -> None:
        timeline = dispatch.timeline
        outlook = self.case.outlook[timeline.scenario]
        cost = np.zeros(load.shape)
        for own in np.unique(outlook).tolist():
            least = timeline.least(self.risk_cost[own])
            cost[outlook == own] = least[np.ix_(outlook == own, self.buses)]
        cost *= timeline.weighted_hours[:, None]
        at_risk = dispatch.builder.columns("at_risk", load.shape, 0.0, load, cost)
        dispatch.columns["at_risk"] = at_risk
        dispatch.avoid(covered)
        rows = dispatch.tie("covered", covered, -INF, 0.0)
        dispatch.builder.entries.add(rows, [(-1.0, at_risk[timeline.outage_period])])

    def interrupting(self, dispatch: Dispatch) -> tuple[Array, Array]:
        """States by items: all the columns that interrupt load, and those that are paid for."""
        more = dispatch.columns["shed"]
        if not self.has_risk:
            return more, more
        uncovered = dispatch.columns.get("uncovered", more[:, :0])
        return np.hstack([more, uncovered]), uncovered

    def ranges(self, built: Arrays | None = None) -> list[Range]:
        case = self.case
        most = np.maximum(case.demand_mw[..., self.buses], 0.0)
        return [Range("shed", np.zeros(1), most, case.curtailment_cost[:, self.buses].min(axis=0))]

    def report(self, dispatch: Dispatch, x: Array, point: Array) -> Arrays:
        periods = dispatch.timeline.periods
        series = {}
        for name in dispatch.columns.keys() & {"shed", "at_risk"}:
            series[name] = np.zeros((periods, len(self.case.buses)))
            series[name][:, self.buses] = np.maximum(x[dispatch.columns[name][:periods]], 0.0)
        return series

    def running_costs(self, operation: Arrays) -> Arrays:
        costs = {"curtailment": operation["shed"] * self.case.curtailment_cost}
        if "at_risk" in operation:
            costs["outage_curtailment"] = operation["at_risk"] * self.risk_cost[self.case.outlook]
        return costs

"""Load that is not served, at `curtailment_cost`. With demand D:

    0 <= r <= max(D, 0)

What is shed stays shed after an outage. More may be shed then, of the fixed load F too:

    0 <= r + r_after <= max(D, 0) + max(F, 0)

That is paid for in full, as a penalty, or else for the outage's share of the year.
"""

from functools import cached_property

import numpy as np

from bbha_mpi.problem.linear import INF, Array, Arrays
from bbha_mpi.tesp.model.component import Component, Range
from bbha_mpi.tesp.model.dispatch import Dispatch


class Shedding(Component):
    """Its columns have r in the intact states and r_after in the others, for each of `buses`."""

    @property
    def averages(self) -> bool:
        return bool((self.case.outage_weight == 1).all())

    def weight(self, lost: Array) -> Array:
        """By state, on the cost of what is shed there."""
        return np.r_[self.case.outage_weight, 1.0][np.maximum(lost, -1)]

    @cached_property
    def buses(self) -> Array:
        case = self.case
        is_loaded = (case.demand_mw.max(axis=(0, 1)) > 0) | (case.outage_shed_mw > 0)
        return np.flatnonzero(is_loaded & case.allow_curtailment)

    def operate(self, dispatch: Dispatch) -> None:
        case, timeline, buses = self.case, dispatch.timeline, self.buses
        most = timeline.mean(np.maximum(timeline.own(case.demand_mw)[:, buses], 0.0))
        # Shedding would go where it is cheapest, so a block's mean cost would not be a relaxation.
        cost = timeline.least(case.curtailment_cost)[:, buses] * timeline.weighted_hours[:, None]
        if len(after := timeline.outage_period):
            most = np.vstack([most, most[after] + case.outage_shed_mw[buses]])
        cost = cost[timeline.period] * self.weight(timeline.lost)[:, None]
        shed = dispatch.by_state("shed", 0.0, most, cost)
        before, more = shed[: timeline.periods], shed[timeline.periods :]
        dispatch.inject_as_scheduled(buses, [(1.0, before)])
        dispatch.series["shed"] = before
        dispatch.inject_after_outages(buses, [(1.0, more)])
        rows = dispatch.tie("shed_limit", more, -INF, most[timeline.periods :])
        dispatch.builder.entries.add(rows, [(1.0, before[after])])

    def ranges(self, built: Arrays | None = None) -> list[Range]:
        case = self.case
        most = np.maximum(case.demand_mw[..., self.buses], 0.0)
        return [Range("shed", np.zeros(1), most, case.curtailment_cost[:, self.buses].min(axis=0))]

    def report(self, dispatch: Dispatch, x: Array, point: Array) -> Arrays:
        shed = np.zeros((dispatch.timeline.periods, len(self.case.buses)))
        shed[:, self.buses] = x[dispatch.series["shed"]]
        return {"shed": shed}

    def running_costs(self, operation: Arrays) -> Arrays:
        return {"curtailment": operation["shed"] * self.case.curtailment_cost}

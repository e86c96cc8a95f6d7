"""The solution of an LP over blocks, and its spread back over the case's periods."""

from dataclasses import dataclass

import numpy as np

from bbha_mpi.problem.linear import Array, Arrays
from bbha_mpi.tesp.model.blocks import BlockDispatch

OUTAGE_COLUMNS = ("scenario", "period", "line", "shed_mw", "shed_cost", "pressure")


@dataclass(frozen=True)
class Operation:
    """Arrays other than `x` are per state. Duals are per MW over a whole block."""

    dispatch: BlockDispatch
    feasible: bool  # if not, all of this is from the phase-one LP
    value: float
    x: Array
    flow: Array
    price: Array  # of each bus's balance
    congestion: Array  # of each corridor's limit
    size_duals: Array  # reduced costs, as `Dispatch.sizes` has them

    def detail(self, more: Arrays | None = None) -> Arrays:
        """Each series by scenario, period and item, in MW, MWh and cost per MWh.

        Beside those are each size, flat and stage after stage, and the `outages`. A form of the
        network may give `more` series, by state.
        """
        dispatch, timeline = self.dispatch, self.dispatch.timeline
        block = timeline.block_of[timeline.scenarios]
        price = np.zeros_like(self.price[: timeline.periods])
        np.add.at(price, timeline.period, self.price)
        series = dispatch.report(self.x, self.x) | {"flow": self.flow} | (more or {})
        series["price"] = price / timeline.weighted_hours[:, None]
        detail = {name: values[block] for name, values in series.items()}
        detail["level"] = self._levels(series["level"], block)
        for name, numbers in dispatch.model.decisions.numbers.items():
            detail[name] = self.x[dispatch.places[numbers]].ravel()
        return detail | {"outages": self._outages(block)}

    def _levels(self, at_ends: Array, block: Array) -> Array:
        """Within a block a level moves evenly, so count back from the block's last period."""
        case, timeline = self.dispatch.case, self.dispatch.timeline
        if timeline.periods == block.size:
            return np.asarray(at_ends[block])
        rise = (at_ends - at_ends[timeline.previous]) / timeline.hours[:, None]
        ahead = np.zeros(block.shape)
        for period in [*range(case.periods)][::-1] * 2:
            following = (period + 1) % case.periods
            same = block[:, following] == block[:, period]
            ahead[:, period] = same * (ahead[:, following] + case.interval_hours)
        return np.asarray(at_ends[block] - ahead[..., None] * rise[block])

    def _outages(self, block: Array) -> Array:
        """A row of `OUTAGE_COLUMNS` for each period and outage that sheds load or has a price."""
        dispatch, timeline = self.dispatch, self.dispatch.timeline
        case, after = dispatch.case, slice(timeline.periods, None)
        shed, paid = (self.x[k[after]] for k in dispatch.model.shedding.interrupting(dispatch))
        buses = dispatch.model.shedding.buses[: paid.shape[1]]
        pressure = np.abs(self.price[after]).sum(axis=1)
        rows = []
        for k in np.flatnonzero((pressure > 1e-9) | (shed.sum(axis=1) > 1e-9)):
            for position, period in np.argwhere(block == timeline.outage_period[k]):
                scenario = timeline.scenarios[position]
                cost = paid[k] @ case.curtailment_cost[period, buses]
                cost *= case.repeats[scenario] * case.interval_hours
                line = timeline.lost[after][k]
                cost *= np.nan_to_num(case.outage_chance[case.stage[scenario], line])
                rows.append((scenario, period, line, shed[k].sum(), cost, pressure[k]))
        return np.array(rows, float).reshape(-1, len(OUTAGE_COLUMNS))

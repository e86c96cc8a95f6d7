"""An operating LP's solution, and its spread back over periods and buses."""

from dataclasses import dataclass

import numpy as np

from bbha_mpi.problem.linear import Array, Arrays
from bbha_mpi.tesp.operation.dispatch import Dispatch

# Scenario by period by something, as `Operation.detail` names them.
SERIES = ("generation", "link", "shed", "charge", "discharge", "level", "flow", "price")
OUTAGE_COLUMNS = ("scenario", "period", "corridor", "shed_mw", "shed_cost", "pressure")


@dataclass(frozen=True)
class Operation:
    """Arrays other than `x` are per state. Duals are per MW over a whole block."""

    dispatch: Dispatch
    feasible: bool  # if not, all of this is from the phase-one LP
    value: float
    x: Array
    flow: Array
    price: Array  # of each bus's balance
    congestion: Array  # of each corridor's limit
    size_duals: Array  # reduced costs of storage energy, then power

    def detail(self) -> Arrays:
        """The operation in every period of its scenarios, in MW, MWh and cost per MWh.

        What is built is listed for each stage in turn: storage by bus, and `capacity` by extendable
        generator.
        """
        dispatch, x = self.dispatch, self.x
        case, states = dispatch.case, dispatch.states
        block = states.block_of[states.scenarios]

        def per_bus(values: Array, buses: Array) -> Array:
            spread = np.zeros((*values.shape[:-1], len(case.buses)))
            spread[..., buses] = values
            return spread

        stores, level = case.storage.buses, x[dispatch.level]
        rise = (level - level[states.previous]) / states.hours[:, None]
        charge = x[dispatch.charge] if dispatch.charge.size else np.maximum(rise, 0)
        efficiency = case.storage.efficiency[stores]
        discharge = np.maximum(efficiency * charge - np.sqrt(efficiency) * rise, 0)
        # Within a block the level moves evenly: count back from the block's last period.
        ahead = np.zeros(block.shape)
        for period in [*range(case.periods)][::-1] * 2:
            following = (period + 1) % case.periods
            same = block[:, following] == block[:, period]
            ahead[:, period] = same * (ahead[:, following] + case.interval_hours)
        price = np.zeros_like(self.price[: states.blocks])
        np.add.at(price, states.block, self.price)
        power = x[dispatch.power] if dispatch.power.size else 0 * x[dispatch.energy]
        return {
            "generation": x[dispatch.generation][block],
            "link": x[dispatch.link][block],
            "shed": per_bus(x[dispatch.shed], dispatch.shed_buses)[block],
            "charge": per_bus(charge, stores)[block],
            "discharge": per_bus(discharge, stores)[block],
            "level": per_bus(level[block] - ahead[..., None] * rise[block], stores),
            "flow": self.flow[block],
            "price": (price / states.weighted_hours[:, None])[block],
            "energy": per_bus(x[dispatch.energy], stores).ravel(),
            "power": per_bus(power, stores).ravel(),
            "capacity": x[dispatch.capacity].ravel(),
            "outages": self._outages(block),
        }

    def _outages(self, block: Array) -> Array:
        """A row of `OUTAGE_COLUMNS` for each period and outage that sheds load or has a price."""
        dispatch, states = self.dispatch, self.dispatch.states
        case = dispatch.case
        shed = self.x[dispatch.extra_shed]
        pressure = np.abs(self.price[states.blocks :]).sum(axis=1)
        rows = []
        for k in np.flatnonzero((pressure > 1e-9) | (shed.sum(axis=1) > 1e-9)):
            places = np.argwhere(block == states.outage_block[k])
            for position, period in places:
                scenario = states.scenarios[position]
                cost = shed[k] @ case.curtailment_cost[period, dispatch.shed_buses]
                cost *= case.repeats[scenario] * case.interval_hours
                corridor = states.lost[states.blocks + k]
                rows.append((scenario, period, corridor, shed[k].sum(), cost, pressure[k]))
        return np.array(rows, float).reshape(-1, len(OUTAGE_COLUMNS))

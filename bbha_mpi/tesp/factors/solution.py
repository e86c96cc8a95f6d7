"""A part's solution by shift factors."""

from functools import cached_property

import numpy as np

from bbha_mpi.problem.linear import Array, Arrays
from bbha_mpi.tesp.factors.full_duals import FullDuals
from bbha_mpi.tesp.factors.indexing import places_in
from bbha_mpi.tesp.factors.model import FactorModel
from bbha_mpi.tesp.factors.restricted_lp import RestrictedLp
from bbha_mpi.tesp.model.timeline import INTACT
from bbha_mpi.tesp.operation.part_solution import PartSolution, States

IMPRECISE = 1e-8  # of a part's value


class FactorSolution(PartSolution):
    """Its states after an outage are those that have a price or interrupt load."""

    model: FactorModel

    def __init__(self, point: Array, lp: RestrictedLp, duals: FullDuals) -> None:
        task, keys, feasible = lp.task, lp.task.keys, not lp.misses
        self._lp, self._network = lp, task.network
        self._rounding = duals.rounding
        interrupted = lp.move_mw * task.model.interrupts[lp.held.moves.place]
        after = np.union1d(duals.states, lp.held.moves.state[interrupted > 0])
        self._keys = np.r_[keys.state(np.arange(task.periods), INTACT), after]
        self._prices = np.zeros((len(self._keys), duals.prices.shape[1]))
        self._prices[: task.periods] = duals.intact_prices
        self._prices[task.periods + np.searchsorted(after, duals.states)] = duals.prices

        # Each state's own prices ask more of the fractions than its rows did, one by one.
        steering_cost = task.network.least_steering_cost(keys.lost(self._keys), self._prices)
        rise = steering_cost - lp.steering_cost
        value = (lp.cost if feasible else lp.objective) + max(rise, 0.0)
        height = min(value, lp.objective + rise - duals.doubt)
        super().__init__(
            task.model, point, task.problem, lp.x, value, height, duals.duals, feasible
        )

        place = 1 + places_in(after, lp.held.moves.state)
        self._interrupted_mw, self._cost = (
            np.bincount(place, by_move, 1 + len(after))[1:]
            for by_move in (interrupted, lp.held.move_cost * lp.move_mw)
        )

    @cached_property
    def states(self) -> States:
        keys, buses = self._lp.task.keys, self.model.parts.network.buses
        period, lost = keys.period(self._keys), keys.lost(self._keys)
        return States(period, lost, self._prices[:, :buses], self._interrupted_mw, self._cost)

    @property
    def is_imprecise(self) -> bool:
        """Whether prices of a prohibitive size have swamped the costs that are paid."""
        scale = max(abs(self.value), self.model.parts.least_cost)
        return self.feasible and self._rounding > IMPRECISE * scale

    @property
    def binding_rows(self) -> Array:
        lp = self._lp
        is_after = lp.held.row_lost != INTACT
        return np.asarray(lp.held.rows[is_after & lp.held.is_route & (lp.duals != 0)])

    def _slope_through_network(self) -> Array:
        slope = np.zeros(len(self.point))
        slope[: self.model.parts.decisions.count] = self._network.slope(
            self.states.lost, self._prices
        )
        return slope

    def _network_series(self) -> Arrays:
        lp, parts = self._lp, self.model.parts
        series = {"flow": self._network.corridor_flows(lp.flows, lp.fraction_mw)}
        if parts.network.is_shifter.any():
            steering = self.x[self.model.shifts[: lp.task.periods]]
            series["shift_deg"] = self.model.models.options.shift_deg(steering)
        return series

    def _on_routes(self, routes: Array) -> tuple[Array, Array]:
        lp, network, periods = self._lp, self.model.parts.network, self._lp.task.periods
        gone, grid = self._network.lost_route(self.states.lost), self._network.grid
        inputs = np.vstack([lp.inputs[:periods], lp.inputs_in(self._keys[periods:])])
        angles = self._network.factors.angles(inputs, gone)
        across = angles[:, network.start[routes]] - angles[:, network.end[routes]]
        across -= self._network.factors.offsets(inputs)[:, routes]

        rows = lp.task.keys.row(self._keys[:, None], routes)
        duals = np.append(lp.duals, 0.0)[places_in(lp.held.rows, rows)]
        circuits = grid.circuits[routes] - (gone[:, None] == routes)
        limit_price = np.divide(-duals, circuits, np.zeros(duals.shape), where=circuits > 0)
        return across / network.reactance[routes], limit_price

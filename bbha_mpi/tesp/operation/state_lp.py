"""The network in one period alone, for starting longer LPs and for screening outages."""

import numpy as np

from bbha_mpi.problem.linear import Array, LinearModel
from bbha_mpi.problem.solver import LpSolution, Solver, Status
from bbha_mpi.problem.warm_lp import WarmLp
from bbha_mpi.tesp.operation.network import INTACT
from bbha_mpi.tesp.operation.part_model import StateModel


class StateLp:
    def __init__(self, solver: Solver, state: StateModel) -> None:
        self._state, self._intact, self._after = state, WarmLp(solver), WarmLp(solver)

    def bases(self, scenario: int, periods: Array, plan: Array) -> Array:
        """A row for each period: its optimal basis with no storage or ramps."""
        state, shares = self._state, self._state.hull.shares(plan)
        table, rhs = state.columns(scenario, periods, True), state.rhs(scenario, periods)
        table[1:, :, state.flow] = np.array(state.hull.bounds(shares, INTACT))[:, None]
        bases = np.full((len(periods), state.width + state.height), Status.AT_LOWER, np.int8)
        bases[:, state.width :] = Status.BASIC
        for period in range(len(periods)):
            if self._solve(self._intact, table[:, period], rhs[period]).optimal:
                bases[period] = self._intact.basis()
        return bases

    def after_outage(
        self, scenario: int, period: int, lost: int, plan: Array, shed: Array, stored: Array
    ) -> float:
        """The cost of shedding more, given each bus's shedding and injection from storage."""
        state, periods = self._state, np.array([period])
        table, rhs = state.columns(scenario, periods, False)[:, 0], state.rhs(scenario, periods)[0]
        table[1:, state.flow] = state.hull.bounds(state.hull.shares(plan), lost)
        table[2, state.shed] = np.maximum(table[2, state.shed] - shed[state.shed_buses], 0.0)
        rhs[: len(shed)] -= shed + stored
        return self._solve(self._after, table, rhs).objective

    def _solve(self, lp: WarmLp, table: Array, rhs: Array) -> LpSolution:
        continuous = np.zeros(self._state.width, bool)
        cost, lower, upper = table
        return lp.solve(LinearModel(cost, lower, upper, continuous, self._state.matrix, rhs, rhs))

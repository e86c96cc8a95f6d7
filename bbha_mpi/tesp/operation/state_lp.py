"""The network in one period alone, for starting longer LPs and for screening outages."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from bbha_mpi.problem.linear import INF, Array, LinearModel
from bbha_mpi.problem.recourse import elastic
from bbha_mpi.problem.solver import LpSolution, Solver, Status
from bbha_mpi.problem.warm_lp import WarmLp
from bbha_mpi.tesp.operation.network import INTACT
from bbha_mpi.tesp.operation.part_model import Built, StateModel

CALM = 0.4  # of a rating, up to which a flow is free in the calmest dispatch
STEPS = ((0.25, 1.0), (0.35, 5.0))  # further shares of the rating, each with its cost


class After(NamedTuple):
    """A period after some outage: its columns' cost and bounds, the flows' apart, and its loads."""

    table: Array
    rhs: Array


class StateLp:
    def __init__(self, solver: Solver, state: StateModel) -> None:
        self._solver, self._state = solver, state
        self._intact, self._after, self._calm = (WarmLp(solver) for _ in range(3))

    @cached_property
    def _in_steps(self) -> sp.csr_array:
        """The matrix with the flows' columns again, for each step in each direction."""
        matrix = self._state.matrix
        return sp.hstack([matrix, *[matrix[:, self._state.flow]] * (2 * len(STEPS))], format="csr")

    def bases(self, scenario: int, periods: Array, plan: Array, built: Built) -> Array:
        """A row for each period: its optimal basis with no storage or ramps."""
        state, shares = self._state, self._state.hull.shares(plan)
        table = state.columns(scenario, periods, built, True)
        rhs = state.rhs(scenario, periods, built)
        table[1:, :, state.flow] = np.array(state.hull.bounds(shares, INTACT))[:, None]
        bases = np.full((len(periods), state.width + state.height), Status.AT_LOWER, np.int8)
        bases[:, state.width :] = Status.BASIC
        for period in range(len(periods)):
            if self._intact.solve(_model(table[:, period], state.matrix, rhs[period])).optimal:
                bases[period] = self._intact.basis()
        return bases

    def after(self, scenario: int, period: int, built: Built, shed: Array, stored: Array) -> After:
        """Given each bus's shedding and injection from storage."""
        state, periods = self._state, np.array([period])
        table = state.columns(scenario, periods, built, False)[:, 0]
        rhs = state.rhs(scenario, periods, built)[0]
        table[2, state.shed] = np.maximum(table[2, state.shed] - shed[state.shed_buses], 0.0)
        rhs[: len(shed)] -= shed + stored
        return After(table, rhs)

    def shedding(self, after: After, shares: Array, lost: int) -> LpSolution:
        """Its objective is the cost of shedding more."""
        return self._after.solve(self._losing(after, shares, lost))

    def shortfall(self, after: After, shares: Array, lost: int) -> LpSolution:
        """The phase-one LP, for where no shedding would do."""
        model = self._losing(after, shares, lost)
        return self._solver.lp(elastic(model, np.arange(self._state.height))).solve()

    def _losing(self, after: After, shares: Array, lost: int) -> LinearModel:
        table = after.table.copy()
        table[1:, self._state.flow] = self._state.hull.bounds(shares, lost)
        return _model(table, self._state.matrix, after.rhs)

    def calmest(self, after: After, shares: Array) -> Array | None:
        """Each corridor's flow in a dispatch that sheds no more, and loads the circuits least."""
        state, hull, table = self._state, self._state.hull, after.table.copy()
        low, high = np.clip(hull.bounds(shares), [[-INF], [0.0]], [[0.0], [INF]])
        table[:, state.shed], table[1:, state.flow] = 0.0, (CALM * low, CALM * high)
        none, weight = np.zeros(len(low)), hull.circuits.astype(float)
        for share, price in STEPS:
            table = np.c_[table, [price * weight, none, share * high]]
            table = np.c_[table, [-price * weight, share * low, none]]
        found = self._calm.solve(_model(table, self._in_steps, after.rhs))
        if not found.optimal:
            return None
        flow = found.x[state.flow] + found.x[state.width :].reshape(-1, len(low)).sum(axis=0)
        return np.asarray((flow * hull.circuits) @ hull.to_corridors)


def _model(table: Array, matrix: sp.csr_array, rhs: Array) -> LinearModel:
    cost, lower, upper = table
    return LinearModel(cost, lower, upper, np.zeros(len(cost), bool), matrix, rhs, rhs)

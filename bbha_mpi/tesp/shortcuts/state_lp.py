"""The network in one state alone, for starting longer LPs and for cuts from single outages.

Such an LP is cut out of a part's: it has that state's own columns, and its balances and cycles.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from bbha_mpi.problem.linear import INF, Array, LinearModel
from bbha_mpi.problem.recourse import elastic
from bbha_mpi.problem.solver import LpSolution, Solver, Status
from bbha_mpi.problem.warm_lp import WarmLp
from bbha_mpi.tesp.model.timeline import ELSEWHERE
from bbha_mpi.tesp.operation.part_model import Contents, PartModels, SparseModel

NO_MATRIX = sp.csr_array((0, 0))


class After(NamedTuple):
    """A period after some outage: its columns' cost and bounds, and its loads.

    A flow's bounds are only those that hold it where it was.
    """

    table: Array
    rhs: Array
    matrix: sp.csr_array | None  # if it has one of its own


class _Layout(NamedTuple):
    matrix: sp.csr_array
    flow: Array
    shed: Array


class StateLp:
    def __init__(self, solver: Solver, models: PartModels) -> None:
        self._solver, self._models = solver, models
        self._intact, self._after = WarmLp(solver), WarmLp(solver)

    @cached_property
    def layout(self) -> _Layout:
        parts = self._models.parts
        held = np.flatnonzero(~parts.model.storage.fleet.may_idle)
        model = SparseModel(self._models, 0, Contents(tuple(held.tolist())))
        columns, shed = model.usual_columns[0], model.dispatch.columns["shed"][0]
        own = [np.searchsorted(columns, some) for some in (model.flows[0], shed)]
        return _Layout(model.matrix[model.rows[0]][:, columns], *own)

    def _or_usual(self, matrix: sp.csr_array | None) -> sp.csr_array:
        return self.layout.matrix if matrix is None else matrix

    def bases(self, model: SparseModel, problem: LinearModel) -> Array:
        """A row for each period: its optimal basis with no storage or ramps."""
        matrix, periods = self.layout.matrix, model.timeline.periods
        columns = model.usual_columns[:periods]
        table = np.array([problem.cost, problem.lower, problem.upper])[:, columns]
        rhs = problem.row_lower[model.rows[:periods]]
        rhs[:, : model.dispatch.load.shape[1]] = model.dispatch.load[:periods]
        bases = np.full((periods, sum(matrix.shape)), Status.AT_LOWER, np.int8)
        bases[:, matrix.shape[1] :] = Status.BASIC
        for period in range(periods):
            own = self._or_usual(_own_matrix(model, period))
            if self._intact.solve(_model(table[:, period], own, rhs[period])).optimal:
                bases[period] = self._intact.basis()
        return bases

    def after(self, number: int, point: Array, period: int) -> After:
        """One period of a part, with nothing shed beforehand and no store at work.

        Any load may be at risk, and what the outage interrupts of it pays the price of that.
        """
        model = SparseModel(self._models, number, Contents((), ((period, ELSEWHERE),)))
        problem, x = model.builder.at(point, NO_MATRIX), np.zeros(model.width)
        at_risk = model.dispatch.columns["at_risk"][period]
        x[at_risk] = problem.upper[at_risk]
        problem.cost[model.dispatch.columns["shed"][-1]] = problem.cost[at_risk]
        return _after_outages(model, problem, model.matrix @ x)[0]

    def intact(self, model: SparseModel, point: Array, stored: Array, periods: Array) -> Array:
        """What is shed in those periods, by period, if no outage counts and stores give so much.

        `stored` is periods by buses. It is NaN where that cannot be operated.
        """
        problem, shed = model.builder.at(point, NO_MATRIX), self.layout.shed
        table = np.array([problem.cost, problem.lower, problem.upper])
        found = np.full((len(periods), len(shed)), np.nan)
        for place, period in enumerate(periods.tolist()):
            rhs = problem.row_lower[model.rows[period]]
            rhs[: stored.shape[1]] -= stored[period]
            matrix = self._or_usual(_own_matrix(model, period))
            solution = self._intact.solve(
                _model(table[:, model.usual_columns[period]], matrix, rhs)
            )
            if solution.optimal:
                found[place] = solution.x[shed]
        return found

    def shedding(self, after: After, flow_limits: Array) -> LpSolution:
        """Its objective is the cost of shedding more."""
        return self._after.solve(self._within(after, flow_limits))

    def shortfall(self, after: After, flow_limits: Array) -> LpSolution:
        """The phase-one LP, for where no shedding would do."""
        model = self._within(after, flow_limits)
        return self._solver.lp(elastic(model, np.arange(len(after.rhs)))).solve()

    def _within(self, after: After, flow_limits: Array) -> LinearModel:
        table = after.table.copy()
        table[1:, self.layout.flow] = np.clip(table[1:, self.layout.flow], *flow_limits)
        return _model(table, self._or_usual(after.matrix), after.rhs)


def _after_outages(model: SparseModel, problem: LinearModel, used: Array) -> list[After]:
    """`used` is what the intact states' columns add to each row."""
    lower, upper = problem.lower, problem.upper
    lower[model.flows], upper[model.flows] = -INF, INF
    least, most = problem.row_lower - used, problem.row_upper - used
    for columns, rows in model.dispatch.ties:
        own = lower[columns], upper[columns]
        lower[columns], upper[columns] = np.clip(least[rows], *own), np.clip(most[rows], *own)
    table = np.array([problem.cost, lower, upper])
    return [
        After(
            table[:, model.usual_columns[state]],
            least[model.rows[state]],
            _own_matrix(model, state),
        )
        for state in range(model.timeline.periods, model.timeline.states)
    ]


def _own_matrix(model: SparseModel, state: int) -> sp.csr_array | None:
    """The matrix of one state. None if all have the same, as unless DC lines' shares vary."""
    if not model.parts.model.links.flows.has_timed_shares:
        return None
    return model.matrix[model.rows[state]][:, model.usual_columns[state]]


def _model(table: Array, matrix: sp.csr_array, rhs: Array) -> LinearModel:
    cost, lower, upper = table
    return LinearModel(cost, lower, upper, np.zeros(len(cost), bool), matrix, rhs, rhs)

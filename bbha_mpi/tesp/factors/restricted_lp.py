"""One round's LP, solved. It is built afresh over a working set, and starts from the last basis."""

from functools import cached_property

import numpy as np

from bbha_mpi.errors import LpFailure
from bbha_mpi.problem.linear import Array, LinearModel
from bbha_mpi.problem.solver import LpSolution, Solver, Status
from bbha_mpi.tesp.factors.assembly import Assembly
from bbha_mpi.tesp.factors.holdings import Holdings
from bbha_mpi.tesp.factors.indexing import looked_up, places_in
from bbha_mpi.tesp.factors.task import Task
from bbha_mpi.tesp.factors.working_set import Basis, WorkingSet
from bbha_mpi.tesp.operation.part_solution import TOLERANCE_MW

DUAL_NOISE = 1e-14  # of the largest


class RestrictedLp:
    """`x` has all the model's intact columns. `duals`, `slack` and `is_tight` are by network row.

    Its `objective` is its `cost`, and the penalty on any rows that it `misses`.
    """

    def __init__(self, solver: Solver, task: Task, working: WorkingSet) -> None:
        """The working set takes up its basis."""
        self.task, self.held = task, Holdings(task, working)
        assembly = Assembly(task, self.held, working)
        lp = solver.dense_lp(assembly.model)
        lp.start_from(self._first_basis(assembly, working))
        solution = lp.solve()
        solver.count_other_work(assembly.model.matrix.nnz + task.model.width)
        if not solution.optimal:
            raise LpFailure("an LP over shift factors has no optimum")
        self._read_values(assembly, solution)
        self._read_duals(assembly, solution)
        column_status, row_status = self._read_basis(assembly.model, solution, lp.basic())
        keys = assembly.column_keys
        working.basis = Basis(keys, solution.x, column_status, self.held.row_keys, row_status)
        working.rests_high = working.rests_high.copy()
        columns = self.held.columns
        working.rests_high[columns] = self.x[columns] >= task.problem.upper[columns]

    def _first_basis(self, assembly: Assembly, working: WorkingSet) -> Array:
        held, last, keys = self.held, working.basis, assembly.column_keys
        resting = np.full(len(keys), Status.AT_LOWER)
        resting[: held.first_move] = Status.AT_UPPER * working.rests_high[held.columns]
        of_columns = looked_up(last.columns, last.column_status, keys, resting)
        return np.r_[of_columns, looked_up(last.rows, last.row_status, held.row_keys, Status.BASIC)]

    def _read_values(self, assembly: Assembly, solution: LpSolution) -> None:
        task, held = self.task, self.held
        firsts = [held.first_move, held.first_fraction, len(held.column_keys)]
        own, self.move_mw, fractions, misses = np.split(solution.x, firsts)
        self.x = assembly.resting
        self.x[held.columns] = own
        self.fraction_mw = fractions.reshape(task.periods, -1)
        self.activity = task.structure.intact @ self.x
        self.cost = float(task.problem.cost @ self.x + held.move_cost @ self.move_mw)
        self.objective = self.cost + task.penalty * float(misses.sum())
        self.misses = bool(misses.max(initial=0.0) > TOLERANCE_MW)

    def _read_duals(self, assembly: Assembly, solution: LpSolution) -> None:
        held, sizes = self.held, np.abs(solution.row_duals)
        duals = np.where(sizes > DUAL_NOISE * sizes.max(initial=0.0), solution.row_duals, 0.0)
        firsts = [held.first_limit, held.first_network]
        self.own_duals, self.limit_duals, self.duals = np.split(duals, firsts)
        self.reduced_costs = solution.column_duals[: held.first_move]

        fractions = slice(held.first_fraction, len(held.column_keys))
        by_columns = solution.column_duals[fractions] @ solution.x[fractions]
        least, most = assembly.relief
        by_relief = -self.duals @ np.where(self.duals > 0, most, least)
        self.steering_cost = float(by_columns + by_relief)  # what the fractions add to its value

    def _read_basis(self, model: LinearModel, solution: LpSolution, is_basic: Array) -> list[Array]:
        """Gives the status of each column, and of each row."""
        held, activity = self.held, model.matrix @ solution.x
        below, above = activity - model.row_lower, model.row_upper - activity
        self.slack = np.minimum(below, above)[held.first_network :]
        self.is_basic = is_basic[: held.first_move]
        self.own_is_tight = ~is_basic[model.size :][: held.first_limit]
        self.is_tight = ~is_basic[model.size :][held.first_network :]
        is_high = np.r_[solution.x >= model.upper, above < below]
        status = np.where(is_basic, Status.BASIC, Status.AT_UPPER * is_high).astype(np.int8)
        return np.split(status, [model.size])

    @cached_property
    def inputs(self) -> Array:
        """The model's states by inputs, with no response and no fractions."""
        return self.task.inputs(self.activity)

    def inputs_in(self, states: Array) -> Array:
        """Those sorted states by inputs, each with its own moves."""
        inputs = self.inputs[self.task.template(states)]
        which, move, value = self.held.moves_in_inputs
        place = places_in(states, self.held.moves.state[move])
        is_asked = place >= 0
        given = value * self.move_mw[move]
        np.add.at(inputs, (place[is_asked], which[is_asked]), given[is_asked])
        return inputs

    @cached_property
    def flows(self) -> Array:
        """Periods by routes: the flow in one of the base's circuits, in the intact network."""
        return self.task.network.intact_flows(self.inputs[: self.task.periods], self.fraction_mw)

    @cached_property
    def prices(self) -> Array:
        """Periods by inputs: the price of what stays through every outage."""
        period = self.task.keys.period(self.held.row_state)
        return self.held.factor_rows.prices(self.duals, period, self.task.periods)

    @cached_property
    def noise(self) -> float:
        """How far rounding errors could move a reduced cost."""
        return DUAL_NOISE * float(np.abs(self.prices).max(initial=0.0))

    def without_noise(self, reduced_costs: Array) -> Array:
        """The same array, with 0 for what is only the rounding error of its prices."""
        reduced_costs[np.abs(reduced_costs) <= self.noise] = 0.0
        return reduced_costs

"""LPs and the scout's tree in CPLEX. Models are built with docplex and edited in its engine."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import cplex
import numpy as np
import scipy.sparse as sp
from cplex.callbacks import BranchCallback, LazyConstraintCallback, UserCutCallback
from cplex.exceptions import CplexSolverError
from docplex.mp.model import Model

from bbha_mpi.errors import LpFailure, SolverError
from bbha_mpi.problem.linear import INF, Array, LinearModel
from bbha_mpi.problem.solver import (
    Listener,
    Lp,
    LpSolution,
    LpStatus,
    Rows,
    Solver,
    Status,
    TreeTask,
    work,
)
from bbha_mpi.solvers.costs import TOLERANCE, LpCosts
from bbha_mpi.solvers.cplex_engine import COMMUNITY_LIMIT, TOO_LARGE, size_limit, solve

LP_STATUS = {1: LpStatus.OPTIMAL, 2: LpStatus.UNBOUNDED, 3: LpStatus.INFEASIBLE}
TIME_SLICE_OVER = 11
ABSURD, ENDLESS = 1e13, 1e17
ROW_TOLERANCE = 1e-6
FINE_TOLERANCE = 1e-9  # the least that CPLEX takes
COLD, WARM = 0, 1
UNSCALED, SCALED = -1, 0
TREE_EXHAUSTED = (101, 102, 103, 115, 119)


class CplexSolver(Solver):
    name = "cplex"

    def __init__(self) -> None:
        super().__init__()
        self.size_limit = size_limit()

    def lp(self, model: LinearModel, warm: bool = True) -> Lp:
        return CplexLp(self, model)

    def search(self, task: TreeTask, listener: Listener) -> float:
        return CplexTree(self, task, listener).search()

    def run(self, engine: Any) -> int:
        try:
            solve(engine)
        except CplexSolverError as error:
            if error.args[2] == TOO_LARGE:
                raise self.too_large(f"over {COMMUNITY_LIMIT:,}") from None
            raise SolverError(f"CPLEX failed: {str(error).strip()}") from None
        return int(engine.solution.get_status())


def _build(model: LinearModel, unit: float = 1.0, relax: bool = True) -> Model:
    built = Model(checker="off", ignore_names=True)
    engine = built.get_cplex()
    for silence in (
        engine.set_log_stream,
        engine.set_results_stream,
        engine.set_warning_stream,
        engine.set_error_stream,
    ):
        silence(None)
    engine.parameters.threads.set(1)
    kinds = [
        built.integer_vartype if k and not relax else built.continuous_vartype
        for k in model.integer
    ]
    bounds = zip(kinds, _finite(model.lower), _finite(model.upper), strict=True)
    columns = [built.var(kind, lower, upper) for kind, lower, upper in bounds]
    built.minimize(built.scal_prod(columns, (model.cost / unit).tolist()))
    _add_rows(engine, model.matrix, model.row_lower, model.row_upper)
    return built


def _finite(bounds: Array) -> list[float]:
    return np.clip(bounds, -cplex.infinity, cplex.infinity).tolist()


def _vectors(matrix: sp.csr_array | sp.csc_array) -> list[list[list[Any]]]:
    starts, indices, values = (a.tolist() for a in (matrix.indptr, matrix.indices, matrix.data))
    return [[indices[a:b], values[a:b]] for a, b in zip(starts[:-1], starts[1:], strict=True)]


def _senses(lower: Array, upper: Array) -> tuple[list[Any], ...]:
    """CPLEX's sense, right-hand side and range for rows with these bounds."""
    sense = np.select([lower == upper, lower == -INF, upper == INF], ["E", "L", "G"], "R")
    width = np.subtract(upper, lower, out=np.zeros(len(lower)), where=sense == "R")
    return sense.tolist(), _finite(np.where(sense == "L", upper, lower)), width.tolist()


def _add_rows(engine: Any, matrix: sp.csr_array, lower: Array, upper: Array) -> None:
    if len(lower):
        senses, rhs, widths = _senses(lower, upper)
        engine.linear_constraints.add(_vectors(matrix), senses, rhs, widths)


class CplexLp:
    def __init__(self, solver: CplexSolver, model: LinearModel) -> None:
        self._solver, self._costs = solver, LpCosts(model.cost)
        self._model = _build(model, self._costs.unit)
        self._engine = engine = self._model.get_cplex()
        engine.set_problem_type(engine.problem_type.LP)
        # Without presolve, a solve that is cut into slices resumes from its basis.
        engine.parameters.preprocessing.presolve.set(0)
        engine.parameters.timelimit.set(1.0)
        engine.parameters.simplex.tolerances.feasibility.set(TOLERANCE)
        engine.parameters.simplex.tolerances.optimality.set(TOLERANCE)

    def set_bounds(self, columns: Array, lower: Array, upper: Array) -> None:
        _set(self._engine.variables.set_lower_bounds, columns, _finite(lower))
        _set(self._engine.variables.set_upper_bounds, columns, _finite(upper))

    def set_row_bounds(self, rows: Array, lower: Array, upper: Array) -> None:
        constraints = self._engine.linear_constraints
        setters = (constraints.set_senses, constraints.set_rhs, constraints.set_range_values)
        for setter, values in zip(setters, _senses(lower, upper), strict=True):
            _set(setter, rows, values)

    def set_costs(self, columns: Array, cost: Array) -> None:
        _set(self._engine.objective.set_linear, columns, self._costs.change(columns, cost).tolist())

    def set_entries(self, rows: Array, columns: Array, values: Array) -> None:
        _set(
            self._engine.linear_constraints.set_coefficients,
            rows,
            columns.tolist(),
            values.tolist(),
        )

    def add_rows(self, matrix: sp.csr_array, lower: Array, upper: Array) -> None:
        _add_rows(self._engine, matrix, lower, upper)

    def add_columns(self, matrix: sp.csc_array, cost: Array, lower: Array, upper: Array) -> None:
        costs = self._costs.add(cost).tolist()
        self._engine.variables.add(costs, _finite(lower), _finite(upper), columns=_vectors(matrix))

    def prefer_primal(self) -> None:
        """The hint has not been measured with CPLEX, and is not taken."""

    def delete_rows(self, rows: Array) -> None:
        if len(rows):
            self._engine.linear_constraints.delete(rows.tolist())

    def basic(self) -> Array:
        return np.concatenate(self._engine.solution.basis.get_basis()) == Status.BASIC

    def start_from(self, status: Array, far: bool = False) -> None:
        columns = self._engine.variables.get_num()
        rows = np.where(status[columns:] == Status.BASIC, Status.BASIC, Status.AT_LOWER)
        self._engine.start.set_start(status[:columns].tolist(), rows.tolist(), [], [], [], [])

    def solve(self) -> LpSolution:
        if self._costs.is_fine:
            self._change_unit(is_fine=False)
        found = self._polished()
        if found.status is not LpStatus.OPTIMAL or not self._has_stopped_short(found):
            return found
        self._change_unit(is_fine=True)
        with suppress(SolverError):
            if (finer := self._polished()).status is not LpStatus.INFEASIBLE:
                return finer
        self._change_unit(is_fine=False)
        return self._polished()

    def _polished(self) -> LpSolution:
        """Solve, to a finer tolerance if the usual one flatters the cost and that can be met."""
        found = self._solve()
        if not (found.optimal and self._is_flattered()):
            return found
        tolerance = self._engine.parameters.simplex.tolerances.feasibility
        tolerance.set(FINE_TOLERANCE)
        try:
            with suppress(SolverError):
                if (finer := self._solve()).optimal:
                    return finer
        finally:
            tolerance.set(TOLERANCE)
        return self._solve()

    def _is_flattered(self) -> bool:
        solution = self._engine.solution
        missed = solution.get_float_quality(solution.quality_metric.max_primal_infeasibility)
        objective = solution.get_objective_value()
        return missed > FINE_TOLERANCE and self._costs.flatters(missed, objective)

    def _has_stopped_short(self, found: LpSolution) -> bool:
        solution = self._engine.solution
        saving = solution.get_float_quality(solution.quality_metric.max_dual_infeasibility)
        return self._costs.hides(saving, solution.get_objective_value(), lambda: found.x)

    def _change_unit(self, is_fine: bool) -> None:
        cost = self._costs.in_unit(is_fine)
        _set(self._engine.objective.set_linear, np.arange(len(cost)), cost.tolist())

    def _solve(self) -> LpSolution:
        engine, solution, unit = self._engine, self._engine.solution, self._costs.unit
        rows, columns = engine.linear_constraints.get_num(), engine.variables.get_num()
        methods = engine.parameters.lpmethod.values
        attempts = (
            (methods.dual, WARM, SCALED),
            (methods.primal, COLD, SCALED),
            (methods.dual, COLD, SCALED),
            (methods.primal, COLD, UNSCALED),
        )
        for method, warm, scaling in attempts:
            engine.parameters.lpmethod.set(method)
            engine.parameters.read.scale.set(scaling)
            code = TIME_SLICE_OVER
            engine.parameters.advance.set(warm)
            while code == TIME_SLICE_OVER:
                self._solver.check_stop()
                code = self._solver.run(engine)
                engine.parameters.advance.set(1)
            self._solver.count(solution.progress.get_num_iterations(), rows + columns)
            status = LP_STATUS.get(code)
            x = np.array(solution.get_values() if columns and code == 1 else [], float)
            # A row that has been freed keeps a limit of 1e20, where a warm start may leave it.
            if warm and (status is not LpStatus.OPTIMAL or np.abs(x).max(initial=0.0) > ABSURD):
                continue
            if np.abs(x).max(initial=0.0) > ENDLESS:  # only such a limit has held it back
                status = LpStatus.UNBOUNDED
            if status is LpStatus.OPTIMAL:
                found = LpSolution(
                    status,
                    solution.get_objective_value() * unit,
                    x,
                    np.array(solution.get_dual_values() if rows else [], float) * unit,
                    np.array(solution.get_reduced_costs() if columns else [], float) * unit,
                )
                return self._costs.without_noise(found)
            # Beside a large cost, a scaled LP can take rounding errors for a ray.
            if status is LpStatus.INFEASIBLE or (status is not None and scaling == UNSCALED):
                return LpSolution.without_optimum(status)
        raise LpFailure(
            f"CPLEX could not solve an LP of {rows} rows: {solution.get_status_string()}"
        )


def _set(setter: Callable[[Any], None], indices: Array, *values: list[Any]) -> None:
    if len(indices):
        setter(list(zip(indices.tolist(), *values, strict=True)))


def _clearly_bar(rows: Rows, point: Array) -> bool:
    """Whether any is violated by more than the tolerance, once CPLEX has scaled it."""
    largest = np.abs(rows.matrix).max(axis=1, initial=1.0)
    return bool((rows.lower - rows.matrix @ point > ROW_TOLERANCE * largest).any())


class CplexTree:
    """Its open nodes are not saved: a resumed tree starts from the root, with cuts and bounds."""

    def __init__(self, solver: CplexSolver, task: TreeTask, listener: Listener) -> None:
        self._solver, self._task, self._listener = solver, task, listener
        self._error: BaseException | None = None
        self._floor = INF
        self._last_judged = self._last_separated = b""
        self._model = _build(task.model, relax=False)
        if not task.model.integer.any():  # callbacks are for MIPs only
            self._model.binary_var()
        parameters = self._model.get_cplex().parameters
        parameters.preprocessing.presolve.set(0)
        parameters.preprocessing.symmetry.set(0)
        parameters.mip.tolerances.mipgap.set(0)
        parameters.mip.tolerances.absmipgap.set(0)
        parameters.mip.tolerances.integrality.set(1e-9)
        parameters.mip.strategy.heuristicfreq.set(0 if task.heuristics else -1)
        parameters.randomseed.set(task.seed % 2**30)
        parameters.workmem.set(task.megabytes)
        if abs(listener.cutoff) < 1e19:
            parameters.mip.tolerances.uppercutoff.set(listener.cutoff)
        self._register(LazyConstraintCallback, self._judge)
        self._register(UserCutCallback, self._separate)
        self._register(BranchCallback, self._prune)

    def _register(self, kind: type, step: Callable[[Any], None]) -> None:
        def call(callback: Any) -> None:
            try:
                if self._error is None:
                    self._report(callback)
                    step(callback)
            except BaseException as error:
                self._error = error
            if self._error is not None:
                callback.abort()

        self._model.register_callback(type(kind.__name__, (kind,), {"__call__": call}))

    def search(self) -> float:
        engine = self._model.get_cplex()
        status = self._solver.run(engine)
        if self._error is not None:
            raise self._error
        if status not in TREE_EXHAUSTED:
            raise SolverError(
                f"CPLEX left the master problem as: {engine.solution.get_status_string()}"
            )
        return self._floor

    def _report(self, callback: Any) -> None:
        bound = callback.get_best_objective_value()
        iterations = callback.get_num_iterations() + 30 * callback.get_num_nodes()
        done = work(iterations, sum(self._task.model.matrix.shape))
        self._listener.at_node(min(bound, self._floor) if abs(bound) < 1e19 else -INF, done, None)

    def _point(self, callback: Any) -> Array:
        return np.array(callback.get_values(0, self._task.watched - 1))

    def _judge(self, callback: Any) -> None:
        point = self._point(callback)
        judged = point.round(9).tobytes()
        rows = self._listener.judge(point, judged == self._last_judged)
        self._last_judged = judged
        if len(rows) and not _clearly_bar(rows, point):
            # CPLEX would find that they do not move the point, and drop the node without a word.
            self._add(callback, rows)
            rows = self._listener.judge(point, True)
        self._add(callback, rows)
        value = callback.get_objective_value()
        # With no row to add, CPLEX accepts the point and prunes by its value.
        is_under_cutoff = value < self._listener.cutoff - 1e-7 * max(abs(value), 1.0)
        if is_under_cutoff and not _clearly_bar(rows, point):
            self._floor = min(self._floor, value)

    def _separate(self, callback: Any) -> None:
        """CPLEX asks again for as long as it is given rows, even if they do not move the point."""
        point = self._point(callback)
        if self._last_separated != (separated := point.round(9).tobytes()):
            self._last_separated = separated
            self._add(callback, self._listener.separate(point, not callback.get_num_nodes()))

    def _prune(self, callback: Any) -> None:
        if callback.get_objective_value() >= self._listener.cutoff:
            callback.prune()

    @staticmethod
    def _add(callback: Any, rows: Rows) -> None:
        for vector, lower in zip(
            _vectors(sp.csr_array(rows.matrix)), rows.lower.tolist(), strict=True
        ):
            # CPLEX refuses a row with no entries, which is how a cut says that no plan is feasible.
            callback.add(vector if vector[0] else [[0], [0.0]], "G", lower)

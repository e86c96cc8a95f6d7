"""LPs in HiGHS."""

import contextlib
import ctypes
import os
import threading
from collections.abc import Callable
from typing import Any

import highspy
import numpy as np
import scipy.sparse as sp
from highspy import HighsModelStatus

from bbha_mpi.errors import LpFailure, SolverError
from bbha_mpi.problem.linear import Array, LinearModel
from bbha_mpi.problem.solver import LpSolution, LpStatus, Solver, SolverThread, Status
from bbha_mpi.solvers.costs import LpCosts

STATUS = {
    HighsModelStatus.kOptimal: LpStatus.OPTIMAL,
    HighsModelStatus.kInfeasible: LpStatus.INFEASIBLE,
    HighsModelStatus.kUnbounded: LpStatus.UNBOUNDED,
}
# Each way sets all that any other changes, so that a retry leaves nothing behind.
WARM: dict[str, Any] = {
    "solver": "simplex",
    "presolve": "off",
    "simplex_strategy": 1,
    "simplex_scale_strategy": 2,
}
WARM_PRIMAL = WARM | {"simplex_strategy": 4}
# Tiny entries would set the scales. The primal simplex is chosen if only columns were added.
WARM_DENSE = WARM | {"simplex_scale_strategy": 0, "simplex_strategy": 0}
COLD = WARM | {"presolve": "on"}
BARRIER = COLD | {"solver": "hipo"}
PRIMAL = WARM_PRIMAL | {"simplex_scale_strategy": 0}  # and unscaled

BASIS_STATUS = np.array([highspy.HighsBasisStatus(status) for status in Status], object)
DEVEX = 1
DENSE = {"small_matrix_value": 1e-12, "simplex_dual_edge_weight_strategy": DEVEX}
USUAL_TOLERANCE, FINE_TOLERANCE = 1e-7, 1e-10  # HiGHS's default, and the least that it takes
PIVOTS_PER_BARRIER_STEP = 500
LONG_ROWS = 1500  # from here on, a callback per iteration is cheap and a solve can be long
PRIMAL_ROWS = 3000  # from here on, the dual simplex is slow to take in new columns
BARRIER_ROWS = 50_000
CALLBACK = highspy.cb.HighsCallbackType
LP_INTERRUPTS = CALLBACK.kCallbackSimplexInterrupt, CALLBACK.kCallbackIpmInterrupt


def _swallow_banner() -> None:
    """With its extras, HiGHS prints a banner when first made, before any option can be set."""
    flush = ctypes.CDLL(None).fflush
    flush(None)
    with contextlib.suppress(OSError), open(os.devnull, "w") as nowhere:
        stdout = os.dup(1)
        os.dup2(nowhere.fileno(), 1)
        highspy.Highs()
        flush(None)
        os.dup2(stdout, 1)
        os.close(stdout)


_swallow_banner()


def quiet_highs() -> Any:
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    return highs


def load(highs: Any, model: LinearModel, unit: float = 1.0, relax: bool = False) -> None:
    matrix = model.matrix
    status = highs.passModel(
        model.size,
        matrix.shape[0],
        matrix.nnz,
        int(highspy.MatrixFormat.kRowwise),
        int(highspy.ObjSense.kMinimize),
        0.0 if relax else model.offset / unit,
        model.cost / unit,
        model.lower,
        model.upper,
        model.row_lower,
        model.row_upper,
        *_packed(matrix),
        (model.integer & (not relax)).astype(np.int32),
    )
    _require(status)


def interrupt_when(highs: Any, is_over: Callable[[], bool], *places: Any) -> None:
    def interrupt(_kind: int, _text: str, _out: Any, reply: Any, _data: Any) -> None:
        reply.user_interrupt = is_over()

    highs.setCallback(interrupt, None)
    for place in places:
        highs.startCallback(place)


def run(highs: Any) -> None:
    """HiGHS fixes its count of threads for each thread that calls it, and refuses any other.

    So a caller's thread, which may use HiGHS for itself before or after, never does.
    """
    if isinstance(threading.current_thread(), SolverThread):
        highs.run()
    else:
        thread = SolverThread(target=highs.run)
        thread.start()
        thread.join()


def _require(status: highspy.HighsStatus) -> None:
    if status == highspy.HighsStatus.kError:
        raise SolverError("HiGHS refused a model: a coefficient or bound is too large")


def _packed(matrix: sp.csr_array | sp.csc_array) -> tuple[Array, Array, Array]:
    return matrix.indptr[:-1].astype(np.int32), matrix.indices.astype(np.int32), matrix.data


class HighsLp:
    def __init__(
        self, solver: Solver, model: LinearModel, warm: bool, is_dense: bool = False
    ) -> None:
        self._solver = solver
        self._warm = warm
        self._costs = LpCosts(model.cost)
        self._highs = quiet_highs()
        self._options: dict[str, Any] = {}
        self._interruptible = self._has_basis = self._grown = self._prefers_primal = False
        self._first_try = WARM_DENSE if is_dense else WARM
        self._configure({"threads": 1} | (DENSE if is_dense else {}))
        load(self._highs, model, self._costs.unit, relax=True)

    def set_bounds(self, columns: Array, lower: Array, upper: Array) -> None:
        self._highs.changeColsBounds(len(columns), columns.astype(np.int32), lower, upper)

    def set_row_bounds(self, rows: Array, lower: Array, upper: Array) -> None:
        self._highs.changeRowsBounds(len(rows), rows.astype(np.int32), lower, upper)

    def set_costs(self, columns: Array, cost: Array) -> None:
        cost = self._costs.change(columns, cost)
        self._highs.changeColsCost(len(columns), columns.astype(np.int32), cost)

    def set_entries(self, rows: Array, columns: Array, values: Array) -> None:
        # An edit discards the steepest-edge weights, which cost more to rebuild than they save.
        self._configure({"simplex_dual_edge_weight_strategy": DEVEX})
        for entry in zip(rows.tolist(), columns.tolist(), values.tolist(), strict=True):
            self._highs.changeCoeff(*entry)

    def add_rows(self, matrix: sp.csr_array, lower: Array, upper: Array) -> None:
        self._grown = True  # and so will grow again, and need its basis
        _require(self._highs.addRows(len(lower), lower, upper, matrix.nnz, *_packed(matrix)))

    def add_columns(self, matrix: sp.csc_array, cost: Array, lower: Array, upper: Array) -> None:
        cost = self._costs.add(cost)
        _require(self._highs.addCols(len(cost), cost, lower, upper, matrix.nnz, *_packed(matrix)))

    def delete_rows(self, rows: Array) -> None:
        self._highs.deleteRows(len(rows), rows.astype(np.int32))

    def prefer_primal(self) -> None:
        self._prefers_primal = self._has_basis and self._highs.getNumRow() >= PRIMAL_ROWS

    def basic(self) -> Array:
        columns = self._highs.getNumCol()
        basic = np.zeros(columns + self._highs.getNumRow(), bool)
        variables = self._highs.getBasicVariables()[1]  # row i is -1 - i
        basic[np.where(variables < 0, columns - 1 - variables, variables)] = True
        return basic

    def start_from(self, status: Array, far: bool = False) -> None:
        basis, columns = highspy.HighsBasis(), self._highs.getNumCol()
        basis.col_status = BASIS_STATUS[status[:columns]].tolist()
        basis.row_status = BASIS_STATUS[status[columns:]].tolist()
        # HiGHS completes an alien basis, at the price of one more factorisation.
        basis.alien = np.count_nonzero(status == Status.BASIC) != len(status) - columns
        if not far:  # steepest-edge weights would take a solve for each row to set up
            self._configure({"simplex_dual_edge_weight_strategy": DEVEX})
        self._has_basis = self._highs.setBasis(basis) != highspy.HighsStatus.kError

    def solve(self) -> LpSolution:
        highs = self._highs
        rows, columns = highs.getNumRow(), highs.getNumCol()
        if columns == 0:
            return self._solve_empty()
        if self._costs.is_fine:
            self._change_unit(is_fine=False)
        if rows >= LONG_ROWS and not self._interruptible:
            interrupt_when(highs, self._solver.stop.is_set, *LP_INTERRUPTS)
            self._interruptible = True
        # The limit catches a warm start that cycles.
        self._configure({"simplex_iteration_limit": 1000 + 10 * (rows + columns)})
        attempts = (
            [BARRIER, COLD, PRIMAL]
            if rows > (BARRIER_ROWS if self._warm else 0)
            else [COLD, BARRIER, PRIMAL]
        )
        if self._warm and (self._has_basis or rows < 5000 or self._grown):
            attempts.insert(0, self._first_try)
        else:
            attempts.append(WARM)
        if self._prefers_primal:
            attempts.insert(0, WARM_PRIMAL)
        self._prefers_primal = False
        for options in attempts:
            self._solver.check_stop()
            if options not in (self._first_try, WARM_PRIMAL):
                highs.clearSolver()
            self._configure(options)
            run(highs)
            pivots = self._info("simplex_iteration_count")
            if options is BARRIER:
                pivots += PIVOTS_PER_BARRIER_STEP * self._info("ipm_iteration_count")
            self._solver.count(int(max(pivots, 0)), rows + columns)
            if self._is_flattered():
                self._polish()
            if self._has_stopped_short():
                self._finish_in_fine_unit()
            status = STATUS.get(highs.getModelStatus())
            if status is LpStatus.OPTIMAL:
                self._has_basis = True
                return self._costs.without_noise(self._solution())
            # Presolve is not always right about which of the two it has found, and a warm start
            # can take rounding errors for a ray.
            if status is not None and (
                options is PRIMAL or (options is WARM and status is LpStatus.INFEASIBLE)
            ):
                return LpSolution.without_optimum(status)
        self._solver.check_stop()
        if status is None:
            reason = highs.modelStatusToString(highs.getModelStatus())
            raise LpFailure(f"HiGHS could not solve an LP of {rows} rows in any way: {reason}")
        return LpSolution.without_optimum(status)

    def _info(self, name: str) -> float:
        """After a failed solve HiGHS has no figures, and hands back uninitialised memory."""
        status, value = self._highs.getInfoValue(name)
        return float(value) if status == highspy.HighsStatus.kOk else 0.0

    def _is_optimal(self) -> bool:
        return bool(self._highs.getModelStatus() == HighsModelStatus.kOptimal)

    def _is_flattered(self) -> bool:
        missed = self._info("max_primal_infeasibility")
        if missed <= FINE_TOLERANCE or not self._is_optimal():
            return False
        return self._costs.flatters(missed, self._highs.getObjectiveValue())

    def _polish(self) -> None:
        """If the finer tolerance cannot be met, the usual one stands."""
        for tolerance in (FINE_TOLERANCE, USUAL_TOLERANCE):
            self._configure(WARM | {"primal_feasibility_tolerance": tolerance})
            run(self._highs)
            if self._is_optimal():
                break
        self._configure({"primal_feasibility_tolerance": USUAL_TOLERANCE})

    def _has_stopped_short(self) -> bool:
        highs, saving = self._highs, self._info("max_dual_infeasibility")
        return self._is_optimal() and self._costs.hides(
            saving, highs.getObjectiveValue(), lambda: np.array(highs.getSolution().col_value)
        )

    def _finish_in_fine_unit(self) -> None:
        """If the LP cannot be solved in that, the usual one stands."""
        for is_fine in (True, False):
            self._change_unit(is_fine)
            self._configure(WARM_PRIMAL)
            run(self._highs)
            if self._is_flattered():
                self._polish()
            if self._is_optimal() or self._highs.getModelStatus() == HighsModelStatus.kUnbounded:
                break

    def _change_unit(self, is_fine: bool) -> None:
        cost = self._costs.in_unit(is_fine)
        self._highs.changeColsCost(len(cost), np.arange(len(cost), dtype=np.int32), cost)

    def _solution(self) -> LpSolution:
        solution, unit = self._highs.getSolution(), self._costs.unit
        return LpSolution(
            LpStatus.OPTIMAL,
            self._highs.getObjectiveValue() * unit,
            np.array(solution.col_value, float),
            np.array(solution.row_dual, float) * unit,
            np.array(solution.col_dual, float) * unit,
        )

    def _solve_empty(self) -> LpSolution:
        lp = self._highs.getLp()
        if max(lp.row_lower_, default=0) > 1e-7 or min(lp.row_upper_, default=0) < -1e-7:
            return LpSolution.without_optimum(LpStatus.INFEASIBLE)
        return LpSolution(LpStatus.OPTIMAL, 0.0, np.zeros(0), np.zeros(lp.num_row_), np.zeros(0))

    def _configure(self, options: dict[str, Any]) -> None:
        for name, value in options.items():
            if self._options.get(name) != value:
                self._options[name] = value
                self._highs.setOptionValue(name, value)

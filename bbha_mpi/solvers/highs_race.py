"""Solves one large LP by the simplex and the barrier at once, and takes whichever ends first.

Which that is cannot be told in advance. The barrier is several times quicker where many sizes are
chosen, but it can stall on numbers that the simplex takes in its stride.

The barrier stops at the gap that is asked for, short of a vertex. Its point misses rows by a
little, so only its sizes are kept. They are rounded up and fixed, which leaves an LP that the
simplex solves quickly and exactly. The barrier's duals then bound how much that answer could lose.
"""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from queue import SimpleQueue
from typing import Any

import numpy as np
from highspy import HighsModelStatus, HighsStatus

from bbha_mpi.problem.duality import WeakDuality
from bbha_mpi.problem.linear import Array, LinearModel, relative_gap, typical
from bbha_mpi.problem.solver import LpSolution, Solver, SolverThread
from bbha_mpi.solvers import highs
from bbha_mpi.solvers.highs import HighsLp

RACED_ROWS = 20_000
USUAL_BOUND = 8.0  # to which the barrier's typical row is scaled. In MW it often fails
BARRIER_SHARE, ROUNDING_SHARE = 0.02, 0.25  # of the gap, that each may use up
LEAST_GAP, WIDEST_GAP = 1e-7, 1e-2  # that the barrier is asked for


class RacedLp(HighsLp):
    """`sizes` are the columns that tie the whole LP together. With none the simplex runs alone."""

    def __init__(self, solver: Solver, model: LinearModel, sizes: Array, gap: float) -> None:
        super().__init__(solver, model, warm=True)
        self._model, self._gap = model, min(gap, WIDEST_GAP)
        is_chosen = (model.lower < model.upper) & (model.cost != 0)
        self._sizes = sizes[is_chosen[sizes]]
        sides = np.r_[model.row_lower, model.row_upper]
        self._scale = round(np.log2(USUAL_BOUND / typical(sides[np.isfinite(sides)])))

    def solve(self) -> LpSolution:
        self._solver.check_stop()
        if self._has_basis:
            return super().solve()
        may_stop_short = self._gap >= LEAST_GAP
        while True:
            with self._race(may_stop_short) as winner:
                if winner is None or winner.getBasis().valid:
                    return self._solve_from(winner)
                if found := self._with_sizes_fixed(winner.getSolution()):
                    return found
            if not may_stop_short:
                return super().solve()
            may_stop_short = False

    def _solve_from(self, winner: Any) -> LpSolution:
        """From its basis, as any LP is solved, checks and all."""
        if winner is not None and winner.getModelStatus() == HighsModelStatus.kOptimal:
            self._configure({"simplex_dual_edge_weight_strategy": highs.DEVEX})
            self._has_basis = self._highs.setBasis(winner.getBasis()) != HighsStatus.kError
        return super().solve()

    def _with_sizes_fixed(self, interior: Any) -> LpSolution | None:
        """An exact solution with the barrier's duals, if those prove it within the gap."""
        model, sizes, unit = self._model, self._sizes, self._costs.unit
        row_duals = unit * np.array(interior.row_dual)
        reduced_costs = unit * np.array(interior.col_dual)
        chosen = np.array(interior.col_value)[sizes]
        for lower, upper in self._ranges(chosen, reduced_costs[sizes]):
            narrowed = replace(model, lower=model.lower.copy(), upper=model.upper.copy())
            narrowed.lower[sizes], narrowed.upper[sizes] = lower, upper
            if (found := RacedLp(self._solver, narrowed, sizes[:0], 0.0).solve()).optimal:
                break
        else:
            return None
        proof = WeakDuality(model).bound(found.x, row_duals)
        bound = float(proof.by_row.sum() + proof.by_column.sum())
        if relative_gap(found.objective, bound) > self._gap:
            return None
        return replace(found, row_duals=row_duals, column_duals=reduced_costs)

    def _ranges(self, sizes: Array, reduced_costs: Array) -> Iterator[tuple[Array, Array]]:
        """The sizes rounded up, and then a little room round each, for rows such as a budget.

        The barrier leaves a trace of everything. One that would lose money is taken to be none.
        """
        model, columns = self._model, self._sizes
        least, most, cost = model.lower[columns], model.upper[columns], model.cost[columns]
        usual = USUAL_BOUND / 2.0**self._scale
        is_trace = reduced_costs * usual > (sizes - least) * np.abs(cost)
        margin = ROUNDING_SHARE * self._gap * np.abs(sizes)
        rounded_up = np.where(is_trace, least, np.clip(sizes + margin, least, most))
        yield rounded_up, rounded_up
        room = np.sqrt(self._gap) * (np.abs(sizes) + usual)
        yield np.clip(sizes - room, least, most), np.clip(sizes + room, least, most)

    def _ways(self, may_stop_short: bool) -> list[dict[str, Any]]:
        barrier = highs.BARRIER | {"user_bound_scale": self._scale}
        if may_stop_short:
            barrier["run_crossover"] = "off"
            barrier["ipm_optimality_tolerance"] = BARRIER_SHARE * self._gap
        return [highs.COLD, barrier] if len(self._sizes) else [highs.COLD]

    @contextmanager
    def _race(self, may_stop_short: bool) -> Iterator[Any]:
        """Give the winner, if any. The loser winds down during the block, and ends with it."""
        is_over = threading.Event()
        ended = SimpleQueue[Any]()
        threads = []

        def run(runner: Any) -> None:
            try:
                runner.run()
            finally:
                ended.put(runner)

        def must_stop() -> bool:
            return is_over.is_set() or self._solver.stop.is_set()

        try:
            for options in self._ways(may_stop_short):
                runner = highs.quiet_highs()
                runner.passModel(self._highs.getLp())
                for name, value in (options | {"threads": 1}).items():
                    runner.setOptionValue(name, value)
                highs.interrupt_when(runner, must_stop, *highs.LP_INTERRUPTS)
                thread = SolverThread(target=run, args=(runner,))
                thread.start()
                threads.append(thread)
            runners = (ended.get() for _ in threads)
            winner = next((own for own in runners if _has_ended(own)), None)
            is_over.set()
            yield winner if winner is not None and _has_point(winner) else None
        finally:
            is_over.set()
            for thread in threads:
                thread.join()


def _has_ended(runner: Any) -> bool:
    return _has_point(runner) or runner.getModelStatus() == HighsModelStatus.kInfeasible


def _has_point(runner: Any) -> bool:
    """A barrier that has met a wide gap may call its status unknown."""
    status, solution = runner.getModelStatus(), runner.getSolution()
    has_stopped_short = status == HighsModelStatus.kUnknown and not runner.getBasis().valid
    has_both = solution.value_valid and solution.dual_valid
    return bool(status == HighsModelStatus.kOptimal or (has_stopped_short and has_both))

"""Solves one large LP by the simplex and the barrier at once, and takes whichever ends first.

Which that is cannot be told in advance. The barrier is several times quicker where many sizes are
chosen, but it can stall on numbers that the simplex takes in its stride.
"""

import threading
from queue import SimpleQueue
from typing import Any

import numpy as np
from highspy import HighsModelStatus, HighsStatus

from bbha_mpi.problem.linear import LinearModel, typical
from bbha_mpi.problem.solver import LpSolution, Solver, SolverThread
from bbha_mpi.solvers import highs
from bbha_mpi.solvers.highs import HighsLp

RACED_ROWS = 20_000
DENSE_COLUMN = 100  # entries. With no such column the simplex wins, and runs alone
USUAL_BOUND = 8.0  # to which the barrier's typical row is scaled. In MW it often fails
ENDINGS = (HighsModelStatus.kOptimal, HighsModelStatus.kInfeasible)


class RacedLp(HighsLp):
    """The winner only gives it a basis. It then solves from that as any LP does, checks and all."""

    def __init__(self, solver: Solver, model: LinearModel) -> None:
        super().__init__(solver, model, warm=True)
        sides = np.r_[model.row_lower, model.row_upper]
        scale = round(np.log2(USUAL_BOUND / typical(sides[np.isfinite(sides)])))
        entries = np.bincount(model.matrix.indices, minlength=model.size)
        has_sizes = (entries[model.lower < model.upper] >= DENSE_COLUMN).any()
        self._ways = [highs.COLD] + [highs.BARRIER | {"user_bound_scale": scale}] * bool(has_sizes)

    def solve(self) -> LpSolution:
        if not self._has_basis:
            self._solver.check_stop()
            winner = self._race()
            if winner is not None and winner.getModelStatus() == HighsModelStatus.kOptimal:
                self._configure({"simplex_dual_edge_weight_strategy": highs.DEVEX})
                self._has_basis = self._highs.setBasis(winner.getBasis()) != HighsStatus.kError
        return super().solve()

    def _race(self) -> Any:
        """The loser is told to stop, and is not waited for."""
        is_over, ended = threading.Event(), SimpleQueue[Any]()

        def run(runner: Any) -> None:
            try:
                runner.run()
            finally:
                ended.put(runner)

        for options in self._ways:
            runner = highs.quiet_highs()
            runner.passModel(self._highs.getLp())
            for name, value in (options | {"threads": 1}).items():
                runner.setOptionValue(name, value)
            highs.interrupt_when(
                runner, lambda: is_over.is_set() or self._solver.stop.is_set(), *highs.LP_INTERRUPTS
            )
            SolverThread(target=run, args=(runner,)).start()
        try:
            runners = (ended.get() for _ in self._ways)
            return next((own for own in runners if own.getModelStatus() in ENDINGS), None)
        finally:
            is_over.set()

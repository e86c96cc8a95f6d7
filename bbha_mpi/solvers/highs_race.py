"""Solves one large LP by the simplex and the barrier at once, and takes whichever ends first.

Which that is cannot be told in advance. The barrier is several times quicker where many sizes are
chosen, but it can stall on numbers that the simplex takes in its stride.
"""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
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
        if self._has_basis:
            return super().solve()
        self._solver.check_stop()
        with self._race() as winner:
            if winner is not None and winner.getModelStatus() == HighsModelStatus.kOptimal:
                self._configure({"simplex_dual_edge_weight_strategy": highs.DEVEX})
                self._has_basis = self._highs.setBasis(winner.getBasis()) != HighsStatus.kError
            return super().solve()

    @contextmanager
    def _race(self) -> Iterator[Any]:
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
            for options in self._ways:
                runner = highs.quiet_highs()
                runner.passModel(self._highs.getLp())
                for name, value in (options | {"threads": 1}).items():
                    runner.setOptionValue(name, value)
                highs.interrupt_when(runner, must_stop, *highs.LP_INTERRUPTS)
                thread = SolverThread(target=run, args=(runner,))
                thread.start()
                threads.append(thread)
            runners = (ended.get() for _ in threads)
            winner = next((own for own in runners if own.getModelStatus() in ENDINGS), None)
            is_over.set()
            yield winner
        finally:
            is_over.set()
            for thread in threads:
                thread.join()

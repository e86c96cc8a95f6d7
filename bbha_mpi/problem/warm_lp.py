"""Solves a series of LPs, each from the basis of the last."""

import numpy as np

from bbha_mpi.problem.linear import Array, LinearModel
from bbha_mpi.problem.solver import Lp, LpSolution, Solver, Status


class WarmLp:
    """While the matrix is the same object, the solver is told only what has changed."""

    def __init__(self, solver: Solver, are_far_apart: bool = False) -> None:
        """LPs that `are_far_apart` take hundreds of pivots from one to the next."""
        self._solver, self._are_far_apart = solver, are_far_apart
        self._loaded: tuple[Lp, LinearModel] | None = None
        self._at_upper = np.zeros(0, bool)

    def holds(self, model: LinearModel) -> bool:
        return self._loaded is not None and self._loaded[1].matrix is model.matrix

    def solve(self, model: LinearModel, start: Array | None = None) -> LpSolution:
        """`start` is a basis, in place of the last."""
        if self._loaded is not None and self.holds(model):
            lp = self._loaded[0]
            _edit(lp, self._loaded[1], model)
        else:
            lp = self._solver.lp(model)
        self._loaded = lp, model
        if start is not None:
            lp.start_from(start, far=self._are_far_apart)
        solution = lp.solve()
        if solution.optimal:
            self._at_upper = np.r_[solution.x >= model.upper, solution.row_duals < 0]
            self._at_upper[model.size :] |= np.isinf(model.row_lower)
        return solution

    def basis(self) -> Array:
        """A `Status` for each column and then each row. The last solve must have been optimal."""
        assert self._loaded is not None
        status = self._at_upper * np.int8(Status.AT_UPPER)
        status[self._loaded[0].basic()] = Status.BASIC
        return status

    def unload(self) -> None:
        self._loaded, self._at_upper = None, np.zeros(0, bool)


def _edit(lp: Lp, old: LinearModel, new: LinearModel) -> None:
    if len(columns := np.flatnonzero(old.cost != new.cost)):
        lp.set_costs(columns, new.cost[columns])
    if len(columns := np.flatnonzero((old.lower != new.lower) | (old.upper != new.upper))):
        lp.set_bounds(columns, new.lower[columns], new.upper[columns])
    moved = (old.row_lower != new.row_lower) | (old.row_upper != new.row_upper)
    if len(rows := np.flatnonzero(moved)):
        lp.set_row_bounds(rows, new.row_lower[rows], new.row_upper[rows])

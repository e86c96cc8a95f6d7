"""Benders cuts from LP blocks whose right-hand sides are linear in the plan."""

import numpy as np
import scipy.sparse as sp

from bbha_mpi.errors import LpFailure
from bbha_mpi.problem.cuts import FEASIBILITY, Cuts
from bbha_mpi.problem.linear import INF, Array, LinearModel
from bbha_mpi.problem.sharing import Answer
from bbha_mpi.problem.solver import Lp, LpSolution, LpStatus, Solver


def elastic(model: LinearModel, rows: Array) -> LinearModel:
    """The phase-one LP: minimise how far the given rows are violated."""
    slack = sp.eye_array(model.matrix.shape[0], format="csc")[:, rows]
    added = np.ones(2 * len(rows))
    return LinearModel(
        np.r_[np.zeros(model.size), added],
        np.r_[model.lower, 0 * added],
        np.r_[model.upper, INF * added],
        np.zeros(model.size + len(added), bool),
        sp.hstack([model.matrix, slack, -slack], format="csr"),
        model.row_lower,
        model.row_upper,
    )


class Recourse:
    """Independent blocks, solved as one LP because a solver call costs more than a tiny block.

    Rows read `row_lower <= matrix x + linking plan <= row_upper`. `row_block` and `column_block`
    number the blocks from 0 here, and from `first_block` in the cuts.
    """

    def __init__(
        self,
        solver: Solver,
        model: LinearModel,
        linking: sp.csr_array,
        row_block: Array,
        column_block: Array,
        first_block: int = 0,
        warm: bool = True,
        is_lone: bool = False,
    ) -> None:
        """It `is_lone` if there is just one plan, and no other work to do."""
        self._solver, self._model, self._warm, self._is_lone = solver, model, warm, is_lone
        self._row_block, self._column_block = row_block, column_block
        self._first_block = first_block
        self._blocks = int(max(row_block.max(initial=0), column_block.max(initial=0))) + 1
        self._linked = np.flatnonzero(np.diff(linking.indptr))
        self._linking = linking[self._linked]
        self._entries = linking.tocoo()
        self._cells = row_block[self._entries.row] * linking.shape[1] + self._entries.col
        self._lp: Lp | None = None
        self._phase_one: Lp | None = None

    def _load(self) -> Lp:
        if self._is_lone:
            return self._solver.lone_lp(self._model)
        return self._solver.lp(self._model, self._warm)

    def solve(self, plan: Array) -> Answer:
        self._lp = self._lp or self._load()
        solution = self._solve(self._lp, plan)
        if solution.status is LpStatus.UNBOUNDED:
            return Answer(-INF, Cuts.none(len(plan)))
        if solution.optimal:
            # A slack that round-off leaves just under zero would earn its penalty back.
            # The cuts keep it, because the duals vouch for no higher a cost.
            x = np.clip(solution.x, self._model.lower, self._model.upper)
            cuts = self.cuts(plan, solution.x, solution.row_duals)
            operation = {"x": x, "duals": solution.row_duals}
            return Answer(float(self._model.cost @ x), cuts, operation=operation)
        return Answer(INF, self._feasibility_cuts(plan))

    def cuts(self, plan: Array, x: Array, row_duals: Array) -> Cuts:
        """A cut per block, from a solution that is optimal at `plan`."""
        values = np.bincount(self._column_block, self._model.cost * x, self._blocks)
        slope = self._slopes(row_duals)
        return Cuts(self._first_block + np.arange(self._blocks), values - slope @ plan, slope)

    def _feasibility_cuts(self, plan: Array) -> Cuts:
        rows = np.arange(len(self._row_block))
        self._phase_one = self._phase_one or self._solver.lp(elastic(self._model, rows), self._warm)
        solution = self._solve(self._phase_one, plan)
        if not solution.optimal:  # a column's own bounds cross, whatever the plan
            return Cuts.one(FEASIBILITY, 1.0, np.zeros(len(plan)), plan)
        slack = solution.x[self._model.size :].reshape(2, -1).sum(axis=0)
        violation = np.bincount(self._row_block, slack, self._blocks)
        if violation.max() <= 0:
            raise LpFailure("an LP was reported infeasible, but none of its rows is violated")
        slope = self._slopes(solution.row_duals)
        cuts = Cuts(np.full(self._blocks, FEASIBILITY), violation - slope @ plan, slope)
        return cuts[violation > 1e-9 * violation.max()]

    def _solve(self, lp: Lp, plan: Array) -> LpSolution:
        rows, shift = self._linked, self._linking @ plan
        model = self._model
        lp.set_row_bounds(rows, model.row_lower[rows] - shift, model.row_upper[rows] - shift)
        return lp.solve()

    def _slopes(self, row_duals: Array) -> Array:
        entries = self._entries
        shape = (self._blocks, entries.shape[1])
        terms = -row_duals[entries.row] * entries.data
        return np.bincount(self._cells, terms, shape[0] * shape[1]).astype(float).reshape(shape)

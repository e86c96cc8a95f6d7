"""Benders cuts from LP blocks whose right-hand sides are linear in the plan."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np
import scipy.sparse as sp

from bbha_mpi.errors import LpFailure
from bbha_mpi.problem import penalties
from bbha_mpi.problem.cuts import FEASIBILITY, Cuts
from bbha_mpi.problem.duality import ROUNDING, WeakDuality
from bbha_mpi.problem.linear import INF, Array, LinearModel
from bbha_mpi.problem.sharing import Answer
from bbha_mpi.problem.solver import Lp, LpSolution, LpStatus, Solver

UNUSED = 1e-8  # that a column may add to a row and count as zero, well within a solver's tolerance
TIGHT = 1e-9  # of a value, within which its cuts count as meeting it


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
        load: Callable[[LinearModel], Lp] | None = None,
    ) -> None:
        """`load` gives the model to the solver, if that is not to be done in the usual way."""
        self._solver, self._model, self._warm = solver, model, warm
        self._load = load or partial(solver.lp, warm=warm)
        self._row_block, self._column_block = row_block, column_block
        self._first_block = first_block
        self._blocks = int(max(row_block.max(initial=0), column_block.max(initial=0))) + 1
        self._linked = np.flatnonzero(np.diff(linking.indptr))
        self._linking = linking[self._linked]
        self._entries = linking.tocoo()
        self._cells = row_block[self._entries.row] * linking.shape[1] + self._entries.col
        self._lp: Lp | None = None
        self._phase_one: Lp | None = None
        self._milder: dict[float, Lp] = {}  # by the cap on their costs
        self._has_penalties = penalties.has_penalties(model)
        self._unused = UNUSED / np.abs(model.matrix.data).max(initial=1.0)
        self._duality = WeakDuality(model)

    def solve(self, plan: Array) -> Answer:
        self._lp = self._lp or self._load(self._model)
        solution = self._solve(self._lp, plan)
        if solution.status is LpStatus.UNBOUNDED:
            if self._model.least_costs().sum() > -INF:
                raise LpFailure("an LP was reported unbounded, but no column can fall without end")
            return Answer(-INF, Cuts.none(len(plan)))
        if not solution.optimal:
            return Answer(INF, self._feasibility_cuts(plan))
        answer = self._answer(plan, self._tidied(solution))
        return self._under_milder_penalties(plan, answer) if self._has_penalties else answer

    def _answer(self, plan: Array, solution: LpSolution) -> Answer:
        x, duals = solution.x, solution.row_duals
        value = float(self._model.cost @ x)
        return Answer(value, self.cuts(plan, x, duals), operation={"x": x, "duals": duals})

    def _tidied(self, solution: LpSolution) -> LpSolution:
        """Put on its bound any slack that rounding has left just off it, at whatever penalty."""
        model = self._model
        x = np.clip(solution.x, model.lower, model.upper)
        is_unused = (model.cost > 0) & (x <= model.lower + self._unused)
        return replace(solution, x=np.where(is_unused, model.lower, x))

    def _under_milder_penalties(self, plan: Array, answer: Answer) -> Answer:
        """Solve again with its unpaid penalties lowered, if they may have spoilt this answer."""
        model = self._model
        doubt = answer.value - answer.cuts.at(plan).sum()
        is_tight = doubt <= TIGHT * abs(answer.value)
        largest_dual = np.abs(answer.operation["duals"]).max(initial=0.0)
        for cap in penalties.caps_for(model, answer.operation["x"]):
            if is_tight and largest_dual <= cap:
                break
            if cap not in self._milder:
                self._milder[cap] = self._solver.lp(penalties.capped(model, cap), self._warm)
            with suppress(LpFailure):
                milder = self._solve(self._milder[cap], plan)
                if milder.optimal:
                    milder = self._tidied(milder)
                    if not penalties.pays_above(model, milder.x, cap):
                        return self._answer(plan, milder)
        return answer

    def cuts(self, plan: Array, x: Array, row_duals: Array) -> Cuts:
        """A cut per block. Each holds for any duals, and is tight at `plan` for optimal ones."""
        bound = self._duality.bound(x, row_duals)
        constant = np.bincount(self._row_block, bound.by_row, self._blocks).astype(float)
        constant += np.bincount(self._column_block, bound.by_column, self._blocks)
        slope = self._slopes(bound.duals)
        constant -= ROUNDING * (np.abs(slope) @ np.abs(plan))
        return Cuts(self._first_block + np.arange(self._blocks), constant, slope)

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


def solve_alone(model: LinearModel, solver: Solver) -> Answer:
    """Solve an LP that depends on no plan, and that may be unbounded."""
    height = len(model.row_lower)
    no_plan = sp.csr_array((height, 0))
    recourse = Recourse(solver, model, no_plan, np.zeros(height, int), np.zeros(model.size, int))
    answer = recourse.solve(np.zeros(0))
    if np.isfinite(answer.value) and penalties.has_ray(model, solver):
        return Answer(-INF)
    return answer


def least_cost(model: LinearModel, solver: Solver) -> float:
    """A lower bound on such an LP, which its duals prove."""
    answer = solve_alone(model, solver)
    return answer.value if np.isinf(answer.value) else float(answer.cuts.constant[0])

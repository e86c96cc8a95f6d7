"""A split MIP as the search sees it."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bbha_mpi.mip.scaling import scaled
from bbha_mpi.mip.split import MASTER, Split
from bbha_mpi.problem.cuts import FEASIBILITY, Cuts
from bbha_mpi.problem.decomposition import Completion, Decomposition, Master, Pricing
from bbha_mpi.problem.linear import INF, Array, Arrays, LinearModel
from bbha_mpi.problem.penalties import has_penalties
from bbha_mpi.problem.recourse import Recourse, least_cost, solve_alone
from bbha_mpi.problem.sharing import Answer, Answers, Share
from bbha_mpi.problem.solver import Solver
from bbha_mpi.settings import Tuning


def total(answers: Answers, detail: Callable[[], Arrays] = dict) -> Pricing:
    """One infeasible block outweighs any that are unbounded."""
    values = [answer.value for answer in answers.each]
    value = INF if INF in values else sum(values)
    return Pricing(value, answers.cuts(), detail if abs(value) < INF else dict, is_pooled=True)


def recourse_order(split: Split) -> Array:
    """The model's columns, in the order in which a pricing gives their values."""
    order = np.argsort(split.column_block, kind="stable")
    return order[split.column_block[order] != MASTER]


class Scaled(NamedTuple):
    """A model as its LPs get it. One with crossed bounds, and so no solution, has lost them."""

    model: LinearModel
    units: Array
    has_crossed_bounds: bool

    @staticmethod
    def of(model: LinearModel) -> "Scaled":
        is_crossed = _has_crossed_bounds(model)
        return Scaled(*scaled(_uncrossed(model) if is_crossed else model), is_crossed)


class SplitMip(Decomposition):
    """Its LPs are scaled. Plans, cuts and solutions go in and out in the model's own units."""

    convex = True

    def __init__(self, given: Scaled, split: Split, solver: Solver, tuning: Tuning) -> None:
        self._solver, self._split = solver, split
        self._plan = np.flatnonzero(split.column_block == MASTER)
        self._own_rows = np.flatnonzero(split.row_block == MASTER)
        self._first_cuts = Cuts.none()
        self._infeasible = self._has_no_optimum = False
        self._ranges = self._group_blocks(tuning.subproblem_size)
        self.subproblems = len(self._ranges)
        model, units, has_crossed_bounds = given
        if has_crossed_bounds:
            model = self._give_up(model, infeasible=True)
        self._units, self._recourse_units = units[self._plan], units[recourse_order(split)]
        self._load(model)
        floors = self._floors(model)
        own = self._own(model)
        if own.least_costs().sum() == -INF or (floors == -INF).any():
            floors = self._bound_by_relaxation(model, floors)
        self.master = Master(
            self._own(self._model).in_units(1 / self._units),
            floors if len(floors) else np.zeros(1),
            np.arange(len(self._plan)),
            self._units,
            self._unscaled(self._first_cuts),
            self._has_no_optimum,
            has_penalties=has_penalties(self._model),
        )

    def _own(self, model: LinearModel) -> LinearModel:
        return replace(model.select(self._own_rows, self._plan), offset=model.offset)

    def _group_blocks(self, most: int) -> list[tuple[int, Array, Array]]:
        """Runs of blocks to solve together: the first block, the rows and the columns of each."""
        split, limit = self._split, self._solver.size_limit
        sizes = sum(
            np.bincount(b[b != MASTER], minlength=split.blocks)
            for b in (split.row_block, split.column_block)
        )
        firsts, held = [], INF
        for block, size in enumerate(np.atleast_1d(sizes)[: split.blocks].tolist()):
            if held + size > (min(limit // 3, most) if limit else most):
                firsts.append(block)
                held = 0
            held += size
        pieces = []
        for blocks in (split.row_block, split.column_block):
            order = np.argsort(blocks, kind="stable")
            pieces.append(np.split(order, np.searchsorted(blocks[order], firsts))[1:])
        return list(zip(firsts, *pieces, strict=True))

    def _load(self, model: LinearModel) -> None:
        self._model = model
        self._recourses: dict[int, Recourse] = {}

    def _recourse(self, number: int) -> Recourse:
        """It is made on first use, so that a rank holds only the subproblems that it solves."""
        if number not in self._recourses:
            first, rows, columns = self._ranges[number]
            model, split = self._model, self._split
            self._recourses[number] = Recourse(
                self._solver,
                model.select(rows, columns),
                model.matrix[rows][:, self._plan],
                split.row_block[rows] - first,
                split.column_block[columns] - first,
                first,
            )
        return self._recourses[number]

    def _floors(self, model: LinearModel) -> Array:
        """From the columns' bounds if they suffice, else from the block's LP with a free plan."""
        split = self._split
        inside = split.column_block != MASTER
        floors = np.bincount(
            split.column_block[inside], model.least_costs()[inside], split.blocks
        ).astype(float)
        for block in np.flatnonzero(floors == -INF).tolist():
            rows = np.flatnonzero(np.isin(split.row_block, (MASTER, block)))
            columns = np.flatnonzero(np.isin(split.column_block, (MASTER, block)))
            part = model.select(rows, columns)
            least = least_cost(replace(part, cost=part.cost * inside[columns]), self._solver)
            floors[block] = 0.0 if least == INF else least  # where no plan fits, any floor holds
        return floors

    def _bound_by_relaxation(self, model: LinearModel, floors: Array) -> Array:
        """The whole LP's duals give cuts that bound the master, unless nothing does."""
        answer = solve_alone(model, self._solver)
        if np.isinf(answer.value):
            self._load(self._give_up(model, infeasible=answer.value == INF))
            return np.zeros(len(floors))
        self._first_cuts = self._cuts_from_whole(answer)
        return floors

    def _cuts_from_whole(self, answer: Answer) -> Cuts:
        """A cut per block, from the duals of an LP that has every row and column."""
        x, duals = answer.operation["x"], answer.operation["duals"]
        return Cuts.join(
            [
                self._recourse(number).cuts(x[self._plan], x[columns], duals[rows])
                for number, (_, rows, columns) in enumerate(self._ranges)
            ]
        )

    def complete(self, plan: Array) -> Completion | None:
        """Solve the whole model as one LP, with the plan's integers fixed."""
        model, limit = self._model, self._solver.size_limit
        is_integer = model.integer[self._plan]
        if is_integer.all() or (limit and max(model.matrix.shape) > limit):
            return None
        lower, upper = model.lower.copy(), model.upper.copy()
        lower[model.integer] = upper[model.integer] = plan[is_integer]
        cost = np.where(model.integer, 0.0, model.cost)
        answer = solve_alone(replace(model, cost=cost, lower=lower, upper=upper), self._solver)
        if np.isinf(answer.value):
            return Completion(plan, answer.value, Cuts.none(len(plan)))
        return Completion(
            plan=answer.operation["x"][self._plan] * self._units,
            least=self.master.cost(plan * is_integer) + float(answer.cuts.constant[0]),
            cuts=self._unscaled(self._cuts_from_whole(answer)),
        )

    def _give_up(self, model: LinearModel, infeasible: bool) -> LinearModel:
        """The relaxation has no optimum, so the MIP is unbounded if it is feasible at all."""
        nothing = np.zeros(len(self._plan))
        if infeasible:
            self._first_cuts = Cuts.one(FEASIBILITY, 1.0, nothing, nothing)
        self._infeasible, self._has_no_optimum = infeasible, True
        return replace(model, cost=np.zeros(model.size))

    def _unscaled(self, cuts: Cuts) -> Cuts:
        return replace(cuts, slope=cuts.slope / self._units) if len(cuts) else cuts

    def price(self, plan: Array, level: int, share: Share) -> Pricing:
        if self._infeasible:
            return Pricing(INF, self._first_cuts)
        answers = share(plan / self._units, self.subproblems)

        def detail() -> Arrays:
            solutions = [operation["x"] for operation in answers.operations()]
            return {"x": np.concatenate([np.zeros(0), *solutions]) * self._recourse_units}

        return total(answers, detail).doubted_by_its_cuts(plan)

    def solve_subproblem(self, request: Array, number: int) -> Answer:
        answer = self._recourse(number).solve(request)
        solution = {"x": answer.operation.get("x", np.zeros(0))}
        return Answer(answer.value, self._unscaled(answer.cuts), operation=solution)

    def largest_model(self) -> int:
        # A phase-one LP has two more columns for each row.
        parts = (len(columns) + 2 * len(rows) for _, rows, columns in self._ranges)
        return max(super().largest_model(), *parts, 0)


def _crossed(lower: Array, upper: Array) -> Array:
    return (lower > upper) | (lower == INF) | (upper == -INF)


def _has_crossed_bounds(model: LinearModel) -> bool:
    return bool(
        _crossed(model.lower, model.upper).any() or _crossed(model.row_lower, model.row_upper).any()
    )


def _uncrossed(model: LinearModel) -> LinearModel:
    """A model of the same shape that a solver will load."""
    columns, rows = np.zeros(model.size), np.zeros(len(model.row_lower))
    return replace(model, lower=columns, upper=columns, row_lower=rows, row_upper=rows)

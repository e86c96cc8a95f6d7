"""The same tests for the open solvers and for CPLEX."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.optimize import linprog

from bbha_mpi import InputError, solve
from bbha_mpi.errors import Stopped
from bbha_mpi.problem.frontier import Frontier
from bbha_mpi.problem.linear import INF, LinearModel
from bbha_mpi.problem.solver import LpStatus, Rows, TreeTask
from bbha_mpi.solvers import OpenSolver, make_solver


def random_lp(rng):
    matrix, point = rng.normal(size=(5, 7)), rng.random(7)
    middle = matrix @ point
    rows = middle - [0, 1, INF, 0.5, INF], middle + [0, INF, 1, 0.5, INF]
    return LinearModel(
        rng.normal(size=7) * 1e3,
        np.zeros(7),
        np.full(7, 2.0),
        np.zeros(7, bool),
        sp.csr_array(matrix),
        *rows,
    )


def optimum(model):
    matrix, bounds = (
        np.r_[model.matrix.toarray(), -model.matrix.toarray()],
        np.r_[model.row_upper, -model.row_lower],
    )
    finite = np.isfinite(bounds)
    return linprog(
        model.cost, matrix[finite], bounds[finite], bounds=np.c_[model.lower, model.upper]
    ).fun


@pytest.mark.parametrize("seed", range(5))
def test_an_edited_lp_and_its_duals(solver, seed):
    model = random_lp(np.random.default_rng(seed))
    wrong = model.matrix.toarray()
    wrong[1, 2] = 9.0
    start = replace(
        model,
        matrix=sp.csr_array(wrong),
        cost=-model.cost,
        upper=model.upper + 1,
        row_lower=model.row_lower - 1,
        row_upper=model.row_upper + 1,
    )
    lp = solver.lp(start.select(np.arange(3), np.arange(5)))
    lp.solve()
    lp.set_entries(np.array([1]), np.array([2]), np.array([model.matrix[1, 2]]))
    lp.set_costs(np.arange(5), model.cost[:5])
    lp.set_bounds(np.arange(5), model.lower[:5], model.upper[:5])
    lp.set_row_bounds(np.arange(3), model.row_lower[:3], model.row_upper[:3])
    lp.add_columns(model.matrix[:3, 5:].tocsc(), model.cost[5:], model.lower[5:], model.upper[5:])
    lp.add_rows(model.matrix[3:], model.row_lower[3:], model.row_upper[3:])
    found = lp.solve()
    assert found.objective == pytest.approx(optimum(model))
    assert found.column_duals == pytest.approx(
        model.cost - model.matrix.T @ found.row_duals, abs=1e-6
    )
    active = np.select(
        [found.row_duals > 1e-9, found.row_duals < -1e-9], [model.row_lower, model.row_upper]
    )
    assert found.row_duals @ active + found.column_duals @ found.x == pytest.approx(found.objective)


@pytest.mark.parametrize("penalty", [1e14, 1e16, 1e19])
def test_a_penalty_that_nothing_pays_does_not_hide_the_other_costs(solver, penalty):
    for seed in range(20):
        model = random_lp(np.random.default_rng(seed))
        penalised = replace(
            model,
            cost=np.r_[model.cost, penalty],
            lower=np.zeros(8),
            upper=np.r_[model.upper, INF],
            integer=np.zeros(8, bool),
            matrix=sp.csr_array(np.c_[model.matrix.toarray(), np.ones(5)]),
        )
        lp = solver.lp(penalised)
        solution = lp.solve()
        assert solution.objective == pytest.approx(optimum(model), rel=1e-9)
        priced = model.matrix.T @ solution.row_duals + solution.column_duals[:7]
        assert priced == pytest.approx(model.cost, abs=1e-6)
        # The same LP must still serve once the penalty is paid.
        lp.set_bounds(np.array([7]), np.array([1e-3]), np.array([INF]))
        lp.set_row_bounds(np.arange(5), np.full(5, -INF), np.full(5, INF))
        assert lp.solve().objective == pytest.approx(1e-3 * penalty, rel=1e-6)


def test_infeasible_unbounded_and_stopped(solver):
    model = random_lp(np.random.default_rng(0))
    assert solver.lp(replace(model, upper=np.zeros(7))).solve().status is LpStatus.INFEASIBLE
    free = replace(model, lower=np.full(7, -INF), upper=np.full(7, INF))
    assert solver.lp(free).solve().status is LpStatus.UNBOUNDED
    solver.stop.set()
    with pytest.raises(Stopped):
        solver.lp(model).solve()


class Knapsacks:
    """Shows the tree one row and keeps the others back. Stops after `budget` nodes."""

    def __init__(self, seed, size=14):
        rng = np.random.default_rng(seed)
        self.weights = rng.integers(10, 99, (4, size)).astype(float)
        self.room, self.cost = (
            self.weights.sum(axis=1) // 2,
            -self.weights.sum(axis=0) - rng.random(size),
        )
        plans = np.array(list(itertools.product([0, 1], repeat=size)))
        self.best = (plans @ self.cost)[(plans @ self.weights.T <= self.room).all(axis=1)].min()
        self.model = LinearModel(
            self.cost,
            np.zeros(size),
            np.ones(size),
            np.ones(size, bool),
            sp.csr_array(self.weights[:1]),
            np.array([-INF]),
            self.room[:1],
        )
        self.cutoff, self.budget, self.frontier, self.bounds = INF, INF, Frontier.root(), []

    def search(self, solver):
        size = self.model.size
        return solver.search(TreeTask(self.model, size, size, self.frontier, False, 100, 0), self)

    def at_node(self, bound, work, frontier):
        self.bounds.append(min(bound, self.cutoff))
        self.budget -= 1
        if self.budget < 0:
            raise Stopped

    def at_exit(self, frontier):
        self.frontier = frontier

    def separate(self, point, at_root=False):
        violated = self.weights @ point > self.room + 1e-4
        return Rows(-self.weights[violated], -self.room[violated])

    def judge(self, point, repeated):
        if not len(rows := self.separate(point.round())):
            self.cutoff = min(self.cutoff, self.cost @ point.round())
        return rows

    def is_settled(self, point):
        return False

    def suggest(self, point):
        raise AssertionError("heuristics are off")


@pytest.mark.parametrize("seed", range(4))
def test_a_tree_with_lazy_rows(solver, seed):
    problem = Knapsacks(seed)
    assert problem.search(solver) == INF
    assert problem.cutoff == pytest.approx(problem.best)
    assert max(problem.bounds) <= problem.best + 1e-6


@pytest.mark.parametrize("call", ["judge", "separate"])
def test_a_row_with_no_entries_rules_out_every_plan(solver, call):
    problem = Knapsacks(0)
    impossible = Rows(np.zeros((1, problem.model.size)), np.ones(1))
    setattr(problem, call, lambda *_: impossible)
    assert problem.search(solver) == INF
    assert problem.cutoff == INF


def test_an_exception_passes_through_the_tree(solver):
    problem = Knapsacks(0)
    problem.budget = 3
    with pytest.raises(Stopped):
        problem.search(solver)


@pytest.mark.parametrize("seed", range(8))
def test_saved_nodes_lose_no_plan(seed):
    problem, jobs = Knapsacks(seed), 0
    while True:
        problem.budget, jobs = 120, jobs + 1
        try:
            problem.search(OpenSolver())
            break
        except Stopped:
            assert min(problem.frontier.bound.min(), problem.cutoff) <= problem.best + 1e-6
            assert jobs < 100
    assert jobs > 1 and problem.cutoff == pytest.approx(problem.best)


def test_the_community_edition_is_not_chosen_and_says_when_it_is_too_small(tmp_path):
    pytest.importorskip("cplex")
    if make_solver("cplex").size_limit is None:
        pytest.skip("this CPLEX has a full licence")
    assert make_solver("auto").name == "scip"
    with pytest.raises(InputError, match=r"Community Edition stops at 1,000.*--solver scip"):
        solve("meshed46", solver="cplex", out=tmp_path / "run")
    assert not (tmp_path / "run").exists()

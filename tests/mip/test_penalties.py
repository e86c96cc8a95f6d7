"""Prohibitive penalties give the optimum, or else a true bound and no claim."""

from dataclasses import replace

import exact
import numpy as np
import pytest
import scipy.sparse as sp
from awkward import awkward_mip, penalised
from trials import penalty_trial

from bbha_mpi import Mip, solve
from bbha_mpi.mip.instance import MipInstance
from bbha_mpi.problem.linear import INF, LinearModel
from bbha_mpi.problem.recourse import Recourse, solve_alone
from bbha_mpi.solvers import OpenSolver, highs

ONCE_WRONG = [1062, 2540, 2841, 3111, 3454, 3657, 4814, 5126, 6440]
ONCE_ERRORS = [76, 256, 283, 421, 1391, 1818, 3146, 4773]
SMALL = Mip(cost=[3, 1, 1e12], matrix=[[4, 1, 1]], row_lower=[5], integer=[True, False, False])


@pytest.mark.parametrize("seed", ONCE_WRONG + ONCE_ERRORS)
def test_hard_models_are_proved(seed, tmp_path):
    trial = penalty_trial(seed, tmp_path)
    assert trial.verdict == "proved", trial


def test_a_proof_beside_a_penalty_needs_no_warning():
    result = solve(SMALL)
    assert (result.status, result.objective, result.warnings) == ("optimal", 4, [])


def test_a_cut_holds_whatever_the_duals():
    """At every plan, for duals that are far from optimal. Every column has both bounds."""
    rng, tight = np.random.default_rng(0), 0
    for seed in range(30):
        mip, _ = awkward_mip(seed)
        model = MipInstance.of(penalised(mip, seed), "", "", ()).model
        model = replace(model, upper=np.minimum(model.upper, 50.0))
        rows, own = np.arange(len(model.row_lower)), np.flatnonzero(~model.integer)
        block, linking = model.select(rows, own), model.matrix[:, np.flatnonzero(model.integer)]
        recourse = Recourse(OpenSolver(), block, linking, 0 * rows, 0 * own)
        plans = rng.integers(0, 2, (6, linking.shape[1])).astype(float)
        least = [least_at(block, linking @ plan) for plan in plans]
        for plan, value in zip(plans, least, strict=True):
            if value == INF:
                continue
            answer = recourse.solve(plan)
            tight += answer.cuts.at(plan)[0] == pytest.approx(value, rel=1e-7)
            duals = answer.operation["duals"] * rng.uniform(-0.5, 2, len(rows))
            for cuts in (answer.cuts, recourse.cuts(plan, answer.operation["x"], duals)):
                heights = cuts.constant[0] + plans @ cuts.slope[0]
                assert (heights <= least + 1e-9 * np.abs(least)).all()
    assert tight > 80


def least_at(block, shift):
    rows = np.c_[block.row_lower - shift, block.row_upper - shift]
    (value,) = exact.minima(block.cost, block.matrix, rows, [np.c_[block.lower, block.upper]])
    return value


@pytest.mark.parametrize(("gain", "value"), [(2e-6, -INF), (0.5e-6, 1e13)])
def test_a_ray_through_a_row_whose_penalty_is_paid(gain, value):
    """The slack must be 1. The other two columns can rise together without end."""
    model = LinearModel(
        cost=np.array([1e13, -gain, 1e-6]),
        lower=np.zeros(3),
        upper=np.full(3, INF),
        integer=np.zeros(3, bool),
        matrix=sp.csr_array([[1.0, -1.0, 1.0], [0.0, 1.0, -1.0]]),
        row_lower=np.array([1.0, 0.0]),
        row_upper=np.array([INF, 0.0]),
    )
    assert solve_alone(model, OpenSolver()).value == value


@pytest.mark.parametrize("integer", [[True, False, False], False])
def test_a_solver_that_stops_short_earns_no_claim(integer, monkeypatch):
    """Every LP is solved with its cheap column left out, and said to be optimal."""
    mip = Mip(
        cost=[1e-9, 1, 5], matrix=[[0, 1, 1]], row_lower=[2], upper=[1, 9, 9], integer=integer
    )
    load = highs.load

    def without_the_cheapest(solver, model, *others, **named):
        load(solver, replace(model, upper=model.upper * (model.cost != 1)), *others, **named)

    def unless_it_is_the_master(solver, model, *others, **named):
        is_block = 5 in model.cost
        (without_the_cheapest if is_block else load)(solver, model, *others, **named)

    monkeypatch.setattr(highs, "load", unless_it_is_the_master)
    result = solve(mip, solver="scip")
    assert (result.status, result.objective) == ("interrupted", pytest.approx(10))
    assert result.lower_bound <= 2
    assert "'x2' costs 5e+09 times as much as 'x0'" in result.warnings[0]


def test_a_solution_that_breaks_a_row_is_not_called_optimal(monkeypatch):
    solution = MipInstance._solution
    monkeypatch.setattr(MipInstance, "_solution", lambda *given: solution(*given) * 0.99)
    result = solve(SMALL)
    assert result.status == "interrupted" and "breaks 1 row(s)" in result.warnings[0]

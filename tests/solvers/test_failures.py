"""LPs that cannot be solved, and callers who use HiGHS too."""

import itertools
import sys
from dataclasses import replace

import numpy as np
import pytest
from networks import random_case, write_case
from support import solve_tuned, succeed
from threads import in_threads

from bbha_mpi.errors import LpFailure
from bbha_mpi.problem.linear import Builder
from bbha_mpi.search.bees import Bees
from bbha_mpi.settings import Tuning
from bbha_mpi.solvers import OpenSolver, highs

CALLER = """
import highspy, bbha_mpi
from bbha_mpi.solvers import highs

def own_run():
    own = highspy.Highs()
    own.setOptionValue("threads", 2)
    own.addVariable(0, 1)
    assert own.run() == highspy.HighsStatus.kOk

def our_runs():
    bbha_mpi.evaluate("island-stages")
    bbha_mpi.solve("garver6-redispatch", alternatives=1)

statuses, run = set(), highs.run
highs.run = lambda lp: (run(lp), statuses.add(lp.getModelStatus().name))
for step in {}:
    step()
assert "kNotset" not in statuses and "kOptimal" in statuses, statuses
"""


@pytest.mark.parametrize("order", ["own_run, our_runs", "our_runs, own_run"])
@pytest.mark.slow
def test_a_caller_may_run_highs_on_other_threads(order):
    assert not succeed(program=[sys.executable, "-c", CALLER.format(order)]).stderr


def test_a_retry_leaves_no_option_behind(monkeypatch):
    builder, run, tries = Builder(), highs.run, []
    builder.rows("sum", 1, [(1.0, builder.columns("x", 2, cost=[1, 2]))], lower=1.0)
    lp = OpenSolver().lp(builder.model())

    def only_at_the_last(solver):
        tries.append([solver.getOptionValue(name)[1] for name in highs.PRIMAL])
        if len(tries) >= 4:
            run(solver)

    monkeypatch.setattr(highs, "run", only_at_the_last)
    assert lp.solve().objective == 1
    lp.set_bounds(np.zeros(1, int), np.zeros(1), np.zeros(1))
    assert lp.solve().objective == 2 and tries[4] == tries[0] != tries[3]


@pytest.mark.parametrize("ranks", [1, 3])
def test_a_search_whose_lps_fail_still_gives_its_plan_and_bound(ranks, tmp_path, monkeypatch):
    path = write_case(random_case(3, ("scenarios", "batteries")), tmp_path)
    tuning = Tuning(part_periods=2, forced_teams=True)
    optimum, solve, calls = (
        solve_tuned(path, tuning).objective,
        highs.HighsLp.solve,
        itertools.count(),
    )

    def failing(lp):
        if next(calls) > 40:
            raise LpFailure("HiGHS could not")
        return solve(lp)

    monkeypatch.setattr(highs.HighsLp, "solve", failing)
    result = in_threads(path, ranks, replace(tuning, audit=False))[0]
    assert result.status == "interrupted" and "HiGHS could not" in result.warnings[-1]
    assert result.lower_bound <= optimum <= result.objective


def test_a_flight_whose_lp_fails_is_only_lost(monkeypatch):
    fly, flights = Bees._fly, itertools.count()

    def failing(bees, rank):
        if next(flights) % 2:
            raise LpFailure("HiGHS could not")
        fly(bees, rank)

    monkeypatch.setattr(Bees, "_fly", failing)
    result = solve_tuned("garver6-static", Tuning())
    assert (result.status, result.objective, result.warnings) == ("optimal", 200, [])
    assert next(flights) > 2

import dataclasses
import itertools
import signal
import sys

import numpy as np
import pytest
from docplex.mp.model import Model
from support import succeed

import bbha_mpi
from bbha_mpi import Evaluation, InputError, Mip, solve


def test_it_is_silent_leaves_no_trace_and_can_be_called_twice(tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    names = (signal.SIGINT, signal.SIGTERM, signal.SIGUSR1)
    handlers = [signal.getsignal(name) for name in names]
    results = [solve("garver6-static") for _ in range(2)]
    assert [result.objective for result in results] == [200, 200]
    assert capfd.readouterr() == ("", "") and not list(tmp_path.iterdir())
    assert [signal.getsignal(name) for name in names] == handlers


def test_the_public_surface():
    """Released programs rely on these. Add to the lists, and never take from them."""
    assert set(bbha_mpi.__all__) == {
        "solve",
        "Result",
        "Mip",
        "Problem",
        "Case",
        "evaluate",
        "Evaluation",
        "InputError",
        "SolverError",
    }
    assert all(getattr(bbha_mpi, name) for name in bbha_mpi.__all__)
    fields = (
        "status objective lower_bound upper_bound gap elapsed name cost_unit sense plan "
        "storage costs energy_mwh variables warnings settings statistics versions out "
        "missed_limits baseline_missed_limits benefits_complete "
        "generation emissions stages baseline baseline_infeasible left_out alternatives "
        "common_plan case_id date ratings limits security futures benefits baseline_costs"
    )
    assert {field.name for field in dataclasses.fields(bbha_mpi.Result)} == set(fields.split())


def test_a_docplex_model_needs_no_runtime():
    script = """
import sys; sys.modules["cplex"] = None
from docplex.mp.model import Model
import bbha_mpi
m = Model()
n, x, y = m.integer_var(ub=5, name="n"), m.continuous_var(name="x"), m.continuous_var(lb=-2)
m.add(x + 1 <= 3 * n - y); m.add_range(1, x - y + 1, 7); m.add(2 * y == y - 1)
m.maximize(2 * x - 3.5 * n + 10)
r = bbha_mpi.solve(m)
print(r.status, r.objective, r.variables["n"], r.variables["x"])
"""
    assert succeed(program=[sys.executable, "-c", script]).stdout == "optimal 13.0 2.0 5.0\n"


def test_a_nonlinear_docplex_model_is_refused():
    model = Model("mine")
    model.add_indicator(model.binary_var(), model.continuous_var() >= 1, name="switch")
    with pytest.raises(InputError, match="'mine'.*switch is not linear"):
        solve(model)


class Reservoirs:
    """Each year's need is met from what is built, up to 4 from a dear source, or not at all."""

    master = Mip(cost=[5.0, 8, 3], matrix=[[1, 1, 1]], row_upper=4, upper=3, integer=True)
    floors, weights = (0.0, 0.0), (0.7, 0.3)
    sizes, needs = np.array([3.0, 6, 1]), (8.0, 15.0)

    def evaluate(self, plan, subproblem):
        short = self.needs[subproblem] - self.sizes @ plan
        if short > 4:
            return Evaluation(short - 4, -self.sizes, feasible=False)
        return Evaluation(3 * short, -3 * self.sizes) if short > 0 else Evaluation(0.0, np.zeros(3))


@pytest.mark.parametrize("fractional", [False, True])
def test_a_problem_of_ones_own(fractional, tmp_path):
    problem = Reservoirs()
    problem.fractional = fractional
    plans = [
        np.array(p)
        for p in itertools.product(range(4), repeat=3)
        if sum(p) <= 4 and problem.sizes @ p >= 11
    ]
    best = min(p @ problem.master.cost + 0.9 * max(15 - problem.sizes @ p, 0) for p in plans)
    solve(problem, out=tmp_path, max_iterations=0)
    with pytest.raises(InputError, match="holds a Python problem"):
        solve(out=tmp_path, resume=True)
    result = solve(problem, out=tmp_path, resume=True)
    assert (result.status, result.objective) == ("optimal", pytest.approx(best))


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        (Evaluation(-1, [0, 0, 0]), "below its floor"),
        (Evaluation(1, [0]), "slope of 3 numbers"),
        (None, "must return"),
    ],
)
def test_a_problem_that_breaks_the_protocol_is_told(answer, message):
    problem = Reservoirs()
    problem.evaluate = lambda plan, subproblem: answer
    with pytest.raises(InputError, match=message):
        solve(problem)


def test_bees_start_with_no_feasible_plan_and_keep_the_masters_rows():
    result = solve(Reservoirs(), method="bees", max_iterations=30)
    assert result.objective == solve(Reservoirs()).objective and sum(result.variables.values()) <= 4


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        (Mip(cost=[1, np.nan]), {}, "'cost' is nan at position 1"),
        (Mip(cost=[1, 2], matrix=[[1, 2, 3]]), {}, "has shape"),
        (Mip(cost=[1, 2], upper=[1, 2, 3]), {}, "'upper' must be a number, or 2 of them"),
        (42, {}, "cannot solve a int"),
        ("garver6-static", {"ne": 3}, "--ne must be at most --nb"),
        ("garver6-static", {"time_limit": float("nan")}, "--time-limit must be a positive"),
        ("garver6-static", {"relax_recourse": True}, "applies only to"),
        ("garver6-statik", {}, "did you mean 'garver6-static'"),
    ],
)
def test_bad_arguments(source, options, message):
    with pytest.raises(InputError, match=message):
        solve(source, **options)


def test_crossed_bounds_are_infeasible():
    assert (
        solve(Mip(cost=[1, 1], lower=[0.2, 0], upper=[0.8, 1], integer=[True, False])).status
        == "infeasible"
    )

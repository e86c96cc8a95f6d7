import threading
import time

import numpy as np
import pytest
import reference
import scipy.sparse as sp
from networks import write_case
from support import solve_tuned
from trials import study

from bbha_mpi import solvers
from bbha_mpi.problem.duality import WeakDuality
from bbha_mpi.problem.linear import Builder, LinearModel
from bbha_mpi.settings import Tuning
from bbha_mpi.solvers import OpenSolver, highs_race


def test_the_loser_has_ended_when_the_lp_is_solved(monkeypatch):
    """The least size that covers each of 200 demands. The second runner is slow to start."""
    runners = []

    class Runner(threading.Thread):
        def run(self):
            runners.append(self)
            time.sleep(0.5 * runners.index(self))
            super().run()

    monkeypatch.setattr(highs_race, "SolverThread", Runner)
    demand = np.arange(1.0, 201.0)
    model = LinearModel(
        cost=np.ones(1),
        lower=np.zeros(1),
        upper=np.full(1, np.inf),
        matrix=sp.csr_array(np.ones((200, 1))),
        row_lower=demand,
        row_upper=np.full(200, np.inf),
        integer=np.zeros(1, bool),
    )
    lp = highs_race.RacedLp(OpenSolver(), model, np.zeros(1, int), 0.0)
    assert lp.solve().objective == pytest.approx(200)
    assert [runner.is_alive() for runner in runners] == [False, False]


def capacity_model(seed, budget=np.inf, periods=60, plants=12):
    """Sizes, and then each plant's output in each period. No load may be shed."""
    rng = np.random.default_rng(seed)
    builder = Builder()
    price = rng.uniform(20, 400, plants) * 10.0 ** rng.integers(-3, 4)
    sizes = builder.columns("size", plants, cost=price)
    output = builder.columns("output", (periods, plants), cost=price[::-1] / 40)
    weather = rng.uniform(0.05, 1, output.shape)
    builder.rows("weather", output.shape, [(1.0, output), (-weather, sizes)], upper=0.0)
    load = rng.uniform(50, 100, periods)
    balance = builder.rows("balance", periods, (), load, load)
    builder.entries.add(balance[:, None], [(1.0, output)])
    land = builder.rows("land", 1, upper=budget)
    builder.entries.add(land, [(1.0, sizes)])
    return builder.model(), sizes


@pytest.fixture
def barrier_alone(monkeypatch):
    """Gives whether each race could stop short of a vertex."""
    races, ways = [], highs_race.RacedLp._ways

    def last_way(lp, may_stop_short):
        races.extend([may_stop_short] * bool(len(lp._sizes)))
        return ways(lp, may_stop_short)[-1:]

    monkeypatch.setattr(highs_race.RacedLp, "_ways", last_way)
    return races


@pytest.mark.parametrize("has_budget", [False, True])
@pytest.mark.parametrize("gap", [1e-2, 1e-4, 1e-6])
@pytest.mark.parametrize("seed", range(3))
def test_the_barrier_gives_an_exact_solution_within_the_gap(seed, gap, has_budget, barrier_alone):
    model, sizes = capacity_model(seed)
    if has_budget:  # which binds, so that the sizes cannot all be rounded up
        wanted = OpenSolver().lp(model).solve().x[sizes].sum()
        model, sizes = capacity_model(seed, budget=0.99 * wanted)
    optimum = OpenSolver().lp(model).solve().objective
    found = highs_race.RacedLp(OpenSolver(), model, sizes, gap).solve()
    activity = model.matrix @ found.x
    assert (activity >= model.row_lower - 1e-7).all() and (activity <= model.row_upper + 1e-7).all()
    proof = WeakDuality(model).bound(found.x, found.row_duals)
    bound = proof.by_row.sum() + proof.by_column.sum()
    assert (1 - gap) * found.objective <= bound <= optimum * (1 + 1e-10)
    assert barrier_alone == [True]


def test_sizes_that_the_duals_do_not_prove_are_not_returned(barrier_alone, monkeypatch):
    monkeypatch.setattr(highs_race, "ROUNDING_SHARE", 100.0)
    model, sizes = capacity_model(0)
    found = highs_race.RacedLp(OpenSolver(), model, sizes, 1e-3).solve()
    assert found.objective == pytest.approx(OpenSolver().lp(model).solve().objective, rel=1e-9)
    assert barrier_alone == [True, False]


def test_an_infeasible_lp_is_called_so(barrier_alone):
    model, sizes = capacity_model(0, budget=10.0)
    assert highs_race.RacedLp(OpenSolver(), model, sizes, 1e-4).solve().objective == np.inf


@pytest.mark.sampled
@pytest.mark.parametrize("seed", range(12))
def test_a_case_with_no_line_to_choose_ends_at_its_gap(seed, tmp_path, barrier_alone, monkeypatch):
    monkeypatch.setattr(solvers, "RACED_ROWS", 0)
    case = study(seed, is_newer=True)
    for row in [*case["corridors"], *case.get("dc_lines", [])]:
        row["max_new"] = 0
    optimum, tuning = reference.cost(case), Tuning(part_periods=0)
    path, out = write_case(case, tmp_path / "case"), tmp_path / "run"
    for gap, is_resumed in ((1e-3, False), (1e-8, True)):
        result = solve_tuned(path, tuning, gap=gap, out=out, resume=is_resumed)
        if optimum == np.inf:
            assert result.status == "infeasible"
        else:
            slack = 1e-7 * abs(optimum)
            assert result.status == "optimal" and result.gap <= max(gap, 1e-6)
            assert result.lower_bound - slack <= optimum <= result.objective + slack

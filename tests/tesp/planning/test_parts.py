"""Operation in parts, forced on for small cases, against the reference model."""

import math
import re

import numpy as np
import pytest
import reference
from networks import FEATURES, added, awkward, random_case, write_case
from support import rows_in, solve_tuned

from bbha_mpi import solve
from bbha_mpi.run.loading import load
from bbha_mpi.settings import Tuning
from bbha_mpi.tesp import strategy
from bbha_mpi.tesp.case.generate import generate
from bbha_mpi.tesp.model.model import Model
from bbha_mpi.tesp.operation.parts import Parts
from bbha_mpi.tesp.planning.part_bound import useful_mwh
from bbha_mpi.tesp.planning.part_space import PartSpace
from bbha_mpi.tesp.results import evaluation
from bbha_mpi.tesp.results.given_plan import evaluate

pytestmark = pytest.mark.sampled

LENGTHS = (1, 2, 99)  # of a part: one period, a stretch of the cycle, or all of it
KINDS = {"plain": (), **{name: (name,) for name in FEATURES}, "all": FEATURES}


def check(case, folder, periods, **flags):
    result = solve_tuned(
        write_case(case, folder), Tuning(part_periods=periods), **{"time_limit": 100} | flags
    )
    best = reference.cost(case)
    if best == math.inf:
        assert (result.status, result.objective) == ("infeasible", None)
        return
    close = pytest.approx(best, rel=2e-6, abs=1e-7 * case["corridors"][0]["cost"])
    assert result.status == "optimal"
    assert result.objective == close and result.lower_bound == close
    assert reference.cost(case, added(case, result)) == close
    assert sum(result.costs.values()) == close


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("kind", KINDS)
def test_each_feature_and_all_together(kind, seed, tmp_path):
    method = "benders" if seed % 2 else "bbha"  # without bees, nothing hides a bad bound
    case = random_case(seed, KINDS[kind])
    check(
        awkward(case, seed) if seed >= 6 else case,
        tmp_path,
        LENGTHS[seed % 3],
        seed=seed,
        method=method,
    )


@pytest.mark.parametrize("seed", range(6))
def test_on_each_solver(seed, solver_name, tmp_path):
    case = random_case(100 + seed, ("physics", "batteries"))
    check(case, tmp_path, LENGTHS[seed % 3], solver=solver_name)


@pytest.mark.parametrize("periods", LENGTHS)
@pytest.mark.parametrize("seed", [2, 5, 8])
def test_stores_with_no_power_limit_burn_energy_that_is_paid_for(seed, periods, tmp_path):
    case = random_case(seed, ("generators", "batteries"))
    assert not {"storage_power_cost", "storage_duration_hours"} & set(case["keys"])
    case["keys"]["storage_efficiency"] = 0.8
    case["generators"][0] |= {"marginal_cost": -case["keys"]["storage_cost"], "max_mw": 900}
    check(case, tmp_path, periods, method="benders")


@pytest.mark.parametrize("periods", LENGTHS)
@pytest.mark.parametrize("seed", range(3))
def test_free_storage(seed, periods, tmp_path):
    case = random_case(seed, ("generators", "batteries"))
    case["keys"]["storage_cost"] = 0
    check(case, tmp_path, periods, method="benders")


@pytest.mark.parametrize("seed", range(8))
def test_no_store_needs_more_than_its_useful_size(seed, tmp_path):
    """Storage is all but free, and so is worth building as far as it is of any use."""
    case = random_case(seed, FEATURES if seed % 2 else ("generators", "physics"))
    case["keys"]["storage_cost"] = 1e-7 * case["corridors"][0]["cost"]
    check(case, tmp_path, LENGTHS[seed % 3], method="benders")
    study = load(tmp_path / "case.toml").case
    by_blocks = solve_tuned(tmp_path / "case.toml", Tuning(part_periods=0))
    useful = dict(zip(study.buses[study.storage.bus], useful_mwh(Model(study)), strict=True))
    assert all(store["energy_mwh"] <= useful[store["bus"]] for store in by_blocks.storage)


@pytest.mark.parametrize("seed", range(9))
def test_a_given_plan_is_priced_with_the_best_storage(seed, tmp_path, monkeypatch):
    monkeypatch.setattr(evaluation, "part_periods", lambda _: LENGTHS[seed % 3])
    case, warnings = random_case(seed, ("scenarios", "generators", "batteries", "physics")), []
    plan = [line["max_new"] * (k % 2) for k, line in enumerate(case["corridors"])]
    priced = evaluate(
        load(write_case(case, tmp_path)).network, np.array([[*plan, 0]]), warnings.append
    )
    cost = priced.objective if priced else math.inf
    assert cost == pytest.approx(reference.cost(case, plan), rel=2e-6) and not warnings


def test_bees_alone_improve_on_doing_nothing_and_come_near_the_optimum(tmp_path):
    path = generate(10, 24, 2, seed=1, weather=True).write(tmp_path)
    best = solve(path, time_limit=100, gap=1e-3)
    found = solve(path, method="bees", max_iterations=4)
    nothing = evaluate(network := load(path).network, 0 * network.max_new).objective
    assert best.status == "optimal" and best.objective < 0.99 * nothing
    assert best.lower_bound <= found.objective <= 1.002 * best.objective


@pytest.mark.parametrize(
    ("buses", "periods", "scenarios", "weather", "length"),
    [
        (46, 48, 1, False, 0),  # free generation averages well
        (46, 1, 1, True, 0),
        (5, 24, 1, True, 0),  # the master can hold every period
        (46, 24, 4, True, 24),
        (46, 240, 1, True, 24),
        (300, 24, 1, True, 1),
    ],
)
def test_the_case_decides_how_it_is_split(buses, periods, scenarios, weather, length, tmp_path):
    path = generate(buses, periods, scenarios, 0, weather).write(tmp_path)
    assert strategy.part_periods(load(path).network) == length


@pytest.mark.parametrize(("buses", "length"), [(46, 0), (300, 1)])
def test_a_flat_merit_order_goes_by_parts_only_on_a_large_network(buses, length, tmp_path):
    draft = generate(buses, 24, 1, 0, weather=True)
    units = draft.tables["generators.csv"]
    units["marginal_cost"][:], units["max_mw"][0] = 0.05, 1e6
    units["marginal_cost"][1] = 0.06
    assert strategy.part_periods(load(draft.write(tmp_path)).network) == length


def test_the_master_asks_no_store_to_move_more_than_its_own_power_could(tmp_path):
    path = generate(6, 96, 1, seed=1, weather=True).write(tmp_path)
    parts = Parts(load(path, set=["storage_duration_hours=", "storage_power_cost=9"]).network, 24)
    space, point, at = PartSpace(parts), parts.start(), parts.variables
    point[at["energy"][0, 0]] = point[at["level"][1, 0]] = 100.0
    assert not space.obeys(point)
    point[at["power"][0, 0]] = 5.0
    assert space.obeys(point)


@pytest.mark.parametrize("weather", [False, True])
def test_the_first_answer_builds_nothing(weather, tmp_path):
    path = generate(30, 24, 1, seed=1, weather=weather).write(tmp_path / "case")
    solve_tuned(path, Tuning(), out=tmp_path / "run", max_iterations=1)
    first = next(row for row in rows_in(tmp_path / "run" / "trace.csv") if row["objective"])
    path.write_text(re.sub(r"storage_.*\n", "", path.read_text()))
    network = load(path).network
    nothing = evaluate(network, 0 * network.max_new).objective
    assert float(first["objective"]) == pytest.approx(nothing)

"""Long cycles whose points are chosen by level sets."""

import numpy as np
import pandas as pd
import pytest
from support import solve_tuned
from trials import asset_trial, by_level_sets, case_trial, converted_trial

from bbha_mpi import Case, solve
from bbha_mpi.benders.level_set import LevelSet
from bbha_mpi.run.loading import load
from bbha_mpi.settings import Tuning
from bbha_mpi.solvers import OpenSolver
from bbha_mpi.tesp import strategy
from bbha_mpi.tesp.operation.whole_model import whole_model

HOURS = 24 * 8


def seasonal_case(folder, **keys):
    """The sun fails for half of the cycle, which only a long store or dear gas can bridge."""
    hour = np.arange(HOURS)
    sun = np.maximum(np.sin(hour * 2 * np.pi / 24), 0.0) * np.where(hour < HOURS / 2, 1.0, 0.15)
    line = {"from": ["field"], "to": "town", "existing": 1, "max_new": 0, "cost": 0}
    units = {"name": ["solar", "gas"], "bus": ["field", "town"], "max_mw": [0, 20]}
    units |= {"marginal_cost": [0, 90], "new_max_mw": [np.inf, 0], "new_cost_per_mw": [900, None]}
    stores = {"name": ["cavern", "battery"], "bus": "town", "new_max_mwh": np.inf}
    stores |= {"duration_hours": [100, 4], "new_cost_per_mwh": [8, 150]}
    case = Case(
        buses=pd.DataFrame({"bus": ["field", "town"], "demand_mw": [0, 100]}),
        corridors=pd.DataFrame(line | {"reactance_pu": 0.1, "capacity_mw": 900}),
        generators=pd.DataFrame(units),
        storage=pd.DataFrame(stores | {"charge_efficiency": [0.6, 0.9]}),
        profile=pd.DataFrame({"load": 1 + 0.2 * np.cos(hour * 2 * np.pi / 24)}),
        availability=pd.DataFrame({"solar": sun}),
        interval_hours=1,
        **keys,
    )
    return case.save(folder)


def with_store_behind_links(folder):
    """As PyPSA writes a battery: a bus, a store with no rating, a charger and a free discharger."""
    case = Case.load(seasonal_case(folder / "plain", allow_curtailment=False))
    cell = {"name": "cell", "bus": "cell", "new_max_mwh": np.inf, "new_cost_per_mwh": 20}
    cell |= {"existing_mw": np.inf, "charge_mw": np.inf}
    links = {"name": ["charger", "discharger"], "from": ["town", "cell"], "to": ["cell", "town"]}
    links |= {"loss_share": 0.05, "min_mw": 0, "max_mw": 1, "existing": 0}
    links |= {"new_max_mw": np.inf, "new_cost_per_mw": [100, 0]}
    case["buses"] = pd.concat([case["buses"], pd.DataFrame([{"bus": "cell", "demand_mw": 0}])])
    case["storage"] = pd.concat([case["storage"], pd.DataFrame([cell])])
    case["dc_lines"] = pd.DataFrame(links)
    return case.save(folder / "linked")


@pytest.fixture
def middles(monkeypatch):
    """Even a small cycle goes by level sets. Gives the points that they find."""
    for name in ("narrow", "small_lp", "small_tree", "short_cycle_lp", "largest_lp"):
        monkeypatch.setitem(vars(strategy.STRATEGY), name, 0)
    points, middle = [], LevelSet._middle

    def noted(*arguments):
        point = middle(*arguments)
        points.extend([point] * (point is not None))
        return point

    monkeypatch.setattr(LevelSet, "_middle", noted)
    return points


def optimum_of(path):
    return OpenSolver().lp(whole_model(load(path).network).model).solve().objective


@pytest.mark.parametrize("keys", [{"curtailment_cost": 2000}, {"allow_curtailment": False}])
def test_they_reach_the_optimum_of_the_whole_model(keys, tmp_path, middles):
    path = seasonal_case(tmp_path, **keys)
    result, optimum = solve_tuned(path, Tuning()), optimum_of(path)
    assert (result.status, result.objective) == ("optimal", pytest.approx(optimum, rel=1e-6))
    assert result.lower_bound <= optimum * (1 + 1e-9)
    assert len(middles) > 10


def test_a_store_behind_links_keeps_its_names_and_sensible_sizes(tmp_path, middles):
    path = with_store_behind_links(tmp_path)
    result, optimum = solve(path, gap=1e-4), optimum_of(path)
    assert result.lower_bound <= optimum * (1 + 1e-9) <= result.objective * (1 + 2e-9)
    assert result.status == "optimal" and len(middles) > 10
    levels = result.tables["storage_levels"].query("name == 'cell'")
    rise = levels.level_mwh - np.roll(levels.level_mwh, 1)
    assert rise.to_numpy() == pytest.approx(levels.charge_mw - levels.discharge_mw, abs=1e-4)
    assert levels.charge_mw.max() > 50 and levels.discharge_mw.min() == 0
    mw = {entry["name"]: entry["new_mw"] for entry in result.ratings}
    assert levels.discharge_mw.max() - 1e-6 <= mw["discharger"] < 5 * levels.discharge_mw.max()


def test_a_resumed_run_goes_on_where_it_was(tmp_path, middles):
    path, tuning = seasonal_case(tmp_path, allow_curtailment=False), Tuning()
    solve_tuned(path, tuning, gap=1e-4)
    in_one_go = len(middles)
    first = solve_tuned(path, tuning, gap=2e-3, out=tmp_path / "run")
    middles.clear()
    second = solve_tuned(path, tuning, gap=1e-4, out=tmp_path / "run", resume=True)
    assert first.gap > 1e-4 >= second.gap and second.lower_bound >= first.lower_bound
    assert 0 < len(middles) < in_one_go / 2


@pytest.mark.sampled
@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("trial", [case_trial, asset_trial, converted_trial])
def test_random_cases_against_the_reference(trial, seed, tmp_path):
    with by_level_sets():
        found = trial(seed, tmp_path)
    assert found.verdict == "proved", found


def test_a_case_with_lines_to_choose_that_may_shed_nothing_has_an_early_plan(tmp_path, middles):
    case = Case.load(seasonal_case(tmp_path / "plain", allow_curtailment=False))
    case["corridors"] = case["corridors"].assign(capacity_mw=90, max_new=8, cost=3000)
    path = case.save(tmp_path / "lines")
    early = solve_tuned(path, Tuning(), method="benders", gap=0.9)
    steps_to_a_plan = len(middles)
    best = solve_tuned(path, Tuning(part_periods=0))
    assert early.lower_bound <= best.objective <= early.objective < np.inf
    assert 0 < steps_to_a_plan < 25

"""Stores, limits and lines by the MW, through every command and result."""

import json
import shutil
import sys

import numpy as np
import pandas as pd
import pytest
from support import (
    INPUTS,
    ROOT,
    report_in,
    result_in,
    rows_in,
    solve_tuned,
    solved,
    solved_by_highs,
    succeed,
)

from bbha_mpi import Case, evaluate, solve
from bbha_mpi.run import checkpoint
from bbha_mpi.run.loading import load
from bbha_mpi.settings import Tuning
from bbha_mpi.solvers import OpenSolver
from bbha_mpi.tesp.results import evaluation

HOURS = np.arange(96)
LIMITS = {"renewable_share_min": 0.62, "reserve_margin": 0.1, "max_unserved_share": 0.01}


def table(*rows):
    return pd.DataFrame(list(rows))


def valley(**keys):
    """Four days, with all the rain on the first."""
    line = {"existing": 1, "reactance_pu": 0.1, "capacity_mw": 25}
    by_mw = {"new_max_mw": 60, "new_cost_per_mw": 30}
    return Case(
        buses=pd.DataFrame({"bus": ["Dam", "Town", "Coast"], "demand_mw": [0, 100, 0]}),
        corridors=table(
            {"from": "Dam", "to": "Town", "max_new": 0} | line | by_mw,
            {"from": "Coast", "to": "Town", "max_new": 3, "cost": 900} | line,
        ),
        dc_lines=table(
            {"from": "Coast", "to": "Town", "min_mw": 0, "max_mw": 0, "marginal_cost": 0.1}
            | by_mw
            | {"new_max_mw": 10}
        ),
        generators=table(
            {"name": "gas", "bus": "Town", "max_mw": 50, "marginal_cost": 1, "max_mwh": 4000},
            {"name": "sun", "bus": "Coast", "max_mw": 0, "renewable": "yes"}
            | {"new_max_mw": 400, "new_cost_per_mw": 60},
        ),
        storage=table(
            {"name": "lake", "bus": "Dam", "technology": "hydro", "renewable": "yes"}
            | {"existing_mwh": 1500, "existing_mw": 45, "charge_mw": 0},
            {"name": "cells", "bus": "Coast", "technology": "battery", "charge_efficiency": 0.9}
            | {"new_cost_per_mwh": 4, "new_cost_per_mw": 9, "marginal_cost": 0.05},
        ),
        profile=pd.DataFrame({"load": 0.8 + 0.2 * np.sin(HOURS / 3.8)}),
        availability=pd.DataFrame({"sun": np.maximum(-np.cos(HOURS * np.pi / 12), 0)}),
        inflow=pd.DataFrame({"lake": 130.0 * (HOURS < 24)}),
        **{"curtailment_cost": 20, "capital_budget": 1e5} | LIMITS | keys,
    )


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("valley")
    solved(folder / "run", valley().save(folder / "case"))
    return folder


def test_the_result_and_its_tables(run):
    result = result_in(run / "run")
    assert result["status"] == "optimal"
    assert sum(result["costs"].values()) == pytest.approx(result["objective"])
    assert {"ratings", "dc_lines", "dc_line_operation", "storage_operation"} < set(result["costs"])
    assert [entry["name"] for entry in result["storage"]] == ["cells"]
    assert len(result["ratings"]) == len(rows_in(run / "run" / "ratings.csv")) == 2
    limits = {entry["name"]: entry for entry in result["limits"]}
    assert limits.keys() == {*LIMITS, "max_mwh", "capital_budget"}
    assert limits["renewable_share_min"]["value"] == pytest.approx(0.62)
    assert limits["renewable_share_min"]["shadow_price"] > limits["capital_budget"]["shadow_price"]
    assert len(rows_in(run / "run" / "limits.csv")) == 5
    lake = pd.read_csv(run / "run" / "storage_levels.csv").query("name == 'lake'")
    assert lake["spilled_mw"].sum() > 0 and lake["level_mwh"].max() == pytest.approx(1500)
    assert (lake["inflow_mw"] - lake["spilled_mw"]).sum() == pytest.approx(
        lake["discharge_mw"].sum()
    )
    page = report_in(run / "run")
    for words in ("cells", "hydro", "enewable share"):
        assert words in page.split("<body")[1]


def test_the_export_has_the_same_optimum(run):
    succeed("export", run / "case", run / "whole.mps")
    highs = solved_by_highs(run / "whole.mps")
    assert highs.getObjectiveValue() == pytest.approx(result_in(run / "run")["objective"])
    names = set(highs.getLp().col_names_)
    assert {"store_2", "store_power_2", "rating_mw_1", "link_mw_1"} < names


@pytest.mark.parametrize("plan", ["result.json", "circuits.csv"])
def test_a_plan_is_priced_with_its_own_sizes(run, plan):
    dearer = Case.load(run / "case")
    dearer["storage"]["new_cost_per_mwh"] *= 2
    dearer["corridors"]["new_cost_per_mw"] *= 2
    result, priced = result_in(run / "run"), evaluate(dearer, run / "run" / plan, keep_sizes=True)
    more = 4 * result["storage"][0]["energy_mwh"] + result["costs"]["ratings"]
    assert priced.objective == pytest.approx(result["objective"] + more)


@pytest.mark.slow
def test_check_compare_and_reduce(run):
    said = succeed("check", run / "case").stdout
    assert "renewable_share_min" in said and "inflow" in said
    solved(run / "looser", run / "case", "--set", "renewable_share_min=0.55")
    said = succeed("compare", run / "run", run / "looser").stdout
    assert "cells" in said and "Dam" in said and "renewable_share_min" in said
    assert "reservoir" in succeed("reduce", run / "case", run / "days", "--days", 2).stdout
    days = Case.load(run / "days")
    assert len(days["storage"]) == 2 and days["renewable_share_min"] == 0.62
    assert [len(day["inflow"]) for day in days["scenarios"]] == [24, 24]


def test_by_parts_it_resumes_from_format_3(run, tmp_path):
    """The file was written by the first release of its format, and must never be written again."""
    shutil.copy(ROOT / "tests" / "data" / "format-3-assets.h5", tmp_path / "checkpoint.h5")
    state = checkpoint.read(tmp_path / "checkpoint.h5").state
    assert state.part_periods == 24 and len(state.cuts) and state.bound < state.objective
    result = solve(out=tmp_path, resume=True, gap=1e-6)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(result_in(run / "run")["objective"], rel=3e-6)


@pytest.mark.slow
def test_a_baseline_that_is_not_found_at_the_edge_of_its_limits_gets_more_room(run, monkeypatch):
    monkeypatch.setattr(evaluation, "FRUITLESS_ROUNDS", 1)
    network = load(run / "case").network
    priced = evaluation.Evaluator(network, OpenSolver(), evaluation.Start(24)).price_nothing()
    assert priced.cost == pytest.approx(result_in(run / "run")["baseline"], rel=1e-3)


@pytest.mark.slow
@pytest.mark.mpi
def test_on_many_ranks_by_parts(run, tmp_path):
    tuning = json.dumps({"part_periods": 24, "forced_teams": True, "subproblem_size": 1})
    program = [sys.executable, "-m", "benchmarks.tuned", tuning]
    result = solved(tmp_path, run / "case", ranks=4, program=program)
    assert result["objective"] == pytest.approx(result_in(run / "run")["objective"], rel=3e-6)


@pytest.mark.parametrize("periods", [0, 24])
@pytest.mark.parametrize(
    ("keys", "named", "innocent"),
    [
        ({"reserve_margin": 2, "storage": None, "inflow": None}, "reserve_margin", "max_mwh"),
        ({"capital_budget": 100}, "'capital_budget' of 100", "reserve_margin"),
        ({"renewable_share_min": 1}, "'renewable_share_min' of 1", "reserve_margin"),
    ],
)
def test_the_limit_at_fault_is_named(keys, named, innocent, periods, tmp_path):
    case = valley().replace(**keys)
    case["generators"].loc[1, "new_max_mw"] = 150
    result = solve_tuned(case.save(tmp_path), Tuning(part_periods=periods), time_limit=60)
    assert result.status == "infeasible"
    assert named in result.warnings[-1] and innocent not in result.warnings[-1]


def test_coal_that_has_retired_stays_shut():
    case = Case.load(INPUTS / "planning" / "coal-returns")
    units = case["generators"]
    units["retire_year"] = np.where(units["name"].str.contains("coal", case=False), 2035, np.nan)
    stages = [{k: v for k, v in stage.items() if k != "generators"} for stage in case["stages"]]
    result = solve(case.replace(stages=stages))
    coal = result.tables["dispatch"].query("generator.str.contains('oal')", engine="python")
    assert coal.groupby("year")["output_mw"].max().gt(0).tolist() == [True, False, False]


def test_a_year_at_one_bus_is_one_lp():
    result = solve(INPUTS / "solving" / "one-bus-year")
    assert (result.status, result.objective) == ("optimal", pytest.approx(6_843_337_796.02))

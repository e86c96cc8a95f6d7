"""Several runs side by side: `bbha regret` and `bbha gather`."""

import json
import re

import pandas as pd
import pytest
from support import result_in, rows_in, succeed

from bbha_mpi import Case, evaluate

LINE = {"from": "A", "to": "B", "max_new": 1, "reactance_pu": 0.1, "capacity_mw": 100}
ONLY_LOW = "--set", "futures.low.probability=1", "--set", "futures.high.probability=0"


def two_buses(folder, **keys):
    """Each MW that the line cannot carry costs 40 more, so a second pays from 125 MW on."""
    lines = [LINE | {"existing": 1, "max_new": 0, "cost": 0}]
    lines += [LINE | {"existing": 0, "cost": 1000, "name": "second"}]
    lines += [LINE | {"existing": 0, "cost": 1e6, "name": "gold"}]
    units = {"name": ["far", "near"], "bus": ["A", "B"], "max_mw": 500, "marginal_cost": [10, 50]}
    futures = [{"name": "low", "probability": 0.5}]
    futures += [{"name": "high", "probability": 0.5, "demand_growth": 2}]
    tables = {
        "buses": pd.DataFrame({"bus": ["A", "B"], "demand_mw": [0, 100]}),
        "corridors": pd.DataFrame(lines),
        "generators": pd.DataFrame(units | {"co2_t_per_mwh": [0, 1]}),
    }
    return Case(**tables, curtailment_cost=1000, futures=futures, **keys).save(folder)


def test_regret_is_measured_from_the_best_plan_in_each_future(bbha, tmp_path):
    case = two_buses(tmp_path / "case")
    bbha(case, "--out", "both")
    bbha(case, *ONLY_LOW, "--out", "low=1")
    text = bbha("regret", case, "both", "low=1", "--csv", "regret.csv")
    rows = pd.read_csv(tmp_path / "regret.csv")
    assert rows["cost"].tolist() == pytest.approx([2000, 3000, 1000, 6000])
    assert rows["regret"].tolist() == pytest.approx([1000, 0, 0, 3000])
    assert rows["worst_regret"].tolist() == pytest.approx([1000, 1000, 3000, 3000])
    assert rows["expected_cost"][0] == pytest.approx(result_in(tmp_path / "both")["objective"])
    assert re.search(r"low=1 +1,000.00 +6,000.00 +3,500.00\n", text)
    assert "Least worst regret: both" in text
    assert "already exists" in bbha("regret", case, "both", "--csv", "regret.csv", status=2)


def test_a_sweeps_folder_is_taken_for_a_plan_though_its_name_reads_like_a_line(bbha, tmp_path):
    case = two_buses(tmp_path / "case")
    bbha(case, "--out", "sweep/co2_price=50")
    assert "2,500.00" in bbha("evaluate", case, "sweep/co2_price=50")


def test_a_plan_that_misses_a_futures_limit_is_priced_and_not_advised(bbha, tmp_path):
    case = two_buses(tmp_path / "case", co2_cap_t=50, allow_curtailment=False)
    bbha(case, *ONLY_LOW, "--out", "low")
    text = bbha("regret", case, "low")
    assert re.search(r"low +1,000.00 +\*6,000.00 +\*3,500.00", text)
    assert re.search(r"low misses the 'co2_cap_t' of 50 .*by 50.00: it comes to 100.00", text)
    assert "None of these plans can serve every future" in text

    text = bbha("regret", case, "low", _plan(tmp_path, "gold"), "--csv", "regret.csv")
    rows = pd.read_csv(tmp_path / "regret.csv")
    assert rows["cost"].tolist() == pytest.approx([1000, 6000, 1_001_000, 1_002_000])
    assert rows["regret"].tolist() == pytest.approx([0, 0, 1e6, 0])
    assert rows["faults"].notna().tolist() == [False, True, False, False]
    assert re.search(r"Least expected cost.*gold.csv\nLeast worst regret.*gold.csv", text)


def _plan(folder, line):
    (path := folder / f"{line}.csv").write_text(f"name,circuits\n{line},1\n")
    return path


def test_a_plan_that_cannot_serve_a_future_is_told_why(bbha, tmp_path):
    case = two_buses(tmp_path / "case", allow_curtailment=False)
    bbha(case, *ONLY_LOW, "--out", "low")
    text = bbha("regret", case, "low", "--set", "futures.high.demand_growth=7")
    assert re.search(r"low +1,000.00 +infeasible +infeasible", text)
    assert "bus B cannot get the power that it needs" in text
    assert "None of these plans can serve every future" in text


def test_regret_refuses_what_it_cannot_use(bbha, tmp_path):
    assert "has no [[futures]]" in bbha("regret", "garver6-static", "run", status=2)
    assert "is not a run's folder" in bbha("regret", two_buses(tmp_path), "nowhere", status=2)


@pytest.mark.slow
@pytest.mark.mpi
def test_regret_keeps_the_sizes_and_agrees_with_the_run_on_several_ranks(tmp_path):
    result = evaluate("island-futures", "Cape-Harbour=1", out=tmp_path / "run")
    assert result.generation
    succeed("regret", "island-futures", tmp_path / "run", "--csv", tmp_path / "r.csv", ranks=3)
    costs = [float(row["cost"]) for row in rows_in(tmp_path / "r.csv")]
    assert costs == pytest.approx([own["total_cost"] for own in result.futures], rel=1e-5)


def test_gather_shows_what_a_sweep_varies_and_how_often_each_project_is_built(bbha, tmp_path):
    case, key = two_buses(tmp_path / "case"), "futures.high.demand_growth"
    for growth in (10, 2, 1):
        bbha(case, "--set", f"{key}={growth}", "--set", "co2_price=1", "--out", f"all/{growth}")
    text = bbha("gather", "all", "all/2", "--csv", "all.csv")
    assert re.match(rf"case +{key} +method", text) and "co2_price" not in text
    assert re.findall(r"^case +(\d+) +bbha", text, re.M) == ["1", "2", "10"]
    assert re.findall(r"(\w+) +(\d) of 3 runs", text) == [("second", "2"), ("gold", "0")]
    assert sorted(float(row[key]) for row in rows_in(tmp_path / "all.csv")) == [1, 2, 10]
    damaged = result_in(tmp_path / "all" / "1") | {"plan": [3]}
    (tmp_path / "all" / "1" / "result.json").write_text(json.dumps(damaged))
    assert "all/1: has no readable result.json" in bbha("gather", "all")

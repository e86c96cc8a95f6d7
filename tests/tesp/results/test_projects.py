"""Projects through every command and result, and a start from an earlier plan."""

import json
import re
import sys

import pandas as pd
import pytest
from support import (
    INPUTS,
    report_in,
    result_in,
    rows_in,
    solve_tuned,
    solved,
    solved_by_highs,
    succeed,
)

from bbha_mpi import Case, InputError, evaluate, solve
from bbha_mpi.output.compare import comparison
from bbha_mpi.run.loading import locate
from bbha_mpi.settings import Tuning


def given(folder, **columns):
    case = Case.load(INPUTS / "planning" / folder)
    return case.replace(corridors=case["corridors"].assign(**columns))


def test_rival_routes_are_not_both_built():
    case = given("exclusive")
    assert solve(case).objective == pytest.approx(210)
    case["corridors"]["exclusive_group"] = case["corridors"]["max_new"].map({1: "route"})
    assert solve(case).objective == pytest.approx(4600)


def test_a_line_is_reconductored():
    result = solve(given("reconductor", name=["old", "new"], replaces=[None, "old"]))
    assert (result.objective, result.plan[0]["replaces"]) == (pytest.approx(500), "old")
    assert result.tables["flows"][["name", "flow_mw"]].to_numpy().tolist() == [["new", 400]]


def test_a_projects_segments_are_judged_together(tmp_path):
    result = solve(given("segments", project="wind link"), out=tmp_path)
    assert [(e["project"], e["benefit"]) for e in result.plan] == [("wind link", 1000)] * 2
    page = report_in(tmp_path)
    assert re.search(r'>wind link</td><td class="text">A – M, M – B</td>.*?<td>1.50</td>', page)
    dear = solve(given("segments", project="wind link", cost=2000))
    assert [e["benefit"] for e in dear.left_out] == [-1000] * 2 and not dear.plan


def line(name, ends, existing=0, reactance_pu=0.1, capacity_mw=50, **more):
    row = {"name": name, "from": ends[0], "to": ends[1], "existing": existing}
    row |= {"max_new": int(not existing), "reactance_pu": reactance_pu, "capacity_mw": capacity_mw}
    return row | more


def study(**keys):
    shifter = {"shift_min_deg": -10, "shift_max_deg": 10}
    corridors = [
        line("direct", "WT", 1),
        line("hill", "WH", 1, capacity_mw=100),
        line("vale", "HT", 1, capacity_mw=100, retire_year=2040),
        line("hotter", "WT", capacity_mw=90, cost=9000, replaces="direct"),
        line("shifter", "TW", cost=300, replaces="direct", **shifter),
        line("west #1", "WC", capacity_mw=120, cost=900, project="coast", exclusive_group="far"),
        line("west #2", "CT", capacity_mw=120, cost=900, project="coast", earliest_year=2035),
        line("ridge", "WT", capacity_mw=120, cost=8000, exclusive_group="far"),
        line("new vale", "HT", capacity_mw=100, cost=500, requires="coast"),
        line("promised", "HC", reactance_pu=2, cost=400, min_new=1, latest_year=2035),
    ]
    stages = [{"year": 2030}, {"year": 2035, "demand_growth": 1.3}]
    stages.append({"year": 2040, "years": 5, "demand_growth": 1.5})
    return Case(
        buses=pd.DataFrame({"bus": list("WHCT"), "demand_mw": [0, 0, 0, 140]}),
        corridors=pd.DataFrame(corridors),
        generators=pd.DataFrame(
            {"name": ["wind", "gas"], "bus": ["W", "T"], "max_mw": 300, "marginal_cost": [0, 1e-3]}
        ),
        profile=pd.DataFrame({"load": [0.6, 1.0]}),
        **{"curtailment_cost": 1, "discount_rate": 0.05, "circuit_lifetime_years": 40}
        | {"stages": stages}
        | keys,
    )


BEST = [("shifter", 2030), ("west #1", 2035), ("west #2", 2035), ("promised", 2035)]
BEST.append(("new vale", 2040))


def names(plan):
    return [(entry["name"], entry["year"]) for entry in plan]


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    solved(folder / "run", study().save(folder / "case"), "--alternatives", 2)
    return folder


def test_the_result_and_its_tables(run):
    result = result_in(run / "run")
    assert (result["status"], names(result["plan"])) == ("optimal", BEST)
    assert result["plan"][3]["benefit"] < 0  # which is no reason to drop what is committed
    assert [row["project"] for row in rows_in(run / "run" / "circuits.csv")].count("coast") == 2
    flows = pd.read_csv(run / "run" / "flows.csv")
    assert flows.query("name == 'vale'")["year"].max() == 2035 and "direct" not in set(
        flows["name"]
    )
    assert flows.dropna(subset="shift_deg")["name"].unique().tolist() == ["shifter"]
    assert result["alternatives"]
    for other in result["alternatives"]:
        again = evaluate(run / "case", other["plan"])
        assert (again.objective, again.warnings) == (pytest.approx(other["objective"]), [])
    page = report_in(run / "run")
    assert "shifter (T – W)" in page and "in place of direct" in page


@pytest.mark.slow
@pytest.mark.parametrize("method", ["bbha", "benders", "bees"])
@pytest.mark.parametrize("periods", [0, 1])
def test_every_way_finds_it(run, periods, method):
    limit = {"max_iterations": 25} if method == "bees" else {}
    result = solve_tuned(run / "case", Tuning(part_periods=periods), method=method, **limit)
    assert names(result.plan) == BEST


@pytest.mark.slow
@pytest.mark.mpi
def test_on_many_ranks_and_resumed(run, tmp_path):
    tuning = json.dumps({"part_periods": 1, "forced_teams": True, "subproblem_size": 1})
    options = {"ranks": 4, "program": [sys.executable, "-m", "benchmarks.tuned", tuning]}
    solved(tmp_path, run / "case", "--start", "ridge=1", "--max-iterations", 0, **options)
    assert names(solved(tmp_path, "--resume", **options)["plan"]) == BEST


def test_the_export_has_the_same_optimum(run):
    succeed("export", run / "case", run / "whole.mps")
    highs = solved_by_highs(run / "whole.mps")
    assert highs.getObjectiveValue() == pytest.approx(result_in(run / "run")["objective"])


def test_a_plan_is_found_by_its_names_after_all_else_has_changed(run, tmp_path):
    case = study()
    case["corridors"] = case["corridors"][::-1].reset_index(drop=True)
    case["corridors"][["cost", "capacity_mw", "reactance_pu"]] *= 1.1
    words = ["shifter=1", "coast=1@2035", "promised=1@2035", "new vale=1@2040"]
    table = pd.DataFrame(BEST, columns=["name", "year"]).assign(circuits=1)
    for plan in (run / "run", run / "run" / "circuits.csv", words, table):
        assert sorted(names(evaluate(case, plan).plan)) == sorted(BEST)
    evaluate(case, [run / "run", "coast=0", "west #2=1@2040"], out=tmp_path)
    text = "\n".join(comparison("ab", [run / "run" / "result.json", tmp_path / "result.json"]))
    assert re.search(r"west #1, W - C in 2035 +1 +0", text)
    assert re.search(r"shifter, T - W in 2030 +1 +1\n", text)
    for word, message in (("cost=1", "did you mean 'coast'"), ("coast=2", "is built whole")):
        with pytest.raises(InputError, match=message):
            evaluate(case, word)


@pytest.mark.parametrize(
    ("words", "broken"),
    [
        (["west #1=1@2035"], "does not build all of the project 'coast' at once"),
        (["coast=1"], "builds 'west #2' in 2030, before its 'earliest_year' of 2035"),
        (["promised=1@2040"], "does not build the 'min_new' of 1 on 'promised' by 2035"),
        (["new vale=1@2035", "coast=1@2040"], "builds 'new vale' in 2035 without 'coast'"),
        (
            ["coast=1@2035", "ridge=1"],
            "'coast' and 'ridge', which are in the exclusive group 'far'",
        ),
        (["hotter=1@2035", "shifter=1"], "'hotter' and 'shifter', which replace 'direct'"),
    ],
)
def test_a_plan_that_breaks_a_rule_is_told_so_and_priced(words, broken):
    words = words if "promised" in words[0] else [*words, "promised=1"]
    result = evaluate(study(), words)
    assert [broken in warning for warning in result.warnings] == [True]
    free = study()
    free["corridors"] = free["corridors"].drop(
        columns=[
            "project",
            "exclusive_group",
            "requires",
            "earliest_year",
            "latest_year",
            "min_new",
        ]
    )
    free["corridors"].loc[3, "replaces"] = None
    same = evaluate(free, result.plan)
    assert (result.objective, same.warnings) == (pytest.approx(same.objective), [])


@pytest.mark.parametrize(
    "source", ["garver6-winter", pytest.param("island-stages", marks=pytest.mark.slow)]
)
def test_a_start_is_priced_first(source, tmp_path):
    earlier = solve_tuned(locate(source), Tuning(), gap=0.2)
    solve(source, start=earlier, gap=0.2, time_limit=15, out=tmp_path)
    first = next(row for row in rows_in(tmp_path / "trace.csv") if row["objective"])
    assert first["source"] == "start" and float(first["objective"]) <= 1.01 * earlier.objective


def test_a_start_says_what_no_longer_fits(run, tmp_path):
    case = study()
    lines = case["corridors"]
    lines.loc[lines["name"] == "west #2", "earliest_year"] = 2040
    case["corridors"] = lines[lines["name"] != "shifter"]
    done = succeed(case.save(tmp_path), "--start", run / "run", "--out", tmp_path / "run")
    result = result_in(tmp_path / "run")
    assert result["objective"] == pytest.approx(solve(case).objective)
    gone, late = result["warnings"]
    assert "'shifter' is unknown" in gone and "no longer fits" in gone and gone in done.stderr
    assert "before its 'earliest_year' of 2040. It is changed in coast" in late
    first = next(row for row in rows_in(tmp_path / "run" / "trace.csv") if row["objective"])
    mended = evaluate(case, ["coast=1@2040", "promised=1@2035", "new vale=1@2040"])
    assert (first["source"], float(first["objective"])) == (
        "start",
        pytest.approx(mended.objective),
    )


def test_a_start_that_cannot_be_read_is_refused(tmp_path):
    with pytest.raises(InputError, match="is neither a file nor"):
        solve("garver6-static", start=tmp_path / "missing.csv", out=tmp_path / "run")
    assert not (tmp_path / "run").exists()

"""Plans that miss limits, the cost of building nothing, and how variants are priced."""

import json
import re
import shutil

import figures
import pandas as pd
import pytest
from given_trials import given_trial
from networks import write_case
from support import INPUTS, report_in, result_in, rows_in, solve_tuned
from trials import by_factors, study

from bbha_mpi import Case, Result, evaluate, solve
from bbha_mpi.cli.main import main
from bbha_mpi.run import closing
from bbha_mpi.settings import Tuning
from bbha_mpi.tesp.results.evaluation import UNPRICED, Evaluator

BENEFITS = INPUTS / "benefits"


def town(**keys):
    """100 MW of load, 40 of which the old line brings from the wind. The new one brings 30 more."""
    lines = {
        "name": ["old", "new"],
        "existing": [1, 0],
        "max_new": [0, 1],
        "reactance_pu": [0.3, 0.4],
        "capacity_mw": [40, 30],
        "cost": [0, 500],
    }
    units = {
        "name": ["wind", "gas"],
        "bus": ["Hill", "Town"],
        "max_mw": [100, 50],
        "marginal_cost": [0, 10],
        "co2_t_per_mwh": [0, 1],
        "renewable": [1, 0],
    }
    tables = {
        "buses": pd.DataFrame({"bus": ["Hill", "Town"], "demand_mw": [0, 100]}),
        "corridors": pd.DataFrame(lines | {"from": "Hill", "to": "Town"}),
        "generators": pd.DataFrame(units | keys.pop("units", {})),
    }
    return Case(**tables, curtailment_cost=100, **keys)


def table_rows(page):
    """The cells of each row of the report's tables."""
    return [re.findall(r"<td[^>]*>(.*?)</td>", row) for row in re.findall(r"<tr.*?</tr>", page)]


@pytest.mark.parametrize(
    ("name", "cost"), [("baseline-too-dear", 1_181_230_984.58), ("baseline-infeasible", 17_738.96)]
)
def test_building_nothing_costs_what_evaluate_says_of_no_plan(name, cost):
    assert solve(BENEFITS / name).baseline == pytest.approx(cost, abs=0.01)
    assert evaluate(BENEFITS / name, keep_sizes=True).objective == pytest.approx(cost, abs=0.01)


@pytest.mark.sampled
@pytest.mark.parametrize(("seed", "periods"), [(399, 0), (290, 99), (368, 2), (61, 0)])
def test_the_baseline_has_the_same_stores_as_any_plan(seed, periods, tmp_path):
    """In these, a store with no rating takes a surplus."""
    case = study(seed)
    result = solve_tuned(write_case(case, tmp_path), Tuning(part_periods=periods), appraisal=True)
    assert result.baseline == pytest.approx(figures.cost_of(figures.with_no_sizes(case), []))


@pytest.mark.sampled
@pytest.mark.parametrize("seed", range(40))
def test_given_plans_against_the_reference_model(seed, tmp_path):
    trial = given_trial(seed, tmp_path)
    assert trial.verdict == "proved", trial


def test_a_feasibility_cut_by_shift_factors_leaves_no_point_just_out_of_reach(tmp_path):
    with by_factors():
        trial = given_trial(5140, tmp_path)
    assert trial.verdict == "proved", trial


def test_a_plan_whose_pricing_stalls_is_not_called_infeasible(tmp_path, monkeypatch):
    price = Evaluator._price

    def stalls_with_no_limits(evaluator, *arguments):
        return price(evaluator, *arguments) if evaluator._network.model.limits.rows else UNPRICED

    monkeypatch.setattr(Evaluator, "_price", stalls_with_no_limits)
    trial = given_trial(5140, tmp_path)
    assert trial.verdict == "failed" and "stalled" in trial.note


OWN_LIMIT = {"limit": ["green"], "generator": "wind", "quantity": "mwh", "at_least": 90}


@pytest.mark.parametrize(
    ("keys", "name", "value", "missed_by"),
    [
        ({"capital_budget": 200}, "capital_budget", 500, 300),
        ({"co2_cap_t": 20, "allow_curtailment": False}, "co2_cap_t", 30, 10),
        ({"co2_cap_t": 20, "max_unserved_share": 0}, "co2_cap_t", 30, 10),
        ({"renewable_share_min": 0.8}, "renewable_share_min", 0.7, 0.1),
        ({"reserve_margin": 0.6}, "reserve_margin", 0.5, 0.1),
        (
            {"units": {"max_mwh": [None, 5]}, "allow_curtailment": False, "reserve_margin": 0},
            "max_mwh",
            30,
            25,
        ),
        ({"limits": pd.DataFrame(OWN_LIMIT)}, "at_least", 70, 20),
    ],
)
def test_a_plan_that_misses_a_limit_is_priced_and_told_by_how_much(keys, name, value, missed_by):
    result = evaluate(town(**keys), "new=1")
    assert (result.status, result.objective) == ("evaluated", pytest.approx(800))
    (missed,) = result.missed_limits
    assert (missed["name"], missed["shadow_price"]) == (name, None)
    assert (missed["value"], missed["missed_by"]) == pytest.approx((value, missed_by))
    assert any(text.startswith(f"this plan misses the '{name}'") for text in result.warnings)
    assert result.tables["limits"]["missed_by"].max() == pytest.approx(missed_by)


def test_a_limit_that_can_be_met_is_met_although_another_cannot():
    result = evaluate(town(co2_cap_t=20, reserve_margin=0.6), "new=1")
    assert [limit["name"] for limit in result.missed_limits] == ["reserve_margin"]
    assert result.objective == pytest.approx(500 + 20 * 10 + 10 * 100)
    assert result.emissions[0]["shadow_price"] == pytest.approx(90)


def test_kept_sizes_that_miss_the_years_reserve_margin_are_priced():
    year = Case.load(INPUTS / "defaults" / "reduce-reserve")
    result = evaluate(year, solve(year.replace(reserve_margin=0.05)), keep_sizes=True)
    (missed,) = result.missed_limits
    assert (missed["missed_by"], missed["shortfall"]) == pytest.approx((0.1, 12))
    assert result.status == "evaluated" and result.generation[0]["new_mw"] == pytest.approx(126)


def test_the_log_and_the_report_lead_with_a_missed_limit(tmp_path, capsys):
    case = town(max_unserved_share=0.02).save(tmp_path / "case")
    assert main(["evaluate", str(case), "--out", str(tmp_path)]) == 0
    first, second, *_ = capsys.readouterr().out.splitlines()
    assert "costs 1,500.00" in first and "'max_unserved_share' of 0.02 by 0.0800" in second
    assert main(["report", str(tmp_path)]) == 0
    page = report_in(tmp_path)
    assert re.search(r'</h1><p class="alert">This plan misses 1 limit.*missed by 8 MWh', page)
    assert "Build" not in page.replace("Building nothing", "") and re.search(
        r"missed by 8(.00)? points", page
    )
    assert Result.load(tmp_path).missed_limits[0]["shortfall"] == pytest.approx(8)
    assert result_in(tmp_path)["left_out"][0]["benefit"] == pytest.approx(700)


def test_a_plan_that_breaks_a_rule_is_not_advised(tmp_path):
    evaluate(BENEFITS / "requires-bcr", "New=1", out=tmp_path)
    page = report_in(tmp_path)
    assert '</h1><p class="alert">This plan breaks 1 rule' in page and "After paying" not in page


def test_building_nothing_is_priced_although_it_misses_a_limit(tmp_path):
    case = town(renewable_share_min=0.6)
    result = solve(case, out=tmp_path)
    assert result.baseline == pytest.approx(evaluate(case, keep_sizes=True).objective)
    assert result.baseline == pytest.approx(1500) and not result.missed_limits
    assert result.baseline_missed_limits[0]["missed_by"] == pytest.approx(0.2)
    assert result.plan[0]["essential"] and "which would miss 1 limit" in report_in(tmp_path)


def test_a_candidate_over_budget_has_a_benefit_and_is_not_taken(tmp_path):
    result = solve(town(capital_budget=200), out=tmp_path)
    assert (result.plan, result.objective) == ([], pytest.approx(1500))
    (candidate,) = result.left_out
    assert (candidate["benefit"], candidate["misses"]) == (pytest.approx(700), ["capital_budget"])
    assert "over budget with it" in report_in(tmp_path)


@pytest.mark.parametrize("is_left_for_report", [False, True])
def test_a_variant_keeps_the_sizes_that_its_plan_kept(is_left_for_report, tmp_path):
    case = BENEFITS / "keep-sizes-benefits"
    result = evaluate(case, case / "plan" / "circuits.csv", keep_sizes=True, out=tmp_path)
    if is_left_for_report:
        (tmp_path / "result.json").unlink()
    assert main(["report", str(tmp_path), "--quiet"]) == 0
    ratios = {row["project"]: float(row["ratio"]) for row in rows_in(tmp_path / "benefits.csv")}
    assert ratios == pytest.approx({"Useless": 0, "New": 19.77}, abs=0.01)
    without = evaluate(case, [result, "New=0"], keep_sizes=True)
    assert ratios["New"] == pytest.approx(
        1 + (without.objective - result.objective) / result.costs["circuits"]
    )


def test_report_prices_afresh_what_an_earlier_release_priced_on_other_terms(tmp_path):
    right = solve(town(), out=tmp_path)
    earlier = result_in(tmp_path) | {"baseline": 1.0}
    earlier["plan"][0]["benefit"] = -1.0
    for name in ("benefits_complete", "missed_limits", "baseline_missed_limits"):
        del earlier[name]
    (tmp_path / "result.json").write_text(json.dumps(earlier))
    assert Result.load(tmp_path).baseline == 1
    assert main(["report", str(tmp_path), "--quiet"]) == 0
    again = Result.load(tmp_path)
    assert (again.baseline, again.plan) == (right.baseline, right.plan)


def test_a_project_is_appraised_together_with_what_it_requires(tmp_path):
    ratios = {"New": 19.75, "Substation": 0, "New + Substation": 3.295}
    built = solve(BENEFITS / "requires-bcr", out=tmp_path)
    assert {k["project"]: k["ratio"] for k in built.benefits} == pytest.approx(ratios, abs=0.01)
    assert "Required by New" in report_in(tmp_path) and "<td>3.30</td>" in report_in(tmp_path)

    dear = shutil.copytree(BENEFITS / "requires-bcr", tmp_path / "dear") / "corridors.csv"
    dear.write_text(dear.read_text().replace("50000", "590000"))
    result = solve(dear.parent)
    joint = next(row for row in result.benefits if row["with_required"])
    assert (joint["status"], joint["ratio"]) == ("left out", pytest.approx(0.3295, abs=1e-3))
    assert [entry.get("requires") for entry in result.left_out] == [["Substation"], None]


@pytest.mark.slow
def test_the_rows_of_a_study_add_up_within_its_budget_and_over_it(tmp_path):
    solve("projects12", out=tmp_path / "p")
    rows = {row[1]: row for row in table_rows(report_in(tmp_path / "p")) if len(row) == 9}
    assert rows["new 7-10 (7 – 10)"][-1] == "3.93" and "Committed" in rows["new 1-2 (1 – 2)"][2]
    assert "over budget" in rows["link 6-7"][2] and len(rows) == 9
    for row in rows.values():
        operation, storage, benefit, cost, net = (float(k.replace(",", "")) for k in row[3:8])
        assert (operation + storage, benefit - cost) == pytest.approx((benefit, net), abs=1.5)

    evaluate("projects12", [tmp_path / "p", "link 6-7=1"], out=tmp_path / "e")
    assert main(["report", str(tmp_path / "e"), "--quiet"]) == 0
    benefits = {entry["name"]: entry["benefit"] for entry in result_in(tmp_path / "e")["plan"]}
    assert None not in benefits.values() and benefits["new 7-10"] == pytest.approx(9704, abs=1)
    assert "missed by 49,450 kUSD" in report_in(tmp_path / "e").split("This plan builds")[0]


def test_a_run_with_no_time_for_benefits_says_so(tmp_path, monkeypatch, capsys):
    explain = closing.Closing.explain
    monkeypatch.setattr(closing.Closing, "explain", lambda own, k: explain(own, k.within(0.0)))
    assert main(["garver6-static", "--out", str(tmp_path)]) == 0
    hurried = result_in(tmp_path)
    assert "had no time" in capsys.readouterr().err and "had no time" in hurried["warnings"][-1]
    assert hurried["benefits_complete"] is False
    assert "had no time" in report_in(tmp_path).split("<section>")[0]
    assert main(["report", str(tmp_path), "--quiet"]) == 0
    assert result_in(tmp_path)["benefits_complete"] and not result_in(tmp_path)["warnings"]
    assert "no time" not in report_in(tmp_path)


def test_a_search_that_resumes_a_given_plan_keeps_to_the_limits(tmp_path):
    evaluate(town(capital_budget=200), "new=1", out=tmp_path)
    assert main([str(tmp_path), "--resume", "--quiet"]) == 0
    assert (result_in(tmp_path)["objective"], result_in(tmp_path)["plan"]) == (1500, [])

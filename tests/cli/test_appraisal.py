"""The case for a plan, its alternatives, and setting runs side by side."""

import json
import re

import pytest
from support import INPUTS, report_in, result_in

from bbha_mpi import evaluate, solve
from bbha_mpi.run import closing


@pytest.mark.slow
def test_alternatives_differ_and_are_priced_exactly():
    result = solve("garver6-redispatch", alternatives=3)
    plans = [result.plan, *(other["plan"] for other in result.alternatives)]
    counts = [{(e["from"], e["to"]): e["circuits"] for e in plan} for plan in plans]
    costs = [other["objective"] for other in result.alternatives]
    assert len(costs) == 3 and costs == sorted(costs) and costs[0] == 130
    assert [evaluate("garver6-redispatch", plan).objective for plan in plans] == [110, *costs]
    for k, plan in enumerate(counts):
        assert all(any(plan.get(line, 0) < n for line, n in other.items()) for other in counts[:k])
    least = {line: n for line in counts[0] if (n := min(plan.get(line, 0) for plan in counts))}
    assert {(e["from"], e["to"]): e["circuits"] for e in result.common_plan} == least


@pytest.mark.slow
def test_report_works_out_what_the_run_had_no_time_for(bbha, tmp_path, monkeypatch):
    with monkeypatch.context() as hurried:
        hurried.setattr(closing.Closing, "explain", lambda *_: None)
        bbha("garver6-static", "--out", "run")
    before = result_in(tmp_path / "run")
    assert before["baseline"] is None and "not worked out" in report_in(tmp_path / "run")
    assert "9 of 9 plans priced" in bbha("report", "run")
    after = result_in(tmp_path / "run")
    assert after["baseline"] > 200 and all(entry["benefit"] > 0 for entry in after["plan"])
    changed = {key for key in after if after[key] != before[key]}
    figures = {"baseline", "baseline_costs", "plan", "left_out", "benefits"}
    assert changed == {*figures, "benefits_complete"} and after["benefits_complete"]
    assert "not worked out" not in report_in(tmp_path / "run")
    assert "priced" not in bbha("report", "run")
    bbha("run", "--resume", "--alternatives", 1)
    assert result_in(tmp_path / "run")["alternatives"] and result_in(tmp_path / "run")["baseline"]


def test_evaluate_gives_the_cost_of_doing_nothing_and_writes_a_run(bbha, tmp_path):
    text = bbha("evaluate", INPUTS / "results" / "evaluate-as-is", "--out", "run")
    assert re.search(r"costs 26,769\.\d\d.*nothing at all would cost 83,070", text, re.S)
    assert result_in(tmp_path / "run")["status"] == "evaluated"
    assert "given, not chosen" in report_in(tmp_path / "run")


def test_compare(bbha, tmp_path):
    bbha("garver6-winter", "--out", "a")
    bbha("garver6-winter", "--out", "b", "--set", "storage_cost=")
    text = bbha("compare", "a", "b/result.json")
    assert re.search(r"objective +1\d\d\.\d\d +200 +\+\d", text) and "Their cases differ" in text
    assert re.search(r"storage_cost +- +None", text) and re.search(r"2 - 6 +\d +4", text)
    (tmp_path / "b" / "result.json").write_text(
        json.dumps(result_in(tmp_path / "a") | {"plan": [1]})
    )
    for other, cause in (("b", "is not the result of a run"), (".", "cannot be read")):
        assert cause in bbha("compare", "a", other, status=2)


def test_gather_keeps_cases_of_one_name_apart(bbha, tmp_path):
    for name in ("high", "low"):
        solve(INPUTS / "results" / "gather-mixes-cases" / name, out=f"all/{name}")
    assert re.findall(r"\[all/(\w+)\]", bbha("gather", "all")) == ["high", "low"]
    for name in ("high", "low"):  # as the first release wrote them
        (result := result_in(tmp_path / "all" / name)).pop("case_id")
        (tmp_path / "all" / name / "result.json").write_text(json.dumps(result))
    assert re.findall(r"\[all/(\w+)\]", bbha("gather", "all")) == ["high", "low"]

"""A plan means the same to `evaluate` and `compare` as it did to the run that wrote it."""

import json
import re

import pytest
from support import INPUTS

from bbha_mpi import Case, InputError, evaluate, solve
from bbha_mpi.output.compare import comparison

SEGMENTS, SHIFTED = INPUTS / "planning" / "segments", INPUTS / "planning" / "row-shift"


@pytest.mark.parametrize(
    ("plan", "cost"),
    [
        ([SEGMENTS / "result.json", "A-M=0"], 4000),
        ([SEGMENTS / "result.json", "M-A=1"], 2000),
        (["A-M=0", SEGMENTS / "result.json"], 2000),
        (["A-M=1", "M-B=1", "M-B=0", "A-M=0"], 3000),
    ],
)
def test_a_later_word_overrides_the_plan_before_it(plan, cost):
    assert evaluate(SEGMENTS, plan).objective == cost


def test_a_year_overrides_only_its_own_stage():
    case = Case.load("garver6-static").replace(stages=[{"year": 2030}, {"year": 2031, "years": 1}])

    def built(*words):
        return [(e["circuits"], e["year"]) for e in evaluate(case, words).plan]

    assert built("2-6=1@2030", "2-6=2@2031") == [(1, 2030), (2, 2031)]
    assert built("2-6=1@2030", "2-6=2@2031", "2-6=0@2031") == [(1, 2030)]
    assert built("2-6=1@2031", "2-6=3") == [(3, 2030)]
    assert "overrides '2-6=1'" in str(evaluate(case, ["2-6=1", "2-6=2"]).warnings)
    with pytest.raises(InputError, match="in all, not"):
        built("2-6=4@2030", "2-6=4@2031")


def test_a_line_is_found_again_after_its_row_has_moved(tmp_path):
    result = solve(SHIFTED / "monday", out=tmp_path / "monday")
    files = [tmp_path / "monday" / name for name in ("result.json", "circuits.csv")]
    for plan in (result, result.plan, result.tables["circuits"], *files):
        again = evaluate(SHIFTED / "tuesday", plan)
        assert (again.objective, again.plan[0]["corridor"]) == (1500, 4)
    dearer = Case.load(SHIFTED / "tuesday")
    dearer["corridors"]["cost"] *= 2
    assert evaluate(dearer, result).objective == 3000
    without = dearer.replace(corridors=dearer["corridors"][:3])
    with pytest.raises(InputError, match="the case has changed"):
        evaluate(without, result)
    solve(SHIFTED / "tuesday", out=tmp_path / "tuesday")
    text = "\n".join(comparison("ab", [files[0], tmp_path / "tuesday" / "result.json"]))
    assert re.search(r"A - B \(0.05 pu, 200 MW\) +1 +1\n", text)


def test_rows_of_an_older_result_count_only_while_they_fit(tmp_path):
    older = SHIFTED / "monday-result.json"
    assert evaluate(SHIFTED / "monday", older).objective == 1500
    cheaper_shedding = Case.load(SHIFTED / "monday").replace(curtailment_cost=900)
    assert evaluate(cheaper_shedding, older).objective == 1500
    with pytest.raises(InputError, match="the case has changed since this result"):
        evaluate(SHIFTED / "tuesday", older)
    other = evaluate(SHIFTED / "tuesday", "A-B#3=1", out=tmp_path)
    text = "\n".join(comparison("ab", [older, tmp_path / "result.json"]))
    assert re.search(r"#3 of a +1 +0 +-1", text) and other.objective == 4000


def test_a_result_with_no_plan_is_refused_and_is_not_compared_as_nothing(tmp_path):
    empty = INPUTS / "tables" / "result-without-plan.json"
    with pytest.raises(InputError, match="has no plan"):
        evaluate("garver6-long-peak", empty)
    solve("garver6-static", out=tmp_path)
    solve("garver6-static", out=tmp_path / "none", max_iterations=0, method="bees")
    empty = tmp_path / "none" / "result.json"
    assert not re.search(
        r"2 - 6 +0", "\n".join(comparison("ab", [empty, tmp_path / "result.json"]))
    )
    model = json.loads((tmp_path / "result.json").read_text()) | {"variables": {"x": 1}}
    with pytest.raises(InputError, match="result of a MIP"):
        evaluate("garver6-static", model)


def test_sizes_are_kept_or_their_lack_is_told(tmp_path):
    result = solve("garver6-winter", out=tmp_path)
    kept = evaluate("garver6-winter", tmp_path / "circuits.csv", keep_sizes=True)
    assert kept.storage and kept.objective == pytest.approx(result.objective)
    (tmp_path / "storage.csv").unlink()
    for table in (tmp_path / "circuits.csv", result.tables["circuits"]):
        with pytest.raises(InputError, match="no sizes to keep"):
            evaluate("garver6-winter", table, keep_sizes=True)
        both = evaluate("garver6-winter", [result, table], keep_sizes=True)
        assert both.objective == pytest.approx(result.objective)


@pytest.mark.parametrize("text", ["[" * 100_000, "9" * 5000], ids=["nested", "long"])
def test_a_json_plan_past_what_can_be_parsed_is_refused(text, tmp_path):
    (tmp_path / "plan.json").write_text(text)
    with pytest.raises(InputError, match="plan.json: holds no plan"):
        evaluate("garver6-static", tmp_path / "plan.json")

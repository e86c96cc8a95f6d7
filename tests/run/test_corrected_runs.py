"""Runs that an earlier release stored, under defaults that have been corrected since.

The files were written by the last release of format 3, and must never be written again.
"""

import shutil

import pytest
from support import INPUTS, ROOT, report_in, succeed

from bbha_mpi import Case, InputError, Result, solve
from bbha_mpi.run import checkpoint

STORED = ROOT / "tests" / "data" / "format-3"
KEPT = "the checkpoint's plan is kept and priced again, and its bound and cuts are dropped"


def stored(name, folder):
    shutil.copy(STORED / f"{name}.h5", folder / "checkpoint.h5")
    return checkpoint.read(folder / "checkpoint.h5").state


def case_of(name):
    (path,) = INPUTS.glob(f"*/{name}")
    return path


@pytest.mark.parametrize(
    "name", ["free-hvdc", "half-hourly", "no-version", "stage-cap-lapses", "n1-penalty"]
)
def test_with_its_case_it_ends_at_the_corrected_optimum(name, tmp_path):
    old, right = stored(name, tmp_path), solve(case_of(name))
    assert old.status == "optimal" and old.objective != pytest.approx(right.objective)
    result = solve(case_of(name), out=tmp_path, resume=True)
    assert (result.status, result.objective) == ("optimal", pytest.approx(right.objective))
    assert [KEPT in warning for warning in result.warnings].count(True) == 1
    again = solve(case_of(name), out=tmp_path, resume=True)
    assert again.objective == result.objective and again.statistics == result.statistics


@pytest.mark.parametrize(
    ("name", "change"),
    [
        ("half-hourly", "a period is as long as the times say"),
        ("n1-penalty", "load at risk is charged once"),
        ("reservoir-responds", "a store may respond to an outage"),
        ("hvdc-exempt-n1", "a link that may be built may be lost"),
    ],
)
def test_the_folder_alone_is_corrected_too(name, change, tmp_path):
    stored(name, tmp_path)
    result = solve(out=tmp_path, resume=True)
    assert result.objective == pytest.approx(solve(case_of(name)).objective)
    assert change in result.warnings[-1] and "and is used" not in " ".join(result.warnings)


def test_what_its_author_could_have_meant_stays(tmp_path):
    old = stored("free-hvdc", tmp_path)
    result = solve(out=tmp_path, resume=True)
    assert (result.status, result.objective, result.warnings) == ("optimal", old.objective, [])


def test_the_plan_is_in_the_checkpoint_before_it_is_priced_again(tmp_path):
    old = stored("hvdc-exempt-n1", tmp_path)
    solve(out=tmp_path, resume=True, time_limit=1e-3)
    state = checkpoint.read(tmp_path / "checkpoint.h5").state
    assert old.incumbent.plan.any()
    if state.incumbent is None:
        assert state.first_guess.tolist() == old.incumbent.plan.tolist()
    else:
        assert state.trace[0].source == "start"


def test_a_run_that_left_columns_unused_needs_its_case(tmp_path):
    stored("no-version", tmp_path)
    with pytest.raises(InputError, match="left out a part of its case .* Give the case's file"):
        solve(out=tmp_path, resume=True)


def test_an_edited_case_is_still_refused(tmp_path):
    stored("n1-penalty", tmp_path)
    case = Case.load(case_of("n1-penalty"))
    case["corridors"]["capacity_mw"] = 7
    with pytest.raises(InputError, match="has changed .*corridors.capacity_mw"):
        solve(case, out=tmp_path, resume=True)


def test_it_opens_as_it_was_stored_and_its_report_says_so(tmp_path):
    old = stored("n1-penalty", tmp_path)
    shutil.copy(STORED / "n1-penalty.json", tmp_path / "result.json")
    result = Result.load(tmp_path)
    assert result.objective == old.objective == sum(result.costs.values())
    assert result.baseline and result.security["shed_in_advance"] and len(result.tables["dispatch"])
    assert "as an earlier release stored them" in succeed("report", tmp_path).stderr
    assert "as an earlier release stored them" in report_in(tmp_path)
    assert Result.load(tmp_path) == result

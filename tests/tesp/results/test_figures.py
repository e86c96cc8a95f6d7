"""Every figure of a result, and what becomes of a plan that the search left unfinished."""

import figures
import pytest
from networks import random_case, write_case
from support import INPUTS, report_in, rows_in, solve_tuned
from trials import asset_trial, study_trial

from bbha_mpi import evaluate, solve
from bbha_mpi.output.instance import Effort
from bbha_mpi.output.progress import Log
from bbha_mpi.problem.decomposition import Incumbent
from bbha_mpi.run.closing import Closing
from bbha_mpi.run.folder import read_latest
from bbha_mpi.run.loading import load
from bbha_mpi.search.crew import Crew
from bbha_mpi.search.state import SearchState
from bbha_mpi.settings import Settings, Tuning
from bbha_mpi.tables.faults import Faults
from bbha_mpi.tesp.results import given_plan
from bbha_mpi.tesp.results.plans import read_plan

pytestmark = pytest.mark.sampled

INF = float("inf")


@pytest.mark.parametrize("seed", range(12))
def test_studies_against_the_reference_model(seed, tmp_path):
    trial = study_trial(seed, tmp_path, ranks=3 if seed % 6 == 5 else 1)
    assert trial.verdict == "proved", trial


@pytest.mark.parametrize("seed", [*range(24), 70, 98])
def test_stores_limits_and_ratings_against_the_reference_model(seed, tmp_path):
    trial = asset_trial(seed, tmp_path, ranks=3 if seed % 6 == 5 else 1)
    assert trial.verdict == "proved", trial


@pytest.mark.parametrize("seed", [0, 2, 6, 8])
def test_plain_cases_against_the_reference_model(seed, tmp_path):
    features = [("physics",), ("scenarios", "batteries"), ("generators", "money")][seed % 3]
    result = solve(write_case(case := random_case(seed, features), tmp_path))
    assert list(figures.faults(case, result)) == [] and result.plan + result.left_out


@pytest.mark.parametrize(("name", "price"), [("zero-cap-price", 1900), ("slack-cap-price", 0)])
def test_a_cap_at_a_kink_is_priced_by_what_more_room_would_save(name, price):
    path = INPUTS / "solving" / name
    unappraised = solve_tuned(path, Tuning(part_periods=24))
    for result in (solve(path), evaluate(path), solve(path, paper=True), unappraised):
        assert result.emissions[0]["shadow_price"] == pytest.approx(price, rel=1e-6)


def test_shadow_prices_are_left_out_once_the_time_is_up(tmp_path):
    solve_tuned(INPUTS / "solving" / "zero-cap-price", Tuning(part_periods=24), out=tmp_path)
    saved, _ = read_latest(tmp_path, Log(False))
    saved.state.incumbent.detail.pop("limit_duals", None)
    late, timely = (saved.instance.concluded(saved.state, end).incumbent for end in (-INF, INF))
    assert "limit_duals" in timely.detail and "limit_duals" not in late.detail
    assert late.objective == timely.objective


def closed(name, words, bound=-INF, bare=False, alternatives=0):
    """As if a search had ended on these lines, and if `bare` with no storage."""
    instance = load(name)
    added, decisions = read_plan(instance.case, words, Faults()), instance.network.model.decisions
    none = decisions.sizes_at(0 * decisions.cost) if bare else None
    best: Incumbent = given_plan.evaluate(instance.network, added, fixed=none)
    state = SearchState("time_limit", 1.0, best, bound)
    ending = Closing(instance, Settings(alternatives=alternatives), state, 1, INF)
    ending.explain(Effort(Crew(), bool))
    return best.objective, ending


def test_an_unproved_plan_is_operated_at_its_best():
    optimum = solve("garver6-winter")
    words = [f"{e['from']}-{e['to']}={e['circuits']}" for e in optimum.plan]
    before, ending = closed("garver6-winter", words, bare=True)
    assert before > 1.05 * optimum.objective
    assert ending.result.objective == pytest.approx(optimum.objective)
    assert ending.result.storage and ending.state.trace[-1].objective == ending.result.objective


def test_a_line_that_does_not_pay_is_dropped_and_the_new_plan_is_appraised():
    before, ending = closed("garver6-static", ["2-6=4", "3-5=1", "4-6=2", "1-2=1", "1-4=1"])
    assert (before, ending.result.objective) == (300, 200)
    assert all(entry["benefit"] > 0 for entry in ending.result.plan) and not ending.notes


def test_a_cheaper_alternative_becomes_the_answer():
    before, ending = closed(
        "garver6-redispatch", ["2-3=1", "2-6=1", "3-5=1", "4-6=2"], alternatives=1
    )
    result = ending.result
    assert (before, result.objective, result.alternatives[0]["objective"]) == (130, 110, 130)
    assert all(entry["benefit"] > 0 for entry in result.plan)


def test_a_plan_below_the_bound_withdraws_it():
    _, ending = closed("garver6-static", ["2-6=4", "3-5=1", "4-6=2", "1-2=1"], bound=230.0)
    result = ending.result
    assert (result.objective, result.lower_bound, result.status) == (200, None, "interrupted")
    assert "bound was withdrawn" in ending.notes[0]


@pytest.mark.slow
def test_a_run_that_ends_early_has_its_benefits_and_alternatives(tmp_path):
    result = solve(INPUTS / "solving" / "slow-tight-cap", alternatives=1, out=tmp_path, gap=0.02)
    assert result.baseline and all(e["benefit"] is not None for e in result.plan + result.left_out)
    assert result.objective <= result.alternatives[0]["objective"]
    assert "no time" not in report_in(tmp_path)
    assert float(rows_in(tmp_path / "trace.csv")[-1]["objective"]) == result.objective


@pytest.mark.parametrize(
    ("name", "cost"), [("lp-gives-up", 1.013633819e12), ("slow-tight-cap", 4_115_104_923.6)]
)
@pytest.mark.slow
def test_small_cases_with_hard_numbers_are_proved(name, cost):
    result = solve(INPUTS / "solving" / name, time_limit=100)
    assert (result.status, result.objective) == ("optimal", pytest.approx(cost, rel=2e-6))

"""No false proof, whatever the size of the numbers."""

import math
from collections import Counter

import exact
import highspy
import pytest
from awkward import awkward_case, awkward_mip, fragile
from networks import write_case
from support import INPUTS, solve_tuned
from trials import (
    by_factors,
    case_trial,
    converted_trial,
    future_trial,
    grid_trial,
    mip_trial,
    penalty_trial,
    shedding_trial,
    study_trial,
)

from bbha_mpi import solve
from bbha_mpi.settings import Tuning
from bbha_mpi.solvers import highs

pytestmark = pytest.mark.sampled

RIGHT = {
    "free-circuits-false-infeasible": 9_179_328_682,
    "token-costs-false-optimal": 0.99 * 69_229.404,  # all but a trifle is for load at risk
    "big-penalty-false-optimal": 0.99 * 6.9229404e12 + 388_024.6,
    "prohibitive-cost-rounding": 20,
    "unlimited-with-pump": 0,
    "negative-min-n1": 0,
    "n1-radial-shunt": 0.99 * 5100,
}


@pytest.mark.parametrize("way", ["bbha", "benders", "paper", "parts"])
@pytest.mark.parametrize("name", RIGHT)
def test_cases_that_were_once_proved_wrongly(name, way, solver_name):
    """With no audit, so that the master itself must be sound."""
    tuning = Tuning(audit=False, part_periods=1 if way == "parts" else None)
    flags = {"method": "bbha" if way == "bbha" else "benders", "paper": way == "paper"}
    result = solve_tuned(INPUTS / "solving" / name, tuning, solver=solver_name, **flags)
    assert (result.status, result.objective) == ("optimal", pytest.approx(RIGHT[name], rel=1e-7))
    assert result.statistics["refutations"] == 0


def check(trial, first, folder):
    """Half go without the audit. Rounding errors may cost a proof, but seldom."""
    trials = {s: trial(s, folder / str(s), s % 4 < 2) for s in range(first, first + 20)}
    others = {seed: found for seed, found in trials.items() if found.verdict != "proved"}
    assert [found.verdict for found in others.values()] in ([], ["unproved"]), others


@pytest.mark.parametrize("first", range(0, 100, 20))
def test_awkward_cases_against_enumeration(first, tmp_path):
    check(case_trial, first, tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize("first", range(100, 200, 20))
def test_fragile_networks_by_shift_factors(first, tmp_path):
    with by_factors():
        check(grid_trial, first, tmp_path)


def test_a_bound_missed_within_the_tolerance_earns_no_penalty_back(tmp_path, solver_name):
    case = fragile(awkward_case(5556), 5556)
    tuning = Tuning(part_periods=1)
    result = solve_tuned(write_case(case, tmp_path), tuning, method="benders", solver=solver_name)
    assert result.objective == pytest.approx(min(exact.plan_costs(case).values()), rel=1e-6)


def test_awkward_cases_with_the_primal_simplex_of_large_masters(tmp_path, monkeypatch):
    configure, ways = highs.HighsLp._configure, []
    monkeypatch.setattr(highs, "PRIMAL_ROWS", 0)
    monkeypatch.setattr(
        highs.HighsLp, "_configure", lambda lp, way: configure(lp, way) or ways.append(way)
    )
    check(case_trial, 100, tmp_path)
    assert highs.WARM_PRIMAL in ways


@pytest.mark.slow
@pytest.mark.parametrize("first", range(0, 40, 20))
def test_studies_with_what_imported_networks_bring(first, tmp_path):
    check(converted_trial, first, tmp_path)


@pytest.mark.parametrize(("first", "ranks"), [(1, 1), (5, 1), (12, 3)])
def test_studies_with_futures(first, ranks, tmp_path):
    trials = [future_trial(k, tmp_path / str(k), ranks=ranks) for k in range(first, first + 4)]
    assert [trial for trial in trials if trial.verdict != "proved"] == []


@pytest.mark.parametrize("seed", [3760, 6499, 7012])
def test_costs_of_1e_minus_14_and_cuts_too_steep_for_the_masters_lp(seed, tmp_path):
    assert case_trial(seed, tmp_path, audit=False).verdict == "proved"


@pytest.mark.parametrize("first", range(100, 160, 20))
def test_mips_with_prohibitive_penalties(first, tmp_path):
    check(penalty_trial, first, tmp_path)


@pytest.mark.parametrize("seed", [553, 727, 773, 1906])
def test_a_slack_just_under_zero_earns_no_penalty(seed, tmp_path):
    assert penalty_trial(seed, tmp_path).verdict in ("proved", "unproved")


@pytest.mark.parametrize("seed", [394, 716, 1740, 4517, 5498])
def test_a_ray_that_pays_little_beside_a_penalty_is_still_unbounded(seed, tmp_path):
    trial = penalty_trial(seed, tmp_path)
    assert trial.verdict == "proved" and trial.note.startswith("unbounded")


@pytest.mark.parametrize("seed", [198, 229, 627, 1137])
def test_load_that_is_shed_at_a_prohibitive_cost(seed, tmp_path):
    assert shedding_trial(seed, tmp_path).verdict in ("proved", "unproved")


def test_savings_that_are_14_powers_of_ten_under_an_unpaid_penalty(tmp_path):
    assert case_trial(21286, tmp_path).verdict == "proved"


def test_a_bounded_lp_that_a_warm_start_calls_unbounded(tmp_path):
    """Its storage is all but free, so that its unlimited circuit leaves it with no proof."""
    trial = case_trial(9390, tmp_path)
    assert trial.verdict == "unproved" and trial.note.startswith("interrupted: 3295781"), trial


@pytest.mark.parametrize("seed", [731, 3412])
def test_a_failed_solve_does_not_count_as_endless_work(seed, tmp_path, monkeypatch):
    """The bees would be owed their share of it, and the tree would never get its turn."""
    read, failures = highspy.Highs.getInfoValue, []

    def at_its_worst(highs, name):
        status, value = read(highs, name)
        if status != highspy.HighsStatus.kOk:
            failures.append(name)
            value = 2**31 - 1
        return status, value

    monkeypatch.setattr(highspy.Highs, "getInfoValue", at_its_worst)
    assert case_trial(seed, tmp_path).verdict == "proved"
    if not failures:
        pytest.skip("this HiGHS solves every LP of the case")


@pytest.mark.parametrize("first", range(0, 100, 20))
def test_awkward_mips_against_enumeration(first, tmp_path):
    check(mip_trial, first, tmp_path)


@pytest.mark.slow
def test_the_awkward_problems_end_in_every_way_and_size():
    cases = [min(exact.plan_costs(awkward_case(seed)).values()) for seed in range(60)]
    sizes = [math.log10(abs(cost)) for cost in cases if 0 < abs(cost) < math.inf]
    assert min(sizes) < -2 and max(sizes) > 10 and 3 < cases.count(math.inf) < 20
    ends = Counter(min(exact.mip_costs(awkward_mip(seed)[0]).values()) for seed in range(200))
    assert 10 < ends[math.inf] < 60 and ends[-math.inf]


def test_dc_lines_that_burn_power_are_warned_of(tmp_path):
    result = solve(INPUTS / "solving" / "dc-rows-burn-power")
    assert result.objective == pytest.approx(-2680)
    assert ["between A and B send power both ways" in w for w in result.warnings] == [True]
    for path in (INPUTS / "solving" / "dc-rows-burn-power").iterdir():
        (tmp_path / path.name).write_text(path.read_text().replace("B,A,0,400,0.05", ""))
    result = solve(tmp_path)
    assert (result.objective, result.warnings) == (pytest.approx(-2105.263), [])


def test_a_baseline_that_only_the_dual_simplex_shows_infeasible(tmp_path):
    trial = study_trial(5193, tmp_path)
    assert trial.verdict == "proved", trial

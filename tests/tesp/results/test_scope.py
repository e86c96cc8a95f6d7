"""Pricing a plan in one year or one future, and for only so long."""

import time

import pandas as pd
import pytest
from networks import write_case
from trials import study

from bbha_mpi import Case, InputError, evaluate
from bbha_mpi.cli.main import main
from bbha_mpi.output import progress
from bbha_mpi.tesp.case.generate import generate
from bbha_mpi.tesp.planning.part_pricing import PartPricing


def growing():
    """A line brings 100 MW at 10, and another 100 once built. The rest is made in town at 50."""
    line = {"from": ["Hill"], "to": "Town", "existing": 1, "max_new": 1, "reactance_pu": 0.1}
    units = {"name": ["dam", "gas"], "bus": ["Hill", "Town"], "marginal_cost": [10, 50]}
    return Case(
        buses=pd.DataFrame({"bus": ["Hill", "Town"], "demand_mw": [0, 100]}),
        corridors=pd.DataFrame(line | {"capacity_mw": 100, "cost": 400_000}),
        generators=pd.DataFrame(units | {"max_mw": 900}),
        curtailment_cost=1000,
        discount_rate=0.0,
        circuit_lifetime_years=40,
        stages=[{"year": 2030, "years": 10}, {"year": 2040, "years": 5, "demand_growth": 1.5}],
        futures=[
            {"name": "low", "probability": 0.5},
            {"name": "high", "probability": 0.5, "demand_growth": 2},
        ],
    )


@pytest.mark.parametrize(
    ("year", "future", "hourly", "years_of_line"),
    [
        (2030, "low", 1000, 0),
        (2039, "high", 6000, 0),
        (2040, "low", 1500, 1),
        (2040, None, (1500 + 7000) / 2, 1),
        (None, "low", 10 * 1000 + 5 * 1500, 5),
    ],
)
def test_a_year_or_a_future_alone(year, future, hourly, years_of_line, tmp_path):
    result = evaluate(growing(), "Hill-Town=1@2040", year=year, future=future, out=tmp_path)
    assert result.objective == pytest.approx(8760 * hourly + 10_000 * years_of_line)
    assert (result.settings.get("year"), result.settings.get("future")) == (year, future)


@pytest.mark.parametrize(
    ("asked", "message"),
    [
        ({"year": 2045}, "--year 2045 is in none of the case's stages, which begin in 2030"),
        ({"future": "mid"}, "--future 'mid' is not one of the case's: 'low'"),
        ({"time_limit": 0}, "--time-limit must be a positive number"),
    ],
)
def test_what_the_case_lacks_is_refused(asked, message):
    with pytest.raises(InputError, match=message):
        evaluate(growing(), **asked)


@pytest.mark.parametrize(("flag", "lacking"), [("--year", "stages"), ("--future", "futures")])
def test_so_is_either_of_a_case_that_has_none(flag, lacking, capsys):
    assert main(["evaluate", "garver6-static", flag, "2030"]) == 2
    assert f"{flag} needs a case that has [[{lacking}]]" in capsys.readouterr().err


@pytest.mark.slow
def test_a_year_of_any_case_is_operated_as_in_its_horizon(tmp_path):
    compared = 0
    for seed in range(16):
        drawn = study(seed, True, True, is_converted=seed % 2, has_futures=seed % 3 == 0)
        case = Case.load(write_case(drawn, tmp_path / str(seed)))
        if drawn.get("stages") and not (whole := evaluate(case, keep_sizes=True)).missed_limits:
            for stage in whole.stages:
                (one,) = evaluate(case, keep_sizes=True, year=int(stage["year"])).stages
                assert one["operating_cost"] == pytest.approx(stage["operating_cost"]), seed
                compared += 1
    assert compared > 3


@pytest.mark.slow
def test_stopped_early_it_says_how_far_it_got(tmp_path, monkeypatch, capsys):
    draft = generate(24, 24, 6, 0, weather=True)
    draft.keys["security"] = "n-1-preventive"
    path, solve = draft.write(tmp_path), PartPricing.solve_subproblem

    def stalling(pricing, request, number):
        while number > 1:
            time.sleep(0.01)
            pricing.lps._solver.check_stop()
        return solve(pricing, request, number)

    monkeypatch.setattr(PartPricing, "solve_subproblem", stalling)
    monkeypatch.setattr(progress, "LOGGED_SECONDS", 0.5)
    assert main(["evaluate", str(path), "--time-limit", "6", "--out", str(tmp_path / "out")]) == 0
    said = capsys.readouterr().out
    assert "Operating: 2 of 6 parts priced" in said
    assert "stopped at the time limit with 2 of 6 parts operated" in said
    assert "would cost" in said
    assert '"status": "time_limit"' in (tmp_path / "out" / "result.json").read_text()

import numpy as np
import pandas as pd
import pytest
from support import INPUTS, rows_in, run, succeed

from bbha_mpi import Case, InputError, Result, evaluate, solve
from bbha_mpi.run.loading import load, load_draft
from bbha_mpi.tables.faults import Faults
from bbha_mpi.tesp.case.generate import generate
from bbha_mpi.tesp.case.reduction import reduce


def reduced(path, days, folder):
    draft, fit = reduce(*load_draft(path, Faults()), days, str(path))
    instance = load(draft.write(folder))
    assert instance.warnings == ()
    return instance.case, "\n".join(fit)


@pytest.mark.parametrize(("hours", "scenarios"), [(24 * 60, 1), (24, 60), (48, 30)])
def test_the_days_are_real_keep_the_energy_and_hold_the_hardest(hours, scenarios, tmp_path):
    path = generate(8, hours, scenarios, 1, weather=True).write(tmp_path / "whole")
    whole, (few, fit) = load(path).case, reduced(path, 8, tmp_path / "few")
    days = whole.demand_mw.reshape(60, 24, -1)
    assert few.demand_mw.shape[:2] == (8, 24) and few.weights.sum() == pytest.approx(60)
    assert all((days == day).all(axis=(1, 2)).any() for day in few.demand_mw)
    short = [(c.demand_mw.sum(axis=2) - c.available_mw.sum(axis=2)).max() for c in (whole, few)]
    assert short[0] == short[1] and "least margin" in fit and "net load" in fit
    for name in ("demand_mw", "available_mw"):
        energy = [c.yearly @ getattr(c, name).sum(axis=(1, 2)) for c in (whole, few)]
        assert energy[1] == pytest.approx(energy[0], rel=5e-3)


def test_keeping_every_day_changes_no_cost(tmp_path):
    path = generate(8, 24, 5, 1, weather=True).write(tmp_path / "whole")
    _, fit = reduced(path, 5, tmp_path / "few")
    assert evaluate(tmp_path / "few").objective == pytest.approx(evaluate(path).objective)
    assert fit.count("+0.0%") == 6


def test_a_stage_with_its_own_tables_gets_its_own_days(tmp_path):
    case = Case.load(generate(8, 24 * 9, 1, 1, weather=True).write(tmp_path / "plain"))
    (day,) = case.pop("scenarios")
    later = day["profile"].assign(load=np.roll(day["profile"]["load"], 48))
    case.update({key: day[key] for key in ("profile", "availability")})
    case["stages"] = [{"year": 2030}, {"year": 2040, "years": 5, "profile": later}]
    few, _ = reduced(case.save(tmp_path / "whole"), 3, tmp_path / "few")
    assert few.stage.tolist() == [0, 0, 0, 1, 1, 1] and list(few.scenarios[:3]) != list(
        few.scenarios[3:]
    )


@pytest.mark.parametrize("days", [1, 2, 6])
def test_a_reserve_margin_needs_what_it_does_in_the_whole_year(days, tmp_path):
    year = INPUTS / "defaults" / "reduce-reserve"
    reduced(year, days, tmp_path / "few")
    whole, few = solve(year), solve(tmp_path / "few", out=tmp_path / "run")
    assert few.generation[0]["new_mw"] == pytest.approx(whole.generation[0]["new_mw"])
    priced = evaluate(year, tmp_path / "run", keep_sizes=True)
    assert priced.objective == pytest.approx(whole.objective)


def test_each_stage_and_future_keeps_its_peak_and_a_given_credit_stays(tmp_path):
    case = Case.load(INPUTS / "defaults" / "reduce-reserve")
    case["profile"]["load"] *= np.repeat(np.linspace(1, 0.7, 20), 24)
    case["generators"]["capacity_credit"] = [0.25, np.nan]
    case["buses"]["fixed_mw"] = [0, 30]
    case["stages"] = [{"year": 2030}, {"year": 2040, "years": 5, "reserve_margin": 0.3}]
    case["futures"] = [
        {"name": "low", "probability": 0.6},
        {"name": "high", "probability": 0.4, "demand_growth": 1.5},
    ]
    _, fit = reduced(case.save(tmp_path / "whole"), 1, tmp_path / "few")
    built = [[row["new_mw"] for row in solve(own).generation] for own in (case, tmp_path / "few")]
    assert built[1] == pytest.approx(built[0]) and "reserve margin of 2040 is now" in fit


@pytest.mark.parametrize("futures", [None, [{"name": n, "probability": 0.5} for n in "ab"]])
def test_each_day_has_its_own_date_in_the_results(futures, tmp_path):
    year = Case.load(INPUTS / "defaults" / "reduce-reserve").replace(futures=futures)
    reduced(year.save(tmp_path / "whole"), 6, tmp_path / "few")
    solve(tmp_path / "few", out=tmp_path / "run")
    rows = rows_in(tmp_path / "run" / "dispatch.csv")
    days = {(row["scenario"], row["time"][:10]) for row in rows}
    assert len(days) == 6 and all(date == f"2030-01-{name[4:]:0>2}" for name, date in days)
    saved = Result.load(tmp_path / "run").tables["dispatch"]
    assert saved["time"].tolist() == [row["time"] for row in rows]


def test_a_first_level_is_not_given_anew_every_day(tmp_path):
    case = Case.load(INPUTS / "defaults" / "reduce-reserve")
    store = {"name": ["tank", "battery"], "bus": "B", "existing_mwh": 400, "existing_mw": 50}
    case["storage"] = pd.DataFrame(store | {"charge_mw": [0, 50], "initial_mwh": 400})
    few, _ = reduced(case.save(tmp_path / "whole"), 4, tmp_path / "few")
    assert few.storage.initial_mwh[0] * few.weights.sum() == pytest.approx(400)
    assert few.storage.is_cyclic.tolist() == [False, True]


@pytest.mark.parametrize(
    ("name", "days", "cause"),
    [
        ("garver6-static", 1, "not a whole number of days"),
        ("weather40", 9, "has 8 day"),
        ("weather40", 0, "from 1"),
    ],
)
def test_bad_requests(name, days, cause, tmp_path):
    with pytest.raises(InputError, match=cause):
        reduced(name, days, tmp_path)


def figures_in(text, name):
    """Each year's figure on all days, and on the kept ones."""
    rows = [line.split() for line in text.splitlines() if line.startswith(f"  {name}")]
    return np.array([[float(word.replace(",", "")) for word in row[-3:-1]] for row in rows])


def with_a_pocket(folder, **keys):
    """A small bus behind one line, which is short on days that the system's totals hide."""
    rng = np.random.default_rng(0)
    city = 500 + 300 * rng.random(60).repeat(24)
    pocket = np.full(60 * 24, 20.0)
    for day, mw in ((7, 34.0), (23, 36.0), (41, 39.0)):
        city[day * 24 : day * 24 + 24] = 650.0
        pocket[day * 24 + 17 : day * 24 + 20] = mw
    line = {"from": ["city"], "to": ["pocket"], "existing": [1], "max_new": [1], "cost": [1e9]}
    units = {"name": ["coal", "gas"], "bus": "city", "max_mw": 600, "marginal_cost": [20, 50]}
    case = Case(
        buses=pd.DataFrame({"bus": ["city", "pocket"], "demand_mw": 0}),
        corridors=pd.DataFrame(line | {"reactance_pu": [0.1], "capacity_mw": [30]}),
        generators=pd.DataFrame(units | {"co2_t_per_mwh": [0.9, 0.4]}),
        demand=pd.DataFrame({"city": city, "pocket": pocket}),
        interval_hours=1,
        curtailment_cost=10_000,
        discount_rate=0.05,
        circuit_lifetime_years=40,
        **keys,
    )
    return case.save(folder / "whole")


def test_a_plan_shows_the_days_that_load_and_weather_hide(tmp_path):
    whole = with_a_pocket(tmp_path)
    truth = evaluate(whole)
    reduced(whole, 8, tmp_path / "blind")
    blind = solve(tmp_path / "blind", out=tmp_path / "run")
    assert blind.energy_mwh["curtailed"] == 0 < truth.energy_mwh["curtailed"]

    said = succeed(
        "reduce", whole, tmp_path / "few", "--days", 8, "--plan", tmp_path / "run"
    ).stdout
    few = evaluate(tmp_path / "few")
    assert few.objective == pytest.approx(truth.objective, rel=2e-3)
    assert few.energy_mwh["curtailed"] == pytest.approx(truth.energy_mwh["curtailed"], rel=0.1)
    assert "Kept day 42 for the highest cost" in said
    assert figures_in(said, "operating cost")[0] == pytest.approx([truth.objective, few.objective])
    unserved = [result.energy_mwh["curtailed"] for result in (truth, few)]
    assert figures_in(said, "unserved MWh")[0] == pytest.approx(unserved, abs=0.01)
    co2_t = [result.emissions[0]["co2_t"] for result in (truth, few)]
    assert figures_in(said, "tonnes of CO2")[0] == pytest.approx(co2_t)


@pytest.mark.mpi
def test_it_counts_every_stage_and_future_on_any_number_of_ranks(tmp_path):
    stages = [{"year": 2030}, {"year": 2040, "years": 10, "demand_growth": 1.2}]
    futures = [
        {"name": "flat", "probability": 0.7},
        {"name": "high", "probability": 0.3, "demand_growth": 1.1},
    ]
    whole = with_a_pocket(tmp_path, stages=stages, futures=futures)
    evaluate(whole, out=tmp_path / "run")
    flags = ["--days", 10, "--plan", tmp_path / "run"]
    said = succeed("reduce", whole, tmp_path / "few", *flags, ranks=2).stdout
    assert "in 2040, future high" in said
    costs = figures_in(said, "operating cost")
    assert len(costs) == 4 and costs[:, 1] == pytest.approx(costs[:, 0], rel=0.01)
    assert evaluate(tmp_path / "few").objective == pytest.approx(evaluate(whole).objective, 0.01)


def test_a_plan_that_cannot_be_read_or_operated_is_refused_and_nothing_is_written(tmp_path):
    whole = with_a_pocket(tmp_path)
    evaluate(whole, out=tmp_path / "run")
    few = tmp_path / "few"
    strict = ["--set", "allow_curtailment=false", "--plan", tmp_path / "run"]
    for flags, cause in ((["--plan", few], "is not a run's folder"), (strict, "Allow curtailment")):
        done = run("reduce", whole, few, *flags)
        assert done.returncode == 2 and cause in done.stderr
    assert not (few / "case.toml").exists()

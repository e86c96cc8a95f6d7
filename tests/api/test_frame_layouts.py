"""The frames that pandas really gives."""

import math

import numpy as np
import pandas as pd
import pytest
from support import report_in

from bbha_mpi import Case, InputError, solve

HOURS = pd.date_range("2030-01-01", periods=2, freq="h")
STAGES = [{"year": 2030}, {"year": 2031, "years": 1}]


@pytest.fixture
def case():
    """Demand of 10 and then 100 costs 2,700."""
    line = {"from": "A", "to": "B", "existing": 1, "max_new": 0, "reactance_pu": 0.1}
    units = {"name": ["coal", "gas"], "bus": ["A", "B"], "max_mw": 500, "marginal_cost": [10, 50]}
    return Case(
        buses=pd.DataFrame({"bus": ["A", "B"], "demand_mw": [0, 100]}),
        corridors=pd.DataFrame([line | {"capacity_mw": 60, "cost": 1}]),
        generators=pd.DataFrame(units),
        demand=pd.DataFrame({"B": [10, 100]}),
        curtailment_cost=1000,
    )


def over_periods(years, **columns):
    index = pd.MultiIndex.from_product([years, HOURS], names=["period", "timestep"])
    return pd.DataFrame(columns, index)


def test_a_missing_value_is_refused_and_its_period_is_not_dropped(case):
    with pytest.raises(InputError, match=r"row 2, column 'B': is empty\n.*row 5"):
        case.replace(demand=pd.DataFrame({"B": [math.nan, 5, 6, math.nan]}))
    gapped = case["buses"].reindex([0, 5, 1])
    assert "row 3: has no values" in case.replace(buses=gapped).warnings[0]


def test_an_index_is_used_or_warned_of(case):
    backwards = pd.DataFrame({"coal": [0, 1]}, index=[1, 0])
    with pytest.raises(InputError, match="out of order or has gaps, with 0 after 1"):
        case.replace(availability=backwards)
    assert not case.replace(availability=backwards.set_axis([24, 25])).warnings
    assert "index is not used" in case.replace(buses=case["buses"].set_axis(["X", "Y"])).warnings[0]
    assert not case.replace(buses=case["buses"].set_index("bus", drop=False)).warnings


def test_whole_days_may_be_picked_or_joined_but_no_hour_dropped(case):
    week = pd.DataFrame({"B": range(168)})
    for days in (pd.concat([week[96:120], week[24:48]]), pd.concat([week[:5], week[:5]])):
        assert case.replace(demand=days)["demand"]["B"].tolist() == days["B"].tolist()
    with pytest.raises(InputError, match="has gaps, with 31 after 29"):
        case.replace(demand=week.drop(30))


def test_pivoted_columns(case):
    long = pd.DataFrame({"time": HOURS.repeat(2), "bus": ["A", "B"] * 2, "mw": [0, 10, 0, 100]})
    wide = long.pivot(index="time", columns="bus")
    for frame in (wide, wide["mw"], wide.reset_index(), wide.swaplevel(axis=1), wide.iloc[:, 1:]):
        result = solve(case.replace(demand=frame))
        assert (result.objective, result.warnings) == (2700, [])
    with pytest.raises(InputError, match="2 levels of headings"):
        case.replace(demand=long.assign(mvar=1).pivot(index="time", columns="bus"))


def test_pypsas_periods_and_timesteps(case, tmp_path):
    one = over_periods([2030], B=[10, 100])
    assert solve(case.replace(demand=one)).objective == 2700
    one.to_csv(tmp_path / "demand.csv")
    assert solve(case.replace(demand=tmp_path / "demand.csv")).objective == 2700
    two = over_periods([2030, 2031], B=[10, 100, 10, 20])
    assert solve(case.replace(demand=two, stages=STAGES)).objective == 3000
    for stages in (None, [{"year": 2040}]):
        with pytest.raises(InputError, match="has the investment periods 2030, 2031"):
            case.replace(demand=two, stages=stages)


def test_blanks_in_a_list_of_stages(case):
    table = pd.DataFrame([STAGES[0], STAGES[1] | {"demand_growth": 0.5}])
    for stages in (table.to_dict("records"), table, table.set_index("year")):
        assert solve(case.replace(stages=stages)).objective == 2700 + 550


def test_a_weight_of_zero_switches_a_scenario_off(case, tmp_path):
    idle = {"name": "idle", "weight": 0, "demand": pd.DataFrame({"B": [900, 900]})}
    case = case.replace(scenarios=[idle, {"name": "used", "weight": 1}], stages=STAGES)
    result = solve(case.save(tmp_path))
    assert result.objective == 5400 and set(result.tables["prices"]["scenario"]) == {"used"}
    with pytest.raises(InputError, match="every scenario has a 'weight' of 0"):
        case.replace(scenarios=[idle])


def test_an_infinite_lifetime_pays_only_interest(case, tmp_path):
    case["corridors"] = case["corridors"].assign(max_new=1, cost=1000, lifetime_years=np.inf)
    case = case.replace(discount_rate=0.05, storage_lifetime_years=math.inf)
    assert solve(case.save(tmp_path), out=tmp_path / "run").costs["circuits"] == pytest.approx(50)
    assert "unlimited" in report_in(tmp_path / "run")
    with pytest.raises(InputError, match="lifetimes are given"):
        case.replace(discount_rate=None)


def test_one_cause_gives_one_message(case):
    with pytest.raises(
        InputError, match="likewise in 8,759 more places, up to .*row 8761"
    ) as error:
        case.replace(demand=pd.DataFrame({"B": [f"{k} MW" for k in range(8760)]}))
    assert "\n" not in str(error.value)


def test_generators_that_cost_more_than_shedding_are_warned_of(case):
    assert "generator 'gas' costs 50 a MWh" in case.replace(curtailment_cost=30).warnings[0]
    assert not case.replace(curtailment_cost=30, allow_curtailment=False).warnings


@pytest.mark.parametrize(
    "name", ["+A", "'+A", "''=1", "-5", "'-5", "@x;y", "'", "#1", "007", "nan"]
)
def test_names_survive_being_written_and_read_again(name, case, tmp_path):
    renamed = {key: case[key].replace("B", name) for key in ("buses", "corridors", "generators")}
    case = case.replace(**renamed, demand=case["demand"].rename(columns={"B": name}))
    for copy in ("first", "second"):
        case = Case.load(case.save(tmp_path / copy))
        assert list(case["buses"]["bus"]) == ["A", name] and name in case["demand"]
    assert "\n+" not in (tmp_path / "second" / "buses.csv").read_text()

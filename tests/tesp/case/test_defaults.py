"""What a case means where it is silent, and that earlier formats keep what their authors meant."""

import shutil

import pandas as pd
import pytest
from support import INPUTS, read_case

from bbha_mpi import Case, InputError, evaluate, solve

DEFAULTS = INPUTS / "defaults"


def built(result):
    return [(entry.get("name"), entry.get("year"), entry["circuits"]) for entry in result.plan]


def with_version(name, version, tmp_path):
    path = shutil.copytree(DEFAULTS / name, tmp_path / name) / "case.toml"
    path.write_text(f"format_version = {version}\n{path.read_text()}")
    return path


@pytest.mark.parametrize(
    ("name", "objective"),
    [
        ("free-hvdc", 30_660),
        ("committed-line-never-in-service", 80_401),
        ("inflow-stops-charging", 1270),
    ],
)
def test_the_optimum(name, objective):
    result = solve(DEFAULTS / name)
    assert (result.status, result.objective) == ("optimal", pytest.approx(objective))
    assert not result.warnings


@pytest.mark.parametrize("version", [None, 1, 2, 3])
def test_no_version_leaves_a_column_unused(version, tmp_path):
    path = with_version("no-version", version, tmp_path) if version else DEFAULTS / "no-version"
    assert built(solve(path)) == [("North", 2035, 1)]


def test_a_case_from_python_is_of_the_newest_format():
    case = Case(**Case.load(DEFAULTS / "no-version"))
    assert "format_version" not in case and not case.warnings
    assert built(solve(case)) == [("North", 2035, 1)]


def test_what_a_stage_sets_holds_until_another_changes_it():
    result = solve(DEFAULTS / "stage-cap-lapses")
    assert [year["co2_t"] for year in result.emissions] == pytest.approx([876e3, 1e5, 1e5])


def test_a_stage_inherits_tables_by_cell_but_no_budget(tmp_path):
    case = Case.load(DEFAULTS / "stage-cap-lapses")
    first, second, third = case["stages"]
    first["generators"] = pd.DataFrame({"name": ["Cheap"], "max_mw": [70], "marginal_cost": [0.01]})
    first |= {"capital_budget": 5, "buses": pd.DataFrame({"bus": ["B"], "demand_mw": [50]})}
    second["generators"] = pd.DataFrame({"name": ["Cheap"], "marginal_cost": [0.03]})
    second["profile"] = pd.DataFrame({"load": [0.5]})
    read = read_case(case.save(tmp_path / "kept"))
    assert read.demand_mw[:, 0, 1].tolist() == [50, 30, 30]
    assert read.available_mw[:, 0, 0].tolist() == [70, 70, 70]
    assert read.fuel_cost[:, 0, 0].tolist() == [0.01, 0.03, 0.03]
    assert pd.isna(read.stages.capital_budget).tolist() == [False, True, True]
    third["inherits"] = False
    read = read_case(case.save(tmp_path / "afresh"))
    assert (read.demand_mw[2, 0, 1], read.available_mw[2, 0, 0]) == (100, 300)


@pytest.mark.parametrize("version", [1, 2, 3])
def test_an_earlier_format_keeps_its_meaning_and_says_so(version, tmp_path):
    lapses = with_version("stage-cap-lapses", version, tmp_path)
    result = solve(lapses)
    assert result.emissions[2]["co2_t"] == pytest.approx(876e3)
    assert "stage 3: is read with 'inherits = false'" in result.warnings[0]
    free = with_version("free-hvdc", version, tmp_path)
    result = solve(free)
    assert result.objective == pytest.approx(17_520)
    assert "dc_lines.csv, row 2: is read with 1 'existing' link" in result.warnings[0]
    for path in (lapses, free):
        rewritten = Case.load(path).save(path.parent / "again")
        assert "format_version = 4" in rewritten.read_text()
        again = solve(rewritten)
        assert (again.objective, again.warnings) == (pytest.approx(solve(path).objective), [])


def test_periods_are_as_long_as_their_times_say():
    assert solve(DEFAULTS / "half-hourly").storage[0]["energy_mwh"] == pytest.approx(120)
    with pytest.raises(InputError, match="step by 0.5 h, but 'interval_hours' is 1"):
        Case.load(DEFAULTS / "half-hourly").replace(interval_hours=1)


@pytest.mark.parametrize(
    ("column", "times", "hours"),
    [
        ("hour", [0, 3, 6], 3),
        ("time", [0, 0.25, 0.5], 0.25),
        ("time", [1, 2, 3], 1),
        ("date", ["2030-01-01", "2030-01-02", "2030-01-03"], 24),
        ("time", [0, 30, 60], None),
    ],
)
def test_the_length_of_a_period(column, times, hours, tmp_path):
    case = Case.load(DEFAULTS / "free-hvdc")
    case["profile"] = pd.DataFrame({column: times, "load": 1.0})
    if hours is None:
        with pytest.raises(InputError, match="in no known unit; set 'interval_hours'"):
            case.save(tmp_path)
    else:
        assert read_case(case.save(tmp_path)).interval_hours == hours


def test_tables_that_step_differently_are_refused():
    profile = pd.DataFrame({"time": ["00:00", "00:30"], "load": 1.0})
    wind = pd.DataFrame({"time": ["00:00", "01:00"], "Cheap": 1.0})
    with pytest.raises(InputError, match="steps by 1 h, but profile by 0.5 h"):
        Case.load(DEFAULTS / "free-hvdc").replace(profile=profile, availability=wind)


def test_the_dates_of_a_row_with_nothing_there_are_of_what_is_built():
    case = Case.load(DEFAULTS / "candidate-commission-year")
    assert built(solve(case)) == [("New", 2040, 1)]
    site = {"name": "Site", "bus": "B", "max_mw": 0, "new_max_mw": 100, "new_cost_per_mw": 1}
    site |= {"lifetime_years": 20}
    for dates, years in (({"commission_year": 2040}, [2040]), ({"retire_year": 2030}, [])):
        units = pd.concat([case["generators"], pd.DataFrame([site | dates])], ignore_index=True)
        assert [
            entry["year"] for entry in solve(case.replace(generators=units)).generation
        ] == years
    case["corridors"].loc[1, ["commission_year", "retire_year"]] = None, 2040
    with pytest.raises(InputError, match="'retire_year': is for what exists now"):
        solve(case)


def test_a_year_that_is_cut_short_is_refused():
    with pytest.raises(InputError, match="generators.csv, row 2, column 'retire_year': 35 is not"):
        solve(INPUTS / "typing" / "retire-year-35")


@pytest.mark.parametrize("dates", [{"retire_year": 2020}, {"commission_year": 2090}])
def test_a_row_that_serves_in_no_stage_is_named(dates):
    case = Case.load(DEFAULTS / "stage-cap-lapses")
    case["generators"].loc[1, list(dates)] = list(dates.values())
    assert case.warnings == [
        "generators, row 3: what exists of it serves in no stage, by its dates"
    ]


def test_dates_need_a_stage():
    case = Case.load(DEFAULTS / "free-hvdc")
    case["generators"].loc[0, "retire_year"] = 2020
    with pytest.raises(InputError, match="'retire_year': means nothing in a case with no date"):
        solve(case)
    assert (
        "is read with no 'retire_year', as in format 3"
        in case.replace(format_version=3).warnings[0]
    )


def test_a_committed_line_serves_before_it_is_replaced():
    case = Case.load(DEFAULTS / "committed-line-never-in-service")
    said = " ".join(evaluate(case, ["C=1", "R=1"]).warnings)
    assert "replaces 'C' by 'R' before its 'min_new' has been in service" in said
    staged = case.replace(stages=[{"year": 2030}, {"year": 2031, "years": 1}])
    assert built(solve(staged)) == [("C", 2030, 1), ("R", 2031, 1)]
    case["corridors"].loc[2, "min_new"] = 1
    with pytest.raises(InputError, match="is committed too, and would never be in service"):
        solve(case)


def test_only_a_stated_charge_of_0_makes_a_reservoir():
    case = Case.load(DEFAULTS / "inflow-stops-charging")
    case["storage"]["charge_mw"] = 0
    assert solve(case).objective == pytest.approx(39_802)


def test_a_store_is_firm_for_four_hours():
    case = Case.load(DEFAULTS / "reserve-credit")
    result = solve(case)
    assert not result.storage and result.generation[0]["new_mw"] == pytest.approx(15)
    case["storage"]["new_cost_per_mwh"] = 20
    (store,) = solve(case).storage
    assert (store["power_mw"], store["energy_mwh"]) == pytest.approx((15, 60))
    case["storage"]["duration_hours"] = 2
    case["storage"]["new_cost_per_mw"] = 25
    (store,) = solve(case).storage
    assert (store["power_mw"], store["energy_mwh"]) == pytest.approx((30, 60))


def test_an_endless_lifetime_pays_only_interest():
    assert solve(INPUTS / "typing" / "inf-lifetime").objective == pytest.approx(50)


LINK = {"from": ["A"], "to": "B", "min_mw": -50, "max_mw": 50}
DEAR_FUTURE = {"name": "dear", "probability": 1}
DEAR_FUTURE |= {"generators": pd.DataFrame({"name": ["Cheap"], "marginal_cost": [1]})}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"outage_hours_per_year": 5}, "'security': is missing, though 'outage_hours_per_year'"),
        ({"co2_cap_t": 5}, "no generator has a 'co2_t_per_mwh'"),
        ({"dc_lines": pd.DataFrame(LINK | {"cost": 9})}, "'max_new': is needed, since 'cost'"),
        ({"dc_lines": pd.DataFrame(LINK | {"new_cost_per_mw": 9})}, "'new_max_mw': is needed"),
        (
            {"futures": [DEAR_FUTURE], "marginal_cost_table": pd.DataFrame({"Cheap": [0.01]})},
            "is not used where a 'marginal_cost_table' gives it one",
        ),
    ],
)
def test_what_would_have_no_effect_is_refused(keys, message):
    with pytest.raises(InputError, match=message):
        Case.load(DEFAULTS / "free-hvdc").replace(**keys)


def test_prices_of_nothing_open_in_an_earlier_format():
    case = Case.load(DEFAULTS / "free-hvdc")
    case["generators"]["new_cost_per_mw"] = 1
    with pytest.raises(InputError, match="'new_max_mw': is needed, since 'new_cost_per_mw'"):
        solve(case)
    result = solve(case.replace(format_version=3, dc_lines=pd.DataFrame(LINK | {"cost": 9})))
    assert result.objective == pytest.approx(17_520) and len(result.warnings) == 3


@pytest.mark.parametrize(("name", "mw"), [("Cheap", 30), ("HVDC", 20)])
def test_a_size_that_stands_in_for_no_limit_is_checked_afterwards(name, mw):
    case = Case.load(DEFAULTS / "free-hvdc").replace(stand_ins=["Cheap", "HVDC"])
    case["dc_lines"] = pd.DataFrame(LINK | {"name": "HVDC", "max_mw": 500})
    assert solve(case).status == "optimal"
    case["generators" if name == "Cheap" else "dc_lines"].loc[0, "max_mw"] = mw
    result = solve(case)
    assert (result.status, result.lower_bound) == ("interrupted", None)
    assert f"'{name}' would use more than the size that stands in" in result.warnings[0]
    assert solve(case.replace(stand_ins=None)).status == "optimal"

"""Tables that were once misread or refused, and others of their kinds."""

import re
import resource
import shutil

import pytest
import xlsxwriter
from support import INPUTS, ROOT, rows_in, run

from bbha_mpi import InputError, solve
from bbha_mpi.run.loading import load
from bbha_mpi.tables.faults import Faults
from bbha_mpi.tesp.results.given_plan import evaluate
from bbha_mpi.tesp.results.plans import read_plan

TABLES, STARTER = INPUTS / "tables", ROOT / "data" / "starter"
CLEAN = 27_169


def has(instance, warning):
    """With no `warning`, that it has none."""
    return (
        any(re.search(warning, w) for w in instance.warnings) if warning else not instance.warnings
    )


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(STARTER, tmp_path / "case")


@pytest.mark.parametrize(
    ("name", "cost", "warning"),
    [
        ("load-percent-header", CLEAN, ""),
        ("marginal-cost-unit", 27_462.97, ""),
        ("ymdp", CLEAN, ""),
        ("timecol-pandas-index", CLEAN, ""),
        ("load-only", CLEAN, ""),
        ("cols-pypsa", CLEAN, "reads 'bus0' as from"),
        ("cols-units", CLEAN, ""),
        ("units-corridors", CLEAN, "row 2: is taken as the columns' units"),
        ("nbsp-in-name", CLEAN, ""),
    ],
)
def test_a_plan_is_priced_as_on_the_clean_tables(name, cost, warning):
    instance = load(TABLES / name)
    plan = read_plan(instance.case, ["City-Town=1"], Faults())
    assert evaluate(instance.network, plan).objective == pytest.approx(cost, abs=0.5)
    assert has(instance, warning), instance.warnings


@pytest.mark.parametrize(
    ("name", "cost", "warning"),
    [
        ("exponent-comma-1000x", 25_000_000, ""),
        ("exponent-refused", 3.229, ""),
        ("calendar-gaps/leap.toml", 10_000, "leaves out 29 February"),
        ("calendar-gaps/spring.toml", 10_000, "a change of the clocks"),
        ("calendar-gaps/autumn.toml", 10_000, "a change of the clocks"),
        ("availability-round-off", 10_000, ""),
        ("negative-net-load", 10_500, ""),
    ],
)
def test_the_optimum(name, cost, warning):
    result = solve(TABLES / name)
    assert result.objective == pytest.approx(cost) and has(result, warning), result.warnings


@pytest.mark.parametrize(
    ("name", "warning"),
    [
        ("hour-numbers-interval", "look like hours, but 'interval_hours' is 3"),
    ],
)
def test_warnings(name, warning):
    assert has(load(TABLES / name), warning)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("tab-thousands", "'1.200' could hold .* has decimal commas; set 'decimal'"),
        ("zone-name-gap", "makes the time steps uneven"),
        ("time-zones-matched-by-row", "its times differ from those of .* line them up"),
        ("load-in-mw", "multiplies every bus's demand by .* Is it in MW"),
        ("total-profile-words", "looks like a row of totals"),
        ("total-corridors", "looks like a row of totals"),
        ("own-headers", "has no column 'demand_mw' or 'gen_max_mw', but has 'Pload', 'Pgen'"),
    ],
)
def test_one_fault(name, message):
    with pytest.raises(InputError, match=message) as caught:
        load(TABLES / name)
    assert "\n" not in str(caught.value)


def test_a_corridor_that_takes_no_circuits_needs_no_cost():
    instance = load(TABLES / "blank-cost-no-new")
    assert instance.case.circuit_cost.tolist() == [900, 700, 600, 550, 0] and has(instance, "")


def test_hours_that_start_again_are_a_second_day():
    assert load(TABLES / "hour-1-24-twice").case.periods == 48


def test_the_case_file_maps_any_heading(tmp_path):
    case = shutil.copytree(TABLES / "own-headers", tmp_path / "case") / "case.toml"
    keys = case.read_text() + '[columns.buses]\nbus = "node"\ngen_max_mw = "Pgen"\n'
    case.write_text(keys + 'demand_mw = "Pload"\n')
    assert (solve(case).objective, load(case).warnings) == (4, ())
    case.write_text(keys + 'demand_mw = "Plaod"\n')
    with pytest.raises(InputError, match="has no column 'Plaod', which the case gives for"):
        load(case)


@pytest.mark.parametrize(
    ("heading", "factor"),
    [("Demand (kW)", 1e-3), ("demand_gw", 1e3), ("Demand in MW", 1), ("Load [MW]", 1)],
)
def test_a_unit_in_a_heading_counts(heading, factor, folder):
    path = folder / "buses.csv"
    path.write_text(path.read_text().replace("demand_mw", heading))
    assert load(folder).case.demand_mw == pytest.approx(load(STARTER).case.demand_mw * factor)


def test_a_unit_of_something_else_is_refused(folder):
    path = folder / "corridors.csv"
    path.write_text(path.read_text().replace("reactance_pu", "Reactance (ohm)"))
    with pytest.raises(InputError, match="is in 'ohm', but must be in per unit"):
        load(folder)


@pytest.mark.parametrize("calculated", [False, True])
def test_formulas_that_were_never_calculated_are_not_zero(calculated, folder):
    rows = rows_in(folder / "buses.csv")
    with xlsxwriter.Workbook(folder / "buses.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, list(rows[0]))
        for number, row in enumerate(rows, 1):
            sheet.write_row(number, 0, list(row.values()))
            mw = float(row["demand_mw"])
            sheet.write_formula(number, 1, f"={mw}*1", None, mw * calculated)
    case = folder / "case.toml"
    case.write_text(case.read_text().replace("buses.csv", "buses.xlsx"))
    if calculated:
        assert load(folder).differences(load(STARTER)) == []
    else:
        with pytest.raises(InputError, match="row 3, column 'demand_mw': .* never calculated"):
            load(folder)


@pytest.mark.parametrize(("buses", "scenarios", "periods"), [(100_000, 10_000, 0), (6000, 1, 9000)])
@pytest.mark.slow
def test_past_the_cell_limit_is_refused_before_it_takes_memory(buses, scenarios, periods, tmp_path):
    """The second is past it only because `gen_max_mw` makes a generator at each bus."""
    names = [f"b{k}" for k in range(buses)]
    (tmp_path / "buses.csv").write_text("bus,demand_mw,gen_max_mw\n" + ",1,1\n".join([*names, ""]))
    (tmp_path / "corridors.csv").write_text(
        "from,to,existing,max_new,reactance_pu,capacity_mw,cost\nb0,b1,1,1,0.1,9,1\n"
    )
    keys = 'buses = "buses.csv"\ncorridors = "corridors.csv"\ncurtailment_cost = 1\n'
    if periods:
        keys += 'demand = "demand.csv"\n'
        rows = (f"{t}" + ",1" * buses + "\n" for t in range(periods))
        (tmp_path / "demand.csv").write_text(",".join(["time", *names]) + "\n" + "".join(rows))
    keys += "".join(f'[[scenarios]]\nname = "s{k}"\nweight = 1\n' for k in range(scenarios))
    (tmp_path / "case.toml").write_text(keys)
    limit = (resource.RLIMIT_AS, (2**31, 2**31))
    done = run("check", tmp_path, preexec_fn=lambda: resource.setrlimit(*limit))
    (tmp_path / "demand.csv").unlink(missing_ok=True)
    assert done.returncode == 2 and "the limit of 100,000,000 cells" in done.stderr


def key_workbook(path, **values):
    with xlsxwriter.Workbook(path) as book:
        for name in ("buses", "corridors"):
            sheet = book.add_worksheet(name)
            for row, line in enumerate((STARTER / f"{name}.csv").read_text().splitlines()):
                sheet.write_row(row, 0, [int(c) if c.isdigit() else c for c in line.split(",")])
        sheet = book.add_worksheet("case")
        for row, pair in enumerate([("key", "value"), *values.items()]):
            sheet.write_row(row, 0, pair)
    return path


def test_numbers_on_a_sheet_of_keys_get_a_tables_care(tmp_path):
    assert load(TABLES / "workbook-thousands-point.xlsx").case.stages.co2_cap_t == [650_000]
    for number, (keys, cost) in enumerate(
        [
            ({"curtailment_cost": "1.250", "interval_hours": "0,5"}, 1250),
            ({"curtailment_cost": "1.250", "decimal": ","}, 1250),
            ({"curtailment_cost": "1,250", "interval_hours": "0.5"}, 1250),
            ({"curtailment_cost": 1.125, "interval_hours": "0,5"}, 1.125),
        ]
    ):
        case = load(key_workbook(tmp_path / f"{number}.xlsx", **keys)).case
        assert case.curtailment_cost.max() == cost
    with pytest.raises(InputError, match="row 2, column 'value': '1,250' could hold a decimal"):
        load(key_workbook(tmp_path / "open.xlsx", curtailment_cost="1,250"))


def test_a_copy_keeps_names_that_look_like_formulas(tmp_path):
    done = run("init", tmp_path, "--from", TABLES / "names-gain-apostrophe")
    assert done.returncode == 0 and list(load(tmp_path).case.buses) == ["+A", "B"]
    assert "\n'+A," in (tmp_path / "buses.csv").read_text()


def test_times_with_a_zone_give_the_length_of_a_period():
    assert load(INPUTS / "tables" / "zone-name-halfhour").case.interval_hours == 0.5


def test_a_change_that_lapses_in_an_earlier_format_is_warned_of():
    lapse = "stage 3: is read with 'inherits = false', .* does not keep the 'generators'"
    assert has(load(INPUTS / "planning" / "coal-returns"), lapse)
    assert has(load("island-stages"), "")


@pytest.mark.parametrize(
    ("text", "row"),
    [('load\n""\n1\n1\n', 2), ("load\n1\n\n1\n1\n", 3), ("load,note\n1,a\n1,b\n,\n1,c\n", 4)],
)
def test_a_blank_that_may_be_a_period_is_refused(text, row, folder):
    (folder / "profile.csv").write_text(text)
    with pytest.raises(InputError, match=f"row {row}: is blank, and no times show"):
        load(folder)


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("load\n\n1\n\n1\n\n1\n\n", ""),
        ("load\n1\n# noon\n1\n1\n\n\n", ""),
        ('load\n1\n1\n1\n""\n', "only blank cells follow"),
        ("time,load\nP90,1\nP50,1\nP40,1\n", "uneven"),
    ],
)
def test_spacing_and_names_are_no_gaps(text, warning, folder):
    (folder / "profile.csv").write_text(text)
    instance = load(folder)
    assert instance.case.periods == 3 and has(instance, warning)


def test_times_in_no_known_form_need_their_step_stated(folder):
    rows = "".join(f"2030年1月1日0時{minutes}分,1\n" for minutes in (0, 15, 30))
    (folder / "profile.csv").write_text("time,load\n" + rows)
    with pytest.raises(InputError, match="in no known form.*set 'interval_hours'"):
        load(folder, set=["interval_hours="])
    assert load(folder, set=["interval_hours=0.25"]).case.interval_hours == 0.25


@pytest.mark.parametrize(
    ("ours", "theirs", "is_refused"),
    [
        ("00:00 06:00", "12:00 18:00", True),
        ("night day", "day night", True),
        ("00:00 06:00", "06:00 12:00", False),  # each period's end
        ("2030-01-01T00:00 2030-01-01T06:00", "2012-01-01T00:00 2012-01-01T06:00", False),
    ],
)
def test_tables_that_are_out_of_step(ours, theirs, is_refused, folder):
    for name, heading, times in (("profile", "load", ours), ("demand", "Town", theirs)):
        rows = "".join(f"{time},1\n" for time in times.split())
        (folder / f"{name}.csv").write_text(f"time,{heading}\n{rows}")
    if is_refused:
        with pytest.raises(InputError, match="demand.csv, row 2: its times differ"):
            load(folder, set=["demand=demand.csv"])
    else:
        assert has(load(folder, set=["demand=demand.csv"]), "its times differ")


def test_a_profile_may_be_in_mw_where_the_buses_have_shares_of_it(folder):
    buses = "".join(f"{bus},0.25,0\n" for bus in ("Hydro", "Coast", "City", "Town"))
    (folder / "buses.csv").write_text("bus,demand_mw,gen_max_mw\n" + buses)
    (folder / "profile.csv").write_text("load\n400\n200\n")
    assert load(folder).case.demand_mw[0, :, 0].tolist() == [100, 50]


def test_numbered_hours_must_step_evenly(folder):
    (folder / "profile.csv").write_text("time,load\nh0,1\nh3,1\nh6,1\nh12,1\n")
    with pytest.raises(InputError, match="'h12' after 'h6' makes the time steps uneven"):
        load(folder)

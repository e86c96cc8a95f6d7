"""A unit or a column that bears on the answer is used or refused, and never passed over."""

import shutil

import openpyxl
import pandas as pd
import pytest
from support import INPUTS, ROOT

from bbha_mpi import Case, InputError, solve
from bbha_mpi.run.loading import load

STARTER = ROOT / "data" / "starter"
LINK = {"from": "A", "to": "B", "min_mw": 0, "max_mw": 5}
STORE = {"name": "battery", "bus": "B", "existing_mwh": 8}


@pytest.fixture
def read(tmp_path):
    """Reads a small case, whose tables have been given these columns."""

    def with_columns(cost="cost", cost_unit=None, more=(), **columns):
        case = Case.load(INPUTS / "typing" / "dash-is-a-project")
        tables = {name: case[name] for name in ("buses", "generators")}
        tables["generators"] = tables["generators"].drop(columns="marginal_cost")
        tables["corridors"] = case["corridors"].rename(columns={"cost": cost})
        tables |= {"dc_lines": pd.DataFrame([LINK]), "storage": pd.DataFrame([STORE])}
        keys = "curtailment_cost = 1000\n"
        keys += f'cost_unit = "{cost_unit}"\n' if cost_unit else ""
        for name, table in (tables | dict(more)).items():
            table.assign(**columns.get(name, {})).to_csv(tmp_path / f"{name}.csv", index=False)
            keys += f'{name} = "{name}.csv"\n'
        (tmp_path / "case.toml").write_text(keys)
        return load(tmp_path)

    return with_columns


def test_a_cost_in_one_years_millions():
    assert solve(INPUTS / "typing" / "cost-unit-heading").objective == pytest.approx(30_660)


@pytest.mark.parametrize(
    ("unit", "cost_unit", "factor"),
    [
        ("2025 M$", "kUSD", 1000),
        ("M$2025", "2025 kUSD", 1000),
        ("$m, real 2025", "kAUD", 1000),
        ("$000s", "USD", 1000),
        ("million euros", "TEUR", 1000),
        ("€", "thousand euro", 0.001),
        ("2025", "kUSD", 1),
        ("lakh", "lakh", 1),
        ("lakh", None, 1),
    ],
)
def test_money_is_converted_within_its_currency(unit, cost_unit, factor, read):
    assert read(f"Cost ({unit})", cost_unit).case.corridors.cost[1] == pytest.approx(400 * factor)


@pytest.mark.parametrize(
    ("unit", "other", "cost_unit", "cause"),
    [
        ("lakh", "", "kUSD", "'lakh' is not understood"),
        ("millions", "", "kUSD", "'millions' is not understood"),
        ("MUSD", "", "credits", "'credits' is not understood"),
        ("kEUR", "", "kUSD", "no currency or year's prices are converted"),
        ("kEUR", "USD/MWh", None, "no currency or year's prices"),
        ("2020 USD", "2025 USD/MWh", "USD", "no currency or year's prices"),
        ("MUSD", "USD/MWh", None, "set 'cost_unit'"),
        ("%", "", None, "must be in money"),
    ],
)
def test_money_that_cannot_be_converted_is_refused(unit, other, cost_unit, cause, read):
    with pytest.raises(InputError, match=cause):
        read(f"Cost ({unit})", cost_unit, generators={f"Marginal cost ({other})": 20})


@pytest.mark.parametrize(
    ("table", "columns", "cause"),
    [
        ("generators", {"Marginal cost ($/MMBtu)": 3}, "must be in money/MWh"),
        ("generators", {"Ramp (%/min)": 3}, "must be in MW/h"),
        ("dc_lines", {"Existing (MW)": 5}, "must be a count"),
        ("dc_lines", {"bus2": "A", "share2 (%)": 50}, "is not converted"),
        ("generators", {"Fuel cost ($/MWh)": 20}, "looks meant for 'marginal_cost'"),
        ("generators", {"variable_cost": 2, "srmc": 20}, "looks meant for 'marginal_cost'"),
        ("generators", {"Emission factor": 0.4}, "looks meant for 'co2_t_per_mwh'"),
        ("generators", {"p_nom_extendable": True}, "looks meant for 'new_max_mw'"),
        ("storage", {"Efficiency": 0.9}, "looks meant for 'charge_efficiency'"),
        ("storage", {"Capex (EUR/kWh)": 200}, "looks meant for 'new_cost_per_mwh'"),
        ("storage", {"Power (MW)": 2}, "looks meant for 'existing_mw'"),
        ("corridors", {"Status": [0, 1, 1]}, "marks rows as out of service"),
    ],
)
def test_a_column_that_was_meant_to_count_is_refused(table, columns, cause, read):
    with pytest.raises(InputError, match=cause):
        read(**{table: columns})


@pytest.mark.parametrize(
    ("table", "columns"),
    [
        ("generators", {"marginal_cost": 20, "Fuel cost": 15}),
        ("generators", {"note fuel cost": 15, "owner": "us", "emissions": 0}),
        ("generators", {"build_year": 1985, "capex": 900}),
        ("corridors", {"rate_b": 60, "rate_c": 70, "New": ["no", "yes", "yes"]}),
        ("generators", {"fuel": "gas", "tech": "CCGT"}),
        ("corridors", {"Status": ["built", "planned", "planned"], "Length (km)": 9, "kV": 220}),
    ],
)
def test_other_columns_are_only_named(table, columns, read):
    assert all("is not used" in warning for warning in read(**{table: columns}).warnings)


def test_a_small_loss_in_per_cent_is_in_per_cent(read):
    case = read(dc_lines={"Loss (%)": 0.8}, storage={"loss_per_hour (%)": 0.1}).case
    assert (case.links.loss_share[0], case.storage.loss_per_hour[0]) == (0.008, 0.001)


@pytest.mark.parametrize(("other", "shares"), [(80, [0.009, 0.8]), (0.8, [0.9, 0.8])])
def test_a_tables_columns_in_per_cent_are_read_alike(other, shares, read):
    weather = pd.DataFrame({"Cheap (%)": [0.9], "Dear (%)": [other]})
    available = read(more={"availability": weather}).case.available_mw
    assert available[0, 0, :2] / 300 == pytest.approx(shares)


@pytest.mark.parametrize(("key", "mw"), [("", None), (".", 1.25), (",", 1250)])
def test_a_decimal_mark_is_never_guessed_between_tabs(key, mw, tmp_path):
    """The other tables have decimal points, whatever the key says."""
    folder = shutil.copytree(STARTER, tmp_path / "case")
    for name, old, new in (
        ("buses.csv", ",", "\t"),
        ("buses.csv", "320", "1.250"),
        ("profile.csv", "0.45", "1.125"),
        ("case.toml", "name =", f"decimal = '{key}'\nname =" if key else "name ="),
    ):
        (folder / name).write_text(
            (folder / name).read_text().replace(old, new, -1 if old == "," else 1)
        )
    if mw is None:
        with pytest.raises(InputError, match="'1.250' could hold a decimal mark"):
            load(folder)
    else:
        assert load(folder).case.demand_mw[0, 1, 2] == pytest.approx(1.125 * mw)


def workbook(path, keys=(), **sheets):
    """A cell such as '5%' is saved as a spreadsheet does: 0.05, shown in per cent."""
    book = openpyxl.Workbook()
    sheets = {
        "case": [("key", "value", "unit"), ("cost_unit", "kUSD"), *keys],
        "buses": [("bus", "demand_mw", "gen_max_mw"), ("A", 0, 9), ("B", 5, 0)],
        "corridors": [
            ("from", "to", "existing", "max_new", "reactance_pu", "capacity_mw", "cost"),
            ("A", "B", 1, 0, 0.1, 9, 1),
        ],
    } | sheets
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
        for cell in (cell for row in sheet.iter_rows() for cell in row):
            if str(cell.value)[0].isdigit() and str(cell.value).endswith("%"):
                cell.value, cell.number_format = float(cell.value[:-1]) / 100, "0.0%"
    book.save(path / "book.xlsx")
    return path / "book.xlsx"


SHEDDING = ("curtailment_cost", 9000, "USD/MWh")


def test_a_workbooks_units_and_percentages(tmp_path):
    path = workbook(
        tmp_path,
        [SHEDDING],
        dc_lines=[(*LINK, "Loss (%)"), (*LINK.values(), "3%"), (*LINK.values(), 0.5)],
        generators=[("name", "bus", "max_mw", "co2_t_per_mwh"), ("coal", LINK["from"], 9, 1)],
        stages=[
            ("year", "years", "co2_cap_t (Mt)", "Reserve margin (%)", "profile"),
            (2030, 5, 2, 15, "-"),
            (2035, 5, 1, "0.5%", "n/a"),
        ],
    )
    case = load(path).case
    assert case.curtailment_cost.max() == 9 and case.links.loss_share.tolist() == [0.03, 0.005]
    assert case.stages.co2_cap_t.tolist() == [2e6, 1e6]
    assert case.stages.reserve_margin.tolist() == [0.15, 0.005]


@pytest.mark.parametrize(
    ("key", "sheets", "cause"),
    [
        (("storage_cost", 2, "EUR/MWh"), {}, "no currency or year's prices"),
        (("reserve_margin", 0.15, "%"), {}, "could be a share of 1, or in per cent"),
        (("name", "x"), {"stages": [("year", "demand_growth (%)"), (2030, 30)]}, "not converted"),
        (("co2_cap_t", 2, "MT"), {}, "'MT', which is no unit of 'co2_cap_t'"),
        (("name", "x"), {"Generator": []}, "did you mean 'generators'"),
        (("name", "x"), {"Batteries": []}, "did you mean 'storage'"),
    ],
)
def test_what_a_workbook_would_lose_is_refused(key, sheets, cause, tmp_path):
    with pytest.raises(InputError, match=cause):
        load(workbook(tmp_path, [SHEDDING, key], **sheets))

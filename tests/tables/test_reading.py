"""A table gives the same case however it was saved, and a wrong one says where and why."""

import csv
import io
import shutil
import tempfile
from pathlib import Path

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import ROOT, rows_in

from bbha_mpi import InputError
from bbha_mpi.run.loading import load
from bbha_mpi.tables import numbers
from bbha_mpi.tesp.case import schema

STARTER = ROOT / "data" / "starter"
TABLES = ("buses", "corridors", "profile")
NAMED = ("bus", "from", "to", "time")
seeded = settings(derandomize=True, deadline=None, database=None, max_examples=60)


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(STARTER, tmp_path / "case")


def edit(path, old, new):
    text = path.read_text()
    assert old in text
    path.write_text(text.replace(old, new, 1))


@seeded
@given(
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]),
    delimiter=st.sampled_from(",;\t|"),
    newline=st.sampled_from(["\n", "\r\n", "\r"]),
    comma=st.booleans(),
    header=st.sampled_from([str, str.upper, lambda h: f" {h.replace('_', ' ').title()} "]),
    title=st.sampled_from([[], [["Network data, 2030; draft"], []], [["sep=;"]]]),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    names=st.lists(
        st.text(st.characters(categories=("Lu", "Lo")), min_size=1, max_size=4).map(
            lambda t: f"A{t};x,y"
        ),
        min_size=4,
        max_size=4,
    ),
    random=st.randoms(use_true_random=False),
)
@pytest.mark.slow
def test_any_way_of_saving_gives_the_same_case(
    encoding, delimiter, newline, comma, header, title, quoting, names, random
):
    rename = {
        old: f"{new}{k}"
        for k, (old, new) in enumerate(zip(("Hydro", "Coast", "City", "Town"), names, strict=True))
    }
    with tempfile.TemporaryDirectory() as name:
        shutil.copy(STARTER / "case.toml", name)
        for table in TABLES:
            rows, buffer = rows_in(STARTER / f"{table}.csv"), io.StringIO()
            columns = random.sample([*rows[0], "notes"], len(rows[0]) + 1)
            writer = csv.writer(
                buffer, delimiter=delimiter, lineterminator=newline, quoting=quoting
            )
            writer.writerows([*title, [header(column) for column in columns]])
            for row in rows:
                cells = [row.get(c, "1.5 km") for c in columns]
                writer.writerow(
                    rename.get(v, v) if c in NAMED else v.replace(".", "," if comma else ".")
                    for c, v in zip(columns, cells, strict=True)
                )
                writer.writerows([[""] * len(columns)] * random.randint(0, 1))
            Path(name, f"{table}.csv").write_bytes(buffer.getvalue().encode(encoding))
        instance = load(name)
    assert set(instance.differences(load(STARTER))) == {"buses", "generators.name"}
    assert len(instance.warnings) == 3 and all("is not used" in w for w in instance.warnings)


@seeded
@given(
    name=st.sampled_from(["case.toml", *(f"{t}.csv" for t in TABLES)]),
    place=st.floats(0, 1),
    cut=st.integers(0, 9),
    junk=st.binary(max_size=6)
    | st.sampled_from([b'"', b",", b"\n", b"-", b"e999", b"nan", b"[", b"="]),
)
def test_any_damage_is_read_or_refused_but_never_a_crash(name, place, cut, junk):
    with tempfile.TemporaryDirectory() as parent:
        path = shutil.copytree(STARTER, Path(parent, "case")) / name
        data = path.read_bytes()
        position = int(place * len(data))
        path.write_bytes(data[:position] + junk + data[position + cut :])
        try:
            assert load(path.parent).case.demand_mw.min() >= 0
        except InputError as error:
            assert parent in str(error)


@seeded
@given(st.floats(-1e9, 1e9), st.sampled_from([(".", ","), (",", "."), (",", "\u00a0"), (".", "'")]))
def test_numbers_round_trip(value, marks):
    text = f"{value:,.4f}".translate({ord("."): marks[0], ord(","): marks[1]})
    assert numbers.parse(text, "mixed") == float(f"{value:.4f}")


@pytest.mark.parametrize(
    ("mark", "text", "value"),
    [
        (",", "1,250", 1.25),
        (",", "1.250", 1250),
        (".", "1,250", 1250),
        ("either", "1.250", 1.25),
        ("mixed", "0,250", 0.25),
        (".", "55%", 0.55),
    ],
)
def test_a_tables_other_numbers_settle_an_ambiguous_one(mark, text, value):
    assert numbers.parse(text, mark) == value


@pytest.mark.parametrize(
    ("encoding", "name", "key"),
    [("cp1252", "São João", ""), ("cp1251", "Москва", 'encoding = "cp1251"\n')],
)
def test_windows_code_pages(encoding, name, key, folder):
    edit(folder / "case.toml", "name =", key + "name =")
    for path in folder.glob("*.csv"):
        path.write_bytes(path.read_text().replace("City", name).encode(encoding))
    instance = load(folder)
    assert name in instance.case.buses
    assert any("Windows-1252" in warning for warning in instance.warnings) == (not key)


def test_workbooks(folder):
    book = openpyxl.Workbook()
    book.active.title = "Case"
    for row in [
        ["key", "value"],
        ["interval_hours", 3],
        ["curtailment_cost", 100],
        ["Storage cost", 2],
    ]:
        book.active.append(row)
    for table in TABLES:
        sheet, rows = book.create_sheet(table.title()), rows_in(folder / f"{table}.csv")
        for row in [
            ["A title"],
            [],
            list(rows[0]),
            *([v if k in NAMED else float(v) for k, v in r.items()] for r in rows),
        ]:
            sheet.append(row)
    book.save(folder / "grid.xlsx")
    edit(folder / "case.toml", '"buses.csv"', '"grid.xlsx"')
    edit(folder / "case.toml", '"profile.csv"', '"grid.xlsx#Profile"')
    assert (
        load(folder).differences(load(STARTER))
        == load(folder / "grid.xlsx").differences(load(STARTER))
        == []
    )
    book["Buses"]["B5"] = "=1+1"
    book.save(folder / "grid.xlsx")
    with pytest.raises(
        InputError,
        match=r"grid.xlsx, sheet 'buses', row 5, column 'demand_mw': '=1\+1' is not a number",
    ):
        load(folder)


FAULTS = [
    (
        "corridors.csv",
        "Hydro,City",
        "Hydro,Citty",
        "corridors.csv, row 2, column 'to': bus 'Citty' is unknown; did you mean 'City'?",
    ),
    (
        "buses.csv",
        "Town,110",
        "Town,1,0,0,0\nTown,110",
        "buses.csv, row 6, column 'bus': bus 'Town' is repeated from row 5",
    ),
    ("corridors.csv", "0.09", "0", "row 3, column 'reactance_pu': '0' must not be zero"),
    (
        "corridors.csv",
        "120,600",
        "-120,600",
        "row 4, column 'capacity_mw': '-120' must not be negative",
    ),
    ("buses.csv", "320", "NaN", "row 4, column 'demand_mw': 'NaN' is not a number"),
    ("corridors.csv", "Coast,Town", "Town,Town", "row 5, column 'to': is a self-loop"),
    (
        "profile.csv",
        "21:00",
        "22:00",
        "row 9, column 'time': '22:00' after '18:00' makes the time steps uneven",
    ),
    (
        "corridors.csv",
        "1,1,0.06",
        "1,1.5,0.06",
        "row 6, column 'max_new': '1.5' must be a whole number",
    ),
    (
        "case.toml",
        "storage_cost = 2",
        "storage_cots = 2",
        "key 'storage_cots': is unknown; did you mean 'storage_cost'?",
    ),
    (
        "buses.csv",
        "x,y",
        "x,storage_cots",
        "column 'storage_cots': is not a known column; did you mean 'storage_cost'?",
    ),
    (
        "buses.csv",
        "Coast,60",
        'Coast,"1,060"',
        "'1,060' could hold a decimal mark or a thousands separator",
    ),
    ("profile.csv", "0.45", "0,45", "row 3: has more cells than the header"),
    (
        "case.toml",
        "format_version",
        'base_mva = "3"\nformat_version',
        "key 'base_mva': '3' is not a number",
    ),
    ("case.toml", "curtailment_cost = 100", "", "the key 'curtailment_cost' is missing"),
    ("case.toml", "# discount_rate", "discount_rate", "key 'circuit_lifetime_years': is missing"),
]
ALONE = [
    (
        "profile.csv",
        "21:00,0.7",
        "21:00,0.7\nTotal,5.78",
        "row 10, column 'time': 'Total' looks like a row of totals",
    ),
    (
        "case.toml",
        "format_version = 4",
        "format_version = 5",
        "a newer case needs a newer bbha_mpi",
    ),
    ("case.toml", 'name = "My', "name = My", "is not a valid TOML case file"),
    ("case.toml", '"buses.csv"', '"gone.csv"', "gone.csv: cannot be read"),
    ("buses.csv", "demand_mw", "Pload", "has no column 'demand_mw'"),
    ("buses.csv", "Town,110", "Total,490,650,0,0\nTown,110", "looks like a row of totals"),
    ("corridors.csv", "1,2,0.08", "1,1000000000,0.08", "is over the limit of 100"),
]


@pytest.mark.parametrize(
    ("name", "old", "new", "message"), FAULTS + ALONE, ids=range(len(FAULTS + ALONE))
)
def test_a_fault_names_its_place_and_cause(name, old, new, message, folder):
    edit(folder / name, old, new)
    with pytest.raises(InputError) as caught:
        load(folder)
    assert message in str(caught.value) and str(folder) in str(caught.value)


def test_all_faults_come_in_one_go(folder):
    for name, old, new, _ in FAULTS:
        edit(folder / name, old, new)
    with pytest.raises(InputError) as caught:
        load(folder)
    assert [message for *_, message in FAULTS if message not in str(caught.value)] == []


@pytest.mark.parametrize(
    ("limit", "value"),
    [("MAX_BUSES", 3), ("MAX_PERIODS", 7), ("MAX_CELLS", 50), ("MAX_CANDIDATES", 8)],
)
def test_limits_on_size(limit, value, folder, monkeypatch):
    monkeypatch.setattr(schema, limit, value)
    with pytest.raises(InputError, match=f"limit (is|of) {value}"):
        load(folder)


def test_a_huge_file_is_refused_unread(folder):
    with (folder / "buses.csv").open("r+b") as file:
        file.truncate(2**33)
    with pytest.raises(InputError, match="8,192 MB; the limit is 256 MB"):
        load(folder)


def test_costs_and_demand_by_bus_and_by_period(folder):
    (folder / "profile.csv").write_text("time,load,curtailment_cost\n1,0.5,7\n2,1,\n")
    (folder / "demand.csv").write_text("time,Town\n1,11\n2,22\n")
    edit(folder / "case.toml", "name =", 'demand = "demand.csv"\nname =')
    case = load(folder).case
    assert case.demand_mw[0].tolist() == [[0, 30, 160, 11], [0, 60, 320, 22]]
    assert case.curtailment_cost.tolist() == [[7] * 4, [100] * 4]

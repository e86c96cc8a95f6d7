"""Seeded properties of numbers and times, however they are written."""

import tempfile
from datetime import datetime, timedelta
from pathlib import Path

import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from bbha_mpi.tables import numbers
from bbha_mpi.tables.dialect import Dialect
from bbha_mpi.tables.faults import Faults
from bbha_mpi.tables.layout import Layout
from bbha_mpi.tables.table import Table
from bbha_mpi.tables.times import read_times

seeded = settings(derandomize=True, deadline=None, database=None, max_examples=150)
NUMBER_FORMS = (".3E", ".3e", ".3f", ",.3f", ",.0f", ",.2f", ".6g", ".0f", ".17g")
# A heading, and how its cells are written.
TIME_FORMS = [
    ("time", "%Y-%m-%d %H:%M"),
    ("timestamp", "%Y-%m-%dT%H:%M:%SZ"),
    ("snapshot", "%Y-%m-%d %H:%M:%S+01:00"),
    ("time", "%Y-%m-%d %H:%M CET"),
    ("time", "%Y/%m/%d %H:%M:%S"),
    ("time", "%d.%m.%Y %H:%M"),
    ("time", "%d/%m/%y %H:%M"),
    ("Date Time", "%m/%d/%Y %I:%M %p"),
    ("time", "%d-%b-%Y %H:%M"),
    ("time", "%a %d %B %Y %Hh%M"),
    ("time", "%b %d, %Y %I:%M:%S %p"),
    ("time", "%Y%m%d:%H%M"),
    ("time", "%H:%M"),
    ("", "%Y-%m-%d %H:%M:%S"),
    ("date;time", "%d/%m/%Y;%H:%M"),
    ("Year;Month;Day;Hour;Minute", "%Y;%m;%d;%H;%M"),
]
moments = st.datetimes(datetime(1990, 1, 1), datetime(2060, 1, 1)).map(
    lambda moment: moment.replace(minute=0, second=0, microsecond=0)
)
steps = st.sampled_from([5, 15, 30, 60, 180])


@seeded
@given(
    values=st.lists(
        st.floats(-1e12, 1e12) | st.integers(0, 999_999).map(lambda n: n / 1000),
        min_size=1,
        max_size=5,
    ),
    forms=st.lists(st.sampled_from(NUMBER_FORMS), min_size=5, max_size=5),
    comma=st.booleans(),
    delimiter=st.sampled_from(";\t,"),
)
def test_a_number_is_read_rightly_or_its_doubt_is_raised(values, forms, comma, delimiter):
    written = [format(value, form) for value, form in zip(values, forms, strict=False)]
    cells = [text.translate({44: ".", 46: ","}) if comma else text for text in written]
    mark = numbers.decimal_mark(cells, delimiter)
    for text, cell in zip(written, cells, strict=True):
        right = float(text.replace(",", ""))
        assert numbers.parse(cell, "," if comma else ".") == right
        if mark in (".", ",") or not numbers.is_ambiguous(cell):
            assert numbers.parse(cell, mark) == right
        elif mark == "mixed" or "," in cell:
            with pytest.raises(ValueError, match="set 'decimal'"):
                numbers.parse(cell, mark)


def read(form, times, hours):
    heading, pattern = form
    with tempfile.TemporaryDirectory() as folder:
        rows = "".join(f"{time.strftime(pattern)};1\n" for time in times)
        Path(folder, "t.csv").write_text(f"{heading};load\n{rows}")
        faults, layout = Faults(), Layout(["load"], timed=True)
        table = Table(Path(folder), "t.csv", "profile", layout, 1000, Dialect(), faults)
        return read_times(table, hours), [*faults.errors, *faults.warnings]


def series(start, minutes, count):
    return [start + timedelta(minutes=minutes * k) for k in range(count)]


@seeded
@given(st.sampled_from(TIME_FORMS), moments, steps, st.integers(3, 60))
def test_even_times_give_their_step_and_a_wrong_interval_is_told(form, start, minutes, count):
    times, said = read(form, series(start, minutes, count), minutes / 60)
    assert (times.step_hours, said) == (pytest.approx(minutes / 60), [])
    (warning,) = read(form, series(start, minutes, count), minutes / 30)[1]
    assert "'interval_hours' is" in warning


@seeded
@given(st.sampled_from(TIME_FORMS), moments, steps, st.integers(1, 38), st.booleans())
def test_a_missing_or_repeated_row_is_never_passed_in_silence(form, start, minutes, row, repeat):
    times = series(start, minutes, 40)
    times[row : row + 1] = [times[row]] * 2 * repeat
    (message,) = read(form, times, minutes / 60)[1]
    assert f"row {row + 2 + repeat}" in message


@seeded
@given(st.sampled_from(TIME_FORMS), st.sampled_from(TIME_FORMS), moments, st.integers(0, 11))
def test_two_tables_differ_only_if_their_times_do(form, other_form, start, hours):
    assume(not (any(zone in form[1] for zone in ("Z", "+", "CET")) and form != other_form))
    one, _ = read(form, series(start, 60, 30), 1)
    other, _ = read(other_form, series(start + timedelta(hours=hours), 60, 30), 1)
    assert one.first_difference(other, by_date=True) == (0 if hours else None)

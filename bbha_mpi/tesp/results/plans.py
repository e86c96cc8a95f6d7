"""Reads a plan that a planner has typed, or that a run has written."""

import json
import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from bbha_mpi.errors import InputError
from bbha_mpi.problem.linear import Array
from bbha_mpi.tables.dialect import Dialect
from bbha_mpi.tables.faults import Faults, quoted
from bbha_mpi.tables.files import read_text
from bbha_mpi.tables.layout import Layout
from bbha_mpi.tables.names import Names
from bbha_mpi.tables.numbers import Number
from bbha_mpi.tables.opening import Held
from bbha_mpi.tables.table import Table
from bbha_mpi.tesp.case import schema
from bbha_mpi.tesp.case.data import Case

OPTIONAL = ("corridor", "dc_line", "year")
WORD = re.compile(r"(.+?)(?:#(dc)?(\d+))?[=:](\d{1,9})(?:@(\d{1,4}))?,?")


class Entry(NamedTuple):
    """Those that are optional are 0 if they are not given."""

    place: str
    start: str
    end: str
    circuits: float
    corridor: float
    dc_line: float
    year: float


class Written(NamedTuple):
    """A result's fields, or just its list of entries."""

    place: str
    content: Any


Given = str | Written | Held


def opened(word: str, faults: Faults) -> Given:
    if Path(word).suffix.lower() != ".json":
        return word
    try:
        return Written(word, json.loads(read_text(Path(word), faults)))
    except json.JSONDecodeError as error:
        raise InputError(f"{word}: holds no plan of from, to and circuits ({error})") from None


def read_plan(case: Case, given: Sequence[Given], faults: Faults) -> Array:
    """Stages by lines: how many have been built by then."""
    buses, kinds = Names(case.buses.tolist(), "bus"), (case.corridors, case.links)
    max_new = np.concatenate([kind.max_new for kind in kinds])
    added = np.zeros((len(case.stages), len(max_new)), int)
    for entry in (entry for item in given for entry in _entries(item, buses, faults)):
        line, stage = (
            _line(case, buses, entry, faults),
            stage_in(case, entry.year, entry.place, faults),
        )
        if line is None:
            continue
        if entry.circuits % 1 or not 0 <= entry.circuits <= max_new[line] - added[-1, line]:
            what = "corridor" if line < len(case.corridors.start) else "DC line"
            total = entry.circuits + added[-1, line]
            cause = f"this {what} takes 0 to {max_new[line]} new circuits in all, not {total:g}"
            faults.error(entry.place, cause)
        else:
            added[stage:, line] += int(entry.circuits)
    faults.raise_any()
    return added


def stage_in(case: Case, year: float, place: str, faults: Faults) -> int:
    """With no year, the first."""
    years = case.stages.year.tolist()
    if year and year not in years:
        listed = ", ".join(f"{start:g}" for start in years)
        cause = f"its stages start in {listed}" if case.stages.dated else "it has no stages"
        faults.error(place, f"the case builds nothing in {year:g}: {cause}")
    return years.index(year) if year in years else 0


def _line(case: Case, buses: Names, entry: Entry, faults: Faults) -> int | None:
    a, b = buses.find(entry.start), buses.find(entry.end)
    if min(a, b) < 0:
        faults.error(entry.place, buses.unknown(entry.start if a < 0 else entry.end))
        return None
    joining, names = [], []
    for kind, number, mark in (
        (case.corridors, entry.corridor, ""),
        (case.links, entry.dc_line, "dc"),
    ):
        fits = ((kind.start == a) & (kind.end == b)) | ((kind.start == b) & (kind.end == a))
        if entry.corridor or entry.dc_line:
            fits &= np.arange(1, len(fits) + 1) == number
        joining.append(np.c_[fits, kind.max_new > 0])
        names += [f"{mark}{k + 1}" for k in range(len(fits))]
    fits, extendable = np.vstack(joining).T
    lines = np.flatnonzero(fits & extendable if (fits & extendable).any() else fits)
    if (
        len(lines) > 1
        and extendable[lines].any()
        and lines[1] >= len(case.corridors.start) > lines[0]
    ):
        return int(lines[0])  # as a result lists it
    if len(lines) == 1 or (len(lines) and not extendable[lines].any()):
        return int(lines[0])
    cause = f"the case has no such corridor from {quoted(entry.start)} to {quoted(entry.end)}"
    if len(lines):
        listed = ", ".join(names[k] for k in lines)
        cause = (
            f"several corridors join these buses; name one of [{listed}], "
            "as FROM-TO#CORRIDOR=COUNT or in a column 'corridor' or 'dc_line'"
        )
    faults.error(entry.place, cause)
    return None


def _entries(given: Given, buses: Names, faults: Faults) -> Iterator[Entry]:
    if isinstance(given, Written):
        yield from _written(given)
    elif isinstance(given, str) and (match := WORD.fullmatch(given)):
        # A name may hold a hyphen itself.
        text, dc, row, count, year = match.groups()
        splits = [(text[:k].strip(), text[k + 1 :].strip()) for k, c in enumerate(text) if c == "-"]
        known = [pair for pair in splits if min(map(buses.find, pair)) >= 0]
        if len(known) > 1 or not splits:
            cause = "does not name two buses unmistakably; write FROM-TO=COUNT, or use a table"
            faults.error(quoted(given), cause)
        else:
            rows = (0.0, float(row)) if dc else (float(row or 0), 0.0)
            yield Entry(quoted(given), *(known or splits)[0], float(count), *rows, float(year or 0))
    elif isinstance(given, Held) or Path(given).exists():
        yield from _tabled(given, buses, faults)
    else:
        faults.error(quoted(given), "is neither a file nor of the form FROM-TO=COUNT")


def _written(given: Written) -> list[Entry]:
    try:
        listed = given.content["plan"] if isinstance(given.content, Mapping) else given.content
        return [
            Entry(
                f"{given.place}, plan entry {number}",
                str(entry["from"]),
                str(entry["to"]),
                float(entry["circuits"]),
                *(float(entry.get(name) or 0) for name in OPTIONAL),
            )
            for number, entry in enumerate(listed, 1)
        ]
    except (ValueError, KeyError, TypeError) as error:
        raise InputError(
            f"{given.place}: holds no plan of from, to and circuits ({error})"
        ) from None


def _tabled(source: str | Held, buses: Names, faults: Faults) -> Iterator[Entry]:
    layout = Layout(["from", "to", "circuits"], [*OPTIONAL, "existing", "cost"], schema.ENDS)
    table = Table(Path(), source, "plan", layout, schema.MAX_CORRIDORS, Dialect(), faults)
    ends = [
        [text if buses.find(text) >= 0 else text.removeprefix("'") for text in table.texts(name)]
        for name in ("from", "to")
    ]
    numbers = [table.numbers("circuits", Number(whole=True))]
    numbers += [table.numbers(name, Number(0, whole=True)) for name in OPTIONAL]
    faults.raise_any()
    for row, cells in enumerate(zip(*ends, *numbers, strict=True)):
        yield Entry(f"{table.place}, row {table.row_number(row)}", *cells)

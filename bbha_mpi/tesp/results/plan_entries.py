"""The lines that a plan names, as a planner has typed them or as a run has written them."""

import json
import math
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from bbha_mpi.errors import InputError
from bbha_mpi.tables.dialect import Dialect
from bbha_mpi.tables.faults import Faults, quoted
from bbha_mpi.tables.files import read_text
from bbha_mpi.tables.layout import Layout
from bbha_mpi.tables.names import Names
from bbha_mpi.tables.numbers import LARGEST, Number
from bbha_mpi.tables.opening import Held
from bbha_mpi.tables.table import Table
from bbha_mpi.tesp.case import schema
from bbha_mpi.tesp.results.investments import LINE_MARKS

OPTIONAL = ("corridor", "dc_line", "year")
MARKS = (*LINE_MARKS, "existing", "cost")
WORD = re.compile(r"(.+?)(?:#(dc)?(\d+))?[=:](\d{1,9})(?:@(\d{1,4}))?,?")


class Entry(NamedTuple):
    """Those that are optional are 0 if they are not given.

    `marks` has whichever of `MARKS` were written beside it, by which its line can be known again.
    """

    place: str
    start: str
    end: str
    circuits: float
    corridor: float
    dc_line: float
    year: float
    marks: Mapping[str, float] = {}


class Written(NamedTuple):
    """A result's fields, or just its list of entries."""

    place: str
    content: Any

    @property
    def is_result(self) -> bool:
        return isinstance(self.content, Mapping)


Given = str | Written | Held


def opened(word: str, faults: Faults) -> Given:
    if Path(word).suffix.lower() != ".json":
        return word
    try:
        return Written(word, json.loads(read_text(Path(word), faults)))
    except json.JSONDecodeError as error:
        raise InputError(f"{word}: holds no plan of from, to and circuits ({error})") from None


def is_word(given: Given) -> bool:
    return isinstance(given, str) and bool(WORD.fullmatch(given))


def entries_of(given: Given, buses: Names, faults: Faults) -> Iterator[Entry]:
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
        yield from _tabled(given, faults)
    else:
        faults.error(quoted(given), "is neither a file nor of the form FROM-TO=COUNT")


def _written(given: Written) -> list[Entry]:
    content = given.content
    if given.is_result and content.get("objective", 0.0) is None:
        status = quoted(content.get("status"))
        raise InputError(f"{given.place}: has no plan, since its run found none (status {status})")
    if given.is_result and content.get("variables"):
        raise InputError(f"{given.place}: is the result of a MIP, and has no plan of circuits")
    try:
        listed = enumerate(content["plan"] if given.is_result else content, 1)
        return [
            line_entry(entry, f"{given.place}, plan entry {number}") for number, entry in listed
        ]
    except (ValueError, KeyError, TypeError) as error:
        raise InputError(
            f"{given.place}: holds no plan of from, to and circuits ({error})"
        ) from None


def line_entry(entry: Any, place: str) -> Entry:
    """From one that a result lists."""
    return Entry(
        place,
        str(entry["from"]),
        str(entry["to"]),
        float(entry["circuits"]),
        **{name: float(entry.get(name) or 0) for name in OPTIONAL},
        marks={name: _mark(entry[name]) for name in LINE_MARKS if name in entry},
    )


def _mark(value: Any) -> float:
    """JSON has no number for an unlimited rating."""
    return math.inf if value is None else float(value)


def _tabled(source: str | Held, faults: Faults) -> Iterator[Entry]:
    layout = Layout(["from", "to", "circuits"], [*OPTIONAL, *MARKS, "benefit"], schema.ENDS)
    table = Table(Path(), source, "plan", layout, schema.MAX_CORRIDORS, Dialect(), faults)
    columns: list[Any] = [table.texts("from"), table.texts("to")]
    columns += [table.numbers("circuits", Number(whole=True))]
    columns += [table.numbers(name, Number(0, whole=True)) for name in OPTIONAL]
    with faults.excused(True):
        rule = Number(math.nan, least=-LARGEST, most=math.inf, unlimited=True)
        marks = {name: table.numbers(name, rule) for name in MARKS}
    faults.raise_any()
    for row, cells in enumerate(zip(*columns, strict=True)):
        own = {name: values[row] for name, values in marks.items() if not math.isnan(values[row])}
        yield Entry(f"{table.place}, row {table.row_number(row)}", *cells)._replace(marks=own)

"""The lines that a plan names, as a planner has typed them or as a run has written them."""

import json
import math
import os
import re
from collections.abc import Callable, Iterator, Mapping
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
TEXTS = ("from", "to", "name", "project", "replaces")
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
    name: str = ""  # of its line or its project
    line: int | None = None  # once a project's entry has become its lines'


class Written(NamedTuple):
    """A result's fields, or just its list of entries."""

    place: str
    content: Any

    @property
    def is_result(self) -> bool:
        return isinstance(self.content, Mapping)


Given = str | Written | Held


def opened(word: str, faults: Faults) -> Given:
    """A run's folder stands for its result.

    A folder such as co2_price=50 reads like a line and its circuits, so it needs a slash.
    """
    may_be_folder = os.sep in word or not is_word(word)
    if may_be_folder and os.path.isfile(inside := os.path.join(word, "result.json")):
        word = inside
    if Path(word).suffix.lower() != ".json":
        return word
    try:
        return Written(word, json.loads(read_text(Path(word), faults)))
    except (ValueError, RecursionError) as error:
        raise InputError(f"{word}: holds no plan of from, to and circuits ({error})") from None


def is_word(given: Given) -> bool:
    return isinstance(given, str) and bool(WORD.fullmatch(given))


def entries_of(
    given: Given, buses: Names, is_name: Callable[[str], bool], faults: Faults
) -> Iterator[Entry]:
    """`is_name` says whether a line or a project is called that."""
    if isinstance(given, Written):
        yield from _written(given)
    elif isinstance(given, str) and (match := WORD.fullmatch(given)):
        yield from _typed(match, buses, is_name, faults)
    elif isinstance(given, Held) or Path(given).exists():
        yield from _tabled(given, faults)
    else:
        faults.error(quoted(given), "is neither a file nor of the form FROM-TO=COUNT or NAME=COUNT")


def _typed(
    match: re.Match[str], buses: Names, is_name: Callable[[str], bool], faults: Faults
) -> Iterator[Entry]:
    place, (text, dc, row, count, year) = quoted(match.string), match.groups()
    whole = match.string[: match.start(4) - 1].strip()
    # A bus's name may hold a hyphen itself.
    splits = [(text[:k].strip(), text[k + 1 :].strip()) for k, c in enumerate(text) if c == "-"]
    known = [pair for pair in splits if min(map(buses.find, pair)) >= 0]
    if is_name(whole) or not splits:
        yield Entry(place, "", "", float(count), 0, 0, float(year or 0), name=whole)
    elif len(known) > 1:
        faults.error(
            place, "does not name two buses unmistakably; write FROM-TO=COUNT, or use a table"
        )
    else:
        rows = (0.0, float(row)) if dc else (float(row or 0), 0.0)
        yield Entry(place, *(known or splits)[0], float(count), *rows, float(year or 0))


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
    name = str(entry["name"] or "") if "name" in entry else ""
    start, end = (str(entry.get(key, "") if name else entry[key]) for key in ("from", "to"))
    corridor, dc_line, year = (float(entry.get(key) or 0) for key in OPTIONAL)
    return Entry(
        place,
        start,
        end,
        float(entry["circuits"]),
        corridor,
        dc_line,
        year,
        marks={name: _mark(entry[name]) for name in LINE_MARKS if name in entry},
        name=name,
    )


def _mark(value: Any) -> float:
    """JSON has no number for an unlimited rating."""
    return math.inf if value is None else float(value)


def _tabled(source: str | Held, faults: Faults) -> Iterator[Entry]:
    layout = Layout(["circuits"], [*TEXTS, *OPTIONAL, *MARKS, "benefit"], schema.ENDS)
    table = Table(Path(), source, "plan", layout, schema.MAX_CORRIDORS, Dialect(), faults)
    start, end, names, projects, _ = (table.texts(name, blanks=True) for name in TEXTS)
    names = [
        own or project * (not a) for own, project, a in zip(names, projects, start, strict=True)
    ]
    for row in (row for row, name in enumerate(names) if not (name or (start[row] and end[row]))):
        table.error(row, "to" if start[row] else "from", "is needed, unless the row has a 'name'")
    columns: list[Any] = [start, end]
    columns += [table.numbers("circuits", Number(whole=True))]
    columns += [table.numbers(name, Number(0, whole=True)) for name in OPTIONAL]
    with faults.excused(True):
        rule = Number(math.nan, least=-LARGEST, most=math.inf, unlimited=True)
        marks = {name: table.numbers(name, rule) for name in MARKS}
    faults.raise_any()
    for row, cells in enumerate(zip(*columns, strict=True)):
        own = {name: values[row] for name, values in marks.items() if not math.isnan(values[row])}
        yield Entry(f"{table.place}, row {table.row_number(row)}", *cells)._replace(
            marks=own, name=names[row]
        )

"""Opens a table's file, and finds its delimiter and its header."""

from collections.abc import Iterator
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

from bbha_mpi.errors import InputError
from bbha_mpi.tables import files
from bbha_mpi.tables.faults import Faults, quoted
from bbha_mpi.tables.layout import Layout
from bbha_mpi.tables.names import text_of

HEADER_WITHIN = 50  # rows
DELIMITERS = ",;\t|"


class Held(NamedTuple):
    """A table that is in memory, with its header as its first row."""

    place: str
    rows: list[list[Any]]
    notes: tuple[str, ...] = ()  # warnings about how it was laid out


class Fetched(NamedTuple):
    """A text file's bytes, for a rank that may not be able to open it."""

    path: Path
    data: bytes


def text_file(folder: Path, source: str) -> Path | None:
    """The file that `source` names, unless that is a workbook."""
    path = folder / source.replace("\\", "/")
    return None if ".xlsx#" in source.lower() or path.suffix.lower() == ".xlsx" else path


class Opened(NamedTuple):
    place: str
    delimiter: str
    header: files.Row
    rows: Iterator[files.Row]  # those after it


def open_table(
    folder: Path,
    source: str | Held | Fetched,
    kind: str,
    layout: Layout,
    most: int,
    encoding: str | None,
    faults: Faults,
) -> Opened:
    """`source` is a file, or `book.xlsx#sheet`. A workbook's sheet is named `kind` by default."""
    if isinstance(source, Held):
        if not source.rows[0]:
            raise _headless(source.place, layout, [])
        for note in source.notes:
            faults.warn(source.place, note)
        return Opened(source.place, ",", (1, source.rows[0]), enumerate(source.rows[1:], 2))
    if isinstance(source, str) and (path := text_file(folder, source)):
        source = Fetched(path, files.read_bytes(path))
    if isinstance(source, str):
        has_sheet = ".xlsx#" in source.lower()
        book, hashed, sheet = source.partition("#") if has_sheet else (source, "", "")
        path = folder / book.replace("\\", "/")
        place = f"{path}, sheet {quoted(sheet or kind)}"
        ways = {",": files.sheet_rows(path, sheet or kind, not hashed)}
    else:
        path = source.path
        place, text = str(path), files.decoded(source.data, path, faults, encoding)
        if files.has_more_rows(text, most + HEADER_WITHIN):
            raise too_long(place, most)
        ways = {mark: files.text_rows(path, text, mark) for mark in DELIMITERS}
    best, found, seen, failures = 0.0, None, [], []
    for delimiter, rows in ways.items():
        head: list[files.Row] = []
        top = None
        try:
            for row in rows:
                head.append(row)
                if (score := layout.score(row[1])) > best:
                    best, top = score, len(head)
                if best == 1 or len(head) == HEADER_WITHIN:
                    break
        except InputError as error:
            failures.append(error)
            rows = _failing(error)  # noqa: PLW2901
        if top is not None:
            found = Opened(place, delimiter, head[top - 1], chain(head[top:], rows))
        if best == 1:
            break
        seen += [[text for cell in cells if (text := text_of(cell))] for _, cells in head]
    if found is None:
        raise failures[0] if len(failures) == len(ways) else _headless(place, layout, seen)
    return found


def _failing(error: InputError) -> Iterator[files.Row]:
    yield from ()
    raise error


def too_long(place: str, most: int) -> files.TooLong:
    return files.TooLong(f"{place}: has more rows than the limit of {most:,}")


def _headless(place: str, layout: Layout, rows: list[list[str]]) -> InputError:
    needed = ", ".join(layout.required)
    if layout.names is not None:
        needed = f"time, and one named after each {layout.names.kind} that it covers"
    widest = max(rows, key=len, default=[])
    if not widest:
        return InputError(f"{place}: is empty; it needs the columns {needed}")
    found = ", ".join(map(quoted, widest[:12]))
    return InputError(
        f"{place}: has no header row that is known. It begins with {found}, and needs the "
        f"columns {needed}{layout.advice}"
    )

"""Reads the lines' names, and the columns that refer to them, across both tables of lines."""

from collections import Counter
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from bbha_mpi.problem.linear import Array, Arrays
from bbha_mpi.tables.faults import quoted
from bbha_mpi.tables.names import Names, loosely
from bbha_mpi.tables.table import Table
from bbha_mpi.tesp.case import schema
from bbha_mpi.tesp.case.assets import NO_LINE, Corridors, Links
from bbha_mpi.tesp.case.source import Source


def line_texts(table: Table) -> Arrays:
    names = table.texts("name", blanks=True)
    for column in schema.LINE_TEXTS:  # now, so that none is taken for a column of numbers
        table.texts(column, blanks=True)
    return {"name": np.array(names, str)}


class LineTables:
    """Finds the cell of a line, in whichever table it is."""

    def __init__(self, source: Source) -> None:
        tables = (source.opened.get((k, source.keys.get(k, ""))) for k in ("corridors", "dc_lines"))
        self._tables = [table for table in tables if table is not None]
        self._rows = [(table, row) for table in self._tables for row in range(len(table))]

    def texts(self, column: str) -> list[str]:
        return [text for table in self._tables for text in table.texts(column, blanks=True)]

    def labels(self, column: str, is_name: Callable[[str], bool] = lambda _: False) -> list[str]:
        return [text for table in self._tables for text in table.labels(column, is_name)]

    def place(self, line: int) -> str:
        table, row = self._rows[line]
        return f"row {table.row_number(row)} of {table.place.rpartition('/')[2]}"

    def error(self, line: int, column: str, cause: str) -> None:
        table, row = self._rows[line]
        table.error(row, column, cause)

    def warn(self, line: int, cause: str) -> None:
        table, row = self._rows[line]
        table.warn(row, cause)


def with_projects(source: Source, corridors: Corridors, links: Links) -> tuple[Corridors, Links]:
    tables = LineTables(source)
    names = _unique(tables, _names(tables))
    projects, groups = (_ties(tables, k) for k in ("project", "exclusive_group"))
    lines, first_of = Names(names, "line"), Names(projects, "project")
    for line, project in enumerate(projects):
        other = lines.find(project) if project else NO_LINE
        if other >= 0 and projects[other] != project:
            cause = (
                f"{quoted(project)} is also the name of {tables.place(other)}, which is not in it"
            )
            tables.error(line, "project", cause)
    columns = {
        "name": np.array(names, str),
        "project": np.array(projects, str),
        "exclusive_group": np.array(groups, str),
        "requires": _references(tables, "requires", lines, first_of),
        "replaces": _references(tables, "replaces", lines),
    }
    count = len(corridors.start)
    return (
        replace(corridors, **{name: values[:count] for name, values in columns.items()}),
        replace(links, **{name: values[count:] for name, values in columns.items()}),
    )


def _names(tables: LineTables) -> list[str]:
    """A '-' or the like is a name only where one row alone has it."""
    count = Counter(tables.texts("name"))
    return tables.labels("name", lambda text: count[text] == 1)


def _unique(tables: LineTables, names: list[str]) -> list[str]:
    """A name that is repeated is reported, and then names no line."""
    known, repeated = Names(names, "line"), set()
    for line, name in enumerate(names):
        if name and (first := known.find(name)) != line:
            tables.error(line, "name", f"{quoted(name)} is repeated from {tables.place(first)}")
            repeated.add(name)
    return ["" if name in repeated else name for name in names]


def _ties(tables: LineTables, column: str) -> list[str]:
    """Each line's project or group. Case and spacing do not make another."""
    texts = tables.labels(column)
    if texts.count("0") > 1 and all(texts):
        cause = "'0' could mean none, or tie the rows that have it; leave it blank, or use a name"
        tables.error(texts.index("0"), column, cause)
    first: dict[str, str] = {}
    return [first.setdefault(loosely(text), text) for text in texts]


def _references(tables: LineTables, column: str, *known: Names) -> Array:
    """The line that each cell names, or the first line of the project that it names."""
    written = tables.texts(column)

    def is_name(text: str) -> bool:
        """A line that is called '-' does not refer to itself: that is the column's blank."""
        line = known[0].find(text)
        return line >= 0 and written[line] != text

    texts = tables.labels(column, is_name)
    found = np.full(len(texts), NO_LINE)
    for line, text in enumerate(texts):
        if text:
            found[line] = max(names.find(text) for names in known)
        if text and found[line] < 0:
            every = [name for names in known for name in names.names if name]
            kind = " or ".join(names.kind for names in known)
            hint = "; give the rows a 'name'" * (not every)
            tables.error(line, column, Names(every, kind).unknown(text) + hint)
    return found

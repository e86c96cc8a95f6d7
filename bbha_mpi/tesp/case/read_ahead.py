"""Reads a study's many tables over time on all ranks at once.

A rank's reading counts only if it has nothing to report. Any other table is read again in its turn,
so faults and warnings are the same, and in the same order, on any number of ranks.
"""

from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

from bbha_mpi.errors import InputError
from bbha_mpi.problem.linear import Array
from bbha_mpi.tables.dialect import Dialect
from bbha_mpi.tables.faults import Faults
from bbha_mpi.tables.files import read_bytes
from bbha_mpi.tables.layout import Layout
from bbha_mpi.tables.opening import Fetched
from bbha_mpi.tables.spread import Spread
from bbha_mpi.tables.table import Table
from bbha_mpi.tables.times import Times, read_times
from bbha_mpi.tesp.case import schema
from bbha_mpi.tesp.case.source import Source

FEWEST_TABLES = 8  # that repay the sending


class Ahead(NamedTuple):
    """A table without its cells, its values by the position of their names, and what it showed."""

    table: Table
    times: Times
    values: dict[int, Array]
    dialect: Dialect


def read_ahead(
    source: Source,
    wanted: list[tuple[str, str]],
    layouts: dict[str, Layout],
    most_rows: int,
    spread: Spread,
) -> dict[tuple[str, str], Ahead]:
    """Of the tables `wanted`, by key and name, those that are plain files with nothing amiss."""
    files: dict[tuple[str, str], tuple[str, Fetched]] = {}
    for key, name in wanted if len(wanted) >= FEWEST_TABLES else ():
        if key in schema.BY_NAME and (path := source.text_file(name)):
            with suppress(InputError):
                files[key, name] = key, Fetched(path, read_bytes(path))
    read = partial(_read, layouts, most_rows, source.dialect, source.interval_hours)
    found = zip(files, spread(read, list(files.values())), strict=True)
    return {name: ahead for name, ahead in found if ahead}


def _read(
    layouts: dict[str, Layout],
    most_rows: int,
    dialect: Dialect,
    interval_hours: float | None,
    piece: tuple[str, Fetched],
) -> Ahead | None:
    (key, file), faults = piece, Faults()
    dialect = replace(dialect, comma_tables={}, guesses={})
    try:
        table = Table(Path(), file, key, layouts[key], most_rows, dialect, faults)
    except InputError:
        return None
    times, named = read_times(table, interval_hours), table.header.named
    rule = schema.BY_NAME[key].rule
    values = {position: table.numbers(column, rule) for position, column in named.items()}
    table.forget_cells()
    return None if faults.errors or faults.warnings else Ahead(table, times, values, dialect)

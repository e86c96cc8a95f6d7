"""A case file being read: its keys, and the tables that they name."""

from collections.abc import Collection, Mapping, Sequence
from pathlib import Path

import numpy as np

from bbha_mpi.errors import InputError
from bbha_mpi.migrations.cases import CaseMigration
from bbha_mpi.problem.linear import Array
from bbha_mpi.tables.dialect import Dialect
from bbha_mpi.tables.faults import Faults, suggestion
from bbha_mpi.tables.files import TooLong
from bbha_mpi.tables.layout import TIME_COLUMNS, Layout
from bbha_mpi.tables.names import Names
from bbha_mpi.tables.numbers import Number
from bbha_mpi.tables.opening import Held, text_file
from bbha_mpi.tables.table import Table
from bbha_mpi.tesp.case import schema
from bbha_mpi.tesp.case.key_files import given_keys, override
from bbha_mpi.tesp.case.keys import Keys, checked_keys


class Source:
    """Tables that are `held` stand in for the files of those names, in `folder`."""

    def __init__(
        self,
        given: Keys,
        place: str,
        folder: Path,
        faults: Faults,
        held: Mapping[str, Held] | None = None,
        overrides: Keys | None = None,
    ) -> None:
        self.overrides = overrides or {}
        self._migration = CaseMigration(given, place, faults)
        given = self._migration.keys()
        self.given, self.place, self.faults = given, place, faults
        self._folder, self._held = folder, held or {}
        self.keys = keys = checked_keys(given, place, faults)
        self.dialect = Dialect(keys.get("encoding"), keys.get("decimal"), keys.get("cost_unit", ""))
        self.opened: dict[tuple[str, str], Table] = {}  # by key and name

    @staticmethod
    def of_file(path: Path, faults: Faults, settings: Sequence[str] = ()) -> "Source":
        given = given_keys(path, faults, key_sheets := Dialect())
        overrides = override(given, settings)
        source = Source(given, str(path), path.parent, faults, overrides=overrides)
        source.dialect.take_in(key_sheets)
        return source

    @property
    def interval_hours(self) -> float | None:
        """The length of a period, if the case states it."""
        hours: float = self.keys["interval_hours"]
        return None if np.isnan(hours) else hours

    def error(self, key: str, cause: str) -> None:
        self.faults.error(f"{self.place}, key '{key}'", cause)

    def layout(
        self, key: str, required: Sequence[str], known: Collection[str], names: Names | None = None
    ) -> Layout:
        timed, mapped = key == "profile" or names is not None, {}
        allowed = [*required, *known, *(TIME_COLUMNS if timed else ())]
        for column, label in self.keys.get("columns", {}).get(key, {}).items():
            if column in allowed or (names is not None and names.find(column) >= 0):
                mapped[column] = label
            else:
                cause = "is not a column of that table" + suggestion(column, allowed)
                self.error(f"columns.{key}.{column}", cause)
        return Layout(
            required,
            [name for name in known if name not in required],
            schema.USUAL_NAMES.get(key, {}),
            schema.UNITS if names is None else {"": schema.BY_NAME[key].unit},
            mapped,
            timed,
            names,
            f'. To use your own, add [columns.{key}] to the case file, with COLUMN = "heading"',
        )

    def table(
        self, key: str, layout: Layout, most_rows: int, name: str | None = None, why: str = ""
    ) -> Table | None:
        """The table that `name` or else `key` gives. None if absent, or reported unreadable."""
        name = self.keys.get(key) if name is None else name
        if name is None:
            return None
        try:
            source = self._held.get(name, name)
            table = Table(self._folder, source, key, layout, most_rows, self.dialect, self.faults)
        except InputError as error:
            cause = f"{error}{why * isinstance(error, TooLong)}"
            self.faults.error("", f"{cause} (key '{key}' in {Path(self.place).name})")
            return None
        self._migration.table(key, table, is_own=name == self.keys.get(key))
        self.opened[key, name] = table
        return table

    def text_file(self, name: str) -> Path | None:
        return None if name in self._held else text_file(self._folder, name)

    def check_lifetime(self, key: str, years: Array, needed: Array) -> None:
        if "discount_rate" not in self.keys["given"]:
            if not np.isnan(years).all():
                self.error("discount_rate", "is missing, though lifetimes are given")
        elif (np.isnan(years) & needed).any() and key not in self.keys["given"]:
            self.error(key, "is missing, though 'discount_rate' is given")


def filled(values: Array, default: float | Array) -> Array:
    return np.where(np.isnan(values), default, values)


def required_of(rules: Mapping[str, Number]) -> list[str]:
    return [name for name, rule in rules.items() if rule.default is None]


def read_numbers(table: Table, rules: Mapping[str, Number]) -> dict[str, Array]:
    return {name: table.numbers(name, rule) for name, rule in rules.items()}


def require(table: Table, column: str, blank: Array, reason: str) -> None:
    """Report the rows marked as lacking this column."""
    for row in np.flatnonzero(blank).tolist():
        table.error(row, column, f"is needed, since {reason}")


def require_most_new(table: Table, price: str, most: str) -> None:
    """A table with prices was meant to offer something, so it must say how much."""
    if most not in table:
        for row in np.flatnonzero(~table.blanks(price))[:1].tolist():
            table.error(row, most, f"is needed, since '{price}' is given; 0 builds none")

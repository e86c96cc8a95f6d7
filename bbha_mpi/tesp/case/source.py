"""A case file being read: its keys, and the tables that they name."""

from collections.abc import Collection, Mapping, Sequence
from pathlib import Path

import numpy as np

from bbha_mpi.errors import InputError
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
from bbha_mpi.tesp.case.keys import Keys, checked_keys, without_later_keys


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
        meant = [key.rpartition(".")[2] for key in self.overrides]
        given = without_later_keys(given, place, faults, meant)
        self.given, self.place, self.faults = given, place, faults
        self._folder, self._held = folder, held or {}
        self.keys = keys = checked_keys(given, place, faults)
        self.dialect = Dialect(keys.get("encoding"), keys.get("decimal"), keys.get("cost_unit", ""))
        self.version: int = keys.get("format_version", 1)
        self.opened: dict[tuple[str, str], Table] = {}  # by key and name

    @staticmethod
    def of_file(path: Path, faults: Faults, settings: Sequence[str] = ()) -> "Source":
        given = given_keys(path, faults, key_sheets := Dialect())
        overrides = override(given, settings)
        source = Source(given, str(path), path.parent, faults, overrides=overrides)
        source.dialect.take_in(key_sheets)
        return source

    def error(self, key: str, cause: str) -> None:
        self.faults.error(f"{self.place}, key '{key}'", cause)

    def layout(
        self, key: str, required: Sequence[str], known: Collection[str], names: Names | None = None
    ) -> Layout:
        timed, mapped = key == "profile" or names is not None, {}
        later = schema.SINCE_3.get(key, ()) if self.version < 3 else ()
        known = [name for name in known if name not in later]
        allowed = [*required, *known, *(TIME_COLUMNS if timed else ())]
        for column, label in self.keys.get("columns", {}).get(key, {}).items():
            if column in allowed or (names is not None and names.find(column) >= 0):
                mapped[column] = label
            else:
                cause = "is not a column of that table" + suggestion(column, allowed)
                self.error(f"columns.{key}.{column}", cause)
        recent = [*schema.SINCE_2.get(key, ()) * (self.version < 2)]
        recent += ["name"] * (self.version < 3 and key in ("corridors", "dc_lines"))
        return Layout(
            required,
            [name for name in known if name not in required],
            schema.USUAL_NAMES.get(key, {}),
            schema.UNITS if names is None else {"": schema.BY_NAME[key].unit},
            mapped,
            timed,
            names,
            f'. To use your own, add [columns.{key}] to the case file, with COLUMN = "heading"',
            recent,
            dict.fromkeys(later, schema.NEEDS_3),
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

    def check_years(self, table: Table, columns: Mapping[str, Array]) -> None:
        """Things are built and retired only as a stage starts."""
        starts = [stage.get("year") for stage in self.keys["stages"]]
        for name in (*schema.DATES, "latest_year", "new_retire_year"):
            years = columns.get(name, np.zeros(0))
            if not starts and np.isfinite(years).any():
                table.warn(None, f"its '{name}' has no effect, since the case has no stages")
            elif starts and None not in starts and name.endswith("retire_year"):
                is_inside = (years > starts[0]) & ~np.isin(years, starts)
                for row in np.flatnonzero(is_inside & (years < self._horizon())).tolist():
                    cause = f"retires in {years[row]:g}, but serves to the end of that year's stage"
                    table.warn(row, cause)
        if starts and "commission_year" in columns:
            for row in np.flatnonzero(
                columns["commission_year"] >= columns["retire_year"]
            ).tolist():
                table.error(row, "commission_year", "must be before 'retire_year'")

    def _horizon(self) -> float:
        last = self.keys["stages"][-1]
        return float(last["year"] + last.get("years", 1))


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

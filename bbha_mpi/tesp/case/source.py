"""A case file being read: its keys, and the tables that they name."""

from collections.abc import Collection, Mapping, Sequence
from pathlib import Path

from bbha_mpi.errors import InputError
from bbha_mpi.problem.linear import Array
from bbha_mpi.tables.dialect import Dialect
from bbha_mpi.tables.faults import Faults, suggestion
from bbha_mpi.tables.files import TooLong
from bbha_mpi.tables.layout import TIME_COLUMNS, Layout
from bbha_mpi.tables.names import Names
from bbha_mpi.tables.numbers import Number
from bbha_mpi.tables.table import Table
from bbha_mpi.tesp.case import schema
from bbha_mpi.tesp.case.keys import read_keys

SERIES_UNITS = {"demand": "MW", "availability": "shares", "curtailment_table": "money/MWh"}


class Source:
    def __init__(self, path: Path, faults: Faults) -> None:
        self.path, self.faults = path, faults
        self.keys = keys = read_keys(path, faults)
        self.dialect = Dialect(keys.get("encoding"), keys.get("decimal"), keys.get("cost_unit", ""))

    def error(self, key: str, cause: str) -> None:
        self.faults.error(f"{self.path}, key '{key}'", cause)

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
            schema.UNITS if names is None else {"": SERIES_UNITS[key]},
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
            return Table(self.path.parent, name, key, layout, most_rows, self.dialect, self.faults)
        except InputError as error:
            cause = f"{error}{why * isinstance(error, TooLong)}"
            self.faults.errors[f"{cause} (key '{key}' in {self.path.name})"] = None
            return None


def required_of(rules: Mapping[str, Number]) -> list[str]:
    return [name for name, rule in rules.items() if rule.default is None]


def read_numbers(table: Table, rules: Mapping[str, Number]) -> dict[str, Array]:
    return {name: table.numbers(name, rule) for name, rule in rules.items()}

"""A case file being read: its keys, and the tables that they name."""

from collections.abc import Collection, Mapping, Sequence
from pathlib import Path

from bbha_mpi.errors import InputError
from bbha_mpi.problem.linear import Array
from bbha_mpi.tables.faults import Faults
from bbha_mpi.tables.numbers import Number
from bbha_mpi.tables.table import Dialect, Table
from bbha_mpi.tesp.case.keys import read_keys


class Source:
    def __init__(self, path: Path, faults: Faults) -> None:
        self.path, self.faults = path, faults
        self.keys = read_keys(path, faults)
        self._dialect = Dialect(self.keys.get("encoding"), self.keys.get("decimal"))

    def error(self, key: str, cause: str) -> None:
        self.faults.error(f"{self.path}, key '{key}'", cause)

    def table(
        self,
        key: str,
        required: Sequence[str],
        known: Collection[str] | None,
        most_rows: int,
        name: str | None = None,
    ) -> Table | None:
        """The table that `name` or else `key` gives. None if absent, or reported unreadable."""
        name = self.keys.get(key) if name is None else name
        if name is None:
            return None
        try:
            table = Table(
                self.path.parent, name, key, required, most_rows, self._dialect, self.faults
            )
        except InputError as error:
            self.faults.errors[f"{error} (key '{key}' in {self.path.name})"] = None
            return None
        if known is not None:
            table.expect(required, known)
        return table


def required_of(rules: Mapping[str, Number]) -> list[str]:
    return [name for name, rule in rules.items() if rule.default is None]


def read_numbers(table: Table, rules: Mapping[str, Number]) -> dict[str, Array]:
    return {name: table.numbers(name, rule) for name, rule in rules.items()}

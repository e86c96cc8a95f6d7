"""Writes into a case of format 1, 2 or 3 each old default that its author could have meant."""

import re
from collections import Counter
from typing import Any

import numpy as np

from bbha_mpi.errors import InputError
from bbha_mpi.migrations import FORMAT_VERSION
from bbha_mpi.tables.faults import Faults, quoted, some_of
from bbha_mpi.tables.numbers import Number
from bbha_mpi.tables.table import Table

NEVER_INHERITED = {"year", "years", "weight", "capital_budget"}
TABLES_OF_CHANGES = {"buses", "generators", "storage"}
DATES = ("earliest_year", "commission_year", "retire_year", "new_retire_year", "latest_year")


class CaseMigration:
    """The steps for one case. Each step that changes anything says so in a warning."""

    def __init__(self, given: dict[str, Any], place: str, faults: Faults) -> None:
        version = given.get("format_version", FORMAT_VERSION)
        if type(version) not in (int, float) or version not in range(1, FORMAT_VERSION + 1):
            raise InputError(
                f"{place}, key 'format_version': {quoted(version)} is not a version that this "
                f"release reads (up to {FORMAT_VERSION}); a newer case needs a newer bbha_mpi"
            )
        self._version = int(version)
        self._given = given
        self._place = place
        self._faults = faults
        self._as_before = f"as in format {self._version}"
        self._line_names: Counter[str] = Counter()

    def keys(self) -> dict[str, Any]:
        """The case's keys, in which no stage inherits what it once did not."""
        stages = self._given.get("stages")
        are_valid = isinstance(stages, list) and all(isinstance(stage, dict) for stage in stages)
        if self._version == FORMAT_VERSION or not (stages and are_valid):
            return self._given
        migrated = [stages[0]]
        inheritable = stages[0].keys() - NEVER_INHERITED
        for number, stage in enumerate(stages[1:], 2):
            lapsed = (inheritable - stage.keys()) | (inheritable & TABLES_OF_CHANGES)
            inheritable = stage.keys() - NEVER_INHERITED - {"inherits"}
            if lapsed and "inherits" not in stage:
                cause = (
                    f"is read with 'inherits = false', so that {self._as_before} it does not keep "
                    f"the {some_of(sorted(map(quoted, lapsed)))} of the stage before"
                )
                self._faults.warn(f"{self._place}, stage {number}", cause)
            migrated.append({"inherits": False} | stage if lapsed else stage)
        return self._given | {"stages": migrated}

    def table(self, key: str, table: Table, is_own: bool) -> None:
        """Change a table's cells before they are read. It may be a stage's, or the case's own."""
        if self._version == FORMAT_VERSION:
            return
        if key == "dc_lines":
            self._write_in_existing_links(table)
        if self._version < 3 and key in ("corridors", "dc_lines"):
            self._number_repeated_names(table)
        if is_own and key in ("generators", "corridors", "dc_lines") and "new_max_mw" not in table:
            self._write_in_no_new_mw(table)
        if key == "generators" and not self._has_carbon_policy:
            self._blank_remarks(table, "co2_t_per_mwh")
        if not self._given.get("stages"):
            self._blank_dates(table)

    def _write_in_existing_links(self, table: Table) -> None:
        is_candidate = table.numbers("max_new", Number(0.0)) > 0
        if "max_new" not in table:
            is_candidate = ~table.blanks("cost")
        for row in np.flatnonzero(is_candidate & table.blanks("existing")).tolist():
            table.write_in(row, "existing", 1)
            table.warn(row, f"is read with 1 'existing' link, {self._as_before}")

    def _write_in_no_new_mw(self, table: Table) -> None:
        for row in np.flatnonzero(~table.blanks("new_cost_per_mw")).tolist():
            table.write_in(row, "new_cost_per_mw", None)
            cause = f"is read with no 'new_cost_per_mw', {self._as_before}: it has no 'new_max_mw'"
            table.warn(row, cause)

    def _number_repeated_names(self, table: Table) -> None:
        """Lines' names were only remarks, and so could repeat."""
        for row, name in enumerate(table.texts("name", blanks=True)):
            self._line_names[name] += 1
            if name and self._line_names[name] > 1:
                numbered = f"{name} ({self._line_names[name]})"
                table.write_in(row, "name", numbered)
                table.warn(row, f"is named {quoted(numbered)}, since its 'name' is repeated")

    @property
    def _has_carbon_policy(self) -> bool:
        given = self._given
        lists = [given[key] for key in ("stages", "futures") if isinstance(given.get(key), list)]
        owners = [given, *(entry for own in lists for entry in own if isinstance(entry, dict))]
        return any({"co2_price", "co2_cap_t"} & owner.keys() for owner in owners)

    def _blank_remarks(self, table: Table, column: str) -> None:
        """Such as 'unknown', in a column of numbers that no cost depends on."""
        for row in np.flatnonzero(~table.blanks(column)).tolist():
            if not re.search(r"\d", str(table.cell(row, column))):
                table.write_in(row, column, None)
                table.warn(row, f"is read with no '{column}', {self._as_before}: it is no number")

    def _blank_dates(self, table: Table) -> None:
        for column in DATES:
            for row in np.flatnonzero(~table.blanks(column)).tolist():
                table.write_in(row, column, None)
                cause = f"is read with no '{column}', {self._as_before}: the case has no stages"
                table.warn(row, cause)

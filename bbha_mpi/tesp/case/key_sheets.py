"""A case's keys from a workbook: its sheet `case`, and any of scenarios, stages or futures."""

from pathlib import Path
from typing import Any, NamedTuple

from bbha_mpi.tables import files, numbers
from bbha_mpi.tables.dialect import Dialect, Guess
from bbha_mpi.tables.faults import Faults, quoted, suggestion
from bbha_mpi.tables.layout import Layout
from bbha_mpi.tables.names import heading
from bbha_mpi.tables.table import NO, YES, Table
from bbha_mpi.tesp.case import schema
from bbha_mpi.tesp.case.keys import RULES, Keys

LISTS = {
    "scenarios": Layout(["name", "weight"], schema.SCENARIO_KEYS),
    "stages": Layout(["year"], [key for key in schema.STAGE_KEYS if key != "scenarios"]),
    "futures": Layout(["name", "probability"], schema.FUTURE_KEYS),
}


class _NumberAsText(NamedTuple):
    """What it means depends on the decimal mark, which the other cells may show."""

    owner: Keys
    key: str
    place: str


def keys_of_workbook(path: Path, faults: Faults, dialect: Dialect) -> Keys:
    """Sheets named like tables are those tables. Keys that name others name sheets."""
    return _Workbook(path, faults).keys(dialect)


class _Workbook:
    def __init__(self, path: Path, faults: Faults) -> None:
        self._path, self._faults = path, faults
        self._sheets = {heading(name): name for name in files.sheet_names(path)}
        self._unread: list[_NumberAsText] = []

    def keys(self, dialect: Dialect) -> Keys:
        sheets = self._sheets
        given: Keys = {k: self._sheet(sheets[k]) for k in schema.TABLE_KEYS if k in sheets}
        self._read_case_sheet(given)
        for kind in LISTS.keys() & sheets.keys():
            given[kind] = self._entries(kind)
        self._read_numbers(given.get("decimal"), dialect)
        self._check_use([given, *(entry for kind in LISTS for entry in given.get(kind, []))])
        return given

    def _sheet(self, name: str) -> str:
        return f"{self._path.name}#{name}"

    def _table(self, sheet: str, layout: Layout) -> Table:
        folder, most = self._path.parent, schema.MAX_SCENARIOS
        table = Table(folder, self._sheet(sheet), sheet, layout, most, Dialect(), self._faults)
        if not all(column in table for column in layout.required):
            self._faults.raise_any()
        return table

    def _read_case_sheet(self, given: Keys) -> None:
        table = self._table("case", Layout(["key", "value"]))
        written, values = table.texts("key"), table.texts("value")
        names = [heading(key) for key in written]
        for row, (name, text) in enumerate(zip(names, values, strict=True)):
            if names.index(name) != row:
                table.error(row, "key", f"{quoted(name)} is repeated")
            if (parts := written[row].split(".", 2))[0] == "columns" and len(parts) == 3:
                given.setdefault("columns", {}).setdefault(parts[1], {})[parts[2]] = text
            else:
                self._set(given, name, text, table, (row, "value"))

    def _entries(self, kind: str) -> list[Keys]:
        table = self._table(self._sheets[kind], LISTS[kind])
        entries: list[Keys] = [{} for _ in range(len(table))]
        for name in LISTS[kind].known:
            for row, text in enumerate(table.texts(name, blanks=True)):
                if text:
                    self._set(entries[row], name, text, table, (row, name))
        return entries

    def _set(self, owner: Keys, key: str, text: str, table: Table, cell: tuple[int, str]) -> None:
        value: Any = text
        if key in schema.TABLE_KEYS:
            value = self._sheet(text)
        elif key in schema.FLAG_KEYS and text.lower() in YES + NO:
            value = text.lower() in YES
        elif key in RULES or key == "format_version":
            if type(held := table.cell(*cell)) in (int, float):
                value = held
            else:
                self._unread.append(_NumberAsText(owner, key, table.cell_place(*cell)))
        owner[key] = value

    def _read_numbers(self, stated_mark: str | None, dialect: Dialect) -> None:
        texts = [owner[key] for owner, key, _ in self._unread]
        mark = stated_mark or numbers.decimal_mark(texts, ",")
        if mark == "," and not stated_mark:
            dialect.comma_tables[","] = str(self._path)
        for (owner, key, place), text in zip(self._unread, texts, strict=True):
            try:
                owner[key] = numbers.parse(text, mark)
            except ValueError as cause:
                self._faults.error(place, f"{quoted(text)} {cause}")
            if mark == "either" and numbers.is_ambiguous(text):
                dialect.guesses[place] = Guess(place, ",", text)
        if any(isinstance(owner[key], str) for owner, key, _ in self._unread):
            self._faults.raise_any()

    def _check_use(self, entries: list[Keys]) -> None:
        named = (entry[key] for entry in entries for key in schema.TABLE_KEYS if key in entry)
        used = {heading(name.partition("#")[2]) for name in named}
        for name in sorted(self._sheets.keys() - used - {"case", *LISTS}):
            cause = "is not used" + suggestion(name, (*schema.TABLE_KEYS, *LISTS))
            self._faults.warn(f"{self._path}, sheet {quoted(self._sheets[name])}", cause)

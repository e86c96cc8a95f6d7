"""A case's keys from a workbook: its sheet `case`, and any of scenarios, stages or futures."""

from pathlib import Path
from typing import Any, NamedTuple

from bbha_mpi.tables import files, numbers, units
from bbha_mpi.tables.dialect import Dialect, Guess
from bbha_mpi.tables.faults import Faults, quoted, suggestion
from bbha_mpi.tables.header import MISSPELT
from bbha_mpi.tables.layout import Layout
from bbha_mpi.tables.lookalikes import lookalike
from bbha_mpi.tables.names import heading, text_of
from bbha_mpi.tables.table import NO, YES, Table, is_percentage
from bbha_mpi.tesp.case import schema
from bbha_mpi.tesp.case.keys import RULES, Keys

UNITS = {
    **schema.UNITS,
    **dict.fromkeys(("probability", "discount_rate"), "shares"),
    **dict.fromkeys(("renewable_share_min", "max_unserved_share", "reserve_margin"), "shares"),
    **dict.fromkeys(("capital_budget", "fixed_cost"), "money"),
    "storage_power_cost": "money/MW",
    "interval_hours": "hours",
    "co2_price": "money/t",
    "co2_cap_t": "t",
}
LISTS = {
    "scenarios": Layout(["name", "weight"], schema.SCENARIO_KEYS, units=UNITS),
    "stages": Layout(["year"], [k for k in schema.STAGE_KEYS if k != "scenarios"], units=UNITS),
    "futures": Layout(["name", "probability"], schema.FUTURE_KEYS, units=UNITS),
}


class _Number(NamedTuple):
    """A key's cell. What it means depends on the decimal mark and the case's unit of money."""

    owner: Keys
    key: str
    cell: Any
    unit: str
    place: str


def keys_of_workbook(path: Path, faults: Faults, dialect: Dialect) -> Keys:
    """Sheets named like tables are those tables. Keys that name others name sheets."""
    return _Workbook(path, faults).keys(dialect)


class _Workbook:
    def __init__(self, path: Path, faults: Faults) -> None:
        self._path, self._faults = path, faults
        self._sheets = {heading(name): name for name in files.sheet_names(path)}
        self._unread: list[_Number] = []

    def keys(self, dialect: Dialect) -> Keys:
        sheets = self._sheets
        given: Keys = {k: self._sheet(sheets[k]) for k in schema.TABLE_KEYS if k in sheets}
        self._read_case_sheet(given)
        for kind in LISTS.keys() & sheets.keys():
            given[kind] = self._entries(kind)
        dialect.decimal, dialect.cost_unit = given.get("decimal"), given.get("cost_unit", "")
        self._read_numbers(dialect)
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
        table = self._table("case", Layout(["key", "value"], ["unit"], {"unit": ["units"]}))
        written, values = table.texts("key"), table.texts("value")
        names, in_units = [heading(key) for key in written], table.labels("unit")
        for row, (name, text) in enumerate(zip(names, values, strict=True)):
            if names.index(name) != row:
                table.error(row, "key", f"{quoted(name)} is repeated")
            if (parts := written[row].split(".", 2))[0] == "columns" and len(parts) == 3:
                given.setdefault("columns", {}).setdefault(parts[1], {})[parts[2]] = text
            else:
                self._set(given, name, table, (row, "value"), in_units[row])

    def _entries(self, kind: str) -> list[Keys]:
        table = self._table(self._sheets[kind], LISTS[kind])
        entries: list[Keys] = [{} for _ in range(len(table))]
        for name in LISTS[kind].known:
            if name not in table:
                continue
            unit = table.header.unit(table.header.columns.index(name))[0]
            if name in schema.TABLE_KEYS:
                texts = table.labels(name, lambda text: text in self._sheets.values())
            else:
                texts = table.texts(name, blanks=True)
            for row in (row for row, text in enumerate(texts) if text):
                self._set(entries[row], name, table, (row, name), unit)
        return entries

    def _set(self, owner: Keys, key: str, table: Table, cell: tuple[int, str], unit: str) -> None:
        text = text_of(table.cell(*cell))
        value: Any = text
        if key in schema.TABLE_KEYS:
            value = self._sheet(text)
        elif key in schema.FLAG_KEYS and text.lower() in YES + NO:
            value = text.lower() in YES
        elif key in RULES or key == "format_version":
            self._unread.append(
                _Number(owner, key, table.cell(*cell), unit, table.cell_place(*cell))
            )
        owner[key] = value

    def _read_numbers(self, dialect: Dialect) -> None:
        texts = [number.cell for number in self._unread if isinstance(number.cell, str)]
        mark = numbers.decimal_mark(texts, ",", dialect.decimal)
        if mark == ",":
            dialect.comma_tables[","] = str(self._path)
        for number in self._unread:
            text = text_of(number.cell)
            is_text = type(number.cell) not in (int, float, files.Percentage)
            try:
                value = numbers.parse(text, mark) if is_text else number.cell
                number.owner[number.key] = value * self._scale(number, value, dialect)
            except ValueError as cause:
                self._faults.error(number.place, f"{quoted(text)} {cause}")
            if is_text and mark == "either" and numbers.is_ambiguous(text):
                dialect.guesses[number.place] = Guess(number.place, ",", text)
        if any(isinstance(number.owner[number.key], str) for number in self._unread):
            self._faults.raise_any()

    def _scale(self, number: _Number, value: float, dialect: Dialect) -> float:
        """What turns its unit into the key's. Raises ValueError, with the cause."""
        if is_percentage(number.cell):
            return 1
        wanted = UNITS.get(number.key, "")
        scale = units.factor(number.unit, wanted)
        if scale is None:
            raise ValueError(f"is in {quoted(number.unit)}, which is no unit of {number.key!r}")
        if wanted == "shares" and scale != 1 and 0 < value <= 1:
            raise ValueError(f"could be a share of 1, or in per cent; write {value:g}% for that")
        if wanted.startswith(units.MONEY):
            return scale * dialect.exchange(number.unit, number.place, self._faults)
        return scale

    def _check_use(self, entries: list[Keys]) -> None:
        named = (entry[key] for entry in entries for key in schema.TABLE_KEYS if key in entry)
        used = {heading(name.partition("#")[2]) for name in named}
        given = {key for entry in entries for key in entry}
        absent = [key for key in (*schema.TABLE_KEYS, *LISTS) if key not in given]
        for name in sorted(self._sheets.keys() - used - {"case", *LISTS}):
            place = f"{self._path}, sheet {quoted(self._sheets[name])}"
            if hint := suggestion(lookalike(name, absent) or name, absent, MISSPELT):
                self._faults.error(place, f"is not a known sheet{hint} If not, rename it")
            else:
                self._faults.warn(place, "is not used")

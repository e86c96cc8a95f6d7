"""A table's header: what each column is, its unit, and what is missing or left over."""

import re
from typing import Any

from bbha_mpi.tables import files, units
from bbha_mpi.tables.faults import Faults, quoted, suggestion
from bbha_mpi.tables.layout import TIME_COLUMNS, Layout
from bbha_mpi.tables.lookalikes import lookalike, switches_off
from bbha_mpi.tables.moments import parse_moment
from bbha_mpi.tables.names import heading, means_none, text_of

MISSPELT = 0.8  # likeness to a known column, from which an unknown one is an error
ONLY_LABELS = ("technology", "x", "y", "longitude", "latitude")  # on which no answer depends


class Header:
    """`columns` says what each label stands for, as in `Layout.columns`.

    `named` gives the column of each of the layout's names that the table has.
    """

    def __init__(self, table: str, row: files.Row, layout: Layout, faults: Faults) -> None:
        self._place, self._layout, self._faults = f"{table}, row {row[0]}", layout, faults
        self._table = table
        self.labels = [text_of(cell) for cell in row[1]]
        self.columns = layout.columns(self.labels)
        self._units = list(map(self._unit_in, self.labels, self.columns))
        self.named: dict[int, int] = {}

    def _unit_in(self, label: str, column: str) -> str:
        """Brackets may also be part of a name."""
        unit, names = units.split(label)[1], self._layout.names
        if names is not None and names.find(label) >= 0:
            return ""
        return "" if heading(label) == column and not units.is_unit(unit) else unit

    def take_units(self, cells: list[Any]) -> bool:
        """Whether this row holds the columns' units, which then count."""
        texts = [text_of(cell).strip("()[]") for cell in cells[: len(self.labels)]]
        has_number = any(re.match(r"[-+.,]*\d", text) for text in texts)
        measured = (
            text
            for column, text in enumerate(texts)
            if self.unit(column)[1] or units.split(self.columns[column])[1]
        )
        if has_number or not any(t not in units.NOTHING and units.is_unit(t) for t in measured):
            return False
        self._units = [text or unit for text, unit in zip(texts, self._units, strict=True)]
        return True

    def add(self, name: str) -> int:
        """Add a known column after the others, and give its position."""
        self.labels.append(name)
        self.columns.append(name)
        self._units.append("")
        return len(self.labels) - 1

    def unit(self, column: int) -> tuple[str, str]:
        """The one that it is in, and the one that is wanted."""
        wanted = self._layout.units
        return self._units[column], wanted.get(self.columns[column], wanted.get("", ""))

    def place(self, column: int) -> str:
        return f"{self._place}, column {quoted(self.labels[column])}"

    def own_name(self, column: int) -> str:
        """Of the known column or the named thing that it stands for."""
        layout, name = self._layout, self.columns[column]
        if layout.names is not None and column in self.named.values():
            return layout.names.names[layout.find(name or self.labels[column])]
        return name if column in self.understood else ""

    @property
    def understood(self) -> list[int]:
        return [k for k, name in enumerate(self.columns) if name in self._layout.known]

    def data_columns(self) -> list[int]:
        return [*self.understood, *self.named.values()]

    def check(self, rows: list[list[Any]]) -> None:
        layout, columns = self._layout, self.columns
        if layout.timed and rows and not (TIME_COLUMNS.keys() & columns or columns[0]):
            dated = parse_moment(text_of(rows[0][0])) is not None
            columns[0] = "time" if dated and layout.find(self.labels[0]) < 0 else ""
        explained = ""
        for name, label in layout.mapped.items():
            if name not in columns:
                cause = f"has no column {quoted(label)}, which the case gives for {quoted(name)}"
                self._faults.error(self._place, cause)
                explained += repr(name)
        for k, (label, name) in enumerate(zip(self.labels, columns, strict=True)):
            if name and name != "index" and columns.index(name) != k:
                self._faults.error(self.place(k), "appears twice")
            elif name in layout.known:
                self._check_unit(k)
            elif name not in TIME_COLUMNS and (label or any(text_of(row[k]) for row in rows)):
                if layout.names is None:
                    explained += self._check_other(k, [text_of(row[k]) for row in rows])
                else:
                    self._check_name(k)
        self._tell_renamed()
        missing = [n for n in layout.required if n not in columns and repr(n) not in explained]
        if missing:
            spare = [quoted(a) for a, name in zip(self.labels, columns, strict=True) if not name]
            cause = "has no column " + " or ".join(map(repr, missing))
            cause += f", but has {', '.join(spare[:12])}{layout.advice}" if spare else ""
            self._faults.error(self._place, cause)

    def _check_unit(self, column: int) -> None:
        unit, wanted = self.unit(column)
        if units.factor(unit, wanted) is None:
            right = f"must be in {wanted}" if wanted else "is not converted; give plain figures"
            self._faults.error(self.place(column), f"is in {quoted(unit)}, but {right}")

    def _check_other(self, column: int, cells: list[str]) -> str:
        """Refuse an unknown column that was meant to count. Gives any hint at a known one."""
        label, known = self.labels[column], self._layout.known
        absent = [name for name in known if name not in self.columns]
        if hint := suggestion(heading(label), absent, MISSPELT):
            self._faults.error(self.place(column), "is not a known column" + hint)
        elif meant := self._meant_by(label, absent, cells):
            hint = f"looks meant for {meant!r}"
            cause = f"is not a known column, but {hint}: give that, or put 'note' in front of this"
            self._faults.error(self.place(column), cause)
        elif switches_off(heading(label), cells):
            cause = "is not a known column, but marks rows as out of service"
            self._faults.error(self.place(column), f"{cause}: delete those rows, or this column")
        else:
            place = f"{self._table}, column {quoted(label) if label else column + 1}"
            self._faults.warn(place, "is not used" + suggestion(heading(label), known))
        return hint

    def _meant_by(self, label: str, absent: list[str], cells: list[str]) -> str:
        """The optional column that it stands for, unless it holds nothing."""
        if all(cell.casefold() in ("", "0") or means_none(cell) for cell in cells):
            return ""
        layout, stem = self._layout, heading(units.split(label)[0])
        optional = [name for name in absent if name in layout.optional]
        # Two headings that fit one column have both been left out of it.
        rivals = (n for n in optional if n not in ONLY_LABELS and layout.fits_loosely(label, n))
        return next(rivals, "") or lookalike(stem, optional) or lookalike(heading(label), optional)

    def _check_name(self, column: int) -> None:
        layout, name = self._layout, self.columns[column] or self.labels[column]
        assert layout.names is not None
        if (position := layout.find(name)) < 0:
            self._faults.error(self.place(column), layout.names.unknown(name))
        elif self.named.setdefault(position, column) != column:
            self._faults.error(self.place(column), "appears twice")
        else:
            self._check_unit(column)

    def _tell_renamed(self) -> None:
        """A name that is only usual for a column may mean something a little different."""
        renamed = []
        for label, name in zip(self.labels, self.columns, strict=True):
            base, unit = units.split(label)
            own = heading(label) == name or (unit and heading(base) == units.split(name)[0])
            if name in self._layout.known and not own and name not in self._layout.mapped:
                renamed.append(f"{quoted(label)} as {name}")
        if renamed:
            self._faults.warn(self._table, "reads " + ", ".join(renamed))

"""A table with a header, whose columns are read by rule and whose faults name their cell."""

import datetime
import re
import unicodedata
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from bbha_mpi.errors import InputError
from bbha_mpi.problem.linear import Array
from bbha_mpi.tables import files, numbers
from bbha_mpi.tables.faults import Faults, quoted, suggestion
from bbha_mpi.tables.numbers import Number

YES, NO = ("1", "1.0", "yes", "y", "true", "x"), ("0", "0.0", "no", "n", "false")
MISSPELT = 0.8  # likeness to a known column, from which an unknown one is an error


@dataclass(frozen=True)
class Dialect:
    """What a case says of its files where they do not say it themselves."""

    encoding: str | None = None
    decimal: str | None = None


def heading(cell: Any) -> str:
    """'Demand (MW)' is demand_mw."""
    return re.sub(r"[\W_]+", "_", text_of(cell).replace(".", "").casefold()).strip("_")


def text_of(cell: Any) -> str:
    if isinstance(cell, float) and cell.is_integer():
        cell = int(cell)
    elif isinstance(cell, datetime.timedelta):
        cell = "{:02.0f}:{:02.0f}".format(*divmod(round(cell.total_seconds() / 60), 60))
    text = "" if cell is None else str(cell)
    return (
        text.strip()
        if text.isascii()
        else unicodedata.normalize("NFC", text).strip().strip("\u200b\ufeff")
    )


class Table:
    """`source` is a file, or `book.xlsx#sheet`. A workbook's sheet is named `kind` by default."""

    def __init__(
        self,
        folder: Path,
        source: str,
        kind: str,
        required: Sequence[str],
        most_rows: int,
        dialect: Dialect,
        faults: Faults,
    ) -> None:
        self._faults = faults

        def score(cells: list[Any]) -> int:
            words = (cell for cell in cells[:200] if not str(cell)[:1].isdigit())
            found = len(set(map(heading, words)) & set(required))
            return 2 * found + (found > 0 and len(cells) > 1)

        book, hashed, sheet = (
            source.partition("#") if ".xlsx#" in source.lower() else (source, "", "")
        )
        path = folder / book.replace("\\", "/")
        if path.suffix.lower() == ".xlsx":
            self.place = f"{path}, sheet {quoted(sheet or kind)}"
            rows, delimiter = files.sheet_rows(path, sheet or kind, not hashed), ","
        else:
            self.place = str(path)
            text = files.read_text(path, faults, dialect.encoding)
            rows, delimiter = files.text_rows(path, text, score, most_rows)
        head = list(islice(rows, files.HEADER_WITHIN))
        top = max(range(len(head)), key=lambda k: score(head[k][1]), default=None)
        if top is None or not score(head[top][1]):
            found = "is empty" if not any(any(row) for _, row in head) else "has no header row"
            raise InputError(f"{self.place}: {found}; it needs the columns {', '.join(required)}")
        self._header_row = head[top][0]
        self.labels = [text_of(cell) for cell in head[top][1]]
        self.headings = [heading(label) for label in self.labels]
        self._numbers: list[int] = []
        self._cells: list[list[Any]] = []
        for part in (iter(head[top + 1 :]), rows):
            self._take(part, most_rows)
        self._delimiter, self._decimal = delimiter, dialect.decimal
        self._numeric: list[int] = list(range(len(self.labels)))

    def _take(self, rows: Iterator[files.Row], most: int) -> None:
        width = len(self.labels)
        for number, cells in rows:
            filled = [k for k, cell in enumerate(cells) if cell is not None and str(cell).strip()]
            if not filled or (filled == [0] and text_of(cells[0]).startswith("#")):
                continue
            if filled[-1] >= width:
                cause = "has more cells than the header; a decimal comma needs quotes or semicolons"
                self._faults.error(f"{self.place}, row {number}", cause)
            self._numbers.append(number)
            self._cells.append(cells + [None] * (width - len(cells)))
            if len(self._cells) > most:
                raise InputError(f"{self.place}: has more rows than the limit of {most:,}")

    def __len__(self) -> int:
        return len(self._cells)

    def __contains__(self, column: str) -> bool:
        return column in self.headings

    def expect(self, required: Sequence[str], known: Collection[str]) -> None:
        """Report missing, repeated, misspelt and unused columns."""
        absent = [name for name in known if name not in self]
        explained = ""
        for k, (label, name) in enumerate(zip(self.labels, self.headings, strict=True)):
            if name in known:
                if self.headings.index(name) != k:
                    self.header_error(k, "appears twice")
            elif hint := suggestion(name, absent, MISSPELT):
                self.header_error(k, "is not a known column" + hint)
                explained += hint
            elif label or self.is_filled(k):
                place = f"{self.place}, column {quoted(label) if label else k + 1}"
                self._faults.warn(place, "is not used" + suggestion(name, known))
        for name in required:
            if name not in self and repr(name) not in explained:
                self._faults.error(
                    f"{self.place}, row {self._header_row}", f"has no column '{name}'"
                )
        self._numeric = [k for k, name in enumerate(self.headings) if name in known]

    def is_filled(self, column: int) -> bool:
        return any(text_of(cells[column]) for cells in self._cells)

    def header_error(self, column: int, cause: str) -> None:
        place = f"{self.place}, row {self._header_row}, column {quoted(self.labels[column])}"
        self._faults.error(place, cause)

    def error(self, row: int, column: str | int, cause: str) -> None:
        name = column if isinstance(column, str) else self.labels[column]
        self._faults.error(f"{self.place}, row {self._numbers[row]}, column {quoted(name)}", cause)

    def row_number(self, row: int) -> int:
        return self._numbers[row]

    def _column(self, column: str | int) -> list[Any]:
        if isinstance(column, str) and column not in self:
            return [None] * len(self)
        position = self.headings.index(column) if isinstance(column, str) else column
        return [cells[position] for cells in self._cells]

    def texts(self, column: str, blanks: bool = False) -> list[str]:
        """A column that names things, and so says nothing of the decimal mark."""
        self._numeric = [k for k in self._numeric if self.headings[k] != column]
        texts = [text_of(cell) for cell in self._column(column)]
        for row, text in enumerate(texts):
            if not text and column in self and not blanks:
                self.error(row, column, "is empty")
            elif len(text) > 200 or any(unicodedata.category(c) == "Cc" for c in text):
                self.error(
                    row,
                    column,
                    f"{quoted(text)} is over 200 characters, or has a control character",
                )
                texts[row] = text[:200]
        return texts

    def flags(self, column: str, default: bool) -> Array:
        words = [text_of(cell).casefold() for cell in self._column(column)]
        for row, word in enumerate(words):
            if word and word not in YES + NO:
                self.error(row, column, f"{quoted(word)} must be yes or no")
        return np.array([word in YES if word else default for word in words], bool)

    def numbers(self, column: str | int, rule: Number) -> Array:
        """Blank cells take the rule's default. Faulty ones are reported, and come back as NaN."""
        values = np.full(len(self), np.nan if rule.default is None else rule.default)
        if isinstance(column, str) and column not in self:
            return values
        if self._decimal is None:
            cells = (row[k] for row in self._cells for k in self._numeric)
            texts = (cell.strip() for cell in cells if isinstance(cell, str))
            self._decimal = numbers.decimal_mark(texts, self._delimiter)
        written = self._column(column)
        plain = None if rule.whole or rule.nonzero else numbers.parse_plain(written, self._decimal)
        if plain and not (rule.fault(min(plain)) or rule.fault(max(plain))):
            return np.array(plain)
        for row, cell in enumerate(written):
            text = text_of(cell)
            if not text:
                if rule.default is None:
                    self.error(row, column, "is empty")
                continue
            try:
                value = (
                    float(cell)
                    if type(cell) in (int, float)
                    else numbers.parse(text, self._decimal)
                )
                cause = rule.fault(value)
            except ValueError as error:
                cause = str(error)
            if cause:
                self.error(row, column, f"{quoted(text)} {cause}")
            values[row] = np.nan if cause else value
        return values


class Names:
    """The things that a column defines, to look others' references up in."""

    def __init__(self, names: Sequence[str], kind: str) -> None:
        self.names, self._kind = list(names), kind
        self._exact = {name: k for k, name in reversed(list(enumerate(names)))}
        self._loose: dict[str, int] = {}
        for name, k in self._exact.items():
            self._loose[_loosely(name)] = -1 if _loosely(name) in self._loose else k

    @staticmethod
    def define(table: Table, column: str, kind: str) -> "Names":
        names = Names(table.texts(column), kind)
        for row, name in enumerate(names.names):
            if name and (first := names.find(name)) != row:
                cause = f"{kind} {quoted(name)} is repeated from row {table.row_number(first)}"
                table.error(row, column, cause)
        return names

    def find(self, name: str) -> int:
        """-1 if unknown. Case, and 7 against 7.0, do not matter where only one name fits."""
        return self._exact[name] if name in self._exact else self._loose.get(_loosely(name), -1)

    def unknown(self, name: str) -> str:
        hint = suggestion(name, self.names, 0.8) if len(self.names) < 2000 else ""
        return f"{self._kind} {quoted(name)} is unknown{hint}"

    def look_up(self, table: Table, column: str) -> Array:
        texts = table.texts(column)
        found = np.array([self.find(text) for text in texts], int)
        for count, row in enumerate(np.flatnonzero(found < 0).tolist()):
            if texts[row] and any(self.names):
                brief = f"{self._kind} {quoted(texts[row])} is unknown"
                table.error(row, column, self.unknown(texts[row]) if count < 40 else brief)
        return found


def _loosely(name: str) -> str:
    return re.sub(r"^(\d+)[.,]0{1,2}$", r"\1", " ".join(name.casefold().split()))

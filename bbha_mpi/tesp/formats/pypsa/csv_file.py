"""One file of a PyPSA folder, in whatever encoding, delimiter and decimal mark it was saved."""

import math
from collections.abc import Collection
from pathlib import Path

import numpy as np

from bbha_mpi.errors import InputError
from bbha_mpi.problem.linear import Array
from bbha_mpi.tables import files, numbers, units
from bbha_mpi.tables.faults import Faults, quoted, suggestion
from bbha_mpi.tables.names import heading
from bbha_mpi.tables.opening import DELIMITERS
from bbha_mpi.tables.table import NO, YES

MISSPELT = 0.86  # likeness to an attribute. It is above that of `s_nom` to a line's `v_nom`
MOST_BYTES = 2**31
MISSING = ("", "nan")  # as pandas writes a number that is not given


class CsvFile:
    """Its first column labels the rows, whatever its heading. `columns` has the cells' text."""

    def __init__(self, path: Path, faults: Faults) -> None:
        self.path, self._faults = path, faults
        text = files.read_text(path, faults, limit=MOST_BYTES)
        first_line = next((line for line in text[:100_000].splitlines() if line.strip()), "")
        delimiter = max(DELIMITERS, key=first_line.count)
        every = files.text_rows(path, text, delimiter)
        rows = [(number, cells) for number, cells in every if _has_data(cells)]
        if not rows:
            raise InputError(f"{path}: is empty")
        self._header_row, self.labels = rows[0][0], [label.strip() for label in rows[0][1]]
        self._row_numbers, width = [number for number, _ in rows[1:]], len(self.labels)
        for number, cells in rows[1:]:
            if any(cells[width:]):
                cause = "has more cells than the header; a decimal comma needs quotes or semicolons"
                faults.error(f"{path}, row {number}", cause)
        padded = ((cells + [""] * width)[:width] for _, cells in rows[1:])
        self.columns = [list(cells) for cells in zip(*padded, strict=True)] or [[]] * width
        self._mark = numbers.decimal_mark((c for own in self.columns[1:] for c in own), delimiter)

    def __len__(self) -> int:
        return len(self._row_numbers)

    def error(self, row: int | None, column: int, cause: str) -> None:
        """No row is the header."""
        number = self._header_row if row is None else self._row_numbers[row]
        name = quoted(self.labels[column]) if self.labels[column] else column + 1
        self._faults.error(f"{self.path}, row {number}, column {name}", cause)

    def names(self) -> list[str]:
        names, first_rows = [name.strip() for name in self.columns[0]], dict[str, int]()
        for row, name in enumerate(names):
            if not name:
                self.error(row, 0, "is empty")
            elif (first := first_rows.setdefault(name, row)) != row:
                self.error(
                    row, 0, f"{quoted(name)} is repeated from row {self._row_numbers[first]}"
                )
        return names

    def attributes(self, known: Collection[str], inputs: Collection[str]) -> dict[str, int]:
        """The column of each, by its own spelling. Any other column keeps its heading."""
        found: dict[str, int] = {}
        for column, label in enumerate(self.labels[1:], 1):
            name = heading(label) if heading(label) in known else label
            if name in found:
                self.error(None, column, "appears twice")
            found |= {name: column} if name else {}
        absent = [name for name in inputs if name not in found]
        for name in found.keys() - set(known):
            if hint := suggestion(heading(units.split(name)[0]), absent, MISSPELT):
                self.error(None, found[name], f"is not one of PyPSA's columns{hint}")
        return found

    def numbers(self, column: int, may_be_blank: bool = True) -> Array:
        """NaN where a cell is blank."""
        if plain := numbers.parse_plain(self.columns[column], self._mark):
            return np.array(plain)
        values = np.full(len(self), np.nan)
        for row, text in enumerate(cell.strip() for cell in self.columns[column]):
            try:
                values[row] = self._number(text)
            except ValueError as cause:
                self.error(row, column, f"{quoted(text)} {cause}".removesuffix("; set 'decimal'"))
            if text.casefold() in MISSING and not may_be_blank:
                self.error(row, column, "is empty")
        return values

    def _number(self, text: str) -> float:
        if text.casefold() in MISSING:
            return math.nan
        return -math.inf if text.casefold() == "-inf" else numbers.parse(text, self._mark)

    def flags(self, column: int, default: bool) -> list[bool]:
        words = [cell.strip().casefold() for cell in self.columns[column]]
        for row, word in enumerate(words):
            if word and word not in YES + NO:
                self.error(row, column, f"{quoted(word)} must be true or false")
        return [word in YES if word else default for word in words]


def _has_data(cells: list[str]) -> bool:
    filled = [cell for cell in cells if cell.strip()]
    return bool(filled) and not (len(filled) == 1 and cells[0].startswith("#"))

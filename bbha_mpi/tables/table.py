"""A table with a header, whose columns are read by rule and whose faults name their cell."""

from collections.abc import Callable, Collection, Iterable, Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from bbha_mpi.problem.linear import Array
from bbha_mpi.tables import files, numbers, units
from bbha_mpi.tables.dialect import Dialect, Guess
from bbha_mpi.tables.faults import Faults, quoted
from bbha_mpi.tables.header import Header
from bbha_mpi.tables.layout import Layout
from bbha_mpi.tables.names import Names, is_one_line, is_total, means_none, text_of
from bbha_mpi.tables.numbers import Number
from bbha_mpi.tables.opening import Fetched, Held, open_table, too_long

YES, NO = ("1", "1.0", "yes", "y", "true", "x"), ("0", "0.0", "no", "n", "false")
MAX_CELLS = 120_000_000
LARGEST_SHARE = 2.0  # under a heading in per cent: a spreadsheet may save 50% as 0.5
NEVER_CALCULATED = "its formula was never calculated; open and save the workbook in a spreadsheet"


class Table:
    """`source` and `kind` are as for `open_table`."""

    def __init__(
        self,
        folder: Path,
        source: str | Held | Fetched,
        kind: str,
        layout: Layout,
        most_rows: int,
        dialect: Dialect,
        faults: Faults,
    ) -> None:
        self._dialect, self._faults = dialect, faults
        self.place, self._delimiter, header, rows = open_table(
            folder, source, kind, layout, most_rows, dialect.encoding, faults
        )
        self.header = Header(self.place, header, layout, faults)
        self._numbers: list[int] = []
        self._cells: list[list[Any]] = []
        self.skipped: list[int] = []  # the rows that have cells, but only blank ones
        self.empty_lines: list[int] = []
        most = min(most_rows, MAX_CELLS // len(header[1]))
        self._take(rows, most, keeps_blanks=isinstance(source, Held) and layout.timed)
        for number in self.skipped if isinstance(source, Held) else ():
            faults.warn(f"{self.place}, row {number}", "has no values, and is left out")
        if self._cells and self.header.take_units(self._cells[0]):
            self.warn(0, "is taken as the columns' units")
            del self._numbers[0], self._cells[0]
        self.header.check(self._cells)
        self._decimal: str | None = None
        self._parsed: dict[int, Array] = {}
        self._numeric = self.header.data_columns()

    def _take(self, rows: Iterator[files.Row], most: int, keeps_blanks: bool) -> None:
        """A blank line of a file is only layout, but a blank row of a DataFrame is a period."""
        width = len(self.header.labels)
        for number, cells in rows:
            filled = [k for k, cell in enumerate(cells) if cell is not None and str(cell).strip()]
            if not (filled or keeps_blanks):
                (self.skipped if cells else self.empty_lines).append(number)
                continue
            if filled == [0] and text_of(cells[0]).startswith("#"):
                continue
            if filled and filled[-1] >= width:
                cause = "has more cells than the header; a decimal comma needs quotes or semicolons"
                self.refuse_row(number, cause)
            self._numbers.append(number)
            self._cells.append(cells + [None] * (width - len(cells)))
            if len(self._cells) > most:
                raise too_long(self.place, most)

    def __len__(self) -> int:
        return len(self._numbers)

    def forget_cells(self) -> None:
        """Once every column has been read. It keeps its header and its rows' numbers."""
        self._cells, self._parsed = [], {}

    def __contains__(self, column: str) -> bool:
        return column in self.header.columns

    def refuse_totals(self, column: str, is_name: Callable[[str], bool] = lambda _: False) -> None:
        """One fault for such a row, which is then left out, in place of one for each cell."""
        for row, cell in reversed(list(enumerate(self._column(column)))):
            if is_total(text := text_of(cell)) and not is_name(text):
                self.error(row, column, f"{quoted(text)} looks like a row of totals; delete it")
                del self._numbers[row], self._cells[row]

    def cell_place(self, row: int, column: str | int) -> str:
        if isinstance(column, str) and column in self:
            column = self.header.columns.index(column)
        name = column if isinstance(column, str) else self.header.labels[column] or column + 1
        return f"{self.place}, row {self._numbers[row]}, column {quoted(name)}"

    def error(self, row: int, column: str | int, cause: str) -> None:
        self._faults.error(self.cell_place(row, column), cause)

    def report_to(self, faults: Faults) -> None:
        self._faults = faults

    def warn(self, row: int | None, cause: str) -> None:
        self._faults.warn(
            self.place + ("" if row is None else f", row {self._numbers[row]}"), cause
        )

    def refuse_row(self, number: int, cause: str) -> None:
        """Report a row by its number in the file."""
        self._faults.error(f"{self.place}, row {number}", cause)

    def row_number(self, row: int) -> int:
        return self._numbers[row]

    def _column(self, column: str | int) -> list[Any]:
        if isinstance(column, str) and column not in self:
            return [None] * len(self)
        position = self.header.columns.index(column) if isinstance(column, str) else column
        return [cells[position] for cells in self._cells]

    def cell(self, row: int, column: str) -> Any:
        """As its file or frame holds it."""
        return self._cells[row][self.header.columns.index(column)]

    def write_in(self, row: int, column: str, value: Any) -> None:
        """Set one cell. A column that the table lacks is added, with its other cells blank."""
        if column not in self:
            position = self.header.add(column)
            for cells in self._cells:
                cells.insert(position, None)
        self._cells[row][self.header.columns.index(column)] = value

    def texts(self, column: str, blanks: bool = False) -> list[str]:
        """A column that names things, and so says nothing of the decimal mark."""
        self._numeric = [k for k in self._numeric if self.header.columns[k] != column]
        cells = self._column(column)
        texts = [text_of(cell) for cell in cells]
        for row, text in enumerate(texts):
            if not text and column in self and not blanks:
                self.error(row, column, "is empty")
            elif isinstance(cells[row], files.Uncalculated) and text.startswith("="):
                self.error(row, column, f"{quoted(text)} has no value: {NEVER_CALCULATED}")
            elif len(text) > 200 or not is_one_line(text):
                cause = "is over 200 characters, or has a control character"
                self.error(row, column, f"{quoted(text)} {cause}")
                texts[row] = text[:200]
        return texts

    def labels(self, column: str, is_name: Callable[[str], bool] = lambda _: False) -> list[str]:
        """An optional column of names. A '-' or the like is from now on a blank, if no name."""
        texts = self.texts(column, blanks=True)
        for row, text in enumerate(texts):
            if means_none(text) and not is_name(text):
                texts[row] = self._cells[row][self.header.columns.index(column)] = ""
        return texts

    def blanks(self, column: str) -> Array:
        return np.array([not text_of(cell) for cell in self._column(column)], bool)

    def define(self, column: str, kind: str) -> Names:
        names = Names(self.texts(column), kind)
        for row, name in enumerate(names.names):
            if name and (first := names.find(name)) != row:
                cause = f"{kind} {quoted(name)} is repeated from row {self.row_number(first)}"
                self.error(row, column, cause)
        return names

    def look_up(self, column: str, names: Names, blanks: bool = False) -> Array:
        """-1 for a cell that is blank, or whose name is unknown."""
        texts = self.labels(column, names.__contains__) if blanks else self.texts(column)
        found = np.array([names.find(text) if text else -1 for text in texts], int)
        for count, row in enumerate(np.flatnonzero(found < 0).tolist()):
            if texts[row] and (blanks or any(names.names)):
                brief = f"{names.kind} {quoted(texts[row])} is unknown"
                self.error(row, column, names.unknown(texts[row]) if count < 40 else brief)
        return found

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
        column = self.header.columns.index(column) if isinstance(column, str) else column
        self._parsed[column] = self._read_numbers(column, rule, values)
        return self._parsed[column].copy()

    def as_read(self, skipped: Collection[str] = ()) -> dict[str, Array]:
        """By each column's own name, in its own unit. One that was not read as numbers is text."""
        header, columns = self.header, {}
        for k, label in enumerate(header.labels):
            texts = np.array([text_of(cell) for cell in self._column(k)], str)
            if (name := header.own_name(k) or label) and header.columns[k] not in skipped:
                parsed = self._parsed.get(k)
                columns[name] = texts if parsed is None else np.where(texts == "", np.nan, parsed)
        return columns

    def _read_numbers(self, column: int, rule: Number, values: Array) -> Array:
        written, mark = self._column(column), self._decimal_mark()
        if mark == "either":
            self._note_guess(column, written)
        scale = self._scale(column, rule)
        plain = None if rule.whole or rule.nonzero else numbers.parse_plain(written, mark)
        if plain and not (rule.fault(scale * min(plain)) or rule.fault(scale * max(plain))):
            return scale * np.array(plain)
        for row, cell in enumerate(written):
            if not (text := text_of(cell)):
                if rule.default is None:
                    self.error(row, column, "is empty")
                continue
            try:
                value = rule.rounded(self._parse(cell) * (1.0 if is_percentage(cell) else scale))
                cause = rule.fault(value)
            except ValueError as error:
                cause = f"{error}" + f": {NEVER_CALCULATED}" * isinstance(cell, files.Uncalculated)
            if cause:
                self.error(row, column, f"{quoted(text)} {cause}")
            values[row] = np.nan if cause else value
        return values

    def _parse(self, cell: Any) -> float:
        if type(cell) in (int, float, files.Percentage):
            return float(cell)
        return numbers.parse(text_of(cell), self._decimal_mark())

    def _decimal_mark(self) -> str:
        if self._decimal is None:
            cells = (row[k] for row in self._cells for k in self._numeric)
            texts = (cell.strip() for cell in cells if isinstance(cell, str))
            self._decimal = numbers.decimal_mark(texts, self._delimiter, self._dialect.decimal)
            if self._decimal == ",":
                self._dialect.comma_tables.setdefault(self._delimiter, self.place)
        return self._decimal

    def _note_guess(self, column: int, written: list[Any]) -> None:
        if self.place not in self._dialect.guesses:
            for row, cell in enumerate(written):
                if isinstance(cell, str) and "." in cell and numbers.is_ambiguous(cell.strip()):
                    guess = Guess(self.cell_place(row, column), self._delimiter, cell.strip())
                    self._dialect.guesses[self.place] = guess
                    return

    def _scale(self, column: int, rule: Number) -> float:
        """What turns the column's unit into the one wanted."""
        (unit, wanted), place = self.header.unit(column), self.header.place(column)
        scale = units.factor(unit, wanted) or 1.0
        if wanted.startswith(units.MONEY):
            return scale * self._dialect.exchange(unit, place, self._faults)
        if rule.whole and any(units.is_in(unit, kind) for kind in ("MW", "MWh")):
            self._faults.error(place, f"is in {quoted(unit)}, but must be a count")
        is_small_by_nature = rule.default == 0  # as a loss is
        if wanted == "shares" and scale != 1 and not is_small_by_nature:
            is_named = column in self.header.named.values()
            largest = self._largest_named if is_named else self._largest_bare([column])
            if 0 < largest <= min(rule.most + numbers.ROUND_OFF, LARGEST_SHARE):
                self._faults.warn(
                    place, "is in per cent, but so small that it is read as shares of 1"
                )
                return 1.0
        return scale

    @cached_property
    def _largest_named(self) -> float:
        """Of all the named columns in per cent, which were saved in one way."""
        header = self.header
        named = header.named.values()
        return self._largest_bare(k for k in named if units.factor(*header.unit(k)) != 1)

    def _largest_bare(self, columns: Iterable[int]) -> float:
        """The largest number there that has no per cent sign of its own."""
        cells = (cell for column in columns for cell in self._column(column))
        bare = (cell for cell in cells if text_of(cell) and not is_percentage(cell))
        try:
            return max(map(self._parse, bare), default=0.0)
        except ValueError:
            return 0.0


def is_percentage(cell: Any) -> bool:
    return isinstance(cell, files.Percentage) or text_of(cell).endswith("%")

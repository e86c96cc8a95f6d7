"""Changes rows of a MATPOWER file's matrices, and keeps the rest of its text as it is."""

import re

from bbha_mpi.tables.faults import Faults
from bbha_mpi.tables.files import decoded, read_bytes
from bbha_mpi.tesp.formats.mfile import Field, MFile

Cells = list[str]
LAST_STATEMENT = re.compile(r"\s*(end|endfunction|return)\s*;?\s*(%.*)?")
_CLOSING = re.compile(r"[^\]}]*[\]}]\s*;?\s*(%.*)?\s*")


class Editor:
    """`rows` has each matrix as it is to be. A row that is None is deleted.

    So is a matrix that loses all its rows.
    """

    def __init__(self, file: MFile) -> None:
        self._file, self._data = file, read_bytes(file.path)
        self._text = decoded(self._data, file.path, Faults(), "latin-1")
        self._lines = self._text.splitlines(keepends=True)
        self._newline = "\r\n" if "\r\n" in self._text else "\n"
        self._transposed: set[str] = set()
        self.rows: dict[str, list[Cells | None]] = {
            name: [list(cells) for _, cells in own.rows] for name, own in file.fields.items()
        }

    def transpose(self, name: str) -> None:
        """Take a list that is written as one row for a column."""
        self.rows[name] = [[cell] for cell in self._file.fields[name].rows[0][1]]
        self._transposed.add(name)

    def edited(self, comments: list[str]) -> bytes:
        """The `comments` go at its end."""
        lines, appended = list(self._lines), list[str]()
        for name, edited in self.rows.items():
            given, rows = self._file.fields[name], edited
            if name in self._transposed:
                rows = [[cells[0] for cells in edited if cells]]
            if rows == [cells for _, cells in given.rows]:
                continue
            if not any(rows) and self._has_its_own_lines(name, given):
                for number in filter(
                    None, [given.names_line, *range(given.line, given.last_line + 1)]
                ):
                    lines[number - 1] = ""
            elif self._has_a_line_for_each_row(given):
                self._edit_in_place(lines, given, rows)
            else:
                appended += self._assigned_again(name, given, rows)
        appended += [f"% {text}{self._newline}" for text in comments]
        return self._encoded(self._with_ending(lines, appended))

    def _has_its_own_lines(self, name: str, given: Field) -> bool:
        """Whether no other statement shares its lines, or goes on to change it."""
        first, last = (self._lines[number - 1] for number in (given.line, given.last_line))
        is_alone = re.match(rf"\s*\w+\.{name}\b", first) and _CLOSING.fullmatch(last)
        return bool(is_alone) and not given.is_calculated

    def _has_a_line_for_each_row(self, given: Field) -> bool:
        numbers = [given.line, *(number for number, _ in given.rows), given.last_line]
        is_continued = any("..." in line for line in self._lines[given.line - 1 : given.last_line])
        return len(set(numbers)) == len(numbers) and not (given.is_calculated or is_continued)

    def _row(self, cells: Cells, comment: str = "") -> str:
        return "\t" + "\t".join(cells) + ";" + f" %{comment}" * bool(comment) + self._newline

    def _edit_in_place(self, lines: list[str], given: Field, rows: list[Cells | None]) -> None:
        for (number, before), cells in zip(given.rows, rows, strict=False):
            if cells != before:
                comment = lines[number - 1].rstrip().partition("%")[2]
                lines[number - 1] = "" if cells is None else self._row(cells, comment)
        added = "".join(self._row(cells) for cells in rows[len(given.rows) :] if cells)
        lines[given.last_line - 1] = added + lines[given.last_line - 1]

    def _assigned_again(self, name: str, given: Field, rows: list[Cells | None]) -> list[str]:
        """After all else, so that no conversion of units is made twice."""
        assigned = re.search(rf"(\w+)\.{name}\b", self._lines[given.line - 1])
        opening, closing = ("{", "}") if given.is_cell_array else ("[", "]")
        lines = ["\t".join(["%column_names%", *given.names]) + self._newline] * bool(given.names)
        lines.append(f"{assigned[1] if assigned else 'mpc'}.{name} = {opening}{self._newline}")
        return [
            *lines,
            *(self._row(cells) for cells in rows if cells),
            f"{closing};{self._newline}",
        ]

    def _with_ending(self, lines: list[str], appended: list[str]) -> str:
        """Those go in front of any statements that end the function."""
        end = len(lines)
        for number in reversed(range(len(lines))):
            text = lines[number].strip()
            if LAST_STATEMENT.fullmatch(text):
                end = number
            elif text and not text.startswith("%"):
                break
        before = "".join(lines[:end])
        before += self._newline * bool(appended and not before.endswith(("\n", "\r")))
        return before + "".join(appended + lines[end:])

    def _encoded(self, text: str) -> bytes:
        is_latin = self._data.decode("latin-1") == self._text and not self._data.isascii()
        return text.encode("latin-1" if is_latin else "utf-8", "replace")

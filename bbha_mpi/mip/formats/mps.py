"""Reads MPS, free or fixed, where names have no spaces."""

import re
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np

from bbha_mpi.errors import InputError
from bbha_mpi.mip.formats import plain_lines
from bbha_mpi.mip.formats.draft import OBJECTIVE, Draft
from bbha_mpi.mip.formats.text import LineFault, number, opened
from bbha_mpi.mip.model import LARGEST_ENTRY, Mip
from bbha_mpi.problem.linear import INF, Array
from bbha_mpi.tables.faults import Faults, quoted, suggestion
from bbha_mpi.tables.spread import Spread, here

FREE = -2  # in place of a row: one of kind N that is not the objective
SENSES = {
    **dict.fromkeys(("MAX", "MAXIMIZE", "MAXIMISE", "MAXIMUM"), True),
    **dict.fromkeys(("MIN", "MINIMIZE", "MINIMISE", "MINIMUM"), False),
}
NONLINEAR = (
    *("QUADOBJ", "QMATRIX", "QSECTION", "QCMATRIX", "CSECTION", "SOS", "SETS", "INDICATORS"),
    *("GENCONS", "PWLOBJ", "PWLNAM", "PWLCON"),
)
GIVEN = "the line's value"
BOUNDS: dict[str, tuple[float | str | None, ...]] = {  # the lower and upper bound that each sets
    "LO": (GIVEN, None), "LI": (GIVEN, None), "UP": (None, GIVEN), "UI": (None, GIVEN),
    "FX": (GIVEN, GIVEN), "FR": (-INF, INF), "MI": (-INF, None), "PL": (None, INF), "BV": (0, 1),
}  # fmt: skip
_PULP_SENSE = re.compile(r"\*\s*SENSE\s*:\s*(\w+)", re.I)
_SPACES = "; names may not hold spaces"


class MpsFile:
    """`rows` numbers the constraints, and marks the others. `sets` names each section's vector."""

    def __init__(self, path: Path, faults: Faults, spread: Spread = here) -> None:
        self._draft, self._spread = Draft(path, faults), spread
        self.rows: dict[str, int] = {}
        self.kinds: list[str] = []
        self.sets: dict[str, str] = {}
        self._objective = self._section = ""
        self._vectors: dict[str, dict[int, float]] = {"RHS": {}, "RANGES": {}}
        self._in_integers = False
        self._column, self._column_rows = "", set[int]()
        self._readers: dict[str, Callable[[list[str]], None]] = {
            **dict.fromkeys(("ROWS", "LAZYCONS", "USERCUTS"), self._row),
            **dict.fromkeys(("OBJSENSE", "OBJSEN", "OBJSENS"), self._sense),
            **dict.fromkeys(self._vectors, self._vector),
            **dict.fromkeys(NONLINEAR, self._refuse),
            "OBJNAME": self._name_objective,
            "COLUMNS": self._entries,
            "BOUNDS": self._bound,
            "NAME": self._stray,
            "ENDATA": self._stray,
        }
        self._read(path)
        self.rhs, self._ranges = np.zeros(len(self.kinds)), np.full(len(self.kinds), np.nan)
        self._draft.offset = 0.0 - self._vectors["RHS"].pop(OBJECTIVE, 0.0)
        for values, given in zip((self.rhs, self._ranges), self._vectors.values(), strict=True):
            values[list(given)] = list(given.values())

    def row_bounds(self, rhs: Array) -> tuple[Array, Array]:
        kinds, ranges = np.array(self.kinds, "U1"), self._ranges
        width = np.where(np.isnan(ranges), np.where(kinds == "E", 0.0, INF), np.abs(ranges))
        below = (kinds == "L") | ((kinds == "E") & (ranges < 0))
        other = np.where(below, -width, width) + np.where(width < INF, rhs, 0.0)
        return np.where(below, other, rhs), np.where(below, rhs, other)

    def mip(self) -> Mip:
        draft = self._draft
        binaries = list(draft.integers - draft.lower.keys() - draft.upper.keys())
        draft.upper |= dict.fromkeys(binaries, 1.0)
        draft.warn(binaries, "an integer with no bound is taken to be binary; solvers differ")
        return draft.mip(*self.row_bounds(self.rhs))

    def _read(self, path: Path) -> None:
        read: Callable[[list[str]], None] = self._stray
        readers, fault = self._readers, None
        for count, line in (lines := self._lines(opened(path).read())):
            words = line.split()
            try:
                if not words or words[0][0] == "*":
                    self._comment(line)
                elif words[0].upper() in readers and self._is_header(line, words):
                    read = self._open(words)
                elif len(words) == 1 and not line[0].isspace() and read != self._sense:
                    hint = suggestion(words[0].upper(), readers)
                    raise LineFault(f"{quoted(words[0])} is not a section of an MPS file{hint}")
                else:
                    read(words)
            except LineFault as cause:
                fault = f"{path}, line {count}: {cause}"
                break
        ended = self._section == "ENDATA"
        if fault and (ended or next(lines, None)):
            raise InputError(fault)
        if not ended:
            raise InputError(
                fault + "; the file may be cut short"
                if fault
                else f"{path}: does not end with ENDATA; it is cut short, or is not an MPS file"
            )

    def _lines(self, text: str) -> Iterator[tuple[int, str]]:
        """Each line and its number, but for those that can be read in bulk, which this does."""
        count, start, section = 0, 0, ""
        while start < len(text):
            stop = text.find("\n", start) + 1 or len(text)
            count += 1
            yield count, text[start:stop]
            start = stop
            if self._section == section:
                continue
            section = self._section
            for piece, take in self._pieces(text, start):
                if not take():
                    yield from enumerate(piece[:-1].split("\n"), count + 1)
                count, start = count + piece.count("\n"), start + len(piece)

    def _pieces(self, text: str, start: int) -> list[tuple[str, Callable[[], bool]]]:
        """Of a section that has just begun, each with a way to take it whole that may decline."""
        if self._section not in ("ROWS", "COLUMNS"):
            return []
        pieces = plain_lines.indented_pieces(text, start)
        if self._section == "ROWS":
            return [(piece, partial(self._take_rows, piece)) for piece in pieces]
        found = self._spread(partial(plain_lines.entries, self.rows), pieces)
        return [(p, partial(self._take_entries, e)) for p, e in zip(pieces, found, strict=True)]

    def _take_rows(self, piece: str) -> bool:
        if self._section != "ROWS" or (found := plain_lines.constraints(piece)) is None:
            return False
        kinds, names = found
        rows = dict(zip(names, range(len(self.kinds), len(self.kinds) + len(names)), strict=True))
        if len(rows) < len(names) or not self.rows.keys().isdisjoint(names):
            return False
        self.rows |= rows
        self.kinds += kinds
        return True

    def _take_entries(self, found: plain_lines.Entries | None) -> bool:
        draft = self._draft
        if self._section != "COLUMNS" or found is None or (found.rows == FREE).any():
            return False
        goes_on = found.names[0] == self._column  # from the last piece
        new_names, first_rows = found.names[goes_on:], found.rows[: found.counts[0]].tolist()
        if (
            (self._objective and self.rows.get(self._objective) != OBJECTIVE)
            or not draft.columns.keys().isdisjoint(new_names)
            or (goes_on and not self._column_rows.isdisjoint(first_rows))
        ):
            return False
        new = range(len(draft.columns), len(draft.columns) + len(new_names))
        draft.columns.update(zip(new_names, new, strict=True))
        draft.integers.update(new if self._in_integers else ())
        columns = np.repeat(np.arange(new.start - goes_on, new.stop), found.counts)
        draft.add_all(found.rows, columns, found.values)
        if new_names:
            self._column, self._column_rows = new_names[-1], set()
        self._column_rows.update(found.rows[-found.counts[-1] :].tolist())
        return True

    @staticmethod
    def _is_header(line: str, words: list[str]) -> bool:
        """In free MPS a line of data may start in the first column, and RHS is a usual name."""
        return len(words) == 1 or (
            not line[0].isspace() and (len(words) == 2 or words[0].upper() == "NAME")
        )

    def _open(self, words: list[str]) -> Callable[[list[str]], None]:
        if self._section == "ENDATA":
            self._stray(words)
        self._section = words[0].upper()
        read = self._readers[self._section]
        if self._section.startswith("OBJ") and words[1:]:
            read(words[1:])
        return read

    def _comment(self, line: str) -> None:
        """PuLP states the sense only so."""
        if (match := _PULP_SENSE.match(line)) and not self.rows:
            self._sense([match[1]])

    def _stray(self, words: list[str]) -> None:
        where = "follows ENDATA" if self._section == "ENDATA" else "is in no section"
        raise LineFault(f"{quoted(' '.join(words))} {where}")

    def _refuse(self, _: list[str]) -> None:
        raise LineFault(f"has a {self._section} section; only linear rows and costs are solved")

    def _sense(self, words: list[str]) -> None:
        if len(words) > 1 or words[0].upper() not in SENSES:
            raise LineFault(f"the sense {quoted(' '.join(words))} is neither MAX nor MIN")
        self._draft.maximize = SENSES[words[0].upper()]

    def _name_objective(self, words: list[str]) -> None:
        if self.rows:
            raise LineFault("OBJNAME must come before ROWS")
        self._objective = words[0]

    def _row(self, words: list[str]) -> None:
        if len(words) > 2 and words[2][0] == "$":
            del words[2:]
        if len(words) != 2 or (kind := words[0].upper()) not in ("N", "L", "G", "E"):
            raise LineFault(f"{quoted(' '.join(words))} is not N, L, G or E and a name{_SPACES}")
        if (name := words[1]) in self.rows:
            raise LineFault(f"row {quoted(name)} is repeated")
        if kind == "N":
            self._objective = self._objective or name
            self.rows[name] = OBJECTIVE if name == self._objective else FREE
        else:
            self.rows[name] = len(self.kinds)
            self.kinds.append(kind)

    def _pairs(self, words: list[str], first: int) -> Iterator[tuple[str, int, float]]:
        """Each row's name and number, and its value. A dollar sign may begin a comment."""
        for k in range(first, max(len(words), first + 1), 2):
            if k > first and words[k][0] == "$" and words[k] not in self.rows:
                return
            if k + 1 >= len(words):
                raise LineFault(f"{quoted(' '.join(words))} lacks a row or a number{_SPACES}")
            if (row := self.rows.get(words[k])) is None:
                raise LineFault(f"row {quoted(words[k])} is not in ROWS")
            yield words[k], row, number(words[k + 1])

    def _entries(self, words: list[str]) -> None:
        draft = self._draft
        if len(words) == 3 and words[1].upper() == "'MARKER'":
            if (marker := words[2].upper()) not in ("'INTORG'", "'INTEND'"):
                raise LineFault(f"the marker {words[2]} is neither 'INTORG' nor 'INTEND'")
            self._in_integers = marker == "'INTORG'"
            return
        if words[0] != self._column:
            if self._objective and self.rows.get(self._objective) != OBJECTIVE:
                raise LineFault(f"the objective {quoted(self._objective)} is not a row of kind N")
            if words[0] in draft.columns:
                raise LineFault(f"column {quoted(words[0])} comes again, after another")
            self._column, self._column_rows = words[0], set()
            if self._in_integers:
                draft.integers.add(len(draft.columns))
        column = draft.column(words[0])
        for name, row, value in self._pairs(words, 1):
            if row in self._column_rows:
                raise LineFault(f"column {quoted(words[0])} has row {quoted(name)} twice")
            if row != FREE:
                self._column_rows.add(row)
                draft.add(row, column, value)

    def _one_set(self, name: str) -> None:
        if (first := self.sets.setdefault(self._section, name)) != name:
            raise LineFault(
                f"{quoted(name)} is a second set of {self._section}, after {quoted(first)}. Some "
                "solvers merge them and some ignore it: keep one"
            )

    def _vector(self, words: list[str]) -> None:
        values = self._vectors[self._section]
        named = len(words) % 2 == 1 or words[0] not in self.rows
        if named:
            self._one_set(words[0])
        for name, row, value in self._pairs(words, named):
            if row == FREE or (row == OBJECTIVE and self._section == "RANGES"):
                continue
            if row == OBJECTIVE and abs(value) >= LARGEST_ENTRY:
                raise LineFault(f"the objective's constant is past the limit of {LARGEST_ENTRY:g}")
            if values.setdefault(row, value) != value:
                raise LineFault(f"row {quoted(name)} already has {values[row]:g} here")

    def _bound(self, words: list[str]) -> None:
        draft, kind = self._draft, words[0].upper()
        if kind in ("SC", "SI"):
            raise LineFault("a semi-continuous variable is not solved; model it with a binary")
        if kind not in BOUNDS:
            raise LineFault(f"{quoted(words[0])} is not a kind of bound")
        valued = GIVEN in BOUNDS[kind]
        del words[next((k for k in range(3, len(words)) if words[k][0] == "$"), len(words)) :]
        named = len(words) > 3 or (len(words) == 3 and not valued and words[2] in draft.columns)
        named |= len(words) == 3 and words[1] not in draft.columns
        if not 2 + named + valued <= len(words) <= 3 + named:
            raise LineFault(f"{quoted(' '.join(words))} lacks a column or a number{_SPACES}")
        if named:
            self._one_set(words[1])
        if (column := draft.columns.get(name := words[1 + named])) is None:
            raise LineFault(f"column {quoted(name)} has a bound, but is not in COLUMNS")
        given = number(words[2 + named]) if len(words) > 2 + named else 0.0
        for bounds, side in zip((draft.lower, draft.upper), BOUNDS[kind], strict=True):
            value = given if isinstance(side, str) else side
            if value is not None and bounds.setdefault(column, value) != value:
                raise LineFault(f"column {quoted(name)} already has the bound {bounds[column]:g}")
        if kind in ("BV", "LI", "UI"):
            draft.integers.add(column)

"""Reads the assignments of a MATPOWER case file. It is parsed, never run."""

import hashlib
import re
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from bbha_mpi.errors import InputError
from bbha_mpi.problem.linear import Array
from bbha_mpi.tables.faults import Faults, quoted
from bbha_mpi.tables.files import read_text
from bbha_mpi.tesp.formats import arithmetic
from bbha_mpi.tesp.formats.arithmetic import Arithmetic, NotArithmetic

_ASSIGNMENT = re.compile(r"\w+\.([\w.]+)\s*=\s*(.*)")
_CODE = re.compile(r"(?:[^%#'\"]|'[^']*'|\"[^\"]*\"|['\"])*")
_TEXT = re.compile(r"'((?:[^']|'')*)'|\"([^\"]*)\"")
_HOLE = "\0"  # stands for a text in quotes while its line is split
_HARMLESS = re.compile(r"(function\b.*|end|endfunction|return)\s*;?")


def _numbered(names: str, first: int = 1) -> dict[str, float]:
    return {name: first + k for k, name in enumerate(names.split())}


# What MATPOWER's idx functions return, in order.
INDICES = {
    "idx_bus": _numbered("PQ PV REF NONE")
    | _numbered("BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN")
    | _numbered("LAM_P LAM_Q MU_VMAX MU_VMIN", 14),
    "idx_brch": _numbered("F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS")
    | _numbered("PF QF PT QT MU_SF MU_ST", 14)
    | _numbered("ANGMIN ANGMAX", 12)
    | _numbered("MU_ANGMIN MU_ANGMAX", 20),
    "idx_gen": _numbered("GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN")
    | _numbered("MU_PMAX MU_PMIN MU_QMAX MU_QMIN", 22)
    | _numbered("PC1 PC2 QC1MIN QC1MAX QC2MIN QC2MAX RAMP_AGC RAMP_10 RAMP_30 RAMP_Q APF", 11),
}


@dataclass
class Field:
    """The text of one assignment, as rows with their line numbers."""

    line: int
    names: list[str]  # from a `%column_names%` comment, as PowerModels writes them
    rows: list[tuple[int, list[str]]] = field(default_factory=list)
    texts: list[str] = field(default_factory=list)  # what it holds in quotes
    last_line: int = 0  # which closes its bracket
    names_line: int = 0  # of that comment
    is_cell_array: bool = False  # whether its brackets are braces
    is_calculated: bool = False  # whether a later statement has changed its cells


@dataclass(frozen=True)
class Matrix:
    place: str
    lines: Array
    columns: dict[str, Array]

    def __getitem__(self, name: str) -> Array:
        return self.columns[name]

    def where(self, keep: Array) -> "Matrix":
        return Matrix(self.place, self.lines[keep], {k: v[keep] for k, v in self.columns.items()})

    def report(self, faults: Faults, bad: Array, column: str, cause: str) -> None:
        for row in np.flatnonzero(bad):
            faults.error(
                f"{self.place}, line {self.lines[row]}, column {column}",
                f"{self[column][row]:g} {cause}",
            )


class MFile:
    def __init__(self, path: Path, faults: Faults) -> None:
        self.path, self._faults = path, faults
        self.fields: dict[str, Field] = {}
        self._variables: dict[str, float] = {}
        self._arithmetic = Arithmetic(self._variables, self._look_up)
        self._names: list[str] = []
        self._names_line = 0
        self._open: Field | None = None  # a matrix whose bracket is not yet closed
        carried, comments = "", 0
        for number, line in enumerate(read_text(path, faults, "latin-1").splitlines(), 1):
            if line.strip() in ("%{", "%}") or comments:
                comments += {"%{": 1, "%}": -1 if comments else 0}.get(line.strip(), 0)
                continue
            if line.lstrip().startswith("%column_names%"):
                self._names = line.replace("%column_names%", "").split()
                self._names_line = number
            commented = "%" in line or "#" in line
            code = carried + (_CODE.findall(line)[0] if commented else line).strip()
            code, continued, _ = code.partition("...") if "'" not in code else (code, "", "")
            carried = code + " " if continued else ""
            while code and not continued:
                code = (
                    self._rows(self._open, number, code) if self._open else self._step(number, code)
                )
        if self._open:
            raise InputError(f"{path}, line {self._open.line}: this matrix is never closed")

    def _step(self, number: int, code: str) -> str:
        """Take the statement at the front of `code`, and give the rest."""
        if _HARMLESS.fullmatch(code):
            return ""
        statement, _, rest = code.partition(";")
        try:
            if not (match := _ASSIGNMENT.fullmatch(code)):
                self._calculate(statement.strip())
            elif match[2].startswith(("[", "{")):
                self._open = self.fields[match[1]] = Field(number, self._names)
                self._open.names_line = self._names_line if self._names else 0
                self._open.is_cell_array = match[2].startswith("{")
                self._names, rest = [], match[2][1:]
            elif text := _TEXT.match(match[2]):
                self.fields[match[1]] = Field(number, [], [(number, [text[0][1:-1]])])
                rest = match[2][text.end() :].lstrip("; \t")
            else:
                value = self._scalar_text(statement.partition("=")[2].strip(), match[1])
                self.fields[match[1]] = Field(number, [], [(number, [value])])
        except NotArithmetic:
            raise InputError(
                f"{self.path}, line {number}: {quoted(code)} is not plain MATPOWER version 2 data. "
                "If the file holds code, load it in MATPOWER and write it out with savecase"
            ) from None
        return rest.strip()

    def _scalar_text(self, text: str, name: str) -> str:
        """A field that is already known may not be replaced by something that is not."""
        try:
            return f"{self._arithmetic.scalar(text):.17g}"
        except NotArithmetic:
            if name in self.fields:
                raise
            return text

    def _rows(self, matrix: Field, number: int, code: str) -> str:
        texts = [match[0] for match in _TEXT.finditer(code)]
        body, *rest = re.split(r"[\]}]", _TEXT.sub(_HOLE, code) if texts else code, maxsplit=1)
        rows = [row.replace(",", " ").split() for row in body.split(";")]
        if texts:
            matrix.texts += [t[1:-1].replace("''", "'") for t in texts[: body.count(_HOLE)]]
            filling = iter(texts)
            for cells in (*rows, rest):
                cells[:] = [re.sub(_HOLE, lambda _: next(filling), cell) for cell in cells]
        matrix.rows += [(number, cells) for cells in rows if cells]
        self._open, matrix.last_line = None if rest else matrix, number
        return rest[0].lstrip("; \t") if rest else ""

    def _calculate(self, statement: str) -> None:
        """Such as the conversions from kW and ohms that distribution cases end with."""
        target, _, expression = (part.strip() for part in statement.partition("="))
        if statement == "define_constants":
            for indices in INDICES.values():
                self._variables |= indices
        elif expression in INDICES and target.startswith("["):
            names = re.findall(r"\w+|~", target)
            self._variables |= zip(names, INDICES[expression].values(), strict=False)
        elif target.isidentifier() and target != "mpc":
            self._variables[target] = self._arithmetic.scalar(expression)
        else:
            name, *places = self._arithmetic.cells(arithmetic.parse(target))
            rows, columns = self._places(name, *places)
            self.fields[name].is_calculated = True
            values = self._arithmetic.value(arithmetic.parse(expression))
            shape = (len(rows), len(columns))
            if values.size != 1 and np.atleast_2d(values).shape != shape:
                raise NotArithmetic
            for cells, new in zip(rows, np.broadcast_to(values, shape).tolist(), strict=True):
                for column, value in zip(columns, new, strict=True):
                    cells[column] = repr(value)

    def _places(
        self, name: str, rows: Array | None, columns: Array | None
    ) -> tuple[list[list[str]], list[int]]:
        every = [cells for _, cells in self.fields.get(name, Field(0, [])).rows]
        width = min(map(len, every), default=0)
        rows = np.arange(len(every)) if rows is None else rows - 1
        columns = np.arange(width) if columns is None else columns - 1
        if not every or (rows >= len(every)).any() or (columns >= width).any():
            raise NotArithmetic
        return [every[row] for row in rows], columns.tolist()

    def _look_up(self, name: str, rows: Array | None, columns: Array | None) -> Array:
        chosen, places = self._places(name, rows, columns)
        return np.array([[self.value(cells[k]) for k in places] for cells in chosen])

    def value(self, text: str) -> float:
        """NaN if it is no number. A cell may hold a sum with no spaces in it."""
        try:
            return float(text)
        except ValueError:
            try:
                return Arithmetic({}, _nothing).scalar(text)
            except NotArithmetic:
                return np.nan

    def fingerprint(self) -> str:
        """Of its network's numbers, however they are laid out."""
        names = ("baseMVA", "bus", "gen", "branch", "ne_branch", "dcline")
        fields = (self.fields.get(name, Field(0, [])) for name in names)
        values = [[[self.value(k) + 0.0 for k in cells] for _, cells in f.rows] for f in fields]
        return f"matpower:{hashlib.sha256(repr(values).encode()).hexdigest()[:32]}"

    def scalar(self, name: str) -> str | None:
        rows = self.fields[name].rows if name in self.fields else []
        return rows[0][1][0] if rows else None

    def matrix(self, name: str, layout: str, used: dict[str, float | None]) -> Matrix:
        """The `used` columns. One whose default is None must be there."""
        given = self.fields.get(name, Field(0, []))
        names = given.names if given.names and name == "ne_branch" else layout.split()
        place = f"{self.path}, mpc.{name}"
        width = len(given.rows[0][1]) if given.rows else len(names)
        for column, default in used.items():
            if default is None and column not in names[:width]:
                raise InputError(f"{place}, line {given.line}: has no column {column}")
        rows = [(line, cells) for line, cells in given.rows if len(cells) == width]
        for line, cells in given.rows:
            if len(cells) != width:
                self._faults.error(
                    f"{place}, line {line}",
                    f"has {len(cells)} values, where the first row has {width}",
                )
        columns = {}
        for column, default in used.items():
            if column in names[:width]:
                k = names.index(column)
                columns[column] = np.array(
                    [self._number(place, line, column, cells[k]) for line, cells in rows]
                )
            else:
                columns[column] = np.full(len(rows), default)
        return Matrix(place, np.array([line for line, _ in rows], int), columns)

    def _number(self, place: str, line: int, column: str, text: str) -> float:
        value = self.value(text)
        limit = column in ("rate_a", "pmax", "pmin", "angmin", "angmax")
        if np.isnan(value) or (abs(value) > 1e13 and not limit):
            self._faults.error(
                f"{place}, line {line}, column {column}", f"{quoted(text)} is not a finite number"
            )
        return value


def _nothing(*_: object) -> Array:
    raise NotArithmetic

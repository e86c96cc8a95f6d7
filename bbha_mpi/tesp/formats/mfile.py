"""Reads the assignments of a MATPOWER case file. It is parsed, never run."""

import re
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from bbha_mpi.errors import InputError
from bbha_mpi.problem.linear import Array
from bbha_mpi.tables.faults import Faults, quoted
from bbha_mpi.tables.files import read_text

_ASSIGNMENT = re.compile(r"\w+\.([\w.]+)\s*=\s*(.*)")
_CODE = re.compile(r"(?:[^%#'\"]|'[^']*'|\"[^\"]*\"|['\"])*")
_HARMLESS = re.compile(r"(function\b.*|end|endfunction|return|define_constants)\s*;?")


@dataclass
class Field:
    """The text of one assignment, as rows with their line numbers."""

    line: int
    names: list[str]  # from a `%column_names%` comment, as PowerModels writes them
    rows: list[tuple[int, list[str]]] = field(default_factory=list)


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
        names: list[str] = []
        current, carried, comments = None, "", 0
        for number, line in enumerate(read_text(path, faults, "latin-1").splitlines(), 1):
            if line.strip() in ("%{", "%}") or comments:
                comments += {"%{": 1, "%}": -1 if comments else 0}.get(line.strip(), 0)
                continue
            if line.lstrip().startswith("%column_names%"):
                names = line.replace("%column_names%", "").split()
            code = (
                carried
                + (line if "%" not in line and "#" not in line else _CODE.findall(line)[0]).strip()
            )
            code, continued, _ = code.partition("...") if "'" not in code else (code, "", "")
            carried = code + " " if continued else ""
            while code and not continued:
                if current is None:
                    if _HARMLESS.fullmatch(code):
                        break
                    if not (match := _ASSIGNMENT.fullmatch(code)):
                        raise self._not_data(number, code)
                    current = self.fields[match[1]] = Field(number, names)
                    names, code = [], match[2]
                    if not code.startswith(("[", "{")):
                        value, _, code = (
                            code.partition(";") if "'" not in code else (code.rstrip(";"), "", "")
                        )
                        current.rows.append((number, [value.strip().strip("'\"")]))
                        current, code = None, code.strip()
                        continue
                    code = code[1:]
                body, *rest = re.split(r"[\]}]", re.sub(r"'[^']*'", "text", code), maxsplit=1)
                current.rows += [
                    (number, cells)
                    for row in body.split(";")
                    if (cells := row.replace(",", " ").split())
                ]
                current, code = (None, rest[0].lstrip("; \t")) if rest else (current, "")
        if current is not None:
            raise InputError(f"{path}, line {current.line}: this matrix is never closed")

    def _not_data(self, number: int, code: str) -> InputError:
        return InputError(
            f"{self.path}, line {number}: {quoted(code)} is not plain MATPOWER version 2 data. If "
            "the file holds code, load it in MATPOWER and write it out with savecase"
        )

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
        try:
            value = float(text)
        except ValueError:
            value = np.nan
        limit = column in ("rate_a", "pmax", "pmin", "angmin", "angmax")
        if np.isnan(value) or (abs(value) > 1e13 and not limit):
            self._faults.error(
                f"{place}, line {line}, column {column}", f"{quoted(text)} is not a finite number"
            )
        return value

"""A model as a reader gathers it, with the checks that every format needs."""

from array import array
from pathlib import Path

import numpy as np
import scipy.sparse as sp

from bbha_mpi.errors import InputError
from bbha_mpi.mip.formats.text import LineFault
from bbha_mpi.mip.model import LARGEST_ENTRY, Mip
from bbha_mpi.problem.linear import INF, Array
from bbha_mpi.tables.faults import Faults, quoted

OBJECTIVE = -1  # in place of a row


class Draft:
    """`lower` and `upper` hold the bounds that the file gives, by column."""

    def __init__(self, path: Path, faults: Faults) -> None:
        self.path, self._faults = path, faults
        self.columns: dict[str, int] = {}
        self.integers: set[int] = set()
        self.lower: dict[int, float] = {}
        self.upper: dict[int, float] = {}
        self.maximize, self.offset = False, 0.0
        self._rows, self._columns, self._values = array("i"), array("i"), array("d")

    def column(self, name: str) -> int:
        return self.columns.setdefault(name, len(self.columns))

    def add(self, row: int, column: int, value: float) -> None:
        """Entries in the same place add up."""
        if not -LARGEST_ENTRY < value < LARGEST_ENTRY:
            raise LineFault(f"the coefficient {value:g} is past the limit of {LARGEST_ENTRY:g}")
        self._rows.append(row)
        self._columns.append(column)
        self._values.append(value)

    def add_all(self, rows: Array, columns: Array, values: Array) -> None:
        """They have been checked against the limit."""
        self._rows.frombytes(rows.astype(np.intc).tobytes())
        self._columns.frombytes(columns.astype(np.intc).tobytes())
        self._values.frombytes(values.tobytes())

    def place(self, columns: list[int]) -> str:
        more = f" and {len(columns) - 1:,} more" * (len(columns) > 1)
        return f"{self.path}, variable {quoted(list(self.columns)[min(columns)])}{more}"

    def warn(self, columns: list[int], cause: str) -> None:
        if columns:
            self._faults.warn(self.place(columns), cause)

    def mip(self, row_lower: Array, row_upper: Array) -> Mip:
        if negative := [k for k, most in self.upper.items() if most < 0 and k not in self.lower]:
            raise InputError(
                f"{self.place(negative)}: has a negative upper bound and no lower one, which some "
                "solvers take for 0 and others for none; give a lower bound"
            )
        size = len(self.columns)
        lower, upper, integer = np.zeros(size), np.full(size, INF), np.zeros(size, bool)
        lower[list(self.lower)] = list(self.lower.values())
        upper[list(self.upper)] = list(self.upper.values())
        integer[list(self.integers)] = True
        places = (np.array(self._rows) - OBJECTIVE, np.array(self._columns))
        matrix = sp.csr_array((np.array(self._values), places), shape=(len(row_lower) + 1, size))
        return Mip(
            cost=matrix[[0]].toarray()[0],
            matrix=matrix[1:],
            row_lower=row_lower,
            row_upper=row_upper,
            lower=lower,
            upper=upper,
            integer=integer,
            maximize=self.maximize,
            offset=self.offset,
            names=list(self.columns),
        )

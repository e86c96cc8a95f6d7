"""Linear models, and a builder that assembles them from named blocks."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike, NDArray

Array = NDArray[Any]
Arrays = dict[str, Array]
Term = tuple[ArrayLike, Array]  # coefficients, and the columns that they multiply
INF = np.inf


@dataclass(frozen=True)
class LinearModel:
    """min cost.x + offset, with row_lower <= matrix x <= row_upper and lower <= x <= upper."""

    cost: Array
    lower: Array
    upper: Array
    integer: Array
    matrix: sp.csr_array
    row_lower: Array
    row_upper: Array
    offset: float = 0.0

    @property
    def size(self) -> int:
        return len(self.cost)

    def least_costs(self) -> Array:
        """The least that each column can cost within its bounds."""
        return self.cost * np.select([self.cost > 0, self.cost < 0], [self.lower, self.upper], 0.0)

    def in_units(self, units: Array) -> "LinearModel":
        """The same model, with each variable counted in multiples of its unit."""
        return replace(
            self,
            cost=self.cost * units,
            lower=self.lower / units,
            upper=self.upper / units,
            matrix=sp.csr_array(self.matrix.multiply(units[None, :])),
        )

    def with_rows_in_units(self, units: Array) -> "LinearModel":
        matrix = sp.csr_array(self.matrix.multiply(1 / units[:, None]))
        lower, upper = self.row_lower / units, self.row_upper / units
        return replace(self, matrix=matrix, row_lower=lower, row_upper=upper)

    def select(self, rows: Array, columns: Array) -> "LinearModel":
        return LinearModel(
            self.cost[columns],
            self.lower[columns],
            self.upper[columns],
            self.integer[columns],
            self.matrix[rows][:, columns],
            self.row_lower[rows],
            self.row_upper[rows],
        )


class Entries:
    """Coordinates of a sparse matrix, gathered by broadcasting. Repeated entries add up."""

    def __init__(self) -> None:
        self._parts: list[list[Array]] = [[np.zeros(0, int), np.zeros(0, int), np.zeros(0)]]

    def add(self, rows: Array, terms: Sequence[Term]) -> None:
        for values, columns in terms:
            self._parts.append([a.ravel() for a in np.broadcast_arrays(rows, columns, values)])

    def matrix(self, shape: tuple[int, int]) -> sp.csr_array:
        rows, columns, values = (np.concatenate(part) for part in zip(*self._parts, strict=True))
        matrix = sp.csr_array((values, (rows, columns)), shape=shape, dtype=float)
        matrix.eliminate_zeros()
        return matrix


class Builder:
    """Hands out arrays of column and row numbers, shaped like the equations that they stand for."""

    def __init__(self) -> None:
        self.entries = Entries()
        self.column_blocks: list[tuple[str, Array]] = []
        self.row_blocks: list[tuple[str, Array]] = []
        self._columns: list[Array] = [np.zeros((4, 0))]
        self._rows: list[Array] = [np.zeros((2, 0))]
        self.width = self.height = 0

    def columns(
        self,
        name: str,
        shape: int | tuple[int, ...],
        lower: ArrayLike = 0.0,
        upper: ArrayLike = INF,
        cost: ArrayLike = 0.0,
        integer: ArrayLike = False,
    ) -> Array:
        self._columns.append(_spread(shape, cost, lower, upper, integer))
        index = np.arange(self.width, self.width + self._columns[-1].shape[1]).reshape(shape)
        self.width += index.size
        self.column_blocks.append((name, index))
        return index

    def rows(
        self,
        name: str,
        shape: int | tuple[int, ...],
        terms: Sequence[Term] = (),
        lower: ArrayLike = -INF,
        upper: ArrayLike = INF,
    ) -> Array:
        self._rows.append(_spread(shape, lower, upper))
        index = np.arange(self.height, self.height + self._rows[-1].shape[1]).reshape(shape)
        self.height += index.size
        self.row_blocks.append((name, index))
        self.entries.add(index, terms)
        return index

    def add_matrix(self, rows: Array, columns: Array, matrix: sp.sparray) -> None:
        """Place a whole matrix at the given rows and columns."""
        coo = matrix.tocoo()
        self.entries.add(rows.ravel()[coo.row], [(coo.data, columns.ravel()[coo.col])])

    def model(self, matrix: sp.csr_array | None = None) -> LinearModel:
        """With that matrix, if it has been made already."""
        cost, lower, upper, integer = np.concatenate(self._columns, axis=1)
        row_lower, row_upper = np.concatenate(self._rows, axis=1)
        matrix = self.entries.matrix((self.height, self.width)) if matrix is None else matrix
        return LinearModel(cost, lower, upper, integer != 0, matrix, row_lower, row_upper)


def _spread(shape: int | tuple[int, ...], *values: ArrayLike) -> Array:
    table = np.empty((len(values), *shape) if isinstance(shape, tuple) else (len(values), shape))
    for row, value in enumerate(values):
        table[row] = value
    return table.reshape(len(values), table[0].size)


def row_extremes(matrix: sp.csr_array) -> tuple[Array, Array, Array]:
    """The rows that have entries, and the size of the smallest and of the largest in each."""
    filled, sizes = np.flatnonzero(np.diff(matrix.indptr)), np.abs(matrix.data)
    starts = matrix.indptr[filled]
    return filled, np.minimum.reduceat(sizes, starts), np.maximum.reduceat(sizes, starts)


def power_of_two(value: float) -> float:
    """The nearest scale factor that adds no rounding error."""
    return float(2.0 ** np.round(np.log2(value)))


def relative_gap(objective: float, bound: float) -> float:
    if bound >= objective:
        return 0.0
    return INF if objective == INF else (objective - bound) / max(abs(objective), 1e-9)


def typical(values: Array) -> float:
    """The median size of the finite, nonzero values; 1 if there are none."""
    sizes = np.abs(values[np.isfinite(values) & (values != 0)])
    return float(np.median(sizes)) if sizes.size else 1.0

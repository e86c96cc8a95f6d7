"""A mixed-integer program given as arrays."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from bbha_mpi.errors import InputError
from bbha_mpi.problem.linear import INF, Array, Arrays, LinearModel

INFINITE = 1e20  # a bound this large is none, as in every solver
LARGEST_ENTRY = 1e14
VECTORS = ("cost", "lower", "upper", "integer", "row_lower", "row_upper")


@dataclass(frozen=True, kw_only=True)
class Mip:
    """Optimise `cost @ x + offset` with `row_lower <= matrix @ x <= row_upper` and
    `lower <= x <= upper`. A single number stands for a whole vector. `matrix` is sparse or dense.
    """

    cost: ArrayLike
    matrix: Any = None
    row_lower: ArrayLike = -INF
    row_upper: ArrayLike = INF
    lower: ArrayLike = 0.0
    upper: ArrayLike = INF
    integer: ArrayLike = False
    maximize: bool = False
    offset: float = 0.0
    names: Sequence[str] | None = None


def checked(mip: Mip, place: str) -> tuple[LinearModel, Array]:
    """The model as a minimisation, and its variables' names."""

    def vector(name: str, size: int | None, finite: bool = False) -> Array:
        try:
            values = np.asarray(getattr(mip, name), float)
            values = np.array(np.broadcast_to(values, values.size if size is None else size))
        except (TypeError, ValueError):
            wanted = "a vector of numbers" if size is None else f"a number, or {size} of them"
            raise InputError(f"{place}: '{name}' must be {wanted}") from None
        bad = np.flatnonzero(~(np.abs(values) < LARGEST_ENTRY) if finite else np.isnan(values))
        if len(bad):
            raise InputError(f"{place}: '{name}' is {values[bad[0]]} at position {bad[0]}")
        return np.where(np.abs(values) >= INFINITE, np.copysign(INF, values), values)

    cost = vector("cost", None, finite=True)
    size = len(cost)
    matrix = _checked_matrix(mip.matrix, size, place)
    names = np.array([f"x{k}" for k in range(size)] if mip.names is None else list(mip.names), str)
    if names.shape != (size,) or len(set(names.tolist())) != size:
        raise InputError(f"{place}: needs {size} names for its variables, all different")
    integer, sense = vector("integer", size) != 0, -1 if mip.maximize else 1
    lower, upper = vector("lower", size), vector("upper", size)
    model = LinearModel(
        sense * cost,
        np.where(integer, np.ceil(lower - 1e-9), lower),
        np.where(integer, np.floor(upper + 1e-9), upper),
        integer,
        matrix,
        vector("row_lower", matrix.shape[0]),
        vector("row_upper", matrix.shape[0]),
        sense * float(vector("offset", 1, finite=True)[0]),
    )
    return model, names


def _checked_matrix(given: Any, size: int, place: str) -> sp.csr_array:
    if given is None:
        return sp.csr_array((0, size))
    try:
        matrix = sp.csr_array(given if sp.issparse(given) else np.asarray(given, float)).astype(
            float
        )
    except (TypeError, ValueError) as error:
        raise InputError(f"{place}: 'matrix' is not a matrix: {error}") from None
    if matrix.ndim != 2 or matrix.shape[1] != size:
        raise InputError(
            f"{place}: 'matrix' has shape {matrix.shape}, but 'cost' has {size} entries"
        )
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    if len(bad := np.flatnonzero(~(np.abs(matrix.data) < LARGEST_ENTRY))):
        row = np.searchsorted(matrix.indptr, bad[0], side="right") - 1
        value, column = matrix.data[bad[0]], matrix.indices[bad[0]]
        raise InputError(f"{place}: 'matrix' is {value} at row {row}, column {column}")
    return matrix


def to_arrays(model: LinearModel) -> Arrays:
    matrix = model.matrix
    parts = {
        "matrix.data": matrix.data,
        "matrix.indices": matrix.indices,
        "matrix.indptr": matrix.indptr,
    }
    return {name: np.asarray(getattr(model, name)) for name in (*VECTORS, "offset")} | parts


def from_arrays(arrays: Arrays) -> LinearModel:
    parts = tuple(arrays[f"matrix.{name}"] for name in ("data", "indices", "indptr"))
    matrix = sp.csr_array(parts, shape=(len(arrays["row_lower"]), len(arrays["cost"])))
    return LinearModel(
        matrix=matrix, offset=float(arrays["offset"]), **{k: arrays[k] for k in VECTORS}
    )

"""Linear models whose bounds may be affine in decisions, and a subproblem's slope in those.

A model is written once, against an `AffineBuilder`. In a `WholeBuilder` the decisions are columns,
so such a bound is a row. In a `Subproblem` they are given, so the matrix stays the same from one
point to the next. By duality, the slope of its value in a decision x is then

    the sum over every bound of (its dual) * (its coefficient of x).
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from bbha_mpi.problem.linear import INF, Array, Builder, Entries, LinearModel, Term


class Duals(NamedTuple):
    """Of a model's rows, and of its columns' bounds."""

    rows: Array
    at_lower: Array
    at_upper: Array

    @staticmethod
    def of(rows: Array, reduced_costs: Array) -> "Duals":
        return Duals(rows, np.maximum(reduced_costs, 0.0), np.minimum(reduced_costs, 0.0))


class Affine(NamedTuple):
    """A constant, plus coefficients times decisions. All broadcast to the shape that is bounded."""

    constant: ArrayLike = 0.0
    terms: Sequence[Term] = ()

    @staticmethod
    def of_rows(matrix: sp.csr_array) -> "Affine":
        """An entry for each row. The last column has the constants; the rest are decisions."""
        constant, matrix = matrix[:, [-1]].toarray().ravel(), matrix[:, :-1]
        count, terms = np.diff(matrix.indptr), list[Term]()
        for k in range(count.max(initial=0)):
            entry = np.minimum(matrix.indptr[:-1] + k, matrix.nnz - 1)
            terms.append((matrix.data[entry] * (k < count), matrix.indices[entry]))
        return Affine(constant, terms)

    def times(self, factor: Array) -> "Affine":
        return Affine(factor * self.constant, [(factor * share, at) for share, at in self.terms])

    def placed(self, places: Array) -> "Affine":
        """With each decision at its place."""
        return Affine(self.constant, [(share, places[at]) for share, at in self.terms])

    def at(self, point: Array) -> Array:
        value = np.asarray(self.constant, float)
        for coefficients, decisions in self.terms:
            value = value + coefficients * point[decisions]
        return value

    def add_slope(self, slope: Array, duals: Array) -> None:
        """Add each entry's dual times its coefficients, at their decisions."""
        for coefficients, decisions in self.terms:
            weighted = duals * coefficients
            weighted = weighted.sum(axis=tuple(range(weighted.ndim - decisions.ndim)))
            np.add.at(slope, np.broadcast_to(decisions, weighted.shape), weighted)


class AffineBuilder(Builder, ABC):
    @abstractmethod
    def at_most(self, name: str, columns: Array, bound: Affine) -> None:
        """A further bound on columns. Where its constant is infinite, there is none.

        At no point may it cross their other bound. A limit that could do so must be a row.
        """

    @abstractmethod
    def at_least(self, name: str, columns: Array, bound: Affine) -> None: ...

    @abstractmethod
    def shift(self, rows: Array, terms: Sequence[Term]) -> None:
        """Add these multiples of decisions to both bounds of the rows."""


class WholeBuilder(AffineBuilder):
    """Each decision is one of its columns."""

    def at_most(self, name: str, columns: Array, bound: Affine) -> None:
        self._add_bound(name, columns, bound, 1.0)

    def at_least(self, name: str, columns: Array, bound: Affine) -> None:
        self._add_bound(name, columns, bound, -1.0)

    def _add_bound(self, name: str, columns: Array, bound: Affine, sign: float) -> None:
        most = np.broadcast_to(sign * np.asarray(bound.constant), columns.shape)

        def bounded(values: ArrayLike) -> Array:
            return np.broadcast_to(values, columns.shape)[most < INF]

        terms: list[Term] = [(sign, bounded(columns))]
        terms += [(-sign * bounded(share), bounded(decisions)) for share, decisions in bound.terms]
        self.rows(name, len(bounded(most)), terms, upper=bounded(most))

    def shift(self, rows: Array, terms: Sequence[Term]) -> None:
        self.entries.add(rows, [(-np.asarray(share), decisions) for share, decisions in terms])


class _LateEntries(Entries):
    """They are spread out only if the matrix is asked for. Many subproblems share one."""

    def __init__(self) -> None:
        super().__init__()
        self.waiting: list[tuple[Array, Sequence[Term]]] = []

    def add(self, rows: Array, terms: Sequence[Term]) -> None:
        self.waiting.append((rows, terms))

    def matrix(self, shape: tuple[int, int]) -> sp.csr_array:
        entries = Entries()
        for rows, terms in self.waiting:
            entries.add(rows, terms)
        return entries.matrix(shape)


class Subproblem(AffineBuilder):
    """Each decision is a place in the point that it is solved at."""

    entries: _LateEntries

    def __init__(self) -> None:
        super().__init__()
        self.entries = _LateEntries()
        self._uppers: list[tuple[Array, Affine]] = []
        self._lowers: list[tuple[Array, Affine]] = []
        self._shifts: list[tuple[Array, Affine]] = []

    def at_most(self, name: str, columns: Array, bound: Affine) -> None:
        self._uppers += [(columns, bound)] * bool(columns.size)

    def at_least(self, name: str, columns: Array, bound: Affine) -> None:
        self._lowers += [(columns, bound)] * bool(columns.size)

    def shift(self, rows: Array, terms: Sequence[Term]) -> None:
        self._shifts += [(rows, Affine(0.0, terms))] * bool(rows.size)

    def coefficients(self) -> bytes:
        """Two subproblems with the same blocks have the same matrix if these are the same."""
        shares = (share for _, terms in self.entries.waiting for share, _ in terms)
        return b"".join(np.asarray(share, float).tobytes() for share in shares)

    def at(self, point: Array, matrix: sp.csr_array) -> LinearModel:
        """`matrix` is its own, which the caller may have kept from another subproblem."""
        model = self.model(matrix)
        for columns, bound in self._uppers:
            model.upper[columns] = np.minimum(model.upper[columns], bound.at(point))
        for columns, bound in self._lowers:
            model.lower[columns] = np.maximum(model.lower[columns], bound.at(point))
        np.maximum(model.upper, model.lower, out=model.upper)  # where rounding has crossed them
        for rows, shift in self._shifts:
            by = np.broadcast_to(shift.at(point), rows.shape)
            np.add.at(model.row_lower, rows, by)
            np.add.at(model.row_upper, rows, by)
        return model

    def slope(self, point: Array, model: LinearModel, duals: Duals) -> Array:
        """Of the value of `model`, which is this at the point, in every decision."""
        slope = np.zeros(len(point))
        add_bound_slopes(slope, point, self._uppers, model.upper, duals.at_upper, np.less_equal)
        add_bound_slopes(slope, point, self._lowers, model.lower, duals.at_lower, np.greater_equal)
        for rows, shift in self._shifts:
            shift.add_slope(slope, duals.rows[rows])
        return slope


def add_bound_slopes(
    slope: Array,
    point: Array,
    bounds: Sequence[tuple[Array, Affine]],
    in_force: Array,
    duals: Array,
    reaches: np.ufunc,
) -> None:
    """For bounds on one side of some columns. A dual belongs to the first that is the tightest."""
    unclaimed = duals.copy() if bounds else duals
    for columns, bound in bounds:
        claimed = unclaimed[columns] * reaches(bound.at(point), in_force[columns])
        unclaimed[columns] -= claimed
        bound.add_slope(slope, claimed)

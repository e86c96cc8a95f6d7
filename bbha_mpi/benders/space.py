"""What the master needs to know about its variables, whatever they stand for."""

from abc import ABC, abstractmethod
from copy import copy
from typing import NamedTuple, Self

import numpy as np
import scipy.sparse as sp

from bbha_mpi.problem.cuts import Cuts
from bbha_mpi.problem.linear import INF, Array, LinearModel, row_extremes

NO_GROUP, NEVER = -1, -2  # in place of a group: always in the master's LP, or never
ROW_TOLERANCE = 1e-6  # in a row's own unit


class Proof(NamedTuple):
    """A group's gain is what it could take off the value of an LP that left it at zero."""

    bound: float
    gain: Array


class Space(ABC):
    """A point is a plan of binaries, followed by continuous variables.

    Variables come in *groups*. A group stays at zero, and out of the master's LP, until it promises
    a gain. One that `is_large` brings many rows with it, so few of those enter at a time.

    The cuts of subproblem k are over the `shared` variables and then over row k of `local`. Block k
    is its value. Block `subproblems + k` has the value 0, for its feasibility cuts.

    A row is in the LP while its group is. `least` must allow for every row but the `priced_rows`,
    which the bound prices out by their duals. Those have upper bounds only, as the `limit_rows` do,
    which are over all the subproblems' shares of something.
    """

    plan_size: int
    cost: Array
    lower: Array
    upper: Array
    units: Array  # in whose multiples the LP counts each variable
    width: Array  # of each variable's range in a box of radius 1
    group: Array  # of each variable, or NO_GROUP for one that is always in the LP
    is_large: Array  # by group
    is_size: Array  # whether each variable is of something that is built
    shared: Array
    local: Array
    floors: Array  # on each subproblem's value
    floor: float  # on the total cost
    rows: LinearModel  # of which only the matrix and the rows' bounds count
    row_group: Array
    row_units: Array
    priced_rows: Array
    limit_rows: Array

    @property
    def size(self) -> int:
        return len(self.cost)

    @property
    def subproblems(self) -> int:
        return len(self.floors)

    def set_rows(self, rows: LinearModel, general: Array) -> None:
        """A row belongs to its variables' group, unless it is `general` or they have several."""
        self.rows, matrix = rows, rows.matrix
        filled, smallest, largest = row_extremes(rows.in_units(self.units).matrix)
        groups, starts = self.group[matrix.indices], matrix.indptr[filled]
        first, last = (f.reduceat(groups, starts) for f in (np.minimum, np.maximum))
        self.row_group, self.row_units = np.full(matrix.shape[0], NEVER), np.ones(matrix.shape[0])
        self.row_group[filled] = np.where(first == last, first, NO_GROUP)
        self.row_units[filled] = largest
        self.row_group[(rows.row_lower == -INF) & (rows.row_upper == INF)] = NEVER
        self.row_group[general] = NO_GROUP
        # One vast entry must not make a general row's tolerance as large as its bound.
        least = np.ones(matrix.shape[0])
        least[filled] = smallest
        own = np.maximum(np.abs(rows.row_upper[general]), least[general])
        self.row_units[general] = np.minimum(self.row_units[general], own)

    def without_rows(self, rows: Array) -> Self:
        """The same space, whose LPs leave those rows out unless they are general."""
        other = copy(self)
        other.row_group = self.row_group.copy()
        other.row_group[rows[self.row_group[rows] != NO_GROUP]] = NEVER
        return other

    def obeys(self, point: Array) -> bool:
        """Whether it meets every row but the limits, to well within what a solver may miss by."""
        rows, activity = self.rows, self.rows.matrix @ point
        missed = np.maximum(activity - rows.row_upper, rows.row_lower - activity)
        missed[self.limit_rows] = 0.0
        return bool((missed <= ROW_TOLERANCE * self.row_units).all())

    @abstractmethod
    def in_use(self, point: Array) -> Array:
        """By group, whether a master that starts near this point needs it."""

    @abstractmethod
    def least(
        self,
        constant: float,
        slope: Array,
        duals: Array,
        plans: Array,
        point: Array,
        scale: float,
    ) -> Proof:
        """Bound `constant + slope . x` over every point x that obeys the rows and the `plans`.

        The rows' `duals` and the `point` are from the LP, and may sharpen the bound. It must hold
        whatever they are. The slope includes `scale` times the variables' own costs.
        """

    @abstractmethod
    def tidied(self, point: Array, near: Array, limits: Array, cuts: Cuts) -> Array:
        """The LP's point within its `limits`, and obeying the rows without rounding errors."""

    def heights(self, cuts: Cuts, point: Array) -> Array:
        if not len(cuts):
            return np.zeros(0)
        shared, local = len(self.shared), point[self.local][cuts.block % self.subproblems]
        common = cuts.constant + cuts.slope[:, :shared] @ point[self.shared]
        return np.asarray(common + np.einsum("cv,cv->c", cuts.slope[:, shared:], local))

    def by_block(self, point: Array) -> tuple[Array, Array]:
        """The point as the pool takes it: the shared variables, and a row for each block."""
        return point[self.shared], np.tile(point[self.local], (2, 1))

    def slopes(self, cuts: Cuts, variables: Array) -> sp.csr_array:
        """Cuts by the given variables."""
        if not len(cuts):
            return sp.csr_array((0, len(variables)))
        place = np.full(self.size, -1)
        place[variables] = np.arange(len(variables))
        common = np.flatnonzero(place[self.shared] >= 0)
        own = np.flatnonzero((place[self.local] >= 0).any(axis=0))
        local = place[self.local[:, own]][cuts.block % self.subproblems]
        columns = np.hstack([np.tile(place[self.shared[common]], (len(cuts), 1)), local])
        values = cuts.slope[:, np.r_[common, len(self.shared) + own]]
        kept = (columns >= 0) & (values != 0)
        starts = np.r_[0, np.cumsum(kept.sum(axis=1))]
        shape = (len(cuts), len(variables))
        return sp.csr_array((values[kept], columns[kept], starts), shape=shape)

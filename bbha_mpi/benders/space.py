"""What the master needs to know about its variables, whatever they stand for."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from bbha_mpi.problem.cuts import Cuts
from bbha_mpi.problem.linear import Array, Builder

NO_GROUP = -1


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

    A *limit* is a row over all the subproblems' shares of something, such as a cap on emissions.
    """

    plan_size: int
    cost: Array
    lower: Array
    upper: Array
    units: Array  # in whose multiples the LP counts each variable
    width: Array  # of each variable's range in a box of radius 1
    group: Array  # of each variable, or NO_GROUP for one that is always in the LP
    is_large: Array  # by group
    shared: Array
    local: Array
    floors: Array  # on each subproblem's value
    floor: float  # on the total cost

    @property
    def size(self) -> int:
        return len(self.cost)

    @property
    def subproblems(self) -> int:
        return len(self.floors)

    @abstractmethod
    def add_limits(self, builder: Builder, column: Array) -> Array:
        """Add a row for each limit, and give each row's unit. `column` places each variable."""

    @abstractmethod
    def add_rows(self, builder: Builder, groups: Array | None, column: Array) -> dict[int, Array]:
        """Add the rows of these groups, or with None of the variables that are in no group.

        Gives, by group, the rows whose duals `least` wants.
        """

    @abstractmethod
    def in_use(self, point: Array) -> Array:
        """By group, whether a master that starts near this point needs it."""

    @abstractmethod
    def least(
        self,
        constant: float,
        slope: Array,
        duals: dict[int, Array],
        plans: Array,
        point: Array,
        scale: float,
    ) -> Proof:
        """Bound `constant + slope . x` over every point x that obeys the rows and the `plans`.

        `duals` and `point` are from the LP, and may sharpen the bound. It must hold whatever they
        are. The slope includes `scale` times the variables' own costs.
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

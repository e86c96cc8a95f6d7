"""Minimises over the cuts in a box round the best point, which keeps the subproblems' LPs warm."""

from collections.abc import Callable
from typing import Generic, NamedTuple, Protocol, TypeVar

import numpy as np

from bbha_mpi.benders.master import MasterPoint, SiftedMaster
from bbha_mpi.benders.parameters import BOX
from bbha_mpi.benders.space import Space
from bbha_mpi.problem.linear import INF, Array


class Evaluated(Protocol):
    @property
    def point(self) -> Array: ...

    @property
    def value(self) -> float:
        """The total cost there, which is infinite if a subproblem has no solution."""


E = TypeVar("E", bound=Evaluated)


class Step(NamedTuple, Generic[E]):
    best: E
    radius: float  # for the next step
    promised: float  # the saving that the cuts had promised for this step
    trial: Array
    bound: float
    limit_duals: Array


class TrustRegion:
    """A step opens at most so many `new_large_groups` of variables."""

    def __init__(self, space: Space, master: SiftedMaster, new_large_groups: int) -> None:
        self._space, self.master, self._new_large_groups = space, master, new_large_groups
        self.width = space.width

    def step(
        self,
        plans: Array,
        best: E,
        radius: float,
        evaluate: Callable[[Array], E],
        scale: float,
        worth: float,
        stride: float = 1.0,
    ) -> Step[E] | None:
        """From a point between the `plans`. None if the cuts show that none there is feasible.

        A step that promises no more than `worth` is not tried. Any other goes the share `stride`
        of the way.
        """
        if (found := self.best_in_box(plans, best, radius, scale)) is None:
            return None
        promised = best.value - found.value
        point = found.point
        if stride < 1 and best.value < INF:
            point = best.point + stride * (point - best.point)
        trial = evaluate(point) if promised > worth else best
        saved = best.value - trial.value if trial.value < INF else -INF
        if promised <= worth or BOX.good_step * promised <= saved < INF:
            radius = min(radius * BOX.growth, BOX.widest_radius)
        elif saved < 0:
            radius = max(radius * BOX.shrinkage, BOX.least_radius)
        best, limits = trial if saved > 0 else best, found.duals.rows[self._space.limit_rows]
        return Step(best, radius, promised, point, found.bound, limits)

    def box(self, centre: Array, radius: float) -> Array:
        """Its lower and upper bounds."""
        reach = radius * self.width
        return np.clip([centre - reach, centre + reach], self._space.lower, self._space.upper)

    def best_in_box(
        self, plans: Array, best: Evaluated, radius: float, scale: float
    ) -> MasterPoint | None:
        centre, found = best.point, None
        if best.value < INF:
            box = self.box(centre, radius)
            found = self.master.solve(plans, box, scale, centre, self._new_large_groups)
        return found or self.master.solve(plans, None, scale, centre)

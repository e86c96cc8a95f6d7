"""Minimises over the parts' cuts in a box round the best point, which keeps their LPs warm."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bbha_mpi.problem.linear import INF, Array
from bbha_mpi.tesp.operation.parameters import PARTS
from bbha_mpi.tesp.operation.parts import Link, Parts
from bbha_mpi.tesp.planning.parameters import RELAXATION
from bbha_mpi.tesp.planning.part_master import MasterPoint, PartMaster
from bbha_mpi.tesp.planning.part_pricing import Round


class Step(NamedTuple):
    best: Round
    radius: float  # for the next step
    promised: float  # the saving that the cuts had promised for this step
    trial: Array
    bound: float
    cap_duals: Array


class TrustRegion:
    def __init__(self, parts: Parts, master: PartMaster) -> None:
        self._parts, self._master = parts, master
        self._width = np.full(parts.size, INF)
        self._width[: parts.plan_size] = 1.0
        self._width[parts.output] = (parts.upper - parts.lower)[parts.output]
        self._width[parts.capacity] = parts.unit_mw
        if parts.allowances:
            self._width[parts.allowance[:, 0]] = parts.allowances.mean_spare
        if parts.link is Link.INJECTION:
            self._width[parts.injection] = parts.unit_mw
        else:
            mwh = parts.unit_mw / np.where(
                parts.mw_per_mwh, parts.mw_per_mwh, 1 / PARTS.usual_hours
            )
            self._width[parts.stores], self._width[parts.power] = mwh[:, None], parts.unit_mw

    def step(
        self,
        plans: Array,
        best: Round,
        radius: float,
        operate: Callable[[Array], Round],
        scale: float,
        worth: float,
    ) -> Step | None:
        """From a point between the `plans`. None if the cuts show that none there is feasible.

        A step that promises no more than `worth` is not tried.
        """
        if (found := self.best_in_box(plans, best, radius, scale)) is None:
            return None
        promised = best.value - found.value
        trial = operate(found.point) if promised > worth else best
        saved = best.value - trial.value if trial.value < INF else -INF
        if promised <= worth or RELAXATION.good_step * promised <= saved < INF:
            radius = min(radius * RELAXATION.growth, RELAXATION.widest_radius)
        elif saved < 0:
            radius = max(radius * RELAXATION.shrinkage, RELAXATION.least_radius)
        best = trial if saved > 0 else best
        return Step(best, radius, promised, found.point, found.bound, found.cap_duals)

    def best_in_box(
        self, plans: Array, best: Round, radius: float, scale: float
    ) -> MasterPoint | None:
        parts, centre, found = self._parts, best.point, None
        if best.value < INF:
            reach = radius * self._width
            box = np.clip([centre - reach, centre + reach], parts.lower, parts.upper)
            found = self._master.solve(plans, box, scale, centre, RELAXATION.new_stores)
        return found or self._master.solve(plans, None, scale, centre)

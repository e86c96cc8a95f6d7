"""A `fixed_cost`, which no plan changes. It is spread evenly over the weighted hours."""

import numpy as np

from bbha_mpi.problem.linear import Array, Arrays
from bbha_mpi.tesp.model.component import Component, Range
from bbha_mpi.tesp.model.dispatch import Dispatch


class FixedCost(Component):
    @property
    def _hourly(self) -> float:
        case = self.case
        return float(case.fixed_cost / (case.repeats.sum() * case.periods * case.interval_hours))

    def operate(self, dispatch: Dispatch) -> None:
        cost = self._hourly * dispatch.timeline.weighted_hours.sum()
        dispatch.builder.columns("fixed_cost", 1, 1.0, 1.0, cost)

    def ranges(self, built: Arrays | None = None) -> list[Range]:
        one: Array = np.ones(1)
        return [Range("fixed_cost", one, one, self._hourly, net_mw=0.0)]

    def running_costs(self, operation: Arrays) -> Arrays:
        return {"fixed": np.full((*self.case.demand_mw.shape[:2], 1), self._hourly)}

"""An LP's costs, and the unit of money in which a solver is given them.

A solver's tolerances are absolute. The usual unit keeps the dearest cost small enough to compute
with, which can put the cheapest under the tolerance. If the dear costs are penalties that nothing
pays, the cheap ones are the whole objective, and the solver stops short of the optimum. That LP is
finished in a finer unit.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from bbha_mpi.problem.linear import Array, power_of_two
from bbha_mpi.problem.penalties import PROHIBITIVE
from bbha_mpi.problem.solver import LpSolution

TOLERANCE = 1e-7  # on a bound, and on a reduced cost in the solver's unit
LIKE_A_COST = 1e-2  # of the cheapest
NOTABLE = 1e-8  # of an objective
PENALTY = 1e6  # times the cheapest cost, from which a column's rounding error could matter
ROUNDING = 1e-14  # of the largest value in a solution
USUAL_DEAREST, FINE_DEAREST = 1e6, 1e15  # the most that a cost may be in each unit


class LpCosts:
    """Costs come in as money. What it gives back, and what `hides` is told, is in `unit`."""

    def __init__(self, cost: Array) -> None:
        self._money = np.array(cost, float)
        self._known_range: tuple[float, float] | None = None
        self.unit = self._usual_unit = self._unit_for(USUAL_DEAREST)

    @property
    def dearest(self) -> float:
        _, dearest = self._range()
        return dearest / self.unit

    @property
    def is_fine(self) -> bool:
        return self.unit != self._usual_unit

    def change(self, columns: Array, cost: Array) -> Array:
        self._money[columns], self._known_range = cost, None
        return cost / self.unit

    def add(self, cost: Array) -> Array:
        self._money, self._known_range = np.concatenate([self._money, cost]), None
        return cost / self.unit

    def in_unit(self, is_fine: bool) -> Array:
        """Take up the fine unit or the usual one, and give every cost in it."""
        self.unit = self._unit_for(FINE_DEAREST) if is_fine else self._usual_unit
        return self._money / self.unit

    def hides(self, saving: float, objective: float, solution: Callable[[], Array]) -> bool:
        """Whether a reduced cost that the solver let pass calls for the fine unit.

        One that is like a cost in size always does, since it may be that of an unbounded ray.
        A smaller one does if it could be worth much, on as many units as the solution has.
        """
        if saving <= 0 or (fine_unit := self._unit_for(FINE_DEAREST)) >= self.unit:
            return False
        in_fine_unit = saving * self.unit / fine_unit
        if in_fine_unit <= TOLERANCE:
            return False
        if in_fine_unit >= LIKE_A_COST:
            return True
        return is_notable(saving * np.abs(solution()).max(initial=1.0), objective)

    def flatters(self, missed: float, objective: float) -> bool:
        """Whether a bound that is missed within the tolerance could be worth much, at a penalty."""
        return is_notable(missed * self.dearest, objective)

    def without_noise(self, solution: LpSolution) -> LpSolution:
        """Zero each value that is only rounding error, or that earns a prohibitive penalty back."""
        cheapest, dearest = self._range()
        if dearest <= PROHIBITIVE * cheapest:
            return solution
        x = solution.x
        is_rounding = np.abs(x) <= ROUNDING * np.abs(x).max(initial=0.0)
        is_just_under_zero = (x < 0) & (x > -TOLERANCE)
        is_noise = (is_rounding | is_just_under_zero) & (self._money > PENALTY * cheapest)
        if not is_notable(abs(self._money[is_noise] @ x[is_noise]), solution.objective):
            return solution
        x = np.where(is_noise, 0.0, x)
        return replace(solution, objective=float(self._money @ x), x=x)

    def _range(self) -> tuple[float, float]:
        """The cheapest and dearest costs, in money. With none, those that give a unit of 1."""
        if self._known_range is None:
            sizes = np.abs(self._money[self._money != 0])
            self._known_range = (float(sizes.min()), float(sizes.max())) if sizes.size else (1, 0)
        return self._known_range

    def _unit_for(self, most: float) -> float:
        """The cheapest cost, unless the dearest would then be over `most` units."""
        cheapest, dearest = self._range()
        return power_of_two(max(cheapest, dearest / most))


def is_notable(error: float, objective: float) -> bool:
    return bool(error > NOTABLE * abs(objective))

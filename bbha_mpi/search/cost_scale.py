"""The unit in which a solver gets the master's costs, and how far it can be believed in that unit.

A solver's tolerances are absolute, at about 1e-6, and its arithmetic has 16 digits. So it can tell
costs apart only where they come to between `SMALLEST` and `LARGEST` units.
"""

from dataclasses import dataclass, replace

import numpy as np

from bbha_mpi.problem.decomposition import Master
from bbha_mpi.problem.frontier import Frontier
from bbha_mpi.problem.linear import INF, power_of_two, typical

SMALLEST, LARGEST = 10.0, 1e6
BLIND = 2.0**100  # a unit in which nothing costs anything, which leaves only feasibility


@dataclass(frozen=True)
class CostScale:
    """Scaled costs leave out the `offset`. `least` is the smallest cost known to matter."""

    unit: float
    offset: float
    least: float

    @staticmethod
    def of(master: Master, bound: float = -INF, objective: float = INF) -> "CostScale":
        """A typical plan variable costs 100, unless the bounds put the optimum far from that."""
        costs = np.abs(master.model.cost * master.units)
        sizes = np.r_[costs, abs(master.floors.sum())]
        least = float(sizes[sizes > 0].min(initial=typical(costs)))
        scale = CostScale(typical(costs) / 100, master.model.offset, least)
        large = scale._large(bound, objective)
        unit = large / 1e4 if large > LARGEST / 10 * scale.unit else scale.unit
        if (small := scale._small(bound, objective)) < 2 * SMALLEST * unit:
            unit = small / 1e3
        return CostScale(power_of_two(unit), scale.offset, least)

    def _large(self, bound: float, objective: float) -> float:
        """The optimum is at least this far from the offset."""
        large = max(bound - self.offset, self.offset - objective, 0.0)
        return large if large < INF else 0.0

    def _small(self, bound: float, objective: float) -> float:
        """The size of cost whose millionths matter. An objective of zero has no size of its own."""
        size = max(abs(objective), abs(objective - self.offset))
        size = size if size > 1e-12 * self.least else self.least
        return max(size, 1e-4 * abs(bound - self.offset) if abs(bound) < INF else 0.0)

    def suits(self, bound: float, objective: float) -> bool:
        """Whether the optimum may be in the range, for all that these bounds on it show."""
        return (
            self._large(bound, objective) < LARGEST * self.unit
            and self._small(bound, objective) >= SMALLEST * self.unit
        )

    def can_prove(self, bound: float, objective: float) -> bool:
        """Whether a tree that has no node below the objective shows that there is no such plan."""
        if objective == INF:
            return self.unit == BLIND
        return self.suits(bound, objective) and self.scaled(objective) < LARGEST

    def believed(self, scaled: float) -> float:
        """The total that a solver's bound can be relied on for."""
        if scaled < -LARGEST or self.unit == BLIND:
            return -INF
        return self.total(min(scaled, 1.01 * LARGEST) if abs(scaled) >= 1 else scaled - 1)

    def total(self, scaled: float) -> float:
        return scaled * self.unit + self.offset

    def scaled(self, total: float) -> float:
        return (total - self.offset) / self.unit

    def in_totals(self, frontier: Frontier) -> Frontier:
        bound, pseudocosts = frontier.bound * self.unit, frontier.pseudocosts * self.unit
        return replace(frontier, bound=bound + self.offset, pseudocosts=pseudocosts)

    def in_units(self, frontier: Frontier) -> Frontier:
        bound = (frontier.bound - self.offset) / self.unit
        return replace(frontier, bound=bound, pseudocosts=frontier.pseudocosts / self.unit)

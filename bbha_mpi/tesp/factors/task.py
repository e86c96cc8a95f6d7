"""One part at one point, as the LP that is to be solved by adding rows and columns."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bbha_mpi.problem.linear import Array, LinearModel
from bbha_mpi.tesp.factors.indexing import entries_of
from bbha_mpi.tesp.factors.keys import COMMON, Keys
from bbha_mpi.tesp.factors.model import FactorModel, Structure
from bbha_mpi.tesp.factors.point_network import PointNetwork

FAR = 1e3  # times a circuit's MW, as far as a column with no bound is taken to be able to move


@dataclass(frozen=True)
class Task:
    """A row that the LP cannot meet yet may be missed, at the `penalty`.

    At a plan every outage is allowed for. Between plans that is so only for the likeliest or, under
    corrective security, for the `known` rows. That relaxes the point, and so keeps its cuts true.
    """

    model: FactorModel
    structure: Structure
    keys: Keys
    problem: LinearModel
    network: PointNetwork
    is_plan: bool
    known: Array
    penalty: float

    @property
    def periods(self) -> int:
        return self.model.timeline.periods

    @cached_property
    def has_common_response(self) -> bool:
        """Whether outages share one, as long as that costs nothing."""
        case = self.model.parts.case
        return self.is_plan and case.is_secure and not case.is_preventive

    @cached_property
    def limit_bounds(self) -> Array:
        """The least and the most of each of the structure's limits."""
        problem = self.problem
        return np.array(
            [np.r_[problem.row_lower, problem.lower], np.r_[problem.row_upper, problem.upper]]
        )

    @cached_property
    def can_move(self) -> Array:
        """By column, for the intact ones."""
        return np.asarray((self.problem.lower < self.problem.upper) & ~self.structure.is_after)

    @cached_property
    def is_equation(self) -> Array:
        """By row, for the model's own."""
        problem = self.problem
        return np.asarray(self.structure.is_own_row & (problem.row_lower == problem.row_upper))

    @cached_property
    def is_needed(self) -> Array:
        """By column: whether it has no bound to rest at, or is in one of those equations."""
        is_needed = np.isinf(self.problem.lower) & np.isinf(self.problem.upper)
        is_needed[entries_of(self.structure.intact, np.flatnonzero(self.is_equation))[1]] = True
        return np.asarray(is_needed)

    @cached_property
    def total_range(self) -> float:
        """Of all the intact columns together."""
        ranges = (self.problem.upper - self.problem.lower)[self.can_move]
        return float(np.where(ranges < np.inf, ranges, FAR * self.model.parts.unit_mw).sum())

    def template(self, states: Array) -> Array:
        return self.model.template(self.keys.period(states), self.keys.lost(states))

    def inputs(self, activity: Array) -> Array:
        """The model's states by inputs, at this activity of its intact rows and no response."""
        terminals, timeline = self.model.terminals, self.model.timeline
        inputs = np.ones((timeline.states, terminals.shape[1] + 1))
        inputs[:, :-1] = activity[terminals[: timeline.periods]][timeline.period] - self._drawn
        return inputs

    @cached_property
    def _drawn(self) -> Array:
        return self.problem.row_lower[self.model.terminals]

    def chance(self, states: Array) -> Array:
        """The share of its template's cost that each state pays to interrupt load. NaN bars it."""
        case, lost = self.model.parts.case, self.keys.lost(states)
        chance = case.outage_chance[self.model.parts.stage[self.model.number], np.maximum(lost, 0)]
        return np.where(lost == COMMON, np.nan, np.where(lost < case.lines.corridors, chance, 1.0))

    def room(self, columns: Array, values: Array, is_upward: Array | bool) -> Array:
        """How far the columns can move from those values."""
        lower, upper = self.problem.lower[columns], self.problem.upper[columns]
        room = np.where(is_upward, upper - values, values - lower)
        return np.where(room < np.inf, np.maximum(room, 0.0), FAR * self.model.parts.unit_mw)

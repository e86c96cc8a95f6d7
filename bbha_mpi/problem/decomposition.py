"""What the search needs from a decomposed MIP.

The MIP is `min cost.plan + sum of block values`, where a block's value is the optimum of an LP
that depends on the plan.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Protocol

import numpy as np

from bbha_mpi.problem.cuts import Cuts, CutSource
from bbha_mpi.problem.linear import INF, Array, Arrays, LinearModel
from bbha_mpi.problem.relaxation import Relaxation
from bbha_mpi.problem.sharing import Answer, Answers, Ceiling, Share


@dataclass(frozen=True)
class Pricing:
    """The sum of the block values at one plan: +inf if one is infeasible, -inf if unbounded.

    `detail` gives the blocks' solution, from the exact level only. It may have to be fetched from
    other ranks, which keep it only until the next pricing.
    """

    value: float
    cuts: Cuts
    detail: Callable[[], Arrays] = dict
    is_pooled: bool = False  # the cuts came in the subproblems' answers, which `Share` pools
    doubt: float = 0.0  # by which the least value could be lower, for all that the duals prove

    def doubted_by_its_cuts(self, plan: Array) -> "Pricing":
        """With what its cuts, which are one for each block, leave of its value unproved."""
        if np.isinf(self.value):
            return self
        return replace(self, doubt=max(self.value - float(self.cuts.at(plan).sum()), 0.0))


@dataclass(frozen=True)
class Completion:
    """The best plan that has given integers, the least that any such can cost, and its cuts."""

    plan: Array
    least: float
    cuts: Cuts


@dataclass(frozen=True)
class Incumbent:
    """Only its finder and the scout have its whole `detail`. Other ranks have `Learner.lesson`."""

    plan: Array
    objective: float
    source: str
    detail: Arrays


@dataclass(frozen=True)
class Master:
    """The plan's own model, with a lower bound on each block's value.

    `groups` numbers the runs of interchangeable binaries, which the model's rows make fill from
    the left. A variable that stands alone is a group of one. A solver counts each variable in
    its `units`, which are 1 for integers.
    """

    model: LinearModel
    floors: Array
    groups: Array
    units: Array | float = 1.0
    first_cuts: Cuts = field(default_factory=Cuts.none)  # without which it could be unbounded
    unbounded_if_feasible: bool = False  # its costs are then all zero, and its bounds mean nothing
    mended: Callable[[Array], Array] | None = None  # gives a plan near any, that obeys the rows
    has_penalties: bool = False  # so prohibitive that cuts may be too steep for a solver to hold
    ceiling: float = INF  # the cost past which the model may overrate a plan, or bar it
    past_ceiling: str = ""  # what to tell the user, if no plan costs less

    @property
    def binary(self) -> bool:
        model = self.model
        return bool(np.all(model.integer & (model.lower >= 0) & (model.upper <= 1)))

    def least_total(self) -> float:
        return float(self.model.least_costs().sum() + self.model.offset + self.floors.sum())

    def cost(self, plan: Array) -> float:
        return float(self.model.cost @ plan + self.model.offset)


# A plan's total cost on the cheapest level, or any bound at or above the limit given.
Fitness = Callable[[Array, float], float]


class Search(Protocol):
    """One rank's search, for a decomposition that prices points on its own account."""

    @property
    def rank(self) -> int: ...

    @property
    def ranks(self) -> int:
        """How many have a core, and so may hold LPs."""

    @property
    def pool(self) -> CutSource: ...

    @property
    def objective(self) -> float: ...

    def share(self, request: Array, count: int, ceiling: Ceiling | None = None) -> Answers: ...

    def offer(self, plan: Array, cost: float, detail: Callable[[], Arrays]) -> None:
        """A plan can be had at this total cost, though perhaps at less."""


class Guide(Protocol):
    """Moves that know what the variables mean."""

    def take_place(self, place: int, bees: int) -> None:
        """So many ranks' bees are flying to this one's site, and should try different moves."""

    def construct(self, hint: Array | None, fitness: Fitness, rng: np.random.Generator) -> Array:
        """A good plan from nothing, or from a fractional point of the scout's."""

    def move(self, plan: Array, mate: Array, fitness: Fitness, rng: np.random.Generator) -> Array:
        """A good plan near `plan`, which may borrow from `mate`."""


class Separator(Protocol):
    def at(self, point: Array, value: float, thorough: bool) -> Cuts:
        """Cuts that put the blocks' sum above `value`, at any point and for less than a pricing."""


class StrongMaster(Protocol):
    """A relaxation of the blocks for the tree to hold, beside their cuts."""

    def model(self) -> LinearModel:
        """Its leading columns are the plan, and its cost bounds the blocks' sum."""

    def tighten(self, plans: Sequence[Array]) -> bool:
        """Improve it, since it underrated `plans`. Say whether it changed."""


class Learner:
    """What a decomposition learns as the search goes. This one learns nothing."""

    revision = 0  # counts changes to the inexact levels, which outdate their values

    def adopt(self, incumbent: Incumbent) -> bool:
        """Learn from the best plan, which any rank may have priced. Say if it is worth a site."""
        return True

    def lesson(self, incumbent: Incumbent) -> Arrays:
        """What `adopt` needs in place of the incumbent's detail, which is slow to send."""
        return {}

    def memory(self) -> Arrays:
        """What has been learnt, for a checkpoint or a loan."""
        return {}

    def recall(self, memory: Arrays) -> None:
        """Take up what `memory` gave in an earlier job, or on the rank that lends a subtree."""


class Decomposition(ABC):
    """A MIP as the search sees it. Only `master` and `price` are required."""

    master: Master
    levels = 1  # of pricing. The last is exact, and each one before it is a cheaper relaxation
    subproblems = 1  # the most that a pricing hands to `share`
    has_moves = True  # whether a bee could find anything that the scout does not find as soon
    convex = False  # whether fractional plans can be priced too
    gap = 0.0  # at which the search ends. If there is only one plan, its pricing may stop there

    guide: Guide | None = None
    separator: Separator | None = None
    strong_master: StrongMaster | None = None
    own_relaxation: Relaxation | None = None  # in place of a solver's tree over `master`
    first_plans: Callable[[Search], None] | None = None  # offers any that can be priced at once
    learner = Learner()

    @abstractmethod
    def price(self, plan: Array, level: int, share: Share) -> Pricing:
        """Solve the blocks at `plan`. The cuts are tight there, and valid for the exact level."""

    def solve_subproblem(self, request: Array, number: int) -> Answer:
        """One piece of a pricing that was handed to `share`."""
        raise NotImplementedError

    def complete(self, plan: Array) -> Completion | None:
        """Choose the plan's continuous variables with no use of cuts, if it has a way to.

        It is asked where cuts are too steep for the master to find them.
        """
        return None

    def attach(self, search: Search) -> None:  # noqa: B027
        """Called before the search starts."""

    def largest_model(self) -> int:
        """The most rows or columns in any model that a solver will be given."""
        held = max(self.strong_master.model().matrix.shape) if self.strong_master else 0
        return max(self.master.model.matrix.shape) + 1 + held

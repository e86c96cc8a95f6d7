"""The whole planning model of a case: its components, and what they let it decide."""

from collections.abc import Callable

import numpy as np

from bbha_mpi.problem.linear import Array, Arrays
from bbha_mpi.tesp.case.data import Case
from bbha_mpi.tesp.model.component import Component, Range
from bbha_mpi.tesp.model.decisions import Decisions
from bbha_mpi.tesp.model.fixed_cost import FixedCost
from bbha_mpi.tesp.model.generators import Generators
from bbha_mpi.tesp.model.limits import Limits
from bbha_mpi.tesp.model.links import Links
from bbha_mpi.tesp.model.ratings import Ratings
from bbha_mpi.tesp.model.shedding import Shedding
from bbha_mpi.tesp.model.storage import Storage

# A new kind of asset goes here, unless some other code needs it by name.
MORE_ASSETS: list[Callable[[Case], Component]] = []


class Model:
    def __init__(self, case: Case, room: Array | None = None) -> None:
        """`room` loosens each of the limits, as `Limits` has it."""
        self.case = case
        self.generators, self.links, self.shedding = Generators(case), Links(case), Shedding(case)
        self.storage, self.ratings = Storage(case), Ratings(case)
        assets: list[Component] = [
            self.storage,
            self.generators,
            self.links,
            self.shedding,
            self.ratings,
        ]
        assets += [FixedCost(case)] * bool(case.fixed_cost)
        assets += [make(case) for make in MORE_ASSETS]
        # The order of the sizes, and then of what is handed over, is that of a checkpoint's cuts.
        sized = [self.generators, self.storage, *assets[2:]]
        self.decisions = Decisions(case, [size for asset in sized for size in asset.sizes()])
        self.limits = Limits(case, self.decisions, assets, self.storage.firm, room)
        self.components = [*assets, self.limits]

    @property
    def is_extended(self) -> bool:
        """Whether it has anything that time blocks do not model."""
        case = self.case
        has_projects = case.lines.has_rules or self.has_options
        averages = all(part.averages for part in self.components)
        return len(case.outlooks) > 1 or has_projects or not averages

    @property
    def has_options(self) -> bool:
        """Whether any corridor is more than a count of circuits that only grows."""
        corridors, may_leave = self.case.corridors, self.case.lines.may_leave
        is_shifter = ~np.isnan(corridors.shift_min_deg)
        return bool((may_leave[: len(is_shifter)] | is_shifter).any())

    def mended(self, plan: Array, wanted: Array | None = None) -> Array:
        """As `Rules.mended`, within the budgets as far as the lines alone go."""
        spending, budgets = self.limits.budgets
        wanted = plan if wanted is None else wanted
        return self.decisions.rules.mended(plan, wanted, spending[:, : len(plan)], budgets)

    def ranges(self, built: Arrays | None = None) -> list[Range]:
        return [found for component in self.components for found in component.ranges(built)]

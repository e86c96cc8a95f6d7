"""What a kind of asset must say of itself. All else in the solver is derived from that."""

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from bbha_mpi.problem.linear import Array, Arrays, Builder
from bbha_mpi.tesp.case.assets import Corridors, Links
from bbha_mpi.tesp.case.data import Case
from bbha_mpi.tesp.case.stages import Stages

if TYPE_CHECKING:
    from bbha_mpi.tesp.model.dispatch import Dispatch
    from bbha_mpi.tesp.model.split import Split


class Size(NamedTuple):
    """Something that is built in any amount, and stays. Its arrays are stages by items."""

    name: str
    kind: str  # its key among a result's costs
    rows: Array  # of its table, one for each item
    most: Array  # that may be there by each stage
    price: Array  # of a unit that is built in each stage
    lifetime_years: Array  # by item
    firm_mw: Array | float = 0.0  # that a unit counts for towards a reserve margin
    per_mw: Array | float = 1.0  # the units that go with a MW, which scales the master's steps
    is_of_stores: bool = False  # whether its items are the stores


def bought_by_the_mw(
    name: str, kind: str, lines: Corridors | Links, rows: Array, stages: Stages
) -> list[Size]:
    """The size for those rows. With no rows there is none."""
    most = np.where(stages.may_build(lines.earliest_year[rows]), lines.new_max_mw[rows], 0.0)
    price = np.tile(lines.new_cost_per_mw[rows], (len(stages), 1))
    return [Size(name, kind, rows, most, price, lines.lifetime_years[rows])] if len(rows) else []


class Range(NamedTuple):
    """Bounds on one of a component's series, whatever is built and whatever the others do.

    Each array broadcasts to scenarios by periods by items. Floors on cost are drawn from these.
    """

    series: str
    least: Array
    most: Array
    cost: Array | float = 0.0  # the least, for a unit in one hour
    net_mw: Array | float = 1.0  # that a unit adds to the system as a whole
    is_offer: bool = True  # to a merit order; otherwise it is taken at whichever end suits best

    @property
    def supplies(self) -> bool:
        return self.is_offer and bool(np.all(np.asarray(self.net_mw) > 0))


class Component(ABC):
    """Only `operate` and `ranges` are required."""

    def __init__(self, case: Case) -> None:
        self.case = case

    @abstractmethod
    def operate(self, dispatch: "Dispatch") -> None:
        """Add its columns and rows over the dispatch's timeline, and its power to the buses."""

    @abstractmethod
    def ranges(self, built: Arrays | None = None) -> list[Range]:
        """All that could lower a cost or supply power over a cycle; if `built`, at those sizes."""

    @property
    def averages(self) -> bool:
        """Whether time blocks can model it. They build only circuits and plain stores."""
        return False

    def sizes(self) -> list[Size]:
        return []

    def firm_mw(self) -> Array:
        """What exists of it that counts towards a reserve margin, by stage and any future."""
        return np.zeros(len(self.case.stages))

    def report(self, dispatch: "Dispatch", x: Array, point: Array) -> Arrays:
        """Series by period and item, beside the dispatch's own `series` or in their place.

        `x` is a solution, and `point` has the decisions at their places.
        """
        return {}

    def running_costs(self, operation: Arrays) -> Arrays:
        """By their keys among a result's costs: an hour's, by scenario, period and item."""
        return {}

    # The rest is for a component that carries something from one period to the next.

    def hand_over(self, split: "Split") -> None:  # noqa: B027
        """Give the master a variable for whatever one part of a cycle must tell the next."""

    def handed_over(self, split: "Split", operation: Arrays) -> Arrays:
        """Those variables' values in an operation, which may be only a merit order's."""
        return {}

    def add_master_rows(self, split: "Split", builder: Builder) -> None:  # noqa: B027
        """Rows that those variables obey. The builder's columns are the master's."""

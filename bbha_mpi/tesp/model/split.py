"""Cuts the cycles into parts, each an LP of its own, and numbers the master's variables."""

from enum import Enum
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from bbha_mpi.problem.linear import INF, Array, Arrays
from bbha_mpi.tesp.case.data import Case

if TYPE_CHECKING:
    from bbha_mpi.tesp.model.allowances import Allowances
    from bbha_mpi.tesp.model.model import Model

NO_STORE = -1


class Link(Enum):
    """What the master tells a part about each store."""

    SIZE = "a whole cycle, in which the store runs as it likes"
    LEVELS = "a stretch of a cycle, with the levels that the store starts and ends at"
    INJECTION = "one period, with the power that the store gives or takes"


class Seen(Enum):
    """Which parts depend on a variable that belongs to one of them."""

    NEVER = "none: it is for the master's own rows"
    BY_ITS_PART = "that part"
    BY_THE_NEXT_TOO = "that part, at whose end it holds, and the one that follows"


class Span(NamedTuple):
    scenario: int
    start: int
    stop: int


def parts_of_a_cycle(case: Case, most_periods: int) -> int:
    return -(-case.periods // most_periods)


class Split:
    """A point of the master is the model's decisions, and then what the components hand over.

    A part's cut is over `shared` and then its own row of `local`, which number those variables.
    """

    def __init__(self, model: "Model", periods: int, unit_mw: float) -> None:
        """Each part has at most so many periods. `unit_mw` is about what a circuit carries."""
        self.model, self.case, self.periods, self.unit_mw = model, model.case, periods, unit_mw
        self.candidates, self.plan_size = model.decisions.candidates, model.decisions.plan_size
        self._cut_cycles()
        self.variables: Arrays = dict(model.decisions.numbers)  # by name
        self.allowances: Allowances | None = None  # if there are limits to share out
        self.may_fall_short = False  # of its load, at a penalty, although none may be shed
        self.folds_stores = False  # as `Storage` says, which only the sparse network allows
        self._seen: list[Array] = []  # parts by variables
        self._number_decisions()
        for component in model.components:
            component.hand_over(self)
        self._number_cuts()

    def _cut_cycles(self) -> None:
        case = self.case
        pieces = parts_of_a_cycle(case, self.periods)
        edges = (np.arange(pieces + 1) * case.periods // pieces).tolist()
        self.spans = [
            Span(scenario, start, stop)
            for scenario in range(len(case.scenarios))
            for start, stop in zip(edges[:-1], edges[1:], strict=True)
        ]
        is_scheduled = self.periods == 1 and self.model.storage.averages
        self.link = Link.SIZE if pieces == 1 else Link.INJECTION if is_scheduled else Link.LEVELS
        self.scenario, self.start_period, self.stop_period = np.array(self.spans).T
        self.stage = case.stage[self.scenario]
        self.previous = np.roll(np.arange(len(self)).reshape(-1, pieces), 1, axis=1).ravel()

    def _number_decisions(self) -> None:
        decisions = self.model.decisions
        self.cost, self.upper = decisions.cost.copy(), decisions.upper.copy()
        self.lower, self.width = np.zeros(decisions.count), np.ones(decisions.count)
        self.store = np.full(decisions.count, NO_STORE)  # that each variable is about
        for name, size in decisions.sizes.items():
            numbers = decisions.numbers[name]
            self.width[numbers] = self.unit_mw * size.per_mw
            if size.is_of_stores:
                self.store[numbers] = size.rows

    def _number_cuts(self) -> None:
        decisions, has_one_stage = self.model.decisions, len(self.case.stages) == 1
        built = [self.candidates.by_stage, self.candidates.derived]
        for name, size in decisions.sizes.items():
            if not (size.is_of_stores and self.link is Link.INJECTION):
                built.append(decisions.numbers[name])
        by_part = np.hstack(built)[self.stage]
        self.shared = by_part[0] if has_one_stage else np.zeros(0, int)
        self.local = np.hstack([by_part[:, :0] if has_one_stage else by_part, *self._seen])

    def __len__(self) -> int:
        return len(self.spans)

    @property
    def size(self) -> int:
        return len(self.cost)

    def add(
        self,
        name: str,
        seen: Seen,
        lower: ArrayLike,
        upper: ArrayLike = INF,
        *,
        width: Array,
        is_of_stores: bool = False,
    ) -> None:
        """A variable for each part and item. `width` is by item: a long step for the master."""
        shape = (len(self), width.shape[-1])
        store = np.arange(shape[1]) if is_of_stores else NO_STORE
        numbers = self._append(name, shape, lower=lower, upper=upper, width=width, store=store)
        self._seen += [numbers[self.previous]] * (seen is Seen.BY_THE_NEXT_TOO)
        self._seen += [numbers] * (seen is not Seen.NEVER)

    def add_by_stage(self, name: str, items: int, upper: float) -> None:
        """A variable for each stage and item, which is for the master's own rows."""
        shape = (len(self.case.stages), items)
        self._append(name, shape, lower=0.0, upper=upper, width=INF, store=NO_STORE)

    def _append(self, name: str, shape: tuple[int, int], **fields: ArrayLike) -> Array:
        numbers = self.size + np.arange(shape[0] * shape[1]).reshape(shape)
        for field, values in (fields | {"cost": 0.0}).items():
            more = np.broadcast_to(values, shape).ravel()
            setattr(self, field, np.r_[getattr(self, field), more])
        self.variables[name] = numbers
        return numbers

    def at_ends(self, series: Array, offset: int = -1) -> Array:
        """Parts by items: the value in each one's last period, or with 0 in the one after that."""
        return np.asarray(series[self.scenario, (self.stop_period + offset) % self.case.periods])

    def totals(self, series: Array) -> Array:
        """Parts by items: the sum over each one's periods, of scenarios by periods by items."""
        scenarios, periods, items = series.shape
        firsts = self.scenario * periods + self.start_period
        return np.add.reduceat(series.reshape(scenarios * periods, items), firsts, axis=0)

    def point(self, plan: Array, sizes: Arrays, operation: Arrays) -> Array:
        """The point that an operation complies with."""
        point = np.zeros(self.size)
        point[: self.model.decisions.count] = self.model.decisions.point(plan, sizes)
        for component in self.model.components:
            for name, values in component.handed_over(self, operation).items():
                point[self.variables[name]] = values
        return np.clip(point, self.lower, self.upper)

"""Every component's operation over one timeline, as the power that each bus gives the network.

A form of the network then balances each bus b in each state:

    what the components inject at b + the flows into b = demand[b] + fixed_mw[b].
"""

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from bbha_mpi.problem.affine import AffineBuilder
from bbha_mpi.problem.linear import Array, Arrays, Entries, Term
from bbha_mpi.tesp.model.split import Split
from bbha_mpi.tesp.model.timeline import Timeline

if TYPE_CHECKING:
    from bbha_mpi.tesp.model.model import Model


class Part(NamedTuple):
    """One of a split's parts, with the stores that its LP holds. The others are idle."""

    split: Split
    number: int
    stores: Array


class Dispatch:
    """`places` has each decision's column in the builder, or its place in the master's point.

    Without a `part`, the timeline has whole cycles.
    """

    def __init__(
        self,
        model: "Model",
        builder: AffineBuilder,
        timeline: Timeline,
        places: Array,
        part: Part | None = None,
    ) -> None:
        self.model, self.builder, self.timeline, self.part = model, builder, timeline, part
        self.case, self.places = model.case, places
        self.load = (timeline.of(self.case.demand_mw) + self.case.fixed_mw)[timeline.period]
        self.cells = np.arange(self.load.size).reshape(self.load.shape)  # states by buses
        self.columns: Arrays = {}  # by name, those that a component wants to find again
        self.rows: Arrays = {}
        self.series: Arrays = {}  # columns by period and item, that are reported or limited
        self.state_columns: list[Array] = []  # states by items
        self.by_store: set[str] = set()  # the blocks whose last axis is that, for a warm start
        self.slacks: list[Array] = []  # by which a part may miss what the master asks of it
        self.avoidable: list[Array] = []  # columns that are best left at 0, if that costs nothing
        self.ties: list[tuple[Array, Array]] = []  # columns and their rows, outages by items
        self.unmoved = Entries()  # by column after an outage: what it is if nothing responds
        self._injections: list[tuple[Array, Sequence[Term]]] = []
        self._decided: list[tuple[Array, Sequence[Term]]] = []
        stage = timeline.stage
        self.stage = stage[0] if stage[0] == stage[-1] else stage  # one for all, or each period's
        for component in model.components:
            component.operate(self)

    @property
    def sizes(self) -> Array:
        """The places of every size, in the order of their decisions."""
        return self.places[self.model.decisions.plan_size : self.model.decisions.count]

    def in_force(self, by_stage: Array, in_states: bool = False) -> Array:
        """From stages by items, what broadcasts to periods by items, or to states by items."""
        is_by_state = in_states and np.ndim(self.stage) > 0
        stage = self.stage[self.timeline.period] if is_by_state else self.stage
        return by_stage[stage]

    def built(self, size: str, in_states: bool = False) -> Array:
        """The places of that size's decisions, as `in_force` gives them."""
        return self.places[self.in_force(self.model.decisions.numbers[size], in_states)]

    def by_state(
        self,
        name: str,
        lower: ArrayLike,
        upper: Array,
        cost: ArrayLike = 0.0,
        goes_on_as: Array | slice | None = slice(None),
    ) -> Array:
        """Columns, states by items, that are set afresh after an outage.

        If nothing responds to an outage, each item `goes_on_as` that item. With None, all are 0.
        """
        timeline = self.timeline
        shape = (timeline.states, upper.shape[-1])
        self.columns[name] = columns = self.builder.columns(name, shape, lower, upper, cost)
        self.state_columns.append(columns)
        if goes_on_as is not None and timeline.states > timeline.periods:
            after = columns[timeline.periods :, goes_on_as]
            self.unmoved.add(after, [(1.0, columns[timeline.outage_period])])
        return columns

    def inject(self, buses: Array, terms: Sequence[Term]) -> None:
        """The terms are states by items, and each item is at one of the buses."""
        self._injections.append((self.cells[:, buses], terms))

    def inject_as_scheduled(self, buses: Array, terms: Sequence[Term]) -> None:
        """The terms are periods by items, and hold through the period's outages."""
        self.inject(buses, [self._in_states(term) for term in terms])

    def inject_after_outages(self, buses: Array, terms: Sequence[Term]) -> None:
        self._injections.append((self.cells[self.timeline.periods :, buses], terms))

    def inject_decided(
        self, buses: Array, terms: Sequence[Term], states: Array | slice = slice(None)
    ) -> None:
        """As `inject`, for power that follows from decisions alone."""
        self._decided.append((self.cells[states][:, buses], terms))

    def tie(self, name: str, after: Array, lower: ArrayLike, upper: ArrayLike) -> Array:
        """A row for each of these columns after an outage. The caller adds the intact terms."""
        rows = self.builder.rows(name, after.shape, [(1.0, after)], lower, upper)
        self.ties.append((after, rows))
        return rows

    def hold(self, name: str, columns: Array) -> Array:
        """Ties that keep these columns, states by items, as they were before the outage."""
        rows = self.tie(name, columns[self.timeline.periods :], 0.0, 0.0)
        self.builder.entries.add(rows, [(-1.0, columns[self.timeline.outage_period])])
        return rows

    def _in_states(self, term: Term) -> Term:
        (share, columns), period = term, self.timeline.period
        return np.asarray(share)[period] if np.ndim(share) == 2 else share, columns[period]

    def avoid(self, columns: Array) -> None:
        """Of operations that cost the same, the one to report has the least in these columns."""
        self.avoidable.append(columns.ravel())

    def penalised(self, name: str, items: int) -> Array:
        """Two rows of columns, for more and for less. They cost a penalty, or are barred."""
        self.slacks.append(self.builder.columns(name, (2, items)))
        return self.slacks[-1]

    def allow_to_miss(self, name: str, rows: Array) -> Array:
        """Slack either way on rows that hold a part to what the master has asked."""
        slack = self.penalised(name, len(rows))
        self.builder.entries.add(rows, [(1.0, slack[0]), (-1.0, slack[1])])
        return slack

    def add_balance(self) -> Array:
        """Kirchhoff's current law, states by buses, for a form of the network to add flows to."""
        builder = self.builder
        self.balance = builder.rows("balance", self.load.shape, (), self.load, self.load)
        first = builder.height - self.load.size
        for cells, terms in self._injections:
            builder.entries.add(first + cells, terms)
        for cells, terms in self._decided:
            builder.shift(first + cells, [(-np.asarray(share), at) for share, at in terms])
        return self.balance

    @cached_property
    def injection(self) -> sp.csr_array:
        """Cells by columns, where the decisions are columns too and no network has been added."""
        entries = Entries()
        for cells, terms in (*self._injections, *self._decided):
            entries.add(cells, terms)
        return entries.matrix((self.cells.size, self.builder.width))

    def report(self, x: Array, point: Array) -> Arrays:
        """Each series at a solution, by period and item."""
        series = {name: x[columns] for name, columns in self.series.items()}
        for component in self.model.components:
            series |= component.report(self, x, point)
        return series

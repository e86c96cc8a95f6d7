"""The LP of one part: the model's dispatch over a stretch, and a form of the network."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from bbha_mpi.problem.affine import AffineBuilder, Subproblem
from bbha_mpi.problem.latest import Latest
from bbha_mpi.problem.linear import INF, Array, LinearModel
from bbha_mpi.tesp.model.dispatch import Dispatch, Part
from bbha_mpi.tesp.model.timeline import Stretch
from bbha_mpi.tesp.network.hull import Hull
from bbha_mpi.tesp.network.options import RouteOptions
from bbha_mpi.tesp.operation.parameters import PARTS
from bbha_mpi.tesp.operation.parts import Parts
from bbha_mpi.tesp.shortcuts.idle_stores import IdleStores

PENALTY = 2.0  # on missing what the master asked for, as a multiple of the dearest MW
TIE_COST = 1e-5  # of the cheapest cost
MATRICES = 8  # that are kept, for other parts to share


class Terms(NamedTuple):
    """Unless `strict`, a part may miss what is asked of it, at a penalty.

    That is more than any MW could cost, unless a `fine` gives it as a multiple of a typical MWh's
    cost. `band` has the prices at which it may buy and sell a unit of each quota. `water` has those
    of a MWh in each of `Parts.reservoirs`, by scenario, unless it is empty. If it `breaks_ties`,
    whatever is avoidable has a slight cost.
    """

    strict: bool
    band: Array = np.zeros((2, 0))
    water: Array = np.zeros((2, 0, 0))
    breaks_ties: bool = False
    fine: float = 0.0


class Contents(NamedTuple):
    """What a part's model holds. Other stores are idle, and other outages have no state."""

    stores: tuple[int, ...] = ()
    outages: tuple[tuple[int, int], ...] = ()  # period of the part, and line


class Block(NamedTuple):
    first: int
    shape: tuple[int, ...]


class Layout(NamedTuple):
    """A model's blocks of columns and rows, by which another's can be matched with them."""

    periods: int
    stores: tuple[int, ...]
    columns: dict[str, Block]
    rows: dict[str, Block]
    by_store: frozenset[str]  # the blocks whose last axis is that


class PartModels:
    """What the LPs of all the parts have in common."""

    def __init__(self, parts: Parts) -> None:
        self.parts, self.idle = parts, IdleStores(parts)
        self._places = np.arange(parts.decisions.count)
        self._matrices = Latest[sp.csr_array](MATRICES)
        self._room = PARTS.colony_columns  # for more LPs to be kept

    def share_memory(self, ranks: int) -> None:
        self._room = max(PARTS.colony_columns // ranks, PARTS.rank_columns)

    def takes_room(self, columns: int) -> bool:
        """Whether an LP of so many may be kept. If so, that room is gone."""
        fits = columns <= self._room
        self._room -= columns * fits
        return fits

    @cached_property
    def options(self) -> RouteOptions:
        return RouteOptions(self.parts.network)

    @cached_property
    def hull(self) -> Hull:
        return Hull(self.parts.network)

    def dispatch(self, builder: AffineBuilder, number: int, contents: Contents) -> Dispatch:
        parts, outages = self.parts, np.array(contents.outages, int).reshape(-1, 2)
        part = Part(parts, number, np.array(contents.stores, int))
        timeline = Stretch(parts.case, *parts.spans[number], outages)
        return Dispatch(parts.model, builder, timeline, self._places, part)

    def matrix(self, builder: Subproblem, contents: Contents) -> sp.csr_array:
        """The same object for the same matrix, so that a loaded LP can tell that it still fits."""
        shape = builder.height, builder.width
        key = contents, shape, builder.coefficients()
        return self._matrices.get(key, lambda: builder.entries.matrix(shape))


class PartModel(ABC):
    """`columns` is states by the columns that each has of its own, with the network's last."""

    def __init__(self, models: PartModels, number: int, contents: Contents) -> None:
        self.models, self.parts, self.number, self.contents = models, models.parts, number, contents
        self.builder = Subproblem()
        self.dispatch = dispatch = models.dispatch(self.builder, number, contents)
        self.add_network()
        self.timeline, self.stores = dispatch.timeline, np.array(contents.stores, int)
        self.columns = np.hstack(dispatch.state_columns)
        self.slacks = np.concatenate([np.zeros(0, int), *(k.ravel() for k in dispatch.slacks)])
        self.avoidable = np.concatenate([np.zeros(0, int), *dispatch.avoidable])
        self.trade = dispatch.columns.get("trade", np.zeros((2, 0), int))
        slack = dispatch.columns.get("store_slack", np.zeros((2, 0), int))
        self.water_trade = slack[:, np.searchsorted(self.stores, self.parts.reservoirs)]
        self.height, self.width = self.builder.height, self.builder.width

    @abstractmethod
    def add_network(self) -> None: ...

    @cached_property
    def layout(self) -> Layout:
        columns, rows = (
            {name: Block(int(index.flat[0]), index.shape) for name, index in blocks if index.size}
            for blocks in (self.builder.column_blocks, self.builder.row_blocks)
        )
        by_store = frozenset(self.dispatch.by_store)
        return Layout(self.timeline.periods, self.contents.stores, columns, rows, by_store)

    @cached_property
    def matrix(self) -> sp.csr_array:
        return self.models.matrix(self.builder, self.contents)

    def at(self, point: Array, terms: Terms) -> LinearModel:
        model = self.builder.at(point, self.matrix)
        if len(self.slacks):
            model.cost[self.slacks] = self._cost_of_missing(terms.fine)
            model.upper[self.slacks] = 0.0 if terms.strict else INF
        if self.trade.size:
            self._open_trade(model, terms.band)
        if terms.water.size:
            buying, selling = terms.water[:, self.parts.scenario[self.number]]
            model.cost[self.water_trade] = -selling, buying
            model.upper[self.water_trade] = self.parts.case.storage.existing_mwh[
                self.parts.reservoirs
            ]
        if terms.breaks_ties:
            cheapest = np.abs(model.cost[model.cost != 0]).min(initial=self.penalty or 1.0)
            model.cost[self.avoidable] += TIE_COST * cheapest
        return model

    def _open_trade(self, model: LinearModel, band: Array) -> None:
        allowances = self.parts.allowances
        assert allowances is not None
        quota, rows = allowances.quota[self.number], self.dispatch.rows["allowance"]
        buying, selling = band[:, quota] * allowances.amount[self.number] / self.timeline.periods
        is_open = (quota >= 0) & (buying < INF)
        model.cost[self.trade[:, is_open]] = buying[is_open], -selling[is_open]
        # Any limit keeps it a relaxation, and a finite one suits the dual simplex.
        entries = self._metered
        reach = (np.abs(model.lower) + np.abs(model.upper))[entries.col] * np.abs(entries.data)
        most = np.bincount(entries.row, reach, len(rows)) + np.abs(model.row_upper[rows])
        model.upper[self.trade[:, is_open]] = most[is_open]

    @cached_property
    def _metered(self) -> sp.coo_array:
        return self.matrix[self.dispatch.rows["allowance"]].tocoo()

    def _cost_of_missing(self, fine: float) -> float:
        if not 0 < fine < INF:
            return self.penalty
        parts = self.parts
        weight = parts.case.repeats[parts.scenario[self.number]] * parts.case.interval_hours
        return float(fine * parts.typical_mwh_cost * weight)

    @cached_property
    def penalty(self) -> float:
        case, span = self.parts.case, self.parts.spans[self.number]
        dearest = max(
            case.curtailment_cost[span.start : span.stop].max() * case.allow_curtailment,
            np.abs(case.running_cost[span.scenario]).max(initial=0.0),
        )
        weight = case.repeats[span.scenario] * max(case.interval_hours, 1.0)
        return float(PENALTY * weight * dearest / case.storage.charge_efficiency.min(initial=1.0))


class SparseModel(PartModel):
    """With the network's convex hull in each state. `rows` has each state's balances and cycles."""

    def add_network(self) -> None:
        self.flows, self.rows = self.models.hull.add_to(self.dispatch)

    @cached_property
    def usual_columns(self) -> Array:
        """Those of `columns` that a state has whatever stores are held."""
        responses = self.dispatch.columns.get("store_response", self.columns[:, :0])
        return self.columns[:, ~np.isin(self.columns[0], responses[0])]

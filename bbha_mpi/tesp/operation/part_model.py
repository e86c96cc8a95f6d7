"""The LP of one part. A point of the master sets only its bounds, and never its matrix."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from bbha_mpi.problem.linear import INF, Array, Builder, LinearModel
from bbha_mpi.tesp.operation.hull import Hull
from bbha_mpi.tesp.operation.network import INTACT
from bbha_mpi.tesp.operation.parts import Link, Parts, Span

PENALTY = 2.0  # on missing what the master asked for, as a multiple of the dearest MW


class Terms(NamedTuple):
    """Unless `strict`, a part may miss its stores' and ramps' variables, at a penalty.

    `band` has the prices at which it may buy and sell a tonne under each cap.
    """

    strict: bool
    band: Array = np.zeros((2, 0))


class Built(NamedTuple):
    """What a state has, apart from circuits and stores. It may be fractional."""

    links: Array  # new ones, by DC line
    capacity: Array  # new MW, by extendable generator


class StateModel:
    """The network in one period, intact or after an outage: a row per bus, and one per cycle."""

    def __init__(self, parts: Parts) -> None:
        self.parts, self.hull = parts, Hull(parts.network)
        case = self.case = parts.case
        generators, links = case.generators, case.links
        loaded = (case.demand_mw.max(axis=(0, 1)) > 0) | (case.outage_shed_mw > 0)
        self.shed_buses = np.flatnonzero(loaded & case.allow_curtailment)
        builder = Builder()
        self.generation = builder.columns("generation", len(generators.bus))
        self.link = builder.columns("link", len(links.start))
        self.shed = builder.columns("shed", len(self.shed_buses))
        self.flow = builder.columns("flow", self.hull.matrix.shape[1])
        balance = builder.rows("balance", len(case.buses))
        law = builder.rows("voltage_law", len(self.hull.cycle_rhs))
        builder.add_matrix(np.r_[balance, law], self.flow, self.hull.matrix)
        builder.entries.add(balance[generators.bus], [(1.0, self.generation)])
        builder.entries.add(balance[links.start], [(-1.0, self.link)])
        builder.entries.add(balance[links.end], [(1 - links.loss_share, self.link)])
        builder.entries.add(balance[self.shed_buses], [(1.0, self.shed)])
        self.matrix = builder.model().matrix
        self.height, self.width = self.matrix.shape
        self.nothing = Built(np.zeros(len(links.start)), np.zeros(len(generators.extendable)))

    def built(self, point: Array, part: int) -> Built:
        parts, stage = self.parts, self.parts.stage[part]
        if not parts.case.is_extended:
            return self.nothing
        _, links = parts.candidates.split(parts.candidates.amounts(point[: parts.plan_size])[stage])
        return Built(links, point[parts.capacity[stage]])

    def columns(self, scenario: int, periods: Array, built: Built, intact: bool) -> Array:
        """Cost, lower and upper bound, by period and column. The flows' bounds are left at 0.

        After an outage a unit may also stop, output costs nothing, and shedding is on top of what
        was shed before.
        """
        case, table = self.case, np.zeros((3, len(periods), self.width))
        cost, lower, upper = table
        weight = case.repeats[scenario] * case.interval_hours
        most = case.available_mw[scenario, periods]
        least = np.minimum(case.generators.min_mw, most)
        sheddable = np.maximum(case.demand_mw[scenario, periods], 0.0)
        if intact:
            cost[:, self.generation] = weight * case.running_cost[scenario]
        else:
            least, most = np.minimum(least, 0.0), np.maximum(most, 0.0)
            sheddable += case.outage_shed_mw
        lower[:, self.generation], upper[:, self.generation] = least, most
        new = self.generation[case.generators.extendable]
        upper[:, new] += case.new_share[scenario, periods] * built.capacity
        links = case.links.existing + built.links
        lower[:, self.link], upper[:, self.link] = (
            case.links.min_mw * links,
            case.links.max_mw * links,
        )
        upper[:, self.shed] = sheddable[:, self.shed_buses]
        cost[:, self.shed] = weight * case.curtailment_cost[periods][:, self.shed_buses]
        return table

    def rhs(self, scenario: int, periods: Array, built: Built) -> Array:
        case, links = self.case, self.case.links
        load = case.demand_mw[scenario, periods] + case.idle_mw
        load += np.bincount(links.end, links.loss_mw * built.links, len(case.buses))
        return np.hstack([load, np.tile(self.hull.cycle_rhs, (len(periods), 1))])


class Contents(NamedTuple):
    """What a part's LP holds. Other stores are idle, and other outages ignored."""

    periods: int
    stores: tuple[int, ...] = ()
    outages: tuple[tuple[int, int], ...] = ()  # period of the part, and corridor


class PartModel:
    """States are the periods and then the outages. A store's arrays are periods by stores."""

    def __init__(self, state: StateModel, contents: Contents) -> None:
        self.state, self.contents, self._parts = state, contents, state.parts
        periods, outages = contents.periods, np.array(contents.outages, int).reshape(-1, 2)
        self.stores = np.array(contents.stores, int)
        self.period = np.r_[np.arange(periods), outages[:, 0]]  # of each state
        self.lost = np.r_[np.full(periods, INTACT), outages[:, 1]]
        builder, count = Builder(), len(self.period)
        self.columns = builder.columns("state", (count, state.width))
        self.rows = builder.rows("state", (count, state.height))
        builder.add_matrix(self.rows, self.columns, sp.kron(sp.eye_array(count), state.matrix))
        before, after = (
            self.columns[outages[:, 0]][:, state.shed],
            self.columns[periods:, state.shed],
        )
        builder.entries.add(self.rows[periods:, state.shed_buses], [(1.0, before)])
        self.shed_limit = builder.rows("shed_limit", after.shape, [(1.0, before), (1.0, after)])
        self._add_ramps(builder)
        self._add_stores(builder)
        self.emissions = builder.rows("emissions", self._parts.allowance.shape[1])
        if allowances := self._parts.allowances:
            output = self.columns[:periods, state.generation]
            builder.entries.add(self.emissions, [(allowances.rates, output)])
        self.trade = builder.columns("trade", (2, len(self.emissions)), 0.0, 0.0)
        builder.entries.add(self.emissions, [([[-1.0], [1.0]], self.trade)])
        self.slacks = np.r_[self.ramp_slack.ravel(), self.store_slack.ravel()]
        self._model = builder.model()
        self.flows = self.columns[:, state.flow]
        self.height, self.width = self._model.matrix.shape

    def _add_ramps(self, builder: Builder) -> None:
        case, split = self.state.case, self._parts.link is not Link.SIZE
        limited = np.flatnonzero(np.isfinite(case.generators.ramp_mw_per_hour))
        self._ramp = case.generators.ramp_mw_per_hour[limited] * case.interval_hours
        output = self.columns[: self.contents.periods, self.state.generation[limited]]
        terms = [(1.0, output[split:]), (-1.0, np.roll(output, 1, axis=0)[split:])]
        self.ramp = builder.rows("ramp", output[split:].shape, terms, -self._ramp, self._ramp)
        ends = output[[0, -1]][:, : len(self._parts.ramped)]
        self.ramp_slack = builder.columns("ramp_slack", (2, *ends.shape))
        terms = [(1.0, ends), (1.0, self.ramp_slack[0]), (-1.0, self.ramp_slack[1])]
        self.end_ramp = builder.rows("end_ramp", ends.shape, terms)

    def _add_stores(self, builder: Builder) -> None:
        case, link, one_way = self.state.case, self._parts.link, self._parts.one_way[self.stores]
        self._store_rows = self.rows[:, case.storage.buses[self.stores]]
        shape = (self.contents.periods * (link is not Link.INJECTION), len(self.stores))
        self.store_columns = builder.columns("store", (3, *shape))
        self.charge, self.discharge, self.level = self.store_columns
        self.store_slack = builder.columns("store_slack", (2 * (link is not Link.SIZE), shape[1]))
        hours = case.interval_hours
        terms = [
            (1.0, self.level),
            (-hours * one_way, self.charge),
            (hours / one_way, self.discharge),
        ]
        self.store_balance = builder.rows("store_balance", shape, terms, 0.0, 0.0)
        if link is Link.INJECTION:
            slack_rows = self._store_rows
        else:
            carried = slice(link is Link.LEVELS, None)
            previous = np.roll(self.level, 1, axis=0)
            builder.entries.add(self.store_balance[carried], [(-1.0, previous[carried])])
            # A store keeps to its schedule through an outage.
            terms = [(1.0, self.discharge[self.period]), (-1.0, self.charge[self.period])]
            builder.entries.add(self._store_rows, terms)
            slack_rows = self.store_balance[-1]
        builder.entries.add(slack_rows, list(zip((1.0, -1.0), self.store_slack, strict=False)))

    def at(self, number: int, point: Array, terms: Terms) -> LinearModel:
        state, periods, model = self.state, self.contents.periods, self._model
        span = self._parts.spans[number]
        times, built = span.start + self.period, state.built(point, number)
        table = np.zeros((3, self.width))
        table[:, : self.columns.size] = np.hstack(
            [
                state.columns(span.scenario, times[:periods], built, True),
                state.columns(span.scenario, times[periods:], built, False),
            ]
        ).reshape(3, -1)
        cost, lower, upper = table
        shares = state.hull.shares(self._parts.circuits(point, number))
        for lost in np.unique(self.lost).tolist():
            flows = self.flows[self.lost == lost]
            lower[flows], upper[flows] = state.hull.bounds(shares, lost)
        cost[self.slacks], upper[self.slacks] = self._penalty(span), 0.0 if terms.strict else INF

        low, high = model.row_lower.copy(), model.row_upper.copy()
        low[self.rows] = state.rhs(span.scenario, times, built)
        self._bound_stores(number, point, upper, low)
        for rows in (self.rows, self.store_balance):
            high[rows] = low[rows]
        high[self.shed_limit] = upper[self.columns[periods:, state.shed]]
        if (allowances := self._parts.allowances) and allowances.is_capped[number]:
            high[self.emissions] = periods * point[self._parts.allowance[number]]
            buying, selling = terms.band[:, allowances.cap[number]] * allowances.tonnes[number]
            if buying < INF:
                cost[self.trade[:, 0]] = buying / periods, -selling / periods
                # Any limit keeps it a relaxation, and a finite one suits the dual simplex.
                output = self.columns[:periods, state.generation]
                upper[self.trade] = np.abs(table[1:, output]).sum() + abs(high[self.emissions])
        if self.end_ramp.size:
            between = point[self._parts.output[[self._parts.previous[number], number]]]
            low[self.end_ramp], high[self.end_ramp] = (
                between - self._ramp / 2,
                between + self._ramp / 2,
            )
        return LinearModel(cost, lower, upper, model.integer, model.matrix, low, high)

    def _bound_stores(self, number: int, point: Array, upper: Array, rhs: Array) -> None:
        parts, stores = self._parts, self.stores
        if parts.link is Link.INJECTION:
            rhs[self._store_rows] -= point[parts.injection[number, stores]]
            return
        mwh, mw = (sizes[parts.stage[number]] for sizes in parts.capacities(point))
        upper[self.level], upper[self.store_columns[:2]] = mwh[stores], mw[stores]
        if parts.link is Link.LEVELS:
            upper[self.level[-1]] = 0.0  # the master's own level stands in for it
            rhs[self.store_balance[0]] += point[parts.level[parts.previous[number], stores]]
            rhs[self.store_balance[-1]] -= point[parts.level[number, stores]]

    def _penalty(self, span: Span) -> float:
        case = self.state.case
        dearest = max(
            case.curtailment_cost[span.start : span.stop].max() * case.allow_curtailment,
            np.abs(case.running_cost[span.scenario]).max(initial=0.0),
        )
        weight = case.repeats[span.scenario] * max(case.interval_hours, 1.0)
        return float(PENALTY * weight * dearest / self._parts.one_way.min(initial=1.0))

    def carried_over(self, status: Array, old: "PartModel") -> Array:
        """A basis for this LP from one of `old`. A new outage starts as its period was."""
        new = np.r_[np.zeros(self.width, np.int8), np.ones(self.height, np.int8)]
        columns, rows, old_rows = new[: self.width], new[self.width :], status[old.width :]
        periods = self.contents.periods
        place = {outage: periods + k for k, outage in enumerate(old.contents.outages)}
        source = [*range(periods), *(place.get(o, o[0]) for o in self.contents.outages)]
        columns[self.columns], rows[self.rows] = (
            status[old.columns[source]],
            old_rows[old.rows[source]],
        )
        known = np.array(source[periods:], int) - periods
        rows[self.shed_limit[known >= 0]] = old_rows[old.shed_limit[known[known >= 0]]]
        columns[self.ramp_slack] = status[old.ramp_slack]
        rows[self.ramp], rows[self.end_ramp] = old_rows[old.ramp], old_rows[old.end_ramp]
        rows[self.emissions], columns[self.trade] = old_rows[old.emissions], status[old.trade]
        _, mine, theirs = np.intersect1d(self.stores, old.stores, return_indices=True)
        columns[self.store_columns[..., mine]] = status[old.store_columns[..., theirs]]
        columns[self.store_slack[:, mine]] = status[old.store_slack[:, theirs]]
        rows[self.store_balance[:, mine]] = old_rows[old.store_balance[:, theirs]]
        return new

"""The part of operation that is the same for every plan: generators, storage and shedding.

It gives each state's net injection at each bus. A formulation of the network does the rest.
"""

import numpy as np

from bbha_mpi.problem.linear import INF, Array, Builder, Entries, Term
from bbha_mpi.tesp.case.data import Case
from bbha_mpi.tesp.operation.blocks import States
from bbha_mpi.tesp.operation.candidates import add_growth


class Dispatch:
    """Adds its columns and rows to `builder`, with power in multiples of `unit_mw`.

    The power that the network must carry away from each cell (a state and a bus) is
    `injection @ x - load`.
    """

    def __init__(self, builder: Builder, case: Case, states: States, unit_mw: float = 1.0) -> None:
        self.case, self.states, self._builder, self._unit = case, states, builder, unit_mw
        self.cells = np.arange(len(states.lost) * len(case.buses)).reshape(len(states.lost), -1)
        self._injection = Entries()
        self._intact, self._after = self.cells[: states.blocks], self.cells[states.blocks :]
        self.load = (states.demand_mw + case.idle_mw)[states.block] / unit_mw
        self._stage = states.stage[: states.blocks]
        self.storage_rows: list[tuple[Array, Array]] = []  # rows, and the store of each column
        self._add_generation()
        self._add_links()
        self._add_shedding()
        self._add_storage()
        self.injection = self._injection.matrix((self.cells.size, builder.width))

    def balance_rows(self, flows: list[Term], start: Array, end: Array) -> None:
        """Kirchhoff's current law. Each flow has a state's worth of columns per row."""
        builder = self._builder
        rows = builder.rows("balance", self.load.shape, (), self.load, self.load)
        builder.add_matrix(rows, np.arange(self.injection.shape[1]), self.injection)
        builder.entries.add(rows[:, end], flows)
        builder.entries.add(rows[:, start], [(-np.asarray(share), flow) for share, flow in flows])
        self.balance = rows

    def cap_emissions(self) -> Array:
        """A row for each capped stage, in tonnes over `unit_mw`. The states must cover it."""
        case, states = self.case, self.states
        capped = case.stages.capped
        rows = np.full(len(case.stages), -1)
        rows[capped] = self._builder.rows(
            "co2_cap", len(capped), upper=case.stages.co2_cap_t[capped] / self._unit
        )
        hours = states.weighted_hours / case.stages.running(case.discount_rate)[self._stage]
        under = rows[self._stage] >= 0
        tonnes = np.outer(hours[under], case.generators.co2_t_per_mwh)
        self._builder.entries.add(
            rows[self._stage[under], None], [(tonnes, self.generation[under])]
        )
        return rows[capped]

    def _built(self, name: str, most: Array, cost: Array | float) -> Array:
        """Columns by stage, for what has been built by then."""
        costs = np.outer(self.case.cost_share, cost * np.ones(len(most))) * self._unit
        columns = self._builder.columns(name, costs.shape, 0.0, most / self._unit, costs)
        add_growth(self._builder, columns)
        return columns

    def _add_generation(self) -> None:
        case, states, generators, unit = self.case, self.states, self.case.generators, self._unit
        self.capacity = self._built(
            "new_generation", generators.new_max_mw[generators.extendable], case.capacity_cost
        )
        available, blocks = states.available_mw / unit, np.arange(states.blocks)
        cost = states.weighted_hours[:, None] * case.running_cost[states.scenario] * unit
        self.generation = self._output(
            "generation", blocks, states.must_run_mw / unit, available, cost
        )
        self._injection.add(self._intact[:, generators.bus], [(1.0, self.generation)])
        # The means of two blocks differ by at most the ramp between their midpoints.
        limited = np.isfinite(generators.ramp_mw_per_hour)
        apart = (states.hours + states.hours[states.previous]) / 2
        ramp = np.outer(apart, generators.ramp_mw_per_hour[limited]) / unit
        output = self.generation[:, limited]
        terms = [(1.0, output), (-1.0, output[states.previous])]
        self._builder.rows("ramp", ramp.shape, terms, -ramp, ramp)
        # After an outage a unit may stop, or run as it could before, at once and at no cost.
        lower = np.minimum(states.must_run_mw[states.outage_block] / unit, 0.0)
        upper = np.maximum(available[states.outage_block], 0.0)
        redispatch = self._output("redispatch", states.outage_block, lower, upper, 0.0)
        self._injection.add(self._after[:, generators.bus], [(1.0, redispatch)])

    def _output(
        self, name: str, blocks: Array, lower: Array, upper: Array, cost: Array | float
    ) -> Array:
        """New capacity adds to the `upper` limit."""
        extendable = self.case.generators.extendable
        most = np.where(self.case.generators.new_max_mw > 0, INF, upper)
        output = self._builder.columns(name, upper.shape, lower, most, cost)
        share, capacity = self.states.new_share[blocks], self.capacity[self._stage[blocks]]
        terms: list[Term] = [(1.0, output[:, extendable]), (-share, capacity)]
        self._builder.rows(f"{name}_limit", share.shape, terms, upper=upper[:, extendable])
        return output

    def _add_links(self) -> None:
        """`new_links` are left for a formulation of the plan to tie down."""
        links, builder, unit = self.case.links, self._builder, self._unit
        limits, new = np.array([links.min_mw, links.max_mw]) / unit, links.extendable
        reach = limits[:, None] * links.extremes
        shape = (len(self.cells), len(links.start))
        self.link = builder.columns("link", shape, reach[0].min(axis=0), reach[1].max(axis=0))
        self._injection.add(self.cells[:, links.start], [(-1.0, self.link)])
        self._injection.add(self.cells[:, links.end], [(1 - links.loss_share, self.link)])
        shape = (len(self.case.stages), len(new))
        self.new_links = builder.columns("new_links", shape, 0.0, links.max_new[new])
        count = self.new_links[self.states.stage]
        self._injection.add(self.cells[:, links.end[new]], [(-links.loss_mw[new] / unit, count)])
        for sign, limit in zip((-1.0, 1.0), limits[:, new], strict=True):
            terms: list[Term] = [(sign, self.link[:, new]), (-sign * limit, count)]
            builder.rows("link_limit", count.shape, terms, upper=sign * limit * links.existing[new])

    def _add_shedding(self) -> None:
        case, states, builder = self.case, self.states, self._builder
        loaded = states.sheddable_mw.any(axis=0) | (case.outage_shed_mw > 0)
        self.shed_buses = buses = np.flatnonzero(loaded & case.allow_curtailment)
        demand = states.sheddable_mw[:, buses] / self._unit
        cost = states.curtailment_cost[:, buses] * states.weighted_hours[:, None] * self._unit
        self.shed = builder.columns("shed", demand.shape, 0.0, demand, cost)
        self._injection.add(self.cells[:, buses], [(1.0, self.shed[states.block])])
        # What is shed stays shed after an outage, and any more is paid for in full.
        block = states.outage_block
        most = demand[block] + case.outage_shed_mw[buses] / self._unit
        self.extra_shed = builder.columns("outage_shed", most.shape, 0.0, most, cost[block])
        self._injection.add(self._after[:, buses], [(1.0, self.extra_shed)])
        terms = [(1.0, self.shed[block]), (1.0, self.extra_shed)]
        builder.rows("shed_limit", most.shape, terms, upper=most)

    def _add_storage(self) -> None:
        case, states, builder, unit = self.case, self.states, self._builder, self._unit
        storage, buses = case.storage, case.storage.buses
        shape, stores = (states.blocks, len(buses)), np.arange(len(buses))
        most, powers = storage.max_mwh[buses], len(buses) * storage.sizes_power
        self.energy = self._built("storage", most, case.energy_cost[buses])
        most = np.where(most > 0, INF, 0.0)[:powers]
        self.power = self._built("storage_power", most, case.power_cost)
        self.level = builder.columns("level", shape)
        terms: list[Term] = [(1.0, self.level), (-1.0, self.energy[self._stage])]
        rows = builder.rows("level_limit", shape, terms, upper=storage.existing_mwh[buses] / unit)
        self.storage_rows.append((rows, stores))

        # level - previous level = hours * (one_way * charge - discharge / one_way), solved for
        # discharge. Without losses only the net flow matters, and charge needs no column.
        lossy = bool((storage.one_way < 1).any())
        rate = storage.one_way / states.hours[:, None]
        discharge: list[Term] = [(-rate, self.level), (rate, self.level[states.previous])]
        self.charge = builder.columns("charge", (states.blocks, len(buses) * lossy))
        charge: list[Term] = [(rate, self.level), (-rate, self.level[states.previous])]
        if lossy:
            charge = [(1.0, self.charge)]
            discharge = [*discharge, (storage.efficiency[buses], self.charge)]
            self.storage_rows.append((builder.rows("discharge", shape, discharge, 0.0), stores))
        for share, columns in [*discharge, (-1.0, self.charge)] if lossy else discharge:
            spread = np.broadcast_to(share, shape)[states.block]  # it holds through an outage
            self._injection.add(self.cells[:, buses], [(spread, columns[states.block])])
        self._limit_power("charge_limit", charge)
        self._limit_power("discharge_limit", discharge)

    def _limit_power(self, name: str, flow: list[Term]) -> None:
        storage = self.case.storage
        existing = storage.existing_mw[storage.buses] / self._unit
        rated = np.flatnonzero(np.isfinite(existing))
        terms: list[Term] = [
            (np.broadcast_to(share, columns.shape)[:, rated], columns[:, rated])
            for share, columns in flow
        ]
        if storage.sizes_power:
            terms.append((-1.0, self.power[self._stage][:, rated]))
        else:
            terms.append((-storage.mw_per_mwh[rated], self.energy[self._stage][:, rated]))
        rows = self._builder.rows(
            name, (self.states.blocks, len(rated)), terms, upper=existing[rated]
        )
        self.storage_rows.append((rows, rated))

    @property
    def sizes(self) -> Array:
        """The stores' columns that scenarios share."""
        return np.r_[self.energy.ravel(), self.power.ravel()]

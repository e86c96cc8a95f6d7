"""The part of operation that is the same for every plan: generators, storage and shedding.

It gives each state's net injection at each bus. A formulation of the network does the rest.
"""

import numpy as np

from bbha_mpi.problem.linear import INF, Array, Builder, Entries, Term
from bbha_mpi.tesp.case.data import Case
from bbha_mpi.tesp.operation.blocks import States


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
        link_loss = np.bincount(case.links.end, case.links.loss_mw, len(case.buses))
        self.load = (states.demand_mw + case.fixed_mw + link_loss)[states.block] / unit_mw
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

    def _add_generation(self) -> None:
        states, generators, unit = self.states, self.case.generators, self._unit
        available = states.available_mw / unit
        cost = np.outer(states.weighted_hours, generators.marginal_cost) * unit
        self.generation = self._builder.columns(
            "generation", available.shape, states.must_run_mw / unit, available, cost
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
        redispatch = self._builder.columns("redispatch", upper.shape, lower, upper)
        self._injection.add(self._after[:, generators.bus], [(1.0, redispatch)])

    def _add_links(self) -> None:
        links = self.case.links
        shape = (len(self.cells), len(links.start))
        self.link = self._builder.columns(
            "link", shape, links.min_mw / self._unit, links.max_mw / self._unit
        )
        self._injection.add(self.cells[:, links.start], [(-1.0, self.link)])
        self._injection.add(self.cells[:, links.end], [(1 - links.loss_share, self.link)])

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
        self.energy = builder.columns(
            "storage",
            len(buses),
            0.0,
            storage.max_mwh[buses] / unit,
            case.energy_cost[buses] * unit,
        )
        self.power = builder.columns(
            "storage_power",
            len(buses) * storage.sizes_power,
            0.0,
            np.where(storage.max_mwh[buses] > 0, INF, 0.0) if storage.sizes_power else 0.0,
            case.power_cost * unit,
        )
        self.level = builder.columns("level", shape)
        terms: list[Term] = [(1.0, self.level), (-1.0, self.energy)]
        rows = builder.rows("level_limit", shape, terms, upper=storage.existing_mwh[buses] / unit)
        self.storage_rows.append((rows, stores))

        # level - previous level = hours * (one_way * charge - discharge / one_way), solved for
        # discharge. Without losses only the net flow matters, and charge needs no column.
        lossy = storage.efficiency < 1
        rate = np.sqrt(storage.efficiency) / states.hours[:, None]
        discharge: list[Term] = [(-rate, self.level), (rate, self.level[states.previous])]
        self.charge = builder.columns("charge", (states.blocks, len(buses) * lossy))
        charge: list[Term] = [(rate, self.level), (-rate, self.level[states.previous])]
        if lossy:
            charge = [(1.0, self.charge)]
            discharge = [*discharge, (storage.efficiency, self.charge)]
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
        terms: list[Term] = [(share, columns[:, rated]) for share, columns in flow]
        if storage.sizes_power:
            terms.append((-1.0, self.power[rated]))
        elif not np.isnan(storage.duration_hours):
            terms.append((-1 / storage.duration_hours, self.energy[rated]))
        rows = self._builder.rows(
            name, (self.states.blocks, len(rated)), terms, upper=existing[rated]
        )
        self.storage_rows.append((rows, rated))

    @property
    def sizes(self) -> Array:
        """The columns that all scenarios share."""
        return np.r_[self.energy, self.power]

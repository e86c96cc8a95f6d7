"""Batteries, pumped hydro and reservoirs. In a period of h hours, with the level l at its end:

    l[t] = (1 - loss_per_hour)^h * l[t-1]
           + h * (charge_efficiency * charge - discharge / discharge_efficiency + intake)
    0 <= l <= E      0 <= charge <= P_charge      0 <= discharge <= P      0 <= intake <= inflow

The rest of the inflow is spilled. The last period leads into the first, unless the store starts at
`initial_mwh`. `fleet.py` has E, P and P_charge. In any period, l may also be held between
`level_min` and `level_max`. `store_response.py` has what a store may do after an outage.

Where a part is one period, the master holds these equations instead, and tells it the injections.
"""

import numpy as np

from bbha_mpi.problem.affine import Affine
from bbha_mpi.problem.linear import INF, Array, Arrays, Builder, Term
from bbha_mpi.tesp.case.data import Case
from bbha_mpi.tesp.model import store_handover, store_response
from bbha_mpi.tesp.model.component import Component, Range, Size
from bbha_mpi.tesp.model.dispatch import Dispatch, Part
from bbha_mpi.tesp.model.firm_stores import FirmStores
from bbha_mpi.tesp.model.fleet import ALL, Capacities, Fleet
from bbha_mpi.tesp.model.split import Link, Split
from bbha_mpi.tesp.model.store_handover import SERIES, add_limit
from bbha_mpi.tesp.model.timeline import Timeline


class Storage(Component):
    def __init__(self, case: Case) -> None:
        super().__init__(case)
        self.fleet = Fleet(case)
        self.firm = FirmStores(case, self.fleet)

    @property
    def averages(self) -> bool:
        """Stores that only shift energy. The master can hold the schedules of those, too."""
        return bool(self.fleet.is_plain.all()) and not self.case.stores_respond

    def sizes(self) -> list[Size]:
        return self.fleet.sizes(self.firm.per_new_mwh)

    def firm_mw(self) -> Array:
        return self.firm.existing_mw

    def kept(self, hours: Array | float) -> Array:
        """The share of each store's level that is still there after so long."""
        return np.asarray((1 - self.case.storage.loss_per_hour) ** np.asarray(hours)[..., None])

    def gains(self, hours: Array | float) -> tuple[Array, Array]:
        """What a MW of charge adds to a level in so long, and what one of discharge takes."""
        stores = self.case.storage
        return hours * stores.charge_efficiency, hours / stores.discharge_efficiency

    # In an operating LP

    def operate(self, dispatch: Dispatch) -> None:
        stores, part = self.case.storage, dispatch.part
        if not len(stores):
            return
        if part is not None and part.split.link is Link.INJECTION:
            self._inject_as_told(dispatch, part)
            return
        held = np.arange(len(stores)) if part is None else part.stores
        places = {name: dispatch.places[k] for name, k in dispatch.model.decisions.numbers.items()}
        capacities = self.fleet.capacities(dispatch.stage, places, held)
        is_ideal = self.fleet.is_plain & (stores.round_trip == 1) & np.isinf(stores.existing_mw)
        if part is None and is_ideal.all() and not self.case.stores_respond:
            self._operate_ideally(dispatch, capacities.mwh)
        else:
            self._operate(dispatch, held, capacities)

    def _operate(self, dispatch: Dispatch, held: Array, capacities: Capacities) -> None:
        stores, timeline, builder = self.case.storage, dispatch.timeline, dispatch.builder
        shape, hours = (timeline.periods, len(held)), timeline.hours[:, None]
        cost = timeline.weighted_hours[:, None] * stores.marginal_cost[held]
        is_folded = self._is_folded(dispatch)[held]
        charge = builder.columns("charge", shape, upper=np.where(is_folded, 0.0, INF))
        discharge = builder.columns("discharge", shape, np.where(is_folded, -INF, 0.0), cost=cost)
        builder.at_most("charge_limit", charge, capacities.charge_mw)
        builder.at_most("discharge_limit", discharge, capacities.discharge_mw)
        dispatch.inject_as_scheduled(stores.bus[held], [(1.0, discharge), (-1.0, charge)])
        dispatch.avoid(charge[:, stores.round_trip[held] < 1])

        # In a stretch of a cycle, the master's levels stand in for those at its ends.
        part = dispatch.part
        is_stretch = part is not None and part.split.link is Link.LEVELS
        lower, upper = self._set_levels(timeline)[..., held]
        if is_stretch:
            lower[-1] = upper[-1] = 0.0
        level = builder.columns("level", shape, 0.0, upper)
        if self.case.least_level:  # as rows, since a store that is too small cannot meet them
            builder.rows("least_level", shape, [(1.0, level)], lower=lower)
            dispatch.by_store.add("least_level")
        builder.at_most("level_limit", level[: -1 if is_stretch else None], capacities.mwh)

        kept = self.kept(timeline.hours)[:, held]
        starts_afresh = timeline.starts_cycle[:, None] & ~stores.is_cyclic[held]
        initial = kept * starts_afresh * dispatch.in_force(self.fleet.initial_mwh)[..., held]
        carried = kept * ~starts_afresh
        stored, drawn = (share[:, held] for share in self.gains(hours))
        terms: list[Term] = [(1.0, level), (-stored, charge), (drawn, discharge)]
        balance = builder.rows("store_balance", shape, terms, initial, initial)
        inner = slice(int(is_stretch), None)
        builder.entries.add(balance[inner], [(-carried[inner], level[timeline.previous][inner])])
        self._take_inflow(dispatch, balance, held)
        if part is not None and is_stretch:
            levels = part.split.variables["level"][:, held]
            builder.shift(balance[0], [(carried[0], levels[part.split.previous[part.number]])])
            builder.shift(balance[-1], [(-1.0, levels[part.number])])
            dispatch.columns["store_slack"] = dispatch.allow_to_miss("store_slack", balance[-1])
        self._meter_final_levels(dispatch, level, held)
        dispatch.columns |= {"charge": charge, "discharge": discharge, "level": level}
        dispatch.rows["store_balance"] = balance
        dispatch.by_store |= {*SERIES, "store_balance", "store_slack"}
        if self.case.stores_respond:
            store_response.add_to(dispatch, held, capacities)

    def _is_folded(self, dispatch: Dispatch) -> Array:
        """The stores whose discharge may be negative, in place of a charge.

        Such a column never leaves the basis, so the store and its bus are one balance. With the DC
        lines to that bus, which is how PyPSA writes a battery, they are solved as one store.
        """
        is_wanted = dispatch.part is not None and dispatch.part.split.folds_stores
        return np.asarray(self.fleet.is_bare & is_wanted)

    def _set_levels(self, timeline: Timeline) -> Array:
        """The least and the most, by period and store. The mean of several periods has neither."""
        case, is_one_period = self.case, timeline.hours == self.case.interval_hours
        levels = np.tile([[[0.0]], [[INF]]], (1, timeline.periods, len(case.storage)))
        for bounds, given in zip(levels, (case.least_level, case.most_level), strict=True):
            if given:
                bounds[np.ix_(is_one_period, given.rows)] = timeline.of(given.values)[is_one_period]
        return levels

    def _take_inflow(self, dispatch: Dispatch, balance: Array, held: Array) -> None:
        """An LP holds every store that has any."""
        if len(is_fed := self.case.storage.has_inflow[held]) and is_fed.any():
            timeline = dispatch.timeline
            inflow = timeline.of(self.case.inflow_mw)
            intake = dispatch.builder.columns("intake", inflow.shape, 0.0, inflow)
            dispatch.series["intake"] = intake
            dispatch.builder.entries.add(balance[:, is_fed], [(-timeline.hours[:, None], intake)])

    def _meter_final_levels(self, dispatch: Dispatch, level: Array, held: Array) -> None:
        """A series for limits to count: l / h in a cycle's last period, and otherwise 0.

        An LP holds every store that they count, since none of those is cyclic.
        """
        timeline, part, builder = dispatch.timeline, dispatch.part, dispatch.builder
        is_counted = np.isin(held, self.case.own_limits.ending_stores)
        if not is_counted.any():
            return
        last = timeline.previous[timeline.starts_cycle]
        if part is not None:
            ends_cycle = part.split.stop_period[part.number] == self.case.periods
            last = np.array([timeline.periods - 1] if ends_cycle else [], int)
        upper = np.zeros((timeline.periods, is_counted.sum()))
        upper[last] = INF
        final = builder.columns("final_level", upper.shape, 0.0, upper)
        terms: list[Term] = [(timeline.hours[last, None], final[last])]
        terms.append((-1.0, level[last][:, is_counted]))
        rows = builder.rows("final_level", final[last].shape, terms, 0.0, 0.0)
        if part is not None and part.split.link is Link.LEVELS:
            told = part.split.variables["level"][part.number, held[is_counted]]
            builder.shift(rows, [(1.0, told)])
        dispatch.series["final_level"] = final

    def _operate_ideally(self, dispatch: Dispatch, mwh: Affine) -> None:
        """With no losses and no limit on power, a store gives just what its level falls by."""
        timeline, bus = dispatch.timeline, self.case.storage.bus
        level = dispatch.builder.columns("level", (timeline.periods, len(bus)))
        dispatch.columns["level"] = level
        dispatch.builder.at_most("level_limit", level, mwh)
        rate = 1 / timeline.hours[:, None]
        dispatch.inject_as_scheduled(bus, [(-rate, level), (rate, level[timeline.previous])])

    def _inject_as_told(self, dispatch: Dispatch, part: Part) -> None:
        bus = self.case.storage.bus
        dispatch.inject_decided(bus, [(1.0, part.split.variables["injection"][part.number])])
        slack = dispatch.penalised("store_slack", len(part.stores))
        dispatch.columns["store_slack"] = slack
        dispatch.inject(bus[part.stores], [(1.0, slack[0]), (-1.0, slack[1])])
        dispatch.by_store.add("store_slack")

    def ranges(self, built: Arrays | None = None) -> list[Range]:
        """Over a cycle, a store gives no more than flows into it or is there at the start."""
        case, stores = self.case, self.case.storage
        cycle_hours, none = case.periods * case.interval_hours, np.zeros(1)
        at_start = self.fleet.initial_mwh[case.stage, None] / cycle_hours
        fed, started, share = stores.has_inflow, ~stores.is_cyclic, stores.discharge_efficiency
        counted = case.own_limits.ending_stores
        at_end = np.zeros((case.periods, len(counted)))
        at_end[-1] = stores.most_mwh[counted] / case.interval_hours
        return [
            Range("final_level", none, at_end, net_mw=0.0, is_offer=False),
            Range("intake", none, case.inflow_mw, net_mw=share[fed]),
            Range("initial", none, at_start[..., started], net_mw=share[started]),
        ]

    def report(self, dispatch: Dispatch, x: Array, point: Array) -> Arrays:
        stores, timeline, part = self.case.storage, dispatch.timeline, dispatch.part
        charge, discharge, level = np.zeros((3, timeline.periods, len(stores)))
        held = ALL if part is None else part.stores
        if "charge" in dispatch.columns:
            for name, values in zip(SERIES, (charge, discharge, level), strict=True):
                values[:, held] = x[dispatch.columns[name]]
        elif "level" in dispatch.columns:
            level = x[dispatch.columns["level"]]
            rise = (level - level[timeline.previous]) / timeline.hours[:, None]
            charge, discharge = np.maximum(rise, 0.0), np.maximum(-rise, 0.0)
        if part is not None and part.split.link is not Link.SIZE and len(stores):
            told, number = part.split.variables, part.number
            level[-1] = point[told["level"][number]]
            if part.split.link is Link.INJECTION:
                charge[0] = point[told["charge"][number]]
                discharge[0] = np.maximum(point[told["injection"][number]] + charge[0], 0.0)
        # This changes no injection, and gives a folded store its charge.
        both = np.minimum(charge, discharge) * (stores.round_trip == 1)
        series = {"charge": charge - both, "discharge": discharge - both, "level": level}
        return series | ({} if "intake" in dispatch.series else {"intake": charge[:, :0]})

    def running_costs(self, operation: Arrays) -> Arrays:
        cost = self.case.storage.marginal_cost
        return {"storage_operation": operation["discharge"] * cost} if cost.any() else {}

    # In the master

    def hand_over(self, split: Split) -> None:
        store_handover.add_variables(split)

    def handed_over(self, split: Split, operation: Arrays) -> Arrays:
        return store_handover.values_in(operation, split, self)

    def add_master_rows(self, split: Split, builder: Builder) -> None:
        if "level" not in split.variables:
            return
        capacities = self.fleet.capacities(split.stage, split.variables)
        add_limit(builder, "level_limit", [(1.0, split.variables["level"])], capacities.mwh)
        if split.link is Link.INJECTION:
            self._add_schedule(split, builder, capacities)
        else:
            store_handover.add_reach(builder, split, self, capacities)
            store_handover.add_set_levels(builder, split)

    def _add_schedule(self, split: Split, builder: Builder, capacities: Capacities) -> None:
        """The store's own equations, in which discharge = injection + charge."""
        level, injection, charge = (split.variables[k] for k in ("level", "injection", "charge"))
        discharge: list[Term] = [(1.0, injection), (1.0, charge)]
        builder.rows("discharge", level.shape, discharge, lower=0.0)
        add_limit(builder, "discharge_limit", discharge, capacities.discharge_mw)
        add_limit(builder, "charge_limit", [(1.0, charge)], capacities.charge_mw)
        stored, drawn = self.gains(self.case.interval_hours)
        terms: list[Term] = [(1.0, level), (-1.0, level[split.previous])]
        terms += [(drawn, injection), (drawn - stored, charge)]
        builder.rows("store_balance", level.shape, terms, 0.0, 0.0)

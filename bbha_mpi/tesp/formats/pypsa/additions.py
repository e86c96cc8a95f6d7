"""Adds to a PyPSA network what a plan builds or needs, and the network itself does not have."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from bbha_mpi.problem.linear import INF, Array
from bbha_mpi.tables.faults import quoted
from bbha_mpi.tesp.case.assets import NO_LINE
from bbha_mpi.tesp.case.link_figures import LinkFigures
from bbha_mpi.tesp.formats.built import NOISE, Built
from bbha_mpi.tesp.formats.pypsa.loads import meant_as_shedding
from bbha_mpi.tesp.formats.pypsa.network import PypsaNetwork
from bbha_mpi.tesp.formats.pypsa.notes import Notes
from bbha_mpi.tesp.formats.pypsa.opening import Grid
from bbha_mpi.tesp.formats.pypsa.periods import runs, steadied

Dates = dict[str, float]
Adder = Callable[[Built, int, str, Dates], None]


def unused_name(component: Any, name: str) -> str:
    while name in component.static.index:
        name += " new"
    return name


class Additions:
    """Such rows were put into the case by hand, or by `--storage-cost`.

    One that changes in some investment period gives way then to a successor, named with that year.
    """

    def __init__(
        self, by_period: list[Built], network: PypsaNetwork, grid: Grid, notes: Notes
    ) -> None:
        self._by_period, self._case = by_period, by_period[0].case
        self._network, self._grid, self._notes = network, grid, notes
        self._buses = {bus.label: bus for bus in network.assets["buses"]}
        self._own_shedding = meant_as_shedding(network)

    def add_all(self, known: dict[str, set[int]]) -> None:
        case = self._case
        units, stores, lines = case.generators, case.storage, case.lines
        for line in sorted(set(range(len(lines))) - known["lines"]):
            mw = [built.rating_mw([line]) for built in self._by_period]
            self._in_runs(self._add_line, line, lines.label(line), mw)
        for row in sorted(set(units.extendable.tolist()) - known["generators"]):
            serves = case.stages.keeps_new(units)[:, row]
            mw = [built.generation_mw[row] * serves[built.stage] for built in self._by_period]
            self._in_runs(self._add_generator, row, str(units.name[row]), mw)
        for row in sorted(set(range(len(stores))) - known["storage"]):
            serves = case.stages.keeps_new(stores)[:, row]
            mwh = [built.store_mwh[row] * serves[built.stage] for built in self._by_period]
            name = str(stores.name[row]) or f"{case.buses[stores.bus[row]]} storage"
            self._in_runs(self._add_store, row, name, mwh)
        for bus in np.flatnonzero(self._by_period[0].sheds_load).tolist():
            self._add_shedding(bus)

    def _in_runs(self, add: Adder, row: int, name: str, sizes: list[float]) -> None:
        """Add a row once for each run of periods in which it has one size."""
        states = [size if size > NOISE else None for size in steadied(sizes)]
        for number, (run, _) in enumerate(runs(self._network, states)):
            own = f"{name} {run.dates['build_year']}" if number else name
            add(self._by_period[run.periods[-1]], row, own, run.dates)

    def _add(self, kind: str, name: str, buses: dict[str, int], **values: Any) -> None:
        labels = {end: str(self._case.buses[bus]) for end, bus in buses.items()}
        if unknown := [label for label in labels.values() if label not in self._buses]:
            self._notes.about(kind, name, f"is not written, for want of bus {quoted(unknown[0])}")
            return
        component = self._grid.components[kind]
        ends = {end: self._buses[label].name for end, label in labels.items()}
        self._grid.add(component.name, unused_name(component, name), **ends, **values)

    def _over_time(self, kind: str, name: str, values: Array) -> Any:
        """From one value, or values by scenario and period: a number, or a series by snapshot."""
        values = np.ravel(values)
        if np.ptp(values) and len(values) == len(self._grid.snapshots):
            return pd.Series(values, self._grid.snapshots)
        if np.ptp(values):
            self._notes.about(kind, name, "has the means of its tables over time")
        return values.mean()

    def _add_link(self, built: Built, line: int, name: str, dates: Dates) -> None:
        """A link for each way that it goes, since one of PyPSA's would gain power backward."""
        links, figures = self._case.links, LinkFigures(self._case)
        row = line - self._case.lines.corridors
        count, new_mw = built.in_service[line], built.line_mw[line]
        least = count * figures.least_mw[..., row] + new_mw * figures.least_share[..., row]
        most = count * figures.most_mw[..., row] + new_mw * figures.most_share[..., row]
        kept = 1 - figures.loss_share[..., row]
        ports = np.flatnonzero(links.ports[0] == row).tolist()
        if links.loss_mw[row]:
            self._notes.about("links", name, "is written without its loss_mw")

        forward = {"efficiency": kept, "marginal_cost": figures.forward_cost[..., row]}
        forward |= {"p_min_pu": np.maximum(least, 0), "p_max_pu": np.maximum(most, 0)}
        # Backward it takes `taken` at its end for each unit of flow, and gives at most that unit.
        taken = np.maximum(kept, 1.0)
        backward = {"efficiency": np.minimum(kept, 1.0) / taken}
        backward["marginal_cost"] = figures.backward_cost[..., row] / taken
        backward |= {
            "p_min_pu": np.maximum(-most, 0) * taken,
            "p_max_pu": np.maximum(-least, 0) * taken,
        }
        ends = [int(links.start[row]), int(links.end[row])]
        for own, (start, end), values, sign in (
            (name, ends, forward, 1.0),
            (f"{name}-reversed", ends[::-1], backward, -1 / taken),
        ):
            if not (size := float(values["p_max_pu"].max())):
                continue
            buses = {"bus0": start, "bus1": end}
            values |= {limit: values[limit] / size for limit in ("p_min_pu", "p_max_pu")}
            for number, port in enumerate(ports, 2):
                buses[f"bus{number}"] = int(links.ports[1][port])
                values[f"efficiency{number}"] = sign * figures.port_share[..., port]
            timed = {key: self._over_time("links", own, value) for key, value in values.items()}
            self._add("links", own, buses, p_nom=size, **timed, **dates)

    def _add_line(self, built: Built, line: int, name: str, dates: Dates) -> None:
        case = self._case
        if line >= case.lines.corridors:
            self._add_link(built, line, name, dates)
            return
        count, mw = built.in_service[line], built.rating_mw([line])
        ends = {"bus0": int(case.lines.start[line]), "bus1": int(case.lines.end[line])}
        corridors, (least, most) = case.corridors, case.corridors.shift_range_deg[:, line].tolist()
        per_unit = corridors.reactance_pu[line] / count / case.base_mva
        buses = (self._buses.get(str(case.buses[bus])) for bus in ends.values())
        start, end = (bus["v_nom"] if bus else 1.0 for bus in buses)
        resistance, charging = self._like(line, name)
        if start == end and not (least or most):
            x = per_unit * start**2
            self._add(
                "lines", name, ends, s_nom=mw, x=x, r=resistance * abs(x), b=charging, **dates
            )
            return
        x, steered = per_unit * mw, {"phase_shift_min": least, "phase_shift_max": most}
        shift = steered if least < most else {"phase_shift": least}
        self._add(
            "transformers", name, ends, s_nom=mw, x=x, r=resistance * abs(x), **shift, **dates
        )

    def _like(self, line: int, name: str) -> tuple[float, float]:
        """Its r / x, and its charging: those of the line that it replaces, or else the usual."""
        old, lines = self._case.lines.replaces[line], self._network.assets["lines"]
        for own in lines if old != NO_LINE else ():
            if own.label == self._case.lines.name[old] and own["x"]:
                return own["r"] / abs(own["x"]), own["b"]
        self._notes.about(
            "lines", name, "is new, and has the network's usual r / x and no charging"
        )
        return float(np.median([own["r"] / abs(own["x"]) for own in lines if own["x"]] or [0])), 0.0

    def _add_generator(self, built: Built, row: int, name: str, dates: Dates) -> None:
        case, units = self._case, self._case.generators
        share = case.new_share[..., np.searchsorted(units.extendable, row)]
        self._add(
            "generators",
            name,
            {"bus": int(units.bus[row])},
            carrier=str(units.technology[row]),
            p_nom=built.generation_mw[row],
            p_max_pu=self._over_time("generators", name, share),
            marginal_cost=self._over_time("generators", name, case.fuel_cost[..., row]),
            **dates,
        )

    def _add_store(self, built: Built, row: int, name: str, dates: Dates) -> None:
        case, stores, mwh = self._case, self._case.storage, built.store_mwh[row]
        mw = built.store_mw[row]
        if mw == INF:  # all that could fill it in one snapshot
            mw = mwh / case.interval_hours / stores.charge_efficiency[row]
        self._add(
            "storage_units",
            name,
            {"bus": int(stores.bus[row])},
            carrier=str(stores.technology[row]),
            p_nom=mw,
            max_hours=mwh / (mw or 1.0),
            efficiency_store=stores.charge_efficiency[row],
            efficiency_dispatch=stores.discharge_efficiency[row],
            standing_loss=stores.loss_per_hour[row],
            marginal_cost=stores.marginal_cost[row],
            cyclic_state_of_charge=bool(stores.is_cyclic[row]),
            cyclic_state_of_charge_per_period=bool(stores.is_cyclic[row]),
            state_of_charge_initial_per_period=not stores.is_cyclic[row],
            **dates,
        )

    def _add_shedding(self, bus: int) -> None:
        """Without it PyPSA could not operate the plan. The network may have its own."""
        case, label = self._case, str(self._case.buses[bus])
        price, assets = float(case.curtailment_cost[:, bus].max()), self._network.assets
        here = (unit for unit in self._own_shedding if unit.bus() == label)
        if any(np.isclose(unit["marginal_cost"], price * unit["sign"]) for unit in here):
            return
        loads = (-k["sign"] * k.series("p_set") for k in assets["loads"] if k.bus() == label)
        demand = np.maximum(sum(loads, np.zeros(len(self._grid.snapshots))), 0.0)
        if demand.any():
            name, share = f"{label} load shedding", pd.Series(demand, self._grid.snapshots)
            self._notes.about("generators", name, "is added, since the plan sheds load there")
            values = {"p_nom": demand.max(), "p_max_pu": share / demand.max()}
            self._add("generators", name, {"bus": bus}, marginal_cost=price, **values)

"""Adds to a PyPSA network what a plan builds or needs, and the network itself does not have."""

from typing import Any

import numpy as np
import pandas as pd

from bbha_mpi.problem.linear import INF
from bbha_mpi.tables.faults import quoted
from bbha_mpi.tesp.case.assets import NO_LINE
from bbha_mpi.tesp.formats.built import NOISE, Built
from bbha_mpi.tesp.formats.pypsa.network import PypsaNetwork
from bbha_mpi.tesp.formats.pypsa.notes import Notes
from bbha_mpi.tesp.formats.pypsa.opening import Grid


class Additions:
    """Such rows were put into the case by hand, or by `--storage-cost`."""

    def __init__(self, built: Built, network: PypsaNetwork, grid: Grid, notes: Notes) -> None:
        self._built, self._case, self._network, self._grid = built, built.case, network, grid
        self._notes = notes
        self._buses = {bus.label: bus for bus in network.assets["buses"]}

    def add_all(self, known: dict[str, set[int]]) -> None:
        built = self._built
        for table, amounts, add in (
            ("lines", built.in_service + built.line_mw, self._add_line),
            ("generators", built.generation_mw, self._add_generator),
            ("storage", built.store_mwh, self._add_store),
        ):
            for row in np.flatnonzero(amounts > NOISE).tolist():
                if row not in known[table]:
                    add(row)
        for bus in np.flatnonzero(built.sheds_load).tolist():
            self._add_shedding(bus)

    def _add(self, kind: str, name: str, buses: dict[str, int], **values: Any) -> None:
        labels = {end: str(self._case.buses[bus]) for end, bus in buses.items()}
        if unknown := [label for label in labels.values() if label not in self._buses]:
            self._notes.about(kind, name, f"is not written, for want of bus {quoted(unknown[0])}")
            return
        component = self._grid.components[kind]
        while name in component.static.index:
            name += " new"
        ends = {end: self._buses[label].name for end, label in labels.items()}
        self._grid.add(component.name, name, **ends, **values)

    def _add_line(self, line: int) -> None:
        case, built = self._case, self._built
        count, name = built.in_service[line], case.lines.label(line)
        ends = {"bus0": int(case.lines.start[line]), "bus1": int(case.lines.end[line])}
        mw = (count and count * case.lines.unit_mw[line]) + built.line_mw[line]
        if (row := line - case.lines.corridors) >= 0:
            links, each = case.links, case.lines.unit_mw[line]
            least, most = (links.min_mw[row] / each, links.max_mw[row] / each) if each else (-1, 1)
            values = {"p_min_pu": least, "p_max_pu": most, "efficiency": 1 - links.loss_share[row]}
            self._add(
                "links", name, ends, p_nom=mw, marginal_cost=links.marginal_cost[row], **values
            )
            return
        corridors, (least, most) = case.corridors, case.corridors.shift_range_deg[:, line].tolist()
        per_unit = corridors.reactance_pu[line] / count / case.base_mva
        buses = (self._buses.get(str(case.buses[bus])) for bus in ends.values())
        start, end = (bus["v_nom"] if bus else 1.0 for bus in buses)
        resistance, charging = self._like(line, name)
        if start == end and not (least or most):
            x = per_unit * start**2
            self._add("lines", name, ends, s_nom=mw, x=x, r=resistance * abs(x), b=charging)
            return
        x, steered = per_unit * mw, {"phase_shift_min": least, "phase_shift_max": most}
        shift = steered if least < most else {"phase_shift": least}
        self._add("transformers", name, ends, s_nom=mw, x=x, r=resistance * abs(x), **shift)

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

    def _add_generator(self, row: int) -> None:
        case, units, name = self._case, self._case.generators, str(self._case.generators.name[row])
        share = case.new_share[..., np.searchsorted(units.extendable, row)].ravel()
        available: Any = share.mean()
        if np.ptp(share) and len(share) == len(self._grid.snapshots):
            available = pd.Series(share, self._grid.snapshots)
        elif np.ptp(share):
            self._notes.about("generators", name, "has the mean of its availability")
        self._add(
            "generators",
            name,
            {"bus": int(units.bus[row])},
            carrier=str(units.technology[row]),
            p_nom=self._built.generation_mw[row],
            p_max_pu=available,
            marginal_cost=units.marginal_cost[row],
        )

    def _add_store(self, row: int) -> None:
        case, stores, mwh = self._case, self._case.storage, self._built.store_mwh[row]
        mw = self._built.store_mw[row]
        if mw == INF:  # all that could fill it in one snapshot
            mw = mwh / case.interval_hours / stores.charge_efficiency[row]
        self._add(
            "storage_units",
            str(stores.name[row]) or f"{case.buses[stores.bus[row]]} storage",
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
        )

    def _add_shedding(self, bus: int) -> None:
        """Without it PyPSA could not operate the plan. The network may have its own."""
        case, label = self._case, str(self._case.buses[bus])
        price, assets = float(case.curtailment_cost[:, bus].max()), self._network.assets
        here = (unit for unit in assets["generators"] if unit.bus() == label)
        if any(np.isclose(unit["marginal_cost"], price * unit["sign"]) for unit in here):
            return
        loads = (-k["sign"] * k.series("p_set") for k in assets["loads"] if k.bus() == label)
        demand = np.maximum(sum(loads, np.zeros(len(self._grid.snapshots))), 0.0)
        if demand.any():
            name, share = f"{label} load shedding", pd.Series(demand, self._grid.snapshots)
            self._notes.about("generators", name, "is added, since the plan sheds load there")
            values = {"p_nom": demand.max(), "p_max_pu": share / demand.max()}
            self._add("generators", name, {"bus": bus}, marginal_cost=price, **values)

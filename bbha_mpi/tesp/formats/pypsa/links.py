"""PyPSA's links as DC lines. Those that are plants, chargers and the like are bought by the MW."""

import re
from functools import cached_property

import numpy as np

from bbha_mpi.problem.linear import INF
from bbha_mpi.tesp.case import schema
from bbha_mpi.tesp.formats.pypsa.names import option_name
from bbha_mpi.tesp.formats.pypsa.network import Asset, PypsaNetwork
from bbha_mpi.tesp.formats.pypsa.sheets import Counted, Growth, Row, Sheets
from bbha_mpi.tesp.formats.pypsa.whole_units import Units, whole_units

ELECTRIC = ("", "ac", "dc", "hvdc", "b2b", "electricity")
LEAST_LINE_EFFICIENCY = 0.7
TWIN = "-reversed"


def shares_of(link: Asset) -> tuple[float, float]:
    """The least and the most that a nominal MW sends."""
    least, most = link.mean("p_min_pu"), link.mean("p_max_pu")
    if link["committable"]:
        link.note("is committable, but may run here at any output, and starts at no cost")
        least = min(least, 0.0)
    if not link.is_extendable and 0 < link.nominal < INF:
        fixed = link.series("p_set", may_lack=True) / link.nominal
        if len(fixed) == 1 and not np.isnan(fixed[0]):
            return float(fixed[0]), float(fixed[0])
        if not np.isnan(fixed).all():
            link.note("its p_set varies in time, and is left out")
    return least, most


def mw_per_nominal(link: Asset) -> float:
    least, most = shares_of(link)
    return max(-least, most)


def twins(network: PypsaNetwork) -> dict[Asset, Asset]:
    """Both ways round: each extendable cable, and the link that is its other direction."""
    links, pairs = {link.name: link for link in network.assets["links"]}, dict[Asset, Asset]()
    for name, link in links.items():
        twin = links.get(name + TWIN)
        is_opposed = twin and (twin["bus0"], twin["bus1"]) == (link["bus1"], link["bus0"])
        if twin and is_opposed and link.is_extendable and twin.is_extendable:
            pairs |= {link: twin, twin: link}
    return pairs


class Links:
    def __init__(self, sheets: Sheets) -> None:
        self._sheets, self._twins = sheets, twins(sheets.network)
        self.tied: list[tuple[Asset, Asset]] = []  # twins that a limit must keep at one size

    @cached_property
    def _grid_buses(self) -> set[str]:
        """Those that are electric, and are not only there to hold a store."""
        assets = self._sheets.network.assets
        used = {own.bus() for own in assets["loads"] + assets["generators"]}
        used |= {row[end] for row in self._sheets.rows["corridors"] for end in ("from", "to")}
        for_stores = {store.bus() for store in assets["stores"]} - used
        electric = {bus.label for bus in assets["buses"] if bus["carrier"].casefold() in ELECTRIC}
        return electric - for_stores

    def _is_line(self, cells: Row) -> bool:
        joins_grid = {cells["from"], cells["to"]} <= self._grid_buses and "bus2" not in cells
        return joins_grid and LEAST_LINE_EFFICIENCY <= 1 - cells["loss_share"] <= 1

    def add(self, link: Asset) -> None:
        sheets, sizes, shares = self._sheets, link.sizes, shares_of(link)
        cells = self._cells(link, goes_backward=shares[0] < 0)
        is_line = self._is_line(cells) and not sheets.rule.continuous
        exists = link.nominal if is_line else sizes.existing
        if cells["from"] == cells["to"]:
            link.leave_out("it joins a bus to itself")
        elif not (any(shares) and (exists or sizes.new)):
            link.leave_out("it can carry nothing")
        elif link.is_extendable and exists < INF and (is_line or sizes.module):
            self._in_whole_links(link, cells, whole_units(sheets, link, exists, exists))
        else:
            self._by_the_mw(link, cells, sheets.finite(link, exists), sizes.new)

    def _cells(self, link: Asset, goes_backward: bool) -> Row:
        """What is the same however it is built."""
        efficiency, cost = link.mean("efficiency"), link.mean("marginal_cost")
        cells: Row = {"from": link.bus("bus0"), "to": link.bus("bus1")}
        cells["loss_share"] = 1 - max(efficiency, 0.0)
        if cost:  # which PyPSA pays back for what is sent the other way
            cells |= {"marginal_cost": cost} | ({"reverse_cost": -cost} if goes_backward else {})
        ports = [(cells["to"], efficiency)] * (efficiency < 0)
        for column in self._sheets.network.grid.components["links"].static.columns:
            if number := re.fullmatch(r"bus([2-9]|\d\d)", column):
                share, is_used = f"efficiency{number[1]}", isinstance(link[column], str)
                link.pass_over(share, f"cyclic_delay{number[1]}")
                ports += [(link.bus(column), link.mean(share))] if is_used and link[column] else []
        link.pass_over("cyclic_delay")
        if len(ports) > len(schema.PORTS):
            link.note(f"its buses after the first {len(schema.PORTS) + 2} are left out")
        for names, port in zip(schema.PORTS.items(), ports, strict=False):
            cells |= dict(zip(names, port, strict=True))
        return cells

    def _row(self, link: Asset, name: str, cells: Row, existing: int, nominal: float) -> Row:
        least, most = shares_of(link)
        row = {"name": name} | cells | {"min_mw": least * nominal, "max_mw": most * nominal}
        row |= {"existing": existing} | self._sheets.timing.dates(link, existing > 0, False)
        self._sheets.rows["dc_lines"].append(row)
        return row

    def _by_the_mw(self, link: Asset, cells: Row, exists: float, room: float) -> None:
        sheets, (least, most), scale = self._sheets, shares_of(link), mw_per_nominal(link)
        row = self._row(link, link.label, cells, int(exists > 0), exists or 1.0)
        added = [Counted("line", link.label, "new_mw", 1 / scale)] if room else []
        sheets.growth[link] = Growth(exists, added)
        if not room:
            return
        if least > 0 or most < 0:
            link.note("what is added to it need not send its least")
        cost = cells.get("marginal_cost", 0.0)
        if cost < 0 or (least < 0 and (cost or cells["loss_share"] > 0)):
            room = sheets.finite(link, room)
        row |= {"new_max_mw": room * scale, "new_cost_per_mw": link.sizes.price / scale}
        row |= sheets.timing.dates(link, exists=False, may_grow=True)
        if link in self._twins and not link.name.endswith(TWIN):
            link.note("is built together with its twin, as PyPSA-Eur ties them")
            self.tied.append((link, self._twins[link]))

    def _in_whole_links(self, link: Asset, cells: Row, units: Units) -> None:
        if units.has_room_for_part:
            link.note("has room for less than a link, which is bought by the MW")
            self._by_the_mw(link, cells, units.exists, units.room)
            return
        if not (units.exists or units.max_new):
            link.leave_out("it can carry nothing")
            return
        dates = self._sheets.timing.dates(link, exists=False, may_grow=True)
        if units.max_new and not np.isnan(dates["new_retire_year"]):
            link.note("its new links stay in service past its lifetime")
        rows = self._offers(link, cells, units)
        for row in rows:
            row |= {"cost": link.sizes.price * units.size, "earliest_year": dates["earliest_year"]}
        added = [Counted("line", row["name"], "new_mw", 1 / mw_per_nominal(link)) for row in rows]
        self._sheets.growth[link] = Growth(units.exists, added)

    def _offers(self, link: Asset, cells: Row, units: Units) -> list[Row]:
        """Add its rows, and give those that may be built. Each pair of new twins is a project."""
        name, is_twin = link.label, link in self._twins
        is_one_row = units.existing is not None and not is_twin
        if units.exists and not is_one_row:
            self._row(link, name, cells, 1, units.exists)
        if not is_twin:
            if not (is_one_row or units.max_new):
                return []
            name = name if is_one_row else option_name(name, 1)
            row = self._row(link, name, cells, units.existing or 0, units.size)
            row |= {"max_new": units.max_new} | (
                {"min_new": units.min_new} if units.min_new else {}
            )
            return [row] if units.max_new else []
        cable, rows = self._twins[link].label if link.name.endswith(TWIN) else name, []
        for number in range(1, units.max_new + 1):
            link.note("is built together with its twin, as PyPSA-Eur ties them")
            row = self._row(link, option_name(name, number), cells, 0, units.size)
            row |= {"max_new": 1, "project": option_name(cable, number)}
            row |= {"requires": option_name(cable, number - 1)} if number > 1 else {}
            row |= {"min_new": 1} if number <= units.min_new else {}
            rows.append(row)
        return rows

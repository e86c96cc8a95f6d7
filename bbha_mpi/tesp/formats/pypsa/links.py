"""PyPSA's links and processes as DC lines. Plants, chargers and the like are bought by the MW."""

from functools import cached_property

from bbha_mpi.problem.linear import INF
from bbha_mpi.tesp.formats.pypsa.dispatched import has_ramps, shares_of
from bbha_mpi.tesp.formats.pypsa.link_rows import Conversion, add_link_row, conversion_of
from bbha_mpi.tesp.formats.pypsa.names import option_name
from bbha_mpi.tesp.formats.pypsa.network import Asset, PypsaNetwork
from bbha_mpi.tesp.formats.pypsa.sheets import Counted, Growth, Row, Sheets
from bbha_mpi.tesp.formats.pypsa.whole_units import (
    Units,
    check_lifetime,
    grows_and_retires,
    least_in_modules,
    whole_units,
)

ELECTRIC = ("", "ac", "dc", "hvdc", "b2b", "electricity")
LEAST_LINE_EFFICIENCY = 0.7
TWIN = "-reversed"


def mw_per_nominal(link: Asset) -> float:
    least, most = shares_of(link)
    return float(max(-least.min(), most.max()))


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

    def _is_line(self, link: Asset, conversion: Conversion) -> bool:
        joins_grid = {conversion.start, conversion.end} <= self._grid_buses
        efficiency = conversion.efficiency
        only_carries = not conversion.ports and efficiency.min() >= LEAST_LINE_EFFICIENCY
        return link.kind == "links" and joins_grid and only_carries and efficiency.max() <= 1

    def add(self, link: Asset) -> None:
        sheets, sizes = self._sheets, link.sizes
        conversion = conversion_of(sheets.network, link)
        if has_ramps(link):
            link.cannot_hold("its ramp limit is not modelled")
        is_line = self._is_line(link, conversion) and not sheets.rule.continuous
        is_line = is_line and not grows_and_retires(link)
        exists = link.nominal if is_line else sizes.existing
        if not (mw_per_nominal(link) and (exists or sizes.new)):
            link.leave_out("it can carry nothing")
        elif conversion.start == conversion.end:
            link.leave_out("it joins a bus to itself", matters=conversion.has_effect)
        elif link.is_extendable and exists < INF and (is_line or sizes.module):
            exists = exists if is_line else least_in_modules(link)
            self._in_whole_links(link, conversion, whole_units(sheets, link, exists, exists))
        else:
            self._by_the_mw(link, conversion, sheets.finite(link, exists), sizes.new)

    def _row(
        self, link: Asset, name: str, conversion: Conversion, existing: int, nominal: float
    ) -> Row:
        row = add_link_row(self._sheets, name, conversion, nominal)
        row |= {"existing": existing} | self._sheets.timing.dates(link, existing > 0, False)
        return row

    def _by_the_mw(self, link: Asset, conversion: Conversion, exists: float, room: float) -> None:
        sheets, scale = self._sheets, mw_per_nominal(link)
        conversion = conversion._replace(may_grow=room > 0)
        row = self._row(link, link.label, conversion, int(exists > 0), exists or 1.0)
        added = [Counted("line", link.label, "new_mw", 1 / scale)] if room else []
        sheets.growth[link] = Growth(exists, added)
        if not room:
            return
        if conversion.may_earn:
            room = sheets.finite(link, room)
        row |= {"new_max_mw": room * scale, "new_cost_per_mw": link.sizes.price / scale}
        row |= sheets.timing.dates(link, exists=False, may_grow=True)
        if link in self._twins and not link.name.endswith(TWIN):
            link.note("is built together with its twin, as PyPSA-Eur ties them")
            self.tied.append((link, self._twins[link]))

    def _in_whole_links(self, link: Asset, conversion: Conversion, units: Units) -> None:
        if units.has_room_for_part and not link.sizes.module:
            link.note("has room for less than a link, which is bought by the MW")
            self._by_the_mw(link, conversion, units.exists, units.room)
            return
        if not (units.exists or units.max_new):
            link.leave_out("it can carry nothing")
            return
        dates = self._sheets.timing.dates(link, exists=False, may_grow=True)
        if units.max_new:
            check_lifetime(link)
        rows = self._offers(link, conversion, units)
        for row in rows:
            row |= {"cost": link.sizes.price * units.size, "earliest_year": dates["earliest_year"]}
        added = [Counted("line", row["name"], "new_mw", 1 / mw_per_nominal(link)) for row in rows]
        self._sheets.growth[link] = Growth(units.exists, added)

    def _offers(self, link: Asset, conversion: Conversion, units: Units) -> list[Row]:
        """Add its rows, and give those that may be built. Each pair of new twins is a project."""
        name, is_twin = link.label, link in self._twins
        is_one_row = units.existing is not None and not is_twin
        if units.exists and not is_one_row:
            self._row(link, name, conversion, 1, units.exists)
        if not is_twin:
            if not (is_one_row or units.max_new):
                return []
            name = name if is_one_row else option_name(name, 1)
            row = self._row(link, name, conversion, units.existing or 0, units.size)
            row |= {"max_new": units.max_new} | (
                {"min_new": units.min_new} if units.min_new else {}
            )
            return [row] if units.max_new else []
        cable, rows = self._twins[link].label if link.name.endswith(TWIN) else name, []
        for number in range(1, units.max_new + 1):
            link.note("is built together with its twin, as PyPSA-Eur ties them")
            row = self._row(link, option_name(name, number), conversion, 0, units.size)
            row |= {"max_new": 1, "project": option_name(cable, number)}
            row |= {"requires": option_name(cable, number - 1)} if number > 1 else {}
            row |= {"min_new": 1} if number <= units.min_new else {}
            rows.append(row)
        return rows

"""Reads the tables of corridors and of DC lines."""

from dataclasses import replace

import numpy as np

from bbha_mpi.problem.linear import Array, Arrays
from bbha_mpi.tables.faults import quoted
from bbha_mpi.tables.names import Names
from bbha_mpi.tables.numbers import Number
from bbha_mpi.tables.table import Table
from bbha_mpi.tesp.case import schema
from bbha_mpi.tesp.case.assets import NO_BUS, Corridors, Links
from bbha_mpi.tesp.case.dates import checked_dates
from bbha_mpi.tesp.case.project_reader import line_texts
from bbha_mpi.tesp.case.source import (
    Source,
    filled,
    read_numbers,
    require,
    require_most_new,
    required_of,
)

TEXTS = ("name", "outage", *schema.LINE_TEXTS)


def _ends(table: Table, buses: Names) -> tuple[Array, Array]:
    for column in ("from", "to"):
        table.refuse_totals(column, lambda name: buses.find(name) >= 0)
    start, end = table.look_up("from", buses), table.look_up("to", buses)
    for row in np.flatnonzero((start == end) & (start >= 0)).tolist():
        table.error(
            row, "to", f"is a self-loop: it joins bus {quoted(buses.names[end[row]])} to itself"
        )
    return start, end


def _bought_by_the_mw(table: Table, columns: dict[str, Array], units: str) -> Array:
    """Checks those rows, and gives the others a price of 0."""
    require_most_new(table, "new_cost_per_mw", "new_max_mw")
    is_bought = columns["new_max_mw"] > 0
    unpriced = is_bought & table.blanks("new_cost_per_mw")
    require(table, "new_cost_per_mw", unpriced, "'new_max_mw' is above 0")
    for row in np.flatnonzero(is_bought & (columns["max_new"] > 0)).tolist():
        table.error(row, "new_max_mw", f"is in place of whole {units}, so 'max_new' must be 0")
    columns["new_cost_per_mw"] = filled(columns["new_cost_per_mw"], 0.0)
    return is_bought


def security_of(source: Source) -> str:
    return str(source.keys.get("security", "none")).lower()


def _may_be_built(columns: Arrays) -> Array:
    return np.asarray((columns["max_new"] > 0) | (columns["new_max_mw"] > 0))


def _dates(source: Source, table: Table, columns: Arrays) -> Arrays:
    exists = columns["existing"] > 0
    return checked_dates(source, table, columns, exists=exists, is_sized=columns["new_max_mw"] > 0)


def _outages(source: Source, table: Table, columns: Arrays, by_default: Array) -> Arrays:
    """Whether each row's loss must be survived, and for how many hours a year."""
    if "outage" in table and "security" not in source.keys:
        source.error(
            "security", f"is missing, though {table.place} lists outages; set it to 'n-1' or 'none'"
        )
    is_listed = np.where(table.blanks("outage"), by_default, table.flags("outage", False))
    is_listed &= security_of(source) != "none"
    hours = filled(columns["outage_hours_per_year"], source.keys["outage_hours_per_year"])
    return {"outage": is_listed, "outage_hours_per_year": np.where(is_listed, hours, np.nan)}


def _check_shifters(table: Table, columns: Arrays) -> None:
    least, most = columns["shift_min_deg"], columns["shift_max_deg"]
    lacks_least, lacks_most = table.blanks("shift_min_deg"), table.blanks("shift_max_deg")
    require(table, "shift_min_deg", lacks_least & ~lacks_most, "'shift_max_deg' is given")
    require(table, "shift_max_deg", lacks_most & ~lacks_least, "'shift_min_deg' is given")
    for row in np.flatnonzero(least > most).tolist():
        table.error(row, "shift_max_deg", "is below 'shift_min_deg'")
    for name, is_given in (
        ("shift_deg", columns["shift_deg"] != 0),
        ("angle_min_deg", np.isfinite(columns["angle_min_deg"])),
        ("angle_max_deg", np.isfinite(columns["angle_max_deg"])),
    ):
        for row in np.flatnonzero(is_given & ~np.isnan(least)).tolist():
            table.error(row, name, "must be blank where a phase shifter sets the angle")


def _whole_numbers(columns: Arrays) -> Arrays:
    return {
        name: filled(columns[name], 0).astype(int) for name in ("existing", "max_new", "min_new")
    }


def read_corridors(source: Source, buses: Names) -> Corridors | None:
    """What ties them to other rows is left to `with_projects`."""
    rules, keys = schema.CORRIDOR_NUMBERS, source.keys
    layout = source.layout("corridors", ["from", "to", *required_of(rules)], [*TEXTS, *rules])
    table = source.table("corridors", layout, schema.MAX_CORRIDORS)
    if table is None:
        return None
    start, end = _ends(table, buses)
    secure, texts = security_of(source) != "none", line_texts(table)
    used = {name: rule for name, rule in rules.items() if secure or name != "emergency_mw"}
    if "new_max_mw" in table:  # so that a corridor's whole rating may be one that is bought
        used["capacity_mw"] = replace(rules["capacity_mw"], nonzero=False)
    columns = read_numbers(table, used | {"cost": Number(-1.0)})
    columns |= _whole_numbers(columns)
    columns |= _outages(source, table, columns, _may_be_built(columns) | ("outage" not in table))
    columns |= _dates(source, table, columns)
    _check_shifters(table, columns)
    for row in np.flatnonzero((columns["cost"] < 0) & (columns["max_new"] > 0)).tolist():
        if "cost" in table:
            table.error(row, "cost", "is empty")
    columns["cost"] = np.maximum(columns["cost"], 0.0)  # none is needed where nothing may be built
    if (count := columns["max_new"].sum()) > schema.MAX_CANDIDATES:
        cause = f"has {count:,} candidate circuits; the limit is {schema.MAX_CANDIDATES:,}"
        source.faults.error(table.place, cause)
    for row in np.flatnonzero(np.abs(columns["reactance_pu"]) < schema.SMALLEST_REACTANCE).tolist():
        table.error(row, "reactance_pu", "is practically zero; merge the two buses instead")
    columns["lifetime_years"] = filled(columns["lifetime_years"], keys["circuit_lifetime_years"])
    is_bought = _bought_by_the_mw(table, columns, "circuits")
    for row in np.flatnonzero(is_bought & (columns["existing"] == 0)).tolist():
        table.error(row, "new_max_mw", "needs an 'existing' circuit, whose rating it raises")
    for row in np.flatnonzero(is_bought & np.isinf(columns["capacity_mw"])).tolist():
        table.error(row, "new_max_mw", "adds to a 'capacity_mw' that is unlimited already")
    for row in np.flatnonzero(~is_bought & (columns["capacity_mw"] == 0)).tolist():
        table.error(row, "capacity_mw", "must not be zero; for no limit write 'unlimited'")
    may_grow = (columns["max_new"] > 0) | is_bought
    source.check_lifetime("circuit_lifetime_years", columns["lifetime_years"], may_grow)
    emergency = columns.get("emergency_mw", columns["capacity_mw"])
    for row in np.flatnonzero(emergency < columns["capacity_mw"]).tolist():
        table.error(row, "emergency_mw", "is below 'capacity_mw'; leave it blank for the same")
    columns["emergency_mw"] = np.fmax(emergency, columns["capacity_mw"])
    corridors = Corridors(start=start, end=end, **columns, **texts)
    for row in corridors.inoperable(keys["base_mva"]):
        table.error(row, "angle_min_deg", "no flow within the rating meets these angle limits")
    return corridors


def read_links(source: Source, buses: Names) -> Links:
    rules, known = schema.LINK_NUMBERS, [*TEXTS, *schema.PORTS, *schema.LINK_NUMBERS]
    layout = source.layout("dc_lines", ["from", "to", *required_of(rules)], known)
    table = source.table("dc_lines", layout, schema.MAX_CORRIDORS)
    if table is None:
        return Links.none()
    start, end = _ends(table, buses)
    texts, unused = line_texts(table), ["cost"] * ("max_new" not in table)
    if "existing" not in table:  # or else a link that was to be bought would be there for nothing
        require_most_new(table, "cost", "max_new")
    ports = {name: table.look_up(name, buses, blanks=True) for name in schema.PORTS}
    unused += ["lifetime_years"] * (bool(unused) and "new_max_mw" not in table)
    columns = read_numbers(table, {k: rule for k, rule in rules.items() if k not in unused})
    columns["existing"] = filled(columns["existing"], np.where(columns["max_new"] > 0, 0, 1))
    columns |= _whole_numbers(columns)
    has_ports = (np.array(list(ports.values())) != NO_BUS).any(axis=0)
    is_plant = has_ports | (columns["loss_share"] < 0)
    columns |= _outages(source, table, columns, _may_be_built(columns) & ~is_plant)
    columns |= _dates(source, table, columns)
    extendable, is_bought = columns["max_new"] > 0, _bought_by_the_mw(table, columns, "links")
    if (extendable | is_bought).any():
        require(table, "cost", extendable & table.blanks("cost"), "'max_new' is above 0")
        years = filled(columns["lifetime_years"], source.keys["circuit_lifetime_years"])
        source.check_lifetime("circuit_lifetime_years", years, extendable | is_bought)
        cost = filled(columns.get("cost", np.zeros(len(table))), 0.0)
        columns |= {"cost": cost, "lifetime_years": years}
    links = Links(start, end, **columns, **texts, **ports)
    _check_links(table, links)
    _check_ports(table, links)
    return links


def _check_links(table: Table, links: Links) -> None:
    is_bought = links.new_max_mw > 0
    for row in np.flatnonzero(links.min_mw > links.max_mw).tolist():
        table.error(row, "max_mw", "is below 'min_mw'")
    is_reversible = (links.min_mw < 0) | (is_bought & (links.min_mw == 0) & (links.max_mw == 0))
    pays_to_circle = is_reversible & (links.marginal_cost + links.backward_cost < 0)
    for row in np.flatnonzero(pays_to_circle).tolist():
        cause = "must not be negative where power may flow both ways"
        table.error(row, "marginal_cost", f"{cause}, unless 'reverse_cost' makes up for that")
    is_paid = (links.marginal_cost < 0) | (is_reversible & (links.backward_cost < 0))
    for row in np.flatnonzero(is_paid & np.isinf(links.new_max_mw)).tolist():
        table.error(row, "new_max_mw", "must be a number where a flow earns money")
    for row in np.flatnonzero(np.isfinite(links.new_retire_year) & ~is_bought).tolist():
        table.error(row, "new_retire_year", "is only for what is bought by the MW")


def _check_ports(table: Table, links: Links) -> None:
    for bus, share in schema.PORTS.items():
        require(table, bus, table.blanks(bus) & (getattr(links, share) != 0), f"'{share}' is given")
        is_named = getattr(links, bus) != NO_BUS
        require(table, share, is_named & table.blanks(share), f"'{bus}' is given")
        for row in np.flatnonzero(is_named & links.outage).tolist():
            table.error(row, "outage", f"cannot be listed for a line that has a '{bus}'")

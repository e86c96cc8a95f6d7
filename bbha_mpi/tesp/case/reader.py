"""Reads a case file and its tables into a `Case`, or reports every fault in them."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from bbha_mpi.problem.linear import INF, Array
from bbha_mpi.tables.faults import Faults, quoted
from bbha_mpi.tables.names import Names, is_total
from bbha_mpi.tables.numbers import Number
from bbha_mpi.tables.table import Table
from bbha_mpi.tesp.case import schema
from bbha_mpi.tesp.case.data import GAINING, Case, Corridors, Generators, Links, Storage
from bbha_mpi.tesp.case.series import SeriesReader
from bbha_mpi.tesp.case.source import Source, read_numbers, required_of

Columns = dict[str, Array]


def read_case(path: Path, faults: Faults | None = None) -> Case:
    """Raises InputError. Warnings are left in `faults`."""
    source = Source(path, faults or Faults())
    keys = source.keys
    bus_table, buses, columns = _read_buses(source)
    corridors = _read_corridors(source, buses)
    generators, named = _read_generators(source, buses, columns["gen_max_mw"])
    links = _read_links(source, buses)
    width = len(buses.names) + len(generators.bus) + (len(corridors.start) if corridors else 0)
    reader = SeriesReader(source, buses, named, width)
    series = reader.read(columns["demand_mw"], columns["curtailment_cost"])
    cost = _fill(series.curtailment_cost, keys["curtailment_cost"])
    allow_curtailment = keys.get("allow_curtailment", True)
    unpriced = (np.isnan(cost) & (series.demand_mw > 0).any(axis=0)).any() or np.isnan(cost).all()
    if allow_curtailment and unpriced and "curtailment_cost" not in keys["given"]:
        cause = (
            "the key 'curtailment_cost' is missing; to forbid shedding, set "
            "allow_curtailment = false"
        )
        source.faults.error(str(path), cause)
    if bus_table is not None:
        storage = _storage(source, bus_table, columns)
        if corridors:
            _check_totals_row(bus_table, buses, corridors)
    source.dialect.check_guesses(source.faults)
    source.faults.raise_any()
    assert corridors is not None

    if corridors.outage.any():  # after which a fixed load may be shed, though never for nothing
        dearest = np.nanmax(cost, initial=0.0)
        cost = _fill(cost, np.where(columns["fixed_mw"] > 0, dearest, np.nan))
    share = np.full((*series.demand_mw.shape[:2], len(generators.bus)), np.nan)
    share[..., : len(named.names)] = series.availability
    scenarios = keys["scenarios"] or [{"name": "base", "weight": 1.0}]
    geographic = np.isfinite(columns["latitude"]).any()
    return Case(
        name=keys.get("name", path.stem),
        cost_unit=keys.get("cost_unit", ""),
        buses=np.array(buses.names, str),
        coordinates=np.c_[
            tuple(columns[k] for k in (("longitude", "latitude") if geographic else "xy"))
        ],
        fixed_mw=columns["fixed_mw"],
        corridors=corridors,
        generators=replace(generators, variable=np.isfinite(share).any(axis=(0, 1))),
        links=links,
        storage=storage,
        times=np.array(series.times, str),
        interval_hours=keys["interval_hours"],
        scenarios=np.array([entry["name"] for entry in scenarios], str),
        weights=np.array([entry["weight"] for entry in scenarios], float),
        demand_mw=series.demand_mw,
        available_mw=_fill(share, 1.0) * generators.max_mw,
        curtailment_cost=_fill(cost, 0.0),
        allow_curtailment=allow_curtailment,
        base_mva=keys["base_mva"],
        discount_rate=keys["discount_rate"],
    )


def _fill(values: Array, default: float | Array) -> Array:
    return np.where(np.isnan(values), default, values)


def _read_buses(source: Source) -> tuple[Table | None, Names, Columns]:
    rules = dict(schema.BUS_NUMBERS)
    if "generators" in source.keys["given"]:
        rules["gen_max_mw"] = Number(0.0)
    layout = source.layout("buses", ["bus", *required_of(rules)], rules)
    table = source.table("buses", layout, schema.MAX_BUSES)
    if table is None:
        return None, Names([], "bus"), {name: np.zeros(0) for name in rules}
    if not len(table):
        source.faults.error(table.place, "has no buses")
    return table, table.define("bus", "bus"), read_numbers(table, rules)


def _ends(table: Table, buses: Names) -> tuple[Array, Array]:
    for column in ("from", "to"):
        table.refuse_totals(column, lambda name: buses.find(name) >= 0)
    start, end = table.look_up("from", buses), table.look_up("to", buses)
    for row in np.flatnonzero((start == end) & (start >= 0)).tolist():
        table.error(
            row, "to", f"is a self-loop: it joins bus {quoted(buses.names[end[row]])} to itself"
        )
    return start, end


def _read_corridors(source: Source, buses: Names) -> Corridors | None:
    rules, keys = schema.CORRIDOR_NUMBERS, source.keys
    layout = source.layout("corridors", ["from", "to", *required_of(rules)], ["outage", *rules])
    table = source.table("corridors", layout, schema.MAX_CORRIDORS)
    if table is None:
        return None
    start, end = _ends(table, buses)
    secure = keys.get("security", "none").lower() == "n-1"
    if "outage" in table and "security" not in keys:
        source.error(
            "security", f"is missing, though {table.place} lists outages; set it to 'n-1' or 'none'"
        )
    outage = table.flags("outage", default="outage" not in table) & secure
    used = {name: rule for name, rule in rules.items() if secure or name != "emergency_mw"}
    columns = read_numbers(table, used | {"cost": Number(-1.0)})
    for name in ("existing", "max_new"):
        columns[name] = _fill(columns[name], 0).astype(int)
    for row in np.flatnonzero((columns["cost"] < 0) & (columns["max_new"] > 0)).tolist():
        if "cost" in table:
            table.error(row, "cost", "is empty")
    columns["cost"] = np.maximum(columns["cost"], 0.0)  # none is needed where nothing may be built
    if (count := columns["max_new"].sum()) > schema.MAX_CANDIDATES:
        cause = f"has {count:,} candidate circuits; the limit is {schema.MAX_CANDIDATES:,}"
        source.faults.error(table.place, cause)
    for row in np.flatnonzero(np.abs(columns["reactance_pu"]) < schema.SMALLEST_REACTANCE).tolist():
        table.error(row, "reactance_pu", "is practically zero; merge the two buses instead")
    columns["lifetime_years"] = _fill(columns["lifetime_years"], keys["circuit_lifetime_years"])
    _check_lifetime(
        source, "circuit_lifetime_years", columns["lifetime_years"], columns["max_new"] > 0
    )
    emergency = columns.get("emergency_mw", columns["capacity_mw"])
    for row in np.flatnonzero(emergency < columns["capacity_mw"]).tolist():
        table.error(row, "emergency_mw", "is below 'capacity_mw'; leave it blank for the same")
    columns["emergency_mw"] = np.fmax(emergency, columns["capacity_mw"])
    corridors = Corridors(start=start, end=end, outage=outage, **columns)
    for row in corridors.inoperable(keys["base_mva"]):
        table.error(row, "angle_min_deg", "no flow within the rating meets these angle limits")
    return corridors


def _check_lifetime(source: Source, key: str, years: Array, needed: Array) -> None:
    if "discount_rate" not in source.keys["given"]:
        if np.isfinite(years).any():
            source.error("discount_rate", "is missing, though lifetimes are given")
    elif (np.isnan(years) & needed).any() and key not in source.keys["given"]:
        source.error(key, "is missing, though 'discount_rate' is given")


def _read_generators(source: Source, buses: Names, bus_mw: Array) -> tuple[Generators, Names]:
    """Those of the table, whose names come back too, and then one for each bus's `gen_max_mw`."""
    rules = schema.GENERATOR_NUMBERS
    layout = source.layout("generators", ["name", "bus", "max_mw"], rules)
    table = source.table("generators", layout, schema.MAX_GENERATORS)
    named, bus = Names([], "generator"), np.zeros(0, int)
    columns = {name: np.zeros(0) for name in rules}
    if table is not None:
        placed = dict(zip(table.texts("name"), table.texts("bus", blanks=True), strict=True))
        table.refuse_totals("name", lambda name: buses.find(placed[name]) >= 0)
        named, bus = table.define("name", "generator"), table.look_up("bus", buses)
        columns = read_numbers(table, rules)
        for row in np.flatnonzero(columns["min_mw"] > columns["max_mw"]).tolist():
            table.error(row, "max_mw", f"is below 'min_mw' ({columns['min_mw'][row]:g})")
    plain = np.flatnonzero(bus_mw > 0)
    for name, rule in rules.items():
        default = bus_mw[plain] if rule.default is None else np.full(len(plain), rule.default)
        columns[name] = np.r_[columns[name], default]
    names = np.array([*named.names, *(f"bus {buses.names[k]}" for k in plain)], str)
    return Generators(
        names, np.r_[bus, plain], variable=np.zeros(len(names), bool), **columns
    ), named


def _read_links(source: Source, buses: Names) -> Links:
    rules = schema.LINK_NUMBERS
    layout = source.layout("dc_lines", ["from", "to", *required_of(rules)], rules)
    table = source.table("dc_lines", layout, schema.MAX_CORRIDORS)
    if table is None:
        return Links.none()
    start, end = _ends(table, buses)
    links = Links(start, end, **read_numbers(table, rules))
    for row in np.flatnonzero(links.min_mw > links.max_mw).tolist():
        table.error(row, "max_mw", "is below 'min_mw'")
    for row in links.gaining():
        source.faults.warn(table.cell_place(row, "loss_share"), GAINING)
    return links


def _storage(source: Source, table: Table, columns: Columns) -> Storage:
    keys = source.keys
    cost = _fill(columns["storage_cost"], keys["storage_cost"])
    most = np.where(np.isnan(cost), 0.0, _fill(columns["storage_max_mwh"], keys["storage_max_mwh"]))
    energy, power = columns["storage_existing_mwh"], columns["storage_existing_mw"]
    power_cost, duration = keys["storage_power_cost"], keys["storage_duration_hours"]
    if np.isfinite(power_cost) and np.isfinite(duration):
        source.error(
            "storage_duration_hours", "cannot be given with 'storage_power_cost'; choose one"
        )
    if np.isnan(cost).all() and not energy.any() and "storage_cost" not in keys["given"]:
        unused = [key for key in sorted(keys["given"]) if key.startswith("storage_")]
        for key in unused + ["storage_max_mwh"] * ("storage_max_mwh" in table):
            cause = "has no effect, since there is no 'storage_cost' and no existing storage"
            source.faults.warn(f"{source.path}, '{key}'", cause)
    if np.isfinite(duration):
        power = _fill(power, energy / duration)
    elif np.isfinite(power_cost):
        for row in np.flatnonzero(np.isnan(power) & (energy > 0)).tolist():
            table.error(
                row, "storage_existing_mw", "is needed, since 'storage_power_cost' is given"
            )
        power = _fill(power, 0.0)
    else:
        for row in np.flatnonzero((power > 0) & (most > 0)).tolist():
            cause = (
                "new storage at this bus would have unlimited power; set 'storage_power_cost' "
                "or 'storage_duration_hours'"
            )
            table.error(row, "storage_existing_mw", cause)
        power = np.where(most > 0, INF, _fill(power, INF))
    years = keys["storage_lifetime_years"]
    _check_lifetime(source, "storage_lifetime_years", np.array([years]), most > 0)
    return Storage(
        _fill(cost, 0.0),
        most,
        energy,
        power,
        keys["storage_efficiency"],
        power_cost,
        duration,
        years,
    )


def _check_totals_row(table: Table, buses: Names, corridors: Corridors) -> None:
    for row, name in enumerate(buses.names):
        if is_total(name) and row not in corridors.start and row not in corridors.end:
            table.error(row, "bus", f"{quoted(name)} looks like a row of totals; delete it")

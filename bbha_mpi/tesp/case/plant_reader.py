"""Reads generators, and the storage at each bus."""

import numpy as np

from bbha_mpi.problem.linear import INF, Array
from bbha_mpi.tables.names import Names
from bbha_mpi.tables.table import Table
from bbha_mpi.tesp.case import schema
from bbha_mpi.tesp.case.assets import Generators, Storage
from bbha_mpi.tesp.case.source import Source, filled, read_numbers, require

Columns = dict[str, Array]
GENERATOR_COLUMNS = ("name", "bus", "technology", *schema.GENERATOR_NUMBERS)


def read_generators(source: Source, buses: Names, bus_mw: Array) -> tuple[Generators, Names]:
    """Those of the table, whose names come back too, and then one for each bus's `gen_max_mw`."""
    rules = schema.GENERATOR_NUMBERS
    layout = source.layout("generators", ["name", "bus", "max_mw"], GENERATOR_COLUMNS)
    table = source.table("generators", layout, schema.MAX_GENERATORS)
    named, bus, technology, columns = Names([], "generator"), np.zeros(0, int), [], {}
    if table is not None:
        placed = dict(zip(table.texts("name"), table.texts("bus", blanks=True), strict=True))
        table.refuse_totals("name", lambda name: buses.find(placed[name]) >= 0)
        named, bus = table.define("name", "generator"), table.look_up("bus", buses)
        with source.faults.excused(True):
            technology = table.texts("technology", blanks=True)
        columns = _generator_numbers(source, table)
    plain = np.flatnonzero(bus_mw > 0)
    for name, rule in rules.items():
        default = bus_mw[plain] if rule.default is None else np.full(len(plain), rule.default)
        columns[name] = np.r_[columns.get(name, np.full(len(bus), rule.default, float)), default]
    names = np.array([*named.names, *(f"bus {buses.names[k]}" for k in plain)], str)
    labels = np.array([*technology, *[""] * len(plain)], str)
    columns["new_cost_per_mw"] = filled(columns["new_cost_per_mw"], 0.0)
    variable = np.zeros(len(names), bool)
    return Generators(
        names, np.r_[bus, plain], variable=variable, technology=labels, **columns
    ), named


def _generator_numbers(source: Source, table: Table) -> Columns:
    rules, keys = dict(schema.GENERATOR_NUMBERS), source.keys
    limited = any({"co2_price", "co2_cap_t"} & set(k) for k in (keys["given"], *keys["stages"]))
    with source.faults.excused(not limited):
        co2 = filled(table.numbers("co2_t_per_mwh", rules.pop("co2_t_per_mwh")), 0.0)
    if "new_max_mw" not in table:
        del rules["new_cost_per_mw"], rules["lifetime_years"]
    columns = read_numbers(table, rules) | {"co2_t_per_mwh": co2}
    for row in np.flatnonzero(columns["min_mw"] > columns["max_mw"]).tolist():
        table.error(row, "max_mw", f"is below 'min_mw' ({columns['min_mw'][row]:g})")
    if (new := columns["new_max_mw"] > 0).any():
        unpriced = new & table.blanks("new_cost_per_mw")
        require(table, "new_cost_per_mw", unpriced, "'new_max_mw' is above 0")
        if "discount_rate" in keys["given"]:
            ageless = new & table.blanks("lifetime_years")
            require(
                table, "lifetime_years", ageless, "it may be built and there is a 'discount_rate'"
            )
        elif not np.isnan(columns["lifetime_years"][new]).all():
            source.error("discount_rate", "is missing, though lifetimes are given")
    elif "new_cost_per_mw" in table and "new_max_mw" not in table:
        table.warn(None, "'new_cost_per_mw' has no effect, since there is no 'new_max_mw'")
    return columns


def read_storage(source: Source, table: Table, columns: Columns) -> Storage:
    keys = source.keys
    cost, most, efficiency, duration = (
        filled(columns[name], keys[name])
        for name in (f"storage_{k}" for k in ("cost", "max_mwh", "efficiency", "duration_hours"))
    )
    most = np.where(np.isnan(cost), 0.0, most)
    energy, power = columns["storage_existing_mwh"], columns["storage_existing_mw"]
    if np.isnan(cost).all() and not energy.any() and "storage_cost" not in keys["given"]:
        unused = [key for key in sorted(keys["given"]) if key.startswith("storage_")]
        for key in unused + ["storage_max_mwh"] * ("storage_max_mwh" in table):
            cause = "has no effect, since there is no 'storage_cost' and no existing storage"
            source.faults.warn(f"{source.place}, '{key}'", cause)
    power = filled(power, energy / duration)
    if np.isfinite(power_cost := keys["storage_power_cost"]):
        if np.isfinite(duration).any():
            cause = "cannot be given with 'storage_power_cost'; choose one"
            source.error("storage_duration_hours", cause)
        unrated = np.isnan(power) & (energy > 0)
        require(table, "storage_existing_mw", unrated, "'storage_power_cost' is given")
        power = filled(power, 0.0)
    else:
        unrated = np.isnan(duration) & (most > 0)
        for row in np.flatnonzero((power > 0) & unrated).tolist():
            cause = (
                "new storage at this bus would have unlimited power; set 'storage_power_cost' "
                "or 'storage_duration_hours'"
            )
            table.error(row, "storage_existing_mw", cause)
        power = np.where(unrated, INF, filled(power, INF))
    years = keys["storage_lifetime_years"]
    source.check_lifetime("storage_lifetime_years", np.array([years]), most > 0)
    return Storage(
        cost=filled(cost, 0.0),
        max_mwh=most,
        existing_mwh=energy,
        existing_mw=power,
        efficiency=efficiency,
        power_cost=power_cost,
        duration_hours=duration,
        lifetime_years=years,
    )

"""Reads storage: that which the keys and the buses' columns give, and the `storage` table."""

from dataclasses import replace

import numpy as np

from bbha_mpi.problem.linear import INF, Array, Arrays
from bbha_mpi.tables.names import Names
from bbha_mpi.tables.table import Table
from bbha_mpi.tesp.case import schema
from bbha_mpi.tesp.case.assets import Storage
from bbha_mpi.tesp.case.dates import checked_dates
from bbha_mpi.tesp.case.source import Source, filled, read_numbers, require

ROUNDING = 1e-13
STORE_COLUMNS = ("name", "bus", "technology", "renewable", *schema.STORE_NUMBERS)


def read_bus_storage(source: Source, table: Table, columns: Arrays) -> Storage:
    keys = source.keys
    cost, most, efficiency, duration = (
        filled(columns[name], keys[name])
        for name in (f"storage_{k}" for k in ("cost", "max_mwh", "efficiency", "duration_hours"))
    )
    most = np.where(np.isnan(cost), 0.0, most)
    energy, power = columns["storage_existing_mwh"], columns["storage_existing_mw"]
    if np.isnan(cost).all() and not energy.any() and "storage_cost" not in keys["given"]:
        unused = [key for key in sorted(keys["given"]) if key.startswith("storage_")]
        unused = [k for k in unused if not (k == "storage_lifetime_years" and "storage" in keys)]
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
    return Storage.by_bus(
        {
            "new_cost_per_mwh": filled(cost, 0.0),
            "new_max_mwh": most,
            "existing_mwh": energy,
            "existing_mw": power,
            "efficiency": efficiency,
            "new_cost_per_mw": power_cost,
            "duration_hours": duration,
            "lifetime_years": years,
        }
    )


def read_stores(source: Source, buses: Names) -> tuple[Storage, Names]:
    """Those of the table, and their names. Which of them have inflow is not yet known."""
    layout = source.layout("storage", ["name", "bus"], STORE_COLUMNS)
    if (table := source.table("storage", layout, schema.MAX_STORES)) is None:
        return Storage(np.zeros(0, int)), Names([], "store")
    placed = dict(zip(table.texts("name"), table.texts("bus", blanks=True), strict=True))
    table.refuse_totals("name", lambda name: buses.find(placed[name]) >= 0)
    named, bus = table.define("name", "store"), table.look_up("bus", buses)
    technology = np.array(table.labels("technology"), str)
    columns = read_numbers(table, schema.STORE_NUMBERS)
    columns |= _offer(source, table, columns)
    columns |= _ratings(table, columns)
    is_rated = np.isfinite(columns["existing_mw"]) & (columns["existing_mw"] > 0)
    exists = (columns["existing_mwh"] > 0) | is_rated
    is_sized = columns["new_max_mwh"] > 0
    columns |= checked_dates(source, table, columns, exists=exists, is_sized=is_sized)
    columns["renewable"] = table.flags("renewable", default=False)
    return Storage(bus, np.array(named.names, str), technology, **columns), named


def _offer(source: Source, table: Table, columns: Arrays) -> Arrays:
    """A store that has a price may be built, without limit unless it has one."""
    is_priced = ~(table.blanks("new_cost_per_mwh") & table.blanks("new_cost_per_mw"))
    most = filled(columns["new_max_mwh"], np.where(is_priced, INF, 0.0))
    require(table, "new_cost_per_mwh", (most > 0) & ~is_priced, "'new_max_mwh' is above 0")
    years = filled(columns["lifetime_years"], source.keys["storage_lifetime_years"])
    if "discount_rate" in source.keys["given"]:
        ageless = (most > 0) & np.isnan(years) & table.blanks("lifetime_years")
        require(table, "lifetime_years", ageless, "it may be built and there is a 'discount_rate'")
    elif not np.isnan(years[most > 0]).all():
        source.error("discount_rate", "is missing, though lifetimes are given")
    cost = filled(columns["new_cost_per_mwh"], 0.0)
    return {"new_max_mwh": most, "new_cost_per_mwh": cost, "lifetime_years": years}


def _ratings(table: Table, columns: Arrays) -> Arrays:
    """A duration gives the existing MWh from the MW, or the MW from the MWh."""
    mwh, mw, hours = (columns[name] for name in ("existing_mwh", "existing_mw", "duration_hours"))
    mwh = filled(mwh, np.nan_to_num(mw * hours, posinf=0.0))
    mw, may_grow = filled(mw, mwh / hours), columns["new_max_mwh"] > 0
    buys_power = ~np.isnan(columns["new_cost_per_mw"])
    is_unrated = np.isnan(mw) & table.blanks("existing_mw") & (mwh > 0)
    require(table, "existing_mw", is_unrated & buys_power, "'new_cost_per_mw' is given")
    grows_unrated = may_grow & np.isnan(hours) & ~buys_power
    for row in np.flatnonzero(grows_unrated & (mw > 0) & (mw < INF)).tolist():
        cause = (
            "what is added would have unlimited power; give 'new_cost_per_mw' or 'duration_hours'"
        )
        table.error(row, "existing_mw", cause)
    mw = np.where(grows_unrated, INF, filled(mw, np.where(buys_power, 0.0, INF)))
    return {"existing_mwh": mwh, "existing_mw": mw, "charge_mw": filled(columns["charge_mw"], mw)}


def completed_stores(source: Source, stores: Storage, has_inflow: Array, hours: float) -> Storage:
    """The stores of the table, completed by what the tables over time say."""
    table = source.opened.get(("storage", source.keys.get("storage", "")))
    if table is None:
        return stores
    starts_full = stores.initial_mwh > 0
    cannot_charge = (stores.charge_mw == 0) & ~table.blanks("charge_mw")
    is_reservoir = cannot_charge & (has_inflow | starts_full | (stores.existing_mw > 0))
    first_level = (1 - stores.loss_per_hour) ** hours * stores.initial_mwh
    for row in np.flatnonzero(first_level > (1 + ROUNDING) * stores.existing_mwh).tolist():
        table.error(row, "initial_mwh", f"is above 'existing_mwh' ({stores.existing_mwh[row]:g})")
    is_empty = (stores.existing_mwh == 0) & (stores.new_max_mwh == 0) & ~has_inflow
    for row in np.flatnonzero(is_empty).tolist():
        table.warn(row, "can hold nothing: it has no 'existing_mwh', and none may be built")
    for row in np.flatnonzero(is_reservoir & ~(has_inflow | starts_full | is_empty)).tolist():
        table.warn(row, "stays empty, since it cannot charge and has no column in 'inflow'")
    return replace(stores, has_inflow=has_inflow, is_reservoir=is_reservoir)

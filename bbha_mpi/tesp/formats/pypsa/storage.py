"""PyPSA's storage units, and what its stores have in common with them."""

import numpy as np

from bbha_mpi.problem.linear import Array
from bbha_mpi.tesp.case import schema
from bbha_mpi.tesp.formats.pypsa.generators import kept_if_extendable
from bbha_mpi.tesp.formats.pypsa.names import helper_name, tidied
from bbha_mpi.tesp.formats.pypsa.network import UNLIMITED, Asset, Sizes
from bbha_mpi.tesp.formats.pypsa.sheets import Counted, Drawn, Growth, Row, Sheets

LEAST_EFFICIENCY = schema.EFFICIENCY.least
SHORTEST, LONGEST = 1e-3, 1e5  # hours that a new store may last, as the case format has them
# Whether it is cyclic, whether that is in each period, its first level, whether that is in each.
LEVEL_ATTRIBUTES = {
    "storage_units": (
        *("cyclic_state_of_charge", "cyclic_state_of_charge_per_period"),
        *("state_of_charge_initial", "state_of_charge_initial_per_period"),
    ),
    "stores": ("e_cyclic", "e_cyclic_per_period", "e_initial", "e_initial_per_period"),
}


def mwh_per_nominal(unit: Asset) -> float:
    mw, hours = unit.mean("p_max_pu"), unit.number("max_hours")
    return float(np.clip(hours, SHORTEST * mw, LONGEST * mw)) if unit.sizes.new else hours


def initial_level(sheets: Sheets, asset: Asset) -> float | None:
    """None if it is cyclic."""
    names = LEVEL_ATTRIBUTES[asset.kind]
    is_cyclic, cycles_in_each, level, starts_in_each = (asset[name] for name in names)
    if sheets.network.has_periods and (cycles_in_each or starts_in_each):
        return None if cycles_in_each else float(level)
    if asset.is_active_in.sum() > 1 and (asset.sizes.existing or asset.sizes.new):
        asset.cannot_hold(
            f"has neither {names[1]} nor {names[3]}. The energy that it carries from one "
            "investment period to the next is not modelled"
        )
    return None if is_cyclic else float(level)


def add_storage_unit(sheets: Sheets, unit: Asset) -> None:
    if not unit.sizes.existing + unit.sizes.new:
        unit.leave_out("it has no size")
        return
    if unit.series("p_min_pu").max() > 0:
        unit.cannot_hold("its p_min_pu is above 0, which PyPSA finds infeasible")
    giving, taking = unit.steady("p_max_pu"), max(-unit.steady("p_min_pu"), 0.0)
    stored, drawn = unit.steady("efficiency_store"), unit.steady("efficiency_dispatch")
    if giving <= 0 or drawn < LEAST_EFFICIENCY:
        unit.leave_out("it gives no power, or next to none", matters=bool(giving or taking))
        return
    if max(stored, drawn) > 1:
        unit.cannot_hold("the part of its efficiency that is over 1 is not modelled")
    sizes = kept_if_extendable(unit)
    nominal = sheets.finite(unit, sizes.existing)
    if stored < LEAST_EFFICIENCY:
        _waste_what_it_takes(sheets, unit, nominal * taking)
        stored, taking = 1.0, 0.0
    inflow = _not_negative(unit, "inflow", unit.series("inflow"))
    initial = initial_level(sheets, unit)
    levels = unit.series("state_of_charge_set", may_lack=True)
    mwh = mwh_per_nominal(unit)
    if mwh * nominal >= UNLIMITED:
        start = np.nanmax(np.r_[initial or 0.0, levels])
        mwh = _most_held(sheets, unit, start, nominal * taking + inflow.max()) / nominal

    row = store_row(sheets, unit, sizes._replace(existing=nominal), mwh)
    row |= {"existing_mw": nominal * giving, "charge_mw": nominal * taking}
    row |= {"charge_efficiency": min(stored, 1.0), "discharge_efficiency": min(drawn, 1.0)}
    row["marginal_cost"] = float(_not_negative(unit, "marginal_cost", unit.steady("marginal_cost")))
    if initial is not None and start_at(sheets, unit, row, initial, floor_mwh=0.0):
        unit.cannot_hold("the part of its first level that it has no room for is not modelled")
    if not unit.is_active_in.all():
        inflow = inflow * unit.is_active_in[sheets.timing.stage]
    if inflow.any():
        sheets.series["inflow"][unit.label] = inflow
    else:
        unit.pass_over("spill_cost")
    set_levels(sheets, unit, levels, levels)
    if sizes.new:
        row["duration_hours"] = mwh / giving
        if mwh != unit["max_hours"]:
            unit.cannot_hold(f"a max_hours outside {SHORTEST:g} to {LONGEST:g} is not modelled")
        is_fed = inflow.any() or row.get("initial_mwh")
        if taking and not nominal:  # since a `charge_mw` of 0 would make it a reservoir
            del row["charge_mw"]
        is_reservoir = not taking and (nominal or is_fed)
        if taking != giving and not is_reservoir:
            unit.cannot_hold("a rate of charging unlike that of discharging is not modelled")
    sheets.rows["storage"].append(row)


def _waste_what_it_takes(sheets: Sheets, unit: Asset, mw: float) -> None:
    """A unit that stores nothing of what it takes can still rid its bus of a surplus."""
    if unit.mean("p_min_pu") < 0 and (unit.sizes.new or unit.mean("efficiency_store")):
        unit.cannot_hold("the power that it takes, and stores next to none of, is not modelled")
    elif mw:
        row = {"name": helper_name(unit.label, "waste"), "bus": unit.bus(), "min_mw": -mw}
        dates = sheets.timing.dates(unit, exists=True, may_grow=False)
        sheets.rows["generators"].append(row | {"max_mw": 0.0} | dates)


def _most_held(sheets: Sheets, unit: Asset, start_mwh: float, filling_mw: float) -> float:
    """A size that a unit with no limit on energy has no use for more than."""
    hours = len(sheets.timing.cycles[0].snapshots) * sheets.timing.interval_hours
    # In a cycle with losses, the level may be as high as what comes in could make up for.
    lost = 1 - (1 - unit.mean("standing_loss")) ** hours
    return float(min(start_mwh + filling_mw * hours / (lost or 1.0), UNLIMITED)) or 1.0


def store_row(sheets: Sheets, asset: Asset, sizes: Sizes, mwh: float) -> Row:
    """The cells that a storage unit and a store both have. A nominal unit holds so many `mwh`."""
    row: Row = {"name": asset.label, "bus": asset.bus(), "technology": tidied(asset["carrier"])}
    row |= {"existing_mwh": sizes.existing * mwh, "loss_per_hour": asset.steady("standing_loss")}
    if row["loss_per_hour"] and sheets.timing.is_repeated:
        asset.cannot_hold("how its standing_loss acts over uneven snapshots is not modelled")
    if sizes.new:
        row |= {"new_max_mwh": sizes.new * mwh, "new_cost_per_mwh": sizes.price / mwh}
    added = [Counted("store", asset.label, "new_mwh", 1 / mwh)] if sizes.new else []
    sheets.growth[asset] = Growth(sizes.existing, added)
    return row | sheets.timing.dates(asset, sizes.existing > 0, sizes.new > 0)


def start_at(sheets: Sheets, asset: Asset, row: Row, level: float, floor_mwh: float) -> float:
    """Give a row its first level, and return the part of that which what exists cannot hold.

    PyPSA's first level loses nothing in the first snapshot, so the case's is that much more.
    """
    initial = float(_not_negative(asset, "first level, from its least,", level - floor_mwh))
    kept = (1 - row["loss_per_hour"]) ** sheets.timing.interval_hours
    held = min(initial, row["existing_mwh"]) if kept else 0.0
    row["initial_mwh"] = held / (kept or 1.0)
    sheets.drawn[asset] = Drawn(initial, Counted("store", asset.label, "final_mwh", 1.0))
    return 0.0 if np.isclose(held, initial, 1e-12, 0) else float(initial - held)


def set_levels(sheets: Sheets, asset: Asset, least: Array, most: Array) -> None:
    """Hold it between these MWh, wherever they are not NaN."""
    is_active = asset.is_active_in[sheets.timing.stage]
    for key, levels in (("level_min", least), ("level_max", most)):
        if not np.isnan(levels).all():
            sheets.series[key][asset.label] = np.where(is_active, np.maximum(levels, 0.0), np.nan)


def _not_negative(asset: Asset, name: str, values: Array | float) -> Array:
    if np.min(values) < 0:
        asset.cannot_hold(f"the part of its {name} that is negative is not modelled")
    return np.asarray(np.maximum(values, 0.0))

"""PyPSA's storage units and stores."""

import numpy as np

from bbha_mpi.problem.linear import INF, Array
from bbha_mpi.tesp.case import schema
from bbha_mpi.tesp.formats.pypsa.generators import kept_if_extendable
from bbha_mpi.tesp.formats.pypsa.names import tidied
from bbha_mpi.tesp.formats.pypsa.network import Asset, Sizes
from bbha_mpi.tesp.formats.pypsa.sheets import Counted, Growth, Row, Sheets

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


def mwh_per_nominal(asset: Asset) -> float:
    if asset.kind == "stores":
        return float(asset.series("e_max_pu").max() - _floor(asset))
    mw = asset.mean("p_max_pu")
    hours = asset.number("max_hours")
    return float(np.clip(hours, SHORTEST * mw, LONGEST * mw)) if asset.sizes.new else hours


def _floor(store: Asset) -> float:
    """The share of its size from which its level is counted."""
    least = float(store.series("e_min_pu").min())
    return least if store.sizes.new or least < 0 else 0.0


def initial_level(sheets: Sheets, asset: Asset) -> float | None:
    """None if it is cyclic."""
    is_cyclic, cycles_in_each, level, starts_in_each = (
        asset[name] for name in LEVEL_ATTRIBUTES[asset.kind]
    )
    if sheets.network.has_periods and (cycles_in_each or starts_in_each):
        return None if cycles_in_each else float(level)
    if asset.is_active_in.sum() > 1:
        asset.note("carries no energy from one investment period to the next")
    return None if is_cyclic else float(level)


def add_storage_unit(sheets: Sheets, asset: Asset) -> None:
    giving, taking = asset.mean("p_max_pu"), max(-asset.mean("p_min_pu"), 0.0)
    stored, drawn = (asset.mean(f"efficiency_{way}") for way in ("store", "dispatch"))
    if giving <= 0 or drawn < LEAST_EFFICIENCY or not asset.sizes.existing + asset.sizes.new:
        asset.leave_out("it has no size, or can give no power")
        return
    if max(stored, drawn) > 1:
        asset.note("has an efficiency over 1, which is taken as 1")
    if stored < LEAST_EFFICIENCY:
        if taking:
            asset.note("stores next to nothing of what it takes, and so takes nothing here")
        stored, taking = 1.0, 0.0
    sizes, mwh = kept_if_extendable(asset), mwh_per_nominal(asset)
    nominal = sheets.finite(asset, sizes.existing)
    row = _store(sheets, asset, sizes._replace(existing=nominal), mwh)
    row |= {"existing_mw": nominal * giving, "charge_mw": nominal * taking}
    row |= {"charge_efficiency": min(stored, 1.0), "discharge_efficiency": min(drawn, 1.0)}
    row["marginal_cost"] = _not_negative(asset, "marginal_cost", asset.mean("marginal_cost"))
    inflow = _not_negative(asset, "inflow", asset.series("inflow"))
    if not np.any(inflow):
        asset.pass_over("spill_cost")
    _add_levels(sheets, asset, row, np.asarray(inflow), 0.0)
    _set_levels(sheets, asset, *[asset.series("state_of_charge_set", may_lack=True)] * 2)
    if sizes.new:
        row["duration_hours"] = mwh / giving
        if mwh != asset["max_hours"]:
            asset.note(f"its max_hours is held between {SHORTEST:g} and {LONGEST:g}")
        is_fed = asset.label in sheets.series["inflow"] or row.get("initial_mwh")
        stays_reservoir = not taking and (nominal or is_fed)
        charges_alike = taking == giving and (nominal or not is_fed)
        if taking == giving and not charges_alike:  # or it would be taken for a reservoir
            row["charge_mw"] = row["existing_mw"] = 1e-9
        elif not (stays_reservoir or charges_alike):
            asset.note("what is added to it charges as fast as it discharges")
    sheets.rows["storage"].append(row)


def add_store(sheets: Sheets, asset: Asset) -> None:
    sizes, mwh, floor = kept_if_extendable(asset), mwh_per_nominal(asset), _floor(asset)
    if mwh <= 0 or not sizes.existing + sizes.new:
        asset.leave_out("it can hold nothing")
        return
    if sizes.existing == INF and not floor:
        sizes = Sizes(0.0, INF, 0.0, 0.0)
    nominal = sheets.finite(asset, sizes.existing)
    row = _store(sheets, asset, sizes._replace(existing=nominal), mwh)
    _add_levels(sheets, asset, row, np.zeros(1), floor * nominal)
    if floor and (row["loss_per_hour"] or (sizes.new and "initial_mwh" in row)):
        asset.note("its level and its losses are counted from its e_min_pu")
    least, most = asset.series("e_min_pu"), asset.series("e_max_pu")
    fixed = asset.series("e_set", may_lack=True)
    if sizes.new and (len(least) > 1 or len(most) > 1):
        asset.note("may be built, so its e_min_pu and e_max_pu are taken at their widest")
    if sizes.new:
        least, most = np.array([[floor], [floor + mwh]])
    least = np.where(least > floor, least * nominal, np.nan)
    most = np.where(most - floor < mwh * (1 - 1e-12), most * nominal, np.nan)
    least, most = (np.where(np.isnan(fixed), own, fixed) - floor * nominal for own in (least, most))
    _set_levels(sheets, asset, least, most)
    _note_running_cost(sheets, asset, row)
    sheets.rows["storage"].append(row)


def _note_running_cost(sheets: Sheets, asset: Asset, row: Row) -> None:
    """PyPSA charges it for what is given, and pays it back for what is taken."""
    cost = asset.series("marginal_cost")
    cancels = len(cost) == 1 and "initial_mwh" not in row and not row["loss_per_hour"]
    if cost.any() and not (cancels and len(sheets.timing.cycles) == len(sheets.network.years)):
        asset.note("its marginal_cost, on the net energy that it gives, is left out")


def _store(sheets: Sheets, asset: Asset, sizes: Sizes, mwh: float) -> Row:
    row: Row = {"name": asset.label, "bus": asset.bus(), "technology": tidied(asset["carrier"])}
    row |= {"existing_mwh": sizes.existing * mwh, "loss_per_hour": asset.mean("standing_loss")}
    if row["loss_per_hour"] and sheets.timing.is_repeated:
        asset.note("its standing_loss is worked out over shorter periods than the snapshots")
    if sizes.new:
        row |= {"new_max_mwh": sizes.new * mwh, "new_cost_per_mwh": sizes.price / mwh}
    added = [Counted("store", asset.label, "new_mwh", 1 / mwh)] if sizes.new else []
    sheets.growth[asset] = Growth(sizes.existing, added)
    return row | sheets.timing.dates(asset, sizes.existing > 0, sizes.new > 0)


def _add_levels(sheets: Sheets, asset: Asset, row: Row, inflow: Array, floor_mwh: float) -> None:
    """PyPSA's first level loses nothing in the first snapshot, so the case's is that much more."""
    timing = sheets.timing
    if (initial := initial_level(sheets, asset)) is not None:
        initial = float(_not_negative(asset, "first level", initial - floor_mwh))
        kept = (1 - row["loss_per_hour"]) ** timing.interval_hours
        row["initial_mwh"] = min(initial, row["existing_mwh"]) / (kept or 1.0)
        if excess := max(initial - row["existing_mwh"], 0.0):
            asset.note("starts with more than it holds, and may spill that")
            inflow = inflow + np.zeros(len(timing.stage))
            for snapshots in (cycle.snapshots for cycle in timing.cycles):
                hours = timing.interval_hours * (snapshots == snapshots[0]).sum()
                inflow[snapshots[0]] += excess / hours
    if not asset.is_active_in.all():
        inflow = inflow * asset.is_active_in[timing.stage]
    if inflow.any():
        sheets.series["inflow"][asset.label] = inflow


def _set_levels(sheets: Sheets, asset: Asset, least: Array, most: Array) -> None:
    for key, levels in (("level_min", least), ("level_max", most)):
        if not np.isnan(levels).all():
            if sheets.timing.is_repeated:
                asset.note("keeps to its set levels throughout each snapshot")
            is_active = asset.is_active_in[sheets.timing.stage]
            sheets.series[key][asset.label] = np.where(is_active, np.maximum(levels, 0.0), np.nan)


def _not_negative(asset: Asset, name: str, values: Array | float) -> Array | float:
    if np.min(values) < 0:
        asset.note(f"its {name} is negative, and is taken as 0")
    return np.maximum(values, 0.0)

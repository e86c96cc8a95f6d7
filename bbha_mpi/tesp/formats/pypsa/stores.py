"""PyPSA's stores, which have no limit on power and lose nothing on the way in or out."""

import numpy as np

from bbha_mpi.problem.linear import INF, Array
from bbha_mpi.tesp.formats.pypsa.generators import kept_if_extendable
from bbha_mpi.tesp.formats.pypsa.link_rows import Conversion, add_link_row
from bbha_mpi.tesp.formats.pypsa.names import helper_name
from bbha_mpi.tesp.formats.pypsa.network import Asset, Sizes
from bbha_mpi.tesp.formats.pypsa.sheets import Row, Sheets
from bbha_mpi.tesp.formats.pypsa.storage import initial_level, set_levels, start_at, store_row

METER = "meter"  # the role of the bus and the DC line by which a store's net energy is priced


def mwh_per_nominal(store: Asset) -> float:
    return float(store.series("e_max_pu").max() - _floor(store))


def _floor(store: Asset) -> float:
    """The share of its size from which its level is counted."""
    least = float(store.series("e_min_pu").min())
    return least if store.sizes.new or least < 0 else 0.0


def add_store(sheets: Sheets, store: Asset) -> None:
    sizes, mwh, floor = kept_if_extendable(store), mwh_per_nominal(store), _floor(store)
    initial = initial_level(sheets, store)
    if mwh <= 0 or not sizes.existing + sizes.new:
        store.leave_out("it can hold nothing", matters=bool(initial) or mwh < 0)
        return
    if sizes.existing == INF and not floor:
        sizes = Sizes(0.0, INF, 0.0, 0.0)
    nominal = sheets.finite(store, sizes.existing)
    row = store_row(sheets, store, sizes._replace(existing=nominal), mwh)
    row |= {"existing_mw": INF, "charge_mw": INF}
    if floor and (row["loss_per_hour"] or (sizes.new and initial is not None)):
        store.cannot_hold("its e_min_pu is not modelled beside its standing_loss or first level")
    excess = 0.0 if initial is None else start_at(sheets, store, row, initial, floor * nominal)
    _keep_between_levels(sheets, store, nominal)
    if _has_running_cost(sheets, store, row):
        _add_meter(sheets, store, row, (nominal + sizes.new) * mwh + excess)
    if excess:
        _give_at_once(sheets, store, row["bus"], excess)
    sheets.rows["storage"].append(row)


def _keep_between_levels(sheets: Sheets, store: Asset, nominal: float) -> None:
    least, most = store.series("e_min_pu"), store.series("e_max_pu")
    fixed, floor = store.series("e_set", may_lack=True), _floor(store)
    if store.sizes.new:
        least, most = np.array([[floor], [most.max()]])
        for limit in ("e_min_pu", "e_max_pu"):
            store.steady(limit)
        if floor and not np.isnan(fixed).all():
            store.cannot_hold("its e_min_pu is not modelled beside its e_set")
    least = np.where(least > floor, least * nominal, np.nan)
    most = np.where(most < most.max(), most * nominal, np.nan)
    least, most = np.fmax(least, fixed), np.fmin(most, fixed)
    set_levels(sheets, store, least - floor * nominal, most - floor * nominal)


def _has_running_cost(sheets: Sheets, store: Asset, row: Row) -> bool:
    """PyPSA charges for what it gives and pays for what it takes, which may come to nothing."""
    cost = store.series("marginal_cost")
    gives_all_back = "initial_mwh" not in row and not row["loss_per_hour"]
    has_one_price = len(cost) == 1 and len(sheets.timing.cycles) == len(sheets.network.years)
    return bool(cost.any()) and not (gives_all_back and has_one_price)


def _add_meter(sheets: Sheets, store: Asset, row: Row, most_mwh: float) -> None:
    """Move it to a bus of its own, behind a DC line that has its running cost."""
    name, one = helper_name(store.label, METER), np.ones(1)
    beside = next(bus for bus in sheets.rows["buses"] if bus["bus"] == row["bus"])
    sheets.rows["buses"].append(beside | {"bus": name})
    conversion = Conversion(
        start=name,
        end=row["bus"],
        efficiency=one,
        ports=[],
        least=-one,
        most=one,
        cost=store.series("marginal_cost"),
    )
    mw = sheets.finite(store, most_mwh / sheets.timing.interval_hours, row=name)
    add_link_row(sheets, name, conversion, mw)["existing"] = 1
    row["bus"] = name


def _give_at_once(sheets: Sheets, store: Asset, bus: str, mwh: float) -> None:
    """Put the part of a first level that what exists cannot hold into its bus, as a cycle starts.

    Whatever is built of the store may take it from there, at no loss.
    """
    timing, name = sheets.timing, helper_name(store.label, "first level")
    share: Array = np.zeros(len(timing.stage))
    for snapshots in (cycle.snapshots for cycle in timing.cycles):
        share[snapshots[0]] = 1 / (snapshots == snapshots[0]).sum()
    sheets.series["availability"][name] = sheets.series["must_run"][name] = share
    row = {"name": name, "bus": bus, "max_mw": mwh / timing.interval_hours}
    sheets.rows["generators"].append(row | timing.dates(store, exists=True, may_grow=False))

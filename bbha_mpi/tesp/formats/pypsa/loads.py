"""PyPSA's buses and loads, and the price of shedding those."""

import re

import numpy as np

from bbha_mpi.problem.linear import INF, Array
from bbha_mpi.tesp.formats.importer import USUAL_CURTAILMENT_COST
from bbha_mpi.tesp.formats.pypsa.network import Asset, PypsaNetwork
from bbha_mpi.tesp.formats.pypsa.notes import amount
from bbha_mpi.tesp.formats.pypsa.sheets import Row, Sheets

SHEDDING = re.compile(
    r"\b(load ?shed|(load ?)?shedding|voll|lost ?load|unserved|unmet|not served)\b|^(load|shed)$"
)
DEARER = 1 + 1e-6  # so that a shedding generator runs only once its bus's own load is all shed
ABOVE_ANY_GENERATOR = 2.0


def add_buses_and_loads(sheets: Sheets) -> None:
    network, demand = sheets.network, sheets.series["demand"]
    for load in network.assets["loads"]:
        drawn = -load.number("sign") * load.series("p_set") * sheets.rule.growth
        if not load.is_active_in.all():
            drawn = drawn * load.is_active_in[sheets.timing.stage]
        demand[load.bus()] = demand.get(load.bus(), 0.0) + drawn
    buses = network.assets["buses"]
    demand.setdefault(next(iter(demand), buses[0].label), np.zeros(1))
    sheets.peak_mw = max(float(np.max(sum(np.abs(mw) for mw in demand.values()))), 1.0)
    places = np.nan_to_num(np.array([[bus["x"], bus["y"]] for bus in buses], float))
    axes = ("longitude", "latitude") if (np.abs(places) <= [360, 90]).all() else ("x", "y")
    for bus, place in zip(buses, places.tolist(), strict=True):
        where = dict(zip(axes, place, strict=True)) if places.any() else {}
        sheets.rows["buses"].append({"bus": bus.label, "demand_mw": 0.0} | where)


def add_shedding(sheets: Sheets) -> None:
    """The network's own shedding generators come before the default price.

    With `--continuous` there is no other shedding, unless that is asked for or plainly needed.
    """
    rule, notes, demand = sheets.rule, sheets.network.notes, sheets.series["demand"]
    loaded = {bus for bus, mw in demand.items() if mw.max() > 0}
    own = _shedding_generators(sheets)
    unpriced, price = loaded - own.keys(), rule.curtailment_cost
    if unpriced and price is None and rule.continuous:
        if not (short := _shortage(sheets)):
            sheets.keys["allow_curtailment"] = False
            return
        notes.say(f"PyPSA has no optimum, since {short}")
    if price is None:
        prices = [row["marginal_cost"] for row in own.values()]
        costs = (row.get("marginal_cost", 0.0) for row in sheets.rows["generators"])
        price = max(prices or [ABOVE_ANY_GENERATOR * max(costs, default=0.0)])
        price = max(price, USUAL_CURTAILMENT_COST if unpriced else 0.0)
    if unpriced and rule.curtailment_cost is None:
        notes.say(f"load may be shed at {amount(price)} a MWh, which --curtailment-cost sets")
    sheets.keys["curtailment_cost"] = float(price)
    for bus in (bus for bus in sheets.rows["buses"] if bus["bus"] in own):
        bus["curtailment_cost"] = own[bus["bus"]]["marginal_cost"]
        _keep_the_rest(sheets, own[bus["bus"]], np.maximum(demand[bus["bus"]], 0.0))


def meant_as_shedding(network: PypsaNetwork) -> list[Asset]:
    """The generators whose carrier says that they shed load, or whose name does and price agrees.

    A price agrees if no plant costs more. The name of a generator's own bus does not count.
    """
    units = [unit for unit in network.assets["generators"] if unit.number("sign") > 0]
    by_carrier = {unit for unit in units if _says_shedding(unit["carrier"])}
    by_name = {unit for unit in units if _says_shedding(_without_bus(unit))}
    price = {unit: unit.series("marginal_cost").max() / unit["sign"] for unit in units}
    dearest = max((price[unit] for unit in set(units) - by_carrier - by_name), default=0.0)
    return [k for k in units if k in by_carrier or (k in by_name and price[k] > dearest)]


def _without_bus(unit: Asset) -> str:
    bus = re.escape(unit["bus"])
    return re.sub(rf"^{bus}[ _-]|[ _-]{bus}$", "", unit.name)


def _says_shedding(text: str) -> bool:
    words = re.findall(r"[^\W\d_]+", text.casefold())
    return bool(SHEDDING.search(" ".join(words)))


def _shedding_generators(sheets: Sheets) -> dict[str, Row]:
    """By bus, the cheapest that is meant as one, and could always serve all the load there."""
    by_name = {row["name"]: row for row in sheets.rows["generators"]}
    found: dict[str, Row] = {}
    for asset in meant_as_shedding(sheets.network):
        row = by_name.get(asset.label)
        if row and _is_shedding(sheets, asset, row):
            cheapest = found.get(row["bus"], row)
            found[row["bus"]] = min(cheapest, row, key=lambda own: own["marginal_cost"])
    return found


def _is_shedding(sheets: Sheets, asset: Asset, row: Row) -> bool:
    demand = sheets.series["demand"].get(row["bus"])
    if demand is None or not asset.is_active_in.all():
        return False
    timed = (sheets.series[key] for key in ("must_run", "marginal_cost_table"))
    limits = ("min_mw", "co2_t_per_mwh", "new_cost_per_mw", "max_mwh", "ramp_mw_per_hour")
    is_limited = any(row.get(name) for name in limits) or any(asset.label in k for k in timed)
    is_counted = any(own.get("generator") == asset.label for own in sheets.rows["limits"])
    covers_load = (_available(sheets, row) >= demand * (1 - 1e-9)).all()
    return bool(row["marginal_cost"] > 0 and covers_load and not (is_limited or is_counted))


def _available(sheets: Sheets, row: Row) -> Array:
    share = sheets.series["availability"].get(row["name"], np.ones(1))
    return np.where(share > 0, row["max_mw"] + row.get("new_max_mw", 0.0), 0.0) * share


def _keep_the_rest(sheets: Sheets, row: Row, demand: Array) -> None:
    """Such a generator may serve other buses too. It keeps what its own load leaves of it."""
    row["marginal_cost"] *= DEARER
    if row.get("new_max_mw") or row["max_mw"] > 10 * sheets.peak_mw:
        row["max_mw"] = min(row["max_mw"], sheets.plenty_mw)
        return
    left = np.maximum(_available(sheets, row) - demand, 0.0)
    row["max_mw"] = float(left.max())
    sheets.series["availability"].pop(row["name"], None)
    if left.min() < left.max():
        sheets.series["availability"][row["name"]] = left / left.max()


def _shortage(sheets: Sheets) -> str:
    """Where demand exceeds all that could supply it in some snapshot, in words. It may be empty."""
    spare = {row["bus"]: np.zeros(1) for row in sheets.rows["buses"]}
    for bus, demand in sheets.series["demand"].items():
        spare[bus] = spare[bus] - demand
    for row in sheets.rows["generators"]:
        spare[row["bus"]] = spare[row["bus"]] + _available(sheets, row)
    for row in sheets.rows["storage"]:
        mw = INF if row.get("new_max_mwh") else row.get("existing_mw", INF)
        spare[row["bus"]] = spare[row["bus"]] + mw
    gains = any(row["loss_share"] < 0 or "bus2" in row for row in sheets.rows["dc_lines"])
    if gains or sheets.rule.storage_cost is not None:
        return ""
    if (short := -np.min(sum(spare.values()))) > 0:
        return f"demand exceeds all generation and storage by up to {amount(short)} MW"
    for row in sheets.rows["corridors"] + sheets.rows["dc_lines"]:
        each = max(row.get("capacity_mw", 0.0), row.get("max_mw", 0.0), -row.get("min_mw", 0.0))
        mw = each * max(row["existing"] + row.get("max_new", 0), 1) + row.get("new_max_mw", 0.0)
        for end in ("from", "to"):
            spare[row[end]] = spare[row[end]] + mw
    bus = min(spare, key=lambda name: spare[name].min())
    short = -spare[bus].min()
    return f"bus {bus!r} is short of up to {amount(short)} MW" if short > 0 else ""

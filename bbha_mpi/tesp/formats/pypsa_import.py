"""Makes a planning case out of a PyPSA network."""

import warnings
from pathlib import Path

import numpy as np

from bbha_mpi.problem.linear import INF, Array, typical
from bbha_mpi.tables.faults import Faults
from bbha_mpi.tesp.case.writer import Draft
from bbha_mpi.tesp.formats import pypsa_lines, pypsa_plant, pypsa_snapshots
from bbha_mpi.tesp.formats.importer import ImportRule
from bbha_mpi.tesp.formats.pypsa_lines import Columns
from bbha_mpi.tesp.formats.pypsa_network import PypsaNetwork

COMMENT = """Imported from PyPSA. As there, costs of building are for the time that the snapshots
stand for. Load may be shed here, at curtailment_cost."""


def import_network(path: Path, rule: ImportRule, faults: Faults) -> Draft:
    source = PypsaNetwork(path, faults)
    with warnings.catch_warnings(action="ignore", category=FutureWarning):
        draft = _draft(source, rule)
        source.warn_of_the_rest()
    faults.raise_any()
    return draft


def _draft(source: PypsaNetwork, rule: ImportRule) -> Draft:
    cap = _cap(source)
    demand, stores = _demand(source) * rule.growth, pypsa_plant.stores(source)
    cycles = pypsa_snapshots.cycles(source, bool(stores) or rule.storage_cost is not None)
    name = source.grid.name if source.grid.name not in ("", "Unnamed Network") else source.path.stem
    keys = {
        "name": "".join(filter(str.isprintable, name)),
        "interval_hours": cycles.interval_hours,
        "curtailment_cost": rule.curtailment_cost,
        "storage_cost": rule.storage_cost,
    }
    draft = Draft(COMMENT, keys | ({"co2_cap_t": cap} if cap < INF else {}))
    usual_mw = pypsa_lines.usual_rating(source, float(demand.sum(axis=1).max()))
    buses, corridors = _buses(source), pypsa_lines.corridors(source, rule, usual_mw)
    loads = {buses["bus"][k]: demand[:, k] for k in np.flatnonzero(demand.any(axis=0))}
    _place(stores, buses, corridors, apart=rule.storage_cost is not None)
    generators, available = pypsa_plant.generators(source, rule.more_generation)
    links = pypsa_lines.dc_lines(source, rule, usual_mw)
    draft.add("buses", buses)
    draft.add("corridors", corridors)
    draft.add("generators", generators)
    if len(links["from"]):
        draft.add("dc_lines", links)
    for number, (rows, weight) in enumerate(zip(*cycles[:2], strict=True), 1):
        entry: Columns = {"name": str(source.grid.snapshots[rows[0]]), "weight": float(weight)}
        times = {"time": pypsa_snapshots.times(source, rows, cycles.interval_hours)}
        for key, series in (
            ("demand", loads or {buses["bus"][0]: demand[:, 0]}),
            ("availability", available),
        ):
            if series:
                entry[key] = f"{key}{f'-{number}' * (len(cycles.weights) > 1)}.csv"
                draft.tables[entry[key]] = times | {k: v[rows] for k, v in series.items()}
        draft.scenarios.append(entry)
    return draft


def _cap(source: PypsaNetwork) -> float:
    """The least limit on CO2, weighted as costs are."""
    limits, weights = source.rows("global_constraints"), source.grid.snapshot_weightings
    kept = (limits["type"] == "primary_energy") & (limits["sense"] == "<=")
    kept = np.array(kept & (limits["carrier_attribute"] == "co2_emissions"))
    source.warn("global_constraints", ~kept, "not modelled, and left out")
    if not kept.any():
        return INF
    ratio = weights["objective"].sum() / weights["generators"].sum()
    if not np.allclose(weights["objective"], ratio * weights["generators"]):
        source.note(
            "the generators' snapshot_weightings are not modelled: the objective's are used"
        )
    return float(limits["constant"][kept].min() * ratio)


def _demand(source: PypsaNetwork) -> Array:
    """Snapshots by buses."""
    drawn = -source.series("loads", "p_set") * source.static("loads", "sign")
    demand = np.zeros((len(drawn), len(source.buses)))
    np.add.at(demand.T, source.bus("loads"), drawn.T)
    return demand


def _buses(source: PypsaNetwork) -> Columns:
    places = np.array([source.static("buses", axis) for axis in "xy"])
    columns = {"bus": np.array(source.buses, object), "demand_mw": np.zeros(len(source.buses))}
    on_earth = (np.abs(np.nan_to_num(places)) <= [[360], [90]]).all()
    axes = ("longitude", "latitude") if on_earth else "xy"
    return columns | (dict(zip(axes, places, strict=True)) if places.any() else {})


def _place(
    stores: list[pypsa_plant.Store], buses: Columns, corridors: Columns, apart: bool
) -> None:
    """A bus has one kind of store. Any other gets a bus of its own, with no limit between them."""
    count, taken = len(buses["bus"]), set()
    for name in stores[0].columns if stores else ():
        buses[name] = np.full(count, np.nan)
    tie = {"existing": 1, "max_new": 0, "capacity_mw": INF, "cost": 0.0, "shift_deg": 0.0}
    tie["reactance_pu"] = typical(corridors["reactance_pu"])
    for store in stores:
        row = store.bus
        if apart or row in taken:
            name = store.name
            while name in buses["bus"]:
                name += " store"
            ends = {"from": buses["bus"][row], "to": name}
            for column, value in (tie | ends).items():
                corridors[column] = np.append(corridors[column], value)
            for column, values in buses.items():
                buses[column] = np.append(values, name if column == "bus" else values[row])
            row = len(buses["bus"]) - 1
        taken.add(row)
        for column, value in store.columns.items():
            buses[column][row] = value

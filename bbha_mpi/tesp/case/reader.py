"""Reads a case file and its tables into a `Case`, or reports every fault in them."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np

from bbha_mpi.problem.linear import Array
from bbha_mpi.tables.faults import quoted
from bbha_mpi.tables.names import Names, is_total
from bbha_mpi.tables.numbers import Number
from bbha_mpi.tables.spread import Spread, here
from bbha_mpi.tables.table import Table
from bbha_mpi.tesp.case import schema
from bbha_mpi.tesp.case.assets import Corridors
from bbha_mpi.tesp.case.data import Case
from bbha_mpi.tesp.case.future_reader import FutureReader
from bbha_mpi.tesp.case.keys import listed
from bbha_mpi.tesp.case.limit_checks import check_limits
from bbha_mpi.tesp.case.limit_reader import read_limits
from bbha_mpi.tesp.case.line_reader import read_corridors, read_links, security_of
from bbha_mpi.tesp.case.link_series import with_link_series
from bbha_mpi.tesp.case.overlay import rows_with_any
from bbha_mpi.tesp.case.plant_reader import Columns, read_generators
from bbha_mpi.tesp.case.plant_series import with_plant_series
from bbha_mpi.tesp.case.project_checks import check_projects
from bbha_mpi.tesp.case.project_reader import with_projects
from bbha_mpi.tesp.case.series import Series, SeriesReader
from bbha_mpi.tesp.case.source import Source, filled, read_numbers, required_of
from bbha_mpi.tesp.case.stage_reader import by_stage, read_stages, scenarios_of, store_prices
from bbha_mpi.tesp.case.store_reader import completed_stores, read_bus_storage, read_stores

ALIKE = 1.001  # a factor within which a generator costs the same as shedding


def read_case(source: Source, spread: Spread = here) -> Case:
    """Raises InputError. Warnings are left in the source's faults."""
    keys, scenarios = source.keys, scenarios_of(source.keys)
    for text in listed(keys.get("warnings", [])):
        source.faults.warn("", text)
    bus_table, buses, columns = _read_buses(source)
    corridors = read_corridors(source, buses)
    generators, named = read_generators(source, buses, columns["gen_max_mw"])
    links = read_links(source, buses)
    if corridors:
        corridors, links = with_projects(source, corridors, links)
    units = by_stage(source, "generators", named, vars(generators))
    stages = read_stages(source, units, vars(generators))
    future_reader = FutureReader(source, stages)
    futures, copies = future_reader.futures(generators, named, units), future_reader.copies
    stores, store_names = read_stores(source, buses)
    width = len(buses.names) + len(generators.bus) + (len(corridors.start) if corridors else 0)
    peak_mw = by_stage(source, "buses", buses, columns)["demand_mw"]
    with_series = [buses, named, store_names, Names(links.name.tolist(), "DC line")]
    series = SeriesReader(source, with_series, width + len(stores)).read(
        peak_mw, columns["curtailment_cost"], spread
    )
    cost = _curtailment_cost(source, series)
    if bus_table is not None:
        has_inflow = np.isin(np.arange(len(stores)), rows_with_any(series.by_name["inflow"]))
        storage = read_bus_storage(source, bus_table, columns)
        storage = storage.followed_by(completed_stores(source, stores, has_inflow, series.hours))
        has_own_cost = np.isfinite(columns["storage_cost"])
        stages = replace(stages, **store_prices(source, store_names, storage, has_own_cost))
        if corridors:
            _check_totals_row(bus_table, buses, corridors)
    source.dialect.check_guesses(source.faults)
    source.faults.raise_any()
    assert corridors is not None
    timed_costs = series.by_name["marginal_cost_table"]
    future_reader.check_timed_costs(futures, units["marginal_cost"], timed_costs, named)
    series, scenarios = future_reader.copied(series), [scenarios[k] for k in copies.original]

    # After an outage a fixed load may be shed, though never for nothing.
    if corridors.outage.any() or links.outage.any():
        dearest = np.nanmax(cost, initial=0.0)
        cost = filled(cost, np.where(columns["fixed_mw"] > 0, dearest, np.nan))
    share = np.full((*series.demand_mw.shape[:2], len(generators.bus)), np.nan)
    share[..., : len(named.names)] = series.by_name["availability"]
    axes = ("longitude", "latitude") if np.isfinite(columns["latitude"]).any() else "xy"
    stage, new = copies.stage, generators.extendable
    max_mw = futures.or_own(futures.max_mw, units["max_mw"])
    max_mw = max_mw[stage * len(futures) + copies.future, None]
    time_sets, time_set = _time_sets(series, copies.original)
    case = Case(
        name=keys.get("name", Path(source.place).stem),
        cost_unit=keys.get("cost_unit", ""),
        buses=np.array(buses.names, str),
        coordinates=np.column_stack([columns[axis] for axis in axes]),
        fixed_mw=columns["fixed_mw"],
        corridors=corridors,
        generators=replace(generators, variable=np.isfinite(share).any(axis=(0, 1))),
        links=links,
        storage=storage,
        times=np.array(series.times, str),
        time_sets=time_sets,
        time_set=time_set,
        interval_hours=series.hours,
        scenarios=np.array([scenario.get("name") for scenario in scenarios], str),
        weights=np.array([scenario.get("weight") for scenario in scenarios], float),
        demand_mw=series.demand_mw,
        available_mw=filled(share, 1.0) * max_mw,
        curtailment_cost=filled(cost, 0.0),
        allow_curtailment=keys.get("allow_curtailment", True),
        base_mva=keys["base_mva"],
        discount_rate=keys["discount_rate"],
        stages=replace(stages, scenarios=stages.scenarios * len(futures)),
        futures=futures,
        new_share=filled(share[..., new], 1.0)
        * stages.keeps_new(generators)[stage, None][..., new],
        inflow_mw=filled(series.by_name["inflow"][..., has_inflow], 0.0),
        cyclic_ramps=keys.get("cyclic_ramps", True),
        fixed_cost=keys["fixed_cost"],
        capital_budget=keys["capital_budget"],
        is_preventive=security_of(source) == "n-1-preventive",
        overrides=json.dumps(source.overrides),
        geographic=axes != "xy",
        stand_ins=np.array(listed(keys.get("stand_ins", [])), str),
        origin=keys.get("origin", ""),
    )
    case = with_plant_series(source, case, series.by_name, max_mw)
    case = with_link_series(source, case, series.by_name)
    case = case.with_scenarios(case.weights > 0)  # the others' tables have been checked too
    case = replace(case, own_limits=read_limits(source, case))
    _check_emitters(source, case)
    _check_dear_generators(source, case)
    check_limits(source, case)
    check_projects(source, case)
    if "outage_hours_per_year" in keys["given"] and "security" not in keys:
        cause = "is missing, though 'outage_hours_per_year' is given; set it to 'n-1' or 'none'"
        source.error("security", cause)
    source.faults.raise_any()
    return case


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


def _time_sets(series: Series, scenarios: Array) -> tuple[Array, Array]:
    """The different sets of labels, and which each of these scenarios has. Empty if all agree."""
    if all(labels == series.times for labels in series.own_times):
        return np.zeros((0, 0), str), np.zeros(0, int)
    sets: dict[tuple[str, ...], int] = {}
    which = [sets.setdefault(tuple(labels), len(sets)) for labels in series.own_times]
    return np.array(list(sets), str), np.array(which)[scenarios]


def _curtailment_cost(source: Source, series: Series) -> Array:
    keys = source.keys
    cost = filled(series.curtailment_cost, keys["curtailment_cost"])
    unpriced = (np.isnan(cost) & (series.demand_mw > 0).any(axis=0)).any() or np.isnan(cost).all()
    if keys.get("allow_curtailment", True) and unpriced and "curtailment_cost" not in keys["given"]:
        cause = "is missing; to forbid shedding, set allow_curtailment = false"
        source.faults.error(source.place, f"the key 'curtailment_cost' {cause}")
    return cost


def _check_emitters(source: Source, case: Case) -> None:
    units, is_capped = case.generators, np.isfinite(case.co2_cap_t).any()
    if (case.co2_price.any() or is_capped) and not units.co2_t_per_mwh.any():
        cause = "emissions have a price or a cap, but no generator has a 'co2_t_per_mwh'"
        table = source.opened.get(("generators", source.keys.get("generators", "")))
        are_stated = table is not None and "co2_t_per_mwh" in table
        (source.faults.warn if are_stated else source.faults.error)(source.place, cause)
    paid = (case.running_cost < 0).any(axis=(0, 1)) | (units.co2_t_per_mwh < 0)
    for row in np.flatnonzero(paid & np.isinf(units.new_max_mw)).tolist():
        cause = "must be a number where running costs or emissions are negative"
        source.opened["generators", source.keys["generators"]].error(row, "new_max_mw", cause)
    source.faults.raise_any()


def _check_dear_generators(source: Source, case: Case) -> None:
    """Such a case leaves load unserved while they stand idle, which is seldom what was meant."""
    loaded = (case.demand_mw > 0).any(axis=0)
    if not (case.allow_curtailment and loaded.any()):
        return
    shedding, running = case.curtailment_cost[loaded].max(), case.running_cost.max(axis=(0, 1))
    can_run = (case.available_mw > 0).any(axis=(0, 1)) | (case.generators.new_max_mw > 0)
    if len(dear := np.flatnonzero((running > ALIKE * shedding) & can_run)):
        others = f", and {len(dear) - 1:,} more generator(s) cost more too" * (len(dear) > 1)
        cause = (
            f"generator {quoted(case.generators.name[dear[0]])} costs {running[dear[0]]:g} a MWh "
            f"and shedding at most {shedding:g}{others}. Load will be shed instead of running "
            "them; is 'curtailment_cost' too low?"
        )
        source.faults.warn(source.place, cause)


def _check_totals_row(table: Table, buses: Names, corridors: Corridors) -> None:
    for row, name in enumerate(buses.names):
        if is_total(name) and row not in corridors.start and row not in corridors.end:
            table.error(row, "bus", f"{quoted(name)} looks like a row of totals; delete it")

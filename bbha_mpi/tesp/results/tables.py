"""A priced plan's tables. Those over time have a row per scenario, period and item."""

from collections.abc import Collection
from typing import Any

import numpy as np

from bbha_mpi.output.tables import Block, Listing, Series, Tables, listing
from bbha_mpi.problem.linear import Array
from bbha_mpi.tesp.case.data import Case
from bbha_mpi.tesp.results import fields
from bbha_mpi.tesp.results.investments import (
    NOISE,
    dated,
    entries,
    in_future,
    in_outlook,
    line_names,
    outlook_columns,
)
from bbha_mpi.tesp.results.outage_loading import NO_CORRIDOR, outage_loadings
from bbha_mpi.tesp.results.outcome import Outcome


def tables(outcome: Outcome, is_given: bool) -> Tables:
    """A plan that `is_given` has its loadings after outages even where none is listed."""
    case, stages = outcome.case, range(len(outcome.case.stages))
    found: dict[str, Listing | Series] = {"circuits": _circuits(outcome)}
    named = ["name", "technology"] * bool((case.storage.name != "").any())
    found["storage"] = _sized(outcome, ["storage"], ["bus", "energy_mwh", "power_mw", *named])
    if len(case.generators.extendable):
        header = ["name", "bus", "technology", "new_mw"]
        found["new_generation"] = _sized(outcome, ["new_generation"], header)
    if outcome.sizes.keys() & (kinds := {"rating_mw", "link_mw"}):
        found["ratings"] = _sized(
            outcome,
            kinds,
            ["from", "to", "new_mw", "corridor", "dc_line", *["name"] * ("name" in _names(case))],
        )
    limits = fields.limits(outcome)
    is_any_missed = any("missed_by" in limit for limit in limits)
    if is_any_missed or any(limit["name"] != "co2_cap_t" for limit in limits):
        header = ["name", "generator", "limit", "value", "shadow_price", *outlook_columns(case)]
        header += ["label"] * bool(len(case.own_limits.name))
        header += ["missed_by", "shortfall"] if is_any_missed else []
        found["limits"] = listing(header, limits)
    by_stage = [_blocks(outcome, stage) for stage in stages]
    found |= {name: Series([blocks[name] for blocks in by_stage]) for name in by_stage[0]}
    if case.is_secure:
        found["outages"] = _outages(outcome)
    if case.is_secure or is_given:
        found["outage_loading"] = _outage_loading(outcome)
    for name, rows in (
        ("emission_totals", fields.emissions(outcome)),
        ("stage_totals", fields.stages(outcome)),
        ("future_totals", fields.future_totals(outcome)),
    ):
        if rows:
            found[name] = listing(list(rows[0]), rows)
    return found


def _names(case: Case) -> list[str]:
    """The columns of `line_names` that the case has any use for."""
    lines = case.lines
    columns = {
        "name": lines.name != "",
        "project": lines.project != "",
        "replaces": lines.is_replaceable,
    }
    return [name for name, is_used in columns.items() if is_used.any()]


def _line(case: Case, line: int, prefix: str = "") -> dict[str, Any]:
    """Its cells, as a table of outages has them."""
    lines = case.lines
    cells: dict[str, Any] = dict(zip(("from", "to"), lines.ends(line), strict=True))
    cells |= (
        {"corridor": line + 1}
        if line < lines.corridors
        else {"dc_line": line + 1 - lines.corridors}
    )
    return {prefix + key: cell for key, cell in (cells | line_names(case, line)).items()}


def _circuits(outcome: Outcome) -> Listing:
    case, rows = outcome.case, []
    for item in outcome.of_kind("circuits", "dc_lines"):
        lines = ("corridor", case.corridors) if item.kind == "circuits" else ("dc_line", case.links)
        row = dict(zip(("from", "to"), item.ends(case), strict=True)) | dated(case, item.stage)
        row |= {"circuits": item.amount, "existing": int(lines[1].existing[item.row])}
        row |= line_names(case, item.line(case))
        rows.append(row | {"cost": item.cost(case), lines[0]: item.row + 1})
    header = ["from", "to", "circuits", "existing", "cost", "corridor"]
    header += ["dc_line"] * bool(len(case.links.extendable)) + list(dated(case, 0)) + _names(case)
    return Listing(header, [[row.get(name) for name in header] for row in rows])


def _sized(outcome: Outcome, kinds: Collection[str], header: list[str]) -> Listing:
    case, items = outcome.case, outcome.of_kind(*kinds)
    rows = [e | {"cost": i.cost(case)} for e, i in zip(entries(case, items), items, strict=True)]
    return listing([*header, "cost", *dated(case, 0)], rows)


def _outages(outcome: Outcome) -> Listing:
    case, rows = outcome.case, []
    for *numbers, shed, cost, _ in outcome.detail["outages"].tolist():
        scenario, period, line = map(int, numbers)
        row = (
            _when(case, scenario, period) | _line(case, line) | {"curtailed_mw": shed, "cost": cost}
        )
        rows += [row] * (shed > NOISE)
    header = ["scenario", "time", "from", "to", "corridor", "curtailed_mw", "cost"]
    header += ["dc_line"] * bool(case.links.outage.any()) + ["name"] * ("name" in _names(case))
    return listing([*outlook_columns(case), *header], rows)


def _when(case: Case, scenario: int, period: int) -> dict[str, Any]:
    when = {"scenario": str(case.scenarios[scenario]), "time": str(case.times_of(scenario)[period])}
    return in_outlook(case, case.outlooks[case.outlook[scenario]]) | when


def _outage_loading(outcome: Outcome) -> Listing:
    case, rows = outcome.case, []
    for found in outage_loadings(outcome):
        row = dated(case, found.stage) | _line(case, found.lost)
        row["splits_network"] = "yes" if found.splits else "no"
        if found.corridor != NO_CORRIDOR:
            row |= _line(case, found.corridor, "worst_") | {"loading": found.share}
            row |= _when(case, found.scenario, found.period)
        rows.append(row)
    line = ["from", "to", "corridor", *["name"] * ("name" in _names(case))]
    header = [*dated(case, 0), *line, *["dc_line"] * bool(len(case.links.start)), "splits_network"]
    header += ["loading", *(f"worst_{k}" for k in line), *in_future(case, 0), "scenario", "time"]
    return listing(header, rows)


def _blocks(outcome: Outcome, stage: int) -> dict[str, Block]:
    case, detail, network = outcome.case, outcome.detail, outcome.network
    buses, generators, links = case.buses, case.generators, case.links
    own = slice(*np.searchsorted(case.stage, [stage, stage + 1]))
    scenarios = np.repeat(case.scenarios[own], case.periods)
    times = {name: np.full(len(scenarios), year) for name, year in dated(case, stage).items()}
    if case.futures.are_given:
        times["future"] = np.repeat(case.futures.name[case.future[own]], case.periods)
    labels = np.concatenate([case.times_of(scenario) for scenario in range(own.start, own.stop)])
    times |= {"scenario": scenarios, "time": labels}

    def block(items: dict[str, Array], keep: Array, **series: Array) -> Block:
        values = {name: v[own].reshape(len(scenarios), v.shape[2]) for name, v in series.items()}
        return Block(times, items, np.flatnonzero(keep), values)

    circuits = np.concatenate([counts[stage] for counts in outcome.in_service])
    is_bought = np.r_[np.zeros(network.corridors, bool), links.new_max_mw > 0]
    numbers = [*map(str, range(1, network.corridors + 1)), *["dc"] * len(links.start)]
    lines = {
        "from": buses[np.r_[network.start, links.start]],
        "to": buses[np.r_[network.end, links.end]],
        "corridor": np.array(numbers, str),
        "circuits": circuits,
    }
    if "name" in _names(case):
        lines["name"] = case.lines.name
    shifts = {}
    if "shift_deg" in detail:
        own_shift = np.where(network.is_shifter, detail["shift_deg"], np.nan)
        shifts["shift_deg"] = np.dstack([own_shift, np.nan * detail["link"]])
    storage = case.storage
    stores = (storage.existing_mwh > 0) | storage.has_inflow
    stores[[item.row for item in outcome.of_kind("storage") if item.stage <= stage]] = True
    store_names, water = {"bus": buses[storage.bus]}, {}
    if (storage.name != "").any():
        store_names["name"] = storage.name
    if storage.has_inflow.any():
        for name, mw in (("inflow_mw", case.inflow_mw), ("spilled_mw", outcome.overflow_mw)):
            water[name] = np.zeros(detail["level"].shape)
            water[name][..., storage.has_inflow] = mw
    return {
        "dispatch": block(
            {"generator": generators.name, "bus": buses[generators.bus]},
            np.ones(len(generators.bus)),
            output_mw=detail["generation"],
            available_mw=outcome.available_mw,
            spilled_mw=outcome.spilled_mw,
        ),
        "flows": block(
            lines,
            (circuits > 0) | is_bought,
            flow_mw=np.dstack([detail["flow"], detail["link"]]),
            loading=np.dstack([outcome.loading, np.nan * detail["link"]]),
            **shifts,
        ),
        "storage_levels": block(
            store_names,
            stores,
            level_mwh=detail["level"],
            charge_mw=detail["charge"],
            discharge_mw=detail["discharge"],
            **water,
        ),
        "curtailment": block(
            {"bus": buses},
            np.abs(case.demand_mw).max(axis=(0, 1)) > 0,
            demand_mw=case.demand_mw,
            curtailed_mw=detail["shed"],
        ),
        "prices": block({"bus": buses}, np.ones(len(buses)), price_per_mwh=detail["price"]),
    }

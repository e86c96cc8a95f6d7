"""A priced plan's tables. Those over time have a row per scenario, period and item."""

from collections.abc import Collection
from typing import Any

import numpy as np

from bbha_mpi.output.tables import Block, Listing, Series, Tables, tidy
from bbha_mpi.problem.linear import Array
from bbha_mpi.tesp.results.investments import NOISE, dated, entries
from bbha_mpi.tesp.results.outcome import Outcome


def tables(outcome: Outcome) -> Tables:
    case, stages = outcome.case, range(len(outcome.case.stages))
    found: dict[str, Listing | Series] = {"circuits": _circuits(outcome)}
    named = ["name", "technology"] * bool((case.storage.name != "").any())
    found["storage"] = _sized(outcome, ["storage"], ["bus", "energy_mwh", "power_mw", *named])
    if len(case.generators.extendable):
        header = ["name", "bus", "technology", "new_mw"]
        found["new_generation"] = _sized(outcome, ["new_generation"], header)
    if outcome.sizes.keys() & (kinds := {"rating_mw", "link_mw"}):
        found["ratings"] = _sized(outcome, kinds, ["from", "to", "new_mw", "corridor", "dc_line"])
    if any(limit["name"] != "co2_cap_t" for limit in outcome.limits):
        header = ["name", "generator", "limit", "value", "shadow_price", *dated(case, 0)]
        found["limits"] = _listing(header, outcome.limits)
    by_stage = [_blocks(outcome, stage) for stage in stages]
    found |= {name: Series([blocks[name] for blocks in by_stage]) for name in by_stage[0]}
    if case.corridors.outage.any():
        found["outages"] = _outages(outcome)
    for name, rows in (
        ("emission_totals", outcome.emissions()),
        ("stage_totals", outcome.stages()),
    ):
        if rows:
            found[name] = _listing(list(rows[0]), rows)
    return found


def _listing(header: list[str], rows: list[dict[str, Any]]) -> Listing:
    def cell(value: Any) -> Any:
        return tidy(np.array(value))[0] if isinstance(value, float) else value

    return Listing(header, [[cell(row.get(name)) for name in header] for row in rows])


def _circuits(outcome: Outcome) -> Listing:
    case, rows = outcome.case, []
    for item in outcome.of_kind("circuits", "dc_lines"):
        lines = ("corridor", case.corridors) if item.kind == "circuits" else ("dc_line", case.links)
        row = dict(zip(("from", "to"), item.ends(case), strict=True)) | dated(case, item.stage)
        row |= {"circuits": item.amount, "existing": int(lines[1].existing[item.row])}
        rows.append(row | {"cost": item.cost(case), lines[0]: item.row + 1})
    header = ["from", "to", "circuits", "existing", "cost", "corridor"]
    header += ["dc_line"] * bool(len(case.links.extendable)) + list(dated(case, 0))
    return Listing(header, [[row.get(name) for name in header] for row in rows])


def _sized(outcome: Outcome, kinds: Collection[str], header: list[str]) -> Listing:
    case, items = outcome.case, outcome.of_kind(*kinds)
    rows = [e | {"cost": i.cost(case)} for e, i in zip(entries(case, items), items, strict=True)]
    return _listing([*header, "cost", *dated(case, 0)], rows)


def _outages(outcome: Outcome) -> Listing:
    case, rows = outcome.case, []
    for *numbers, shed, cost, _ in outcome.detail["outages"].tolist():
        scenario, period, corridor = map(int, numbers)
        when = [
            *dated(case, case.stage[scenario]).values(),
            case.scenarios[scenario],
            case.times[period],
        ]
        rows += [[*when, *outcome.ends(corridor), corridor + 1, shed, cost]] * (shed > NOISE)
    header = ["scenario", "time", "from", "to", "corridor", "curtailed_mw", "cost"]
    return Listing([*dated(case, 0), *header], rows)


def _blocks(outcome: Outcome, stage: int) -> dict[str, Block]:
    case, detail, network = outcome.case, outcome.detail, outcome.network
    buses, generators, links = case.buses, case.generators, case.links
    own = slice(*np.searchsorted(case.stage, [stage, stage + 1]))
    scenarios = np.repeat(case.scenarios[own], case.periods)
    times = {name: np.full(len(scenarios), year) for name, year in dated(case, stage).items()}
    times |= {"scenario": scenarios, "time": np.resize(case.times, len(scenarios))}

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

"""Puts the pages in order, and states the assumptions and the costs."""

import json
from collections.abc import Iterator

import numpy as np

from bbha_mpi.output import page
from bbha_mpi.output.page import Account, Html, Section
from bbha_mpi.output.result import Result
from bbha_mpi.problem.linear import Array
from bbha_mpi.tesp.case.data import Case
from bbha_mpi.tesp.results.outage_loading import LISTED, NO_CORRIDOR, outage_loadings
from bbha_mpi.tesp.results.outcome import Outcome
from bbha_mpi.tesp.results.pages import charts, reasons, words
from bbha_mpi.tesp.results.pages.answer import answer
from bbha_mpi.tesp.results.pages.network_map import network_map
from bbha_mpi.tesp.results.pages.words import counted, figure, share

OVERLOADED = 1.0001  # of a rating


def account(outcome: Outcome, result: Result) -> Account:
    sections = [
        Section("Load not served", _shedding(outcome, result)),
        Section("Why these lines", reasons.why(outcome, result)),
        Section("Other good plans", reasons.alternatives(outcome.case, result)),
        Section("The network", network_map(outcome)),
        Section("Costs", _costs(outcome, result)),
        Section("Limits", _limits(outcome)),
        Section("After each outage", _outages(outcome) if outcome.case.is_secure else []),
        Section(
            "Operation",
            [*charts.dispatch(outcome), *charts.over_the_year(outcome), _energy(outcome)],
        ),
    ]
    return Account(answer(outcome, result), [page.bullets(_assumptions(outcome.case))], sections)


def _range(values: Array) -> str:
    low, high = figure(values.min()), figure(values.max())
    return low if low == high else f"{low} to {high}"


def _assumptions(case: Case) -> Iterator[str]:
    stages, own = case.stages, case.stage == 0
    cycle = f"{counted(case.periods, 'period')} of {case.interval_hours:g} h"
    scaled = ", scaled to a year of 8,760 hours" * case.annualised
    yield f"Operation is modelled over {counted(own.sum(), 'scenario')} of {cycle}{scaled}."
    if case.annualised:
        rate = f"{case.discount_rate:.2%}"
        yield f"Capital is repaid by an annuity: equal yearly sums over each lifetime, at {rate}."
    else:
        yield "There is no discount rate: capital costs are added to operating costs as they are."
    if stages.dated:
        starts = words.listed([f"{y:g}" for y in stages.year])
        end = stages.year[-1] + stages.years[-1] - 1
        value = f" Present values are for {stages.year[0]:g}." * case.annualised
        yield f"Things can be built in {starts}. Costs are counted to the end of {end:g}.{value}"
    loaded = case.demand_mw.max(axis=(0, 1)) > 0
    if case.allow_curtailment and loaded.any():
        price = f"{_range(case.curtailment_cost[:, loaded])} {case.cost_unit}".rstrip()
        yield f"Load that is not served costs {price} a MWh."
    elif not case.allow_curtailment:
        yield "All load must be served."
    if stages.co2_price.any():
        yield f"Emissions cost {_range(stages.co2_price)} {case.cost_unit}".rstrip() + " a tonne."
    if len(stages.capped):
        caps = _range(stages.co2_cap_t[stages.capped])
        yield f"Emissions are capped at {caps} t {words.time_basis(case)}."
    kind = "preventive" if case.is_preventive else "corrective"
    secure = "No outage is allowed for."
    if case.is_secure:
        lines = counted(len(case.lines.outages), "line")
        secure = f"One circuit or link may be lost in any of {lines}, under {kind} N-1."
    yield f"{secure} Power flow is DC, with perfect foresight and no unit commitment."
    if changed := json.loads(case.overrides):
        pairs = (f"{key} {'removed' if v is None else f'= {v}'}" for key, v in changed.items())
        yield f"Changed from the case's file: {', '.join(pairs)}."


def _costs(outcome: Outcome, result: Result) -> list[Html]:
    case, size = outcome.case, sum(map(abs, outcome.costs.values())) or 1.0
    rows = [
        [words.KINDS.get(kind, kind), figure(cost), share(cost / size)]
        for kind, cost in outcome.costs.items()
        if abs(cost) > 1e-12 * size
    ]
    rows.append(["Total", figure(result.objective), ""])
    rows += [["Building nothing", figure(result.baseline), ""]] * (result.baseline is not None)
    parts = [page.table(["Kind", words.unit(case, words.basis(case)), "Share"], rows)]
    if result.stages:
        names = ("year", "years", "capital_cost", "operating_cost", "demand_mwh", "curtailed_mwh")
        header = [
            "Stage",
            "Years",
            "Capital cost",
            "Operation, a year",
            "Demand (MWh a year)",
            "Not served",
        ]
        table = [[stage["year"], *(figure(stage[k]) for k in names[1:])] for stage in result.stages]
        parts += [page.heading("By stage"), page.table(header, table)]
    if result.emissions:
        header = [
            *["Stage"] * case.stages.dated,
            f"Tonnes {words.time_basis(case)}",
            "Cap",
            "Shadow price, a tonne",
        ]
        table = [
            [*words.year(case, k), *(figure(year[n]) for n in ("co2_t", "cap_t", "shadow_price"))]
            for k, year in enumerate(result.emissions)
        ]
        parts += [page.heading("Emissions"), page.table(header, table, case.stages.dated)]
    return parts


def _limits(outcome: Outcome) -> list[Html]:
    """The cap on emissions is beside the emissions."""
    case, rows = outcome.case, []
    for limit in (limit for limit in outcome.limits if limit["name"] in words.LIMITS):
        label, unit = words.LIMITS[limit["name"]]
        shown = share if limit["name"] in words.SHARES else figure
        value = "–" if limit["value"] is None else shown(limit["value"])
        cells = [label + "".join(f": {limit[k]}" for k in ("generator", "label") if k in limit)]
        cells += [str(limit.get("year", "all"))] * case.stages.dated
        cells += [shown(limit["limit"]), value]
        rows.append([*cells, f"{words.money(case, limit['shadow_price'])} a {unit}"])
    text = "A shadow price is what a unit more of room would save, with the circuits as they are."
    header = ["Limit", *["Stage"] * case.stages.dated, "Set at", "This plan", "Shadow price"]
    return [page.paragraph(text), page.table(header, rows, 1 + case.stages.dated)] * bool(rows)


def _shedding(outcome: Outcome, result: Result) -> list[Html]:
    rows = [[name, figure(mw)] for name, mw in outcome.outage_shedding()]
    advance = [
        [entry["bus"], ", ".join(entry["outages"]), figure(entry["mwh"]), figure(entry["peak_mw"])]
        for entry in result.security.get("shed_in_advance", ())
    ]
    header = ["Shed in advance at bus", "Because of the outage of", "MWh", "Most MW"]
    return [
        *charts.shedding(outcome),
        *[page.table(header, advance, 2)] * bool(advance),
        *[page.table(["After losing", "Most load shed (MW)"], rows)] * bool(rows),
    ]


def _outages(outcome: Outcome) -> list[Html]:
    case, found = outcome.case, outage_loadings(outcome)
    known = [loading for loading in found if loading.corridor != NO_CORRIDOR]
    overloads = sum(loading.share > OVERLOADED for loading in known)
    splits = sum(loading.splits for loading in found)
    text = (
        f"With the dispatch held and nothing shed, {overloads:,} of "
        f"{counted(len(found), 'outage')} would overload a line, and {splits:,} would split the "
        "network. The file outage_loading.csv has them all."
    )
    rows = [
        [
            *words.year(case, k.stage),
            *(words.where(case, n) for n in (k.lost, k.corridor)),
            share(k.share),
        ]
        for k in known[:LISTED]
    ]
    header = [*["Stage"] * case.stages.dated, "Line lost", "Most loaded line", "Of its rating"]
    return [page.paragraph(text), *[page.table(header, rows, len(header) - 1)] * bool(rows)]


def _energy(outcome: Outcome) -> Html:
    case, detail, has_inflow = outcome.case, outcome.detail, outcome.case.storage.has_inflow.any()
    series = {
        "Demand (MWh)": case.demand_mw,
        "Generated": detail["generation"],
        "Spilled": outcome.spilled_mw,
        **({"Inflow": case.inflow_mw, "Inflow spilled": outcome.overflow_mw} if has_inflow else {}),
        "From storage": detail["discharge"],
        "Not served": detail["shed"],
    }
    energy = np.array([mw.sum(axis=(1, 2)) for mw in series.values()]).T * case.interval_hours
    rows = [
        [
            case.scenario_name(k) or case.scenarios[k],
            figure(case.yearly[k]),
            *map(figure, mwh.round(3)),
        ]
        for k, mwh in enumerate(energy)
    ]
    return page.table(["In one cycle of", "Weight", *series], rows)

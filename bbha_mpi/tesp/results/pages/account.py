"""Puts the report's sections in order, and gives those on shedding, outages and energy."""

from typing import Any

import numpy as np

from bbha_mpi.output import page
from bbha_mpi.output.page import Account, Html, Section
from bbha_mpi.output.result import Result
from bbha_mpi.tables.faults import some_of
from bbha_mpi.tesp.results.outage_loading import LISTED, NO_CORRIDOR, outage_loadings
from bbha_mpi.tesp.results.outcome import Outcome
from bbha_mpi.tesp.results.pages import charts, reasons, totals, words
from bbha_mpi.tesp.results.pages.answer import answer
from bbha_mpi.tesp.results.pages.assumptions import assumptions
from bbha_mpi.tesp.results.pages.network_map import network_map
from bbha_mpi.tesp.results.pages.projects import projects
from bbha_mpi.tesp.results.pages.words import counted, figure, share

OVERLOADED = 1.0001  # of a rating

NAMED_OUTAGES = 8


def account(outcome: Outcome, result: Result) -> Account:
    sections = [
        Section("Load not served", _shedding(outcome, result)),
        Section("In each future", totals.futures(outcome.case, result)),
        Section("Projects", projects(outcome)),
        Section("Why these lines", reasons.why(outcome, result)),
        Section("Other good plans", reasons.alternatives(outcome.case, result)),
        Section("The network", network_map(outcome)),
        Section("Costs", totals.costs(outcome.case, result)),
        Section("Limits", totals.limits(outcome)),
        Section("After each outage", _outages(outcome) if outcome.case.is_secure else []),
        Section(
            "Operation",
            [*charts.dispatch(outcome), *charts.over_the_year(outcome), _energy(outcome)],
        ),
    ]
    return Account(answer(outcome, result), [page.bullets(assumptions(outcome.case))], sections)


def _shedding(outcome: Outcome, result: Result) -> list[Html]:
    rows = [[name, figure(mw)] for name, mw in outcome.outage_shedding()]
    by_bus = []
    for field, heading in (("at_risk", "At risk"), ("shed_in_advance", "Shed in advance")):
        if entries := result.security.get(field):
            header = [f"{heading} at bus", "Because of the outage of", "MWh", "Most MW"]
            by_bus.append(page.table(header, list(map(_bus_row, entries)), 2))
    return [
        *charts.shedding(outcome),
        *by_bus,
        *[page.table(["After losing", "Most load shed (MW)"], rows)] * bool(rows),
    ]


def _bus_row(entry: dict[str, Any]) -> list[str]:
    outages = some_of(entry["outages"], NAMED_OUTAGES)
    return [entry["bus"], outages, figure(entry["mwh"]), figure(entry["peak_mw"])]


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
        "Not served": outcome.shed_mw,
    }
    energy = np.array([mw.sum(axis=(1, 2)) for mw in series.values()]).T * case.interval_hours
    rows = [
        [
            case.scenario_name(k) or case.scenarios[k],
            figure(case.yearly_in_future[k]),
            *map(figure, mwh.round(3)),
        ]
        for k, mwh in enumerate(energy)
    ]
    return page.table(["In one cycle of", "Weight", *series], rows)

"""The report's sections on a priced plan."""

from functools import partial

import numpy as np

from bbha_mpi.output import page
from bbha_mpi.output.page import Html, Section
from bbha_mpi.output.progress import amount, entry_name
from bbha_mpi.tesp.results.figures import draw_day, draw_network
from bbha_mpi.tesp.results.investments import entries
from bbha_mpi.tesp.results.outcome import Outcome

DAYS_DRAWN = 2


def sections(outcome: Outcome) -> list[Section]:
    network = page.figure(
        partial(draw_network, outcome=outcome),
        6.2,
        "The network, with new circuits, storage and congestion",
    )
    found = [
        Section("Network", [network]),
        Section("Costs", _costs(outcome)),
        Section("What to build", _plan(outcome)),
    ]
    return [*found, Section("Operation", _operation(outcome))]


def _costs(outcome: Outcome) -> list[Html]:
    case, costs = outcome.case, outcome.costs
    total, size = sum(costs.values()), sum(map(abs, costs.values())) or 1.0
    rows = [
        [kind.replace("_", " ").capitalize(), amount(cost), f"{cost / size:.1%}"]
        for kind, cost in costs.items()
        if cost or kind in ("circuits", "storage", "curtailment")
    ]
    heading = (case.cost_unit or "Cost") + " a year" * case.annualised
    parts = [page.table(["Kind", heading, "Share"], [*rows, ["Total", amount(total), ""]])]
    return parts + _money(outcome) if case.annualised else parts


def _money(outcome: Outcome) -> list[Html]:
    case = outcome.case
    rows = [
        [
            i.kind,
            amount(i.capital),
            f"{i.lifetime_years:g}",
            f"{float(case.annuity(i.lifetime_years)):.5f}",
            amount(i.yearly(case)),
        ]
        for i in outcome.investments
    ]
    text = (
        f"Each investment is spread over its lifetime as equal yearly payments, at a discount rate "
        f"of {case.discount_rate:.2%}. Operation is scaled to a year of 8,760 hours, which is "
        f"{case.repeats.sum():,.1f} cycles of {case.periods * case.interval_hours:g} hours."
    )
    return [
        page.paragraph(text),
        page.table(["Kind", "Investment", "Years", "Annuity factor", "A year"], rows),
    ]


def _plan(outcome: Outcome) -> list[Html]:
    case, items = outcome.case, outcome.investments
    rows = [
        [entry_name(entry), entry.get("year", ""), amount(item.amount), amount(item.cost(case))]
        for item, entry in zip(items, entries(case, items), strict=True)
    ]
    return [page.table(["What", "Year", "Circuits, MWh or MW", "Cost"], rows)]


def _operation(outcome: Outcome) -> list[Html]:
    case, detail = outcome.case, outcome.detail
    series = [
        case.demand_mw,
        detail["generation"],
        outcome.spilled_mw,
        detail["discharge"],
        detail["shed"],
    ]
    energy = np.array([values.sum(axis=(1, 2)) for values in series]).T * case.interval_hours
    rows = [
        [name, f"{repeats:,.4g}", *(f"{value:,.1f}" for value in np.round(mwh, 1) + 0.0)]
        for name, repeats, mwh in zip(case.scenarios, case.repeats, energy, strict=True)
    ]
    header = [
        "Scenario",
        "Weight",
        "Demand (MWh)",
        "Generated",
        "Spilled",
        "From storage",
        "Curtailed",
    ]
    parts = [page.table(header, rows)]
    if case.periods > 1:  # the days that lean most on shedding and storage
        for scenario in np.lexsort((-energy[:, 3], -energy[:, 4].round(3)))[:DAYS_DRAWN]:
            if len(case.scenarios) > 1:
                parts.append(page.paragraph(f"Scenario: {case.scenarios[scenario]}"))
            draw = partial(draw_day, outcome=outcome, scenario=scenario)
            parts.append(page.figure(draw, 3.2, "Dispatch and stored energy over the cycle"))
    if case.corridors.outage.any():
        shedding = [[name, amount(mw)] for name, mw in outcome.outage_shedding()]
        survived = page.paragraph("No listed outage makes the plan shed more load.")
        parts.append(
            page.table(["Outage", "Most load shed (MW)"], shedding) if shedding else survived
        )
    return parts

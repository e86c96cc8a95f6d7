"""The plan's costs by kind, stage and future, and how it stands against each limit."""

from typing import Any

from bbha_mpi.output import page
from bbha_mpi.output.page import Html
from bbha_mpi.output.result import Result
from bbha_mpi.tesp.case.data import Case
from bbha_mpi.tesp.results import fields
from bbha_mpi.tesp.results.outcome import Outcome
from bbha_mpi.tesp.results.pages import words
from bbha_mpi.tesp.results.pages.words import figure, headed, share

BINDING = 1e-4  # of a limit, within which a plan is at it


def costs(case: Case, result: Result) -> list[Html]:
    return [_by_kind(case, result), *_by_stage(case, result), *_emissions(case, result)]


def _by_kind(case: Case, result: Result) -> Html:
    own, nothing = result.costs, result.baseline_costs
    size = sum(map(abs, own.values())) or 1.0

    def cell(cost: float) -> str:
        return figure(cost * (abs(cost) > words.ROUND_OFF * size))

    rows = [
        [words.KINDS.get(kind, kind), cell(cost), share(round(cost / size, 8) + 0.0)]
        + [cell(nothing.get(kind, 0.0))] * bool(nothing)
        for kind, cost in own.items()
        if max(abs(cost), abs(nothing.get(kind, 0.0))) > words.ROUND_OFF * size
    ]
    rows.append(["Total", figure(result.objective), "", *[figure(result.baseline)] * bool(nothing)])
    header = ["Kind", headed("This plan", words.unit(case, words.basis(case))), "Share"]
    return page.table(header + ["Building nothing"] * bool(nothing), rows)


def _by_stage(case: Case, result: Result) -> list[Html]:
    columns = {
        "years": "Years",
        "capital_cost": headed("Capital cost", case.cost_unit),
        "operating_cost": headed("Operation", words.unit(case, "a year")),
        "demand_mwh": "Demand (MWh a year)",
        "curtailed_mwh": "Not served (MWh a year)",
    }
    rows = [[stage["year"], *(figure(stage[k]) for k in columns)] for stage in result.stages]
    return [page.heading("By stage"), page.table(["Stage", *columns.values()], rows)] * bool(rows)


def _emissions(case: Case, result: Result) -> list[Html]:
    first = words.outlook_headings(case)
    rows = [[*words.outlook_cells(case, k), figure(round(k["co2_t"], 3))] for k in result.emissions]
    table = page.table([*first, f"Tonnes {words.time_basis(case)}"], rows, len(first))
    return [page.heading("Emissions"), table] * bool(rows)


def futures(case: Case, result: Result) -> list[Html]:
    counts, span = words.unit(case, words.basis(case)), words.span(case)
    columns = {
        "total_cost": headed("Cost with operation", counts),
        "operating_cost": "Of which operation",
        "demand_mwh": f"Demand (MWh {span})",
        "curtailed_mwh": "Not served (MWh)",
        "spilled_mwh": "Spilled (MWh)",
    } | ({"co2_t": "Emissions (t)"} if result.emissions else {})
    rows = [
        [future["name"], share(future["probability"]), *(figure(future[k]) for k in columns)]
        for future in result.futures
    ]
    text = (
        "The same things are built in every future, and only their operation differs. Elsewhere on "
        "this page, a figure that names no future is their mean, weighted by probability."
    )
    table = page.table(["Future", "Probability", *columns.values()], rows, is_answer=True)
    return [page.paragraph(text), table] * bool(rows)


def limits(outcome: Outcome) -> list[Html]:
    case, rows = outcome.case, []
    for limit in fields.limits(outcome):
        price, unit = limit["shadow_price"], words.LIMITS[limit["name"]][1]
        rows.append(
            [
                words.limit_label(limit),
                *words.outlook_cells(case, limit),
                words.limit_figure(limit, "limit"),
                words.limit_figure(limit, "value"),
                _standing(limit),
                "–" if price is None else f"{words.money(case, price)} a {unit}",
            ]
        )
    text = "A shadow price is what a unit more of room would save, with the circuits as they are."
    first = ["Limit", *words.outlook_headings(case)]
    header = [*first, "Set at", "This plan", "Standing", "Shadow price"]
    return [page.paragraph(text), page.table(header, rows, len(first))] * bool(rows)


def _standing(limit: dict[str, Any]) -> str:
    if "missed_by" in limit and limit["name"] in words.SHARES:
        return f"missed by {figure(100 * limit['missed_by'])} points"
    if "missed_by" in limit:
        return f"missed by {words.limit_figure(limit, 'missed_by')}"
    stated, value = limit["limit"], limit["value"]
    binds = value is not None and abs(value - stated) <= BINDING * abs(stated) + 1e-9
    return "at the limit" if binds else "within it"

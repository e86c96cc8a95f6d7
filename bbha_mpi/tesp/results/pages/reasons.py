"""Why each line is built, why others are not, and what else would do."""

from typing import Any

import numpy as np

from bbha_mpi.output import page
from bbha_mpi.output.page import Html
from bbha_mpi.output.progress import entry_name, is_known_by_row
from bbha_mpi.output.result import Result
from bbha_mpi.tesp.case.data import Case
from bbha_mpi.tesp.results.investments import Investment, cost_of, packages
from bbha_mpi.tesp.results.left_out import listed, still_to_price
from bbha_mpi.tesp.results.outcome import Outcome
from bbha_mpi.tesp.results.pages import words
from bbha_mpi.tesp.results.pages.words import figure, share

NAMED = 12  # lines, in a sentence
UNKNOWN = "not worked out"
BUDGET = " The budget still holds, so each leaves less of it for storage and generation."
PENALTY = " They include the penalty on load shed after outages, which is not an expected cost."


def why(outcome: Outcome, result: Result) -> list[Html]:
    case, parts = outcome.case, []
    header = [*["Year"] * case.stages.dated, "Where", "What"]
    counts = words.unit(case, words.basis(case))
    lines = outcome.of_kind("circuits", "dc_lines")
    built = [
        _row(case, [lines[k] for k in places], result.plan[places[0]], 1, result)
        for places in packages(case, lines)
    ]
    if built:
        text = (
            "Each row leaves one entry or project out, keeps the other lines, and sizes all else "
            "afresh. The ratio is what it saves elsewhere over what it costs. Lines help or "
            f"replace each other, so the rows do not add up. Figures are {counts}."
        )
        text += PENALTY * (result.security.get("outage_costs", "expected") != "expected")
        columns = ["Its cost", "Total cost rises without it by", "Benefit to cost"]
        parts += [page.paragraph(text), page.table(header + columns, built, len(header))]
    others = listed(case, result.left_out)
    others.sort(key=lambda pair: _loss(pair[1]) / (cost_of(case, pair[0]) or 1.0))
    rows = [_row(case, package, entry, -1, result) for package, entry in others]
    if rows:
        text = f"The prices favour these most. Each is added alone. Figures are {counts}."
        text += BUDGET * any(limit["name"] == "capital_budget" for limit in result.limits)
        columns = ["Its cost", "Total cost rises with it by", "Benefit to cost"]
        parts += [page.heading("The best candidates left out"), page.paragraph(text)]
        parts.append(page.table(header + columns, rows, len(header)))
    parts += _what_each_brings(outcome, result)
    if still_to_price(outcome, result.left_out) or any(UNKNOWN in row for row in built):
        text = "The run had no time for all of this. The command “bbha report” works out the rest."
        parts.append(page.paragraph(text, "note"))
    return parts


def _loss(entry: dict[str, Any]) -> float:
    return float("inf") if entry["benefit"] is None else -entry["benefit"]


def _row(
    case: Case, package: list[Investment], entry: dict[str, Any], sign: int, result: Result
) -> list[str]:
    """`entry` is that of any of its lines."""
    cost, benefit, cells = cost_of(case, package), entry["benefit"], words.what(case, package[0])
    if len(package) > 1:
        cells = entry["project"], ", ".join(words.where(case, item.line(case)) for item in package)
    first = [*words.year(case, package[0].stage), *cells, figure(cost)]
    if benefit is None:
        return [
            *first,
            "infeasible" if entry.keys() & {"essential", "inoperable"} else UNKNOWN,
            "–",
        ]
    ratio = round((benefit + cost) / cost, 2) + 0.0 if cost else None
    rise = words.difference(sign * benefit, result.objective or 0.0)
    return [*first, rise, "–" if ratio is None else f"{ratio:,.2f}"]


def _what_each_brings(outcome: Outcome, result: Result) -> list[Html]:
    """The rows of `benefits.csv`, added up over the stages and futures."""
    case, rows = outcome.case, []
    years = np.outer(case.stages.years, case.futures.probability).ravel()
    counts, span = words.unit(case, words.basis(case)), words.span(case)
    cost, mwh = result.objective or 0.0, result.energy_mwh["demand"]
    # Each column's heading, the weights of its rows, and a total that shows what is round-off.
    columns = {
        "operating_cost_change": (
            words.headed("Operating cost", counts),
            case.outlook_weight,
            cost,
        ),
        "congestion_rent_change": ("Congestion rent", case.outlook_weight, cost),
        "curtailed_change_mwh": (f"Not served (MWh {span})", years, mwh),
        "spilled_change_mwh": ("Spilled (MWh)", years, mwh),
    }
    if result.emissions:
        columns["co2_change_t"] = "Emissions (t)", years, years @ np.abs(outcome.co2_t)
    for first in range(0, len(result.benefits), len(years)):
        own = result.benefits[first : first + len(years)]
        if "present_value" in (entry := own[0]):
            changes = [
                words.change(float(weights @ [row[name] for row in own]), total)
                for name, (_, weights, total) in columns.items()
            ]
            status = f"{entry['status']}" + f", {entry.get('build_year')}" * case.stages.dated
            rows.append([entry["project"], status, *changes])
    text = (
        "Each figure is that of the plan with it, less that of the plan without it, so a saving is "
        "below 0. The file benefits.csv has them for each stage and future."
    )
    header = ["Project or line", "Status", *(heading for heading, _, _ in columns.values())]
    parts = [page.heading("What each brings"), page.paragraph(text), page.table(header, rows, 2)]
    return parts * bool(rows)


def alternatives(case: Case, result: Result) -> list[Html]:
    if not result.alternatives or result.objective is None:
        return []
    best = vars(result)
    plans = [best, *result.alternatives]
    names = ["The plan", *(f"Alternative {k}" for k in range(1, len(plans)))]

    def total(kind: str, size: str) -> list[str]:
        return [figure(sum(entry[size] for entry in plan[kind])) for plan in plans]

    more = [plan["objective"] - result.objective for plan in result.alternatives]
    rows = [
        [f"Cost ({words.unit(case, words.basis(case))})", *(figure(p["objective"]) for p in plans)],
        ["More than the plan", "", *(share(m / (abs(result.objective) or 1.0)) for m in more)],
        ["Not served (MWh)", *(figure(plan["energy_mwh"]["curtailed"]) for plan in plans)],
        *[["New storage (MWh)", *total("storage", "energy_mwh")]] * bool(len(case.storage)),
        *[["New generation (MW)", *total("generation", "new_mw")]]
        * ("new_generation" in result.costs),
    ]
    counts = [{_label(entry): entry["circuits"] for entry in plan["plan"]} for plan in plans]
    for line in dict.fromkeys(line for own in counts for line in own):
        rows.append([line, *(own.get(line, "") for own in counts)])
    common = [f"{e['circuits']} on {_label(e, ' by')}" for e in result.common_plan]
    common[NAMED:] = [f"{len(common) - NAMED} more"] * (len(common) > NAMED)
    text = (
        f"All of them build {words.listed(common)}." if common else "No circuit is common to all."
    )
    return [page.paragraph(f"Each is priced in full. {text}"), page.table(["", *names], rows)]


def _label(entry: dict[str, Any], before_year: str = ",") -> str:
    row = f", row {entry['corridor']}" if is_known_by_row(entry) else ""
    return (
        entry_name(entry).replace(" - ", " – ")
        + row
        + (f"{before_year} {entry['year']}" if "year" in entry else "")
    )

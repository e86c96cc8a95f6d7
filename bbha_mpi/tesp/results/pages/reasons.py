"""Why each line is built, why others are not, and what else would do."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from bbha_mpi.output import page
from bbha_mpi.output.page import Html
from bbha_mpi.output.progress import entry_name, is_known_by_row
from bbha_mpi.output.result import Result
from bbha_mpi.problem.linear import INF
from bbha_mpi.tables.faults import some_of
from bbha_mpi.tesp.case.data import Case
from bbha_mpi.tesp.results import benefits
from bbha_mpi.tesp.results.investments import Entries
from bbha_mpi.tesp.results.outcome import Outcome
from bbha_mpi.tesp.results.pages import words
from bbha_mpi.tesp.results.pages.words import figure, share
from bbha_mpi.tesp.results.variants import Variant, variants

NAMED = 12  # lines, in a sentence
UNKNOWN = "not worked out"
OTHER_SAVED = "Storage etc. avoided"


def why(outcome: Outcome, result: Result) -> list[Html]:
    """A table of what the plan builds and one of what it leaves out, and what each changes."""
    case, parts = outcome.case, []
    found = variants(outcome, result.left_out)
    rows = {variant: benefits.rows_of(case, variant, result.benefits) for variant in found}
    built = [variant for variant in found if variant.is_built]
    left_out = [variant for variant in found if rows[variant] and not variant.is_built]
    left_out.sort(key=lambda variant: -_ratio(rows[variant][0]))
    if not result.benefits_complete:
        text = "The run had no time for all of this. The command “bbha report” works out the rest."
        parts.append(page.paragraph(text, "note"))
    if built or left_out:
        parts.append(page.paragraph(" ".join(_how_to_read(outcome, result))))
    if built:
        parts.append(_table(outcome, result, {variant: rows[variant] for variant in built}))
    if left_out:
        parts += [
            page.heading("The best candidates left out"),
            page.paragraph("The prices favour these most. Each is added alone to the plan."),
            _table(outcome, result, {variant: rows[variant] for variant in left_out}),
        ]
    return parts + _other_changes(outcome, result)


def _ratio(row: dict[str, Any]) -> float:
    return float(row["present_value"] / (row["cost"] or 1.0)) if "present_value" in row else -INF


def _is_resized(outcome: Outcome, result: Result) -> bool:
    decisions = outcome.network.model.decisions
    has_sizes = decisions.upper[decisions.plan_size :].any()
    return bool(has_sizes and not result.settings.get("keep_sizes"))


def _how_to_read(outcome: Outcome, result: Result) -> Iterator[str]:
    yield "Each row compares the plan with and without one project, and keeps the other lines."
    if result.settings.get("keep_sizes"):
        yield "Storage and generation are kept as they were given."
    elif _is_resized(outcome, result):
        yield "Storage, generation and ratings are sized afresh."
        if any(limit["name"] == "capital_budget" for limit in result.limits):
            yield "They get what the lines leave of the budget, so a line can crowd them out."
    yield "A project's benefit is all that it saves, and the ratio is that over its cost."
    yield "Lines help or replace each other, so one row cannot be added to another."
    yield f"Figures are {words.unit(outcome.case, words.basis(outcome.case))}."
    if result.security.get("outage_costs", "expected") != "expected":
        yield "They include the penalty on load shed after outages, which is not an expected cost."


def _table(outcome: Outcome, result: Result, rows: dict[Variant, Entries]) -> Html:
    """With nothing to size, operation is all of the benefit, and has no column of its own."""
    case = outcome.case
    names = [*["Year"] * case.stages.dated, "Project or line", "What"]
    savings = ["Operation saved", OTHER_SAVED] if _is_resized(outcome, result) else []
    figures = [*savings, "Benefit", "Its cost", "Net benefit", "Ratio"]
    table = []
    for variant, own in rows.items():
        cells = {"Its cost": figure(variant.cost(case))} | _figures(case, result, own)
        where, what = _where_and_what(case, variant)
        notes = " ".join(_notes(outcome, variant, own[0])) if own else ""
        described = [*words.year(case, variant.stage), where, f"{what}. {notes}" if notes else what]
        table.append([*described, *(cells.get(heading, "–") for heading in figures)])
    return page.table(names + figures, table, len(names))


def _where_and_what(case: Case, variant: Variant) -> tuple[str, str]:
    if variant.is_joint(case):
        return variant.name(case), "Together with what it requires"
    if len(variant.lines) == 1:
        return words.what(case, variant.lines[0])
    route = ", ".join(words.where(case, item.line(case)) for item in variant.lines)
    return variant.name(case), route


def _figures(case: Case, result: Result, rows: Entries) -> dict[str, str]:
    """Of one variant, by their headings."""
    if not rows:
        return {"Benefit": UNKNOWN}
    row = rows[0]
    if "present_value" not in row:
        return {"Benefit": row["status"]}
    amounts = {
        "Operation saved": -case.outlook_weight @ [k["operating_cost_change"] for k in rows],
        OTHER_SAVED: -row["other_investment_change"],
        "Benefit": row["present_value"],
        "Net benefit": row["present_value"] - row["cost"],
    }
    cells = {name: words.difference(v, result.objective or 0.0) for name, v in amounts.items()}
    if row["ratio"] is not None:
        cells["Ratio"] = f"{round(row['ratio'], 2) + 0.0:,.2f}"
    return cells


def _notes(outcome: Outcome, variant: Variant, row: dict[str, Any]) -> Iterator[str]:
    """Whatever decides its fate, besides its ratio."""
    case, lines = outcome.case, outcome.case.lines
    if row["committed"]:
        yield "Committed, whatever its ratio."
    if not variant.is_joint(case):
        dependent, required = lines.requirements.T
        choice, is_built = variant.choices(case)[0], outcome.added[-1] > 0
        for verb, choices in (
            ("Requires", required[dependent == choice]),
            ("Required by", dependent[(required == choice) & is_built[dependent]]),
        ):
            if len(choices):
                yield f"{verb} {some_of([lines.choice_label(k) for k in choices.tolist()])}."
    if "present_value" not in row:
        side = "Without" if variant.is_built else "With"
        within = " within its limits" if outcome.network.model.limits.rows else ""
        yield f"{side} it, the system cannot be operated{within}."
        return
    with_it, without = row["missed_with"].split(), row["missed_without"].split()
    for name in dict.fromkeys(with_it + without):
        sides = [side for side, own in (("with", with_it), ("without", without)) if name in own]
        fault = "is over budget" if name == "capital_budget" else f"misses '{name}'"
        yield f"The plan {fault} {' or '.join(sides)} it."


def _other_changes(outcome: Outcome, result: Result) -> list[Html]:
    """The rows of `benefits.csv`, added up over the stages and futures."""
    case, rows = outcome.case, []
    years = np.outer(case.stages.years, case.futures.probability).ravel()
    counts, span = words.unit(case, words.basis(case)), words.span(case)
    cost, mwh = result.objective or 0.0, result.energy_mwh["demand"]
    # Each column's heading, the weights of its rows, and a total that shows what is round-off.
    columns = {
        "congestion_rent_change": (
            words.headed("Congestion rent", counts),
            case.outlook_weight,
            cost,
        ),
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
        "Each figure is that of the plan with it, less that of the plan without it. Rent only "
        "moves money between parties, and is no part of the benefit. The file benefits.csv has "
        "these figures for each stage and future."
    )
    header = ["Project or line", "Status", *(heading for heading, _, _ in columns.values())]
    parts = [
        page.heading("What else each changes"),
        page.paragraph(text),
        page.table(header, rows, 2),
    ]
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

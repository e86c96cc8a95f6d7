"""The report of a run: its answer first, the instance's own sections, and how the bounds moved."""

from pathlib import Path

import numpy as np

from bbha_mpi.output import page
from bbha_mpi.output.files import write_whole
from bbha_mpi.output.instance import Instance
from bbha_mpi.output.page import Account, Html, Section
from bbha_mpi.output.progress import amount, outcome, percent
from bbha_mpi.output.result import Result, proved_bound
from bbha_mpi.search.ledger import NUMERICAL_GAP
from bbha_mpi.search.state import SearchState

LISTED_WARNINGS = 30
INFEASIBLE = ("no plan is feasible", "this plan is infeasible")  # how the warning of a cause starts


def write_report(path: Path, instance: Instance, result: Result, state: SearchState) -> None:
    account = Account()
    if state.incumbent and result.objective is not None:
        account = instance.account(result, state.incumbent)
    more = len(result.warnings) - LISTED_WARNINGS
    warnings = result.warnings[:LISTED_WARNINGS] + [f"{more:,} more are in result.json"] * (
        more > 0
    )
    made = f"Worked out on {result.date} by bbha_mpi {result.versions['bbha_mpi']}."
    notes = [page.heading("Warnings"), page.bullets(warnings)] * bool(warnings)
    basis = [*account.assumptions, *notes, page.paragraph(made, "note")]
    sections = [Section("What this rests on", basis), *account.sections]
    sections.append(Section("The search", _search(instance, result, state)))
    write_whole(path, page.page(result.name, account.answer or _answer(instance, result), sections))


def sureness(result: Result) -> str:
    """In plain words, of a result that has a plan."""
    if result.status == "evaluated":
        return "This plan was given, not chosen. It is priced, but a better one may exist."
    ended = "" if result.status == "optimal" else f"This run is unproved: {outcome(result)}. "
    if result.gap is None:
        return f"{ended}There is no bound on how much better another plan might be."
    if result.gap <= NUMERICAL_GAP:
        return "It is proved that no other plan is better, for the case as it is given."
    most = abs((result.objective or 0.0) - (proved_bound(result) or 0.0))
    return (
        f"{ended}A better plan may exist, but it is proved that none is better by more than "
        f"{amount(most)} {result.cost_unit}".rstrip()
        + f", which is {percent(result.gap)} of the whole."
    )


def _answer(instance: Instance, result: Result) -> list[Html]:
    if result.status == "infeasible" and instance.kind == "case":
        causes = [text for text in result.warnings if text.startswith(INFEASIBLE)]
        return [page.paragraph(f"{text[0].upper()}{text[1:]}.", "alert") for text in causes]
    if result.objective is None:
        none = " No plan was priced." * (result.status not in ("infeasible", "unbounded"))
        return [page.paragraph(f"The run is {outcome(result)}.{none}", "alert")]
    figures = [("Objective", result.objective), ("Proved bound", proved_bound(result))]
    facts = page.facts(page.Fact(name, amount(value), result.cost_unit) for name, value in figures)
    return [facts, page.paragraph(sureness(result), "lead")]


def _search(instance: Instance, result: Result, state: SearchState) -> list[Html]:
    bound = proved_bound(result)
    if result.objective is None:
        text = f"The run ended after {result.elapsed:,.1f} s, with no plan."
        if bound is not None:
            text += f" The bound is {amount(bound)}."
    else:
        text = (
            f"Objective {amount(result.objective)}, bound {amount(bound)}, gap "
            f"{percent(result.gap)}: {outcome(result)} after {result.elapsed:,.1f} s."
        )
    given = {k: v for k, v in result.settings.items() if v not in (None, False) or k == "seed"}
    notes = [", ".join(f"{k} {v}" for k, v in pairs.items()) for pairs in (given, result.versions)]
    chart = [_bounds(instance, state)] if state.trace and result.objective is not None else []
    return [
        page.paragraph(text),
        *chart,
        *(page.paragraph(text, "note") for text in (instance.size(), *notes)),
    ]


def _bounds(instance: Instance, state: SearchState) -> Html:
    rows = np.array([row[:3] for row in state.trace])
    rows = np.r_[rows, [[max(state.elapsed, rows[-1, 0]), *rows[-1, 1:]]]]
    values = np.where(np.isfinite(rows[:, 1:]), instance.sense * rows[:, 1:], np.nan)
    axis, best = {"title": {"text": instance.cost_unit}}, values[-1, 0]
    layout: page.Spec = {"xaxis": {"title": {"text": "seconds"}, "rangemode": "tozero"}}
    layout["yaxis"] = axis
    if best > 0 and np.nanmax(values) > 2.5 * best and instance.sense > 0:
        layout["yaxis"] |= {"range": [np.nanmin(values) - 0.05 * best, 2 * best]}  # past the first
    traces = [
        {
            "x": rows[:, 0],
            "y": [float(v) if np.isfinite(v) else None for v in series],
            "name": name,
            "mode": "lines",
        }
        | {"line": {"shape": "hv", "color": colour}}
        for series, name, colour in zip(
            values.T, ("best plan", "proved bound"), (page.BLUE, page.ORANGE), strict=True
        )
    ]
    return page.figure({"": traces}, layout, 280, "Both bounds over time")

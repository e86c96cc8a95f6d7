"""Every project and named candidate that was on offer, with its rules and what became of it."""

from collections.abc import Iterator

import numpy as np

from bbha_mpi.output import page
from bbha_mpi.output.page import Html
from bbha_mpi.tables.faults import some_of
from bbha_mpi.tesp.case.data import Case
from bbha_mpi.tesp.results.outcome import Outcome
from bbha_mpi.tesp.results.pages import words


def projects(outcome: Outcome) -> list[Html]:
    """Those that are built come first. One that is not has the price of its first step."""
    case, lines, rows = outcome.case, outcome.case.lines, []
    is_named = (lines.max_new > 0) & ((lines.name != "") | (lines.project != ""))
    choices = np.unique(lines.choice[is_named])
    unbuilt_stages = (outcome.added[:, choices] == 0).sum(axis=0)
    for place in np.argsort(unbuilt_stages, kind="stable")[: page.LISTED_ROWS].tolist():
        choice, stage = int(choices[place]), int(unbuilt_stages[place])
        own = np.flatnonzero(lines.choice == choice)
        is_built = stage < len(case.stages)
        decision = " in ".join(["Built", *words.year(case, stage)]) if is_built else "Not built"
        counts = outcome.added[-1, own] if is_built else outcome.network.candidates.per_step[own]
        route = ", ".join(" – ".join(lines.ends(line)) for line in own.tolist())
        cells = [lines.choice_label(choice), decision, route, " ".join(_rules(case, choice))]
        rows.append([*cells, words.figure(float(lines.column("cost")[own] @ counts))])
    built = int((unbuilt_stages < len(case.stages)).sum())
    text = f"The plan builds {built:,} of the {len(choices):,} that the case names."
    text += f" The first {len(rows):,} are listed." * (len(rows) < len(choices))
    header = ["Project", "Decision", "Route", "Rules", words.headed("Capital cost", case.cost_unit)]
    return [page.paragraph(text), page.table(header, rows, 4)] * bool(rows)


def _rules(case: Case, choice: int) -> Iterator[str]:
    lines, own = case.lines, case.lines.choice == choice
    if lines.column("min_new")[own].any():
        yield " by ".join(["Committed", *words.year(case, int(lines.due_stage[choice]))]) + "."
    if lines.first_stage[own].any():
        yield f"Not before {np.nanmax(lines.column('earliest_year')[own]):g}."
    rivals = [k for _, group in lines.rivals if choice in group for k in group if k != choice]
    needed, replaced = (k[k[:, 0] == choice, 1] for k in (lines.requirements, lines.replacements))
    for verb, names in (
        ("Replaces", map(lines.label, replaced.tolist())),
        ("Requires", map(lines.choice_label, needed.tolist())),
        ("Excludes", map(lines.choice_label, dict.fromkeys(rivals))),
    ):
        if listed := list(names):
            yield f"{verb} {some_of(listed)}."

"""The report of a run: its answer first, the instance's own sections, and how the bounds moved."""

from pathlib import Path
from typing import Any

import numpy as np

from bbha_mpi.output import page
from bbha_mpi.output.files import write_whole
from bbha_mpi.output.instance import Instance
from bbha_mpi.output.page import Html, Section
from bbha_mpi.output.progress import OUTCOMES, amount, percent
from bbha_mpi.output.result import Result, proved_bound
from bbha_mpi.search.state import SearchState


def write_report(path: Path, instance: Instance, result: Result, state: SearchState) -> None:
    sections = []
    if result.warnings:
        sections.append(
            Section("Warnings", [page.paragraph(text) for text in result.warnings[:30]])
        )
    if state.incumbent and result.objective is not None:
        sections += instance.sections(state.incumbent)
    if state.trace:
        chart = page.figure(
            lambda f: _draw_bounds(f, instance, state), 2.8, "Both bounds over time"
        )
        sections.append(Section("Bounds over time", [chart]))
    settings = ", ".join(
        f"{k} {v}" for k, v in result.settings.items() if v not in (None, False) or k == "seed"
    )
    versions = ", ".join(f"{name} {version}" for name, version in result.versions.items())
    sections.append(
        Section("This run", [page.paragraph(t) for t in (instance.size(), settings, versions)])
    )
    write_whole(path, page.page(result.name, _answer(result), sections))


def _answer(result: Result) -> list[Html]:
    unit = f" ({result.cost_unit})" if result.cost_unit else ""
    facts = [
        (f"Objective{unit}", amount(result.objective)),
        ("Gap", percent(result.gap)),
        (f"Proved bound{unit}", amount(proved_bound(result))),
        ("Status", result.status.replace("_", " ")),
        ("Time", f"{result.elapsed:,.1f} s"),
    ]
    text = (
        f"This run is {OUTCOMES[result.status]}."
        if result.status == "running"
        else f"Outcome: {OUTCOMES[result.status]}."
    )
    if result.gap:
        text += f" No other plan is better than this one by more than {percent(result.gap)}."
    elif result.objective is not None and result.gap is None:
        text += " There is no bound on how much better another plan might be."
    return [page.facts(facts), page.paragraph(text)]


def _draw_bounds(figure: Any, instance: Instance, state: SearchState) -> None:
    axes = figure.add_axes((0.1, 0.17, 0.88, 0.7))
    rows = np.array([row[:3] for row in state.trace])
    rows = np.r_[rows, [[max(state.elapsed, rows[-1, 0]), *rows[-1, 1:]]]]
    values = np.where(np.isfinite(rows[:, 1:]), instance.sense * rows[:, 1:], np.nan)
    for series, label, colour in zip(
        values.T, ("best plan", "proved bound"), (page.BLUE, page.ORANGE), strict=True
    ):
        axes.step(rows[:, 0], series, where="post", label=label, color=colour)
    best = values[-1, 0]
    if best > 0 and np.nanmax(values) > 2.5 * best and instance.sense > 0:
        low = np.nanmin(values)
        axes.set_ylim(low - 0.05 * best, 2 * best)  # the first plans would flatten the rest
    axes.set_xlim(left=0)
    axes.set_xlabel("seconds")
    axes.set_ylabel(instance.cost_unit)
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=2)

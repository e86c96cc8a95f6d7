"""Turns runs into Markdown tables and convergence plots."""

import math
from collections.abc import Iterable, Sequence
from pathlib import Path
from statistics import mean, median, median_high
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from benchmarks.runner import Run


def markdown(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "".join("| " + " | ".join(map(str, line)) + " |\n" for line in lines)


def seconds(values: Sequence[float], limit: float) -> str:
    """Worst / mean / best."""
    picks = [max(values), mean(values), min(values)] if len(values) > 1 else values
    return " / ".join(_within(value, limit) for value in picks)


def median_and_range(values: Sequence[float], limit: float) -> str:
    middle, best, worst = (_within(pick(values), limit) for pick in (median_high, min, max))
    return middle if best == worst else f"{middle} ({best} to {worst})"


def _within(value: float, limit: float) -> str:
    return f"{value:.1f}" if value < math.inf else f"> {limit:g}"


def spread(values: Sequence[float], form: str) -> str:
    picks = [max(values), mean(values), min(values)]
    texts = [format(v, form) if math.isfinite(v) else "none" for v in picks]
    return texts[0] if len(set(texts)) == 1 else " / ".join(texts)


def ratio(theirs: float, limit: float, ours: float) -> str:
    """A peer that ran out of time gives only a lower limit."""
    if ours == math.inf:
        return "-"
    return f"{theirs / ours:.1f}" if theirs < math.inf else f"more than {math.floor(limit / ours)}"


def integrals(runs: Sequence[Run]) -> list[float]:
    """The paper's trapezoid integral of the incumbent, over one horizon, scaled by the worst.

    Until a run has a plan it is charged the dearest first plan of any run.
    """
    curves = [[(t, v) for t, v, _ in run.trace if v < math.inf] for run in runs]
    worst = max((curve[0][1] for curve in curves if curve), default=1.0)
    horizon = min(run.limit for run in runs)
    areas = []
    for curve in curves:
        points = [(0.0, worst), *(point for point in curve if point[0] < horizon)]
        times, values = np.array([*points, (horizon, points[-1][1])]).T
        areas.append(float(np.trapezoid(values, times)))
    return [area / (max(areas) or 1) for area in areas]


def comparison(runs: Sequence[Run], best: float) -> str:
    """One case: a row for each label, with ratios to the first label's medians."""
    labels = list(dict.fromkeys(run.label for run in runs))
    area = dict(zip(map(id, runs), integrals(runs), strict=True))
    ours = [run for run in runs if run.label == labels[0]]
    to_plan, to_proof = median(r.time_to(best) for r in ours), median(r.proof_time for r in ours)
    rows = []
    for label in labels:
        group = [run for run in runs if run.label == label]
        limit = max(run.limit for run in group)
        if any(run.status == "failed" for run in group):
            rows.append([label, "failed", *[""] * 7])
            continue
        plans, proofs = [r.time_to(best) for r in group], [r.proof_time for r in group]
        rates = [r.statistics["lps"] / r.elapsed for r in group if r.statistics]
        rows.append(
            [
                label,
                seconds(plans, limit),
                seconds(proofs, limit),
                spread([r.gap for r in group], ".1%"),
                spread([area[id(r)] for r in group], ".2g"),
                f"{mean(rates):.3g}" if rates else "-",
                f"{max(r.peak_mb for r in group):,.0f}",
                ratio(median(plans), limit, to_plan),
                ratio(median(proofs), limit, to_proof),
            ]
        )
    header = [
        "Solver",
        "Best plan (s)",
        "Proof (s)",
        "Final gap",
        "Integral",
        "LP/s",
        "Peak MB",
        "Plan ratio",
        "Proof ratio",
    ]
    return markdown(header, rows)


def plot(runs: Sequence[Run], best: float, path: Path) -> None:
    figure = Figure(figsize=(8, 4), layout="constrained")
    axes = figure.subplots()
    _draw_bounds(axes, runs, best)
    axes.set(ylim=(0, 3), ylabel="plan (solid) and bound (dotted) over the best known")
    figure.savefig(path, dpi=110)


def plot_studies(groups: Sequence[tuple[Sequence[Run], float]], path: Path) -> None:
    """A panel for each group of runs and its best cost, a few times as tall as our final gap."""
    rows = -(-len(groups) // 2)
    figure = Figure(figsize=(10, 2.6 * rows), layout="constrained")
    figure.supylabel("plan (solid) and bound (dotted) over the best plan found")
    for number, (runs, best) in enumerate(groups, 1):
        axes = figure.add_subplot(rows, 2, number)
        _draw_bounds(axes, runs, best)
        reach = min(max(5 * runs[0].gap, 0.03), 0.6)
        axes.set(ylim=(1 - reach, 1 + reach), xlim=(0.8, None))
    figure.savefig(path, dpi=90)


def _draw_bounds(axes: Any, runs: Sequence[Run], best: float) -> None:
    colours: dict[str, str] = {}
    for run in runs:
        label = None if run.label in colours else run.label
        colour = colours.setdefault(run.label, f"C{len(colours)}")
        if run.trace and math.isfinite(best):
            end = max(run.elapsed, run.trace[-1][0])
            times, *curves = np.array([*run.trace, (end, *run.trace[-1][1:])]).T
            plan, bound = (np.where(np.isfinite(curve), curve / best, np.nan) for curve in curves)
            axes.step(
                times, plan, where="post", color=colour, label=label, marker=".", markevery=[-1]
            )
            axes.step(times, bound, ":", where="post", color=colour)
    axes.set(xscale="log", xlabel="seconds", title=runs[0].case)
    axes.legend(fontsize=8)

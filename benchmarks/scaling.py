"""Suites on the number of ranks. Any more ranks than there are cores are emulated."""

import math
from argparse import Namespace
from collections.abc import Iterator, Sequence
from pathlib import Path
from statistics import median_high
from typing import Any, NamedTuple

from matplotlib.figure import Figure

from bbha_mpi.search.duties import Role
from bbha_mpi.search.timesheet import Activity
from benchmarks import emulation, tables
from benchmarks.cases import named
from benchmarks.runner import Run, Runner, name_of

RANKS = (1, 2, 8, 32)
PROOF = 1e-6
LATENCY = 0.001
CONTROL_SLOWDOWN = 4


class Entry(NamedTuple):
    """CASE[:GAP[:SECONDS[:STOP]]]. The most ranks go on for those seconds, or to the gap STOP."""

    case: Path
    gap: float
    seconds: float
    stop: float

    @staticmethod
    def of(runner: Runner, options: Namespace, text: str) -> "Entry":
        name, *numbers = text.split(":")
        given = list(map(float, numbers))
        gap, seconds = [*given, *(PROOF, options.limit)[len(given) :]][:2]
        (case,) = named(runner, options.cases, name)
        return Entry(case, gap, seconds, given[2] if len(given) > 2 else gap)


def _run(
    runner: Runner,
    case: Path,
    ranks: int,
    limit: float,
    stop: float,
    slowdown: int = 1,
    seed: int = 0,
    **more: Any,
) -> Run:
    """With no appraisal, so that the search has all of the time."""
    slowdown = max(slowdown, emulation.least_slowdown(ranks))
    label = f"{ranks} ranks to {stop:g} slowed {slowdown} {' '.join(more)}"
    tuning = {"appraisal": False} | more
    return runner.ours(case, label, limit, ["--gap", stop], seed, ranks, tuning, slowdown=slowdown)


def _on_each_count(
    runner: Runner, entry: Entry, counts: list[int], limit: float, seed: int
) -> list[Run]:
    fewer = [_run(runner, entry.case, ranks, limit, entry.gap, seed=seed) for ranks in counts[:-1]]
    return [*fewer, _run(runner, entry.case, counts[-1], entry.seconds, entry.stop, seed=seed)]


def _median_run(runs: Sequence[Run], gap: float) -> Run:
    seconds = [run.time_to_gap(gap) for run in runs]
    return runs[seconds.index(median_high(seconds))]


def scaling(runner: Runner, options: Namespace) -> Iterator[str]:
    """Seconds to a gap on the ranks that --against lists. Each --only is CASE:GAP:SECONDS:STOP.

    The plot, the memory and the shares of time are those of each median run.
    """
    counts = sorted(map(int, options.against or RANKS))
    entries = [Entry.of(runner, options, text) for text in options.only]
    # Each seed runs everything in turn, so that a change in the machine's speed touches all alike.
    by_seed = [
        [_on_each_count(runner, entry, counts, options.limit, seed) for entry in entries]
        for seed in range(options.seeds)
    ]
    times: dict[str, list[float]] = {}
    rows, endings, shares = [], [], []
    for entry, *runs_by_seed in zip(entries, *by_seed, strict=True):
        runs_by_count = list(zip(*runs_by_seed, strict=True))
        name, goal = name_of(entry.case), "proof" if entry.gap <= PROOF else f"{entry.gap:.1%}"
        cells = (
            tables.median_and_range([run.time_to_gap(entry.gap) for run in runs], runs[0].limit)
            for runs in runs_by_count
        )
        rows.append([name, goal, *cells])
        medians = [_median_run(runs, entry.gap) for runs in runs_by_count]
        times[f"{name}, {goal}"] = [run.time_to_gap(entry.gap) for run in medians]
        most = medians[-1]
        ending = [f"{most.elapsed:.1f}", f"{most.objective:,.0f}", f"{most.gap:.2%}"]
        endings.append([name, *ending, *(f"{run.total_mb / 1024:.1f}" for run in medians)])
        by_role = _time_shares(most, counts[-1])
        shares += [[name, role.name.lower(), *row] for role, row in by_role.items()]
    _plot(counts, times, runner.folder / "scaling.png")
    yield tables.markdown(["Case", "Until", *(f"{n} ranks (s)" for n in counts)], rows)
    memory = (f"GB on {n}" for n in counts)
    yield tables.markdown(["Case", f"Ran on {counts[-1]} (s)", "Plan", "Gap", *memory], endings)
    activities = (activity.name.title() for activity in Activity)
    yield tables.markdown(["Case", "Role", "Ranks", *activities], shares)


def _time_shares(run: Run, ranks: int) -> dict[Role, list[str]]:
    """By role: how many ranks ended in it, and each activity's share of their time."""
    seconds = {
        role: [run.statistics[f"{role.name}_{act.name}_seconds".lower()] for act in Activity]
        for role in Role
    }
    # The scout's clock runs longer than the others', so it is no measure of their number.
    others = sum(seconds[Role.BEE]) + sum(seconds[Role.OWNER])
    return {
        role: ["1" if role is Role.SCOUT else f"{(ranks - 1) * sum(spent) / others:.0f}"]
        + [f"{part / sum(spent):.0%}" for part in spent]
        for role, spent in seconds.items()
        if any(spent)
    }


def _plot(counts: list[int], times: dict[str, list[float]], path: Path) -> None:
    if all(t == math.inf for seconds in times.values() for t in seconds):
        return
    figure = Figure(figsize=(8, 4.5), layout="constrained")
    axes = figure.subplots()
    for label, seconds in times.items():
        axes.plot(counts, [t if t < math.inf else math.nan for t in seconds], "o-", label=label)
    axes.set(xscale="log", yscale="log", xlabel="ranks", ylabel="seconds from the process's start")
    axes.set_xticks(counts, [str(n) for n in counts])
    axes.xaxis.minorticks_off()
    axes.yaxis.set_major_formatter("{x:g}")
    axes.yaxis.set_minor_formatter("{x:g}")
    axes.set_title(f"Time against ranks: emulated above {len(emulation.cores())} ranks")
    axes.grid(axis="y", which="both", alpha=0.25)
    figure.legend(fontsize=8, loc="outside right upper")
    figure.savefig(path, dpi=100)


def control(runner: Runner, options: Namespace) -> Iterator[str]:
    """The emulation's error: two ranks directly, and slowed down. Each --only is CASE:GAP."""
    rows = []
    for entry in (Entry.of(runner, options, text) for text in options.only):
        slowdowns = [1, *map(int, options.against or [CONTROL_SLOWDOWN])]
        by_seed = [
            [_run(runner, entry.case, 2, options.limit, entry.gap, k, seed) for k in slowdowns]
            for seed in range(options.seeds)
        ]
        direct = median_high(runs[0].time_to_gap(entry.gap) for runs in by_seed)
        for slowdown, *runs in zip(slowdowns, *by_seed, strict=True):
            seconds = [run.time_to_gap(entry.gap) for run in runs]
            cell = tables.median_and_range(seconds, options.limit)
            rows.append(
                [name_of(entry.case), slowdown, cell, f"{median_high(seconds) / direct:.2f}"]
            )
    yield tables.markdown(["Case", "Slowdown", "Seconds", "Over the direct run's"], rows)


def latency(runner: Runner, options: Namespace) -> Iterator[str]:
    """The most ranks, with a millisecond added to every message. Each --only is CASE:GAP."""
    rows, ranks = [], max(map(int, options.against or RANKS))
    for entry in (Entry.of(runner, options, text) for text in options.only):
        runs = [
            _run(runner, entry.case, 2, options.limit, entry.gap),
            _run(runner, entry.case, ranks, entry.seconds, entry.stop),
            _run(runner, entry.case, ranks, entry.seconds, entry.stop, latency=LATENCY),
        ]
        rows.append([name_of(entry.case), *(f"{run.time_to_gap(entry.gap):.1f}" for run in runs)])
    yield tables.markdown(["Case", "2 ranks (s)", f"{ranks} ranks", "With 1 ms a message"], rows)

"""Suites on realistic studies, with fuel costs and weather."""

import math
import multiprocessing
import resource
from argparse import Namespace
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from timeit import timeit

import numpy as np

from bbha_mpi.run.loading import load
from bbha_mpi.search.hive import Hive
from bbha_mpi.search.pricer import Pricer
from bbha_mpi.settings import Settings, Tuning
from bbha_mpi.solvers import OpenSolver
from benchmarks import tables
from benchmarks.cases import best_known, chosen, named
from benchmarks.runner import Run, Runner, name_of

ROUNDS = 8


def studies(runner: Runner, options: Namespace) -> Iterator[str]:
    """Each --only is CASE:SECONDS:GAP[:STOP], to time that gap and end there or at the gap STOP."""
    rows, groups = [], []
    for entry in options.only:
        name, *numbers = entry.split(":")
        limit, gap, stop = map(float, [*numbers, *(options.limit, 0.01, 1e-6)[len(numbers) :]])
        (case,) = named(runner, options.cases, name)
        ours = [
            runner.ours(case, "bbha_mpi", limit, ["--gap", stop], seed)
            for seed in range(options.seeds)
        ]
        rows.append([name_of(case), "bbha_mpi", *_figures(ours, gap)])
        peers = []
        for label in ("highs", "pypsa") if options.against is None else options.against:
            peer, _, own = label.partition(":")
            peers.append(runner.peer(case, peer, min(limit, float(own or limit))))
            rows.append(["", peer, *_figures(peers[-1:], gap)])
        groups.append((ours + peers, best_known(case, ours)))
    tables.plot_studies(groups, runner.folder / "studies.png")
    header = ["Study", "Solver", "First plan (s)", "To the gap (s)", "Ran (s)", "Plan", "Bound"]
    yield tables.markdown([*header, "Gap", "Peak MB"], rows)


def _figures(runs: list[Run], gap: float) -> list[str]:
    def worst_to_best(values: list[float], form: str) -> str:
        texts = [format(v, form) if math.isfinite(v) else "none" for v in values]
        return texts[0] if len(set(texts)) == 1 else f"{texts[0]} to {texts[-1]}"

    columns = [
        ([run.time_to(1e300) for run in runs], ".1f"),
        ([run.time_to_gap(gap) for run in runs], ".0f"),
        ([max(run.wall for run in runs)], ".0f"),
        ([run.objective for run in runs], ",.0f"),
        ([run.trace[-1][2] if run.trace else -math.inf for run in runs], ",.0f"),
        ([run.gap for run in runs], ".2%"),
        ([max(run.peak_mb for run in runs)], ",.0f"),
    ]
    return [worst_to_best(sorted(values), form) for values, form in columns]


def restart(runner: Runner, options: Namespace) -> Iterator[str]:
    """Seconds for --start to match a cold run's plan at the --limit, after 5% more demand."""
    rows, limit, tuning = [], options.limit, {"appraisal": False}
    for name in options.only:
        (before,), (after,) = (named(runner, options.cases, k) for k in (name, f"{name}+grown"))
        runner.ours(before, "yesterday", 2 * limit)
        start = ["--start", runner.place(before, f"yesterday-0-{2 * limit:g}")]
        for seed in range(options.seeds):
            cold = runner.ours(after, "cold", limit, (), seed, tuning=tuning)
            warm = runner.ours(after, "warm", limit, start, seed, tuning=tuning)
            plans = (
                f"{cost:,.0f}" for cost in (cold.objective, warm.first_objective, warm.objective)
            )
            rows.append(
                [name, str(seed), *plans, tables.seconds([warm.time_to(cold.objective)], limit)]
            )
    header = ["Study", "Seed", "Cold plan", "The start", "Plan from it", "Cold plan matched (s)"]
    yield tables.markdown(header, rows)


def days(runner: Runner, options: Namespace) -> Iterator[str]:
    """The time for a round of the relaxation on one rank, and memory, over the first case's."""
    measured = []
    for case in chosen(runner, options):
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
            measured.append((name_of(case), *fresh.submit(_rounds, case).result()))
    rows = [
        [
            name,
            *(
                f"{value:,.3g} ({value / first:.1f})"
                for value, first in zip(figures, measured[0][1:], strict=True)
            ),
        ]
        for name, *figures in measured
    ]
    yield tables.markdown(["Case", "Parts", "Seconds a round", "Peak MB"], rows)


def _rounds(case: Path) -> tuple[int, float, float]:
    instance, solver = load(case), OpenSolver()
    tuning = Tuning(part_periods=instance.part_periods())
    problem, hive = instance.decompose(solver, tuning), Hive(Settings())
    Pricer(problem, hive, solver, tuning)
    assert problem.own_relaxation is not None
    model = problem.master.model
    rounds = problem.own_relaxation.converge(np.array([model.lower, model.upper]))
    next(rounds)
    seconds = timeit(lambda: next(rounds), number=ROUNDS) / ROUNDS
    parts = int(hive.pool.cuts().block.max()) + 1
    return parts, seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024

"""Suites on size: large cases, long runs, many scenarios, the exact LP."""

import math
import tracemalloc
from argparse import Namespace
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from statistics import median
from timeit import timeit

import numpy as np

from bbha_mpi.problem.sharing import alone
from bbha_mpi.run.loading import load
from bbha_mpi.search.hive import Hive
from bbha_mpi.search.pricer import Pricer
from bbha_mpi.settings import Settings, Tuning
from bbha_mpi.solvers import OpenSolver
from benchmarks import tables
from benchmarks.cases import best_known, chosen, with_days
from benchmarks.runner import Runner, name_of


def large(runner: Runner, options: Namespace) -> Iterator[str]:
    """One run of each case, by default those of ten times the usual size."""
    rows = []
    for case in chosen(runner, options, ["1000x48", "46x480"]):
        run = runner.ours(case, "default", options.limit)
        built = [t for t, value, _ in run.trace if value < run.first_objective]
        times = [
            run.time_to(1e300),
            min(built, default=math.inf),
            run.time_to(run.objective),
            run.proof_time,
        ]
        ending = [f"{run.gap:.1%}", f"{run.wall:.1f}", f"{run.peak_mb:,.0f}"]
        rows.append([run.case, *(tables.seconds([t], run.limit) for t in times), *ending])
    yield tables.markdown(
        ["Case", "First plan (s)", "Second", "Final", "Proof", "Gap", "Exit", "Peak MB a rank"],
        rows,
    )


def memory(runner: Runner, options: Namespace) -> Iterator[str]:
    """With limits small enough to be reached in seconds."""
    limits = {"pool_cuts": 200, "cached_plans": 500, "tree_megabytes": 20}
    rows = []
    for case in chosen(runner, options):
        run = runner.ours(case, "small limits", options.limit, tuning=limits)
        fifths = np.array_split([mb for _, mb in run.memory[:-4]], 5)  # the report comes last
        rows.append(
            [run.case, f"{run.statistics['cuts']:,}", *(f"{part.max():.0f}" for part in fifths)]
        )
    yield tables.markdown(["Case", "Cuts made", *(f"MB, fifth {k}" for k in range(1, 6))], rows)


def _pricings(case: Path, tuning: Tuning, plans: int) -> list[Callable[[], object]]:
    """Each prices a good plan exactly, with nothing warm from the one before."""
    solver, instance = OpenSolver(), load(case)
    problem = instance.decompose(solver, Tuning())
    pricer, rng = Pricer(problem, Hive(Settings()), solver, Tuning()), np.random.default_rng(0)
    assert problem.guide is not None
    found = [problem.guide.construct(None, pricer.fitness, rng) for _ in range(plans)]
    fresh = [instance.decompose(solver, tuning) for _ in found]
    return [
        partial(p.price, y, p.levels - 1, alone(p.solve_subproblem))
        for p, y in zip(fresh, found, strict=True)
    ]


def _seconds(case: Path, tuning: Tuning) -> float:
    return median(timeit(pricing, number=1) for pricing in _pricings(case, tuning, 3))


def _array_megabytes(case: Path) -> float:
    (pricing,) = _pricings(case, Tuning(), 1)
    tracemalloc.start()
    pricing()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 2**20


def exact_lp(runner: Runner, options: Namespace) -> Iterator[str]:
    """Milliseconds to price a plan over every period, from cold."""
    forms = [Tuning(), Tuning(time_blocks=False, lazy_lp=False), Tuning().as_printed()]
    rows = []
    for case in chosen(runner, options):
        ours, *others = (_seconds(case, tuning) for tuning in forms)
        times = (f"{1000 * t:,.0f}" for t in (ours, *others))
        rows.append([name_of(case), *times, *(f"{t / ours:.1f}" for t in others)])
    header = ["Case", "Ours (ms)", "Compact", "As printed", "Compact / ours", "Printed / ours"]
    yield tables.markdown(header, rows)


def scenarios(runner: Runner, options: Namespace) -> Iterator[str]:
    """brazil46 with weighted days: to a 1% gap with 12, and the cost of pricing with 4 to 40."""
    base = options.cases / "brazil46-long-peak.toml"
    profiles = [
        *sorted(options.cases.glob("garver6/*-peak.csv")),
        *sorted(options.cases.glob("profiles/*.csv")),
    ]

    def case_of(days: int) -> Path:
        path = runner.folder / "cases" / f"brazil46-{days}-days" / "case.toml"
        return path if path.exists() else with_days(base, profiles, days, path.parent)

    case = case_of(12)
    runs = [
        runner.ours(case, "default, to 1%", options.limit, ["--gap", 0.01], seed)
        for seed in range(options.seeds)
    ]
    runs += [
        runner.peer(case, peer, options.limit)
        for peer in (("highs", "scip") if options.against is None else options.against)
    ]
    yield tables.comparison(runs, best_known(case, runs))
    sizes = {days: case_of(days) for days in (4, 12, 40)}
    figures = {n: (_seconds(path, Tuning()), _array_megabytes(path)) for n, path in sizes.items()}
    rows = [
        [days, f"{t:.2f}", f"{t / figures[4][0]:.1f}", f"{mb:.1f}", f"{mb / figures[4][1]:.1f}"]
        for days, (t, mb) in figures.items()
    ]
    yield tables.markdown(["Days", "Seconds to price", "Ratio", "Peak MB of arrays", "Ratio"], rows)

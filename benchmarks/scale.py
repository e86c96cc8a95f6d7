"""Suites on size: large cases, many ranks, long runs, many scenarios, the exact LP."""

import time
import tracemalloc
from argparse import Namespace
from collections.abc import Iterator
from pathlib import Path
from statistics import median

import numpy as np

from bbha_mpi.loading import load
from bbha_mpi.search.hive import Hive
from bbha_mpi.search.pricer import Pricer
from bbha_mpi.settings import Settings, Tuning
from bbha_mpi.solvers import OpenSolver
from bbha_mpi.tesp.generate import generate
from benchmarks import cases as derived
from benchmarks import tables
from benchmarks.planning import best_known, cases
from benchmarks.runner import Runner, name_of


def generated_case(runner: Runner, buses: int, periods: int, seed: int = 0) -> Path:
    path = runner.folder / "cases" / f"generated-{buses}x{periods}-{seed}" / "case.toml"
    return path if path.exists() else generate(buses, periods, 1, seed).write(path.parent)


def large(runner: Runner, options: Namespace) -> Iterator[str]:
    """Generated cases, given as BUSESxPERIODS or BUSESxPERIODSxSEED."""
    rows = []
    for size in options.against or ("1000x48", "46x480"):
        run = runner.ours(
            generated_case(runner, *map(int, size.split("x"))), "default", options.limit
        )
        times = [run.time_to(1e300), run.time_to(run.objective), run.proof_time]
        rows.append(
            [
                run.case,
                *(tables.seconds([t], run.limit) for t in times),
                f"{run.gap:.1%}",
                f"{run.wall:.1f}",
                f"{run.peak_mb:,.0f}",
            ]
        )
    yield tables.markdown(
        ["Case", "First plan (s)", "Final plan", "Proof", "Gap", "Exit", "Peak MB a rank"], rows
    )


def ranks(runner: Runner, options: Namespace) -> Iterator[str]:
    """Start-up is the time to the first bound. The exchange's share is of both cores' time."""
    rows = []
    for case in cases(options):
        for count in (2, 8, 32):
            runs = [
                runner.ours(case, f"{count} ranks", options.limit, seed=s, ranks=count)
                for s in range(options.seeds)
            ]
            figures = [
                (
                    run.trace[0][0],
                    run.proof_time - run.trace[0][0],
                    run.statistics["exchange_seconds"] / count / (run.elapsed - run.trace[0][0]),
                    run.statistics["exchange_seconds"] / 2 / (run.elapsed - run.trace[0][0]),
                    run.statistics["exchange_bytes"] / run.statistics["rounds"] / 1000,
                    run.statistics["rounds"] / (run.elapsed - run.trace[0][0]),
                )
                for run in runs
            ]
            forms = (".1f", ".1f", ".1%", ".1%", ".1f", ".1f")
            rows.append([name_of(case), count, *map(format, np.median(figures, axis=0), forms)])
    header = [
        "Case",
        "Ranks",
        "Start-up (s)",
        "Then proof (s)",
        "Exchange, of a rank's time",
        "of the two cores",
        "kB a round",
        "Rounds a second",
    ]
    yield tables.markdown(header, rows)


def memory(runner: Runner, options: Namespace) -> Iterator[str]:
    """With limits small enough to be reached in seconds."""
    limits = {"pool_cuts": 200, "cached_plans": 500, "tree_megabytes": 20}
    rows = []
    for case in cases(options):
        run = runner.ours(case, "small limits", options.limit, tuning=limits)
        fifths = np.array_split([mb for _, mb in run.memory[:-4]], 5)  # the report comes last
        rows.append(
            [run.case, f"{run.statistics['cuts']:,}", *(f"{part.max():.0f}" for part in fifths)]
        )
    yield tables.markdown(["Case", "Cuts made", *(f"MB, fifth {k}" for k in range(1, 6))], rows)


def _pricing(case: Path, tuning: Tuning, plans: int) -> tuple[float, float]:
    """Median seconds to price a good plan exactly, and the MB of arrays that one pricing needs."""
    solver, instance = OpenSolver(), load(case)
    problem = instance.decompose(solver, Tuning())
    pricer, rng = Pricer(problem, Hive(Settings()), solver, Tuning()), np.random.default_rng(0)
    assert problem.guide is not None
    found = [problem.guide.construct(None, pricer.fitness, rng) for _ in range(plans)]
    times: list[float] = []
    for plan in [*found, found[0]]:
        if len(times) == plans:
            tracemalloc.start()
        fresh = instance.decompose(solver, tuning)  # so that no plan profits from the one before
        started = time.perf_counter()
        fresh.price(
            plan,
            fresh.rungs - 1,
            fresh.alone,
        )
        times.append(time.perf_counter() - started)
    peak = tracemalloc.get_traced_memory()[1] / 2**20
    tracemalloc.stop()
    return median(times[:-1]), peak


def exact_lp(runner: Runner, options: Namespace) -> Iterator[str]:
    """Milliseconds to price a plan over every period, from cold."""
    forms = [
        Tuning(time_blocks=False),
        Tuning(time_blocks=False, lazy_lp=False),
        Tuning().as_printed(),
    ]
    rows = []
    for case in cases(options):
        lazy, compact, printed = (_pricing(case, tuning, 3)[0] for tuning in forms)
        rows.append(
            [
                name_of(case),
                *(f"{1000 * t:,.0f}" for t in (lazy, compact, printed)),
                f"{compact / lazy:.1f}",
                f"{printed / lazy:.1f}",
            ]
        )
    yield tables.markdown(
        ["Case", "Lazy (ms)", "Compact", "As printed", "Compact over lazy", "Printed over lazy"],
        rows,
    )


def scenarios(runner: Runner, options: Namespace) -> Iterator[str]:
    """brazil46 with weighted days: to a 1% gap with 12, and the cost of pricing with 4 to 40."""
    base = options.cases / "brazil46-long-peak.toml"
    profiles = [
        *sorted(options.cases.glob("garver6/*-peak.csv")),
        *sorted(options.cases.glob("profiles/*.csv")),
    ]

    def with_days(days: int) -> Path:
        path = runner.folder / "cases" / f"brazil46-{days}-days" / "case.toml"
        return path if path.exists() else derived.with_days(base, profiles, days, path.parent)

    case = with_days(12)
    runs = [
        runner.ours(case, "default, to 1%", options.limit, ["--gap", 0.01], seed)
        for seed in range(options.seeds)
    ]
    runs += [
        runner.peer(case, peer, options.limit) for peer in options.against or ("highs", "scip")
    ]
    yield tables.comparison(runs, best_known(case, runs))
    figures = {days: _pricing(with_days(days), Tuning(), 3) for days in (4, 12, 40)}
    rows = [
        [days, f"{t:.2f}", f"{t / figures[4][0]:.1f}", f"{mb:.1f}", f"{mb / figures[4][1]:.1f}"]
        for days, (t, mb) in figures.items()
    ]
    yield tables.markdown(["Days", "Seconds to price", "Ratio", "Peak MB of arrays", "Ratio"], rows)

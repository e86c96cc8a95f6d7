"""Suites on a folder of planning cases: the peers, the accelerations, the paper's parameters."""

import math
from argparse import Namespace
from collections.abc import Iterator
from dataclasses import fields
from pathlib import Path
from statistics import mean, median
from typing import Any

from bbha_mpi.settings import Tuning
from benchmarks import tables
from benchmarks.cases import best_known, chosen, reference
from benchmarks.runner import Run, Runner, name_of, own_limit

VARIANTS = {
    "paper": ["--paper"],
    "paper-benders": ["--paper", "--method", "benders"],
    "paper-bees": ["--paper", "--method", "bees"],
    "benders": ["--method", "benders"],
    "bees": ["--method", "bees"],
}
BASELINES = ("paper", "paper-benders", "paper-bees", "highs", "scip", "scip-benders")
# The paper's grid, at its corners and its three favourites, and what else changes the search.
SWEEP = [(1, 2, 10, 5), (1, 2, 30, 10), (2, 3, 10, 5), (1, 4, 20, 15), (3, 4, 10, 5), (1, 1, 10, 5)]


def _seeded(runner: Runner, case: Path, label: str, given: Namespace, **more: Any) -> list[Run]:
    return [runner.ours(case, label, given.limit, seed=seed, **more) for seed in range(given.seeds)]


def compare(runner: Runner, options: Namespace) -> Iterator[str]:
    """The default over several seeds, then each baseline once."""
    for case in chosen(runner, options):
        runs = _seeded(runner, case, "default", options)
        for label in BASELINES if options.against is None else options.against:
            name, limit = own_limit(label, options.limit)
            if name in VARIANTS:
                runs.append(runner.ours(case, name, limit, VARIANTS[name]))
            else:
                runs.append(runner.peer(case, label, options.limit))
        best = best_known(case, runs)
        tables.plot(runs, best, runner.folder / f"{name_of(case)}.png")
        yield f"### {name_of(case)}, best known {best:,.2f}\n\n{tables.comparison(runs, best)}"


def first_plan(runner: Runner, options: Namespace) -> Iterator[str]:
    """Time to the reference plan only, for cases that take long to prove."""
    rows = []
    for case in chosen(runner, options):
        best = reference(case).objective
        times = [
            run.time_to(best) for run in _seeded(runner, case, "until-best", options, until=best)
        ]
        rows.append([name_of(case), f"{median(times):.1f}", tables.seconds(times, options.limit)])
    yield tables.markdown(["Case", "Median (s)", "Worst / mean / best"], rows)


def _cell(runs: list[Run], best: float, limit: float, proving: bool) -> str:
    times = [median(run.time_to(best) for run in runs), median(run.proof_time for run in runs)]
    return " / ".join(tables.seconds([value], limit) for value in times[: 1 + proving])


def ablation(runner: Runner, options: Namespace) -> Iterator[str]:
    """Median seconds to the best plan / to its proof, with one thing taken away."""
    switches = [f.name for f in fields(Tuning) if f.type is bool]
    variants: dict[str, dict[str, Any]] = {"default": {}}
    for name in options.against or ["benders", "bees", *switches]:
        if name in VARIANTS:
            variants[f"{name} alone"] = {"options": VARIANTS[name]}
        else:
            variants[f"without {name}"] = {"tuning": {name: False}}
    columns, paths = [], chosen(runner, options)
    for case in paths:
        best, provable = reference(case)
        cells = []
        for label, more in variants.items():
            proving = provable and label != "bees alone"
            runs = _seeded(runner, case, label, options, until=None if proving else best, **more)
            best = best_known(case, runs) if label == "default" else best
            cells.append(_cell(runs, best, options.limit, proving))
        columns.append(cells)
    yield tables.markdown(["", *map(name_of, paths)], zip(variants, *columns, strict=True))


def sweep(runner: Runner, options: Namespace) -> Iterator[str]:
    """Per parameter set: median seconds to the best plan, and the mean scaled integral."""
    columns = []
    for case in chosen(runner, options):
        known = reference(case).objective
        until = known if known < math.inf else None
        groups = []
        for values in SWEEP:
            flags = [
                word
                for pair in zip(("--ne", "--nb", "--nre", "--nrb"), values, strict=True)
                for word in pair
            ]
            groups.append(
                _seeded(runner, case, f"sweep {values}", options, options=flags, until=until)
            )
        runs = [run for group in groups for run in group]
        best, area = (
            best_known(case, runs),
            dict(zip(map(id, runs), tables.integrals(runs), strict=True)),
        )
        columns.append(
            [
                f"{tables.seconds([median(r.time_to(best) for r in group)], options.limit)} s, "
                f"{mean(area[id(r)] for r in group):.2f}"
                for group in groups
            ]
        )
    names = [" ".join(map(str, values)) for values in SWEEP]
    yield tables.markdown(
        ["ne nb nre nrb", *map(name_of, chosen(runner, options))], zip(names, *columns, strict=True)
    )

"""Suites on a folder of planning cases: the peers, the accelerations, the paper's parameters."""

import csv
import math
from argparse import Namespace
from collections.abc import Iterator
from dataclasses import fields
from pathlib import Path
from statistics import mean, median
from typing import Any

from bbha_mpi.settings import Tuning
from benchmarks import tables
from benchmarks.runner import Run, Runner, name_of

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


def cases(options: Namespace) -> list[Path]:
    found = [
        path for pattern in options.only for path in sorted(options.cases.glob(pattern + ".toml"))
    ]
    if not found:
        raise SystemExit(f"{options.cases}: no case matches {' '.join(options.only)}")
    return found


def reference(case: Path) -> float:
    """The best known objective, from a reference.csv beside the case; infinite if there is none."""
    if not (path := case.with_name("reference.csv")).exists():
        return math.inf
    with path.open() as file:
        return next(
            (float(r["objective"]) for r in csv.DictReader(file) if r["case"] == case.stem),
            math.inf,
        )


def best_known(case: Path, runs: list[Run]) -> float:
    """Only exactly priced plans count: a peer's may lean on its tolerances."""
    return min(reference(case), *(run.objective for run in runs if run.statistics))


def _seeded(runner: Runner, case: Path, label: str, given: Namespace, **more: Any) -> list[Run]:
    return [runner.ours(case, label, given.limit, seed=seed, **more) for seed in range(given.seeds)]


def compare(runner: Runner, options: Namespace) -> Iterator[str]:
    """The default over several seeds, then each baseline once."""
    for case in cases(options):
        runs = _seeded(runner, case, "default", options)
        for label in BASELINES if options.against is None else options.against:
            if label in VARIANTS:
                runs.append(runner.ours(case, label, options.limit, VARIANTS[label]))
            else:
                runs.append(runner.peer(case, label, options.limit))
        best = best_known(case, runs)
        tables.plot(runs, best, runner.folder / f"{name_of(case)}.png")
        yield f"### {name_of(case)}, best known {best:,.2f}\n\n{tables.comparison(runs, best)}"


def first_plan(runner: Runner, options: Namespace) -> Iterator[str]:
    """Time to the reference plan only, for cases that take long to prove."""
    rows = []
    for case in cases(options):
        best = reference(case)
        times = [
            run.time_to(best) for run in _seeded(runner, case, "until-best", options, until=best)
        ]
        rows.append([name_of(case), f"{median(times):.1f}", tables.seconds(times, options.limit)])
    yield tables.markdown(["Case", "Median (s)", "Worst / mean / best"], rows)


def _cell(runs: list[Run], best: float, limit: float) -> str:
    times = (median(run.time_to(best) for run in runs), median(run.proof_time for run in runs))
    return " / ".join(tables.seconds([value], limit) for value in times)


def ablation(runner: Runner, options: Namespace) -> Iterator[str]:
    """Median seconds to the best plan / to its proof, with one thing taken away."""
    switches = [f.name for f in fields(Tuning) if f.type is bool]
    labels = ["default", *(options.against or ["benders", "bees", *switches])]
    columns = []
    for case in cases(options):
        groups = {"default": _seeded(runner, case, "default", options)}
        best = best_known(case, groups["default"])
        for label in labels[1:]:
            more: dict[str, Any] = (
                {"options": VARIANTS[label]} if label in VARIANTS else {"tuning": {label: False}}
            )
            groups[label] = _seeded(
                runner, case, label, options, until=best if label == "bees" else None, **more
            )
        columns.append([_cell(groups[label], best, options.limit) for label in labels])
    names = [
        f"{label} alone"
        if label in VARIANTS
        else f"without {label}"
        if label in switches
        else label
        for label in labels
    ]
    yield tables.markdown(["", *map(name_of, cases(options))], zip(names, *columns, strict=True))


def sweep(runner: Runner, options: Namespace) -> Iterator[str]:
    """Per parameter set: median seconds to the best plan, and the mean scaled integral."""
    columns = []
    for case in cases(options):
        until = reference(case) if reference(case) < math.inf else None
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
        ["ne nb nre nrb", *map(name_of, cases(options))], zip(names, *columns, strict=True)
    )

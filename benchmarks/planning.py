"""Suites on a folder of planning cases: the peers, the accelerations, the paper's parameters."""

import math
from argparse import Namespace
from collections.abc import Iterator, Sequence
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


def release(runner: Runner, options: Namespace) -> Iterator[str]:
    """Median seconds to a proof, taking turns with the checkout that --against names."""
    (checkout,), rows = map(Path, options.against), []
    for case in chosen(runner, options):
        pairs = [
            (
                runner.ours(case, "default", options.limit, seed=seed),
                runner.ours(case, "other checkout", options.limit, seed=seed, checkout=checkout),
            )
            for seed in range(options.seeds)
        ]
        sides = list(zip(*pairs, strict=True))
        ours, theirs = (median(run.elapsed for run in runs) for runs in sides)
        cells = [
            _cell(list(runs), best_known(case, [*sides[0], *sides[1]]), options.limit)
            for runs in sides
        ]
        rows.append([name_of(case), *cells, f"{ours / theirs:.2f}"])
    yield tables.markdown(["Case", "Found / proved (s)", "The other checkout", "Ratio"], rows)


def _variants(names: Sequence[str]) -> dict[str, dict[str, Any]]:
    """Labels, and the arguments of `Runner.ours` that take one thing away."""
    variants: dict[str, dict[str, Any]] = {"default": {}}
    for name in names:
        if name in VARIANTS:
            variants[f"{name} alone"] = {"options": VARIANTS[name]}
        elif name.startswith("parts="):  # of so many periods, or 0 for time blocks
            variants[name] = {"tuning": {"part_periods": int(name.removeprefix("parts="))}}
        else:
            variants[f"without {name}"] = {"tuning": {name: False}}
    return variants


def first_plan(runner: Runner, options: Namespace) -> Iterator[str]:
    """Median (and worst) seconds to the reference plan, where a run stops, and how many do."""
    variants, paths = _variants(options.against or ()), chosen(runner, options)
    rows = [[label] for label in variants]
    for case in paths:
        best = reference(case)
        if best == math.inf:
            best = best_known(case, [runner.ours(case, "default", options.limit)])
        for row, (label, more) in zip(rows, variants.items(), strict=True):
            runs = _seeded(runner, case, f"{label} until best", options, until=best, **more)
            times = [run.time_to(best) for run in runs]
            usual, worst = (tables.seconds([pick(times)], options.limit) for pick in (median, max))
            reached = sum(map(math.isfinite, times))
            row.append(f"{usual} ({worst}), {reached} of {len(times)}")
    yield tables.markdown(["", *map(name_of, paths)], rows)


def ablation(runner: Runner, options: Namespace) -> Iterator[str]:
    """Median seconds to the best plan / to its proof, with one thing taken away."""
    switches = [f.name for f in fields(Tuning) if f.default is True]
    variants, paths = _variants(options.against or ["benders", *switches]), chosen(runner, options)
    columns = []
    for case in paths:
        groups = [_seeded(runner, case, label, options, **more) for label, more in variants.items()]
        best = best_known(case, [run for runs in groups for run in runs])
        columns.append([_cell(runs, best, options.limit) for runs in groups])
    yield tables.markdown(["", *map(name_of, paths)], zip(variants, *columns, strict=True))


def _cell(runs: list[Run], best: float, limit: float) -> str:
    plan, proof = median(r.time_to(best) for r in runs), median(r.proof_time for r in runs)
    left = f" ({median(run.gap for run in runs):.1%})" if proof == math.inf else ""
    return f"{tables.seconds([plan], limit)} / {tables.seconds([proof], limit)}{left}"


def sweep(runner: Runner, options: Namespace) -> Iterator[str]:
    """Per parameter set: median seconds to the best plan, and the mean scaled integral."""
    columns, paths = [], chosen(runner, options)
    for case in paths:
        known = reference(case)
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
        best = best_known(case, runs)
        area = dict(zip(map(id, runs), tables.integrals(runs), strict=True))
        columns.append(
            [
                f"{tables.seconds([median(r.time_to(best) for r in group)], options.limit)} s, "
                f"{mean(area[id(r)] for r in group):.2f}"
                for group in groups
            ]
        )
    names = [" ".join(map(str, values)) for values in SWEEP]
    yield tables.markdown(
        ["ne nb nre nrb", *map(name_of, paths)], zip(names, *columns, strict=True)
    )

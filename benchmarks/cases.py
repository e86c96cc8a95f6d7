"""The cases that a suite runs: found, generated or derived, and their best known costs."""

import csv
import json
import math
import re
import tomllib
from argparse import Namespace
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from bbha_mpi.mip.formats.export import to_mps
from bbha_mpi.mip.model import checked
from bbha_mpi.tesp.case.generate import generate
from bbha_mpi.tesp.case.writer import Draft
from benchmarks import instances, projects
from benchmarks.hydro import with_hydro
from benchmarks.runner import Run, Runner
from benchmarks.shortlist import with_shortlist
from benchmarks.staged import staged, with_futures

DERIVED = {
    "+stages": staged,
    "+futures": with_futures,
    "+hydro": with_hydro,
    "+projects": projects.with_projects,
    "+plan": projects.with_plan,
    "+grown": projects.grown,
    "+preventive": projects.preventive,
    "+shortlist": with_shortlist,
}


def chosen(runner: Runner, options: Namespace, default: Sequence[str] = ("*",)) -> list[Path]:
    names = default if options.only == ["*"] else options.only
    return [path for name in names for path in named(runner, options.cases, name)]


def named(runner: Runner, folder: Path, name: str) -> list[Path]:
    if found := sorted([*folder.glob(name + ".toml"), *folder.glob(name + "/case.toml")]):
        return found
    if match := re.fullmatch(r"(\d+)x(\d+)(?:x(\d+))?(?:-(\d+))?w?", name):
        buses, periods, days, seed = (int(number or 0) for number in match.groups())
        path = runner.folder / "cases" / f"generated-{name}" / "case.toml"
        if not path.exists():
            generate(buses, periods, days or 1, seed, name.endswith("w")).write(path.parent)
        return [path]
    if re.fullmatch(r"(facility|network)-\d+", name):
        return [as_mps(runner, name, instances.generated(name))]
    for suffix, derive in DERIVED.items():
        if name.endswith(suffix):
            (case,) = named(runner, folder, name.removesuffix(suffix))
            path = runner.folder / "cases" / name / "case.toml"
            return [path if path.exists() else derive(case, path.parent)]
    if name.endswith("+n-1"):
        (case,) = named(runner, folder, name.removesuffix("+n-1"))
        if not (path := runner.folder / "cases" / name / "case.toml").exists():
            draft = _draft_of(case)
            draft.keys["security"] = "n-1"
            draft.write(path.parent)
        return [path]
    raise SystemExit(f"{folder}: no case matches {name}")


def as_mps(runner: Runner, name: str, problem: instances.TwoStage) -> Path:
    path = runner.folder / "cases" / f"{name}.mps"
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        model, names = checked(problem.whole(), name)
        path.write_bytes(
            to_mps(model, names.tolist(), [f"r{k}" for k in range(len(model.row_lower))])
        )
    return path


def reference(case: Path) -> float:
    """The best known objective, from a reference.csv beside the case; infinite if there is none."""
    if (path := case.with_name("reference.csv")).exists():
        with path.open() as file:
            for row in csv.DictReader(file):
                if row["case"] == case.stem:
                    return float(row["objective"])
    return math.inf


def best_known(case: Path, runs: list[Run]) -> float:
    """Only exactly priced plans count: a peer's may lean on its tolerances."""
    return min([reference(case), *(run.objective for run in runs if run.statistics)])


def _draft_of(case: Path) -> Draft:
    given = tomllib.loads(case.read_text())
    for key in ("buses", "corridors"):
        given[key] = str((case.parent / given[key]).resolve())
    given.pop("profile", None)
    return Draft(f"Derived from {json.dumps(case.name)}", given)


def with_days(case: Path, profiles: list[Path], days: int, folder: Path) -> Path:
    """Weighted days: the profiles in turn, and then again scaled, shifted and jittered."""
    draft, rng = _draft_of(case), np.random.default_rng(0)
    for day in range(days):
        load = np.loadtxt(profiles[day % len(profiles)], delimiter=",", skiprows=1, usecols=1)
        if day >= len(profiles):
            load = np.roll(load, rng.integers(-3, 4)) * rng.uniform(0.8, 1.0)
            load *= 1 + rng.normal(0, 0.01, len(load))
        name = f"day-{day + 1}"
        draft.tables[f"{name}.csv"] = {"time": np.arange(len(load)), "load": load.round(4)}
        weight = rng.uniform(0.5, 1.5) / days
        draft.scenarios.append({"name": name, "weight": weight, "profile": f"{name}.csv"})
    return draft.write(folder)

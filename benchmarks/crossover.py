"""Looks for shapes of case on which HiGHS, given our own export, is much quicker than we are."""

import itertools
import math
import time
from argparse import Namespace
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from bbha_mpi.run.loading import load
from bbha_mpi.settings import Tuning
from bbha_mpi.solvers import highs
from bbha_mpi.tesp.case.generate import generate
from bbha_mpi.tesp.instance import CaseInstance
from bbha_mpi.tesp.operation.whole_model import whole_model
from benchmarks import tables
from benchmarks.runner import Runner

GAP = 1e-4  # HiGHS's default


class Shape(NamedTuple):
    """Of a generated study that is one cycle. `stores` and `candidates` are the most it has."""

    buses: int
    periods: int
    stores: int
    candidates: int

    def written(self, folder: Path) -> Path:
        path = folder / "-".join(map(str, self)) / "case.toml"
        if path.exists():
            return path
        draft = generate(self.buses, self.periods, 1, seed=1, weather=True)
        buses, corridors = draft.tables["buses.csv"], draft.tables["corridors.csv"]
        has_store = np.argsort(-buses["demand_mw"]).argsort() < self.stores
        draft.add("buses", {**buses, "storage_max_mwh": np.where(has_store, np.inf, 0.0)})
        is_offered = np.arange(len(corridors["cost"])) < self.candidates
        draft.add("corridors", {**corridors, "max_new": 1 * is_offered})
        return draft.write(path.parent)


def shapes() -> list[Shape]:
    sizes = [(4, 168), (4, 2000), (4, 8760), (12, 48), (12, 500), (40, 24), (40, 168), (120, 24)]
    return [
        Shape(buses, periods, stores, candidates)
        for (buses, periods), candidates in itertools.product(sizes, (0, 3, 20))
        for stores in (0, 1, buses)
    ]


def highs_seconds(instance: CaseInstance, limit: float) -> float:
    """With its default settings, once the model is loaded."""
    solver = highs.quiet_highs()
    solver.resetOptions()
    solver.setOptionValue("output_flag", False)
    solver.setOptionValue("time_limit", limit)
    highs.load(solver, whole_model(instance.network).model)
    began = time.monotonic()
    solver.run()
    is_solved = solver.modelStatusToString(solver.getModelStatus()) == "Optimal"
    return time.monotonic() - began if is_solved else math.inf


def crossover(runner: Runner, options: Namespace) -> Iterator[str]:
    """Ours beside HiGHS on the export. Each --only is BUSES:PERIODS:STORES:CANDIDATES."""
    given = [Shape(*map(int, text.split(":"))) for text in options.only if text != "*"]

    def our_seconds(path: Path) -> float:
        run = runner.ours(path, "bbha_mpi", options.limit, ["--gap", GAP], tuning=tuning)
        return run.time_to_gap(GAP)

    tuning, folder, rows = {"appraisal": False}, runner.folder / "cases", []
    start_up = our_seconds(Shape(4, 1, 0, 0).written(folder))
    for shape in given or shapes():
        path = shape.written(folder)
        instance = load(path)
        assert isinstance(instance, CaseInstance)
        theirs, ours = highs_seconds(instance, options.limit), our_seconds(path)
        is_slow = ours > 2 * theirs + start_up
        way = instance.way(Tuning(part_periods=instance.part_periods()))
        times = [f"{t:.1f}" if t < math.inf else f"> {options.limit:g}" for t in (theirs, ours)]
        rows.append([*map(str, shape), way, *times, "slow" * is_slow])
    header = ["Buses", "Periods", "Stores", "Candidates", "Solved", "HiGHS (s)", "Ours (s)", ""]
    yield tables.markdown(header, rows)
    yield f"Start-up is {start_up:.1f} s. A row is slow past twice HiGHS's time, plus start-up."

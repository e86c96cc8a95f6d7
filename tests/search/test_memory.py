import gc
import json
import sys
import weakref

import pytest
from support import solved
from threads import in_threads

from bbha_mpi.search import memory
from bbha_mpi.settings import Tuning
from bbha_mpi.solvers import OpenSolver
from bbha_mpi.tesp.case.generate import generate

# Ranks that are threads share a collector, so these are processes. Each counts as having a core.
WATCHER = """
import gc, json, os, weakref
os.sched_getaffinity = lambda _: range(64)
from bbha_mpi.cli.main import entry
from bbha_mpi.run import job
from bbha_mpi.search import memory
from bbha_mpi.solvers import OpenSolver
made, make, run, memory.SHORT_SECONDS = [], OpenSolver.lp, job.run, 0.0
def watched(*arguments, **keywords):
    made.append(weakref.ref(lp := make(*arguments, **keywords)))
    return lp
def counting(request, transport):
    gc.disable()
    run(request, transport)
    with open(f"lps-{transport.rank}.json", "w") as file:
        json.dump({"made": len(made), "kept": sum(lp() is not None for lp in made)}, file)
OpenSolver.lp, job.run = watched, counting
entry()
"""


@pytest.fixture
def no_automatic_collection():
    gc.disable()
    yield
    gc.enable()


@pytest.mark.parametrize("appraisal", [False, True], ids=["search", "appraisal"])
def test_long_work_leaves_no_lp_behind(appraisal, tmp_path, monkeypatch, no_automatic_collection):
    made, make = [], OpenSolver.lp

    def watched(*arguments, **keywords):
        made.append(weakref.ref(lp := make(*arguments, **keywords)))
        return lp

    monkeypatch.setattr(OpenSolver, "lp", watched)
    monkeypatch.setattr(memory, "SHORT_SECONDS", 0.0)
    case = generate(4, 4, 2, seed=1, weather=True).write(tmp_path)
    (result,) = in_threads(case, 1, Tuning(part_periods=4), appraisal, time_limit=100)
    assert result.status == "optimal" and (result.baseline is not None) == appraisal
    assert made and not any(lp() for lp in made)


@pytest.mark.mpi
@pytest.mark.slow
def test_no_other_rank_keeps_an_lp_either(tmp_path):
    case, ranks = generate(10, 24, 6, seed=1, weather=True).write(tmp_path / "case"), 5
    options = {"ranks": ranks, "program": [sys.executable, "-c", WATCHER], "cwd": tmp_path}
    assert solved(tmp_path / "run", case, "--gap", 0.05, **options)["baseline"]
    counts = [json.loads((tmp_path / f"lps-{rank}.json").read_text()) for rank in range(ranks)]
    assert all(count["made"] for count in counts), counts
    assert [count["kept"] for count in counts] == [0] * ranks

import gc
import weakref

import pytest
from threads import in_threads

from bbha_mpi.search import memory
from bbha_mpi.settings import Tuning
from bbha_mpi.solvers import OpenSolver
from bbha_mpi.tesp.case.generate import generate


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

import os
from collections import Counter
from importlib.util import find_spec
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest

SAMPLED_ONE_IN = 5
SOAKED = (1, 2, 3)  # of each five, those that CI has no time for


def pytest_addoption(parser):
    text = "leave out the tests that passed in this output of `pytest -rp`"
    parser.addoption("--not-passed-in", type=Path, metavar="LOG", help=text)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(config, items):
    seen = Counter()
    for item in (item for item in items if item.get_closest_marker("sampled")):
        place = seen[item.path, item.originalname] % SAMPLED_ONE_IN
        if place:
            item.add_marker("slow")
        if place in SOAKED:
            item.add_marker("soak")
        seen[item.path, item.originalname] += 1
    if log := config.getoption("--not-passed-in"):
        lines = set(log.read_text().splitlines())
        items[:] = [item for item in items if f"PASSED {item.nodeid}" not in lines]


@pytest.fixture(params=["scip", "cplex"])
def solver_name(request):
    if request.param == "cplex" and find_spec("cplex") is None:
        pytest.skip("the cplex extra is not installed")
    return request.param


@pytest.fixture
def solver(solver_name):
    from bbha_mpi.solvers import make_solver

    return make_solver(solver_name)

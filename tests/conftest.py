import os
from importlib.util import find_spec

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest


@pytest.fixture(params=["scip", "cplex"])
def solver_name(request):
    if request.param == "cplex" and find_spec("cplex") is None:
        pytest.skip("the cplex extra is not installed")
    return request.param


@pytest.fixture
def solver(solver_name):
    from bbha_mpi.solvers import make_solver

    return make_solver(solver_name)

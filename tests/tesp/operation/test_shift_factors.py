"""The form by shift factors against the sparse form, which holds a network for every outage."""

import numpy as np
import pytest
from awkward import awkward_case
from networks import write_case
from points import random_point
from trials import study

from bbha_mpi.errors import InputError, LpFailure
from bbha_mpi.run.loading import load
from bbha_mpi.solvers import OpenSolver
from bbha_mpi.tesp.factors.lps import FactorLps
from bbha_mpi.tesp.factors.working_set import NO_KEYS
from bbha_mpi.tesp.network.grid import SingularGrid
from bbha_mpi.tesp.operation.part_model import PartModels, Terms
from bbha_mpi.tesp.operation.parts import Parts
from bbha_mpi.tesp.operation.sparse_lps import SparseLps
from bbha_mpi.tesp.planning.allowance_market import Market

pytestmark = pytest.mark.sampled


def drawn(seed):
    """Nearly all are secure, and a quarter may shed no load."""
    if seed % 4 == 3:
        case = awkward_case(seed)
    else:
        case = study(seed, True, True, is_converted=seed % 5 == 0, has_futures=seed % 7 == 0)
    if seed % 11:
        case["keys"].setdefault("security", ("n-1", "n-1-preventive")[seed // 4 % 2])
    if seed % 4 == 1:
        case["keys"]["allow_curtailment"] = False
    return case


def compare(seed, folder):
    """Gives how many parts were compared at plans, and how many the factors could not solve."""
    rng = np.random.default_rng(seed)
    try:
        parts = Parts(load(write_case(drawn(seed), folder)).network, rng.choice([1, 2, 99]))
    except InputError:
        return 0, 0
    models, terms = PartModels(parts), Terms(rng.random() < 0.5, Market(parts).band(1.0))
    by_factors, sparse = FactorLps(OpenSolver(), models), SparseLps(OpenSolver(), models)
    stores, compared, unsolved = tuple(range(len(parts.case.storage))), 0, 0
    points = [parts.start(), *(random_point(parts, rng) for _ in range(3))]
    for number in rng.permutation(len(parts))[:2].tolist():
        for point in points:
            whole = sparse.solve(0, number, point, terms, stores)
            try:
                found = by_factors.solve(0, number, point, terms, stores, NO_KEYS)
            except (SingularGrid, LpFailure):
                unsolved += 1
                continue
            noise = 1e-6 * (abs(whole.value) + parts.least_cost)
            assert found.feasible or not whole.feasible, seed
            if whole.feasible:
                assert found.height <= whole.value + noise, seed
            if parts.is_plan(point):
                assert found.feasible == whole.feasible, seed
            if parts.is_plan(point) and whole.feasible:
                assert [found.value, found.height] == pytest.approx([whole.value] * 2, abs=noise), (
                    seed
                )
                compared += 1
    return compared, unsolved


@pytest.mark.parametrize("first", range(0, 200, 40))
def test_a_plan_costs_the_same_and_no_fraction_costs_more(first, tmp_path):
    seeds = range(first, first + 40)
    compared, unsolved = np.sum([compare(k, tmp_path / str(k)) for k in seeds], axis=0)
    assert compared > 40 + 10 * unsolved

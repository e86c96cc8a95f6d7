"""What only a large network gets, tried on small ones that are called large."""

import math

import pytest
import reference
from networks import random_case, write_case

from bbha_mpi import solve
from bbha_mpi.run.loading import load
from bbha_mpi.search.pricer import Pricer
from bbha_mpi.solvers import OpenSolver
from bbha_mpi.tesp.case.generate import generate
from bbha_mpi.tesp.moves.peak_plan import peak_plan
from bbha_mpi.tesp.network import network

pytestmark = pytest.mark.sampled


@pytest.fixture(autouse=True)
def every_network_is_large(monkeypatch):
    monkeypatch.setattr(network, "LARGE", 0)


@pytest.mark.parametrize("seed", range(20))
def test_the_optimum_is_the_same(seed, tmp_path):
    case = random_case(seed, ("scenarios", "batteries")[: seed % 3], most_new=3)
    result, best = solve(write_case(case, tmp_path), seed=seed), reference.cost(case)
    assert result.objective == (None if best == math.inf else pytest.approx(best, rel=2e-6))


def test_an_early_answer_is_a_plan_that_needs_no_storage(monkeypatch):
    offers, offer = [], Pricer.offer

    def spy(self, plan, cost, detail):
        offers.append((plan, cost - self.problem.master.cost(plan)))
        offer(self, plan, cost, detail)

    monkeypatch.setattr(Pricer, "offer", spy)
    result = solve("garver6-long-peak", method="bees", max_iterations=3)
    (nothing, _), (plan, operation) = offers
    assert not nothing.any() and plan.any() and operation == pytest.approx(0, abs=1e-6)
    assert result.storage and result.objective == pytest.approx(182.3722, abs=1e-3)


def test_there_is_no_such_plan_without_room_for_circuits(tmp_path):
    draft = generate(30, 4, 1, 0)
    draft.tables["corridors.csv"]["max_new"][:] = 0
    draft.tables["corridors.csv"]["capacity_mw"][:] = 1
    assert peak_plan(OpenSolver(), load(draft.write(tmp_path)).network) is None

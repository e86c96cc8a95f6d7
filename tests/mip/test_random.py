import itertools
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from programs import random_mip, whole_model

from bbha_mpi import solve
from bbha_mpi.mip.instance import MipInstance
from bbha_mpi.problem.cuts import FEASIBILITY
from bbha_mpi.problem.sharing import alone
from bbha_mpi.settings import Tuning

pytestmark = pytest.mark.sampled


def check(seed, **options):
    mip, kept = random_mip(seed)
    status, objective = whole_model(mip)
    result = solve(mip, master_vars=kept, seed=seed, time_limit=60, **options)
    assert result.status == status
    if status != "optimal":
        assert result.objective is None
        return
    tolerance = {"rel": 3e-6, "abs": 1e-5 * np.abs(mip.cost).max()}
    assert [result.objective, result.lower_bound, result.upper_bound] == pytest.approx(
        [objective] * 3, **tolerance
    )
    x = np.array(list(result.variables.values()))
    assert mip.cost @ x + mip.offset == pytest.approx(result.objective, **tolerance)
    assert np.all(mip.matrix @ x >= mip.row_lower - 1e-5) and np.all(
        mip.matrix @ x <= mip.row_upper + 1e-5
    )
    assert (
        np.all(x >= mip.lower - 1e-6)
        and np.all(x <= mip.upper + 1e-6)
        and not np.any(x[mip.integer] % 1)
    )


@pytest.mark.parametrize("seed", range(200))
def test_status_and_objective_match_highs(seed):
    check(seed, paper=seed % 7 == 6, method="benders" if seed % 5 == 3 else "bbha")


@pytest.mark.parametrize("seed", range(200, 230))
def test_on_each_solver(seed, solver_name):
    check(seed, solver=solver_name)


@pytest.mark.slow
def test_the_random_models_end_in_every_way():
    counts = Counter(whole_model(random_mip(seed)[0])[0] for seed in range(200))
    assert counts["optimal"] > 120 and counts["infeasible"] > 5 and counts["unbounded"] > 5


@pytest.mark.parametrize(
    "seed", [s for s in range(1, 60, 2) if whole_model(random_mip(s)[0])[0] == "optimal"]
)
def test_cuts_and_floors_hold_for_every_plan(seed, solver):
    mip, _ = random_mip(seed)
    instance = MipInstance.of(mip, "", "", ())
    problem, model = instance.decompose(solver, Tuning()), instance.model
    size = problem.master.model.size
    plans = [
        np.r_[bits, np.ones(size - len(bits))]
        for bits in itertools.product([0.0, 1.0], repeat=min(size, 4))
    ]
    inner = instance.split.row_block >= 0
    pricings = [problem.price(p, 0, alone(problem.solve_subproblem)) for p in plans]
    for plan, pricing in zip(plans, pricings, strict=True):
        fixed = replace(
            mip,
            cost=np.r_[np.zeros(size), model.cost[size:]],
            maximize=False,
            offset=0,
            lower=np.r_[plan, model.lower[size:]],
            upper=np.r_[plan, model.upper[size:]],
            row_lower=np.where(inner, model.row_lower, -np.inf),
            row_upper=np.where(inner, model.row_upper, np.inf),
        )
        value = whole_model(fixed)[1]
        if value is None:
            assert pricing.value == np.inf and np.all(pricing.cuts.at(plan) > 0)
            continue
        own = pricing.cuts.at(plan)
        assert [pricing.value, own.sum()] == pytest.approx([value] * 2, rel=1e-7, abs=1e-6)
        for other in pricings:
            ceiling = np.where(other.cuts.block == FEASIBILITY, 0, np.r_[own, 0][other.cuts.block])
            assert np.all(other.cuts.at(plan) <= ceiling + 1e-6 * (1 + np.abs(ceiling)))
        activity = (model.matrix[:, :size] @ plan)[~inner]
        if len(own) and np.all(
            (model.row_lower[~inner] <= activity) & (activity <= model.row_upper[~inner])
        ):
            assert np.all(problem.master.floors <= own + 1e-6 * (1 + np.abs(own)))

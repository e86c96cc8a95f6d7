"""Every cut, level and relaxation against every plan, priced by the reference LP."""

import math
from dataclasses import replace

import numpy as np
import pytest
import reference
from networks import FEATURES, random_case, write_case
from support import read_case

from bbha_mpi.problem.cuts import FEASIBILITY
from bbha_mpi.problem.decomposition import Incumbent
from bbha_mpi.problem.sharing import alone
from bbha_mpi.search.cost_scale import CostScale
from bbha_mpi.search.master_model import MasterModel
from bbha_mpi.settings import Tuning
from bbha_mpi.solvers import OpenSolver
from bbha_mpi.tesp.instance import CaseInstance
from bbha_mpi.tesp.model.blocks import Blocks, Group, Outage
from bbha_mpi.tesp.network.disjunctive import Disjunctive
from bbha_mpi.tesp.operation.compact_lp import CompactLp

pytestmark = pytest.mark.sampled

CASES = [(seed, ()) for seed in range(14)]
CASES += [(seed, (name,)) for name in FEATURES for seed in range(3)]
CASES += [(seed, FEATURES) for seed in range(4)]


@pytest.fixture(scope="module", params=CASES, ids=lambda p: f"{p[0]}-{'-'.join(p[1])[:12]}")
def priced(request, tmp_path_factory):
    """An instance, all its plans, their operating costs, and a tolerance."""
    case = random_case(*request.param)
    while len(list(reference.every_plan(case))) > 30:
        max(case["corridors"], key=lambda line: line["max_new"])["max_new"] -= 1
    instance = CaseInstance(read_case(write_case(case, tmp_path_factory.mktemp("case"))))
    counts = np.array(list(reference.every_plan(case)))
    values = (
        np.array([reference.cost(case, list(c)) for c in counts])
        - counts @ instance.case.circuit_cost
    )
    scale = np.abs(values[values < math.inf]).max(initial=0) + case["corridors"][0]["cost"]
    return instance, np.array([instance.network.plan(c) for c in counts]), values, 1e-7 * scale


@pytest.mark.parametrize(
    "tuning",
    [Tuning(), Tuning(lazy_lp=False), Tuning().as_printed()],
    ids=["lazy", "compact", "paper"],
)
def test_cuts_are_tight_where_made_and_valid_everywhere(priced, tuning):
    instance, plans, values, tolerance = priced
    problem = instance.decompose(OpenSolver(), tuning)
    master = MasterModel(problem.master, CostScale.of(problem.master))
    feasible = values < math.inf

    for plan, value in zip(plans, values, strict=True):
        for level in range(problem.levels):
            pricing = problem.price(plan, level, alone(problem.solve_subproblem))
            assert pricing.value <= value + tolerance
            (block,), heights = pricing.cuts.block, np.array([pricing.cuts.at(p)[0] for p in plans])
            if block == FEASIBILITY:
                assert pricing.cuts.at(plan)[0] > 0 and np.all(heights[feasible] <= 1e-6)
            else:
                assert pricing.cuts.at(plan)[0] == pytest.approx(pricing.value, abs=tolerance)
                assert np.all(heights <= values + tolerance)
            rows = master.rows(pricing.cuts, incumbent=0.0)
            points = np.c_[plans, (values + tolerance) / master.unit][feasible]
            assert np.all(rows.matrix @ points.T >= rows.lower[:, None] - 1e-6)
        assert pricing.value == pytest.approx(value, abs=tolerance)
        if pricing.detail():  # so that later plans meet refined blocks
            problem.learner.adopt(
                Incumbent(plan, problem.master.cost(plan) + value, "", pricing.detail())
            )


def at_plan(model, plan):
    lower, upper = model.lower.copy(), model.upper.copy()
    lower[: len(plan)] = upper[: len(plan)] = plan
    return OpenSolver().lp(replace(model, lower=lower, upper=upper)).solve().objective


def test_big_m_never_changes_a_plans_cost(priced):
    instance, plans, values, tolerance = priced
    network = instance.network
    blocks = Blocks.exact(instance.case).with_every_outage(instance.case)
    for depth in (network.max_new, None):
        model = Disjunctive(network, blocks, depth, unit_mw=64).model
        assert [at_plan(model, plan) for plan in plans] == pytest.approx(values, abs=tolerance)


def test_any_blocks_and_depth_are_a_relaxation(priced):
    instance, plans, values, tolerance = priced
    case, network, rng = instance.case, instance.network, np.random.default_rng(0)
    for _ in range(3):
        label = rng.integers(2, size=len(case.scenarios))
        groups = [
            Group(
                tuple(np.flatnonzero(label == k)),
                tuple(np.unique(rng.integers(case.periods, size=3))),
            )
            for k in np.unique(label)
        ]
        outages = [Outage(0, 0, k) for k in np.flatnonzero(case.corridors.outage)[:2]]
        blocks = Blocks(tuple(groups), tuple(outages))
        lp = CompactLp(OpenSolver(), network, blocks)
        shallow = Disjunctive(network, blocks, np.ones(network.corridors, int)).model
        for plan, value in zip(plans, values, strict=True):
            operation = lp.solve(network.added(plan))
            coarse = operation.value if operation.feasible else math.inf
            assert at_plan(shallow, plan) - tolerance <= coarse <= value + tolerance

"""Lines that leave service, phase shifters and the rules between projects, by the reference."""

import itertools

import numpy as np
import pytest
import reference
from networks import PLANNING, RULES, awkward, extended, shortened, with_projects, write_case
from support import solve_tuned
from trials import converted_trial, project_trial

from bbha_mpi.run.loading import load
from bbha_mpi.settings import Tuning
from bbha_mpi.solvers import OpenSolver
from bbha_mpi.tesp.operation.whole_model import whole_model
from bbha_mpi.tesp.planning.part_relaxation import PartRelaxation
from bbha_mpi.tesp.results.broken_rules import broken_rules
from bbha_mpi.tesp.results.evaluation import Evaluator, Start

pytestmark = pytest.mark.sampled


def made(seed, kinds, folder, extensions=("stages", "links")):
    case = with_projects(shortened(extended(seed, extensions), 2, 4), seed, kinds)
    case = awkward(case, seed) if seed % 3 == 0 else case
    return case, load(write_case(case, folder)).network


def random_plan(candidates, rng):
    counts = rng.integers(candidates.steps + 1, size=candidates.shape) * (
        rng.random(candidates.shape) < 0.4
    )
    return candidates.plan_of(np.maximum.accumulate(counts))


def as_the_reference_takes(candidates, plan):
    return [part.tolist() for part in candidates.split(candidates.added(plan))]


@pytest.mark.parametrize("seed", range(42))
def test_awkward_studies_with_projects(seed, tmp_path):
    trial = project_trial(seed, tmp_path, seed % 4 < 2, 3 if seed % 6 == 5 else 1)
    assert trial.verdict == "proved", trial


@pytest.mark.parametrize(
    ("trial", "seed"),
    [
        pytest.param(project_trial, 752, id="the baseline has no store of no size"),
        pytest.param(project_trial, 1466, id="a steep cut in phase one"),
        pytest.param(converted_trial, 201, id="a load that is paid by the hour"),
        pytest.param(converted_trial, 234, id="a least level of a store not yet built"),
        pytest.param(converted_trial, 1076, id="a relaxation that turns out infeasible late"),
    ],
)
def test_rare_traps(trial, seed, tmp_path):
    assert trial(seed, tmp_path).verdict == "proved"


@pytest.mark.parametrize("seed", range(20))
def test_big_m_cuts_off_no_plan_where_lines_leave_service(seed, tmp_path):
    """The reference has no big-M at a plan: what is out of service is simply not there."""
    kinds = ("replaces", "years", "shifters", *[["hours"], ["preventive"], [], []][seed % 4])
    case, network = made(seed, kinds, tmp_path)
    rng, candidates = np.random.default_rng(seed), network.candidates
    evaluators = [Evaluator(network, OpenSolver(), Start(periods)) for periods in (0, 2)]
    assert network.case.lines.may_leave.any()
    for _ in range(5):
        plan = network.model.mended(random_plan(candidates, rng))
        right = reference.cost(case, *as_the_reference_takes(candidates, plan))
        for evaluator in evaluators:
            assert evaluator.price(candidates.added(plan)).cost == pytest.approx(right, rel=2e-6)


@pytest.mark.parametrize("seed", range(20))
def test_the_rules_allow_just_what_the_reference_does(seed, tmp_path):
    case, network = made(seed, (*RULES, "replaces"), tmp_path)
    rng, candidates = np.random.default_rng(seed), network.candidates
    rules = network.model.decisions.rules
    for _ in range(10):
        drawn = random_plan(candidates, rng)
        mended = network.model.mended(drawn, rng.random(len(drawn)))
        assert not rules.broken_by(mended).any()
        for plan in (drawn, mended):
            is_allowed = reference.obeys(case, *as_the_reference_takes(candidates, plan))
            assert is_allowed == (not rules.broken_by(plan).any())
            assert is_allowed == (not list(broken_rules(network.case, candidates.added(plan))))
        assert rules.broken_by(drawn).any() or np.array_equal(drawn, mended)
        is_fixed = rng.random(len(mended)) < 0.3
        lower, upper = rules.implied(np.array([mended * is_fixed, np.maximum(mended, ~is_fixed)]))
        assert (lower <= mended).all() and (mended <= upper).all()


@pytest.mark.parametrize("seed", range(10))
def test_no_bee_flies_to_a_plan_that_breaks_a_rule(seed, tmp_path, monkeypatch):
    _, network = made(seed, PLANNING[:7], tmp_path)
    operate, plans = PartRelaxation.operate, []

    def noting(relaxation, point, *others, **options):
        plans.append(point[: network.candidates.size])
        return operate(relaxation, point, *others, **options)

    monkeypatch.setattr(PartRelaxation, "operate", noting)
    solve_tuned(tmp_path, Tuning(part_periods=2), method="bees", max_iterations=3)
    whole = [plan for plan in plans if not (plan % 1).any()]
    assert whole and not any(network.model.decisions.rules.broken_by(k).any() for k in whole)


@pytest.mark.parametrize("seed", range(10))
def test_the_relaxation_of_one_route_is_the_convex_hull_of_its_options(seed, tmp_path):
    """With a price on its flow and one on its angle, the best point of that hull is an option."""
    rng = np.random.default_rng(seed)

    def row(name, **more):
        ends = dict(zip(("from", "to"), rng.permutation(["a", "b"]).tolist(), strict=True))
        figures = {"reactance_pu": rng.uniform(0.05, 0.3), "capacity_mw": rng.uniform(20, 90)}
        return {"name": name, "existing": 0, "max_new": 1, "cost": 1} | ends | figures | more

    shifter = {"shift_min_deg": -2, "shift_max_deg": 3}
    lines = [row("old", existing=1, max_new=2), row("hot", replaces="old", shift_deg=1)]
    lines += [row("steered", replaces="old", **shifter), row("two", replaces="old", max_new=2)]
    lines.append(row("beside", existing=1, max_new=0, capacity_mw=1e4))
    case = {"keys": {"curtailment_cost": 1}, "corridors": lines}
    case["buses"] = [{"bus": name, "demand_mw": 1e5, "gen_max_mw": 2e5} for name in "ab"]
    case |= {"scenarios": [{"name": "s", "weight": 1, "load": [1], "availability": {}}]}
    whole = whole_model(load(write_case(case | {"curtailment_table": None}, tmp_path)).network)
    flows = np.array([whole.series(x)["flow"][0] for x in np.eye(whole.model.size)])
    signs = np.array([1 if line["from"] == "a" else -1 for line in lines])
    for by_flow, by_angle in itertools.product(rng.normal(size=3), repeat=2):
        whole.model.cost[:] = flows @ (signs * np.r_[[by_flow] * 4, by_angle])
        whole.model.cost[whole.plan] = rng.uniform(-5, 30, len(whole.plan))
        x = OpenSolver().lp(whole.model).solve().x[whole.plan]
        assert x == pytest.approx(x.round(), abs=1e-7)

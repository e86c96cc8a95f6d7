"""The proved objective against a separately written, undecomposed MILP."""

import copy
import math

import pytest
import reference
from networks import FEATURES, added, random_case, write_case
from support import INPUTS, solve_tuned

from bbha_mpi import solve
from bbha_mpi.settings import Tuning
from bbha_mpi.tesp.shortcuts.learning import LearntBlocks

pytestmark = pytest.mark.sampled


def close(value, case):
    return pytest.approx(value, rel=2e-6, abs=1e-7 * case["corridors"][0]["cost"])


def check(case, folder, **options):
    result = solve(write_case(case, folder), time_limit=100, **options)
    best = reference.cost(case)
    if best == math.inf:
        assert (result.status, result.objective, result.plan) == ("infeasible", None, [])
        return result
    assert result.status == "optimal"
    assert result.objective == close(best, case)
    assert result.lower_bound == close(best, case)
    assert result.objective == close(reference.cost(case, added(case, result)), case)
    assert result.objective == close(sum(result.costs.values()), case)
    return result


@pytest.mark.parametrize("paper", [False, True])
@pytest.mark.parametrize("seed", range(24))
def test_the_papers_model(seed, paper, tmp_path):
    check(random_case(seed, most_new=3), tmp_path, seed=seed, paper=paper)


@pytest.mark.parametrize("seed", range(9))
@pytest.mark.parametrize(
    "features", [*((name,) for name in FEATURES), FEATURES], ids=[*FEATURES, "all"]
)
def test_each_feature_and_all_together(features, seed, tmp_path):
    method = "benders" if seed % 2 else "bbha"  # without bees, nothing hides a bad bound
    check(random_case(seed, features), tmp_path, seed=seed, method=method, paper=seed % 5 == 4)


@pytest.mark.parametrize("seed", range(8))
def test_on_each_solver(seed, solver_name, tmp_path):
    case = random_case(100 + seed, ("physics",) * (seed % 2))
    result = check(case, tmp_path, solver=solver_name, method="benders", paper=seed % 3 == 0)
    assert result.settings["solver"] == solver_name


@pytest.mark.parametrize(("name", "cost"), [("garver6-static", 200), ("garver6-redispatch", 110)])
@pytest.mark.parametrize("options", [{}, {"paper": True}, {"method": "benders"}], ids=str)
def test_garvers_published_optima(name, cost, options, solver_name):
    result = solve(name, solver=solver_name, **options)
    assert (result.status, result.objective) == ("optimal", pytest.approx(cost))


@pytest.mark.parametrize("seed", range(6))
def test_identical_scenarios_equal_the_deterministic_case(seed, tmp_path):
    case = random_case(seed, ("generators", "batteries"))
    path = write_case(case, tmp_path / "plain")
    one = solve(path).objective
    path.write_text(path.read_text().replace('[[scenarios]]\nname = "s0"\nweight = 1.0\n', ""))
    plain = solve(path).objective
    split = copy.deepcopy(case)
    split["scenarios"] = [
        case["scenarios"][0] | {"name": f"s{k}", "weight": w} for k, w in enumerate((0.2, 0.3, 0.5))
    ]
    assert one == close(plain, case)
    assert solve(write_case(split, tmp_path / "split")).objective == close(plain, case)


@pytest.mark.parametrize("seed", range(8))
def test_a_secure_plan_survives_every_outage(seed, tmp_path):
    case = random_case(2 * seed, ("outages",))
    case["keys"].pop("storage_cost", None)
    case["keys"]["curtailment_cost"] = 1e4 * case["corridors"][0]["cost"]
    case["buses"][0]["gen_max_mw"] = 1000
    for bus in case["buses"][1:]:
        case["corridors"].append(
            case["corridors"][0]
            | {
                "from": "b0",
                "to": bus["bus"],
                "max_new": 8,
                "capacity_mw": 200,
                "emergency_mw": 200,
                "reactance_pu": 0.02,
            }
        )
    result = solve(write_case(case, tmp_path))
    assert result.objective == pytest.approx(result.costs["circuits"])
    circuits = [
        line["existing"] + n for line, n in zip(case["corridors"], added(case, result), strict=True)
    ]
    del case["keys"]["security"]
    for line in case["corridors"]:
        line["capacity_mw"] = line.get("emergency_mw", line["capacity_mw"])
    for lost in range(len(circuits)):
        for k, line in enumerate(case["corridors"]):
            line["existing"] = max(circuits[k] - (k == lost), 0)
        assert reference.cost(case, [0] * len(circuits)) == close(0, case)


def test_bees_alone_give_a_plan_and_no_bound():
    result = solve("garver6-long-peak", method="bees", max_iterations=5)
    assert (result.status, result.lower_bound, result.gap) == ("iteration_limit", None, None)
    assert result.objective == pytest.approx(182.3722, abs=1e-3)
    assert result.statistics["iterations"] == 5


@pytest.mark.slow
def test_hundreds_of_time_blocks_are_not_learnt_one_lp_at_a_time(monkeypatch):
    """A month on three buses, in which outages bind in most hours."""
    make_lp, states = LearntBlocks._make_lp, []

    def counted(learner, blocks, overflow):
        states.append(blocks.states)
        return make_lp(learner, blocks, overflow)

    monkeypatch.setattr(LearntBlocks, "_make_lp", counted)
    result = solve_tuned(INPUTS / "report" / "outage-bottleneck", Tuning(part_periods=0))
    assert (result.status, result.objective) == ("optimal", pytest.approx(6_912_489.673))
    assert 0 < sum(count > 100 for count in states) < 30

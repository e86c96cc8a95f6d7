"""New generation, DC links, emissions and stages, against the reference model."""

import math
from copy import deepcopy

import pytest
import reference
from networks import EXTENSIONS, FEATURES, awkward, built, extended, random_case, write_case
from support import solve_tuned

from bbha_mpi import evaluate, solve
from bbha_mpi.settings import Tuning

pytestmark = pytest.mark.sampled

KINDS = {**{name: (name,) for name in EXTENSIONS}, "all": EXTENSIONS}
LIFETIMES = ("circuit_lifetime_years", "storage_lifetime_years")
WAYS = (0, 1, 2, 99, "paper")  # periods in a part, where 0 is one LP for everything


def check(case, folder, way, **flags):
    tuning = Tuning(part_periods=None if way == "paper" else way, audit=False)
    flags |= {"paper": way == "paper", "time_limit": 100}
    result, best = solve_tuned(write_case(case, folder), tuning, **flags), reference.cost(case)
    if best == math.inf:
        assert (result.status, result.objective) == ("infeasible", None)
        return result
    close = pytest.approx(best, rel=2e-6, abs=1e-7 * case["corridors"][0]["cost"])
    assert result.status == "optimal"
    assert result.objective == close and result.lower_bound == close
    assert reference.cost(case, *built(case, result)) == close
    assert sum(result.costs.values()) == close
    for year in (year for year in result.emissions if year["cap_t"] is not None):
        assert year["co2_t"] <= year["cap_t"] * (1 + 1e-6) + 1e-3
    return result


def drawn(seed, kind):
    """With one or two of the other features, or with awkward numbers."""
    others = (FEATURES[seed % 7], *["money"] * (seed % 3 == 1))
    case = extended(seed, KINDS[kind], tuple(set(others) - {"generators"}))
    del case["scenarios"][2:]
    return awkward(case, seed) if seed % 4 == 3 else case


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("kind", KINDS)
def test_each_and_all_together(kind, seed, tmp_path):
    method = "benders" if seed % 2 else "bbha"
    check(drawn(seed, kind), tmp_path, WAYS[seed % 5], seed=seed, method=method)


@pytest.mark.parametrize("way", [0, 2])
def test_with_every_other_feature_on_each_solver(way, solver_name, tmp_path):
    others = ("batteries", "money", "physics") + ("scenarios", "outages") * (solver_name == "scip")
    case = extended(10, EXTENSIONS, others)
    del case["scenarios"][2:]
    check(case, tmp_path, way, solver=solver_name)


@pytest.mark.parametrize("seed", range(6))
def test_one_stage_is_the_case_without_stages(seed, tmp_path):
    case = random_case(seed, ("generators", "scenarios", *["money"] * (seed % 2)))
    plain = solve(write_case(case, tmp_path / "plain"))
    staged = solve(write_case(case | {"stages": [{"year": 2030}]}, tmp_path / "staged"))
    assert (staged.objective, staged.costs) == (plain.objective, plain.costs)
    assert staged.plan == [entry | {"year": 2030} for entry in plain.plan]
    check(case | {"stages": [{"year": 2030, "years": 9}]}, tmp_path / "long", 0)


@pytest.mark.parametrize("way", [0, 1, 99])
def test_the_shadow_price_is_the_slope_of_the_cost(way, tmp_path):
    binding = 0
    for seed in range(6):
        case = extended(seed, ("siting", "cap", "stages"))
        case["keys"] |= {"discount_rate": 0.07} | dict.fromkeys(LIFETIMES, 12)
        case["keys"]["co2_cap_t"] *= 300
        for unit in case["generators"] + case["corridors"]:
            unit["lifetime_years"] = 12
            unit |= {key: 1e4 * unit[key] for key in unit.keys() & {"cost", "new_cost_per_mw"}}
        result = check(case, tmp_path / str(seed), way, appraisal=True)
        for k, year in enumerate(result.emissions):
            if year["cap_t"]:
                step, costs = 1e-3 * year["cap_t"], []
                for cap in (year["cap_t"] - step, year["cap_t"] + step):
                    (other := deepcopy(case))["stages"][k]["co2_cap_t"] = cap
                    costs.append(reference.cost(other, *built(case, result)))
                slope = year["shadow_price"] * result.stages[k]["weight"]
                slack = 1e-6 * abs(result.objective)
                assert result.objective - costs[1] - slack <= slope * step
                assert slope * step <= costs[0] - result.objective + slack
                binding += slope * step > 20 * slack
    assert binding >= 3


@pytest.mark.parametrize("seed", range(6))
def test_a_result_is_priced_again_with_its_own_sizes_or_new_ones(seed, tmp_path):
    path = write_case(extended(seed, EXTENSIONS, ("batteries", "money")), tmp_path)
    result = solve(path, out=tmp_path / "run")
    table = tmp_path / "run" / "circuits.csv"
    for plan, keep in ((result, True), (table, False), (table, True)):
        again = evaluate(path, plan, keep_sizes=keep)
        assert (again.plan, again.objective) == (result.plan, pytest.approx(result.objective, 2e-6))
    if result.generation or result.storage:
        bare = evaluate(path, result.plan, keep_sizes=True)
        assert bare.objective > result.objective and "has no sizes to keep" in str(bare.warnings)

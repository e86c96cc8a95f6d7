"""Operation in parts, forced on for small cases, against the reference model."""

import math

import pytest
import reference
from networks import FEATURES, added, random_case, write_case
from support import solve_tuned

from bbha_mpi.settings import Tuning

LENGTHS = {"periods": 1, "stretches": 2, "cycles": 99}
KINDS = {"plain": (), **{name: (name,) for name in FEATURES}, "all": FEATURES}


def check(case, folder, periods, **flags):
    result = solve_tuned(
        write_case(case, folder), Tuning(part_periods=periods), **{"time_limit": 100} | flags
    )
    best = reference.cost(case)
    if best == math.inf:
        assert (result.status, result.objective) == ("infeasible", None)
        return
    close = pytest.approx(best, rel=2e-6, abs=1e-7 * case["corridors"][0]["cost"])
    assert result.status == "optimal"
    assert result.objective == close and result.lower_bound == close
    assert reference.cost(case, added(case, result)) == close
    assert sum(result.costs.values()) == close


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("kind", KINDS)
def test_each_feature_and_all_together(kind, seed, tmp_path):
    method = "benders" if seed % 2 else "bbha"  # without bees, nothing hides a bad bound
    periods = list(LENGTHS.values())[seed // 2 % 3]
    check(random_case(seed, KINDS[kind]), tmp_path, periods, seed=seed, method=method)

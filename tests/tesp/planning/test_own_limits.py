"""Limits on the whole horizon, and on what stores end with, in every way that a case is solved."""

import numpy as np
import pandas as pd
import pytest
import reference
from awkward import Draw
from converted import with_converted, with_wider_limits
from networks import awkward, extended, newer, shortened, with_futures, write_case
from support import solve_tuned

from bbha_mpi import Case, InputError, solve
from bbha_mpi.run.loading import load
from bbha_mpi.settings import Tuning
from bbha_mpi.tesp.case.data import Case as Arrays


def random_study(seed):
    draw = Draw(seed, 24)
    extensions = ["siting", *(name for name in ("stages", "stages", "links") if draw.chance(0.6))]
    features = [name for name in ("scenarios", "money") if draw.chance(0.3)]
    case = shortened(extended(seed, extensions, features), periods=4, corridors=3)
    del case["scenarios"][2:]
    newer(case, seed, ["table", *(name for name in ("dates", "by_mw") if draw.chance(0.5))])
    with_converted(case, seed, ["own_limits", *["lifetimes"] * draw.chance(0.4)])
    with_wider_limits(case, seed)
    if draw.chance(0.25):
        with_futures(case, seed)
    return awkward(case, seed) if seed % 5 == 4 else case


@pytest.mark.sampled
@pytest.mark.parametrize("seed", range(12))
def test_random_cases_cost_what_the_reference_says(seed, tmp_path):
    case, periods = random_study(seed), (0, 1, 2, 99)[seed % 4]
    result = solve_tuned(write_case(case, tmp_path), Tuning(part_periods=periods), time_limit=60)
    best = reference.cost(case)
    assert result.status == ("infeasible" if best == np.inf else "optimal")
    assert best == np.inf or result.objective == pytest.approx(best, rel=1e-5)


def one_bus(*limits, **keys):
    """10 MW for an hour a year, in stages of 2 and 3 years. Coal costs 1, and gas 5."""
    units = {"name": ["coal", "gas"], "bus": "A", "max_mw": 10, "marginal_cost": [1, 5]}
    columns = ["from", "to", "existing", "max_new", "reactance_pu", "capacity_mw", "cost"]
    return Case(
        buses=pd.DataFrame({"bus": ["A"], "demand_mw": 10}),
        corridors=pd.DataFrame(columns=columns),
        generators=pd.DataFrame(units),
        limits=pd.DataFrame([{"limit": "own"} | row for row in limits]),
        stages=[{"year": 2030, "weight": 2}, {"year": 2032, "years": 3, "weight": 1.5}],
        curtailment_cost=1000,
        **keys,
    )


BUDGET = {"generator": "coal", "quantity": "mwh", "at_most": 35, "scope": "horizon"}
TANK = {"name": ["tank"], "bus": "A", "existing_mwh": 8}


def test_a_budget_is_spent_where_it_saves_most(tmp_path):
    """The first stage burns 20 MWh of coal. The second has 5 a year, each year counting a half."""
    path = one_bus(BUDGET).save(tmp_path)
    result = solve(Case.load(path))
    assert result.objective == pytest.approx(2 * 10 + 1.5 * (5 + 5 * 5))
    (limit,) = result.limits
    assert "year" not in limit
    assert (limit["value"], limit["shadow_price"]) == pytest.approx((35, 0.5 * (5 - 1)))
    assert Arrays.from_arrays(load(path).case.to_arrays()).own_limits.totals()[0].is_overall


def test_a_store_must_end_with_so_much_in_one_year_of_a_saved_case(tmp_path):
    left = {"store": "tank", "quantity": "final_mwh", "at_least": 5, "year": 2030}
    result = solve(one_bus(left, storage=pd.DataFrame(TANK | {"initial_mwh": 8})).save(tmp_path))
    assert result.objective == pytest.approx(2 * 7 + 1.5 * 2)
    assert result.limits[0]["value"] == pytest.approx(5)


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ([BUDGET | {"scope": "all"}], "'all' must be 'stage' or 'horizon'"),
        ([BUDGET, BUDGET | {"scope": "stage"}], "is 'horizon' in another row"),
        ([BUDGET, BUDGET | {"year": 2031}], "no stage starts in 2031"),
        ([{"store": "tank", "quantity": "final_mwh", "at_most": 1}], "has no 'initial_mwh'"),
    ],
)
def test_limits_that_cannot_be_meant(rows, cause):
    with pytest.raises(InputError, match=cause):
        solve(one_bus(*rows, storage=pd.DataFrame(TANK)))

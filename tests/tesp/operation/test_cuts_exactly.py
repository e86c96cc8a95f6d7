"""A slope that is a little wrong shows at few points, so an LP looks for the worst of them."""

from dataclasses import replace

import numpy as np
import pytest
from networks import write_case
from points import random_point
from trials import by_factors, study

from bbha_mpi.problem.affine import WholeBuilder
from bbha_mpi.problem.sharing import alone
from bbha_mpi.run.loading import load
from bbha_mpi.solvers import OpenSolver
from bbha_mpi.tesp.operation.part_model import Contents, Terms
from bbha_mpi.tesp.operation.parts import Parts
from bbha_mpi.tesp.planning.allowance_market import Market
from bbha_mpi.tesp.planning.part_pricing import PartPricing

pytestmark = pytest.mark.sampled

REACH = 20  # times a typical MW, for what has no limit


def part_with_the_masters_variables(pricing, parts, number):
    """Those are its first columns. It holds every store and outage, and may miss nothing."""
    builder, rows, reach = WholeBuilder(), pricing.space.rows, REACH * parts.unit_mw
    lower, upper = np.maximum(parts.lower, -reach), np.minimum(parts.upper, parts.lower + reach)
    point = builder.columns("point", parts.size, lower, np.where(upper > lower, upper, parts.upper))
    own = builder.rows("master", len(rows.row_lower), [], rows.row_lower, rows.row_upper)
    builder.add_matrix(own, point, rows.matrix)
    periods = range(parts.stop_period[number] - parts.start_period[number])
    outages = tuple((t, line) for t in periods for line in parts.case.lines.outages)
    contents = Contents(tuple(range(len(parts.case.storage))), outages)
    dispatch = pricing.models.dispatch(builder, number, contents)
    pricing.models.hull.add_to(dispatch)
    model = builder.model()
    for columns in (*dispatch.slacks, dispatch.columns.get("trade", [])):
        model.upper[columns] = 0.0
    return model


def check_cuts(case, folder, rng):
    """Gives the number of feasibility cuts that were put to the test."""
    parts = Parts(load(write_case(case, folder)).network, rng.choice([1, 2, 99]))
    pricing, strict = PartPricing(OpenSolver(), parts), rng.random() < 0.5
    shape = len(parts.case.scenarios), len(parts.reservoirs) * (not strict)
    water = rng.uniform(0, np.abs(parts.case.running_cost).max(), shape)
    band = Market(parts).band(np.inf if strict else 1.0)
    terms = Terms(strict, band, np.array([1.1 * water, water]))
    points = parts.start(), random_point(parts, rng), random_point(parts, rng)
    made = [pricing.operate(k, 0, terms, alone(pricing.solve_subproblem)).cuts for k in points]
    tested = 0
    for number in range(len(parts)):
        model = part_with_the_masters_variables(pricing, parts, number)
        for cuts in made:
            is_of_value, slope = cuts.block[number] < len(parts), np.zeros(model.size)
            slope[np.r_[parts.shared, parts.local[number]]] = cuts.slope[number]
            cost = is_of_value * model.cost
            worst = OpenSolver().lp(replace(model, cost=cost - slope)).solve()
            if worst.optimal:
                size = (np.abs(cost) + np.abs(slope)) @ np.abs(worst.x)
                noise = 1e-6 * (size + (parts.least_cost if is_of_value else 1.0))
                assert cuts.constant[number] <= worst.objective + noise
                tested += not is_of_value
    return tested


def drawn(seed):
    """Half of them may shed no load, so that parts are infeasible until enough is built."""
    case = study(seed, True, True, is_converted=seed % 5 == 0, has_futures=seed % 7 == 0)
    if seed % 2:
        case["keys"]["allow_curtailment"] = False
    return case


def test_a_store_of_no_size_has_no_running_cost_in_a_feasibility_cut(tmp_path):
    case = study(1443, True, True)
    for row in case["generators"] + case["storage"]:
        row["new_retire_year"] = 9999
    assert check_cuts(case, tmp_path, np.random.default_rng(0))


@pytest.mark.parametrize("first", range(0, 100, 20))
def test_no_point_of_the_master_is_cut_off(first, tmp_path):
    seeds = range(first, first + 20)
    assert sum(check_cuts(drawn(k), tmp_path / str(k), np.random.default_rng(k)) for k in seeds)


@pytest.mark.parametrize("first", range(200, 250, 10))
def test_nor_is_any_by_shift_factors(first, tmp_path):
    with by_factors() as fallen_back:
        for seed in range(first, first + 10):
            case = drawn(seed)
            case["keys"].setdefault("security", ("n-1", "n-1-preventive")[seed // 2 % 2])
            check_cuts(case, tmp_path / str(seed), np.random.default_rng(seed))
    assert not fallen_back

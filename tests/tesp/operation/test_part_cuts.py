"""The parts' cuts and the bounds drawn from them, at plans and at fractional points."""

import itertools

import numpy as np
import pytest
import reference
from converted import with_converted
from networks import (
    CONVERTED,
    EXTENSIONS,
    FEATURES,
    LIMITS,
    PLANNING,
    awkward,
    extended,
    newer,
    random_case,
    with_projects,
    write_case,
)
from points import random_point
from scipy.optimize import linprog

from bbha_mpi.problem.sharing import alone
from bbha_mpi.run.loading import load
from bbha_mpi.search.hive import Hive
from bbha_mpi.search.pricer import Pricer
from bbha_mpi.settings import Settings, Tuning
from bbha_mpi.solvers import OpenSolver
from bbha_mpi.tesp.model.floors import copper_plate
from bbha_mpi.tesp.network.cycles import cycle_basis
from bbha_mpi.tesp.operation.part_model import Terms
from bbha_mpi.tesp.operation.parts import Parts
from bbha_mpi.tesp.operation.whole_model import whole_model
from bbha_mpi.tesp.planning.allowance_market import Market
from bbha_mpi.tesp.planning.part_pricing import PartPricing
from bbha_mpi.tesp.shortcuts import water_values

pytestmark = pytest.mark.sampled

KINDS = [(), *((name,) for name in FEATURES), FEATURES]
CASES = [(seed, features) for features in KINDS for seed in range(3)]


@pytest.fixture(params=CASES, ids=lambda p: f"{p[0]}-{'-'.join(p[1])[:12]}")
def made(request, tmp_path):
    """A case as plain data, its instance, and the length of its parts."""
    seed, features = request.param
    case = random_case(seed + 3 * len(features), features)
    while len(list(reference.every_plan(case))) > 16:
        max(case["corridors"], key=lambda line: line["max_new"])["max_new"] -= 1
    case = awkward(case, seed) if (seed + KINDS.index(features)) % 3 == 0 else case
    return case, load(write_case(case, tmp_path)), (1, 2, 99)[seed]


@pytest.mark.parametrize("strict", [False, True])
def test_every_cut_is_valid_at_every_other_point(made, strict):
    check_cuts(*made, strict)


@pytest.mark.parametrize("seed", range(1, 55))
def test_cuts_and_the_relaxation_of_an_extended_case(seed, tmp_path):
    case = extended(seed, EXTENSIONS, (FEATURES[seed % 7],))
    del case["scenarios"][2:]
    if seed > 7:
        newer(case, seed, ("table", "dates", "by_mw", LIMITS[seed % 5]))
    if seed > 21:
        with_projects(case, seed, PLANNING if seed % 3 == 0 else PLANNING[: 7 + seed % 2])
    if seed > 40:
        with_converted(case, seed, CONVERTED[seed % 7 :: 3])
    instance, periods = load(write_case(case, tmp_path)), (1, 2, 99)[seed % 3]
    check_cuts(case, instance, periods, bool(seed % 2))
    if "security" not in case["keys"]:
        solver, tuning = OpenSolver(), Tuning(part_periods=periods)
        Pricer(problem := instance.decompose(solver, tuning), Hive(Settings()), solver, tuning)
        master = problem.master.model
        rounds = problem.own_relaxation.converge(np.array([master.lower, master.upper]))
        value = solver.lp(whole_model(instance.network).model).solve().objective
        assert max(found.bound for found in rounds) == pytest.approx(value, rel=1e-6)


def check_cuts(case, instance, periods, strict):
    parts, rng = Parts(instance.network, periods), np.random.default_rng(0)
    pricing = PartPricing(OpenSolver(), parts)

    def operate(point, strict):
        band = Market(parts).band(np.inf if strict else 1.0)
        water = rng.uniform(
            0, 0.1, (len(parts.case.scenarios), len(parts.reservoirs) * (not strict))
        )
        terms = Terms(strict, band, np.array([1.1 * water, water]) * case["corridors"][0]["cost"])
        if not strict and rng.random() < 0.3:
            fine = rng.choice([0.1, 10.0])
            terms = Terms(strict, Market(parts).fines(fine), fine=fine)
        return pricing.operate(point, 0, terms, alone(pricing.solve_subproblem))

    def heights(cuts, point):
        coordinates = np.c_[np.tile(point[parts.shared], (len(parts), 1)), point[parts.local]]
        return cuts.constant + (cuts.slope * coordinates).sum(axis=1)

    points = [parts.start(), *(random_point(parts, rng) for _ in range(7))]
    made_at = [operate(point, strict) for point in points]
    # Afterwards, so that these LPs hold every outage that any cut was made with.
    for done in [operate(point, True) for point in points]:
        values = heights(done.cuts, done.point)
        feasible = done.cuts.block < len(parts)
        assert np.all(values[~feasible] > 0)
        slack = 1e-7 * (np.abs(values[feasible]).sum() + case["corridors"][0]["cost"])
        for other in made_at:
            limit = np.where(other.cuts.block < len(parts), values + slack, 1e-6)
            assert np.all(heights(other.cuts, done.point)[feasible] <= limit[feasible])


def test_the_relaxation_is_that_of_the_undecomposed_hull(made):
    """And at each plan, it is the reference model's cost. No bound on the way is above it."""
    case, instance, periods = made
    network, solver, tuning = instance.network, OpenSolver(), Tuning(part_periods=periods)
    problem = instance.decompose(solver, tuning)
    Pricer(problem, Hive(Settings()), solver, tuning)
    slack = 1e-7 * case["corridors"][0]["cost"]

    def check(plans, value):
        bounds = [found.bound for found in problem.own_relaxation.converge(np.array(plans))]
        assert max(bounds) == pytest.approx(value, rel=1e-6, abs=slack)

    for counts in reference.every_plan(case):
        cost = reference.cost(case, list(counts))
        check([network.plan(np.array(counts))] * 2, cost)
        assert copper_plate(network.model) <= cost + slack
    if not instance.case.corridors.outage.any():  # between plans, outages may be left out
        model, size = whole_model(network).model, len(network.corridor_of)
        check([np.zeros(size), np.ones(size)], solver.lp(model).solve().objective)


@pytest.mark.parametrize("seed", range(12))
def test_water_values_bound_what_a_store_earns(seed):
    rng, periods = np.random.default_rng(seed), 12
    price = np.maximum(rng.normal(40, 40, (periods, 6)), -15 * (seed % 2)).round(-1)
    one_way, turnover = (0.9, 1.0, 0.7)[seed % 3], rng.choice([0.1, 0.25, 0.5], 6)
    traits = water_values.Traits(np.full(6, one_way), np.full(6, one_way), np.zeros(6))
    water = water_values.best_water_values(price, traits, turnover, True)
    bound = water_values.energy_earnings(water, True)
    bound += turnover * water_values.power_earnings(price, water, traits, 1.0)
    each = np.eye(periods)
    balance = np.c_[-one_way * each, each / one_way, each - np.roll(each, -1, axis=1)]
    earned = [
        -linprog(
            np.r_[prices, -prices, 0 * prices], A_eq=balance, b_eq=0 * prices,
            bounds=[(0, mw)] * 2 * periods + [(0, 1)] * periods,
        ).fun
        for prices, mw in zip(price.T, turnover, strict=True)
    ]  # fmt: skip
    assert np.all(bound >= np.array(earned) - 1e-9)
    assert bound.sum() <= 1.05 * sum(earned)


@pytest.mark.parametrize("seed", range(10))
def test_the_cycles_are_closed_and_span_all_others(seed):
    rng, pairs = np.random.default_rng(seed), list(itertools.permutations(range(9), 2))
    start, end = np.array(pairs)[rng.integers(len(pairs), size=2 * seed + 1)].T
    incidence = np.eye(9)[start] - np.eye(9)[end]
    cycles = cycle_basis(9, start, end).toarray()
    assert not (cycles @ incidence).any()
    assert len(cycles) == len(start) - np.linalg.matrix_rank(incidence)
    assert not len(cycles) or np.linalg.matrix_rank(cycles) == len(cycles)

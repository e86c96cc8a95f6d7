"""What other ranks add by parts: a stronger bound, warm loans, and bees that differ."""

import math
import time
from dataclasses import replace

import exact
import numpy as np
import pytest
from awkward import awkward_case
from networks import random_case, write_case
from threads import in_threads

from bbha_mpi.run.loading import load
from bbha_mpi.search.hive import Hive
from bbha_mpi.search.pricer import Pricer
from bbha_mpi.settings import Settings, Tuning
from bbha_mpi.solvers import OpenSolver
from bbha_mpi.tesp.case.generate import generate
from bbha_mpi.tesp.planning import part_relaxation, period_bound

pytestmark = pytest.mark.sampled

KINDS = [
    ("scenarios",),
    ("batteries",),
    ("scenarios", "batteries"),
    ("physics",),
    ("prices",),
    ("money",),
]


def by_parts(path, periods=1):
    solver, tuning = OpenSolver(), Tuning(part_periods=periods)
    problem = load(path).decompose(solver, tuning)
    pricer, model = Pricer(problem, Hive(Settings()), solver, tuning), problem.master.model
    return pricer, problem.own_relaxation, np.array([model.lower, model.upper])


def split_bounds(path):
    """After each of the first rounds and the last: the master's bound, and the periods' MIPs'."""
    pricer, relaxation, plans = by_parts(path)

    def both():
        if (own := relaxation.estimate(plans).bound) == math.inf:
            return []
        split = relaxation.split_bound()
        return [(own, split.total([relaxation.bound_piece(p, bool) for p in split.pieces]))]

    if not period_bound.applies_to(pricer.problem.parts):
        return []
    found = [pair for k, _ in enumerate(relaxation.converge(plans)) if k < 2 for pair in both()]
    return found + both()


def check_below_the_optimum(cases, folder):
    """Gives how many of the bounds were above the master's."""
    raised = 0
    for number, case in enumerate(cases):
        best = min(exact.plan_costs(case).values())
        for own, split in split_bounds(write_case(case, folder / str(number))):
            assert split <= best + 1e-7 * abs(best) + 1e-12, number
            raised += split > own + 1e-4 * abs(own)
    return raised


@pytest.mark.parametrize("kind", KINDS, ids="-".join)
def test_the_periods_bound_holds_and_is_often_stronger(kind, tmp_path):
    cases = [random_case(seed, kind, most_new=1 + seed % 2) for seed in range(9)]
    assert check_below_the_optimum(cases, tmp_path)


@pytest.mark.parametrize("first", [0, 40])
def test_the_periods_bound_holds_with_awkward_numbers(first, tmp_path):
    assert check_below_the_optimum(map(awkward_case, range(first, first + 40)), tmp_path)


@pytest.mark.parametrize("seed", range(6))
def test_with_fractions_allowed_it_is_the_relaxations_bound(seed, tmp_path):
    """So the prices are the master's, and all that the MIPs add is due to whole circuits."""
    path = generate(6, 4, 1 + seed % 2, seed, weather=True).write(tmp_path)
    pricer, relaxation, plans = by_parts(path)
    *_, last = relaxation.converge(plans)
    relaxation.estimate(plans)
    split, state = relaxation.split_bound(), relaxation._pricing.models
    models = [period_bound.period_model(state, piece) for piece in split.pieces]
    values = [pricer.solver.lp(model).solve().objective for model in models]
    assert split.total(values) == pytest.approx(last.value, rel=1e-5)


@pytest.mark.slow
def test_spare_ranks_send_the_scout_true_bounds(tmp_path, monkeypatch):
    """The master counts as slow, and the scout is held until the owners have had their time."""
    take, survey, bounds = Hive._take_split_bound, part_relaxation.PartRelaxation.survey, []

    def taking(hive, bound):
        bounds.append(bound)
        take(hive, bound)

    def slow(relaxation):
        time.sleep(0.2 * (len(bounds) < 3))
        every_plan = np.outer([0.0, 1.0], np.ones(relaxation.parts.plan_size))
        relaxation.estimate(every_plan)  # whose duals the bound is split by
        return survey(relaxation)._replace(master_is_slow=True)

    monkeypatch.setattr(Hive, "_take_split_bound", taking)
    monkeypatch.setattr(part_relaxation.PartRelaxation, "survey", slow)
    case = random_case(6, ("batteries",))
    tuning = Tuning(part_periods=1, forced_teams=True, audit=False)
    result, *_ = in_threads(write_case(case, tmp_path), 8, tuning, time_limit=100)
    best = min(exact.plan_costs(case).values())
    assert (result.status, result.objective) == ("optimal", pytest.approx(best))
    assert result.statistics["pieces_of_bounds"]
    assert bounds and max(bounds) <= best * (1 + 1e-7)


@pytest.mark.slow
def test_a_spare_team_tries_other_steps_while_the_scout_is_at_the_root(tmp_path, monkeypatch):
    explore, survey = (vars(part_relaxation.PartRelaxation)[name] for name in ("explore", "survey"))
    stretches = []

    def exploring(relaxation, plans, given, stretch):
        explore(relaxation, plans, given, stretch)
        stretches.append(stretch)

    def waiting(relaxation):
        time.sleep(0.1 * (not stretches))
        return survey(relaxation)

    monkeypatch.setattr(part_relaxation.PartRelaxation, "explore", exploring)
    monkeypatch.setattr(part_relaxation.PartRelaxation, "survey", waiting)
    path, tuning = generate(8, 4, 8, seed=1, weather=True).write(tmp_path), Tuning(part_periods=4)
    shared, *_ = in_threads(path, 20, replace(tuning, forced_teams=True), gap=0.02)
    assert stretches and 1.0 not in stretches
    assert shared.lower_bound <= in_threads(path, 1, tuning, gap=0.002)[0].objective


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    return generate(20, 24, 2, seed=1, weather=True).write(tmp_path_factory.mktemp("study"))


def test_a_borrower_starts_from_the_scouts_basis(study):
    scout, relaxation, plans = by_parts(study, 24)
    for rounds, found in enumerate(relaxation.converge(plans)):
        if found.is_worth_rounding(rounds):
            break
    bound, pivots = relaxation.estimate(plans).bound, []
    for saved in (relaxation.saved(), None):
        borrower, other, _ = by_parts(study, 24)
        borrower.pool.add(scout.pool.cuts())
        other.take_up(saved) if saved else other.start_from(relaxation.centre)
        assert other.estimate(plans).bound == pytest.approx(bound, rel=1e-6)
        pivots.append(borrower.solver.pivots)
    assert pivots[0] <= 2 and pivots[1] > 10


def first_move(study, place, bees):
    """A bee's guide, a plan that builds nothing, and the first better one that the bee finds."""
    pricer, _, plans = by_parts(study, 24)
    guide, rng = pricer.problem.guide, np.random.default_rng(0)
    guide.take_place(place, bees)
    moves = (guide.move(plans[0], plans[0], pricer.fitness, rng) for _ in range(20))
    return guide, next(plan for plan in moves if plan.any())


def test_bees_try_different_moves_and_then_both_together(study):
    (guide, mine), (_, theirs) = (first_move(study, place, 2) for place in (0, 1))
    assert not (mine * theirs).any()
    both = guide.move(theirs, theirs, None, np.random.default_rng(0))
    assert both.tolist() == (mine + theirs).tolist()


@pytest.mark.slow
def test_giving_up_changes_no_answer_and_is_used(study):
    tuning = Tuning(part_periods=24, forced_teams=True)
    results = [
        in_threads(study, 3, replace(tuning, giving_up=on), max_iterations=3, gap=0)[0]
        for on in (True, False)
    ]
    assert [bool(result.statistics["given_up"]) for result in results] == [True, False]
    assert max(r.lower_bound for r in results) <= min(r.objective for r in results)

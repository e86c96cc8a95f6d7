"""Subproblems with owners, forced on for small problems, on ranks that are threads."""

import itertools
import math
import threading
from collections import defaultdict
from dataclasses import replace

import exact
import numpy as np
import pytest
import reference
from networks import EXTENSIONS, FEATURES, extended, random_case, write_case
from scipy.optimize import LinearConstraint, milp
from threads import in_threads
from trials import case_trial, mip_trial

from bbha_mpi import Evaluation, Mip
from bbha_mpi.mip.custom import CustomInstance
from bbha_mpi.mip.instance import MipInstance
from bbha_mpi.problem.cuts import Cuts
from bbha_mpi.problem.decomposition import Incumbent
from bbha_mpi.problem.frontier import Frontier
from bbha_mpi.problem.sharing import Answer, Ceiling, GivenUp
from bbha_mpi.search.hive import Hive
from bbha_mpi.search.layout import SCOUT, Layout
from bbha_mpi.search.news import Outbox
from bbha_mpi.search.parameters import EXCHANGE
from bbha_mpi.search.subtree import Report
from bbha_mpi.search.team import Links, Team
from bbha_mpi.settings import Settings, Tuning
from bbha_mpi.solvers import OpenSolver
from bbha_mpi.tesp.case.generate import generate
from bbha_mpi.tesp.planning.part_pricing import PartPricing
from benchmarks.instances import facility_location

pytestmark = pytest.mark.sampled

FORCED = Tuning(forced_teams=True, eager_lending=True, subproblem_size=1)
RANKS = [2, 3, 5, 8]


@pytest.mark.parametrize("subproblems", [1, 2, 3, 7, 12, 24, 120, 365])
@pytest.mark.parametrize("ranks", [1, 2, 3, 4, 5, 8, 13, 32, 256])
def test_every_rank_has_a_job_and_no_team_is_larger_than_its_work(ranks, subproblems):
    layout = Layout.of(range(ranks), subproblems)
    owners = [rank for team in layout.teams for rank in team]
    assert len(set(owners)) == len(owners) and SCOUT not in owners
    assert {*layout.leaders, *owners} == set(range(ranks))
    assert layout.leaders[:2] == (0, 1)[:ranks]
    assert all(0 < len(team) <= subproblems for team in layout.teams)
    assert bool(layout.team_for(SCOUT)) == (ranks > 1 and subproblems > 1)
    served = {owner for leader in layout.leaders for owner in layout.team_for(leader)}
    assert served == set(owners)


@pytest.mark.parametrize("ranks", RANKS)
@pytest.mark.parametrize("periods", [0, 1, 2, 99], ids=["blocks", "hours", "stretches", "days"])
def test_cases_match_enumeration(periods, ranks, tmp_path):
    for seed in (ranks + 10 * periods, ranks + 10 * periods + 100):
        case = random_case(seed, ("scenarios", FEATURES[1 + seed % 6]), most_new=1)
        flags = {"method": "bbha" if seed < 100 else "benders", "time_limit": 100}
        source = write_case(case, tmp_path / str(seed))
        result, *_ = in_threads(source, ranks, replace(FORCED, part_periods=periods), **flags)
        best = min(exact.plan_costs(case).values())
        if best == math.inf:
            assert result.status == "infeasible"
            continue
        assert (result.status, result.objective) == ("optimal", pytest.approx(best, rel=2e-6))
        assert sum(result.costs.values()) == pytest.approx(best, rel=2e-6)
        assert result.statistics["parts_lent"] or (periods == 0 and not result.plan), seed


@pytest.mark.parametrize("ranks", RANKS)
def test_stages_and_caps_match_the_reference_model(ranks, tmp_path):
    case, tuning = extended(ranks, EXTENSIONS), replace(FORCED, part_periods=2)
    result, *_ = in_threads(write_case(case, tmp_path), ranks, tuning, time_limit=100)
    assert result.objective == pytest.approx(reference.cost(case), rel=2e-6)
    assert result.status == "optimal" and result.statistics["parts_lent"]


@pytest.mark.parametrize("ranks", RANKS)
@pytest.mark.parametrize("trial", [case_trial, mip_trial])
def test_awkward_numbers(trial, ranks, tmp_path):
    seeds = range(10 * ranks, 10 * ranks + 8)
    trials = [trial(seed, tmp_path / str(seed), False, ranks) for seed in seeds]
    assert [found for found in trials if found.verdict not in ("proved", "unproved")] == []
    assert any(found.shared for found in trials)


@pytest.mark.parametrize("ranks", RANKS)
def test_a_two_stage_mip_matches_enumeration_with_its_whole_solution(ranks):
    mip = facility_location(scenarios=9, size=3, seed=ranks).whole()
    result, *_ = in_threads(MipInstance.of(mip, "", "", ()), ranks, FORCED)
    rows, free = LinearConstraint(mip.matrix, mip.row_lower, mip.row_upper), len(mip.cost) - 3
    best = min(
        milp(
            mip.cost, constraints=rows, bounds=([*plan, *[0] * free], [*plan, *[math.inf] * free])
        ).fun
        for plan in itertools.product([0, 1], repeat=3)
    )
    assert (result.status, result.objective) == ("optimal", pytest.approx(best))
    assert mip.cost @ np.array(list(result.variables.values())) == pytest.approx(best)
    assert result.statistics["parts_lent"] and not result.warnings


class Distances:
    """A user's own problem: each subproblem is the squared distance to a point."""

    master = Mip(cost=np.zeros(6), upper=np.ones(6), integer=True)
    points = np.random.default_rng(0).random((10, 6))
    floors = [0.0] * 10

    def evaluate(self, plan, subproblem):
        away = plan - self.points[subproblem]
        return Evaluation(away @ away, 2 * away)


@pytest.mark.parametrize("ranks", RANKS)
def test_a_users_problem(ranks):
    result, *_ = in_threads(CustomInstance.around(Distances()), ranks, FORCED)
    best = ((Distances.points - Distances.points.mean(axis=0).round()) ** 2).sum()
    assert (result.status, result.objective) == ("optimal", pytest.approx(best))
    assert result.statistics["parts_lent"]


@pytest.mark.slow
def test_owners_keep_to_their_days_and_only_the_scout_gets_operations(tmp_path, monkeypatch):
    solve, improve = PartPricing.solve_subproblem, Hive.improve
    solved, operations = defaultdict(set), defaultdict(list)

    def solving(pricing, request, number):
        solved[pricing].add(number)
        return solve(pricing, request, number)

    def improving(hive, incumbent):
        if incumbent.source != ("scout" if hive.rank == SCOUT else f"bee {hive.rank}"):
            operations[hive.rank].append("flow" in incumbent.detail)
        improve(hive, incumbent)

    monkeypatch.setattr(PartPricing, "solve_subproblem", solving)
    monkeypatch.setattr(Hive, "improve", improving)
    case = generate(6, 4, 20, seed=1, weather=True).write(tmp_path)
    tuning = replace(FORCED, part_periods=4, eager_lending=False)  # or owners would lead too
    result, *_ = in_threads(case, 13, tuning, max_iterations=1, gap=0)
    owners = Layout.of(range(13), 20).teams[0]
    assert len(solved) == len(owners) == 10
    assert sorted(day for days in solved.values() for day in days) == list(range(20))
    assert result.statistics["owner_subproblems_seconds"] > 0
    assert operations[SCOUT] and all(operations[SCOUT])
    assert all(operations[rank] and not any(operations[rank]) for rank in owners)


def test_a_round_carries_a_cut_of_every_day_before_a_second_of_any():
    days, width, ranks = 12, 1000, 20
    assert days < EXCHANGE.round_bytes // ranks // (8 * width) < 2 * days
    outbox = Outbox(ranks, 1)
    for age in range(3):
        for day in [*range(days), *[days - 1] * 20]:
            outbox.add_cuts(Cuts.one(day, age, np.zeros(width), np.zeros(width)), age)
    news = outbox.take()
    newest = {day: news.cuts.constant[news.cuts.block == day].max() for day in range(days)}
    assert newest == dict.fromkeys(range(days), 2)
    assert news.asked_by.tolist() == news.cuts.constant.tolist()
    assert set(outbox.take().cuts.block) == set(range(days))


@pytest.fixture
def pair():
    """A leader's team, and what its owner has solved. Subproblem k is worth 10, and its floor 1."""
    hives = [Hive(Settings(), rank, 2, lambda to, item: hives[to].read(item)) for rank in (0, 1)]
    solved, solvers = [], [OpenSolver(), OpenSolver()]

    def solve(request, number):
        solved.append(number)
        threading.Event().wait(0.006)
        return Answer(10.0, Cuts.one(number, 10.0, request, request), operation={"k": number})

    leader, owner = (
        Team(
            Layout((0,), ((1,),)),
            Links(h.rank, h.send, h.inbox, h.timesheet, h.pool.add, h.publish),
            solver,
            solve,
            forced=True,
        )
        for h, solver in zip(hives, solvers, strict=True)
    )
    done = threading.Event()

    def serve():
        while not done.is_set():
            owner.wait()

    threading.Thread(target=serve, daemon=True).start()
    yield leader, solved, hives[0].pool
    done.set()


def test_a_losing_flight_is_given_up_with_a_true_bound_and_its_cuts(pair):
    leader, solved, pool = pair
    with pytest.raises(GivenUp) as stop:
        leader.share(np.zeros(1), 1000, Ceiling(1030.0, np.ones(1000)))
    answered = len(stop.value.answers)
    assert stop.value.least == 1000 + 9 * answered >= 1030 and len(pool) == answered
    assert len(solved) < 1000


def test_a_flight_that_may_win_is_finished_and_its_operations_fetched(pair):
    leader, _, _ = pair
    answers = leader.share(np.zeros(1), 6, Ceiling(60.5, np.ones(6)))
    assert [operation["k"] for operation in answers.operations()] == list(range(6))
    assert leader.answered_by_others and not answers.each[0].operation


def test_a_report_waits_for_the_plan_that_pruned_its_nodes():
    scout = Hive(Settings(), SCOUT, 2)
    scout.ledger.open(Frontier.root(), -math.inf)
    scout.read(Report(0, math.inf, 0, closed=True, pruned_by=5.0))
    scout.read(Incumbent(np.zeros(1), 6.0, "bee 1", {}))
    assert not scout.ledger.is_settled and scout.bound == -math.inf
    scout.read(Incumbent(np.ones(1), 5.0, "bee 1", {}))
    assert scout.ledger.is_settled and scout.bound == 5.0

import itertools
from collections import Counter
from types import SimpleNamespace

import numpy as np
import pytest

from bbha_mpi.problem.cuts import FEASIBILITY, Cuts
from bbha_mpi.problem.frontier import Branch, Frontier, path
from bbha_mpi.run.loading import load
from bbha_mpi.search.bees import deal
from bbha_mpi.search.cost_scale import CostScale
from bbha_mpi.search.exchange import Exchange
from bbha_mpi.search.heartbeats import WITH_OTHER_RANKS
from bbha_mpi.search.hive import Hive
from bbha_mpi.search.master_model import MasterModel
from bbha_mpi.search.neighbourhood import Neighbourhood
from bbha_mpi.search.pool import CutPool
from bbha_mpi.search.pricer import Pricer
from bbha_mpi.search.sites import FittestSites, LineageSites, Site
from bbha_mpi.search.state import SearchState, random_words
from bbha_mpi.search.transport import Crowd
from bbha_mpi.settings import Settings, Tuning
from bbha_mpi.solvers import OpenSolver


@pytest.fixture(scope="module")
def garver():
    return load("garver6-static").decompose(OpenSolver(), Tuning())


@pytest.mark.parametrize("blocks", [[0], [0, 2], [0, 1, 2, FEASIBILITY]])
def test_the_estimate_is_the_highest_cut_of_each_block(blocks):
    rng, pool, floors = np.random.default_rng(0), CutPool(100), np.array([-1.0, 0.5, 2.0])
    plans = rng.integers(2, size=(30, 6)).astype(float)
    assert pool.estimate(plans, floors) == pytest.approx([1.5] * 30)
    cuts = Cuts(rng.choice(blocks, 12), rng.normal(size=12) - 1, rng.normal(size=(12, 6)))
    pool.add(cuts)
    for plan, estimate in zip(plans, pool.estimate(plans, floors), strict=True):
        heights = cuts.at(plan)
        expected = sum(
            heights[cuts.block == k].max(initial=floor) for k, floor in enumerate(floors)
        )
        assert estimate == pytest.approx(
            np.inf if np.any(heights[cuts.block == FEASIBILITY] > 0) else expected
        )


def test_a_full_pool_keeps_the_cuts_in_use():
    pool, plan = CutPool(50), np.ones(3)
    pool.add(Cuts.one(0, 1000.0, np.ones(3), plan))
    for height in range(500):
        pool.add(Cuts.one(0, height, np.ones(3), plan))
        assert pool.violated(plan, np.zeros(1)).at(plan) == pytest.approx([1000])
    assert len(pool) == 50 and 499 in pool.cuts().at(plan)


def test_a_frozen_pool_takes_its_new_cuts_in_afterwards():
    pool = CutPool(50)
    with pool.frozen():
        pool.add(Cuts.one(0, 1.0, np.ones(3), np.ones(3)))
        assert len(pool) == 0
    assert len(pool) == 1


def test_the_cache_is_bounded(garver):
    solver, rng = OpenSolver(), np.random.default_rng(0)
    problem = load("garver6-static").decompose(solver, Tuning())
    pricer = Pricer(problem, Hive(Settings()), solver, Tuning(cached_plans=5))
    plans = Neighbourhood(garver.master).random(20, rng)
    for plan in [*plans, plans[-1]]:
        pricer.fitness(plan)
    assert solver.lps == 20
    assert [pricer.is_new(plan) for plan in plans] == [True] * 15 + [False] * 5


@pytest.mark.parametrize("distance", [1, 2, 8])
def test_moves_stay_within_the_distance_and_keep_circuits_in_order(garver, distance):
    neighbourhood, rng = Neighbourhood(garver.master), np.random.default_rng(1)
    plan = neighbourhood.random(1, rng)[0]
    plans = neighbourhood.around(plan, distance, 500, rng)
    flips = np.abs(plans - plan).sum(axis=1)
    assert set(flips) == set(range(1, distance + 1))
    assert not neighbourhood.violation(plans).any()


def test_a_corridors_steps_never_cancel(garver):
    plan = np.zeros(75)
    plan[:2] = 1  # only this corridor can go both ways
    plans = Neighbourhood(garver.master).around(plan, 2, 3000, np.random.default_rng(0))
    assert np.abs(plans - plan).sum(axis=1).min() == 1
    assert set(plans[:, :5].sum(axis=1)) == {0, 1, 2, 3, 4}


def test_the_row_that_excludes_a_plan_excludes_no_other(garver):
    master = MasterModel(garver.master, CostScale.of(garver.master))
    plans = np.zeros((36, master.watched))
    for row, (a, b) in enumerate(itertools.product(range(6), repeat=2)):
        plans[row, :a] = plans[row, 5 : 5 + b] = 1
    for row, plan in enumerate(plans):
        excluded = master.exclude(plan[:75])
        assert np.flatnonzero(excluded.matrix @ plans.T < excluded.lower - 0.5).tolist() == [row]


@pytest.mark.parametrize("workers", [1, 2, 15, 31])
def test_every_bee_is_dealt_and_no_worker_is_idle(workers):
    dealt = [
        deal(Settings(ne=1, nb=2, nre=10, nrb=5), worker, workers) for worker in range(workers)
    ]
    assert all(dealt)
    assert Counter(itertools.chain(*dealt)) == ({0: 10, 1: 5} if workers <= 15 else {0: 21, 1: 10})


def test_the_papers_sites_are_the_fittest_different_plans():
    sites = FittestSites(2)
    for value in (5, 3, 3, 9, 4):
        sites.offer(Site(np.array([value]), value))
    assert [site.fitness for site in sites.ranked()] == [3, 4]


def test_ranks_agree_on_sites_whatever_the_order():
    offers = [
        Site(np.array([k]), *site)
        for k, site in enumerate([(1, 0, 0), (7, 0, 1), (6, 0, 1), (2, 1, 0), (4, 1, 0)])
    ]
    for order in itertools.permutations(offers):
        sites = LineageSites(2)
        for site in order:
            sites.offer(site)
        assert [site.fitness for site in sites.ranked()] == [2, 6]


def test_open_nodes_share_their_branches():
    top = Branch(None, 3, 1.0, False)
    nodes = [(Branch(top, 5, 0.0, True), 10.0), (Branch(top, 5, 1.0, False), 12.0), (None, 1.0)]
    frontier = Frontier.of(nodes, np.zeros((0, 2)))
    assert len(frontier.parent) == 3 and frontier.nodes() == nodes
    assert [branch.column for branch in path(frontier.nodes()[0][0])] == [5, 3]


def test_a_generator_goes_on_where_it_stopped():
    generator = SearchState().generator(7, 0)
    generator.integers(10, size=3, dtype=np.uint32)
    state = SearchState(random=np.array([random_words(generator)], np.uint64))
    assert (
        state.generator(7, 0).integers(99, size=9).tolist()
        == generator.integers(99, size=9).tolist()
    )


def test_a_site_is_abandoned_when_stale_or_a_copy_of_a_fitter_one():
    sites, site = LineageSites(2), Site(np.array([1.0, 0.0]), 5.0, 0)
    flights = next(k for k in itertools.count() if sites.abandons(site, [], 1.0))
    assert 20 < flights < 100
    assert not any(sites.abandons(site, [], 1.0) for _ in range(flights - 1))
    improved = Site(np.array([0.0, 1.0]), 4.0, 0)
    assert not any(sites.abandons(improved, [], 1.0) for _ in range(flights - 1))
    assert sites.abandons(Site(improved.plan, 4.0, 1), [improved], 1.0)
    assert not FittestSites(2).abandons(site, [site], 1e9)


def test_rounds_are_spaced_out_for_many_or_crowded_ranks_but_a_stop_still_travels():
    def rest(size, ranks_per_core=1.0):
        return Exchange(SimpleNamespace(size=size, crowd=Crowd(ranks_per_core))).rest_seconds()

    assert rest(2) == rest(4) < rest(32) < rest(32, 31.0) < rest(1024)
    assert rest(100_000, 1000.0) < WITH_OTHER_RANKS.hurried / 2

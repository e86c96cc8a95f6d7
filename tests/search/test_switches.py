"""Each acceleration and limit on memory takes effect, and none changes the answer."""

import sys
from dataclasses import replace

import pytest
from networks import write_case
from support import solve_tuned
from threads import ThreadTransport, in_threads
from trials import branching_case, knapsacks

from bbha_mpi.problem.sharing import Ceiling
from bbha_mpi.search import pool, proof, scout
from bbha_mpi.search.forager import Forager
from bbha_mpi.search.hive import Hive
from bbha_mpi.search.pool import CutPool
from bbha_mpi.search.pricer import Pricer
from bbha_mpi.search.sites import LineageSites
from bbha_mpi.search.team import Team
from bbha_mpi.search.transport import Crowd
from bbha_mpi.settings import Tuning
from bbha_mpi.tesp.moves.guide import PriceGuide
from bbha_mpi.tesp.planning import strong_master
from bbha_mpi.tesp.planning.decomposition import Planning
from bbha_mpi.tesp.shortcuts.lazy_lp import LazyLp
from bbha_mpi.tesp.shortcuts.learning import LearntBlocks

pytestmark = pytest.mark.sampled

BY_BLOCKS = Tuning(part_periods=0)
UNGUIDED = {"guided_moves": False, "strong_master": False}
ONE_BLOCK_EACH = {"subproblem_size": 1}
FOR_MIPS = ("fractional_cuts", "giving_up")
SEED = 7  # of a case with several scenarios, and a tree


def always(*_):
    return True


def from_fitness(*_):
    return sys._getframe(2).f_code is Pricer.fitness.__code__


# What is called only while each switch is on, which such calls count, and what else must be set.
WITNESSES = {
    "compact_lp": (Planning, "price", always, {}),
    "time_blocks": (LearntBlocks, "_refine", always, {}),
    "lazy_lp": (LazyLp, "solve", always, {}),
    "strong_master": (strong_master.BlockMaster, "model", always, {}),
    "hull_master": (strong_master, "_model", lambda _, __, depth: depth is not None, {}),
    "guided_moves": (PriceGuide, "construct", always, {}),
    "fresh_sites": (LineageSites, "__init__", always, {}),
    "hints": (Hive, "add_hint", always, {}),
    "pool_screen": (CutPool, "estimate", from_fitness, UNGUIDED),
    "fractional_cuts": (scout, "cut_root", always, {}),
    "giving_up": (Team, "share", lambda *given: isinstance(given[-1], Ceiling), ONE_BLOCK_EACH),
    "audit": (proof, "audit", always, {}),
}
# What several ranks count only while each is on.
COUNTED = {"teams": "parts_lent", "lending": "subtrees_lent"}


@pytest.fixture
def case(tmp_path):
    """Its file, and its optimum by enumeration."""
    given, best = branching_case(SEED)
    return write_case(given, tmp_path), ("optimal", pytest.approx(best, rel=2e-6))


def test_every_switch_is_tried():
    """But for the appraisal, which comes after the answer."""
    switches = {name for name, value in vars(Tuning()).items() if value is True}
    assert switches == {
        *WITNESSES,
        *COUNTED,
        "core_a_loan",
        "appraisal",
    }


@pytest.mark.parametrize("switch", WITNESSES)
def test_on_one_rank(switch, case, monkeypatch):
    (path, answer), (owner, name, counts, others), calls = case, WITNESSES[switch], []
    original = getattr(owner, name)
    if switch in FOR_MIPS:
        path, _, best = knapsacks(0, size=10)
        answer = "optimal", pytest.approx(best)

    def watched(*given, **named):
        calls.append(counts(*given))
        return original(*given, **named)

    monkeypatch.setattr(owner, name, watched)
    for is_on in (True, False):
        calls.clear()
        result = solve_tuned(path, replace(BY_BLOCKS, **others | {switch: is_on}))
        assert (result.status, result.objective) == answer
        assert any(calls) == is_on


@pytest.mark.parametrize("switch", COUNTED)
def test_on_three_ranks(switch, case):
    (path, answer), is_teams = case, switch == "teams"
    tuning = replace(BY_BLOCKS, eager_lending=True, forced_teams=is_teams, strong_master=False)
    for is_on in (True, False):
        results = in_threads(path, 3, replace(tuning, **{switch: is_on}), method="benders")
        assert results[0] == results[1] == results[2]
        assert (results[0].status, results[0].objective) == answer
        assert bool(results[0].statistics[COUNTED[switch]]) == is_on


def test_a_rank_with_no_core_asks_for_no_loan(case, monkeypatch):
    (path, answer), take_role, borrowers = case, Forager._take_role, set()

    def watched(forager):
        flies = take_role(forager)
        borrowers.update([forager._hive.rank] * forager._hive.duty.borrows)
        return flies

    monkeypatch.setattr(Forager, "_take_role", watched)
    monkeypatch.setattr(ThreadTransport, "crowd", Crowd(left_over=frozenset({2})))
    for is_on in (True, False):
        borrowers.clear()
        result, *_ = in_threads(path, 3, replace(BY_BLOCKS, core_a_loan=is_on, **UNGUIDED))
        assert (result.status, result.objective) == answer
        assert borrowers == ({1} if is_on else {1, 2})


@pytest.mark.parametrize("limit", ["pool_cuts", "cached_plans"])
def test_with_room_for_next_to_nothing(limit, case, monkeypatch):
    (path, answer), price, held = case, Pricer.price, []

    def watched(pricer, *given):
        held.append(len(pricer.pool.cuts() if limit == "pool_cuts" else pricer._cache))
        return price(pricer, *given)

    monkeypatch.setattr(Pricer, "price", watched)
    monkeypatch.setattr(pool, "POOL", replace(pool.POOL, cuts_per_block=4))
    most = []
    for change in ({}, {limit: 1}):
        held.clear()
        result = solve_tuned(path, replace(BY_BLOCKS, **UNGUIDED | change))
        assert (result.status, result.objective) == answer
        most.append(max(held))
    assert most[0] > most[1]

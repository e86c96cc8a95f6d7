"""A solver that lies is found out."""

import itertools
import math
from dataclasses import replace

import numpy as np
import pytest
from networks import extended, random_case, write_case
from support import rows_in, solve_tuned
from threads import in_threads

from bbha_mpi import Mip, solve
from bbha_mpi.benders.master import SiftedMaster
from bbha_mpi.mip.instance import MipInstance
from bbha_mpi.problem.cuts import Cuts
from bbha_mpi.run.loading import load
from bbha_mpi.search.hive import Hive
from bbha_mpi.search.news import News
from bbha_mpi.search.pool import CutPool
from bbha_mpi.settings import Settings, Tuning
from bbha_mpi.solvers import OpenSolver
from bbha_mpi.tesp.operation.parts import Parts
from bbha_mpi.tesp.planning.part_space import PartSpace
from benchmarks.instances import facility_location

pytestmark = pytest.mark.sampled

# Each of the 8 binaries that is built saves 10 of shortfall, for 3 or for 30.
MODEL = Mip(
    cost=[3] * 4 + [30] * 4 + [10],
    matrix=[[1] * 9],
    row_lower=8,
    upper=[1] * 8 + [math.inf],
    integer=[True] * 8 + [False],
)
OPTIMUM = 4 * 3 + 4 * 10


@pytest.fixture
def lie(monkeypatch):
    """Makes the first so many trees say at once that they have no nodes."""

    def install(trees):
        search, calls = OpenSolver.search, iter(range(1000))
        monkeypatch.setattr(
            OpenSolver, "search", lambda *args: math.inf if next(calls) < trees else search(*args)
        )

    return install


def test_a_refuted_claim_is_withdrawn_and_the_search_goes_on(lie, tmp_path):
    lie(2)
    result = solve(MODEL, method="benders", paper=True, out=tmp_path)
    assert (result.status, result.objective) == ("optimal", OPTIMUM)
    assert result.statistics["refutations"] == 1 and not result.warnings
    highest = max(float(row["lower_bound"] or 0) for row in rows_in(tmp_path / "trace.csv"))
    assert OPTIMUM - 1e-9 < highest <= OPTIMUM


def test_claims_that_keep_failing_leave_a_weaker_bound_and_say_why(lie):
    lie(1000)
    result = solve(MODEL, method="benders", paper=True)
    assert result.status == "interrupted" and result.lower_bound <= OPTIMUM <= result.objective
    assert "bound was withdrawn" in result.warnings[0]


def test_it_is_the_audit_that_finds_the_lie(lie):
    lie(1000)
    result = solve_tuned("garver6-static", Tuning(audit=False), method="benders")
    assert result.status == "infeasible"
    assert solve("garver6-static", method="benders").status != "infeasible"


@pytest.fixture
def false_cuts(monkeypatch):
    """Raises the cuts of one pricing by a fifth as they are pooled, and gives their constants."""

    def install(pricing):
        add, calls, planted = CutPool.add, itertools.count(), []

        def raised(pool, cuts):
            if len(cuts) and next(calls) == pricing:
                more = 0.2 * np.abs(np.r_[cuts.constant, cuts.slope.ravel()]).max()
                cuts = Cuts(cuts.block, cuts.constant + more, cuts.slope)
                planted.extend(cuts.constant.tolist())
            add(pool, cuts)

        monkeypatch.setattr(CutPool, "add", raised)
        return planted

    return install


WAYS = {
    "blocks": (Tuning(part_periods=0), {}),
    "paper": (Tuning(), {"paper": True}),
    "hours": (Tuning(part_periods=1), {}),
    "stretches": (Tuning(part_periods=2), {}),
    "days": (Tuning(part_periods=99), {}),
}


@pytest.mark.parametrize("ranks", [1, 3])
@pytest.mark.parametrize("way", [*WAYS, "one LP", "capped parts", "MIP"])
def test_false_cuts_are_found_out_and_forgotten(way, ranks, false_cuts, tmp_path):
    tuning, flags = WAYS.get(way, (Tuning(part_periods=2 * (way == "capped parts")), {}))
    if way == "MIP":
        source = MipInstance.of(facility_location(scenarios=3, size=4, seed=1).whole(), "", "", ())
    elif way in WAYS:
        source = write_case(random_case(3, ("scenarios", "batteries"), most_new=1), tmp_path)
    else:
        source = write_case(extended(1, ("siting", "cap")), tmp_path)
    optimum, refutations = solve_tuned(source, tuning, **flags).objective, 0
    for pricing in (0, 1, 2)[: 3 if ranks == 1 else 2]:
        planted = false_cuts(pricing)
        tuning = replace(tuning, forced_teams=True)
        result = in_threads(source, ranks, tuning, method="benders", **flags)[0]
        assert (result.status, result.objective) == ("optimal", pytest.approx(optimum, rel=2e-6))
        refutations += result.statistics["refutations"] * bool(planted)
    assert refutations or ranks > 1  # where the cuts may have gone to a rank that made no claim


def test_a_master_drops_its_copies_of_cuts_that_were_refuted(tmp_path):
    parts = Parts(load(write_case(random_case(3, ("batteries",)), tmp_path)).network, 2)
    space, hive = PartSpace(parts), Hive(Settings())
    master, width = SiftedMaster(OpenSolver(), space, hive.pool), len(space.shared)
    plans = np.array([np.zeros(parts.plan_size), np.ones(parts.plan_size)])
    hive.pool.add(
        Cuts(np.zeros(1, int), np.array([1e6]), np.zeros((1, width + space.local.shape[1])))
    )
    assert master.solve(plans, None, 1e6, parts.start()).bound >= 1e6
    hive.refute()
    hive.receive([News(Cuts(np.zeros(1, int), np.ones(1), np.zeros((1, 1))), np.ones(1), [], [])])
    assert master.solve(plans, None, 1e6, parts.start()).bound < 5e5 and not len(hive.pool)

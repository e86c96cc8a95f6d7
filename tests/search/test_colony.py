import pytest
import reference
from networks import random_case, write_case
from threads import in_threads

from bbha_mpi import solve
from bbha_mpi.errors import SolverError
from bbha_mpi.search.colony import Colony
from bbha_mpi.settings import Tuning
from bbha_mpi.tesp.case.generate import generate

pytestmark = pytest.mark.sampled


@pytest.mark.parametrize("periods", [1, 2, 99])
def test_ranks_share_the_parts(periods, tmp_path):
    case = random_case(4, ("scenarios", "generators", "batteries"))
    tuning = Tuning(part_periods=periods, tree_megabytes=0, forced_teams=True)
    results = in_threads(write_case(case, tmp_path), 3, tuning)
    assert results[0] == results[1] == results[2]
    assert results[0].status == "optimal" and results[0].statistics["parts_lent"]
    assert results[0].objective == pytest.approx(reference.cost(case))


def test_one_rank_with_one_seed_repeats_itself(tmp_path):
    case = generate(buses=30, periods=1, scenarios=1, seed=0).write(tmp_path)
    runs = [solve(case, method="bees", max_iterations=2, seed=seed) for seed in (1, 1, 2)]
    assert runs[0].plan == runs[1].plan
    assert runs[0].statistics["lps"] == runs[1].statistics["lps"] != runs[2].statistics["lps"]


def test_a_failure_after_the_last_round_leaves_no_rank_waiting(tmp_path, monkeypatch):
    run = Colony.run

    def failing_late(colony, watch):
        stop = run(colony, watch)
        colony.failure = SolverError("too late") if colony.hive.rank == 1 else None
        return stop

    monkeypatch.setattr(Colony, "run", failing_late)
    results = in_threads(write_case(random_case(9), tmp_path), 2, Tuning())
    assert [result.status for result in results] == ["optimal"] * 2

"""Short versions of the two restart campaigns in `benchmarks`."""

import pytest
from support import launcher

from bbha_mpi.tesp.case.generate import generate
from benchmarks import faults

pytestmark = [pytest.mark.mpi, pytest.mark.hydra]


@pytest.fixture
def case(tmp_path):
    launcher(2)
    return generate(buses=30, periods=1, scenarios=1, seed=0).write(tmp_path)


@pytest.mark.slow
def test_kills_lose_nothing(case, tmp_path):
    tally = faults.campaign(case, tmp_path / "runs", kills=3)
    assert tally["kills"] == 3 and tally["chains"] >= 1


@pytest.mark.slow
def test_short_jobs_finish_a_proof(case, tmp_path):
    """Jobs end by iterations here, so that the test does not depend on the machine's speed."""
    limit = ["--method", "benders", "--max-iterations", 3]
    _, states = faults.short_jobs(case, tmp_path / "runs", limit)
    assert len(states) > 2 and any(len(state.frontier or ()) > 1 for state in states)

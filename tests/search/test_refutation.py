"""A solver that lies is found out."""

import math

import pytest
from support import rows_in, solve_tuned

from bbha_mpi import Mip, solve
from bbha_mpi.settings import Tuning
from bbha_mpi.solvers import OpenSolver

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
    assert max(float(row["lower_bound"] or 0) for row in rows_in(tmp_path / "trace.csv")) == OPTIMUM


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

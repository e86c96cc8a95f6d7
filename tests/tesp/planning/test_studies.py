"""Studies of third-party grids, priced again by a program that shares nothing with ours."""

import sys

import pytest
from support import solved, succeed, third_party


@pytest.mark.mpi
@pytest.mark.parametrize(
    "study",
    [
        pytest.param("rts73 2", marks=pytest.mark.soak),
        "rts73 4 --chronological",
        "rts73 1 --storage-cost 0",
    ],
    ids=["days", "stretches", "hours"],
)
@pytest.mark.slow
def test_an_independent_check_agrees(study, tmp_path):
    tools = third_party("../tools")
    grid, days, *options = study.split()
    case, out = tmp_path / "case", tmp_path / "run"
    succeed(tools / "real_case.py", grid, days, case, *options, program=[sys.executable])
    result = solved(out, case, "--gap", 0.02, "--time-limit", 100, ranks=2)
    assert result["status"] == "optimal" and result["plan"]
    checked = succeed(
        tools / "check_study.py", case / "case.toml", out / "result.json", program=[sys.executable]
    )
    assert checked.stdout.startswith("holds")

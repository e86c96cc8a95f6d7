"""Under a real launcher. `support.run` gives each its time-out."""

import csv
import json
import sys
from pathlib import Path

import pytest
from support import SHARED, hard_case, run, solved, succeed, third_party

from bbha_mpi.tesp.case.generate import generate

pytestmark = pytest.mark.mpi
PROBE = [sys.executable, str(Path(__file__).with_name("probe.py"))]


def probe(mode, folder):
    succeed(mode, folder, ranks=3, program=PROBE)
    return [json.loads((folder / f"{rank}.json").read_text()) for rank in range(3)]


@pytest.mark.parametrize("ranks", [None, 1, 2, 3, 32])
@pytest.mark.slow
def test_the_default_case_is_proved(ranks, tmp_path):
    result = solved(tmp_path, ranks=ranks)
    assert (result["status"], result["settings"]["ranks"]) == ("optimal", ranks or 1)
    assert result["objective"] == pytest.approx(182.3722, abs=1e-3)


@pytest.mark.slow
def test_cuts_travel_both_ways_and_a_busy_scout_stalls_no_bee(tmp_path):
    scout, *bees = probe("busy", tmp_path)
    assert {maker for _, maker in scout["tree"]} & {1, 2}, "no bee's cut reached the tree"
    start, end = scout["busy"]
    for rank, bee in enumerate(bees, 1):
        assert 0 in {maker for _, maker in bee["pool"]}, "no cut of the scout's reached the bee"
        assert sum(start + 1 < moment < end for moment in bee["priced"]) > 3
        assert any(start + 1 < moment < end and maker == 3 - rank for moment, maker in bee["pool"])
        assert bee["outcome"] == scout["outcome"]


@pytest.mark.parametrize("rank", [0, 2])
def test_an_exception_on_one_rank_reaches_every_caller(rank, tmp_path):
    outcomes = [seen["outcome"] for seen in probe(f"raise-{rank}", tmp_path)]
    assert outcomes == [["SolverError", f"on rank {rank}: ZeroDivisionError: the toy broke"]] * 3


@pytest.mark.parametrize(
    "place",
    ["search.bees.Bees._fly", "search.hive.Hive.take_news", "search.colony.Colony.__init__"],
)
@pytest.mark.slow
def test_an_exception_on_one_rank_ends_the_job(place, tmp_path):
    module, owner, method = place.rsplit(".", 2)
    script = (
        f"from bbha_mpi.{module} import {owner}\n"
        "from bbha_mpi.parallel.launcher import launched_rank\n"
        f"if launched_rank() == 1: {owner}.{method} = lambda *_: 1 / 0\n"
        "from bbha_mpi.cli.main import entry; entry()"
    )
    done = run(
        hard_case(tmp_path),
        "--out",
        tmp_path / "run",
        ranks=3,
        program=[sys.executable, "-c", script],
    )
    assert done.returncode == 1
    assert done.stderr.count("ZeroDivisionError") == 1 and "Traceback" not in done.stderr


@pytest.mark.parametrize("arguments", [["nowhere.toml"], ["--gap", "-1"], ["--sead", "1"]], ids=str)
def test_bad_input_is_one_message_and_status_2(arguments, tmp_path):
    done = run(*arguments, ranks=3, cwd=tmp_path)
    assert (done.returncode, done.stderr.count("bbha: error:"), done.stdout) == (2, 1, "")
    assert arguments[0] in done.stderr and "Traceback" not in done.stderr
    assert not list(tmp_path.iterdir())


@pytest.mark.sampled
@pytest.mark.parametrize(
    ("options", "status"),
    [
        (["--method", "bees", "--max-iterations", 2], "iteration_limit"),
        (["--method", "benders"], "optimal"),
        (["--paper"], "optimal"),
    ],
    ids=str,
)
@pytest.mark.slow
def test_the_baselines(options, status, solver_name, tmp_path):
    result = solved(tmp_path, "garver6-static", "--solver", solver_name, *options, ranks=2)
    assert (result["status"], result["objective"]) == (status, pytest.approx(200))
    assert (result["lower_bound"] is None) == ("bees" in options)


@pytest.mark.slow
def test_other_ranks_price_scenarios_for_the_scout(tmp_path):
    """The scout waits for no help, so on a busy machine it may finish a few scenarios alone."""
    for scenarios in (12, 48, 192):
        case = generate(buses=20, periods=24, scenarios=scenarios, seed=1).write(
            tmp_path / f"case{scenarios}"
        )
        out = tmp_path / f"run{scenarios}"
        helped = solved(out, case, "--method", "benders", "--max-iterations", 1, ranks=3)
        if helped["statistics"]["parts_lent"]:
            break
    assert helped["statistics"]["parts_lent"] > 0
    alone = succeed("evaluate", case, out / "result.json").stdout
    assert f"costs {helped['objective']:,.2f}" in alone


def test_a_launcher_from_another_mpi_is_refused(tmp_path):
    """To our MPI, another's launcher is a few variables that it does not know."""
    from mpi4py import rc

    rc.initialize = False
    from mpi4py import MPI

    prefix = "PMI" if MPI.get_vendor()[0] == "Open MPI" else "OMPI_COMM_WORLD"
    done = run(cwd=tmp_path, env={f"{prefix}_SIZE": "4", f"{prefix}_RANK": "0"})
    assert done.returncode == 2 and "started 4 processes, but it does not belong" in done.stderr


@pytest.mark.parametrize(
    "name", ["garver6/long-peak", "ieee24-static", "brazil46-short-peak", "colombia93-summer"]
)
@pytest.mark.slow
def test_published_networks(name, tmp_path):
    result = solved(tmp_path, third_party(f"{name}.toml"), ranks=2)
    with (SHARED / "reference.csv").open() as file:
        best = next(float(row["objective"]) for row in csv.DictReader(file) if row["case"] == name)
    assert (result["status"], result["objective"]) == ("optimal", pytest.approx(best, rel=1e-6))


def test_long_messages_go_in_pieces():
    program = [sys.executable, "-m", "mpi4py", str(Path(__file__).with_name("pieces.py"))]
    succeed(130, 96, ranks=3, program=program)

"""A rank that is stopped by SIGSTOP costs no result, and hangs no job."""

import json
import os
import re
import signal
import subprocess
import sys
import time
from pathlib import Path
from types import SimpleNamespace

import pytest
from support import finish, kill, result_in, rows_in, solved, start, succeed, wait_for

from bbha_mpi.errors import Deserted
from bbha_mpi.output.progress import amount
from bbha_mpi.run import checkpoint
from bbha_mpi.search import heartbeats
from bbha_mpi.search.heartbeats import Heartbeats, Patience
from bbha_mpi.tesp.case.generate import generate

STALLING = [sys.executable, str(Path(__file__).with_name("stalling.py"))]
IN_TEAMS = {"forced_teams": True}


def under_mpi(test):
    return pytest.mark.slow(pytest.mark.mpi(test))


@pytest.fixture
def stalled(tmp_path):
    """Starts a job, and gives it once its rank has stopped."""
    jobs = []

    def launch(*arguments, ranks, **stall):
        jobs.append(
            start(json.dumps(stall), *arguments, ranks=ranks, program=STALLING, cwd=tmp_path)
        )
        wait_for((tmp_path / "stalled").exists, 120)
        return jobs[-1]

    yield launch
    for job in jobs:
        if job.poll() is None:
            kill(job)


@pytest.fixture
def study(tmp_path):
    return generate(8, 6, 8, seed=1, weather=True).write(tmp_path / "case")


def ended_without(rank, job):
    done = finish(job, timeout=90)
    assert done.returncode == 0, done.stderr
    assert done.stderr.count(f"warning: rank {rank} stopped answering") == 1, done.stderr
    return done


def saved_objective(folder):
    return checkpoint.read(folder / "checkpoint.h5").state.objective


@pytest.fixture
def listen(monkeypatch):
    """Checks after each of some steps of a clock of its own, and hears from rank 2 every time."""
    clock = SimpleNamespace(now=0.0)
    monkeypatch.setattr(heartbeats, "time", SimpleNamespace(monotonic=lambda: clock.now))

    def listen(watch, steps):
        for step in steps:
            clock.now += step
            watch.hear(2)
            watch.check()

    return listen


@pytest.mark.parametrize(
    ("hurry", "borne"),
    [({}, 60), ({"deadline": 20.5}, 20), ({"deadline": 1}, 5), ({"interrupted": lambda: True}, 5)],
    ids=["no limit", "a later limit", "an early limit", "a signal"],
)
def test_silence_is_borne_until_the_job_has_to_end(hurry, borne, listen):
    watch = Heartbeats([1, 2])
    vars(watch).update(hurry, patience=Patience(usual=60, hurried=5))
    listen(watch, [1] * borne)
    with pytest.raises(Deserted, match="rank 1 stopped"):
        listen(watch, [1])


def test_a_job_that_is_suspended_as_a_whole_loses_no_rank(listen):
    watch = Heartbeats([1, 2])
    watch.patience = Patience(usual=5, hurried=5)
    listen(watch, [3600, 1])
    assert not watch.lost


@under_mpi
def test_the_plan_shown_is_saved_during_the_wait_and_a_signal_ends_it(stalled, tmp_path):
    out = tmp_path / "run"
    stall = {"rank": 1, "place": "search.bees.Bees._fly", "call": 20, "usual": 600}
    case = generate(buses=30, periods=1, scenarios=1, seed=0).write(tmp_path)
    job = stalled(case, "--method", "bees", "--time-limit", 600, "--out", out, ranks=2, **stall)

    def is_saved():
        shown = [row["objective"] for row in rows_in(out / "trace.csv")]
        return bool(shown) and float(shown[-1]) == saved_objective(out)

    wait_for(is_saved, 30)
    assert not (out / "result.json").exists()
    job.send_signal(signal.SIGUSR1)
    done = ended_without(1, job)
    result = result_in(out)
    assert (result["status"], result["objective"]) == ("interrupted", saved_objective(out))
    assert re.findall(r"^ +[\d.]+s +(\S+)", done.stdout, re.M)[-1] == amount(result["objective"])
    assert any("rank 1" in warning for warning in result["warnings"])


@under_mpi
def test_the_limit_holds_when_an_owner_stalls_at_the_root(stalled, study, tmp_path):
    stall = {"rank": 2, "place": "search.owner.Owner.serve_one", "usual": 600, "tuning": IN_TEAMS}
    job = stalled(study, "--time-limit", 10, "--out", "run", ranks=3, **stall)
    ended_without(2, job)
    assert result_in(tmp_path / "run")["status"] == "time_limit"


@under_mpi
def test_the_nodes_of_a_silent_borrower_stay_open(stalled, tmp_path):
    case = generate(buses=30, periods=1, scenarios=1, seed=0).write(tmp_path)
    tuning = {"eager_lending": True}
    stall = {"rank": 1, "place": "search.subtree.Borrower.search", "tuning": tuning}
    ended_without(1, stalled(case, "--method", "benders", "--out", "run", ranks=2, **stall))
    cut_short = result_in(tmp_path / "run")
    optimum = solved(tmp_path / "alone", case)["objective"]
    assert cut_short["status"] == "interrupted" and cut_short["lower_bound"] < optimum
    resumed = solved(tmp_path / "run", "--resume")
    assert (resumed["status"], resumed["objective"]) == ("optimal", pytest.approx(optimum))


@under_mpi
def test_rank_0_reads_and_searches_alone(stalled, study, tmp_path):
    job = stalled(
        study, "--gap", 0.05, "--out", "run", ranks=2, rank=1, place="search.crew._results"
    )
    ended_without(1, job)
    assert result_in(tmp_path / "run")["status"] == "optimal"


@under_mpi
def test_rank_0_works_out_the_benefits_alone(stalled, tmp_path):
    place = "tesp.results.desk.Desk.__call__"
    ended_without(1, stalled("garver6-long-peak", "--out", "run", ranks=2, rank=1, place=place))
    result = result_in(tmp_path / "run")
    assert result["baseline"] > result["objective"] == pytest.approx(182.3722, abs=1e-3)
    assert result["plan"] and all(entry["benefit"] for entry in result["plan"])


@under_mpi
def test_evaluate_is_finished_alone(stalled, study):
    place = "search.owner.Owner.serve_one"
    job = stalled("evaluate", study, ranks=3, rank=2, place=place)
    verdict = ended_without(2, job).stdout.splitlines()[0]
    assert "this plan costs" in verdict and verdict in succeed("evaluate", study).stdout


@under_mpi
def test_the_others_end_a_search_that_has_lost_rank_0(stalled):
    job = stalled("garver6-static", ranks=2, rank=0, place="search.scout.Scout.run")
    done = finish(job, timeout=90)
    assert done.returncode == 1 and "error: rank 0 stopped answering" in done.stderr


@under_mpi
@pytest.mark.hydra
def test_a_signal_ends_the_wait_for_a_rank_that_never_starts(stalled):
    job = stalled("garver6-static", ranks=2, rank=1, place="parallel.mpi.world")
    time.sleep(2)  # for rank 0 to come as far
    job.send_signal(signal.SIGUSR1)
    done = finish(job, timeout=60)
    assert done.returncode != 0 and "some rank never started" in done.stderr


@under_mpi
@pytest.mark.parametrize("comes_back", [False, True])
def test_python_callers_all_get_the_result(comes_back, stalled, tmp_path):
    place = "search.colony.Colony.release"
    job = stalled("api", "garver6-static", ranks=3, rank=2, place=place)
    if comes_back:
        wait_for((tmp_path / "1.json").exists)
        os.kill(int((tmp_path / "stalled").read_text()), signal.SIGCONT)
    done = finish(job, timeout=90)
    assert done.returncode == (0 if comes_back else 1), done.stderr
    for rank in range(3 if comes_back else 2):
        objective, warnings = json.loads((tmp_path / f"{rank}.json").read_text())
        assert objective == pytest.approx(200) and "rank 2 stopped answering" in warnings[-1]


@under_mpi
def test_a_rank_in_a_long_lp_is_not_given_up(tmp_path):
    script = """
import time
from bbha_mpi.parallel.launcher import launched_rank
from bbha_mpi.search import crew, roles
crew.WITH_OTHER_RANKS = crew.WITH_OTHER_RANKS._replace(usual=4.0)
search = roles.search
def slow(*arguments):
    time.sleep(600 if launched_rank() else 6)
    search(*arguments)
roles.search = slow
from bbha_mpi.cli.main import entry
entry()
"""
    result = solved(tmp_path, "garver6-static", ranks=2, program=[sys.executable, "-c", script])
    assert (result["status"], result["warnings"]) == ("optimal", [])


SLOW_START = """
import time
from bbha_mpi.parallel import watchdog
from bbha_mpi.parallel.signals import Interrupts

watchdog.WITH_OTHER_RANKS = watchdog.WITH_OTHER_RANKS._replace(hurried=0.1)
with Interrupts(orphans=True) as interrupted, watchdog.watched_start(interrupted):
    time.sleep(1)
"""


def test_a_slow_start_is_not_taken_for_an_interrupted_one():
    assert (
        subprocess.run([sys.executable, "-c", SLOW_START], check=False, timeout=60).returncode == 0
    )

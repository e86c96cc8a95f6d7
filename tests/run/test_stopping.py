"""Stopping on a cluster's terms: slow disks, shared locks, interactive steps, CPLEX."""

import builtins
import fcntl
import io
import os
import signal
import sys
import time

import pytest
from support import PROGRAM, finish, hard_case, has_plan, kill, result_in, run, start, wait_for

from bbha_mpi import InputError, solve
from bbha_mpi.run import checkpoint, lock
from bbha_mpi.tesp.case.generate import generate

SLOW_DISK = """
import os, pathlib, sys, time
from bbha_mpi.cli.main import entry
from bbha_mpi.search import crew

crew.WITH_OTHER_RANKS = crew.WITH_OTHER_RANKS._replace(hurried=3.0)
marks, sync = pathlib.Path(sys.argv.pop()), os.fsync

def slow_sync(file):
    if (marks / "slow").exists() and not (marks / "syncing").exists():
        (marks / "syncing").touch()
        time.sleep(4)
    sync(file)

os.fsync = slow_sync
entry()
"""
SLOW_TREE = """
import sys, time, numpy as np, bbha_mpi

class Slow:
    master = bbha_mpi.Mip(cost=np.ones(30), upper=1, integer=True)
    floors = [0.0]
    matrix = np.random.default_rng(0).normal(size=(30, 30))

    def evaluate(self, plan, _):
        time.sleep(0.02)
        residual = self.matrix @ (plan - 0.45)
        return bbha_mpi.Evaluation(residual @ residual, 2 * residual @ self.matrix)

bbha_mpi.solve(Slow(), solver=sys.argv[1], method="benders", out=sys.argv[2], time_limit=60)
"""


@pytest.mark.slow
@pytest.mark.mpi
def test_a_signal_during_a_slow_checkpoint_loses_nothing(tmp_path):
    out, program = tmp_path / "run", [sys.executable, "-c", SLOW_DISK]
    job = start(
        *(hard_case(tmp_path), "--out", out, "--checkpoint-every", 0.3, "--time-limit", 100),
        tmp_path,
        ranks=3,
        program=program,
    )
    wait_for(lambda: has_plan(out))
    (tmp_path / "slow").touch()
    wait_for((tmp_path / "syncing").exists)
    job.send_signal(signal.SIGUSR1)
    done = finish(job, timeout=60)
    assert done.returncode == 0, done.stderr
    result, state = result_in(out), checkpoint.read(out / "checkpoint.h5").state
    assert (state.status, state.objective) == ("interrupted", result["objective"])


def test_ctrl_c_inside_a_solvers_tree_keeps_the_result(solver_name, tmp_path):
    job = start(solver_name, tmp_path, program=[sys.executable, "-c", SLOW_TREE])
    wait_for(lambda: has_plan(tmp_path))
    time.sleep(0.3)
    job.send_signal(signal.SIGINT)
    finish(job, timeout=20)
    result = result_in(tmp_path)
    assert result["status"] == "interrupted" and result["objective"] > 0


@pytest.mark.parametrize("typed", [True, False])
def test_a_command_typed_in_an_interactive_step_runs_alone(typed, tmp_path):
    """The shell of `srun -n 4 --pty bash` is task 0 of 4; so is a script that srun runs."""
    step = {"SLURM_STEP_NUM_TASKS": "4", "SLURM_PROCID": "0", "SLURM_PTY_PORT": "1"}
    command = " ".join([*PROGRAM, "garver6-static", "--out", "run"])
    (tmp_path / "script").write_text(f"export SLURM_TASK_PID=$$\n{command}\nexit $?\n")
    shell = "exec bash < script" if typed else "exec bash script"
    done = run(program=["bash", "-c", shell], env=step, cwd=tmp_path)
    if typed:
        assert done.returncode == 0 and result_in(tmp_path / "run")["settings"]["ranks"] == 1
    else:
        assert done.returncode == 2 and "started 4 processes" in done.stderr


@pytest.mark.parametrize("left", ["", "process 1 on some-dead-node\n1.0\n"])
def test_the_lock_works_where_a_locked_file_cannot_be_opened_again(left, tmp_path, monkeypatch):
    """As flock(2) says of SMB shares."""
    flock, real_open, holders = fcntl.flock, io.open, set()

    def noting(file, operation):
        flock(file, operation)
        (holders.discard if operation & fcntl.LOCK_UN else holders.add)(file)

    def barred(path, *arguments, **options):
        if holders and not isinstance(path, int) and os.fspath(path).endswith(".lock"):
            raise PermissionError(13, "Permission denied")
        return real_open(path, *arguments, **options)

    (tmp_path / ".lock").write_text(left)
    monkeypatch.setattr(lock, "LISTEN_SECONDS", 0.2)
    monkeypatch.setattr(fcntl, "flock", noting)
    for module in (io, builtins):
        monkeypatch.setattr(module, "open", barred)
    held = lock.FolderLock(tmp_path)
    assert holders
    with pytest.raises(InputError, match="another job"):
        lock.FolderLock(tmp_path)
    held.release()


def test_resuming_a_folder_that_has_no_run_solves_no_other_case(tmp_path):
    with pytest.raises(InputError, match="holds no checkpoint to resume"):
        solve(out=tmp_path / "mistyped", resume=True)
    assert not list(tmp_path.iterdir())


def test_files_that_cannot_be_renewed_do_not_pass_for_the_new_results(tmp_path, monkeypatch):
    def full_disk(*_):
        raise OSError(28, "No space left on device")

    solve("garver6-static", out=tmp_path, method="bees", max_iterations=1)
    monkeypatch.setattr("bbha_mpi.tesp.instance.write_tables", full_disk)
    monkeypatch.setattr("bbha_mpi.output.report.write_report", full_disk)
    assert solve(out=tmp_path, resume=True, method="bbha").status == "optimal"
    for name in ("circuits.csv", "report.html"):
        assert (tmp_path / f"{name}.old").exists() and not (tmp_path / name).exists()


@pytest.mark.slow
def test_a_new_plan_is_saved_long_before_the_next_periodic_checkpoint(tmp_path):
    case = generate(buses=30, periods=1, scenarios=1, seed=0).write(tmp_path)
    saved = tmp_path / "run" / "checkpoint.h5"
    limits = ["--time-limit", 600, "--checkpoint-every", 600]
    job = start(case, "--method", "bees", *limits, "--out", saved.parent)
    try:
        wait_for(lambda: saved.exists() and checkpoint.read(saved).state.incumbent, 120)
    finally:
        kill(job)

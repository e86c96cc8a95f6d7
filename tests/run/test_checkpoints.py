import errno
import fcntl
import os
import shutil
import signal
import time
from dataclasses import replace

import h5py
import numpy as np
import psutil
import pytest
from support import (
    ROOT,
    finish,
    hard_case,
    has_plan,
    kill,
    report_in,
    result_in,
    rows_in,
    run,
    solve_tuned,
    solved,
    start,
    succeed,
    wait_for,
)

from bbha_mpi import InputError, solve
from bbha_mpi.run import checkpoint, lock
from bbha_mpi.search import proof
from bbha_mpi.settings import Tuning
from bbha_mpi.tesp import strategy
from bbha_mpi.tesp.case.generate import generate
from bbha_mpi.tesp.instance import CaseInstance


@pytest.fixture
def case(tmp_path):
    return generate(buses=20, periods=12, scenarios=1, seed=2).write(tmp_path / "case")


@pytest.fixture
def begun(case, tmp_path):
    assert (
        solve(case, out=tmp_path / "run", method="bees", max_iterations=1).status
        == "iteration_limit"
    )
    return tmp_path / "run"


@pytest.mark.slow
def test_all_of_a_checkpoint_comes_back(tmp_path):
    solve_tuned("meshed46", Tuning(), out=tmp_path, method="benders", max_iterations=2)
    saved = checkpoint.read(tmp_path / "checkpoint.h5")
    state = saved.state
    assert state.incumbent and state.frontier and len(state.cuts) and state.memory and state.trace
    assert checkpoint.encode(saved) == (tmp_path / "checkpoint.h5").read_bytes()
    with h5py.File(tmp_path / "checkpoint.h5") as file:
        assert file.attrs["format_version"] == 4
        assert file["case"].attrs["fingerprint"] == saved.instance.fingerprint()


@pytest.mark.parametrize(
    ("name", "objective"), [("1-case", 30815.715), ("1-mip", 9389.2171), ("2-parts", 246291.87)]
)
@pytest.mark.slow
def test_a_released_checkpoint_opens_whole(name, objective, tmp_path):
    """Each was written by the first release of its format, and must never be written again."""
    shutil.copy(ROOT / "tests" / "data" / f"format-{name}.h5", tmp_path / "checkpoint.h5")
    state = checkpoint.read(tmp_path / "checkpoint.h5").state
    assert (
        state.incumbent and len(state.frontier) > 1 and len(state.cuts) and state.bound < objective
    )
    result = solve(out=tmp_path, resume=True)
    assert (result.status, result.objective) == ("optimal", pytest.approx(objective))
    assert result.statistics["jobs"] == 2 and result.elapsed > state.elapsed
    assert float(rows_in(tmp_path / "trace.csv")[0]["seconds"]) == pytest.approx(
        state.trace[0].seconds, abs=1e-3
    )


def test_a_false_proof_in_format_1_is_searched_again(tmp_path):
    shutil.copy(ROOT / "tests" / "data" / "format-1-false-proof.h5", tmp_path / "checkpoint.h5")
    with h5py.File(tmp_path / "checkpoint.h5") as file:
        assert file.attrs["status"] == "optimal" and file.attrs["objective"] > 900_000
    result = solve(out=tmp_path, resume=True)
    assert (result.status, result.objective) == ("optimal", pytest.approx(0.99 * 69_229.404))
    assert ["bound and cuts are dropped" in warning for warning in result.warnings].count(True) == 1


@pytest.mark.mpi
@pytest.mark.slow
def test_a_chain_of_jobs_on_other_ranks_and_solvers(solver_name, tmp_path):
    out = tmp_path / "run"
    first = solved(
        out,
        "garver6-static",
        "--method",
        "benders",
        "--paper",
        "--max-iterations",
        4,
        "--solver",
        "scip",
        "--seed",
        5,
        "--resume",
    )
    second = solved(out, "--resume", "--max-iterations", 4, "--solver", solver_name, ranks=3)
    succeed(out, "--resume", "--method", "bbha", "--solver", "scip", ranks=2)
    last = result_in(out)
    assert [r["status"] for r in (first, second, last)] == [
        "iteration_limit",
        "iteration_limit",
        "optimal",
    ]
    assert first["objective"] >= second["objective"] >= last["objective"] == pytest.approx(200)
    assert first["lower_bound"] <= second["lower_bound"] <= last["lower_bound"]
    assert (last["settings"]["seed"], last["settings"]["paper"], last["statistics"]["jobs"]) == (
        5,
        True,
        3,
    )
    seconds = [float(row["seconds"]) for row in rows_in(out / "trace.csv")]
    assert (
        seconds == sorted(seconds)
        and seconds[0] < first["elapsed"] < second["elapsed"] < seconds[-1]
    )


@pytest.mark.mpi
@pytest.mark.slow
def test_a_killed_study_resumes_with_its_cuts_and_bounds(tmp_path):
    case, out = generate(40, 24, 4, seed=0, weather=True).write(tmp_path), tmp_path / "run"
    job = start(case, "--out", out, "--checkpoint-every", 0.3, "--time-limit", 100, ranks=2)

    def saved():
        return checkpoint.read(out / "checkpoint.h5").state

    try:
        wait_for(lambda: has_plan(out) and len(saved().frontier or ()) > 2)
    finally:
        kill(job)
    before = saved()
    assert before.part_periods == 24 and len(before.cuts) > 40 and before.memory["centre"].any()
    result = solved(out, "--resume", "--max-iterations", 1, "--method", "benders", ranks=3)
    assert before.bound <= result["lower_bound"] <= result["objective"] <= before.objective
    assert set(before.cuts.constant) < set(saved().cuts.constant)
    assert len(saved().frontier) > 2


@pytest.mark.parametrize("periods", [0, 24])
@pytest.mark.slow
def test_a_run_keeps_the_decomposition_that_its_cuts_belong_to(periods, tmp_path, monkeypatch):
    case, out = generate(8, 24, 1, seed=1, weather=True).write(tmp_path), tmp_path / "run"
    monkeypatch.setattr(strategy, "part_periods", lambda _: periods)
    best = solve(case).objective
    assert solve(case, out=out, method="bees", max_iterations=1).status == "iteration_limit"
    shutil.copytree(out, tmp_path / "copy")
    monkeypatch.setattr(strategy, "part_periods", lambda _: 24 - periods)
    for folder, paper, kept in ((out, False, periods), (tmp_path / "copy", True, 0)):
        result = solve(out=folder, resume=True, method="bbha", paper=paper, max_iterations=3)
        assert checkpoint.read(folder / "checkpoint.h5").state.part_periods == kept
        assert result.lower_bound <= best * (1 + 1e-6) and result.objective >= best * (1 - 1e-6)


@pytest.mark.slow
def test_time_is_kept_for_writing_tables_only_once_there_is_a_plan(case, tmp_path, monkeypatch):
    asked = []
    monkeypatch.setattr(CaseInstance, "closing_seconds", lambda _: asked.append(True) or 0.0)
    large = generate(buses=400, periods=48, scenarios=1, seed=0).write(tmp_path / "large")
    result = solve(large, out=tmp_path / "no-plan", paper=True, method="bees", time_limit=2)
    assert (result.status, result.objective, asked) == ("time_limit", None, [])
    assert solve(case, out=tmp_path / "plan").objective and asked


def test_resuming_a_finished_run_does_nothing(case, tmp_path):
    first = solve(case, out=tmp_path / "run")
    files = {path: path.stat().st_mtime_ns for path in (tmp_path / "run").glob("[a-z]*")}
    assert solve(out=tmp_path / "run", resume=True) == first
    assert files == {path: path.stat().st_mtime_ns for path in files}


@pytest.mark.parametrize(
    "name", ["garver6-static", pytest.param("island-grid", marks=pytest.mark.slow)]
)
def test_a_job_killed_as_it_closed_the_gap_is_audited_on_resuming(name, tmp_path, monkeypatch):
    first, path, audits = solve(name, out=tmp_path), tmp_path / "checkpoint.h5", []
    saved, audit = checkpoint.read(path), proof.audit
    path.write_bytes(
        checkpoint.encode(replace(saved, state=replace(saved.state, status="running")))
    )
    (tmp_path / "result.json").unlink()
    monkeypatch.setattr(proof, "audit", lambda *given: audits.append(audit(*given)))
    resumed = solve(out=tmp_path, resume=True)
    assert (resumed.status, resumed.objective) == ("optimal", pytest.approx(first.objective))
    assert len(audits) == 1 and checkpoint.read(path).state.status == "optimal"


@pytest.mark.slow
def test_a_tighter_gap_reopens_a_run(tmp_path):
    loose = solve(hard_case(tmp_path), out=tmp_path / "run", gap=0.95)
    tight = solve(out=tmp_path / "run", gap=1e-3, resume=True, time_limit=1)
    assert (loose.status, tight.status) == (
        "optimal",
        "time_limit",
    ) and tight.gap <= loose.gap <= 0.95


@pytest.mark.slow
def test_a_run_is_never_overwritten(case, begun, monkeypatch, tmp_path):
    before = (begun / "result.json").read_bytes()
    with pytest.raises(InputError, match="already holds checkpoint.h5.*--resume"):
        solve(case, out=begun)
    for path in begun.glob("*.h5"):
        path.unlink()
    assert "starting afresh" in succeed(case, "--out", begun, "--resume").stdout
    assert (begun / "result.json.old").read_bytes() == before
    for _ in range(2):
        succeed("garver6-static", cwd=tmp_path)
    assert len(list(tmp_path.glob("runs/*/result.json"))) == 2


def test_a_changed_case_is_refused_but_a_renamed_one_is_not(case, begun):
    text = case.read_text()
    case.write_text(text.replace("storage_cost = 2", "storage_cost = 3"))
    with pytest.raises(InputError, match=r"the case has changed.*storage\.new_cost_per_mwh"):
        solve(case, out=begun, resume=True)
    case.write_text(text.replace("Generated", "Renamed"))
    assert solve(case, out=begun, resume=True, max_iterations=0).name.startswith("Renamed")


def test_a_newer_format_is_refused(begun):
    with h5py.File(begun / "checkpoint.h5", "r+") as file:
        file.attrs["format_version"] = 5
    with pytest.raises(InputError, match="format version 5, which is newer"):
        solve(out=begun, resume=True)


@pytest.mark.parametrize(
    "damage",
    [
        lambda d: d[: len(d) // 2],
        lambda d: b"",
        lambda d: d[:3000] + bytes([d[3000] ^ 1]) + d[3001:],
    ],
    ids=["cut", "empty", "bit"],
)
def test_a_damaged_checkpoint_falls_back_to_the_previous(damage, begun, capsys):
    best = solve(out=begun, resume=True, max_iterations=0).objective
    current, previous = begun / "checkpoint.h5", begun / "checkpoint.previous.h5"
    current.write_bytes(damage(current.read_bytes()))
    assert solve(out=begun, resume=True, max_iterations=0, verbose=True).objective == best
    assert "checkpoint.h5 is damaged" in capsys.readouterr().err
    assert checkpoint.read(previous).state.objective == best
    for path in (current, previous):
        path.write_bytes(damage(path.read_bytes()))
    with pytest.raises(InputError, match="No whole checkpoint is left"):
        solve(out=begun, resume=True)


def test_a_full_disk_leaves_the_last_checkpoint_and_the_search(begun, monkeypatch, capsys):
    before, fsync = (begun / "checkpoint.h5").read_bytes(), os.fsync

    def full(file):
        if os.pread(os.open(f"/proc/self/fd/{file}", os.O_RDONLY), 4, 0) == b"\x89HDF":
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        fsync(file)

    monkeypatch.setattr(os, "fsync", full)
    result = solve(out=begun, resume=True, method="bbha", checkpoint_every=0.05, verbose=True)
    assert result.status == result_in(begun)["status"] == "optimal"
    assert capsys.readouterr().err.count("No space left on device") == 1
    assert (begun / "checkpoint.h5").read_bytes() == before and not list(begun.glob("*.tmp"))


@pytest.mark.slow
def test_a_live_job_keeps_others_out_and_a_killed_one_does_not(tmp_path):
    case, out = hard_case(tmp_path), tmp_path / "run"
    job = start(case, "--out", out, "--checkpoint-every", 0.2, "--time-limit", 100)
    try:
        wait_for(lambda: has_plan(out) and checkpoint.read(out / "checkpoint.h5").state.incumbent)
        second = run(case, "--out", out, "--resume")
        assert second.returncode == 2 and f"another job (process {job.pid}" in second.stderr
        assert "unfinished" in succeed("report", out).stdout
    finally:
        kill(job)
    succeed("report", out)
    assert "The network" in report_in(out)
    assert solved(out, "--resume", "--max-iterations", 0)["objective"] > 0


def test_a_file_system_without_locks_goes_by_the_pulse(tmp_path, monkeypatch):
    def unsupported(*_):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr(fcntl, "flock", unsupported)
    monkeypatch.setattr(lock, "PULSE_SECONDS", 0.05)
    monkeypatch.setattr(lock, "LISTEN_SECONDS", 1.0)
    held = lock.FolderLock(tmp_path)
    with pytest.raises(InputError, match="another job"):
        lock.FolderLock(tmp_path)
    held.release()
    (tmp_path / ".lock").write_text("process 1 on some-dead-node\n1.0\n")
    lock.FolderLock(tmp_path).release()
    assert (tmp_path / ".lock").read_text() == ""


@pytest.mark.parametrize(
    ("name", "ranks", "target"),
    [
        ("SIGTERM", None, "launcher"),
        ("SIGINT", None, "launcher"),
        pytest.param("SIGUSR1", 2, "launcher", marks=pytest.mark.mpi),
        pytest.param("SIGTERM", 3, "a rank", marks=pytest.mark.mpi),
    ],
)
def test_a_signal_checkpoints_and_writes_the_result(name, ranks, target, tmp_path):
    out = tmp_path / "run"
    job = start(hard_case(tmp_path), "--out", out, "--time-limit", 100, ranks=ranks)
    wait_for(lambda: has_plan(out))
    victim = psutil.Process(job.pid)
    (victim.children(recursive=True)[-1] if target == "a rank" else victim).send_signal(
        getattr(signal, name)
    )
    assert finish(job, timeout=30).returncode == 0
    result, state = result_in(out), checkpoint.read(out / "checkpoint.h5").state
    assert result["status"] == state.status == "interrupted"
    assert (state.objective, state.bound) == (result["objective"], result["lower_bound"])


@pytest.mark.slow
def test_a_signal_gets_out_of_a_long_lp(tmp_path):
    case = generate(buses=400, periods=48, scenarios=1, seed=0).write(tmp_path)
    job = start(case, "--out", tmp_path / "run", "--paper", "--method", "bees")
    wait_for((tmp_path / "run" / "trace.csv").exists)
    time.sleep(3)
    job.terminate()
    assert finish(job, timeout=30).returncode == 0
    assert (result_in(tmp_path / "run")["status"], result_in(tmp_path / "run")["objective"]) == (
        "interrupted",
        None,
    )


@pytest.mark.slow
def test_slurms_end_time_is_a_time_limit(tmp_path):
    end = {"SLURM_JOB_END_TIME": str(int(time.time()) + 12)}
    result = solved(tmp_path / "run", hard_case(tmp_path), env=end)
    assert result["status"] == "time_limit" and np.isfinite(result["elapsed"])

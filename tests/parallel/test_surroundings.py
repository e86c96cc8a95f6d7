"""Launchers, quotas and Slurm's limits, as a process finds them."""

import math
import subprocess

import numpy as np
import pytest
from support import ENV, ROOT, run

from bbha_mpi.parallel import cores, mpi

OLD = {"quota": "300000", "period": "100000"}


def machine(root, cgroup, files):
    for name, text in (files | {"proc/self/cgroup": cgroup}).items():
        path = root / (name if name.startswith("proc") else f"sys/fs/cgroup/{name}")
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text + "\n")
    return root


@pytest.mark.parametrize(
    ("cgroup", "files", "allowed"),
    [
        ("0::/a/b", {"a/b/cpu.max": "max 100000", "a/cpu.max": "250000 100000"}, 2.5),
        ("0::/hidden/by/the/container", {"cpu.max": "100000 100000"}, 1),
        ("0::/", {"cpu.max": "max 100000"}, math.inf),
        ("4:cpu,cpuacct:/", {f"cpu,cpuacct/cpu.cfs_{k}_us": v for k, v in OLD.items()}, 3),
        ("4:cpu:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100"}, math.inf),
        ("torn", {}, math.inf),
    ],
)  # fmt: skip
def test_a_cgroups_quota_is_seen(cgroup, files, allowed, tmp_path):
    assert cores.quota(machine(tmp_path, cgroup, files)).cores == allowed


@pytest.mark.parametrize(("groups", "usable"), [([7, 7, 7], 2), ([1, 2, 3], 6), (range(9), 16)])
def test_ranks_in_one_cgroup_share_its_quota(groups, usable):
    seats = np.zeros(len(groups), mpi.SEAT)
    seats["cores"][:, :2], seats["quota"], seats["group"] = 255, 2.0, groups
    assert mpi.usable_cores(seats) == usable


@pytest.mark.hydra
def test_a_launcher_that_offers_only_pmix_is_refused(tmp_path):
    step = {"PMIX_RANK": "0", "PMIX_NAMESPACE": "job", "SLURM_STEP_NUM_TASKS": "2"}
    done = run("garver6-static", env=step, cwd=tmp_path)
    assert done.returncode == 2 and "right --mpi option" in done.stderr
    assert "Abort" not in done.stderr


@pytest.mark.parametrize(("limit", "first"), [("", 1000), (600, 600), (5000, 1000)])
def test_an_experiment_is_split_into_arrays_and_a_failed_submission_can_be_repeated(
    limit, first, tmp_path
):
    sent, refusal = tmp_path / "sent", tmp_path / "refuse"
    sbatch = f'[ -e {refusal} ] && [ -e {sent} ] && exit 1\necho "$1" "${{@: -1}}" >>{sent}'
    parameters = f"bf_continue,max_array_tasks={limit},defer" if limit else "(null)"
    scontrol = f"echo MaxArraySize = 1001; echo 'SchedulerParameters = {parameters}'"
    for name, script in (("sbatch", sbatch), ("scontrol", scontrol)):
        (tmp_path / name).write_text(f"#!/bin/bash\n{script}\n")
        (tmp_path / name).chmod(0o755)

    def submit(cases):
        command = ["jobs/submit-experiment", tmp_path / "out", *["garver6-static"] * cases]
        env = ENV | {"PATH": f"{tmp_path}:{ENV['PATH']}"}
        return subprocess.run(
            command, cwd=ROOT, env=env, capture_output=True, timeout=60, check=False
        ).returncode

    refusal.touch()
    assert submit(33) == 1
    refusal.unlink()
    assert [submit(3), submit(33), submit(33)] == [2, 0, 2]
    assert sent.read_text().splitlines() == [
        f"--array=1-{first} 0",
        f"--array=1-{1023 - first} {first}",
    ]

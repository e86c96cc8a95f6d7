"""Runs one solver at a time, and keeps what it measured so that a suite can be continued."""

import contextlib
import csv
import json
import math
import os
import re
import shutil
import signal
import subprocess
import sys
import time
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import psutil

from bbha_mpi.problem.linear import relative_gap
from benchmarks.emulation import MPIEXEC

SAME = 1e-6
LOOK_SECONDS = 0.25  # between looks at a run, as its own clocks count them


@dataclass(frozen=True)
class Run:
    case: str
    label: str
    limit: float
    status: str
    elapsed: float
    wall: float
    trace: list[tuple[float, float, float]]
    memory: list[tuple[float, float]]  # seconds, and the largest process in MB
    statistics: dict[str, float] = field(default_factory=dict)
    cpu: float = 0.0  # seconds, over all processes
    total_mb: float = 0.0  # the most that all processes held at once, with shared pages once

    @property
    def objective(self) -> float:
        return self.trace[-1][1] if self.trace else math.inf

    @property
    def first_objective(self) -> float:
        return next((value for _, value, _ in self.trace if value < math.inf), math.inf)

    @property
    def gap(self) -> float:
        return relative_gap(*self.trace[-1][1:]) if self.trace else math.inf

    @property
    def proof_time(self) -> float:
        return self.elapsed if self.status == "optimal" else math.inf

    @property
    def peak_mb(self) -> float:
        return max((mb for _, mb in self.memory), default=0.0)

    def time_to_gap(self, gap: float) -> float:
        return next((t for t, *bounds in self.trace if relative_gap(*bounds) <= gap), math.inf)

    def time_to(self, objective: float) -> float:
        return next(
            (t for t, value, _ in self.trace if value <= objective + SAME * abs(objective)),
            math.inf,
        )


def product(
    ranks: int, arguments: Sequence[object], tuning: dict[str, Any] | None = None, slowdown: int = 1
) -> list[str]:
    """With a `slowdown`, the ranks are emulated."""
    program = ["benchmarks.tuned", json.dumps(tuning)] if tuning else ["bbha_mpi"]
    if slowdown > 1:
        program = ["benchmarks.emulation", str(ranks), str(slowdown), *program]
    launcher = [MPIEXEC, "-n", str(ranks)] if ranks > 1 and slowdown == 1 else []
    return [*launcher, sys.executable, "-m", *program, *map(str, arguments)]


class Runner:
    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def ours(
        self,
        case: Path,
        label: str,
        limit: float,
        options: Sequence[object] = (),
        seed: int = 0,
        ranks: int = 2,
        tuning: dict[str, Any] | None = None,
        until: float | None = None,
        checkout: Path | None = None,
        slowdown: int = 1,
    ) -> Run:
        """With `until`, it is stopped once it has a plan that good. `checkout` is other source."""
        folder = self.place(case, f"{label}-{seed}-{limit:g}")
        arguments = [
            case,
            "--out",
            folder,
            "--time-limit",
            limit,
            "--seed",
            seed,
            "--solver",
            "scip",
            *options,
        ]
        source = ["env", "PYTHONSAFEPATH=1", f"PYTHONPATH={checkout}"] if checkout else []
        command = [*source, *product(ranks, arguments, tuning, slowdown)]
        return self._measure(command, folder, case, label, limit, until, slowdown)

    def peer(self, case: Path, label: str, limit: float) -> Run:
        label, limit = own_limit(label, limit)
        folder = self.place(case, f"{label}-{limit:g}")
        launcher = [MPIEXEC, "-n", "2"] if label == "mpi-sppy" else []
        command = [
            *launcher,
            sys.executable,
            "-m",
            "benchmarks.peers",
            label,
            str(case),
            str(folder),
            str(limit),
        ]
        return self._measure(command, folder, case, label, limit, None)

    def place(self, case: Path, name: str) -> Path:
        return self.folder / "runs" / name_of(case) / re.sub(r"[^\w.]+", "-", name)

    def _measure(
        self,
        command: list[str],
        folder: Path,
        case: Path,
        label: str,
        limit: float,
        until: float | None,
        slowdown: int = 1,
    ) -> Run:
        record = folder / "measured.json"
        if record.exists():
            return Run(**json.loads(record.read_text()))
        shutil.rmtree(folder, ignore_errors=True)
        folder.mkdir(parents=True)
        started, memory, killed, cpu = time.monotonic(), [], False, _children_cpu()
        total_mb = 0.0
        with (folder / "log.txt").open("w") as log:
            process = psutil.Popen(command, stdout=log, stderr=log, stdin=subprocess.DEVNULL)
            while _is_running(process, LOOK_SECONDS * slowdown):
                members = family(process)
                memory.append((time.monotonic() - started, max(map(_megabytes, members))))
                total_mb = max(total_mb, sum(map(_shared_megabytes, members)))
                if until is not None and any(
                    row[1] <= until * (1 + SAME) for row in _trace(folder)
                ):
                    process.send_signal(signal.SIGUSR1)
                    until = None
                mark = folder / "started"  # some peers overrun their limit
                if (
                    killed := mark.exists()
                    and time.time() - mark.stat().st_mtime > 1.05 * limit + 2
                ):
                    kill(members)
                    process.wait()
                    break
        wall, path = time.monotonic() - started, folder / "result.json"
        result: dict[str, Any] = (
            json.loads(path.read_text())
            if path.exists()
            else {"status": "time_limit" if killed else "failed", "elapsed": limit}
        )
        run = Run(
            name_of(case),
            label,
            limit,
            result["status"],
            result["elapsed"],
            wall,
            _trace(folder),
            memory,
            result.get("statistics", {}),
            _children_cpu() - cpu,
            total_mb,
        )
        record.write_text(json.dumps(asdict(run)))
        print(
            f"{run.case}, {label}: {run.status}, {run.objective:,.2f}, gap {run.gap:.2%}, "
            f"{run.elapsed:.1f} s",
            file=sys.stderr,
        )
        return run


def own_limit(label: str, limit: float) -> tuple[str, float]:
    """A label such as highs:300 gives that baseline its own limit."""
    name, _, own = label.partition(":")
    return name, float(own or limit)


def name_of(case: Path) -> str:
    return case.parent.name if case.name == "case.toml" else case.stem


def _children_cpu() -> float:
    times = os.times()
    return times.children_user + times.children_system


def _is_running(process: psutil.Popen, seconds: float) -> bool:
    try:
        process.wait(seconds)
    except psutil.TimeoutExpired:
        return True
    return False


def family(process: psutil.Process) -> list[psutil.Process]:
    try:
        return [process, *process.children(recursive=True)]
    except psutil.NoSuchProcess:
        return [process]


def kill(members: list[psutil.Process]) -> None:
    for member in members:
        with contextlib.suppress(psutil.NoSuchProcess):
            member.kill()


def _megabytes(process: psutil.Process) -> float:
    try:
        return float(process.memory_info().rss / 2**20)
    except psutil.Error:
        return 0.0


def _shared_megabytes(process: psutil.Process) -> float:
    """With its share of the pages that several processes have."""
    try:
        return float(process.memory_full_info().pss / 2**20)
    except psutil.Error:
        return 0.0


def _trace(folder: Path) -> list[tuple[float, float, float]]:
    if not (folder / "trace.csv").exists():
        return []
    with (folder / "trace.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["source"]]
    return [
        (float(r["seconds"]), float(r["objective"] or "inf"), float(r["lower_bound"] or "-inf"))
        for r in rows
    ]

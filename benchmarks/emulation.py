"""Runs many MPI ranks on a few cores, as if each had a core of its own.

    python -m benchmarks.emulation RANKS SLOWDOWN MODULE [ARGUMENT ...]

Every rank is held to 1/SLOWDOWN of a core, whether or not the others are busy, and its clocks run
SLOWDOWN times slow. So the times that it sees and reports are those of a cluster. MPI, the solvers
and the memory are real.

Linux gives each process session an equal share of a core, if autogroups are on. Each rank is such a
session, with a filler of the lowest priority that takes whatever the rank leaves of its share.

There is no network, a message waits a few emulated milliseconds for its receiver's turn, and the
ranks cool one another's caches. The `control` suite measures the error.
"""

import os
import runpy
import shutil
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path

AUTOGROUPS = Path("/proc/sys/kernel/sched_autogroup_enabled")
CLOCK_FILE, FOLDER_VARIABLE = "zero", "BBHA_EMULATION"
MPIEXEC = (
    shutil.which("mpiexec", path=f"{Path(sys.executable).parent}:{os.environ['PATH']}") or "mpiexec"
)


def cores() -> list[int]:
    return sorted(os.sched_getaffinity(0))


def least_slowdown(ranks: int) -> int:
    return -(-ranks // len(cores()))


def _fill(core: int, new_session: bool) -> None:
    """Keep a core busy at the lowest priority, for as long as this process lives."""
    code = f"import os\nwhile os.getppid() == {os.getpid()}: pass"
    filler = subprocess.Popen([sys.executable, "-S", "-c", code], start_new_session=new_session)
    os.sched_setaffinity(filler.pid, {core})
    os.sched_setscheduler(filler.pid, os.SCHED_IDLE, os.sched_param(0))


def _slow_the_clocks(zero: float, born: float, slowdown: int) -> None:
    """From `zero` on the monotonic clock, at which the process counts as just `born`."""
    monotonic, sleep, clock_gettime = time.monotonic, time.sleep, time.clock_gettime
    wait = threading.Condition.wait
    join = threading.Thread.join
    calendar = time.time() - monotonic()

    def elapsed() -> float:
        return (monotonic() - zero) / slowdown

    def stretched(timeout: float | None) -> float | None:
        return None if timeout is None else timeout * slowdown

    def since_boot(clock: int) -> float:
        return born + elapsed() if clock == time.CLOCK_BOOTTIME else clock_gettime(clock)

    for owner, name, slowed in (
        (time, "monotonic", lambda: zero + elapsed()),
        (time, "perf_counter", lambda: zero + elapsed()),
        (time, "time", lambda: calendar + zero + elapsed()),
        (time, "clock_gettime", since_boot),
        (time, "sleep", lambda seconds: sleep(seconds * slowdown)),
        (threading.Condition, "wait", lambda self, timeout=None: wait(self, stretched(timeout))),
        (threading.Thread, "join", lambda self, timeout=None: join(self, stretched(timeout))),
    ):
        setattr(owner, name, slowed)
    sys.setswitchinterval(sys.getswitchinterval() * slowdown)


def _run_rank(folder: Path, ranks: int, slowdown: int, command: list[str]) -> None:
    born = time.clock_gettime(time.CLOCK_BOOTTIME)
    rank = int(os.environ.get("PMI_RANK") or os.environ["OMPI_COMM_WORLD_RANK"])
    core = cores()[rank % len(cores())]
    if os.getsid(0) != os.getpid():
        os.setsid()
    os.sched_setaffinity(0, {core})
    _fill(core, new_session=False)
    (folder / f"ready-{rank}").touch()
    while not (folder / CLOCK_FILE).exists():
        time.sleep(0.01)
    _slow_the_clocks(float((folder / CLOCK_FILE).read_text()), born, slowdown)
    vars(os)["sched_getaffinity"] = lambda _: set(range(ranks))
    sys.argv = command
    runpy.run_module(command[0], run_name="__main__", alter_sys=True)


def _launch(ranks: int, slowdown: int) -> int:
    if not AUTOGROUPS.exists() or AUTOGROUPS.read_text().strip() != "1":
        raise SystemExit(f"the emulation needs Linux, with 1 in {AUTOGROUPS}")
    if slowdown < least_slowdown(ranks):
        raise SystemExit(f"{ranks} ranks need a slowdown of {least_slowdown(ranks)} or more here")
    for share in range(ranks, slowdown * len(cores())):  # those that no rank has
        _fill(cores()[share % len(cores())], new_session=True)
    with tempfile.TemporaryDirectory() as name:
        folder, again = Path(name), [sys.executable, "-m", "benchmarks.emulation", *sys.argv[1:]]
        environment = os.environ | {FOLDER_VARIABLE: name}
        job = subprocess.Popen([MPIEXEC, "-n", str(ranks), *again], env=environment)
        while job.poll() is None and len(list(folder.glob("ready-*"))) < ranks:
            time.sleep(0.05)
        (folder / "draft").write_text(repr(time.monotonic()))
        (folder / "draft").rename(folder / CLOCK_FILE)
        return job.wait()


if __name__ == "__main__":
    if len(sys.argv) < 4 or not (sys.argv[1] + sys.argv[2]).isdigit():
        raise SystemExit(__doc__)
    if FOLDER_VARIABLE not in os.environ:
        raise SystemExit(_launch(int(sys.argv[1]), int(sys.argv[2])))
    _run_rank(Path(os.environ[FOLDER_VARIABLE]), int(sys.argv[1]), int(sys.argv[2]), sys.argv[3:])

"""What the environment says of how this process was started. Needs no MPI."""

import os
import time
from pathlib import Path

_IMPORTED = time.monotonic()
SIZES = ("OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "MV2_COMM_WORLD_SIZE", "SLURM_STEP_NUM_TASKS")
RANKS = ("OMPI_COMM_WORLD_RANK", "PMI_RANK", "PMIX_RANK", "PMI_ID", "PALS_RANKID", "ALPS_APP_PE")
LAUNCH_PREFIXES = ("PMI_", "PMIX_", "OMPI_COMM_", "MPI_LOCAL", "HYDI_", "MV2_COMM_", "PALS_")
THREADS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


def _first(names: tuple[str, ...]) -> int | None:
    return next((int(os.environ[n]) for n in names if os.environ.get(n, "").isdigit()), None)


def launched_size() -> int | None:
    """How many ranks the launcher started, if it says.

    An mpiexec that does not say may itself use srun, whose count is then one of hosts.
    """
    under_srun = os.environ.get("SLURM_PROCID") == str(_first(RANKS)) or _first(RANKS) is None
    return _first(SIZES[:-1]) or (
        _first(SIZES) if under_srun and "PMIX_RANK" not in os.environ else None
    )


def launched_rank() -> int:
    return _first((*RANKS, "SLURM_PROCID")) or 0


def is_launched() -> bool:
    """Whether there may be other ranks. A lone process never loads MPI."""
    if _is_typed_in_a_step():
        return False
    size = launched_size()
    return size > 1 if size is not None else _first(RANKS) is not None


def _is_typed_in_a_step() -> bool:
    """The shell of `srun -n 4 --pty bash` counts as one of four, and its commands inherit that.

    A command that srun runs itself, by a script or not, is one of four. So is one that another
    launcher starts from that shell, which changes the variables.
    """
    task = _first(("SLURM_TASK_PID",))
    if "SLURM_PTY_PORT" not in os.environ or task == os.getpid():
        return False
    arguments = _process_strings(task, "cmdline")[1:]
    if "-c" in arguments or not all(word.startswith("-") for word in arguments):
        return False
    inherited = set(_process_strings(task, "environ"))
    return all(
        f"{name}={value}" in inherited
        for name, value in os.environ.items()
        if name.startswith(LAUNCH_PREFIXES) and ("RANK" in name or name.endswith(("SIZE", "FD")))
    )


def _process_strings(process: int | None, name: str) -> list[str]:
    try:
        return os.fsdecode(Path(f"/proc/{process}/{name}").read_bytes()).split("\0")[:-1]
    except OSError:
        return []


def use_one_thread() -> None:
    """Ranks are the parallelism. This works only before NumPy is imported."""
    for name in THREADS:
        os.environ[name] = "1"


def process_start() -> float:
    """When this process started, on the monotonic clock."""
    try:
        ticks = int(Path("/proc/self/stat").read_text().rpartition(")")[2].split()[19])
        age = time.clock_gettime(time.CLOCK_BOOTTIME) - ticks / os.sysconf("SC_CLK_TCK")
    except (OSError, ValueError, IndexError, AttributeError):
        return _IMPORTED
    started = time.monotonic() - age
    # A shell that execs us may be far older, and a container's clocks may disagree.
    return started if 0 <= _IMPORTED - started < 10 else _IMPORTED


def job_end() -> float | None:
    """When SLURM will end this job, on the monotonic clock."""
    end = _first(("SLURM_JOB_END_TIME",))
    return time.monotonic() + end - time.time() if end else None

"""What the environment says of how this process was started. Needs no MPI."""

import os
import time
from pathlib import Path

_IMPORTED = time.monotonic()
SIZES = ("OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "MV2_COMM_WORLD_SIZE", "SLURM_STEP_NUM_TASKS")
RANKS = ("OMPI_COMM_WORLD_RANK", "PMI_RANK", "PMIX_RANK", "PMI_ID", "PALS_RANKID", "ALPS_APP_PE")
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
    size = launched_size()
    return size > 1 if size is not None else _first(RANKS) is not None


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

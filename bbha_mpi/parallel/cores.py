"""The cores that this process may use: those of its affinity, within any quota of its cgroup."""

import math
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple


class Quota(NamedTuple):
    """So many cores' worth of time, which all the processes of one `group` share."""

    cores: float = math.inf
    group: int = 0


def affinity() -> list[int]:
    if hasattr(os, "sched_getaffinity"):
        return sorted(os.sched_getaffinity(0))
    return list(range(os.cpu_count() or 1))


def quota(root: Path = Path("/")) -> Quota:
    """The tightest of its own cgroup's and those above it. A container's limit is of this kind."""
    found = [Quota()]
    for folder in _cgroups(root):
        with suppress(OSError, ValueError):
            if (folder / "cpu.max").exists():
                allowed, period = (folder / "cpu.max").read_text().split()
            else:  # version 1 of cgroups
                allowed, period = (
                    (folder / f"cpu.cfs_{name}_us").read_text() for name in ("quota", "period")
                )
            if allowed != "max" and int(allowed) > 0:
                found.append(Quota(int(allowed) / int(period), folder.stat().st_ino))
    return min(found)


def _cgroups(root: Path) -> Iterator[Path]:
    """In a container, the mount may show only the last of them, at its top."""
    with suppress(OSError, ValueError):
        for line in (root / "proc/self/cgroup").read_text().splitlines():
            _, controllers, name = line.split(":", 2)
            if not controllers or "cpu" in controllers.split(","):
                own = Path(name.lstrip("/"))
                yield from (root / "sys/fs/cgroup" / controllers / k for k in (own, *own.parents))

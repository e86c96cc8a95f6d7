"""What a job is asked to do, whichever way in it came by."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from bbha_mpi.output.instance import Instance
from bbha_mpi.output.progress import Log
from bbha_mpi.settings import Tuning
from bbha_mpi.tables.spread import Spread


@dataclass(frozen=True)
class Request:
    """`load` is called on rank 0 only. `local` is instead an instance that every rank has."""

    load: Callable[[Spread], Instance] | None
    flags: dict[str, Any]
    out: Path | None
    resume: bool
    started: float
    interrupted: Callable[[], bool]
    log: Log
    choose_out: bool = False
    tables: bool = False  # whether the result is to hold them
    tells_every_rank: bool = True  # the result, which may be large
    start: Sequence[Any] = ()  # a plan, as `evaluate` takes it
    local: Instance | None = None
    tuning: Tuning = field(default=Tuning())

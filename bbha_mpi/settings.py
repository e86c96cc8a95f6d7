"""What a user may choose about a run, and the internal switches that benchmarks turn."""

import math
from dataclasses import dataclass, field, fields, replace
from numbers import Integral, Real
from typing import Any

from bbha_mpi.errors import InputError

METHODS = ("bbha", "benders", "bees")
SOLVERS = ("auto", "scip", "cplex")
MAX_COLONY, MAX_ALTERNATIVES = 100_000, 50


@dataclass(frozen=True)
class Tuning:
    """Accelerations and memory limits. Not public: `--paper` is the only switch users have."""

    compact_lp: bool = True
    time_blocks: bool = True
    lazy_lp: bool = True
    strong_master: bool = True
    hull_master: bool = True
    guided_moves: bool = True
    fresh_sites: bool = True
    hints: bool = True
    pool_screen: bool = True
    fractional_cuts: bool = True
    teams: bool = True
    forced_teams: bool = False  # however cheap the subproblems and few the cores, for tests
    giving_up: bool = True  # of a flight that is known to lose
    lending: bool = True
    core_a_loan: bool = True  # none to ranks that outnumber the cores: each loan adds work
    eager_lending: bool = False  # from the first node, for tests
    audit: bool = True
    appraisal: bool = True  # of the plan, once the search has ended
    part_periods: int | None = None  # 0 for time blocks; None leaves it to the case
    subproblem_size: int = 2500  # rows plus columns of a MIP's blocks that are solved as one LP
    pool_cuts: int = 2000
    cached_plans: int = 100_000
    tree_megabytes: int = 1200

    def as_printed(self) -> "Tuning":
        switches: dict[str, Any] = {f.name: False for f in fields(self) if f.type is bool}
        return replace(self, **switches | {"audit": self.audit, "appraisal": self.appraisal})


@dataclass(frozen=True)
class Settings:
    """One run's flags, under the names of the command line."""

    time_limit: float | None = None
    gap: float = 1e-6
    max_iterations: int | None = None
    seed: int = 0
    method: str = "bbha"
    paper: bool = False
    ne: int = 1
    nb: int = 2
    nre: int = 10
    nrb: int = 5
    ngh: int = 8
    solver: str = "auto"
    checkpoint_every: float = 60.0
    alternatives: int = 0
    tuning: Tuning = field(default=Tuning(), repr=False)

    def __post_init__(self) -> None:
        for name in ("ne", "nb", "nre", "nrb", "ngh"):
            self._whole(name, 1, MAX_COLONY)
        self._whole("seed", 0, 2**63 - 1)
        self._whole("alternatives", 0, MAX_ALTERNATIVES)
        if self.max_iterations is not None:
            self._whole("max_iterations", 0, 2**63 - 1)
        if self.time_limit is not None:
            self._require("time_limit", _finite(self.time_limit) > 0, "a positive number")
        self._require("checkpoint_every", _finite(self.checkpoint_every) > 0, "a positive number")
        self._require("gap", 0 <= _finite(self.gap) <= 1, "a fraction from 0 to 1")
        self._require("method", self.method in METHODS, "one of " + ", ".join(METHODS))
        self._require("solver", self.solver in SOLVERS, "one of " + ", ".join(SOLVERS))
        self._require("ne", self.ne <= self.nb, f"at most --nb ({self.nb})")
        self._require("nrb", self.nrb <= self.nre, f"at most --nre ({self.nre})")
        if self.paper:
            object.__setattr__(self, "tuning", self.tuning.as_printed())

    def _whole(self, name: str, least: int, most: int) -> None:
        value = getattr(self, name)
        holds = isinstance(value, Integral) and least <= int(value) <= most
        self._require(name, holds, f"a whole number from {least} to {most:,}")
        object.__setattr__(self, name, int(value))

    def _require(self, name: str, holds: bool, wanted: str) -> None:
        if not holds:
            flag = "--" + name.replace("_", "-")
            raise InputError(f"{flag} must be {wanted}, not {getattr(self, name)!r}")

    def flags(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in FLAGS}


FLAGS = tuple(f.name for f in fields(Settings) if f.name != "tuning")

# A resumed run keeps these unless they are given again. Limits and solver belong to one job.
INHERITED = tuple(name for name in FLAGS if name not in ("time_limit", "max_iterations", "solver"))


def _finite(value: object) -> float:
    """The value, or a NaN that fails every comparison."""
    return float(value) if isinstance(value, Real) and math.isfinite(value) else math.nan

"""What a job needs from the thing that it solves, beyond the search's view of it."""

import hashlib
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from bbha_mpi.errors import InputError
from bbha_mpi.output.page import Account
from bbha_mpi.output.result import Result
from bbha_mpi.output.tables import Tables, write_tables
from bbha_mpi.problem.decomposition import Decomposition, Incumbent
from bbha_mpi.problem.linear import INF, Array, Arrays
from bbha_mpi.problem.solver import Solver
from bbha_mpi.search.crew import Crew
from bbha_mpi.search.state import SearchState
from bbha_mpi.settings import Settings, Tuning

# These may change between a run's jobs.
LABELS = (
    "name",
    "cost_unit",
    "coordinates",
    "geographic",
    "times",
    "time_sets",
    "time_set",
    "generators.technology",
    "storage.technology",
    "origin",
    "overrides",
)


class Effort(NamedTuple):
    """The time and the ranks for work after a search.

    `progress` is told how many steps are done, and how many there are. `keep` is given the result
    so far, whenever that has grown. Where the answer is still open, `adopt` is given any plan that
    is no dearer, and gives back its bare result.
    """

    crew: Crew
    is_over: Callable[[], bool]
    seconds: float = INF
    progress: Callable[[int, int], None] = lambda done, total: None
    keep: Callable[[Result], None] = lambda result: None
    adopt: Callable[[Incumbent], Result] | None = None

    @staticmethod
    def of(seconds: float, crew: Crew) -> "Effort":
        return Effort(crew, crew.interrupted).within(seconds)

    def within(self, seconds: float) -> "Effort":
        end = time.monotonic() + seconds
        return self._replace(
            is_over=lambda: self.is_over() or time.monotonic() >= end, seconds=seconds
        )


Decompose = Callable[[Solver, Tuning], Decomposition]


class Instance(ABC):
    """A case or a model."""

    kind: str
    name: str
    cost_unit = ""
    sense = 1  # -1 if the user maximises, and the search minimises the negative
    warnings: tuple[str, ...] = ()
    inputs: tuple[Path, ...] = ()  # the files that it was read from, by absolute paths
    overrides = "{}"  # JSON, of what `--set` changed

    @abstractmethod
    def to_arrays(self) -> Arrays:
        """Everything needed to rebuild it, for the checkpoint."""

    @abstractmethod
    def decompose(self, solver: Solver, tuning: Tuning) -> Decomposition: ...

    def for_other_ranks(self) -> Decompose:
        """What is pickled and sent to them, so that they can `decompose` it too."""
        return self.decompose

    @abstractmethod
    def size(self) -> str:
        """A line for the log."""

    @abstractmethod
    def describe(self, incumbent: Incumbent) -> dict[str, Any]:
        """Fields of the result."""

    def tables(self, incumbent: Incumbent) -> Tables:
        """By the name of their files."""
        return {}

    def appraisal_tables(self, result: Result) -> Tables:
        """Those that grow as the case for its plan is worked out."""
        return {}

    def hand_back(self, incumbent: Incumbent) -> Any:
        """What writes its plan into the file that it was made from, or None if it has no such."""
        return None

    def write_tables(self, folder: Path, incumbent: Incumbent) -> None:
        write_tables(folder, self.tables(incumbent))

    @abstractmethod
    def account(self, result: Result, incumbent: Incumbent) -> Account:
        """Its part of the report."""

    def appraised(self, result: Result, state: SearchState, effort: Effort) -> Result:
        """With as much of the case for its plan as the effort allows, past what it has."""
        return result

    def with_alternatives(
        self, result: Result, state: SearchState, settings: Settings, effort: Effort
    ) -> Result:
        return replace(result, warnings=[*result.warnings, "--alternatives is for planning cases"])

    def with_ties_broken(self, best: Incumbent, is_over: Callable[[], bool]) -> Incumbent:
        """The same plan, with the solution that is best to report of those that are no dearer."""
        return best

    def concluded(self, state: SearchState, end: float = INF) -> SearchState:
        """With what the cuts can add to the incumbent's detail by `end`, on the monotonic clock."""
        return state

    def first_guess(self, plan: Sequence[Any]) -> tuple[Array, list[str]]:
        """A given plan's binaries and then its sizes, and warnings of what no longer fits."""
        raise InputError("--start is for planning cases, and this is a MIP")

    def files_of_plan(self, plan: Sequence[Any]) -> list[Path]:
        """The files that `first_guess` reads."""
        return []

    def why_infeasible(self) -> list[str]:
        """Warnings for the result, once no plan has been found to work."""
        return []

    def part_periods(self) -> int:
        """For `Tuning`, if it is not given."""
        return 0

    def way(self, tuning: Tuning) -> str:
        """How it is decomposed, in words, if there is more than one way."""
        return ""

    def closing_seconds(self) -> float:
        """A generous guess at how long its files take to write."""
        return 1.0

    def fingerprint(self) -> str:
        digest = hashlib.sha256(self.kind.encode())
        for name, array in sorted(self._identity().items()):
            digest.update(name.encode() + _canonical(array))
        return digest.hexdigest()

    def case_id(self) -> str:
        return self.fingerprint()[:16]

    def differences(self, other: "Instance") -> list[str]:
        if self.kind != other.kind:
            return ["the kind of model"]
        mine, theirs = self._identity(), other._identity()
        return [name for name in mine if _canonical(mine[name]) != _canonical(theirs[name])]

    def _identity(self) -> Arrays:
        return {name: array for name, array in self.to_arrays().items() if name not in LABELS}


def _canonical(array: Array) -> bytes:
    """The same bytes for the same values, whatever their type, sign of zero or kind of NaN."""
    if array.dtype.kind == "U":
        return repr((array.shape, array.tolist())).encode()
    values = np.nan_to_num(array.astype("<f8") + 0.0, nan=-1.5e308)
    return repr(array.shape).encode() + values.tobytes()

"""The two things asked of a solver: an LP that can be edited, and a tree with lazy rows."""

import threading
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, IntEnum
from typing import Protocol

import numpy as np
import scipy.sparse as sp

from bbha_mpi.errors import InputError, Stopped
from bbha_mpi.problem.frontier import Frontier, OpenNodes
from bbha_mpi.problem.linear import Array, LinearModel


class LpStatus(Enum):
    OPTIMAL = "optimal"
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"


class Status(IntEnum):
    AT_LOWER = 0
    BASIC = 1
    AT_UPPER = 2


@dataclass(frozen=True)
class LpSolution:
    """Duals are derivatives of the objective by the active bound. Empty unless optimal."""

    status: LpStatus
    objective: float
    x: Array
    row_duals: Array
    column_duals: Array

    @property
    def optimal(self) -> bool:
        return self.status is LpStatus.OPTIMAL

    @staticmethod
    def without_optimum(status: LpStatus) -> "LpSolution":
        objective = np.inf if status is LpStatus.INFEASIBLE else -np.inf
        return LpSolution(status, objective, np.zeros(0), np.zeros(0), np.zeros(0))


class Lp(Protocol):
    """A model that keeps its basis between edits. Integrality and the offset are ignored."""

    def set_bounds(self, columns: Array, lower: Array, upper: Array) -> None: ...
    def set_row_bounds(self, rows: Array, lower: Array, upper: Array) -> None: ...
    def set_costs(self, columns: Array, cost: Array) -> None: ...
    def set_entries(self, rows: Array, columns: Array, values: Array) -> None: ...
    def add_rows(self, matrix: sp.csr_array, lower: Array, upper: Array) -> None: ...
    def add_columns(
        self, matrix: sp.csc_array, cost: Array, lower: Array, upper: Array
    ) -> None: ...
    def delete_rows(self, rows: Array) -> None: ...
    def solve(self) -> LpSolution: ...

    def prefer_primal(self) -> None:
        """A hint for the next solve alone: the last optimum is still feasible."""

    def basic(self) -> Array:
        """Whether each column, and then each row, is in the basis of the last optimum."""

    def start_from(self, status: Array, far: bool = False) -> None:
        """Give each column, and then each row, a `Status`. They need not make a basis.

        `far` says that later solves may take many pivots.
        """


@dataclass(frozen=True)
class Rows:
    """matrix x >= lower, over a tree's watched columns. Cuts are dense, and so is the matrix."""

    matrix: Array
    lower: Array

    def __len__(self) -> int:
        return len(self.lower)


class Listener(Protocol):
    """The owner of a tree. It keeps the incumbent; the tree only ever learns a cutoff.

    A `point` holds the watched columns. Any call may raise, which ends the search.
    """

    @property
    def cutoff(self) -> float:
        """Nodes at or above this value are of no interest."""

    def at_node(self, bound: float, work: float, nodes: OpenNodes | None) -> None:
        """Called often, with the tree's global bound and the work done so far."""

    def at_exit(self, frontier: Frontier) -> None:
        """The open nodes, when the search ends early."""

    def separate(self, point: Array, at_root: bool) -> Rows:
        """Rows worth adding at a fractional point."""

    def judge(self, point: Array, repeated: bool) -> Rows:
        """Price an integer point, and give rows that it violates.

        `repeated` says that the last rows failed to move it.
        """

    def is_settled(self, point: Array) -> bool:
        """Whether `judge` has accounted for every plan that has this point's integers."""

    def suggest(self, point: Array) -> None:
        """A point from one of the solver's heuristics."""


@dataclass(frozen=True)
class TreeTask:
    model: LinearModel
    plan_size: int  # leading columns, the only ones branched on
    watched: int  # leading columns, the only ones in lazy rows
    frontier: Frontier
    heuristics: bool
    megabytes: int
    seed: int
    holds_relaxation: bool = False  # of the blocks, which makes its LP large


class SolverThread(threading.Thread):
    """A thread in which no caller of ours can have run a solver with settings of its own."""


class Solver(ABC):
    """Makes LPs and trees, counts their work, and interrupts them once `stop` is set."""

    name: str
    size_limit: int | None = None  # rows or columns

    def __init__(self) -> None:
        self.stop = threading.Event()
        self.lps = self.pivots = 0
        self.work = 0.0
        self.between_lps: Callable[[], None] = lambda: None  # may solve other ranks' LPs

    @abstractmethod
    def lp(self, model: LinearModel, warm: bool = True) -> Lp:
        """With `warm` off, each solve presolves and starts afresh."""

    def dense_lp(self, model: LinearModel) -> Lp:
        """One whose entries are shares of a MW, of which none is too small to count."""
        return self.lp(model)

    def lone_lp(self, model: LinearModel, sizes: Array, gap: float) -> Lp:
        """One that is the run's whole work, so that it may take a second core.

        `sizes` are the columns that tie it together. Its duals need prove it only within the `gap`.
        """
        return self.lp(model)

    @abstractmethod
    def search(self, task: TreeTask, listener: Listener) -> float:
        """Exhaust the tree. No plan left unjudged costs less than the cutoff or the result."""

    def require_room(self, size: int) -> None:
        if self.size_limit and size > self.size_limit:
            raise self.too_large(f"{size:,}")

    def too_large(self, size: str) -> InputError:
        return InputError(
            f"this case needs {size} rows or columns, and the CPLEX Community Edition stops at "
            f"{self.size_limit:,}. Use --solver scip, which has no limit, or install a full CPLEX "
            "licence (IBM's is free for academic use)"
        )

    def check_stop(self) -> None:
        """Called before every LP and at every node."""
        self.raise_if_stopped()
        self.between_lps()

    def raise_if_stopped(self) -> None:
        if self.stop.is_set():
            raise Stopped

    def count_other_work(self, numbers: int) -> None:
        """For building and checking an LP, in passes over arrays of so many numbers."""
        self.work += 2e-3 + 1e-7 * numbers

    def count(self, iterations: int, size: int) -> None:
        self.lps += 1
        self.pivots += iterations
        self.work += work(iterations + 20, size)


def work(iterations: int, size: int) -> float:
    """A clock that runs alike on every machine, in units of very roughly a second."""
    return iterations * (size + 500) * 1.5e-8

"""Why a run ends."""

import time
from collections.abc import Callable
from enum import IntEnum

from bbha_mpi.problem.linear import INF, relative_gap
from bbha_mpi.search.hive import Hive
from bbha_mpi.search.ledger import NUMERICAL_GAP
from bbha_mpi.search.parameters import AUDIT, BEES
from bbha_mpi.settings import Settings


class Stop(IntEnum):
    """In a round's header. The largest wins."""

    NONE = 0
    ITERATION_LIMIT = 1
    TIME_LIMIT = 2
    INTERRUPTED = 3
    FINISHED = 4
    FAILED = 5


def proven_status(objective: float, bound: float, gap: float) -> str | None:
    if objective == -INF:
        return "unbounded"
    if bound == INF and objective == INF:
        return "infeasible"
    return "optimal" if relative_gap(objective, bound) <= gap else None


class StoppingRule:
    """Rank 0's rule. `deadline` is on the monotonic clock."""

    def __init__(
        self, settings: Settings, deadline: Callable[[], float], interrupted: Callable[[], bool]
    ) -> None:
        self._settings, self._deadline, self._interrupted = settings, deadline, interrupted
        self._objective, self._improved_at = INF, 0
        self._started, self._audit_ends = time.monotonic(), INF

    def __call__(self, hive: Hive, iterations: int) -> Stop:
        settings = self._settings
        if hive.objective < self._objective:
            self._objective, self._improved_at = hive.objective, iterations
        if hive.concluded or self._waits_in_vain(hive):
            return Stop.FINISHED
        if self._interrupted():
            return Stop.INTERRUPTED
        if time.monotonic() >= self._deadline():
            return Stop.TIME_LIMIT
        limit = settings.max_iterations
        if limit is None and settings.method == "bees" and settings.time_limit is None:
            limit = self._improved_at + BEES.patience
        return Stop.ITERATION_LIMIT if limit is not None and iterations >= limit else Stop.NONE

    def _waits_in_vain(self, hive: Hive) -> bool:
        """For the audit of a proof: the scout may be deep in an LP, or there may be no scout."""
        now = time.monotonic()
        if not self.proof(hive):
            self._audit_ends = INF
        elif hive.objective == -INF or self._settings.method == "bees":
            return True
        elif self._audit_ends == INF:
            self._audit_ends = now + AUDIT.wait_seconds + AUDIT.wait_share * (now - self._started)
        return now > self._audit_ends

    def proof(self, hive: Hive) -> str | None:
        gap = max(self._settings.gap, NUMERICAL_GAP if hive.exhausted else 0.0)
        return proven_status(hive.objective, hive.bound, gap)

    def status(self, hive: Hive, stop: Stop) -> str:
        """A tree that numerical trouble ended short of a proof counts as interrupted."""
        limited = stop in (Stop.TIME_LIMIT, Stop.ITERATION_LIMIT)
        return self.proof(hive) or (stop.name.lower() if limited else "interrupted")

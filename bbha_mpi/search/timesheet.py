"""Where the time of a rank's search goes."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from enum import IntEnum


class Activity(IntEnum):
    TREE = 0  # the master's LPs, and branching
    FLIGHTS = 1  # choosing moves, and their own LPs
    SUBPROBLEMS = 2
    BOUND = 3  # work on the bound outside the tree
    WAITING = 4


class Timesheet:
    """The search thread keeps it. Another thread may read it, and be off by one change."""

    def __init__(self) -> None:
        self._seconds = [0.0] * len(Activity)
        self._current, self._since = Activity.WAITING, time.monotonic()

    @contextmanager
    def spent_on(self, activity: Activity) -> Iterator[None]:
        """The time of an activity inside this one counts for the inner one only."""
        outer = self._current
        self._change_to(activity)
        try:
            yield
        finally:
            self._change_to(outer)

    def _change_to(self, activity: Activity) -> None:
        now = time.monotonic()
        self._seconds[self._current] += now - self._since
        self._current, self._since = activity, now

    def seconds(self, spare_seconds: float = 0.0) -> list[float]:
        """By activity. Of the waiting, another thread has spent `spare_seconds` on the bound."""
        seconds = self._seconds.copy()
        seconds[self._current] += time.monotonic() - self._since
        spare_seconds = min(spare_seconds, seconds[Activity.WAITING])
        seconds[Activity.WAITING] -= spare_seconds
        seconds[Activity.BOUND] += spare_seconds
        return seconds

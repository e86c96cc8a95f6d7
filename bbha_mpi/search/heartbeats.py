"""Decides when a rank that has fallen silent is given up.

Every wait for another rank polls the transport, and every poll keeps heartbeats going between rank
0 and the others. So a wait needs no time-out of its own: its poll raises `Deserted`. The thread
that polls solves nothing, so a rank that is in a long LP still beats.
"""

import time
from collections.abc import Callable, Iterable
from typing import NamedTuple

from bbha_mpi.errors import Deserted
from bbha_mpi.problem.linear import INF

LONGEST_STEP = 1.0  # seconds of silence that one check can add


class Patience(NamedTuple):
    """The seconds of silence that are borne: as a rule, and once the job has to end."""

    usual: float
    hurried: float


WITH_OTHER_RANKS = Patience(usual=60.0, hurried=5.0)
WITH_THE_SCOUT = Patience(usual=60.0, hurried=10.0)
# Outside the search, rank 0 reads and writes for as long as that takes, and does not poll.
WITH_A_BUSY_SCOUT = Patience(usual=INF, hurried=60.0)


class Heartbeats:
    """How long each watched rank has been silent. Rank 0 watches the others, and they watch it.

    Only the time spent listening counts, so a job that is suspended as a whole loses no rank.
    """

    def __init__(self, watched: Iterable[int] = ()) -> None:
        self._silence = dict.fromkeys(watched, 0.0)
        self._checked_at = time.monotonic()
        self.patience = Patience(INF, INF)
        self.interrupted: Callable[[], bool] = bool
        self.deadline = INF  # on the monotonic clock
        self.lost: tuple[int, ...] = ()  # the ranks that have been given up

    @property
    def longest_silence(self) -> float:
        return max(self._silence.values(), default=0.0)

    @property
    def warnings(self) -> list[str]:
        if not self.lost:
            return []
        return [f"{self.cause}, so rank 0 went on alone and then ended the job"]

    @property
    def cause(self) -> str:
        noun = "rank" if len(self.lost) == 1 else "ranks"
        return f"{noun} {', '.join(map(str, self.lost))} stopped answering"

    def hear(self, rank: int) -> None:
        self._silence[rank] = 0.0

    def check(self) -> None:
        """Raise `Deserted` if a rank has been silent for too long."""
        now = time.monotonic()
        step = min(now - self._checked_at, LONGEST_STEP)
        self._checked_at = now
        is_hurried = self.interrupted() or now >= self.deadline
        borne = self.patience.hurried if is_hurried else self.patience.usual
        if borne == INF:
            self._silence = dict.fromkeys(self._silence, 0.0)
            return
        self._silence = {rank: seconds + step for rank, seconds in self._silence.items()}
        if self.longest_silence > borne:
            # Ranks that stall together were not last heard at quite the same moment.
            self.lost = tuple(rank for rank, silent in self._silence.items() if silent > borne / 2)
            raise Deserted(self.cause)

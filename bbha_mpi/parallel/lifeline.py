"""Carries the heartbeats, and rank 0's last words to ranks that it has had to leave behind.

Each other rank keeps one synchronous letter on its way to rank 0. Its arrival tells rank 0 that the
sender is alive, and its completion tells the sender the same of rank 0. So beats never pile up.
"""

import time
from typing import Any, NamedTuple

from bbha_mpi.errors import Deserted
from bbha_mpi.search.heartbeats import WITH_A_BUSY_SCOUT, Heartbeats
from bbha_mpi.search.layout import SCOUT
from bbha_mpi.search.post import Post
from bbha_mpi.search.transport import Transport

BEAT_SECONDS = 0.25
PARTING_SECONDS = 2.0  # for which rank 0 waits for its outcome to be taken


class _Dismissal(NamedTuple):
    """Rank 0 has given these ranks up, and goes on without any other."""

    lost: tuple[int, ...]


class _Outcome(NamedTuple):
    value: Any


class Lifeline:
    """`channel` is synchronous, and is used for nothing else."""

    def __init__(self, channel: Transport) -> None:
        self._rank = channel.rank
        self._watched = range(1, channel.size) if channel.rank == SCOUT else [SCOUT]
        self.heartbeats = Heartbeats(self._watched)
        self._post = Post(channel, self._read)
        self._due = 0.0
        self._outcome: _Outcome | None = None

    def poll(self) -> None:
        """Raise `Deserted` once any rank has been given up, here or by rank 0."""
        if self.heartbeats.lost or time.monotonic() >= self._due:
            self._due = time.monotonic() + BEAT_SECONDS
            self._beat()
            self._check()

    def _beat(self) -> None:
        self._post.pump()
        if self._rank != SCOUT and not self._post.is_sending:
            self.heartbeats.hear(SCOUT)
            self._post.send(SCOUT, self._rank)
            self._post.pump()

    def _check(self) -> None:
        if self.heartbeats.lost:
            raise Deserted(self.heartbeats.cause)
        try:
            self.heartbeats.check()
        except Deserted:
            if self._rank == SCOUT:
                self._tell_all(_Dismissal(self.heartbeats.lost), 2 * BEAT_SECONDS)
            raise

    def _read(self, letter: int | _Dismissal | _Outcome) -> None:
        if isinstance(letter, _Dismissal):
            self.heartbeats.lost = letter.lost
        elif isinstance(letter, _Outcome):
            self._outcome = letter
        else:
            self.heartbeats.hear(letter)

    def _tell_all(self, letter: _Dismissal | _Outcome, seconds: float) -> None:
        for rank in self._watched:
            self._post.send(rank, letter)
        self._flush(seconds)

    def _flush(self, seconds: float) -> None:
        end = time.monotonic() + seconds
        self._post.until(lambda: not self._post.is_sending or time.monotonic() >= end)

    def close(self) -> None:
        """Take in the last beats. All ranks call this together."""
        self._post.close(self._check)

    def part(self, outcome: Any) -> Any:
        """In place of `close`, once a rank is lost: give every rank the outcome of rank 0."""
        if self._rank == SCOUT:
            self._tell_all(_Outcome(outcome), PARTING_SECONDS)
            return outcome
        if SCOUT in self.heartbeats.lost:
            raise Deserted(self.heartbeats.cause)
        self.heartbeats.patience = WITH_A_BUSY_SCOUT
        while self._outcome is None:
            time.sleep(BEAT_SECONDS / 10)
            self._post.pump()
            self.heartbeats.check()
        return self._outcome.value

    def is_rank_missing(self) -> bool:
        """Whether, after `part`, a rank that this one watches has still not come back."""
        if self._rank != SCOUT:
            return self._outcome is None
        self._flush(PARTING_SECONDS)
        return self._post.is_sending

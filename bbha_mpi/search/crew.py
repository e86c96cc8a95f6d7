"""The ranks outside the search: rank 0 leads a step, and the others run its errands meanwhile."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple, TypeVar

from bbha_mpi.errors import Deserted, shareable
from bbha_mpi.search.exchange import Exchange
from bbha_mpi.search.heartbeats import WITH_A_BUSY_SCOUT, WITH_OTHER_RANKS
from bbha_mpi.search.layout import SCOUT
from bbha_mpi.search.post import Post
from bbha_mpi.search.transport import Alone, Transport

T = TypeVar("T")
R = TypeVar("R")


class _Errand(NamedTuple):
    run: Callable[["Crew"], object]


class Crew:
    """`interrupted` says whether this rank has been asked to stop.

    Once a rank is lost, rank 0 is a crew of one, and the others raise `Deserted`.
    """

    def __init__(
        self, transport: Transport | None = None, interrupted: Callable[[], bool] = bool
    ) -> None:
        self._transport, self.interrupted = transport or Alone(), interrupted
        self._is_scout = self._transport.rank == SCOUT
        self.heartbeats = self._transport.heartbeats
        self.heartbeats.interrupted = interrupted
        self.heartbeats.patience = WITH_OTHER_RANKS if self._is_scout else WITH_A_BUSY_SCOUT

    @property
    def transport(self) -> Transport:
        return Alone() if self._is_scout and self.heartbeats.lost else self._transport

    @property
    def working_ranks(self) -> list[int]:
        return self.transport.crowd.working_ranks(self.transport.size)

    def led(self, step: Callable[[], T]) -> T:
        """Every rank calls this, and rank 0 runs the step. All get its result, or its error."""
        if self._is_scout:
            try:
                outcome: Any = step()
            except Exception as error:
                self._announce(shareable(error))
                raise
            self._announce(outcome)
            return outcome
        while isinstance(outcome := Exchange(self.transport).announce(None), _Errand):
            outcome.run(self)
        if isinstance(outcome, Exception):
            raise outcome
        return outcome

    def _announce(self, value: object) -> None:
        with suppress(Deserted):
            Exchange(self.transport).announce(value)

    def send_on(self, errand: Callable[["Crew"], object]) -> None:
        """Within a step, have every other rank run this. It is pickled, and must not raise."""
        Exchange(self.transport).announce(_Errand(errand))

    def spread(self, function: Callable[[T], R], pieces: Sequence[T]) -> list[R]:
        """Within a step, a `Spread` over the ranks that have a core."""
        ranks = self.working_ranks[: len(pieces)]
        if len(ranks) > 1:
            with suppress(Deserted):
                return self._spread_over(ranks, function, pieces)
        return [function(piece) for piece in pieces]

    def _spread_over(
        self, ranks: list[int], function: Callable[[T], R], pieces: Sequence[T]
    ) -> list[R]:
        self.send_on(partial(_take_pieces, function, ranks))
        replies: list[tuple[int, list[R] | Exception]] = []
        post = Post(self.transport, replies.append)
        for place, rank in enumerate(ranks[1:], 1):
            post.send(rank, pieces[place :: len(ranks)])
            post.pump()
        post.until(lambda: not post.is_sending)
        replies.append((0, _results(function, pieces[:: len(ranks)], post)))
        post.until(lambda: len(replies) == len(ranks))
        post.close()
        results: list[Any] = [None] * len(pieces)
        for place, found in replies:
            if isinstance(found, Exception):
                raise found
            results[place :: len(ranks)] = found
        return results


def _take_pieces(function: Callable[[Any], Any], ranks: list[int], crew: Crew) -> None:
    letters: list[Sequence[Any]] = []
    post, rank = Post(crew.transport, letters.append), crew.transport.rank
    if rank in ranks:
        post.until(lambda: bool(letters))
        post.send(SCOUT, (ranks.index(rank), _results(function, letters[0], post)))
    post.close()


def _results(function: Callable[[T], R], pieces: Sequence[T], post: Post) -> list[R] | Exception:
    results = []
    for piece in pieces:
        post.pump()  # which keeps this rank's heartbeat going
        try:
            results.append(function(piece))
        except Exception as error:
            return shareable(error)
    return results

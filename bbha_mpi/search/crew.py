"""The ranks outside the search: rank 0 leads a step, and the others run its errands meanwhile."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple, TypeVar

from bbha_mpi.errors import shareable
from bbha_mpi.search.exchange import Exchange
from bbha_mpi.search.layout import SCOUT
from bbha_mpi.search.post import Post
from bbha_mpi.search.transport import Alone, Transport

T = TypeVar("T")
R = TypeVar("R")


class _Errand(NamedTuple):
    run: Callable[["Crew"], object]


class Crew:
    """`interrupted` says whether this rank has been asked to stop."""

    def __init__(
        self, transport: Transport | None = None, interrupted: Callable[[], bool] = bool
    ) -> None:
        self.transport, self.interrupted = transport or Alone(), interrupted
        self._exchange = Exchange(self.transport)

    @property
    def working_ranks(self) -> list[int]:
        return self.transport.crowd.working_ranks(self.transport.size)

    def led(self, step: Callable[[], T]) -> T:
        """Every rank calls this, and rank 0 runs the step. All get its result, or its error."""
        if self.transport.rank == SCOUT:
            try:
                outcome: Any = step()
            except Exception as error:
                self._exchange.announce(shareable(error))
                raise
            return self._exchange.announce(outcome)
        while isinstance(outcome := self._exchange.announce(None), _Errand):
            outcome.run(self)
        if isinstance(outcome, Exception):
            raise outcome
        return outcome

    def send_on(self, errand: Callable[["Crew"], object]) -> None:
        """Within a step, have every other rank run this. It is pickled, and must not raise."""
        self._exchange.announce(_Errand(errand))

    def spread(self, function: Callable[[T], R], pieces: Sequence[T]) -> list[R]:
        """Within a step, a `Spread` over the ranks that have a core."""
        ranks = self.working_ranks[: len(pieces)]
        if len(ranks) < 2:
            return [function(piece) for piece in pieces]
        self.send_on(partial(_take_pieces, function, ranks))
        replies: list[tuple[int, list[R] | Exception]] = []
        post = Post(self.transport, replies.append)
        for place, rank in enumerate(ranks[1:], 1):
            post.send(rank, pieces[place :: len(ranks)])
            post.pump()
        post.until(lambda: not post.is_sending)
        replies.append((0, _results(function, pieces[:: len(ranks)])))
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
        post.send(SCOUT, (ranks.index(rank), _results(function, letters[0])))
    post.close()


def _results(function: Callable[[T], R], pieces: Sequence[T]) -> list[R] | Exception:
    try:
        return [function(piece) for piece in pieces]
    except Exception as error:
        return shareable(error)

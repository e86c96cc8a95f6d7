"""What a rank tells the colony in a round of the exchange, and what waits for the next round."""

from collections import deque
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from bbha_mpi.problem.cuts import Cuts
from bbha_mpi.problem.linear import Array
from bbha_mpi.search.parameters import EXCHANGE
from bbha_mpi.search.sites import Site

T = TypeVar("T")


@dataclass(frozen=True)
class News:
    """`asked_by` names, for each cut, the leader whose request made it, and who has it already."""

    cuts: Cuts
    asked_by: Array
    sites: list[Site]
    hints: list[Array]


class Outbox:
    """The search thread fills it, and the exchange empties it.

    A cut is published by the rank that solved its subproblem. So a round's cuts are spread evenly
    over the senders, and the padded allgather carries those of every subproblem with little waste.
    """

    def __init__(self, ranks: int, sites: int) -> None:
        self._is_read, self._bytes = ranks > 1, EXCHANGE.round_bytes // ranks
        self._new_cuts: deque[tuple[Cuts, int]] = deque()
        self._cuts, self._asked_by = Cuts.none(), np.zeros(0, int)
        self.sites: deque[Site] = deque(maxlen=sites)
        self.hints: deque[Array] = deque(maxlen=1)

    def add_cuts(self, cuts: Cuts, leader: int) -> None:
        if self._is_read and len(cuts):
            self._new_cuts.append((cuts, leader))

    def take(self) -> News | None:
        cuts, asked_by = self._take_cuts()
        news = News(cuts, asked_by, _drain(self.sites), _drain(self.hints))
        return news if len(cuts) or news.sites or news.hints else None

    def _take_cuts(self) -> tuple[Cuts, Array]:
        """As many as fit this rank's share of a round, with each block's newest before its others.

        Some of the rest wait for later rounds.
        """
        new = _drain(self._new_cuts)
        cuts = Cuts.join([self._cuts, *(cuts for cuts, _ in new)])
        asked_by = np.concatenate([self._asked_by, *([k] * len(cuts) for cuts, k in new)])
        room = max(1, self._bytes // (8 * cuts.slope.shape[1] + 16))
        order = np.argsort(_newer_of_its_block(cuts.block), kind="stable")
        sent, kept = np.sort(order[:room]), np.sort(order[room : room * EXCHANGE.backlog_rounds])
        self._cuts, self._asked_by = cuts[kept], asked_by[kept]
        return cuts[sent], asked_by[sent]


def _newer_of_its_block(block: Array) -> Array:
    """For each cut, how many that come after it are of the same block."""
    order = np.argsort(block, kind="stable")
    newer = np.empty(len(block), int)
    newer[order] = np.searchsorted(block[order], block[order], "right") - np.arange(len(block)) - 1
    return newer


def _drain(queue: deque[T]) -> list[T]:
    return [queue.popleft() for _ in range(len(queue))]

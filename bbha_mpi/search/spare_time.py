"""Pieces of a stronger bound, which owners work out in the time that their orders leave.

A piece takes seconds, and an order cannot wait for that. So pieces run in a thread of their own, at
a low priority.
"""

import os
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from queue import SimpleQueue
from typing import Any, NamedTuple

from bbha_mpi.errors import SolverError
from bbha_mpi.problem.linear import INF
from bbha_mpi.problem.relaxation import SplitBound
from bbha_mpi.problem.solver import SolverThread
from bbha_mpi.search.layout import SCOUT
from bbha_mpi.search.parameters import ROOT_HELP
from bbha_mpi.search.post import Send

BoundPiece = Callable[[Any, Callable[[], bool]], float]


class Piece(NamedTuple):
    number: int
    data: Any


class PieceBound(NamedTuple):
    number: int
    value: float


class SpareTime:
    """One rank's part, as an owner or as the scout that asks. The exchange thread calls `read`."""

    def __init__(self, send: Send, found: Callable[[float], None]) -> None:
        """`found` is told the scout's bound, once every piece is done."""
        self._send, self._take_bound = send, found
        self._pieces: SimpleQueue[Piece | None] = SimpleQueue()
        self._asked: SplitBound | None = None
        self._found: dict[int, float] = {}
        self._thread: threading.Thread | None = None
        self.pieces_done, self.seconds = 0, 0.0

    @property
    def is_asking(self) -> bool:
        return self._asked is not None

    def ask(self, split: SplitBound, owners: list[int]) -> None:
        self._asked, self._found = split, {}
        for number, data in enumerate(split.pieces):
            self._send(owners[number % len(owners)], Piece(number, data))

    def read(self, letter: Piece | PieceBound) -> None:
        if isinstance(letter, Piece):
            self._pieces.put(letter)
            return
        self._found[letter.number] = letter.value
        if (split := self._asked) and len(self._found) == len(split.pieces):
            values = [value for _, value in sorted(self._found.items())]
            self._take_bound(split.total(values))
            self._asked = None

    def start(self, bound_piece: BoundPiece, stop: threading.Event) -> None:
        self._thread = SolverThread(target=self._work, args=(bound_piece, stop), daemon=True)
        self._thread.start()

    def end(self, seconds: float) -> None:
        """Wait that long, at most, for the piece in hand to be broken off."""
        self._pieces.put(None)
        if self._thread and self._thread.is_alive():
            self._thread.join(seconds)

    def _work(self, bound_piece: BoundPiece, stop: threading.Event) -> None:
        if sys.platform == "linux":  # elsewhere a priority is the whole process's
            with suppress(OSError):
                os.nice(ROOT_HELP.niceness)
        while (piece := self._pieces.get()) is not None and not stop.is_set():
            value = -INF
            with suppress(SolverError):  # the search does not need this bound
                value = bound_piece(piece.data, stop.is_set)
            self.pieces_done, self.seconds = self.pieces_done + 1, time.thread_time()
            self._send(SCOUT, PieceBound(piece.number, value))

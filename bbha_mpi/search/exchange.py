"""One round of the exchange among all ranks, on any transport with nonblocking collectives."""

import pickle
import time
import zlib
from collections.abc import Callable
from typing import Any

import numpy as np

from bbha_mpi.problem.linear import INF, Array
from bbha_mpi.search.hive import Hive
from bbha_mpi.search.layout import SCOUT
from bbha_mpi.search.parameters import EXCHANGE, POST
from bbha_mpi.search.state import RANDOM_WORDS
from bbha_mpi.search.timesheet import Activity
from bbha_mpi.search.transport import Done, Transport

HEADER = np.dtype(
    [
        ("news_bytes", np.int64),
        ("incumbent_bytes", np.int64),
        ("objective", np.float64),
        ("flying", np.float64),
        ("is_dear", np.int8),
        ("spares_masters", np.int8),
        ("role", np.int8),
        ("borrows", np.int8),
        ("is_flying", np.int8),
        ("stop", np.int8),
        ("refutations", np.int64),
        ("iterations", np.int64),
        ("lps", np.int64),
        ("cuts", np.int64),
        ("answered_by_others", np.int64),
        ("given_up", np.int64),
        ("pieces", np.int64),
        ("exchange_seconds", np.float64),
        ("tree_seconds", np.float64),
        ("seconds", np.float32, len(Activity)),
        ("random", np.uint64, RANDOM_WORDS),
    ]
)


class Exchange:
    """Runs beside the search, in another thread. `pause` is called while a collective is open."""

    def __init__(self, transport: Transport, pause: Callable[[], None] | None = None) -> None:
        self._transport, self._pause = transport, pause or self._sleep
        self._agreed = INF  # the best objective that every rank has heard of
        self.rounds = self.bytes = 0

    def round(self, hive: Hive, header: Array) -> Array:
        """Swap headers, then news, and last the best new plan."""
        if self._transport.size == 1:
            return header
        rank, news, lesson = self._transport.rank, hive.take_news(), hive.lesson
        if lesson is not None and lesson.objective >= self._agreed:
            lesson = None
        packed_news, packed_lesson = self._pack(news), self._pack(lesson)
        header["news_bytes"], header["incumbent_bytes"] = len(packed_news), len(packed_lesson)
        header["objective"] = INF if lesson is None else lesson.objective
        headers = self._gather(header.view(np.uint8), HEADER.itemsize).ravel().view(HEADER)
        if width := int(headers["news_bytes"].max()):
            rows = self._gather(packed_news, width)
            senders = [r for r in np.flatnonzero(headers["news_bytes"]) if r != rank]
            if hive.duty.reads_news:
                hive.receive([_unpack(rows[r]) for r in senders])
        finder = int(headers["objective"].argmin())
        if size := int(headers["incumbent_bytes"][finder]):
            data = packed_lesson if rank == finder else np.empty(size, np.uint8)
            self._wait(self._transport.broadcast(data, finder))
            if rank != SCOUT:  # whose incumbent is always whole, and comes by post
                hive.improve(_unpack(data))
            self._agreed = float(headers["objective"][finder])
            self.bytes += size
        self.rounds += 1
        return headers

    def rest_seconds(self, most_ranks_read: bool = True) -> float:
        """Between rounds. A round costs a core more with each sender, and each rank on it."""
        cheap = EXCHANGE.cheap_ranks if most_ranks_read else EXCHANGE.cheap_ranks_in_teams
        load = max(self._transport.crowd.ranks_per_core, self._transport.size / cheap)
        return min(EXCHANGE.round_seconds * load, EXCHANGE.longest_rest)

    def announce(self, value: Any, root: int = 0) -> Any:
        """Give every rank the root's value, without spinning while the root makes it."""
        if self._transport.size == 1:
            return value
        mine = self._transport.rank == root
        data = np.frombuffer(bytearray(pickle.dumps(value if mine else None, -1)), np.uint8)
        size = np.array([len(data)], np.int64)
        self._wait(self._transport.broadcast(size.view(np.uint8), root))
        data = data if mine else np.empty(int(size[0]), np.uint8)
        self._wait(self._transport.broadcast(data, root))
        return value if mine else pickle.loads(data.data)

    def collect(self, value: Any) -> list[Any]:
        """Every rank's value."""
        data = self._pack([value])
        sizes = self._gather(np.array([len(data)], np.int64).view(np.uint8), 8).view(np.int64)
        return [_unpack(row)[0] for row in self._gather(data, int(sizes.max()))]

    def _gather(self, mine: Array, width: int) -> Array:
        padded = np.zeros(width, np.uint8)
        padded[: len(mine)] = mine
        everyone = np.empty((self._transport.size, width), np.uint8)
        self._wait(self._transport.allgather(padded, everyone))
        self.bytes += everyone.size
        return everyone

    def _wait(self, done: Done) -> None:
        while not (done() or done() or done()):  # each test may move a collective on one step
            self._pause()

    def _sleep(self) -> None:
        time.sleep(self._transport.crowd.pause(POST.collective_seconds))

    def _pack(self, value: object) -> Array:
        """Plans are mostly zeros, and padding multiplies every byte by the number of ranks."""
        if value is None:
            return np.zeros(0, np.uint8)
        data = pickle.dumps(value, pickle.HIGHEST_PROTOCOL)
        level = 1 if len(data) < EXCHANGE.worth_deflating * self._transport.size else 0
        return np.frombuffer(bytearray(zlib.compress(data, level)), np.uint8)


def _unpack(data: Array) -> Any:
    """Padding after the end is ignored."""
    return pickle.loads(zlib.decompressobj().decompress(data.data))

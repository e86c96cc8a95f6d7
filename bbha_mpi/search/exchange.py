"""One round of the exchange between ranks, on any transport with nonblocking collectives."""

import pickle
import time
import zlib
from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import numpy as np

from bbha_mpi.problem.linear import INF, Array
from bbha_mpi.search.hive import Hive
from bbha_mpi.search.parameters import EXCHANGE
from bbha_mpi.search.state import RANDOM_WORDS
from bbha_mpi.search.tasks import SCOUT

HEADER = np.dtype(
    [
        ("news_bytes", np.int64),
        ("incumbent_bytes", np.int64),
        ("objective", np.float64),
        ("mail_bytes", np.int64),
        ("flying", np.float64),
        ("crowded", np.int64),
        ("stop", np.int64),
        ("iterations", np.int64),
        ("lps", np.int64),
        ("cuts", np.int64),
        ("exchange_seconds", np.float64),
        ("tree_seconds", np.float64),
        ("random", np.uint64, RANDOM_WORDS),
    ]
)
Done = Callable[[], bool]


class Crowd(NamedTuple):
    """The bee ranks on this host, against the cores that the scout leaves them."""

    ranks_per_core: float = 1.0  # at least 1
    ahead: float = 0.0  # of those, how many have their turn before this one

    @property
    def lacks_core(self) -> bool:
        """Whether this rank would be left over if each core went to one."""
        return self.ahead >= 1


class Transport(Protocol):
    """Transfers of byte arrays. Each starts at once, and gives a test for its completion."""

    rank: int
    size: int
    crowd: Crowd

    def allgather(self, mine: Array, everyone: Array) -> Done: ...
    def broadcast(self, data: Array, root: int) -> Done: ...
    def send(self, data: Array, to: int) -> Done: ...
    def receive(self, data: Array, sender: int) -> Done: ...


class Alone:
    rank, size, crowd = 0, 1, Crowd()

    def allgather(self, mine: Array, everyone: Array) -> Done:
        everyone[:] = mine
        return lambda: True

    def broadcast(self, data: Array, root: int) -> Done:
        return lambda: True

    def send(self, data: Array, to: int) -> Done:
        raise ValueError(f"there is no rank {to}")

    def receive(self, data: Array, sender: int) -> Done:
        raise ValueError(f"there is no rank {sender}")


class Exchange:
    """Runs beside the search, in another thread. `idle` is called while a collective is open."""

    def __init__(self, transport: Transport, idle: Callable[[], None] = lambda: None) -> None:
        self._transport, self._idle = transport, idle
        self._pause = min(0.001 * transport.crowd.ranks_per_core, 0.015)
        self._agreed = INF  # the best objective that every rank has
        self.rounds = self.bytes = self.mail_bytes = 0

    def round(self, hive: Hive, header: Array) -> Array:
        """Swap headers, then news, then the best new incumbent, and last the letters on loans.

        So a report arrives after every plan that pruned its subtree.
        """
        if self._transport.size == 1:
            return header
        mail = {to: _pack(letters) for to, letters in hive.take_mail().items()}
        header["mail_bytes"] = sum(map(len, mail.values()))
        rank, news, incumbent = self._transport.rank, hive.take_news(), hive.incumbent
        if incumbent is not None and incumbent.objective >= self._agreed:
            incumbent = None
        packed_news = _pack(news)
        packed_incumbent = _pack(incumbent)
        header["news_bytes"], header["incumbent_bytes"] = len(packed_news), len(packed_incumbent)
        header["objective"] = INF if incumbent is None else incumbent.objective
        headers = self._gather(header.view(np.uint8), HEADER.itemsize).ravel().view(HEADER)
        if width := int(headers["news_bytes"].max()):
            rows = self._gather(packed_news, width)
            senders = [r for r in np.flatnonzero(headers["news_bytes"]) if r != rank]
            hive.receive([_unpack(rows[r]) for r in senders])
        finder = int(headers["objective"].argmin())
        if size := int(headers["incumbent_bytes"][finder]):
            data = packed_incumbent if rank == finder else np.empty(size, np.uint8)
            self._wait(self._transport.broadcast(data, finder))
            hive.improve(_unpack(data))
            self._agreed = float(headers["objective"][finder])
            self.bytes += size
        for data in self._deliver(mail, headers["mail_bytes"]):
            for letter in _unpack(data):
                hive.read(letter)
        self.rounds += 1
        return headers

    def _deliver(self, mail: dict[int, Array], sent: Array) -> list[Array]:
        """Point to point, so that a subtree costs the same on any number of ranks."""
        transport, lengths = self._transport, np.zeros(len(sent), np.int64)
        if sent[SCOUT]:
            lengths[list(mail)] = [len(data) for data in mail.values()]
            self._wait(transport.broadcast(lengths.view(np.uint8), SCOUT))
        if transport.rank == SCOUT:
            expected = {rank: size for rank, size in enumerate(sent.tolist()) if rank != SCOUT}
        else:
            expected = {SCOUT: int(lengths[transport.rank])}
        inbox = {sender: np.empty(size, np.uint8) for sender, size in expected.items() if size}
        transfers = [transport.receive(data, sender) for sender, data in inbox.items()]
        for done in transfers + [transport.send(data, to) for to, data in mail.items()]:
            self._wait(done)
        self.mail_bytes += sum(map(len, [*inbox.values(), *mail.values()]))
        return list(inbox.values())

    def rest_seconds(self, task_age: float = INF) -> float:
        """Between rounds. A round costs a core more with each sender, and each rank on it."""
        load = max(
            self._transport.crowd.ranks_per_core, self._transport.size / EXCHANGE.cheap_ranks
        )
        rest = min(
            max(EXCHANGE.hurried_seconds, EXCHANGE.task_delay * task_age), EXCHANGE.round_seconds
        )
        return min(rest * load, EXCHANGE.longest_rest)

    def announce(self, value: Any, root: int = 0) -> Any:
        """Give every rank the root's value, without spinning while the root makes it."""
        if self._transport.size == 1:
            return value
        mine = self._transport.rank == root
        data = _pack([value] if mine else None)
        size = np.array([len(data)], np.int64)
        self._wait(self._transport.broadcast(size.view(np.uint8), root))
        data = data if mine else np.empty(int(size[0]), np.uint8)
        self._wait(self._transport.broadcast(data, root))
        return value if mine else _unpack(data)[0]

    def collect(self, value: Any) -> list[Any]:
        """Every rank's value."""
        data = _pack([value])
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
            self._idle()
            time.sleep(self._pause)


def _pack(value: object) -> Array:
    """Plans are mostly zeros, and padding multiplies every byte by the number of ranks."""
    if value is None:
        return np.zeros(0, np.uint8)
    data = pickle.dumps(value, pickle.HIGHEST_PROTOCOL)
    level = 1 if len(data) < EXCHANGE.worth_deflating else 0
    return np.frombuffer(bytearray(zlib.compress(data, level)), np.uint8)


def _unpack(data: Array) -> Any:
    """Padding after the end is ignored."""
    return pickle.loads(zlib.decompressobj().decompress(data.data))

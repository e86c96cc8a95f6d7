"""Nonblocking transfers of bytes on one MPI communicator, in pieces where they are long.

MPI 3.1, which Open MPI implements, counts a message's bytes in 32 bits.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from bbha_mpi.problem.linear import Array
from bbha_mpi.search.heartbeats import Heartbeats
from bbha_mpi.search.transport import Crowd, Done

PIECE_BYTES = 2**30
LENGTH_TAG = 1  # of a message that gives the length of a letter in pieces, and goes before them


class Channel:
    """A `Transport`. `status` is an `MPI.Status` for it to use.

    If it is `synchronous`, a send is done only once its receiver has taken the letter.
    """

    def __init__(self, comm: Any, status: Any, synchronous: bool = False) -> None:
        self.comm, self._status = comm, status
        self._synchronous = synchronous
        self.rank: int = comm.Get_rank()
        self.size: int = comm.Get_size()
        self.crowd, self.heartbeats = Crowd(), Heartbeats()
        self.on_poll: Callable[[], None] = lambda: None
        # A request holds its buffers, which MPI may still use after a wait has been given up.
        self._unfinished: dict[int, list[Any]] = {}

    def allgather(self, mine: Array, everyone: Array) -> Done:
        if everyone.size <= PIECE_BYTES:
            return self._test([self.comm.Iallgather(mine, everyone)])
        rows = everyone.reshape(self.size, -1)
        rows[self.rank] = mine
        return self._test(
            [
                self.comm.Ibcast(piece, root)
                for root, row in enumerate(rows)
                for piece in _pieces(row)
            ]
        )

    def broadcast(self, data: Array, root: int) -> Done:
        return self._test([self.comm.Ibcast(piece, root) for piece in _pieces(data)])

    def send(self, data: Array, to: int) -> Done:
        requests = []
        if len(data) > PIECE_BYTES:
            requests.append(self.comm.Isend(np.array([len(data)], np.int64), to, LENGTH_TAG))
        start = self.comm.Issend if self._synchronous else self.comm.Isend
        requests += [start(piece, to) for piece in _pieces(data)]
        return self._test(requests)

    def receive(self, data: Array, sender: int) -> Done:
        return self._test([self.comm.Irecv(piece, sender) for piece in _pieces(data)])

    def probe(self) -> tuple[int, int] | None:
        self.on_poll()
        status = self._status
        # A probe that finds nothing may be what lets MPI take a message in.
        if not (self.comm.Iprobe(status=status) or self.comm.Iprobe(status=status)):
            return None
        if status.Get_tag() != LENGTH_TAG:
            return status.Get_source(), status.Get_count()
        length = np.empty(1, np.int64)
        self.comm.Recv(length, status.Get_source(), LENGTH_TAG)
        return status.Get_source(), int(length[0])

    def barrier(self) -> Done:
        return self._test([self.comm.Ibarrier()])

    def _test(self, requests: list[Any]) -> Done:
        self._unfinished[id(requests)] = requests

        def is_done() -> bool:
            if all(request.Test() for request in requests):
                self._unfinished.pop(id(requests), None)
                return True
            self.on_poll()
            return False

        return is_done


def _pieces(data: Array) -> list[Array]:
    return [data[start : start + PIECE_BYTES] for start in range(0, len(data) or 1, PIECE_BYTES)]

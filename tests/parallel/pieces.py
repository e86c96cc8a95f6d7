"""Sends messages of about some length on every path. Usage: pieces.py LENGTH [PIECE_BYTES]"""

import sys

import numpy as np
from mpi4py import MPI

from bbha_mpi.parallel import channel
from bbha_mpi.parallel.mpi import MpiTransport
from bbha_mpi.search.exchange import Exchange
from bbha_mpi.search.post import Post


class Limited:
    """A communicator that refuses any buffer longer than a piece."""

    def __init__(self, comm):
        self._comm = comm

    def __getattr__(self, name):
        def call(*arguments, **options):
            buffers = [a for a in arguments if isinstance(a, np.ndarray)]
            assert all(buffer.nbytes <= channel.PIECE_BYTES for buffer in buffers), name
            return getattr(self._comm, name)(*arguments, **options)

        return call


def text(rank, length):
    return (np.random.default_rng(rank).bytes(1009) * (length // 1009 + 1))[:length]


def swap(transport, length):
    rank, size = transport.rank, transport.size
    assert Exchange(transport).announce(text(rank, length)) == text(0, length)

    everyone = np.empty((size, length), np.uint8)
    letters = []
    post = Post(transport, letters.append)
    post.until(
        transport.allgather(np.frombuffer(bytearray(text(rank, length)), np.uint8), everyone)
    )
    assert all(row.tobytes() == text(sender, length) for sender, row in enumerate(everyone))
    del everyone

    if rank > 0:
        for letter in (b"first", text(rank, length), b"last"):
            post.send(0, (rank, letter))
    post.close()
    for sender in range(1, size if rank == 0 else 0):
        own = [letter for origin, letter in letters if origin == sender]
        assert own == [b"first", text(sender, length), b"last"]


if __name__ == "__main__":
    length = int(sys.argv[1])
    transport = MpiTransport(MPI.COMM_WORLD)
    lengths = [length]
    if len(sys.argv) > 2:
        channel.PIECE_BYTES = int(sys.argv[2])
        transport.comm = Limited(transport.comm)
        lengths = range(1, length)  # so that some are a whole number of pieces, once pickled
    for own_length in lengths:
        swap(transport, own_length)
    transport.close(None)

"""Several ranks as threads of one process, with no MPI."""

import itertools
import time
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from bbha_mpi.output.progress import Log
from bbha_mpi.run import job
from bbha_mpi.run.loading import load
from bbha_mpi.run.request import Request
from bbha_mpi.search.exchange import Crowd


class ThreadTransport:
    crowd = Crowd()

    def __init__(self, rank, size, board):
        self.rank, self.size, self._board, self._calls = rank, size, board, itertools.count()
        self._letters = defaultdict(itertools.count)

    def _post(self, data, deliver):
        posts = self._board[next(self._calls)]
        posts[self.rank] = data.copy()
        return lambda: len(posts) == self.size and deliver(posts) is None

    def allgather(self, mine, everyone):
        return self._post(
            mine, lambda posts: everyone.__setitem__(..., [posts[r] for r in range(self.size)])
        )

    def broadcast(self, data, root):
        return self._post(data, lambda posts: data.__setitem__(..., posts[root]))

    def send(self, data, to):
        self._board[self.rank, to][next(self._letters[self.rank, to])] = data.copy()
        return lambda: True

    def receive(self, data, sender):
        posts, number = self._board[sender, self.rank], next(self._letters[sender, self.rank])
        return lambda: number in posts and data.__setitem__(..., posts[number]) is None


def in_threads(source, size, tuning, **flags):
    """Each rank's result, for a path or an instance."""
    board = defaultdict(dict)
    request = Request(
        lambda: load(source) if isinstance(source, Path) else source,
        flags,
        None,
        False,
        time.monotonic(),
        lambda: False,
        Log(False),
        tuning=tuning,
    )
    with ThreadPoolExecutor(size) as pool:
        return list(
            pool.map(lambda rank: job.run(request, ThreadTransport(rank, size, board)), range(size))
        )

"""Several ranks as threads of one process, with no MPI."""

import itertools
import threading
import time
from collections import defaultdict
from dataclasses import replace
from pathlib import Path

from bbha_mpi.mip.custom import CustomInstance
from bbha_mpi.output.progress import Log
from bbha_mpi.run import job
from bbha_mpi.run.loading import load
from bbha_mpi.run.request import Request
from bbha_mpi.search.heartbeats import Heartbeats
from bbha_mpi.search.transport import Crowd


class Aborted(BaseException):
    """As a launcher ends the other ranks once one has failed."""


class ThreadTransport:
    crowd = Crowd()

    def __init__(self, rank, size, board, aborted):
        self._aborted, self.heartbeats = aborted, Heartbeats()
        self.rank, self.size, self._board, self._calls = rank, size, board, itertools.count()
        self._letters, self._taken = defaultdict(itertools.count), [0] * size

    def _post(self, data, deliver):
        posts = self._board[next(self._calls)]
        posts[self.rank] = data.copy()
        return self._test(lambda: len(posts) == self.size and deliver(posts) is None)

    def _test(self, done):
        def test():
            if not (arrived := done()) and self._aborted.is_set():
                raise Aborted
            return arrived

        return test

    def allgather(self, mine, everyone):
        return self._post(
            mine, lambda posts: everyone.__setitem__(..., [posts[r] for r in range(self.size)])
        )

    def broadcast(self, data, root):
        return self._post(data, lambda posts: data.__setitem__(..., posts[root]))

    def send(self, data, to):
        self._board[self.rank, to][next(self._letters[self.rank, to])] = data.copy()
        return lambda: True

    def probe(self):
        for sender in range(self.size):
            if (data := self._board[sender, self.rank].get(self._taken[sender])) is not None:
                return sender, len(data)
        return None

    def receive(self, data, sender):
        data[:] = self._board[sender, self.rank].pop(self._taken[sender])
        self._taken[sender] += 1
        return lambda: True


def in_threads(source, size, tuning, appraisal=False, **flags):
    """Each rank's result, for a path or an instance."""
    board = defaultdict(dict)
    request = Request(
        lambda spread: load(source, spread=spread) if isinstance(source, Path) else source,
        flags,
        None,
        False,
        time.monotonic(),
        lambda: False,
        Log(False),
        local=source if isinstance(source, CustomInstance) else None,
        tables=appraisal,
        tuning=replace(tuning, appraisal=appraisal),
    )
    aborted, results, errors = threading.Event(), {}, []

    def run(rank):
        try:
            results[rank] = job.run(request, ThreadTransport(rank, size, board, aborted))
        except BaseException as error:
            errors.append(error)
            aborted.set()

    # Nothing may wait for a stuck rank once the test's time-out has fired.
    threads = [threading.Thread(target=run, args=[rank], daemon=True) for rank in range(size)]
    try:
        for thread in threads:
            thread.start()
        for thread in threads:
            thread.join()
    finally:
        aborted.set()
    if errors:
        raise errors[0]
    return [results[rank] for rank in range(size)]

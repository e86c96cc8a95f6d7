"""Delays every message between ranks, as a slow network would."""

import math
import time
from typing import Any

from bbha_mpi.parallel import mpi
from bbha_mpi.problem.linear import Array
from bbha_mpi.search.transport import Done


def add_latency(seconds: float) -> None:
    """A letter is late by that much, and a collective by that much for each step of its tree."""

    class Delayed(mpi.MpiTransport):
        def receive(self, data: Array, sender: int) -> Done:
            done, due = super().receive(data, sender), time.monotonic() + seconds
            return lambda: done() and time.monotonic() >= due

        def allgather(self, mine: Array, everyone: Array) -> Done:
            return self._late(super().allgather(mine, everyone))

        def broadcast(self, data: Array, root: int) -> Done:
            return self._late(super().broadcast(data, root))

        def _late(self, done: Done) -> Done:
            due = math.inf

            def test() -> bool:
                nonlocal due
                if due == math.inf and done():
                    due = time.monotonic() + seconds * math.ceil(math.log2(self.size))
                return time.monotonic() >= due

            return test

    module: Any = mpi
    module.MpiTransport = Delayed

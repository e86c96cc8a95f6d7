"""Ends a job whose ranks never all start.

MPI's start waits for every rank, and holds the interpreter meanwhile. No thread or signal handler
of ours can run then, so a child process keeps watch.
"""

import os
import select
import signal
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from bbha_mpi.search.heartbeats import WITH_OTHER_RANKS

STARTING_SECONDS = 120.0


@contextmanager
def watched_start(interrupted: Callable[[], bool]) -> Iterator[None]:
    """Kill this process if the block lasts too long, or more than a few seconds past a signal."""
    signals, signals_in = os.pipe()
    ended, ended_in = os.pipe()
    os.set_blocking(signals_in, False)
    previous = signal.set_wakeup_fd(signals_in)
    # Not in the child, which has another parent and so would take itself for an orphan.
    seconds = 0.0 if interrupted() else STARTING_SECONDS
    if (child := os.fork()) == 0:
        try:
            os.close(ended_in)
            _watch(signals, ended, seconds)
        finally:
            os._exit(0)
    try:
        yield
    finally:
        signal.set_wakeup_fd(previous)
        os.kill(child, signal.SIGKILL)
        os.waitpid(child, 0)
        for end in (signals, signals_in, ended, ended_in):
            os.close(end)


def _watch(signals: int, ended: int, seconds: float) -> None:
    """`signals` can be read once the parent has had one, and `ended` once the parent is gone."""
    parent = os.getppid()
    select.select([signals, ended], [], [], seconds)
    is_gone, _, _ = select.select([ended], [], [], WITH_OTHER_RANKS.hurried)
    if not is_gone:
        print("bbha: error: some rank never started, so nothing was done", file=sys.stderr)
        sys.stderr.flush()
        os.kill(parent, signal.SIGKILL)

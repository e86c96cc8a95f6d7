"""The product, with one rank that stops itself by SIGSTOP as it comes to some method.

Usage: stalling.py JSON ARGUMENTS. The JSON has the `rank`, the method's dotted `place`, the number
of the `call` at which to stop, the `usual` patience from then on, and any `tuning`. The file
`stalled` is made just before. The arguments `api CASE` call `solve` with a communicator.
"""

import itertools
import json
import math
import os
import signal
import sys
from pathlib import Path
from pkgutil import resolve_name

os.environ["OPENBLAS_NUM_THREADS"] = "1"

from bbha_mpi.cli.main import entry
from bbha_mpi.parallel.launcher import launched_rank
from bbha_mpi.search.heartbeats import Heartbeats
from bbha_mpi.settings import Tuning


def stall_at(place, call):
    path, _, name = place.rpartition(".")
    owner = resolve_name(f"bbha_mpi.{path}")
    original = getattr(owner, name)
    calls = itertools.count(1)

    def stalling(*arguments, **options):
        if next(calls) == call:
            Path("stalled").write_text(str(os.getpid()))
            os.kill(os.getpid(), signal.SIGSTOP)
        return original(*arguments, **options)

    setattr(owner, name, stalling)


def shorten_patience(seconds):
    """Only once the rank has stalled, since a loaded machine is slow to start the others."""
    check = Heartbeats.check

    def checking(self):
        if self.patience.usual < math.inf and Path("stalled").exists():
            self.patience = self.patience._replace(usual=seconds)
        check(self)

    Heartbeats.check = checking


def solve_in_python(case):
    from mpi4py import MPI

    import bbha_mpi

    result = bbha_mpi.solve(case, comm=MPI.COMM_WORLD)
    Path(f"{launched_rank()}.json").write_text(json.dumps([result.objective, result.warnings]))


if __name__ == "__main__":
    options = json.loads(sys.argv.pop(1))
    os.sched_getaffinity = lambda _: range(64)  # so that every rank has a part to play
    shorten_patience(options.get("usual", 3))
    if launched_rank() == options["rank"]:
        stall_at(options["place"], options.get("call", 1))
    if sys.argv[1] == "api":
        solve_in_python(sys.argv[2])
    else:
        entry(Tuning(**options.get("tuning", {})))

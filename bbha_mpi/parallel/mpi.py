"""The exchange's transport on MPI. The only module that imports mpi4py."""

import atexit
import os
import re
import signal
import socket
import sys
import time
import warnings
import zlib
from typing import Any, NoReturn

import numpy as np

from bbha_mpi.errors import Deserted, InputError
from bbha_mpi.parallel import cores
from bbha_mpi.parallel.channel import Channel
from bbha_mpi.parallel.lifeline import Lifeline
from bbha_mpi.problem.linear import Array
from bbha_mpi.search.transport import Crowd, Done

MPICH_FAMILY = ("MPICH", "MVAPICH", "Intel")
CORE_BITS = 1024
FINALIZING_SECONDS = 60
# Where a rank runs, and what it may use there.
SEAT = np.dtype([("host", "u8"), ("cores", "u1", CORE_BITS // 8), ("quota", "f8"), ("group", "u8")])


class MpiTransport(Channel):
    """Only the thread that made it calls MPI. Any poll may raise `Deserted`."""

    def __init__(self, comm: Any) -> None:
        from mpi4py import MPI

        super().__init__(_duplicate(comm), MPI.Status())
        self._beats = Channel(_duplicate(comm), MPI.Status(), synchronous=True)
        self.crowd = self._measure_crowd()
        self._lifeline = Lifeline(self._beats)
        self.heartbeats = self._lifeline.heartbeats
        self.on_poll = self._lifeline.poll

    def close(self, outcome: Any) -> Any:
        """Leave together. If a rank was lost, all are given rank 0's outcome for their own."""
        try:
            self.on_poll()
            _wait(self.barrier())
            self._lifeline.close()
        except Deserted:
            atexit.register(self._abort_if_rank_is_missing)
            return self._lifeline.part(outcome)
        self.comm.Free()
        self._beats.comm.Free()
        return outcome

    def _abort_if_rank_is_missing(self) -> None:
        """A program that called us would otherwise wait for that rank as it exits."""
        from mpi4py import MPI

        if not MPI.Is_finalized() and self._lifeline.is_rank_missing():
            sys.stdout.flush()
            print(f"bbha: {self.heartbeats.cause}, so the job is aborted", file=sys.stderr)
            abort(1)

    def _measure_crowd(self) -> Crowd:
        """Ranks on this host against the cores that any of them may use, less one for the scout."""
        mine, quota = np.zeros(1, SEAT), cores.quota()
        mine["host"] = zlib.crc32(socket.gethostname().encode())
        mine["cores"] = np.packbits(np.isin(range(CORE_BITS), np.mod(cores.affinity(), CORE_BITS)))
        mine["quota"], mine["group"] = quota
        everyone = np.empty((self.size, 1), SEAT)
        _wait(self.allgather(mine.view(np.uint8), everyone.view(np.uint8)))
        here = everyone[:, 0]["host"] == mine["host"]
        available = usable_cores(everyone[here, 0])
        scout = int(here[0])
        free, bees_before = max(available - scout, 1), int(here[1 : self.rank].sum())
        ahead, is_left_over = bees_before // free, np.empty(self.size, np.uint8)
        lacks_core = np.array([ahead > 0], np.uint8)
        _wait(self.allgather(lacks_core, is_left_over))
        left_over = frozenset(np.flatnonzero(is_left_over).tolist())
        return Crowd(max(1.0, (int(here.sum()) - scout) / free), float(ahead), left_over)


def usable_cores(seats: Array) -> int:
    """By the ranks of one host, between them."""
    allowed = int(np.unpackbits(np.bitwise_or.reduce(seats["cores"])).sum())
    quotas = dict(zip(seats["group"].tolist(), seats["quota"].tolist(), strict=True))
    return max(1, round(min(allowed, sum(quotas.values()))))


def _duplicate(comm: Any) -> Any:
    """A communicator that keeps our messages apart from any others."""
    duplicate, request = comm.Idup()
    _wait(request.Test)
    return duplicate


def _wait(done: Done) -> None:
    while not done():  # MPI's own Wait spins
        time.sleep(0.002)


def world(launched: int | None) -> Any:
    """Start MPI, and check that it sees the ranks that the launcher says it started."""
    try:
        import mpi4py

        mpi4py.rc.initialize = mpi4py.rc.finalize = False
        from mpi4py import MPI
    except (ImportError, RuntimeError, OSError) as error:
        raise InputError(
            f"no MPI library could be loaded ({str(error).splitlines()[0]}): load your site's "
            "MPI module, or install the mpich extra"
        ) from None
    name, version = MPI.get_vendor()
    foreign = name.startswith(MPICH_FAMILY) and _mpich_would_abort(MPI.Get_library_version())
    if not foreign:
        with warnings.catch_warnings(action="ignore"):  # of the mismatch that is reported below
            MPI.Init_thread(MPI.THREAD_FUNNELED)
    if foreign or launched not in (None, MPI.COMM_WORLD.Get_size()):
        raise InputError(
            f"the launcher started {launched or 'several'} processes, but it does not belong to "
            "the MPI that "
            f"mpi4py loaded ({name} {'.'.join(map(str, version))}), so they cannot reach each "
            "other. Use that MPI's mpiexec, give srun the right --mpi option, or set "
            "MPI4PY_LIBMPI to the launcher's library"
        )
    return MPI.COMM_WORLD


def _mpich_would_abort(build: str) -> bool:
    """It does so as it starts, with nothing that we could catch, under a launcher that it lacks.

    Those are Open MPI's, and any that offers only PMIx to a build without it.
    """
    speaks_pmi = any(name.startswith("PMI_") for name in os.environ)
    offers_only_pmix = "PMIX_RANK" in os.environ and not speaks_pmi
    has_pmix = bool(re.search(r"--with-pmix(?!=no)|--with-pmi(lib)?=pmix", build))
    is_known = "configure" in build  # other members of the family do not say how they were built
    return "OMPI_COMM_WORLD_SIZE" in os.environ or (offers_only_pmix and is_known and not has_pmix)


def finalize() -> None:
    """It waits for every rank where no handler of ours can run, so an alarm ends a vain wait."""
    from mpi4py import MPI

    signal.alarm(FINALIZING_SECONDS)
    MPI.Finalize()
    signal.alarm(0)


def abort(status: int) -> NoReturn:
    from mpi4py import MPI

    time.sleep(1.0)  # an abort drops whatever output the launcher has not yet passed on
    MPI.COMM_WORLD.Abort(status)
    os._exit(status)  # some MPIs return while the launcher is still ending the job

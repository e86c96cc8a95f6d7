"""Runs a command alone, or as one of a launcher's ranks."""

import io
import time
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext, redirect_stdout
from typing import TYPE_CHECKING

from bbha_mpi.errors import InputError, SolverError
from bbha_mpi.parallel import launcher

if TYPE_CHECKING:
    from bbha_mpi.parallel.mpi import MpiTransport
    from bbha_mpi.search.transport import Transport

ABORTING_SECONDS = 10.0  # that the other ranks leave rank 0, to end a job that has lost a rank


def heard_only_if(speaks: bool) -> AbstractContextManager[object]:
    """Every rank parses the arguments, but only one should answer --help."""
    return nullcontext() if speaks else redirect_stdout(io.StringIO())


def on_every_rank(
    command: Callable[["Transport"], Sequence[str]],
    report: Callable[[BaseException], int],
    interrupted: Callable[[], bool],
) -> int:
    """Run the command, and give the exit status.

    The command returns the warnings that it has given, and raises any error that it knows of on
    every rank alike. Ranks spin while MPI starts, so the caller's slow imports should come first.
    """
    if not launcher.is_launched():
        from bbha_mpi.search.transport import Alone

        command(Alone())
        return 0

    from bbha_mpi.parallel import mpi
    from bbha_mpi.parallel.watchdog import watched_start

    speaks = launcher.launched_rank() == 0
    with watched_start(interrupted) if speaks else nullcontext():
        try:
            comm = mpi.world(launcher.launched_size())
        except InputError:
            if speaks:
                raise
            time.sleep(2)  # or the launcher might end rank 0 before it has spoken
            return 2
        try:
            transport = mpi.MpiTransport(comm)
        except BaseException as error:
            mpi.abort(report(error))
    try:
        return _run_and_leave(command, report, transport)
    except BaseException as error:
        mpi.abort(report(error))


def _run_and_leave(
    command: Callable[["Transport"], Sequence[str]],
    report: Callable[[BaseException], int],
    transport: "MpiTransport",
) -> int:
    from bbha_mpi.output.progress import Log
    from bbha_mpi.parallel import mpi

    speaks = transport.rank == 0
    status = 0
    warned: Sequence[str] = ()
    try:
        warned = command(transport)
    except SystemExit:  # after --help
        pass
    except (InputError, SolverError) as error:
        status = report(error) if speaks else 2 if isinstance(error, InputError) else 1
    status = transport.close(status)
    if transport.heartbeats.lost:
        if not speaks:
            time.sleep(ABORTING_SECONDS)
        for warning in set(transport.heartbeats.warnings) - set(warned):
            Log(speaks).warn(warning)
        mpi.abort(status)
    mpi.finalize()
    return status

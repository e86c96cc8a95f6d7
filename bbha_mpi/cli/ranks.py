"""Runs a command alone, or as one of a launcher's ranks."""

import io
import time
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext, redirect_stdout
from typing import TYPE_CHECKING

from bbha_mpi.errors import Deserted, InputError, SolverError
from bbha_mpi.parallel import launcher

if TYPE_CHECKING:
    from bbha_mpi.search.transport import Transport


def heard_only_if(speaks: bool) -> AbstractContextManager[object]:
    """Every rank parses the arguments, but only one should answer --help."""
    return nullcontext() if speaks else redirect_stdout(io.StringIO())


def on_every_rank(
    command: Callable[["Transport"], object], report: Callable[[BaseException], int]
) -> int:
    """Gives the exit status. The command raises any error that it knows of on every rank alike.

    Ranks spin while MPI starts, so the caller's slow imports should come first.
    """
    if not launcher.is_launched():
        from bbha_mpi.search.transport import Alone

        command(Alone())
        return 0

    from bbha_mpi.parallel import mpi

    try:
        comm = mpi.world(launcher.launched_size())
    except InputError:
        if launcher.launched_rank() == 0:
            raise
        time.sleep(2)  # or the launcher might end rank 0 before it has spoken
        return 2
    try:
        transport = mpi.MpiTransport(comm)
        speaks, status = transport.rank == 0, 0
        try:
            command(transport)
        except SystemExit:  # after --help
            pass
        except Deserted:
            raise
        except (InputError, SolverError) as error:
            status = report(error) if speaks else 2 if isinstance(error, InputError) else 1
        transport.close()
        mpi.finalize()
    except BaseException as error:
        mpi.abort(report(error))
    return status

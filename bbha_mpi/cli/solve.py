"""The main job, alone or as one of a launcher's ranks."""

import contextlib
import glob
import io
import time
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from bbha_mpi.cli.arguments import solve_parser
from bbha_mpi.errors import InputError, SolverError
from bbha_mpi.parallel import launcher
from bbha_mpi.settings import FLAGS, Tuning

if TYPE_CHECKING:
    from bbha_mpi.run.request import Request


def solve(
    arguments: Sequence[str],
    interrupted: Callable[[], bool],
    tuning: Tuning,
    report: Callable[[BaseException], int],
) -> int:
    if not launcher.is_launched():
        request = _request(arguments, interrupted, tuning, speaks=True)
        from bbha_mpi.run import job
        from bbha_mpi.search.transport import Alone

        job.run(request, Alone())
        return 0

    # Ranks spin while MPI starts, so the slow imports come first.
    from bbha_mpi.parallel import mpi
    from bbha_mpi.run import job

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
            job.run(_request(arguments, interrupted, tuning, speaks), transport)
        except SystemExit:  # after --help
            pass
        except job.Deserted:
            raise
        except (InputError, SolverError) as error:  # raised on every rank alike
            status = report(error) if speaks else 2 if isinstance(error, InputError) else 1
        transport.close()
        mpi.finalize()
    except BaseException as error:
        mpi.abort(report(error))
    return status


def _request(
    arguments: Sequence[str], interrupted: Callable[[], bool], tuning: Tuning, speaks: bool
) -> "Request":
    with contextlib.nullcontext() if speaks else contextlib.redirect_stdout(io.StringIO()):
        options = solve_parser().parse_args(arguments)
    from bbha_mpi.output.progress import Log
    from bbha_mpi.run import loading
    from bbha_mpi.run.request import Request

    case, out = options.case, options.out
    if options.resume and out is None and case and glob.glob("checkpoint*.h5", root_dir=case):
        case, out = None, Path(options.case)
    extras = {name: getattr(options, name) for name in loading.OPTIONS}
    extras |= {"master_vars": tuple(options.master_vars), "set": tuple(options.set)}
    if case is None and (
        given := [k for k, v in extras.items() if v not in (None, ()) and v is not False]
    ):
        raise InputError(f"--{given[0].replace('_', '-')} needs a file to apply to")
    return Request(
        load=None if case is None else partial(loading.load, case, **extras),
        flags={name: value for name in FLAGS if (value := getattr(options, name)) is not None},
        out=out,
        resume=options.resume,
        started=launcher.process_start(),
        interrupted=interrupted,
        log=Log(speaks, options.quiet),
        choose_out=True,
        tuning=tuning,
    )

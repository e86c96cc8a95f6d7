"""The main job, alone or as one of a launcher's ranks."""

import glob
from collections.abc import Callable, Sequence
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING

from bbha_mpi.cli.arguments import solve_parser
from bbha_mpi.cli.ranks import heard_only_if, on_every_rank
from bbha_mpi.errors import InputError
from bbha_mpi.parallel import launcher
from bbha_mpi.settings import FLAGS, Tuning

if TYPE_CHECKING:
    from bbha_mpi.run.request import Request
    from bbha_mpi.search.transport import Transport


def solve(
    arguments: Sequence[str],
    interrupted: Callable[[], bool],
    tuning: Tuning,
    report: Callable[[BaseException], int],
) -> int:
    if launcher.is_launched():
        import_module("bbha_mpi.run.job")

    def run(transport: "Transport") -> list[str]:
        request = _request(arguments, interrupted, tuning, speaks=transport.rank == 0)
        from bbha_mpi.run import job

        result = job.run(request, transport)
        return result.warnings if result else []

    return on_every_rank(run, report, interrupted)


def _request(
    arguments: Sequence[str], interrupted: Callable[[], bool], tuning: Tuning, speaks: bool
) -> "Request":
    with heard_only_if(speaks):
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
        load=None if case is None else lambda spread: loading.load(case, **extras, spread=spread),
        flags={name: value for name in FLAGS if (value := getattr(options, name)) is not None},
        out=out,
        resume=options.resume,
        started=launcher.process_start(),
        interrupted=interrupted,
        log=Log(speaks, options.quiet),
        choose_out=True,
        tells_every_rank=False,
        start=options.start,
        tuning=tuning,
    )

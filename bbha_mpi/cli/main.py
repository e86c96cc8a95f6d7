"""Chooses the command, and turns whatever ends it into one message and an exit status."""

import contextlib
import ctypes
import os
import signal
import sys
import traceback
from collections.abc import Sequence
from typing import TYPE_CHECKING, NoReturn

from bbha_mpi.cli.arguments import COMMANDS, command_parser
from bbha_mpi.cli.ranks import on_every_rank
from bbha_mpi.errors import InputError, SolverError
from bbha_mpi.parallel import launcher
from bbha_mpi.parallel.signals import Interrupts
from bbha_mpi.settings import Tuning

if TYPE_CHECKING:
    from bbha_mpi.search.transport import Transport

DEFAULT_TUNING = Tuning()
ON_EVERY_RANK = ("evaluate", "report", "regret", "reduce")


def entry(tuning: Tuning = DEFAULT_TUNING) -> NoReturn:
    launcher.use_one_thread()
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that a command clears up
    for stream in (sys.stdout, sys.stderr):
        with contextlib.suppress(AttributeError):
            stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    status = main(sys.argv[1:], tuning)
    with contextlib.suppress(OSError, AttributeError):
        sys.stdout.flush()
    if launcher.is_launched():
        # MPICH takes leave of its launcher in a C exit handler. Without it, the job is killed.
        ctypes.PyDLL(None).exit(status)
    os._exit(status)  # waits neither for a solver that cannot be interrupted nor to free its tree


def main(arguments: Sequence[str], tuning: Tuning = DEFAULT_TUNING) -> int:
    try:
        if arguments and arguments[0] in ON_EVERY_RANK:
            return _shared_command(arguments[0], arguments[1:])
        if arguments and arguments[0] in COMMANDS:
            return _command(arguments[0], arguments[1:])
        # Before anything slow is imported: a signal that came now would otherwise kill the rank.
        with Interrupts(orphans=launcher.is_launched()) as interrupted:
            from bbha_mpi.cli.solve import solve

            return solve(arguments, interrupted, tuning, report)
    except SystemExit as end:  # after --help
        return int(end.code or 0)
    except KeyboardInterrupt:
        return report(SolverError("interrupted"))
    except Exception as error:
        return report(error)


def _command(name: str, arguments: Sequence[str]) -> int:
    if launcher.is_launched() and launcher.launched_rank() > 0:
        return 0
    options = command_parser(name).parse_intermixed_args(arguments)
    from bbha_mpi.cli import commands
    from bbha_mpi.output.progress import Log

    getattr(commands, f"run_{name}")(options, Log(True, options.quiet))
    return 0


def _shared_command(name: str, arguments: Sequence[str]) -> int:
    """Rank 0 runs it, and gives the other ranks work."""
    with Interrupts(orphans=launcher.is_launched()) as interrupted:
        from bbha_mpi.cli import pricing_commands

        def run(transport: "Transport") -> list[str]:
            pricing_commands.run(name, arguments, transport, interrupted)
            return []

        return on_every_rank(run, report, interrupted)


def report(error: BaseException) -> int:
    """Print the error, and give the exit status for it."""
    if os.environ.get("BBHA_DEBUG"):
        traceback.print_exception(error)
    text = str(error)
    if isinstance(error, MemoryError):
        text = "out of memory"
    elif isinstance(error, OSError) and error.filename:
        text = f"{error.filename}: {error.strerror}"
    elif not isinstance(error, InputError | SolverError | OSError):
        text = f"{type(error).__name__}: {error} (set BBHA_DEBUG=1 to see where)"
    with contextlib.suppress(OSError):
        print(f"bbha: error: {text}", file=sys.stderr, flush=True)
    return 2 if isinstance(error, InputError) else 1

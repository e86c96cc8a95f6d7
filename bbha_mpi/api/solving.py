"""The solver as a Python function."""

import os
import time
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from bbha_mpi.errors import InputError, shareable
from bbha_mpi.mip.custom import CustomInstance
from bbha_mpi.mip.from_docplex import from_docplex
from bbha_mpi.mip.instance import MipInstance
from bbha_mpi.mip.model import Mip
from bbha_mpi.output.instance import Instance
from bbha_mpi.output.progress import Log
from bbha_mpi.output.result import Result
from bbha_mpi.parallel.signals import Interrupts
from bbha_mpi.run import job, loading
from bbha_mpi.run.request import Request
from bbha_mpi.search.exchange import Exchange
from bbha_mpi.search.transport import Alone, Transport
from bbha_mpi.tables.spread import Spread


def solve(
    source: Any = None,
    *,
    out: str | os.PathLike[str] | None = None,
    resume: bool = False,
    comm: Any = None,
    verbose: bool = False,
    time_limit: float | None = None,
    gap: float | None = None,
    max_iterations: int | None = None,
    seed: int | None = None,
    method: str | None = None,
    paper: bool | None = None,
    ne: int | None = None,
    nb: int | None = None,
    nre: int | None = None,
    nrb: int | None = None,
    ngh: int | None = None,
    solver: str | None = None,
    checkpoint_every: float | None = None,
    master_vars: Sequence[str] = (),
    relax_recourse: bool = False,
    storage_cost: float | None = None,
    curtailment_cost: float | None = None,
    alternatives: int | None = None,
    start: Any = None,
) -> Result:
    """Solve a bundled case, a file, a `Case`, a `Mip`, a docplex `Model` or a `Problem`.

    Options are the command line's, and None takes its default. Files are written only if `out` is
    given. With an mpi4py communicator, every rank calls this and gets the same result. Ctrl-C
    returns the best plan so far. Raises `InputError` or `SolverError`.
    """
    started = time.monotonic()
    flags = {
        "time_limit": time_limit, "gap": gap, "max_iterations": max_iterations, "seed": seed,
        "method": method, "paper": paper, "ne": ne, "nb": nb, "nre": nre, "nrb": nrb, "ngh": ngh,
        "solver": solver, "checkpoint_every": checkpoint_every, "alternatives": alternatives,
    }  # fmt: skip
    patterns = (master_vars,) if isinstance(master_vars, str) else tuple(master_vars)
    if resume and out is None:
        raise InputError("resume needs out, the folder of the run")

    def load(spread: Spread) -> Instance:
        if isinstance(source, str | os.PathLike):
            return loading.load(
                os.fspath(source),
                patterns,
                relax_recourse,
                storage_cost,
                curtailment_cost,
                spread=spread,
            )
        if isinstance(source, Mip):
            return MipInstance.of(source, "model", "Mip", patterns)
        if isinstance(source, Mapping):  # which spares others the import of pandas
            from bbha_mpi.api.case import Case, instance_of
            from bbha_mpi.tesp.case.inputs import files_named

            if isinstance(source, Case):
                instance = instance_of(source)
                instance.inputs = tuple(files_named(source, Path()))
                return instance
        if hasattr(source, "iter_linear_constraints"):
            return MipInstance.of(
                from_docplex(source), source.name, f"docplex model {source.name!r}", patterns
            )
        raise InputError(
            f"cannot solve a {type(source).__name__}: give a path, a bundled case's name, a Case, "
            "a Mip, a docplex Model, or an object with master, floors and evaluate"
        )

    def run(transport: Transport) -> Result:
        local = _agreed(Exchange(transport), lambda: _local(source))
        with Interrupts(("SIGINT",)) as interrupted:
            request = Request(
                load=None if source is None else load,
                flags={name: value for name, value in flags.items() if value is not None},
                out=None if out is None else Path(out),
                resume=resume,
                started=started,
                interrupted=interrupted,
                log=Log(verbose and transport.rank == 0),
                tables=True,
                start=_plan(start),
                local=local,
            )
            result = job.run(request, transport)
            assert result is not None
            return result

    return run(Alone()) if comm is None else _on_every_rank(run, comm)


def _on_every_rank(run: Callable[[Transport], Result], comm: Any) -> Result:
    """All get the same result or error, even if rank 0 has had to finish without some."""
    from bbha_mpi.parallel.mpi import MpiTransport

    transport = MpiTransport(comm)
    try:
        result = run(transport)
    except BaseException as error:
        own = shareable(error)
        outcome: Result | Exception = transport.close(own)
        if outcome is own:
            raise
    else:
        outcome = transport.close(result)
    if isinstance(outcome, Exception):
        raise outcome
    return outcome


def _plan(start: Any) -> Sequence[Any]:
    if start is None:
        return ()
    from bbha_mpi.api.evaluating import given_plan  # which imports pandas

    return given_plan(start)


def _local(source: Any) -> Instance | None:
    """A user's problem is code, which each rank must bring for itself."""
    if all(hasattr(source, name) for name in ("master", "floors", "evaluate")):
        return CustomInstance.around(source)
    return None


def _agreed(exchange: Exchange, build: Callable[[], Instance | None]) -> Instance | None:
    """Fail on every rank if any rank fails, or has a different problem."""
    instance, cause = None, ""
    try:
        instance = build()
    except Exception as error:
        cause = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
    reports = exchange.collect((cause, instance and instance.fingerprint()))
    for cause, _ in reports:
        if cause:
            raise InputError(cause)
    if len({fingerprint for _, fingerprint in reports}) > 1:
        raise InputError("the ranks were given different problems; each must build the same one")
    return instance

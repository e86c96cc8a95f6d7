"""One job of a run, on every rank: prepare, search, write."""

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, TypeVar, cast

from bbha_mpi.errors import LpFailure
from bbha_mpi.output.instance import Decompose
from bbha_mpi.output.result import Result
from bbha_mpi.problem.linear import INF
from bbha_mpi.run.request import Request
from bbha_mpi.search.colony import Colony
from bbha_mpi.search.crew import Crew
from bbha_mpi.search.heartbeats import WITH_THE_SCOUT
from bbha_mpi.search.state import SearchState
from bbha_mpi.search.stopping import Stop
from bbha_mpi.search.transport import Transport
from bbha_mpi.settings import Settings
from bbha_mpi.solvers import make_solver

if TYPE_CHECKING:
    from bbha_mpi.run.recorder import Recorder

T = TypeVar("T")


def run(request: Request, transport: Transport) -> Result | None:
    """Every rank raises the same error, if any. Those that are told get the same result.

    If a rank is lost, rank 0 ends the run by itself, and the others raise `Deserted`.
    """
    crew = Crew(transport, request.interrupted)
    _allow_for_users_code(request, crew)
    recorder: Recorder | None = None
    if transport.rank == 0:
        from bbha_mpi.run import recorder as recording  # the other ranks are spared h5py

        recorder = recording.Recorder(request, crew)

    def prepare(recorder: "Recorder") -> tuple[Decompose | None, Settings, SearchState | None]:
        recorder.prepare()
        if recorder.finished:
            return None, recorder.settings, None
        decompose = None if request.local else recorder.instance.for_other_ranks()
        return decompose, recorder.settings, replace(recorder.start, trace=[], frontier=None)

    def finish(recorder: "Recorder") -> None:
        results.append(recorder.finish())

    results: list[Result] = []
    try:
        shared, settings, start = _from_rank_zero(crew, recorder, prepare)
        if start is not None:
            decompose = request.local.decompose if request.local else shared
            assert decompose is not None
            start = recorder.start if recorder else start
            _search(request, crew, decompose, settings, start, recorder)
        _from_rank_zero(crew, recorder, finish)
        if request.tells_every_rank:
            return crew.led(results.pop)
        return results.pop() if results else None
    finally:
        if recorder:
            recorder.close()


def _search(
    request: Request,
    crew: Crew,
    decompose: Decompose,
    settings: Settings,
    start: SearchState,
    recorder: "Recorder | None",
) -> None:
    colony = Colony(decompose, settings, make_solver, crew.transport, start)
    colony.hive.deadline = request.started + (settings.time_limit or INF)
    if recorder:
        recorder.attach(colony)
        stop = colony.run(recorder.watch)
    else:
        stop = _follow(request, crew, colony)
    _from_rank_zero(crew, recorder, lambda recorder: recorder.detach(stop))
    colony.release()
    if stop is Stop.FAILED and colony.failure and not isinstance(colony.failure, LpFailure):
        raise colony.failure


def _follow(request: Request, crew: Crew, colony: Colony) -> Stop:
    """Search on a rank other than the scout's, which is expected to answer promptly meanwhile."""
    outside_the_search = crew.heartbeats.patience
    crew.heartbeats.patience = WITH_THE_SCOUT
    _allow_for_users_code(request, crew)
    try:
        return colony.run(lambda: Stop.INTERRUPTED if request.interrupted() else Stop.NONE)
    finally:
        crew.heartbeats.patience = outside_the_search
        colony.join(1.0)  # so that a caller seldom gets control back while its code still runs


def _allow_for_users_code(request: Request, crew: Crew) -> None:
    """A user's problem may hold the interpreter, and with it the heartbeat, for any time."""
    if request.local:
        crew.heartbeats.patience = crew.heartbeats.patience._replace(usual=INF)


def _from_rank_zero(crew: Crew, recorder: "Recorder | None", step: Callable[["Recorder"], T]) -> T:
    """Only rank 0 has a recorder, and only rank 0 runs the step."""
    return crew.led(lambda: step(cast("Recorder", recorder)))

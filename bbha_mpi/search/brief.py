"""Work in the calling thread that must end on time: any solver's, or a whole small search."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

import numpy as np

from bbha_mpi.errors import SolverError, Stopped
from bbha_mpi.problem.decomposition import Decomposition
from bbha_mpi.problem.frontier import Frontier
from bbha_mpi.problem.linear import INF
from bbha_mpi.problem.solver import Solver
from bbha_mpi.search import roles
from bbha_mpi.search.hive import Hive
from bbha_mpi.search.pricer import Pricer
from bbha_mpi.search.sites import Site
from bbha_mpi.search.transport import Crowd
from bbha_mpi.settings import Settings, Tuning
from bbha_mpi.solvers import OpenSolver

WATCH_SECONDS = 0.02


@contextmanager
def until(is_over: Callable[[], bool]) -> Iterator[Solver]:
    """The block ends, without an error, once it is over or its solver fails."""
    solver, done = OpenSolver(), threading.Event()

    def watch() -> None:
        while not (is_over() or done.wait(WATCH_SECONDS)):
            pass
        solver.stop.set()

    threading.Thread(target=watch, daemon=True).start()
    try:
        with suppress(Stopped, SolverError):
            yield solver
    finally:
        done.set()


def search_briefly(
    decompose: Callable[[Solver, Tuning], Decomposition],
    settings: Settings,
    seconds: float,
    worst: float,
    is_over: Callable[[], bool],
) -> list[Site]:
    """The plans that one rank finds in that time. One past `worst` counts only if proved best."""
    hive, end = Hive(settings), time.monotonic() + seconds
    hive.ledger.open(Frontier.root(), -INF)
    with until(lambda: is_over() or time.monotonic() > end) as solver:
        pricer = Pricer(decompose(solver, settings.tuning), hive, solver, settings.tuning)
        roles.search(pricer, settings, np.random.default_rng(settings.seed), Crowd())
    worst = max(worst, hive.objective) if hive.concluded else worst
    return [site for site in hive.archive.sites() if site.fitness <= worst]

"""What the searching thread of each rank does."""

import time
from collections.abc import Iterator

import numpy as np

from bbha_mpi.errors import Stopped
from bbha_mpi.search.bees import Bees
from bbha_mpi.search.pricer import Pricer
from bbha_mpi.search.scout import Scout
from bbha_mpi.settings import Settings

IDLE_SECONDS = 0.002
HEAD_START = 0.3  # work for the bees of a lone rank before its tree starts


def search(pricer: Pricer, settings: Settings, rng: np.random.Generator, crowding: float) -> None:
    """Run until stopped, or until this rank has nothing left to do.

    `crowding` is the number of bee ranks to each core that the scout leaves them.
    """
    hive = pricer.hive
    hive.pool.add(pricer.problem.first_cuts())
    if hive.rank == 0 and settings.method != "bees":
        master = pricer.problem.master
        pricer.raise_bound(
            master.model.least_costs().sum() + master.model.offset + master.floors.sum()
        )
    if hive.rank > 0 or settings.method == "bees":
        pricer.source = f"bee {hive.rank}"
        flights = None if settings.method == "benders" else Bees(pricer, settings, rng).flights()
        _forage(pricer, settings, flights, crowding)
    elif hive.size == 1 and settings.method == "bbha":
        between_nodes = _Interleaved(pricer, settings, rng)
        between_nodes(0.0)
        Scout(pricer, settings, between_nodes).run()
    else:
        Scout(pricer, settings, lambda _: _check_iterations(pricer, settings)).run()


def _spent(pricer: Pricer, settings: Settings) -> bool:
    limit = settings.max_iterations
    return limit is not None and pricer.hive.iterations >= limit


def _check_iterations(pricer: Pricer, settings: Settings) -> None:
    if _spent(pricer, settings):
        raise Stopped


def _forage(
    pricer: Pricer, settings: Settings, flights: Iterator[None] | None, crowding: float
) -> None:
    solver, errands = pricer.solver, pricer.hive.errands
    rest_until = 0.0
    if crowding > 1:  # spread the first flights out, or they would all be the same effort at once
        rest_until = time.monotonic() + 0.02 * (pricer.hive.rank - 1)
    while True:
        solver.check_stop()
        started = time.thread_time()
        if time.monotonic() < rest_until:
            solver.stop.wait(rest_until - time.monotonic())
        elif errands.run_one(pricer.problem.solve_part):
            pass
        elif flights is None or _spent(pricer, settings):
            solver.stop.wait(IDLE_SECONDS * crowding)
        else:
            next(flights)
        if crowding > 1:  # leave the scout its core
            rest_until = time.monotonic() + (time.thread_time() - started) * (crowding - 1)


class _Interleaved:
    """Flies a lone rank's bees between its nodes, less the longer they go without success."""

    def __init__(self, pricer: Pricer, settings: Settings, rng: np.random.Generator) -> None:
        self._pricer, self._settings = pricer, settings
        self._flights = Bees(pricer, settings, rng).flights()
        self._work = self._work_at_success = 0.0

    def __call__(self, tree_work: float) -> None:
        pricer, hive = self._pricer, self._pricer.hive
        _check_iterations(pricer, self._settings)
        scout_work = tree_work + pricer.solver.work - self._work
        size = pricer.problem.master.model.size
        head_start = min(HEAD_START, 1e-3 * size) if pricer.problem.guide else 0.0
        eager = min(scout_work, 3 * self._work_at_success + head_start)
        while self._work < head_start + max(eager, 0.15 * scout_work):
            before, objective = pricer.solver.work, hive.objective
            pricer.source = "bee 0"
            try:
                next(self._flights)
            finally:
                pricer.source = "scout"
            self._work += pricer.solver.work - before + 1e-3
            if hive.objective < objective:
                self._work_at_success = self._work
            _check_iterations(pricer, self._settings)

"""What the searching thread of each rank does."""

import time

import numpy as np

from bbha_mpi.errors import Stopped
from bbha_mpi.search.bees import Bees
from bbha_mpi.search.exchange import Crowd
from bbha_mpi.search.pricer import Pricer
from bbha_mpi.search.scout import Scout
from bbha_mpi.settings import Settings

IDLE_SECONDS = 0.002
TURN_SECONDS = 0.1  # for each rank that shares the core
HEAD_START = 0.3  # work for the bees of a lone rank before its tree starts


def search(pricer: Pricer, settings: Settings, rng: np.random.Generator, crowd: Crowd) -> None:
    """Run until stopped, or until this rank has nothing left to do."""
    hive = pricer.hive
    hive.pool.add(pricer.problem.first_cuts())
    if hive.rank == 0 and settings.method != "bees":
        master = pricer.problem.master
        pricer.raise_bound(
            master.model.least_costs().sum() + master.model.offset + master.floors.sum()
        )
    if hive.rank > 0 or settings.method == "bees":
        pricer.source = f"bee {hive.rank}"
        _forage(pricer, settings, rng, crowd)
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


def _forage(pricer: Pricer, settings: Settings, rng: np.random.Generator, crowd: Crowd) -> None:
    """Ranks that share a core take turns, which leaves the scout its own.

    A turn begins with LPs to rebuild for what the others have found, so the more others there are,
    the longer it must be.
    """
    solver, errands = pricer.solver, pricer.hive.errands
    # An iteration needs every rank's bees, so under a limit on iterations none waits its turn.
    sharing = crowd.ranks_per_core if settings.max_iterations is None else 1.0
    turn, flights = TURN_SECONDS * sharing, None
    if settings.method != "benders":
        flights = Bees(pricer, settings, rng, sharing).flights()
        if sharing > 1:
            solver.stop.wait(crowd.ahead * turn)
    began = time.thread_time()
    while True:
        solver.check_stop()
        if (used := time.thread_time() - began) >= turn:
            solver.stop.wait(used * (sharing - 1))
            began = time.thread_time()
        elif errands.run_one(pricer.problem.solve_part):
            pass
        elif flights is None or _spent(pricer, settings):
            solver.stop.wait(IDLE_SECONDS * crowd.ranks_per_core)
        else:
            next(flights)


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

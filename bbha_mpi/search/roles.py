"""What the searching thread of each rank does."""

import time

import numpy as np

from bbha_mpi.errors import Stopped
from bbha_mpi.search.bees import Bees
from bbha_mpi.search.exchange import Crowd
from bbha_mpi.search.payoff import Payoff
from bbha_mpi.search.pricer import Pricer
from bbha_mpi.search.proof import prove
from bbha_mpi.settings import Settings

IDLE_SECONDS = 0.002
TURN_SECONDS = 0.1  # for each rank that shares the core
HEAD_START = 0.3  # work for the bees of a lone rank before its tree starts


def search(pricer: Pricer, settings: Settings, rng: np.random.Generator, crowd: Crowd) -> None:
    """Run until stopped, or until this rank has nothing left to do."""
    hive = pricer.hive
    hive.pool.add(pricer.problem.first_cuts())
    if hive.rank == 0 and settings.method != "bees":
        pricer.raise_bound(pricer.problem.master.least_total())
    if hive.rank == min(hive.size - 1, 1) and hive.incumbent is None:
        pricer.problem.offer_first_plans()
    if hive.rank > 0 or settings.method == "bees":
        pricer.source = f"bee {hive.rank}"
        _forage(pricer, settings, rng, crowd)
    elif hive.size == 1 and settings.method == "bbha":
        between_nodes = _Interleaved(pricer, settings, rng)
        between_nodes(0.0)
        prove(pricer, settings, between_nodes)
    else:
        prove(pricer, settings, lambda _: _check_iterations(pricer, settings))


def _awaits_hint(pricer: Pricer, settings: Settings) -> bool:
    """Where flights are dear, bees start from the scout's relaxation, and first help with it."""
    hive = pricer.hive
    expected = pricer.problem.own_relaxation is not None and settings.method == "bbha"
    return expected and not (hive.hints or hive.sites.ranked())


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
    began, payoff = time.thread_time(), Payoff(pricer)
    # The scout's parts never run out, so the first bee rank must put its own first to fly at all.
    leads = pricer.problem.own_relaxation is not None and pricer.rank <= 1
    while True:
        solver.check_stop()
        grounded = _spent(pricer, settings) or _awaits_hint(pricer, settings)
        pricer.helps_scout = flights is None or grounded or not (leads and payoff.is_due())
        if (used := time.thread_time() - began) >= turn:
            solver.stop.wait(used * (sharing - 1))
            began = time.thread_time()
        elif pricer.helps_scout and errands.run_one(pricer.problem.solve_part):
            pass
        elif flights is None or grounded:
            solver.stop.wait(IDLE_SECONDS * crowd.ranks_per_core)
        else:
            payoff.fly(flights)


class _Interleaved:
    """Flies a lone rank's bees between its nodes, less the longer they go without success."""

    def __init__(self, pricer: Pricer, settings: Settings, rng: np.random.Generator) -> None:
        self._pricer, self._settings = pricer, settings
        self._flights = Bees(pricer, settings, rng).flights()
        size = pricer.problem.master.model.size
        self._payoff = Payoff(pricer, min(HEAD_START, 1e-3 * size) if pricer.problem.guide else 0.0)

    def __call__(self, tree_work: float) -> None:
        pricer = self._pricer
        _check_iterations(pricer, self._settings)
        while self._payoff.is_due(tree_work) and not _awaits_hint(pricer, self._settings):
            pricer.source = "bee 0"
            try:
                self._payoff.fly(self._flights)
            finally:
                pricer.source = "scout"
            _check_iterations(pricer, self._settings)

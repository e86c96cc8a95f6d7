"""What the searching thread of each rank does."""

import time
from collections.abc import Iterator

import numpy as np

from bbha_mpi.errors import Stopped
from bbha_mpi.search.bees import Bees
from bbha_mpi.search.exchange import Crowd
from bbha_mpi.search.parameters import BEES, PAYOFF
from bbha_mpi.search.payoff import Payoff
from bbha_mpi.search.pricer import Pricer
from bbha_mpi.search.proof import IDLE_SECONDS, make_tree, prove
from bbha_mpi.search.subtree import Subtree
from bbha_mpi.settings import Settings


def search(pricer: Pricer, settings: Settings, rng: np.random.Generator, crowd: Crowd) -> None:
    """Run until stopped, or until this rank has nothing left to do."""
    hive = pricer.hive
    hive.pool.add(pricer.problem.master.first_cuts)
    if hive.rank == 0 and settings.method != "bees":
        pricer.raise_bound(pricer.problem.master.least_total())
    if hive.rank == min(hive.size - 1, 1) and hive.incumbent is None and pricer.problem.first_plans:
        pricer.problem.first_plans(pricer)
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
    solver, tasks = pricer.solver, pricer.hive.tasks
    # An iteration needs every rank's bees, so under a limit on iterations none waits its turn.
    sharing = crowd.ranks_per_core if settings.max_iterations is None else 1.0
    turn, flights = BEES.turn_seconds * sharing, None
    if settings.method != "benders":
        flights = Bees(pricer, settings, rng, sharing).flights()
        if sharing > 1:
            _wait_for_turn(pricer, crowd.ahead * turn)
    began, payoff, borrower = time.thread_time(), Payoff(pricer), pricer.hive.borrower
    borrowing = _Borrowing(pricer, settings, flights)
    # The scout's parts never run out, so the first bee rank must put its own first to fly at all.
    leads = pricer.problem.own_relaxation is not None and pricer.rank <= 1
    # Where there are no parts to help with, a core is better spent on another rank's subtree.
    yields = crowd.lacks_core and settings.tuning.core_a_loan and not pricer.problem.own_relaxation
    while True:
        solver.check_stop()
        grounded = _spent(pricer, settings) or _awaits_hint(pricer, settings)
        pricer.helps_scout = flights is None or grounded or not (leads and payoff.is_due())
        if borrower.has_loan:
            borrower.search(borrowing.run)
            began = time.thread_time()
        elif (used := time.thread_time() - began) >= turn:
            share = max(pricer.hive.flying, BEES.least_turns) if yields else 1.0
            _wait_for_turn(pricer, used * (sharing / share - 1))
            began = time.thread_time()
        elif pricer.helps_scout and tasks.run_one(pricer.problem.solve_part):
            pass
        elif flights is None or grounded:
            solver.stop.wait(IDLE_SECONDS * crowd.ranks_per_core)
        else:
            payoff.fly(flights)


def _wait_for_turn(pricer: Pricer, seconds: float) -> None:
    """A subtree does not wait, since the proof would wait with it."""
    end = time.monotonic() + seconds
    while (left := end - time.monotonic()) > 0 and not pricer.hive.borrower.has_loan:
        pricer.solver.stop.wait(min(left, BEES.turn_seconds / 4))
        pricer.solver.check_stop()


class _Borrowing:
    """Searches subtrees on a bee's rank, and flies between their nodes for the flights' share."""

    def __init__(self, pricer: Pricer, settings: Settings, flights: Iterator[None] | None) -> None:
        self._pricer, self._flights = pricer, flights
        self._tree = make_tree(pricer, settings, self._between_nodes)
        self._clock = self._owed = 0.0

    def run(self, subtree: Subtree) -> None:
        self._pricer.problem.learner.recall(subtree.memory)
        self._clock = time.thread_time()
        self._tree.run(subtree)

    def _between_nodes(self, _: float) -> None:
        share, now = min(self._pricer.hive.flying, PAYOFF.most_flying), time.thread_time()
        self._owed += (now - self._clock) * share / (1 - share)
        while self._flights is not None and time.thread_time() - now < self._owed:
            next(self._flights)
        self._clock = time.thread_time()
        self._owed -= self._clock - now


class _Interleaved:
    """Flies a lone rank's bees between its nodes, less the longer they go without success."""

    def __init__(self, pricer: Pricer, settings: Settings, rng: np.random.Generator) -> None:
        self._pricer, self._settings = pricer, settings
        self._flights = Bees(pricer, settings, rng).flights()
        size = pricer.problem.master.model.size
        self._payoff = Payoff(
            pricer, min(BEES.head_start, 1e-3 * size) if pricer.problem.guide else 0.0
        )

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

"""What the searching thread of each rank does."""

import numpy as np

from bbha_mpi.errors import Stopped
from bbha_mpi.problem.linear import INF, Array
from bbha_mpi.search.bees import Bees
from bbha_mpi.search.forager import Forager, awaits_hint, is_spent
from bbha_mpi.search.layout import FIRST_BEE
from bbha_mpi.search.parameters import BEES
from bbha_mpi.search.payoff import Payoff
from bbha_mpi.search.pricer import Pricer
from bbha_mpi.search.proof import prove
from bbha_mpi.search.sites import Site
from bbha_mpi.search.timesheet import Activity
from bbha_mpi.search.transport import Crowd
from bbha_mpi.settings import Settings


def search(
    pricer: Pricer,
    settings: Settings,
    rng: np.random.Generator,
    crowd: Crowd,
    first_guess: Array | None = None,
) -> None:
    """Run until stopped, or until this rank has nothing left to do."""
    hive = pricer.hive
    hive.first_cuts = pricer.problem.master.first_cuts
    hive.pool.add(hive.first_cuts)
    if hive.rank == 0 and settings.method != "bees":
        pricer.raise_bound(pricer.problem.master.least_total())
    if first_guess is not None and hive.rank == 0:
        _start_from(first_guess, pricer)
    has_no_plan = hive.incumbent is None and first_guess is None
    offers_first_plans = hive.rank == min(hive.size - 1, FIRST_BEE) and has_no_plan
    if offers_first_plans and pricer.problem.first_plans:
        pricer.problem.first_plans(pricer)
    if hive.rank > 0 or settings.method == "bees":
        pricer.source = f"bee {hive.rank}"
        Forager(pricer, settings, rng, crowd).run()
        return
    with hive.timesheet.spent_on(Activity.TREE):
        if hive.size == 1 and settings.method == "bbha":
            between_nodes = _Interleaved(pricer, settings, rng)
            between_nodes(0.0)
            prove(pricer, settings, between_nodes)
        else:
            prove(pricer, settings, lambda _: _check_iterations(pricer, settings))


def _start_from(guess: Array, pricer: Pricer) -> None:
    """Price it before all else, and make it a site."""
    plan, source, pricer.source = guess[: pricer.problem.master.model.size], pricer.source, "start"
    if relaxation := pricer.problem.own_relaxation:
        fitness = relaxation.begin_at(guess)
    else:
        pricer.settle(plan)
        fitness = pricer.fitness(plan)
    pricer.source = source
    if fitness < INF:
        pricer.hive.add_site(Site(plan, fitness))


def _check_iterations(pricer: Pricer, settings: Settings) -> None:
    if is_spent(pricer, settings):
        raise Stopped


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
        while self._payoff.is_due(tree_work) and not awaits_hint(pricer, self._settings):
            pricer.source = "bee 0"
            try:
                self._payoff.fly(self._flights)
            finally:
                pricer.source = "scout"
            _check_iterations(pricer, self._settings)

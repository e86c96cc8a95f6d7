"""The bees of one rank: Algorithm 2.2's loop over the elite and best sites."""

from collections.abc import Callable, Iterator

import numpy as np

from bbha_mpi.errors import LpFailure
from bbha_mpi.problem.linear import INF, Array
from bbha_mpi.search.flights import HammingFlights
from bbha_mpi.search.parameters import BEES
from bbha_mpi.search.pricer import Pricer
from bbha_mpi.search.shortlist import Shortlist
from bbha_mpi.search.sites import Site
from bbha_mpi.search.timesheet import Activity
from bbha_mpi.settings import Settings


def deal(settings: Settings, worker: int, workers: int) -> list[int]:
    """The rank of the site that each of one worker's bees flies to.

    With more workers than bees the colony is recruited again, so that no worker is idle. A worker's
    bees go to as few sites as may be, since its LPs are warm for one.
    """
    recruits = [settings.nre] * settings.ne + [settings.nrb] * (settings.nb - settings.ne)
    ends = np.cumsum(recruits)
    count = max(ends[-1], workers)
    bees = np.arange(worker * count // workers, (worker + 1) * count // workers) % ends[-1]
    return np.searchsorted(ends, bees, side="right").tolist()


class Bees:
    def __init__(
        self,
        pricer: Pricer,
        settings: Settings,
        rng: np.random.Generator,
        workers: Callable[[], tuple[int, int]] = lambda: (0, 1),
    ) -> None:
        """`workers` gives this rank's place among those that are flying, and their number."""
        self._pricer, self._settings, self._rng = pricer, settings, rng
        self._hive, self._guide = pricer.hive, pricer.problem.guide
        self._hamming = HammingFlights(pricer, settings, rng)
        self._workers = workers
        self._worker, self._bees = 0, list[int]()
        self._visitors: dict[int, list[int]] = {}  # the workers, by the rank of a site
        self._shortlist = Shortlist(pricer)

    def flights(self) -> Iterator[None]:
        """Search without end, yielding after each bee. A flight whose LP fails is only lost."""
        flights, failures = self._flights(), 0
        while True:
            with self._hive.timesheet.spent_on(Activity.FLIGHTS):
                try:
                    next(flights)
                    failures = 0
                except LpFailure:
                    if (failures := failures + 1) >= BEES.failed_flights:
                        raise
                    flights = self._flights()
            yield

    def _flights(self) -> Iterator[None]:
        if not self._settings.tuning.fresh_sites:
            starts = self._settings.nre + self._settings.nrb
            worker, workers = self._workers()
            for _ in range(worker, max(starts, workers), workers):
                self._found(self._start(), Site(np.zeros(0), INF))
                yield
        while True:
            self._deal()
            for rank in self._bees:
                self._take_in_incumbent()
                self._fly(rank)
                self._shortlist.after_flight()
                yield
            if self._hive.iterations + 1 == self._settings.max_iterations:
                self._shortlist.settle_leader()
            self._hive.iterations += 1
            yield  # so that no bee flies past a limit on iterations

    def _deal(self) -> None:
        self._worker, workers = self._workers()
        dealt = [deal(self._settings, worker, workers) for worker in range(workers)]
        self._bees = dealt[self._worker]
        self._visitors = {
            rank: [worker for worker, bees in enumerate(dealt) if rank in bees]
            for rank in set(self._bees)
        }

    def _fly(self, rank: int) -> None:
        sites = self._hive.sites.ranked()
        if rank >= len(sites):
            free = min(set(range(rank + 1)) - {site.slot for site in sites})
            self._found(self._start(), Site(np.zeros(0), INF, free))
            return
        site = sites[rank]
        fitness = self._rerated(site)
        # Other ranks' bees are flying to this site too.
        recruits = self._settings.nre if rank < self._settings.ne else self._settings.nrb
        if self._hive.sites.abandons(site, sites[:rank], recruits / self._bees.count(rank)):
            self._found(self._start(), Site(site.plan, INF, site.slot, site.generation + 1))
        elif self._guide is None:
            self._found(self._hamming.fly(site.plan, fitness), site, fitness)
        else:
            mate = self._mate(site, sites)
            self._guide.take_place(*self._place_at(rank))
            self._found(self._guide.move(site.plan, mate, self._pricer.fitness, self._rng), site)

    def _place_at(self, rank: int) -> tuple[int, int]:
        """This worker's place among those that fly to the site of that rank, and their number."""
        place = self._visitors[rank].index(self._worker)
        return place, len(self._visitors[rank])

    def _found(self, plan: Array | None, origin: Site, to_beat: float = INF) -> None:
        if plan is None:
            return
        fitness = self._pricer.fitness(plan, to_beat if self._settings.tuning.giving_up else INF)
        if fitness >= to_beat and self._pricer.is_new(plan):  # it was given up
            return
        site = Site(plan, fitness, origin.slot, origin.generation)
        self._hive.add_site(site)
        self._shortlist.add(plan, site.fitness)

    def _start(self) -> Array | None:
        hints = self._hive.hints
        hint = hints.pop() if hints else None
        if self._guide is None:
            return self._hamming.start(hint)
        return self._guide.construct(hint, self._pricer.fitness, self._rng)

    def _mate(self, site: Site, sites: list[Site]) -> Array:
        plans = [other.plan for other in sites if other is not site]
        if (incumbent := self._hive.incumbent) is not None:
            plans.append(incumbent.plan)
        for hint in list(self._hive.hints)[-1:]:
            plans.append(np.ceil(hint[: len(site.plan)] - 0.05) + 0.0)
        return plans[self._rng.integers(len(plans))] if plans else site.plan

    def _rerated(self, site: Site) -> float:
        if self._pricer.problem.levels == 1:
            return site.fitness
        fitness = self._pricer.fitness(site.plan)
        with self._hive.lock:
            self._hive.sites.rerate(site, fitness)
        return fitness

    def _take_in_incumbent(self) -> None:
        if (incumbent := self._pricer.catch_up()) is not None:
            one_level = self._pricer.problem.levels == 1
            fitness = incumbent.objective if one_level else self._pricer.fitness(incumbent.plan)
            with self._hive.lock:
                self._hive.sites.offer(Site(incumbent.plan, fitness))

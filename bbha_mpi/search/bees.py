"""The bees of one rank: Algorithm 2.2's loop over the elite and best sites."""

from collections.abc import Iterator

import numpy as np

from bbha_mpi.problem.linear import INF, Array
from bbha_mpi.search.flights import HammingFlights
from bbha_mpi.search.hive import bee_ranks
from bbha_mpi.search.pricer import Pricer
from bbha_mpi.search.shortlist import Shortlist
from bbha_mpi.search.sites import Site
from bbha_mpi.settings import Settings


def deal(settings: Settings, worker: int, workers: int) -> list[int]:
    """The rank of the site that each of one worker's bees flies to.

    With more workers than bees the colony is recruited again, so that no worker is idle.
    """
    recruits = [settings.nre] * settings.ne + [settings.nrb] * (settings.nb - settings.ne)
    ends = np.cumsum(recruits)
    bees = np.arange(worker, max(ends[-1], workers), workers) % ends[-1]
    return np.searchsorted(ends, bees, side="right").tolist()


class Bees:
    def __init__(
        self, pricer: Pricer, settings: Settings, rng: np.random.Generator, sharing: float = 1.0
    ) -> None:
        """With `sharing` ranks to a core, those whose turn it is fly for the whole colony."""
        self._pricer, self._settings, self._rng = pricer, settings, rng
        self._hive, self._guide = pricer.hive, pricer.problem.guide
        self._hamming = HammingFlights(pricer, settings, rng)
        ranks = bee_ranks(settings.method, self._hive.size) or [0]
        self._workers = max(1, round(len(ranks) / sharing))
        self._worker = ranks.index(self._hive.rank) % self._workers
        self._bees = deal(settings, self._worker, self._workers)
        self._shortlist = Shortlist(pricer)

    def flights(self) -> Iterator[None]:
        """Search without end, yielding after each bee."""
        if not self._settings.tuning.fresh_sites:
            starts = self._settings.nre + self._settings.nrb
            for _ in range(self._worker, max(starts, self._workers), self._workers):
                self._found(self._start(), Site(np.zeros(0), INF))
                yield
        while True:
            for rank in self._bees:
                self._take_in_incumbent()
                self._fly(rank)
                self._shortlist.after_flight()
                yield
            if self._hive.iterations + 1 == self._settings.max_iterations:
                self._shortlist.settle_leader()
            self._hive.iterations += 1
            yield  # so that no bee flies past a limit on iterations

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
            self._found(self._hamming.fly(site.plan, fitness), site)
        else:
            mate = self._mate(site, sites)
            self._found(self._guide.move(site.plan, mate, self._pricer.fitness, self._rng), site)

    def _found(self, plan: Array | None, origin: Site) -> None:
        if plan is None:
            return
        site = Site(plan, self._pricer.fitness(plan), origin.slot, origin.generation)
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
        plans.extend(np.ceil(hint - 0.05) + 0.0 for hint in list(self._hive.hints)[-1:])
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

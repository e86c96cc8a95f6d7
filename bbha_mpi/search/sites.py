"""The plans that bees search around."""

from dataclasses import dataclass, replace

import numpy as np

from bbha_mpi.problem.linear import Array
from bbha_mpi.search.parameters import BEES


@dataclass(frozen=True)
class Site:
    """A plan and its fitness. `slot` and `generation` say which line of search it continues."""

    plan: Array
    fitness: float
    slot: int = -1
    generation: int = 0


class FittestSites:
    """The paper's rule: the `size` fittest different plans, whoever found them."""

    def __init__(self, size: int) -> None:
        self.size = size
        self._sites: list[Site] = []

    def ranked(self) -> list[Site]:
        return sorted(self._sites, key=lambda site: site.fitness)

    def offer(self, site: Site) -> bool:
        if any(np.array_equal(site.plan, other.plan) for other in self._sites):
            return False
        self._sites.append(site)
        self._sites = self.ranked()[: self.size]
        return any(site is kept for kept in self._sites)

    def rerate(self, site: Site, fitness: float) -> None:
        """Correct a fitness that came from an earlier set of time blocks, or another rank's."""
        self._sites = [replace(s, fitness=fitness) if s is site else s for s in self._sites]

    def abandons(self, site: Site, fitter: list[Site], bees: float) -> bool:
        """Note that so many `bees` are sent to a site. Say if they should start afresh instead."""
        return False


class LineageSites(FittestSites):
    """One line of search per slot, so that the fittest plan's neighbours do not crowd out the rest.

    A later generation, which starts when a stale site is abandoned, replaces an earlier one however
    fit that was. Ranks that see the same offers in any order end with equally fit sites.
    """

    def __init__(self, size: int) -> None:
        super().__init__(size)
        self._failures: dict[int, tuple[Array, float]] = {}  # by slot: the plan, and its count

    def offer(self, site: Site) -> bool:
        slots = {kept.slot: kept for kept in self._sites}
        if not 0 <= site.slot < self.size:
            if any(kept.fitness <= site.fitness for kept in self._sites):
                return False
            best = self.ranked()[0] if slots else Site(site.plan, site.fitness, 0)
            site = replace(site, slot=best.slot, generation=best.generation)
        held = slots.get(site.slot)
        if held and (-held.generation, held.fitness) <= (-site.generation, site.fitness):
            return False
        self._sites = list((slots | {site.slot: site}).values())
        return True

    def abandons(self, site: Site, fitter: list[Site], bees: float) -> bool:
        held, failures = self._failures.pop(site.slot, (None, 0.0))
        if any(np.array_equal(site.plan, other.plan) for other in fitter):
            return True
        failures = failures + bees if held is not None and np.array_equal(held, site.plan) else 0.0
        stale = failures > BEES.stale_flights + BEES.stale_per_unit * int(
            np.count_nonzero(site.plan)
        )
        if not stale:
            self._failures[site.slot] = (site.plan, failures)
        return stale

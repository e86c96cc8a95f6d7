"""The fittest plans that a search has come across, as material for alternatives."""

import threading

from bbha_mpi.problem.linear import INF, Array
from bbha_mpi.search.sites import Site

PLANS_AN_ALTERNATIVE = 100  # most are too like a fitter one to count


class Archive:
    def __init__(self, alternatives: int) -> None:
        self._size, self._lock = PLANS_AN_ALTERNATIVE * alternatives, threading.Lock()
        self._sites: dict[bytes, Site] = {}

    def add(self, plan: Array, fitness: float) -> None:
        if self._size and fitness < INF:
            with self._lock:
                self._sites[plan.tobytes()] = Site(plan, fitness)
                if len(self._sites) > self._size:
                    del self._sites[max(self._sites, key=lambda key: self._sites[key].fitness)]

    def sites(self) -> list[Site]:
        with self._lock:
            return list(self._sites.values())

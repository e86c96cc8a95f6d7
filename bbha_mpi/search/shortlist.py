"""Decides when a bee's plan is worth an exact LP, which can cost as much as many flights."""

import time

from bbha_mpi.problem.linear import Array
from bbha_mpi.search.parameters import BEES
from bbha_mpi.search.pricer import Pricer, key


class Shortlist:
    """The plans that may beat the incumbent, and are not yet priced exactly."""

    def __init__(self, pricer: Pricer) -> None:
        self._pricer, self._hive = pricer, pricer.hive
        self._plans: dict[bytes, tuple[float, Array]] = {}
        self._leader = b""
        self._led = self._flights = 0
        self._exact_work, self._exact_seconds = 0.0, 1e-6
        self._started = time.monotonic()

    def add(self, plan: Array, fitness: float) -> None:
        if self._pricer.promising(plan):
            self._plans[key(plan)] = (fitness, plan)

    def after_flight(self) -> None:
        leader = self._rank()
        self._led = self._led + 1 if leader == self._leader else 0
        self._leader, self._flights = leader, self._flights + 1
        if leader and self._is_time():
            self._settle(leader)

    def settle_leader(self) -> None:
        if leader := self._rank():
            self._settle(leader)

    def _settle(self, name: bytes) -> None:
        solver = self._pricer.solver
        started, before = time.monotonic(), solver.work
        self._pricer.settle(self._plans.pop(name)[1])
        self._flights = 0
        self._exact_work += solver.work - before
        self._exact_seconds = max(time.monotonic() - started, 0.9 * self._exact_seconds)

    def _rank(self) -> bytes:
        """Drop the plans that can no longer win, and name the fittest of the rest."""
        ranked = sorted(self._plans.items(), key=lambda item: item[1][0])[: BEES.shortlist]
        self._plans = {name: held for name, held in ranked if self._pricer.promising(held[1])}
        return next(iter(self._plans), b"")

    def _is_time(self) -> bool:
        now, deadline = time.monotonic(), self._hive.deadline
        if 1 < (deadline - now) / self._exact_seconds < 1.6:  # the last chance
            return True
        late = now - self._started > BEES.overdue * (deadline - self._started)
        ripe = self._led >= BEES.lead_flights or self._flights >= BEES.most_flights
        affordable = self._exact_work <= BEES.exact_share * (
            self._pricer.solver.work - self._exact_work
        )
        return affordable and (ripe or (late and self._hive.incumbent is None))

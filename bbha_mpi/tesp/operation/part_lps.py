"""Solves parts at points of the master, in the form of the network that suits the case."""

from functools import cached_property

import numpy as np

from bbha_mpi.errors import InputError, LpFailure
from bbha_mpi.problem.linear import Array
from bbha_mpi.problem.solver import Solver
from bbha_mpi.tesp.factors.keys import NO_KEYS
from bbha_mpi.tesp.factors.lps import FactorLps
from bbha_mpi.tesp.network.grid import SingularGrid
from bbha_mpi.tesp.operation.parameters import PARTS
from bbha_mpi.tesp.operation.part_model import PartModels, Terms
from bbha_mpi.tesp.operation.part_solution import PartSolution
from bbha_mpi.tesp.operation.parts import suits_factors
from bbha_mpi.tesp.operation.sparse_lps import SparseLps

CANCELLING = (
    "the reactances cancel round a loop, or differ by more than a factor of 1e8 in one, so that "
    "injections do not determine flows; a network this large cannot be secured that way. Correct "
    "the 'reactance_pu' of the negative or the smallest ones"
)


class PartLps:
    """A track is a series of points near each other, such as the scout's or a bee's."""

    def __init__(self, solver: Solver, models: PartModels) -> None:
        self._solver, self._models, self._parts = solver, models, models.parts
        self._by_factors = suits_factors(self._parts.network)
        self._stores: dict[int, set[int]] = {}  # by track

    @cached_property
    def _factors(self) -> FactorLps:
        return FactorLps(self._solver, self._models)

    @cached_property
    def _sparse(self) -> SparseLps:
        return SparseLps(self._solver, self._models)

    def solve(
        self, track: int, number: int, point: Array, terms: Terms, known: Array = NO_KEYS
    ) -> PartSolution:
        """At a plan, every outage is allowed for. Between plans, the `known` rows are at least."""
        stores = self._stores_for(track, point)
        while True:
            solution = self._solve(track, number, point, terms, tuple(sorted(stores)), known)
            wasteful = set(self._models.idle.wasteful(solution.store_prices).tolist())
            if wasteful <= stores:
                return solution
            stores |= wasteful

    def _solve(
        self,
        track: int,
        number: int,
        point: Array,
        terms: Terms,
        stores: tuple[int, ...],
        known: Array,
    ) -> PartSolution:
        """The sparse form also serves where shift factors fail, if it is small enough."""
        if self._by_factors:
            try:
                solution = self._factors.solve(track, number, point, terms, stores, known)
                if not (solution.is_imprecise and self._can_copy):
                    return solution
            except SingularGrid:
                if not self._can_copy:
                    raise InputError(CANCELLING) from None
            except LpFailure:
                if not self._can_copy:
                    raise
        return self._sparse.solve(track, number, point, terms, stores)

    @property
    def _can_copy(self) -> bool:
        parts = self._parts
        copies = min(parts.periods, parts.case.periods) * len(parts.case.lines.outages)
        return copies * parts.network.corridors <= PARTS.most_copied_corridors

    def _stores_for(self, track: int, point: Array) -> set[int]:
        """All of a track's LPs hold the same ones, and so share a matrix."""
        needed = set(np.flatnonzero(self._models.idle.in_use(point)).tolist())
        held = self._stores.get(track, set())
        crowded = len(held - needed) > PARTS.idle_stores + len(needed)
        self._stores[track] = needed if crowded else needed | held
        return self._stores[track]

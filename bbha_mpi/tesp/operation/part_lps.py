"""Solves parts at points of the master, each from the basis that it had at the last."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from bbha_mpi.errors import LpFailure
from bbha_mpi.problem.linear import Array, LinearModel
from bbha_mpi.problem.recourse import elastic
from bbha_mpi.problem.solver import Solver, Status
from bbha_mpi.problem.warm_lp import WarmLp
from bbha_mpi.tesp.operation.outage_screen import HeldOutages, OutageScreen
from bbha_mpi.tesp.operation.parameters import PARTS
from bbha_mpi.tesp.operation.part_model import Contents, PartModel, StateModel, Terms
from bbha_mpi.tesp.operation.part_solution import PartSolution
from bbha_mpi.tesp.operation.parts import Link
from bbha_mpi.tesp.operation.state_lp import StateLp


@dataclass
class _Kept:
    contents: Contents
    basis: Array
    lp: WarmLp
    stays_loaded: bool


class PartLps:
    """A track is a series of points near each other, such as the scout's or a bee's."""

    def __init__(self, solver: Solver, state: StateModel) -> None:
        self._solver, self._state, self._parts = solver, state, state.parts
        self._model = lru_cache(8)(lambda contents: PartModel(state, contents))
        self._single = StateLp(solver, state)
        self._screen = OutageScreen(state, self._single)
        self._room = PARTS.colony_columns  # for more LPs to stay loaded
        self._tracks: dict[int, dict[int, _Kept]] = {}
        self._stores: dict[int, set[int]] = {}  # by track
        self._outages: dict[tuple[int, int], HeldOutages] = {}  # by track and part

    def share_memory(self, ranks: int) -> None:
        self._room = max(PARTS.colony_columns // ranks, PARTS.rank_columns)

    def solve(self, track: int, number: int, point: Array, terms: Terms) -> PartSolution:
        """At a plan, every outage is allowed for."""
        parts = self._parts
        outages = self._outages.setdefault((track, number), HeldOutages())
        stores, at_plan = self._stores_for(track, point), parts.is_plan(point)
        periods = parts.spans[number].stop - parts.spans[number].start
        screening = at_plan or outages.is_screening_due()
        while True:
            contents = Contents(periods, tuple(sorted(stores)), outages.listed())
            solution = self._solve(track, number, point, terms, contents)
            if wasteful := self._wasteful(solution) - stores:
                stores |= wasteful
            elif screening and outages.add(self._screen.violated(solution)):
                screening = at_plan
            else:
                outages.age(solution)
                return solution

    def _stores_for(self, track: int, point: Array) -> set[int]:
        """All of a track's LPs hold the same ones, and so share a matrix."""
        needed = set(np.flatnonzero(self._parts.in_use(point)).tolist())
        held = self._stores.get(track, set())
        crowded = len(held - needed) > PARTS.idle_stores + len(needed)
        self._stores[track] = needed if crowded else needed | held
        return self._stores[track]

    def _wasteful(self, solution: PartSolution) -> set[int]:
        """With no limit on power, a store's losses earn money at a negative price, at no size."""
        parts = self._parts
        if (parts.one_way == 1).all() or parts.link is Link.INJECTION:
            return set()
        price = solution.price[:, parts.case.storage.buses]
        paid = price.min(axis=0) < -1e-12 * np.abs(price).max(initial=0.0)
        return set(
            np.flatnonzero(paid & (parts.one_way < 1) & np.isinf(parts.existing_mw)).tolist()
        )

    def _solve(
        self, track: int, number: int, point: Array, terms: Terms, contents: Contents
    ) -> PartSolution:
        model: PartModel = self._model(contents)
        kept = self._kept(track, number, point, model)
        start = kept.basis
        if kept.contents != contents:
            start = model.carried_over(start, self._model(kept.contents))
        problem = model.at(number, point, terms)
        solution = kept.lp.solve(problem, None if kept.lp.holds(problem) else start)
        kept.contents, kept.basis = contents, kept.lp.basis() if solution.optimal else start
        if not (kept.stays_loaded and solution.optimal):
            kept.lp.unload()
        if solution.optimal:
            state_cost = (problem.cost * solution.x)[model.columns].sum(axis=1)
            traded = float(np.vdot(problem.cost[model.trade], solution.x[model.trade]))
            return PartSolution(model, number, point, solution, state_cost, True, traded)
        return self._phase_one(
            model, number, point, model.at(number, point, terms._replace(strict=True))
        )

    def _kept(self, track: int, number: int, point: Array, model: PartModel) -> _Kept:
        held = self._tracks.setdefault(track, {})
        if number not in held:
            other = next((t[number] for t in self._tracks.values() if number in t), None)
            contents = other.contents if other else model.contents
            basis = other.basis if other else self._pasted(number, point, model)
            fits_track = (len(held) + 1) * model.width <= PARTS.loaded_columns
            stays_loaded = fits_track and model.width <= self._room
            self._room -= model.width * stays_loaded
            held[number] = _Kept(contents, basis, WarmLp(self._solver), stays_loaded)
        return held[number]

    def _pasted(self, number: int, point: Array, model: PartModel) -> Array:
        """A first basis, from the periods solved one after another. Each takes a few pivots."""
        span, width = self._parts.spans[number], self._state.width
        plan, built = self._parts.circuits(point, number), self._state.built(point, number)
        bases = self._single.bases(span.scenario, np.arange(span.start, span.stop), plan, built)
        basis = np.full(model.width + model.height, Status.BASIC, np.int8)
        basis[: model.width] = Status.AT_LOWER
        basis[model.columns] = bases[model.period, :width]
        basis[model.width + model.rows] = bases[model.period, width:]
        return basis

    def _phase_one(
        self, model: PartModel, number: int, point: Array, problem: LinearModel
    ) -> PartSolution:
        solution = self._solver.lp(elastic(problem, np.arange(model.height))).solve()
        if not solution.optimal or solution.objective <= 0:
            raise LpFailure("an operating LP has no optimum, although it is feasible")
        return PartSolution(model, number, point, solution, np.zeros(len(model.period)), False)

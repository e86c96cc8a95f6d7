"""Solves parts at points of the master, each from the basis that it had at the last."""

from dataclasses import dataclass, replace

import numpy as np

from bbha_mpi.errors import LpFailure
from bbha_mpi.problem.linear import Array, LinearModel
from bbha_mpi.problem.optimal_face import among_optima
from bbha_mpi.problem.recourse import elastic
from bbha_mpi.problem.solver import Solver
from bbha_mpi.problem.warm_lp import WarmLp
from bbha_mpi.tesp.operation.parameters import PARTS
from bbha_mpi.tesp.operation.part_model import Contents, PartModel, PartModels, Terms
from bbha_mpi.tesp.operation.part_solution import PartSolution
from bbha_mpi.tesp.shortcuts.bases import carried_over, pasted
from bbha_mpi.tesp.shortcuts.outage_screen import HeldOutages, OutageScreen
from bbha_mpi.tesp.shortcuts.state_lp import StateLp


@dataclass
class _Kept:
    contents: Contents
    basis: Array
    lp: WarmLp
    stays_loaded: bool
    model: PartModel | None = None  # while it is loaded


class PartLps:
    """A track is a series of points near each other, such as the scout's or a bee's."""

    def __init__(self, solver: Solver, models: PartModels) -> None:
        self._solver, self._models, self._parts = solver, models, models.parts
        self._single = StateLp(solver, models)
        self._screen = OutageScreen(models, self._single)
        self._room = PARTS.colony_columns  # for more LPs to stay loaded
        self._tracks: dict[int, dict[int, _Kept]] = {}
        self._stores: dict[int, set[int]] = {}  # by track
        self._outages: dict[tuple[int, int], HeldOutages] = {}  # by track and part

    def share_memory(self, ranks: int) -> None:
        self._room = max(PARTS.colony_columns // ranks, PARTS.rank_columns)

    def solve(self, track: int, number: int, point: Array, terms: Terms) -> PartSolution:
        """At a plan, every outage is allowed for."""
        outages = self._outages.setdefault((track, number), HeldOutages())
        stores, at_plan = self._stores_for(track, point), self._parts.is_plan(point)
        screening = at_plan or outages.is_screening_due()
        while True:
            contents = Contents(tuple(sorted(stores)), outages.listed())
            solution = self._solve(track, number, point, terms, contents)
            if wasteful := set(self._models.idle.wasteful(solution.price).tolist()) - stores:
                stores |= wasteful
            elif screening and outages.add(self._screen.violated(solution, terms.breaks_ties)):
                screening = at_plan
            else:
                outages.age(solution)
                return solution

    def _stores_for(self, track: int, point: Array) -> set[int]:
        """All of a track's LPs hold the same ones, and so share a matrix."""
        needed = set(np.flatnonzero(self._models.idle.in_use(point)).tolist())
        held = self._stores.get(track, set())
        crowded = len(held - needed) > PARTS.idle_stores + len(needed)
        self._stores[track] = needed if crowded else needed | held
        return self._stores[track]

    def _model(self, kept: _Kept | None, number: int, contents: Contents) -> PartModel:
        if kept and kept.model and kept.contents == contents:
            return kept.model
        return PartModel(self._models, number, contents)

    def _solve(
        self, track: int, number: int, point: Array, terms: Terms, contents: Contents
    ) -> PartSolution:
        held = self._tracks.setdefault(track, {})
        model = self._model(held.get(number), number, contents)
        problem = model.at(point, terms)
        if number not in held:
            held[number] = self._first_kept(model, problem, len(held))
        kept = held[number]
        start = kept.basis
        if kept.contents != contents:
            start = carried_over(start, self._model(kept, number, kept.contents), model)
        solution = kept.lp.solve(problem, None if kept.lp.holds(problem) else start)
        kept.contents, kept.basis = contents, kept.lp.basis() if solution.optimal else start
        if terms.breaks_ties and solution.optimal and solution.x[model.avoidable].any():
            second = kept.lp.solve(among_optima(problem, solution, model.avoidable))
            solution = replace(solution, x=second.x) if second.optimal else solution
        kept.model = model if kept.stays_loaded else None
        if not (kept.stays_loaded and solution.optimal):
            kept.lp.unload()
        if solution.optimal:
            return PartSolution(model, point, problem, solution, True)
        return self._phase_one(model, point, model.at(point, terms._replace(strict=True)))

    def _first_kept(self, model: PartModel, problem: LinearModel, others: int) -> _Kept:
        """For a track that has so many other parts. It starts from any other track's basis."""
        number = model.number
        other = next((held[number] for held in self._tracks.values() if number in held), None)
        contents = other.contents if other else model.contents
        basis = other.basis if other else pasted(model, problem, self._single)
        fits_track = (others + 1) * model.width <= PARTS.loaded_columns
        stays_loaded = fits_track and model.width <= self._room
        self._room -= model.width * stays_loaded
        return _Kept(contents, basis, WarmLp(self._solver), stays_loaded)

    def _phase_one(self, model: PartModel, point: Array, problem: LinearModel) -> PartSolution:
        solution = self._solver.lp(elastic(problem, np.arange(model.height))).solve()
        if not solution.optimal or solution.objective <= 0:
            raise LpFailure("an operating LP has no optimum, although it is feasible")
        return PartSolution(model, point, problem, solution, False)

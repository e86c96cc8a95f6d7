"""Solves parts with the whole network in their LPs, each from the basis that it had at the last."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bbha_mpi.errors import LpFailure
from bbha_mpi.problem.affine import Duals
from bbha_mpi.problem.linear import Array, Arrays, LinearModel
from bbha_mpi.problem.recourse import elastic
from bbha_mpi.problem.solver import LpSolution, Solver
from bbha_mpi.problem.warm_lp import WarmLp
from bbha_mpi.tesp.operation.parameters import PARTS
from bbha_mpi.tesp.operation.part_model import Contents, Layout, PartModels, SparseModel, Terms
from bbha_mpi.tesp.operation.part_solution import PartSolution, States
from bbha_mpi.tesp.shortcuts.bases import carried_over, pasted, slack_basis
from bbha_mpi.tesp.shortcuts.state_lp import StateLp


@dataclass
class _Kept:
    layout: Layout
    basis: Array
    lp: WarmLp
    stays_loaded: bool
    model: SparseModel | None = None  # while it is loaded


def _is_long(model: SparseModel) -> bool:
    return model.parts.by_level_sets and model.timeline.periods > PARTS.longest


class SparseLps:
    """Any outage is a copy of the network in every period, so it is slow where there are many."""

    def __init__(self, solver: Solver, models: PartModels) -> None:
        self._solver, self._models = solver, models
        self._single = StateLp(solver, models)
        self._tracks: dict[int, dict[int, _Kept]] = {}

    def solve(
        self, track: int, number: int, point: Array, terms: Terms, stores: tuple[int, ...]
    ) -> "SparseSolution":
        held = self._tracks.setdefault(track, {})
        model = self._model(held.get(number), number, stores)
        problem = model.at(point, terms)
        if number not in held:
            held[number] = self._first_kept(model, problem, len(held))
        kept = held[number]
        start = kept.basis
        if kept.layout != model.layout:
            start = carried_over(start, kept.layout, model)
        solution = kept.lp.solve(problem, None if kept.lp.holds(problem) else start)
        kept.layout, kept.basis = model.layout, kept.lp.basis() if solution.optimal else start
        kept.model = model if kept.stays_loaded else None
        if not (kept.stays_loaded and solution.optimal):
            kept.lp.unload()
        if solution.optimal:
            return SparseSolution(model, point, problem, solution, True)
        return self._phase_one(model, point, model.at(point, terms._replace(strict=True)))

    def _model(self, kept: _Kept | None, number: int, stores: tuple[int, ...]) -> SparseModel:
        if kept and kept.model and kept.layout.stores == stores:
            return kept.model
        parts = self._models.parts
        periods = range(parts.stop_period[number] - parts.start_period[number])
        outages = [(t, line) for t in periods for line in parts.case.lines.outages.tolist()]
        return SparseModel(self._models, number, Contents(stores, tuple(outages)))

    def _first_kept(self, model: SparseModel, problem: LinearModel, others: int) -> _Kept:
        """For a track that has so many other parts. It starts from any other track's basis."""
        number = model.number
        other = next((held[number] for held in self._tracks.values() if number in held), None)
        layout = other.layout if other else model.layout
        basis = other.basis if other else self._first_basis(model, problem)
        fits_track = (others + 1) * model.width <= PARTS.loaded_columns
        stays_loaded = fits_track and self._models.takes_room(model.width)
        lp = WarmLp(self._solver, are_far_apart=_is_long(model))
        return _Kept(layout, basis, lp, stays_loaded)

    def _first_basis(self, model: SparseModel, problem: LinearModel) -> Array:
        """Periods that are solved apart say little about a part whose stores outlast it."""
        if _is_long(model):
            return slack_basis(model)
        return pasted(model, problem, self._single)

    def _phase_one(
        self, model: SparseModel, point: Array, problem: LinearModel
    ) -> "SparseSolution":
        solution = self._solver.lp(elastic(problem, np.arange(model.height))).solve()
        if not solution.optimal or solution.objective <= 0:
            raise LpFailure("an operating LP has no optimum, although it is feasible")
        return SparseSolution(model, point, problem, solution, False)


class SparseSolution(PartSolution):
    model: SparseModel

    def __init__(
        self, model: SparseModel, point: Array, problem: LinearModel, lp: LpSolution, feasible: bool
    ) -> None:
        self._reduced_costs = lp.column_duals[: model.width]
        x, duals = lp.x[: model.width], Duals.of(lp.row_duals, self._reduced_costs)
        super().__init__(model, point, problem, x, lp.objective, lp.objective, duals, feasible)

    @cached_property
    def states(self) -> States:
        model, timeline = self.model, self.model.timeline
        after = slice(timeline.periods, None)
        interrupting, _ = model.parts.model.shedding.interrupting(model.dispatch)
        interrupted_mw = self.x[interrupting[after]].sum(axis=1)
        cost = (self.x * self.problem.cost)[model.columns[after]].sum(axis=1)
        price = self.duals.rows[model.dispatch.balance]
        return States(timeline.period, timeline.lost, price, interrupted_mw, cost)

    def _slope_through_network(self) -> Array:
        """The hull's bounds are among the model's own."""
        return np.zeros(len(self.point))

    def _network_series(self) -> Arrays:
        model = self.model
        return model.models.hull.series(self.x[model.flows[: model.timeline.periods]])

    def _on_routes(self, routes: Array) -> tuple[Array, Array]:
        model, hull, network = self.model, self.model.models.hull, self.model.parts.network
        added = network.candidates.added(self.point[: model.parts.plan_size])
        there = network.candidates.in_service(added)[model.parts.stage[model.number]]
        circuits = there[hull.corridor] - (model.timeline.lost[:, None] == hull.corridor)
        in_service = (hull.circuits == circuits) & (hull.circuits > 0)
        by_mw = -self._reduced_costs[model.flows] * in_service / np.maximum(hull.circuits, 1)
        across = self.x[model.flows] * network.reactance[hull.corridor]
        across[:, hull.shifts] = 0.0
        flow = across @ hull.to_routes / network.reactance
        return flow[:, routes], (by_mw @ hull.to_routes)[:, routes]

"""Solves parts by shift factors, each from the rows and columns that it last needed."""

import numpy as np

from bbha_mpi.problem.latest import Latest
from bbha_mpi.problem.linear import Array
from bbha_mpi.problem.solver import Solver
from bbha_mpi.tesp.factors import rounds
from bbha_mpi.tesp.factors.keys import Keys
from bbha_mpi.tesp.factors.model import FactorModel, Structure
from bbha_mpi.tesp.factors.parameters import FACTORS
from bbha_mpi.tesp.factors.point_network import Networks
from bbha_mpi.tesp.factors.solution import FactorSolution
from bbha_mpi.tesp.factors.task import Task
from bbha_mpi.tesp.factors.working_set import WorkingSet
from bbha_mpi.tesp.operation.part_model import MATRICES, PartModels, Terms


class FactorLps:
    def __init__(self, solver: Solver, models: PartModels) -> None:
        self._solver, self._models, self._parts = solver, models, models.parts
        self._networks = Networks(self._parts.network, models.options)
        self._keys = Keys(self._parts.network)
        self._kept: dict[int, FactorModel] = {}  # by part, as far as there is room
        self._structures = Latest[Structure](MATRICES)  # by the identity of their matrices
        self._working: dict[int, dict[int, WorkingSet]] = {}  # by part and track
        self._latest: WorkingSet | None = None

    def solve(
        self,
        track: int,
        number: int,
        point: Array,
        terms: Terms,
        stores: tuple[int, ...],
        known: Array,
    ) -> FactorSolution:
        """`known` are rows that have bound in this part at some plan."""
        model = self._model(number, stores)
        problem, working = model.at(point, terms), self._working_set(track, model)
        network = self._networks.at(point, int(self._parts.stage[number]))
        structure = self._structures.get(id(model.matrix), lambda: Structure(model))
        is_plan = self._parts.is_plan(point)
        penalty = FACTORS.penalty * (np.abs(problem.cost).max(initial=0.0) or 1.0)
        task = Task(model, structure, self._keys, problem, network, is_plan, known, penalty)
        found = rounds.solve(self._solver, task, working)
        self._working.setdefault(number, {})[track] = self._latest = working
        return FactorSolution(point, *found)

    def _model(self, number: int, stores: tuple[int, ...]) -> FactorModel:
        kept = self._kept.get(number)
        if kept and kept.contents.stores == stores:
            return kept
        model = FactorModel(self._models, self._networks, number, stores)
        if kept or self._models.takes_room(model.width):
            self._kept[number] = model
        return model

    def _working_set(self, track: int, model: FactorModel) -> WorkingSet:
        """A part's first is another track's, or else it follows on from the last part solved."""
        by_track = self._working.get(model.number, {})
        old = by_track.get(track) or next(iter(by_track.values()), None)
        if old is None:
            return self._latest.repeated(model, self._keys) if self._latest else WorkingSet(model)
        return old.copy() if old.layout == model.layout else old.carried_over(model)

"""Solves parts by shift factors, each from the rows and columns that it last needed.

Each round solves the LP over a working set, and adds what that lacks: the limits that its solution
passes, and the columns that its prices favour. Once it lacks nothing, it has solved the whole LP.
"""

from dataclasses import replace
from functools import lru_cache
from itertools import count

import numpy as np

from bbha_mpi.errors import LpFailure
from bbha_mpi.problem.linear import Array
from bbha_mpi.problem.solver import Solver, Status
from bbha_mpi.tesp.factors.full_duals import FullDuals, lacking_columns
from bbha_mpi.tesp.factors.indexing import best_of_each
from bbha_mpi.tesp.factors.keys import COMMON, Keys
from bbha_mpi.tesp.factors.model import FactorModel, Structure
from bbha_mpi.tesp.factors.overloads import lacking_rows
from bbha_mpi.tesp.factors.parameters import FACTORS
from bbha_mpi.tesp.factors.point_network import Networks
from bbha_mpi.tesp.factors.restricted_lp import TOLERANCE_MW, RestrictedLp
from bbha_mpi.tesp.factors.solution import FactorSolution
from bbha_mpi.tesp.factors.task import Task
from bbha_mpi.tesp.factors.working_set import WorkingSet
from bbha_mpi.tesp.model.timeline import INTACT
from bbha_mpi.tesp.operation.part_model import MATRICES, PartModels, Terms
from bbha_mpi.tesp.shortcuts.bases import places_before

PENALTY_RISES = (1e3, 1e3, 1e3)


class FactorLps:
    def __init__(self, solver: Solver, models: PartModels) -> None:
        self._solver, self._models, self._parts = solver, models, models.parts
        self._networks = Networks(self._parts.network, models.options)
        self._keys = Keys(self._parts.network)
        self._kept: dict[int, FactorModel] = {}  # by part, as far as there is room
        self._structures: dict[int, Structure] = {}  # by the identity of their matrices
        self._working: dict[int, dict[int, WorkingSet]] = {}  # by part and track
        self._latest: WorkingSet | None = None
        self._other = lru_cache(2)(self._new_model)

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
        structure, is_plan = self._structure(model), self._parts.is_plan(point)
        penalty = FACTORS.penalty * (np.abs(problem.cost).max(initial=0.0) or 1.0)
        task = Task(model, structure, self._keys, problem, network, is_plan, known, penalty)
        working.begin(task)
        for rise in PENALTY_RISES:
            lp, duals = self._converge(
                replace(task, penalty=penalty * working.penalty_factor), working
            )
            if is_feasible := not lp.misses:
                break
            phase_one = replace(task, problem=replace(problem, cost=0 * problem.cost), penalty=1.0)
            lp, duals = self._converge(phase_one, working)
            if lp.misses:
                break
            working.penalty_factor *= rise
        else:
            working.penalty_factor = 1.0
            raise LpFailure("an operating LP misses rows at any penalty, although it is feasible")
        _thin_out(lp, working, duals)
        self._working.setdefault(number, {})[track] = self._latest = working
        return FactorSolution(point, lp, duals, is_feasible)

    def _converge(self, task: Task, working: WorkingSet) -> tuple[RestrictedLp, FullDuals]:
        problem, screened = task.problem, np.nan
        for rounds in count(1):
            working.complete(task)
            lp = RestrictedLp(task, working)
            lp.solve(self._solver)
            missed = np.maximum(lp.activity - problem.row_upper, problem.row_lower - lp.activity)
            has_grown = working.add_own_rows(task.structure.is_own_row & (missed > TOLERANCE_MW))
            columns = lacking_columns(lp, rounds * FACTORS.new_columns)
            is_short_of_columns = lp.misses and len(columns) > 0
            # Between plans, screening ends once the rows that it found made little difference.
            has_settled = not task.is_plan and abs(
                lp.objective - screened
            ) <= FACTORS.notable_rise * abs(screened)
            if not (is_short_of_columns or has_settled):
                screened = lp.objective
                overloads = lacking_rows(lp, working, depth=1 + rounds // FACTORS.deepening_rounds)
                has_grown |= working.add_rows(task, overloads.rows(task.keys))
            has_grown |= working.add_columns(columns)
            # While rows are missed for lack of columns, the penalty makes every response seem to pay.
            may_respond = len(lp.move_mw) or task.has_common_response
            if has_grown and (is_short_of_columns or not may_respond):
                continue
            duals = FullDuals(lp)
            has_grown |= working.add_moves(moves := duals.lacking_moves())
            has_grown |= working.set_apart(duals.crowding_states(moves))
            if not has_grown:
                break
        return lp, duals

    def _new_model(self, number: int, stores: tuple[int, ...]) -> FactorModel:
        return FactorModel(self._models, self._networks, number, stores)

    def _model(self, number: int, stores: tuple[int, ...]) -> FactorModel:
        kept = self._kept.get(number)
        if kept and kept.contents.stores == stores:
            return kept
        model = self._other(number, stores)
        if kept or self._models.takes_room(model.width):
            self._kept[number] = model
        return model

    def _structure(self, model: FactorModel) -> Structure:
        structure = self._structures.pop(id(model.matrix), None) or Structure(model)
        self._structures[id(model.matrix)] = structure
        if len(self._structures) > MATRICES:
            del self._structures[next(iter(self._structures))]
        return structure

    def _working_set(self, track: int, model: FactorModel) -> WorkingSet:
        """A part's first is another track's, if there is one."""
        by_track = self._working.get(model.number, {})
        old = by_track.get(track) or next(iter(by_track.values()), None)
        if old is None:
            return self._latest.repeated(model, self._keys) if self._latest else WorkingSet(model)
        return old.copy() if old.layout == model.layout else _carried_over(old, model)


def _carried_over(old: WorkingSet, model: FactorModel) -> WorkingSet:
    """To a model with other stores. The responses begin again."""
    working = WorkingSet(model)
    column, row = places_before(old.layout, model.layout)
    is_old = column >= 0
    working.has_column[is_old] = old.has_column[column[is_old]]
    working.rests_high[is_old] = old.rests_high[column[is_old]]
    working.has_own_row[row >= 0] = old.has_own_row[row[row >= 0]]
    working.rows, working.idle, working.apart = old.rows, old.idle, old.apart
    working.basis = old.basis.renumbered(column, row)
    return working


def _keep_near_columns(lp: RestrictedLp, working: WorkingSet) -> None:
    task = lp.task
    is_basic = lp.column_status[: len(lp.columns)] == Status.BASIC
    spare = lp.columns[~is_basic]
    closeness = -np.abs(lp.reduced_costs[~is_basic])
    nearest = best_of_each(task.structure.period[spare], closeness, FACTORS.spare_columns)
    working.has_column = np.zeros(task.model.width, bool)
    working.has_column[np.r_[lp.columns[is_basic], spare[nearest]]] = True


def _keep_near_rows(lp: RestrictedLp, working: WorkingSet) -> None:
    rating = lp.task.model.parts.network.rating[lp.reading[lp.is_route]]
    is_near = lp.slack[lp.is_route] <= FACTORS.nearly_tight * rating
    working.keep_rows(lp.task, (working.idle < FACTORS.idle_solves) & is_near)


def _thin_out(lp: RestrictedLp, working: WorkingSet, duals: FullDuals) -> None:
    """Keep for the next solve the columns near the margin, and the rows that have lately bound."""
    task, keys = lp.task, lp.task.keys
    _keep_near_columns(lp, working)
    working.has_own_row = np.zeros(task.model.height, bool)
    working.has_own_row[lp.own_rows[lp.own_is_tight]] = True

    # A response of its own that costs nothing is not worth keeping, however tight its rows.
    lost = keys.lost(lp.row_response)
    is_of_use = (lost == INTACT) | (lost == COMMON) | (lost >= task.model.parts.network.corridors)
    is_of_use |= np.isin(lp.row_response, duals.states)
    working.idle = np.where((lp.is_tight & is_of_use)[lp.is_route], 0, working.idle + 1)
    working.moves = working.moves[(lp.move_mw > 0) | np.isin(lp.moves.state, duals.states)]
    _keep_near_rows(lp, working)

"""Solves a part's whole LP by rounds, each over no more than a working set of it.

A round adds what its LP lacks: the limits that its solution passes, and the columns that its prices
favour. Once it lacks nothing, it has solved the whole LP.
"""

from dataclasses import replace
from itertools import count
from typing import NamedTuple

import numpy as np

from bbha_mpi.errors import LpFailure
from bbha_mpi.problem.solver import Solver
from bbha_mpi.tesp.factors.full_duals import FullDuals
from bbha_mpi.tesp.factors.indexing import best_of_each
from bbha_mpi.tesp.factors.keys import COMMON
from bbha_mpi.tesp.factors.lacking_columns import crowded_outages, lacking_columns, lacking_moves
from bbha_mpi.tesp.factors.overloads import lacking_rows
from bbha_mpi.tesp.factors.parameters import FACTORS
from bbha_mpi.tesp.factors.restricted_lp import RestrictedLp
from bbha_mpi.tesp.factors.task import Task
from bbha_mpi.tesp.factors.working_set import WorkingSet
from bbha_mpi.tesp.model.timeline import INTACT
from bbha_mpi.tesp.operation.part_solution import TOLERANCE_MW

PENALTY_RISE, PENALTY_TRIES = 1e3, 3


class Optimum(NamedTuple):
    """If its LP `misses` any row, it is that of phase one, and the part is infeasible."""

    lp: RestrictedLp
    duals: FullDuals


def solve(solver: Solver, task: Task, working: WorkingSet) -> Optimum:
    """The working set is left as the next solve should find it."""
    working.begin(task)
    for _ in range(PENALTY_TRIES):
        found = _converge(solver, replace(task, penalty=task.penalty * working.markup), working)
        if found.lp.misses:
            costless = replace(task.problem, cost=np.zeros(task.problem.size))
            found = _converge(solver, replace(task, problem=costless, penalty=1.0), working)
            if not found.lp.misses:  # so the penalty was too low
                working.markup *= PENALTY_RISE
                continue
        _thin_out(found, working)
        return found
    raise LpFailure("an operating LP misses rows at any penalty, although it is feasible")


def _converge(solver: Solver, task: Task, working: WorkingSet) -> Optimum:
    problem, when_screened = task.problem, np.nan
    for rounds in count(1):
        working.complete(task)
        lp = RestrictedLp(solver, task, working)
        missed = np.maximum(lp.activity - problem.row_upper, problem.row_lower - lp.activity)
        has_grown = working.add_own_rows(task.structure.is_own_row & (missed > TOLERANCE_MW))
        columns = lacking_columns(lp, rounds * FACTORS.new_columns)
        has_grown |= working.add_columns(columns)
        # Such a solution overloads what no good one would, and its penalty draws every move.
        if lp.misses and len(columns):
            continue
        last_rise = abs(lp.objective - when_screened)
        has_settled = not task.is_plan and last_rise <= FACTORS.notable_rise * abs(when_screened)
        if not has_settled:
            when_screened = lp.objective
            depth = 1 + rounds // FACTORS.deepening_rounds
            has_grown |= working.add_rows(task, lacking_rows(lp, working, depth))
        is_responding = len(lp.move_mw) > 0 or task.has_common_response
        if has_grown and not is_responding:
            continue
        duals = FullDuals(lp)
        moves = lacking_moves(lp, duals)
        has_grown |= working.add_moves(moves)
        has_grown |= working.set_apart(crowded_outages(lp, moves))
        if not has_grown:
            break
    return Optimum(lp, duals)


def _thin_out(found: Optimum, working: WorkingSet) -> None:
    """Keep the columns that are near the margin, and the rows that have lately bound."""
    lp, held, task, priced = found.lp, found.lp.held, found.lp.task, found.duals.states
    spare, closeness = held.columns[~lp.is_basic], -np.abs(lp.reduced_costs[~lp.is_basic])
    nearest = best_of_each(task.structure.period[spare], closeness, FACTORS.spare_columns)
    working.has_column = np.zeros(task.model.width, bool)
    working.has_column[np.r_[held.columns[lp.is_basic], spare[nearest]]] = True
    working.has_own_row = np.zeros(task.model.height, bool)
    working.has_own_row[held.own_rows[lp.own_is_tight]] = True
    working.moves = working.moves[(lp.move_mw > 0) | np.isin(held.moves.state, priced)]

    # A circuit's own response is not worth keeping if it costs nothing, however tight its rows.
    network, lost = task.model.parts.network, task.keys.lost(held.row_response)
    is_always_there = (lost == INTACT) | (lost == COMMON) | (lost >= network.corridors)
    binds = lp.is_tight & (is_always_there | np.isin(held.row_response, priced))
    working.idle = np.where(binds[held.is_route], 0, working.idle + 1)
    rating = network.rating[held.reading[held.is_route]]
    is_near = lp.slack[held.is_route] <= FACTORS.nearly_tight * rating
    working.keep_rows(task, is_near & (working.idle < FACTORS.idle_solves))

"""Prices a given plan, with the best storage and generation for it, or with its own."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from bbha_mpi.output.progress import percent
from bbha_mpi.problem.decomposition import Decomposition, Incumbent
from bbha_mpi.problem.linear import INF, Array
from bbha_mpi.search.hive import Hive
from bbha_mpi.search.ledger import NUMERICAL_GAP
from bbha_mpi.search.pricer import Pricer
from bbha_mpi.search.stopping import relative_gap
from bbha_mpi.settings import Settings, Tuning
from bbha_mpi.solvers import OpenSolver
from bbha_mpi.tesp.operation.network import Network
from bbha_mpi.tesp.operation.parts import Sizes
from bbha_mpi.tesp.planning.cap_duals import with_cap_duals
from bbha_mpi.tesp.planning.decomposition import Planning
from bbha_mpi.tesp.planning.part_planning import PartPlanning
from bbha_mpi.tesp.planning.splitting import days, part_periods
from bbha_mpi.tesp.planning.whole_lp import WholePlanning

# Past so much of the solver's work, sizing ends once so many rounds have saved so small a share.
PATIENT_WORK, SLOW_ROUNDS, SLOW_SAVING = 30.0, 5, 1e-4


def evaluate(
    network: Network,
    added: Array,
    warn: Callable[[str], None] = lambda _: None,
    fixed: Sizes | None = None,
) -> Incumbent | None:
    """None if the plan cannot be operated."""
    plan, solver, periods = network.candidates.plan(added), OpenSolver(), part_periods(network)
    if periods or fixed:
        return _by_parts(network, plan, periods or days(network), warn, fixed)
    problem: Decomposition
    if network.case.is_extended:
        problem = WholePlanning(network, solver, strong=True)
        priced = problem.price(plan, 0, problem.alone)
        value, detail = priced.value, priced.detail
    else:
        problem = blocks = Planning(network, solver, Tuning())
        exact = blocks.price_exactly(network.added(plan), blocks.alone)
        value, detail = exact.value if exact.feasible else INF, exact.detail
    cost = problem.master.cost(plan) + value
    return Incumbent(plan, cost, "planner", detail) if value < INF else None


def _by_parts(
    network: Network, plan: Array, periods: int, warn: Callable[[str], None], fixed: Sizes | None
) -> Incumbent | None:
    solver = OpenSolver()
    problem, hive, costs = PartPlanning(network, solver, periods, fixed), Hive(Settings()), []
    Pricer(problem, hive, solver, Tuning())
    assert problem.own_relaxation is not None
    bound = -INF
    for found in problem.own_relaxation.converge(np.array([plan, plan])):
        bound = found.bound
        costs.append(hive.objective)
        earlier = costs[-1 - SLOW_ROUNDS] if len(costs) > SLOW_ROUNDS else INF
        slow = earlier < INF and relative_gap(earlier, costs[-1]) < SLOW_SAVING
        if slow and solver.work > PATIENT_WORK:
            break
    if hive.incumbent is None:
        return None
    if (gap := relative_gap(hive.objective, bound)) > NUMERICAL_GAP:
        what = "other operation" if fixed else "other sizes of storage or generation"
        warn(f"the plan is not priced exactly: {what} could save up to {percent(gap)}")
    best = replace(hive.incumbent, source="planner")
    return with_cap_duals(problem.parts, best, hive.pool.cuts())

"""Prices a given plan, with the best storage for it."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from bbha_mpi.output.progress import percent
from bbha_mpi.problem.decomposition import Incumbent
from bbha_mpi.problem.linear import INF, Array
from bbha_mpi.search.hive import Hive
from bbha_mpi.search.ledger import NUMERICAL_GAP
from bbha_mpi.search.pricer import Pricer
from bbha_mpi.search.stopping import relative_gap
from bbha_mpi.settings import Settings, Tuning
from bbha_mpi.solvers import OpenSolver
from bbha_mpi.tesp.operation.network import Network
from bbha_mpi.tesp.planning.decomposition import Planning
from bbha_mpi.tesp.planning.part_planning import PartPlanning
from bbha_mpi.tesp.planning.splitting import part_periods

# Past so much of the solver's work, sizing ends once so many rounds have saved so small a share.
PATIENT_WORK, SLOW_ROUNDS, SLOW_SAVING = 30.0, 5, 1e-4


def evaluate(
    network: Network, added: Array, warn: Callable[[str], None] = lambda _: None
) -> Incumbent | None:
    """None if the plan cannot be operated."""
    plan, solver = network.plan(added), OpenSolver()
    if not (periods := part_periods(network)):
        blocks = Planning(network, solver, Tuning())
        exact = blocks.price_exactly(added, blocks.alone)
        cost = blocks.master.cost(plan) + exact.value
        return Incumbent(plan, cost, "planner", exact.detail) if exact.feasible else None
    problem, hive, costs = PartPlanning(network, solver, periods), Hive(Settings()), []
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
        warn(f"the storage is not sized exactly: other sizes could save up to {percent(gap)}")
    return replace(hive.incumbent, source="planner")

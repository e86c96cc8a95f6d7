"""LPs with prohibitive penalties, beside which floating point cannot see the other costs.

A penalty that is not paid may as well be smaller. To lower the cost of a column that rests on its
lower bound leaves the solution's cost as it is, and can only lower that of any other. So a solution
that is optimal under the lower penalty and does not pay it is optimal under the true one. Its duals
hold for both, and are small enough to compute with.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from bbha_mpi.problem.linear import INF, Array, LinearModel
from bbha_mpi.problem.solver import LpStatus, Solver

PROHIBITIVE = 1e9  # times the cheapest cost
MILD = 2.0**14  # times the dearest cost that is paid, to which a penalty is first lowered
STEP = 2.0**7  # from one cap on the costs to the next


def _cheapest(cost: Array) -> float:
    return float(np.abs(cost[cost != 0]).min(initial=INF))


def has_penalties(model: LinearModel) -> bool:
    """Whether any continuous column costs prohibitively more than the cheapest column."""
    dearest = np.abs(model.cost[~model.integer]).max(initial=0.0)
    return bool(dearest > PROHIBITIVE * _cheapest(model.cost))


def _caps(cost: Array, dearest_kept: float) -> Iterator[float]:
    """Rising caps on the costs, each a power of `STEP`, for as long as they would lower any."""
    cap = STEP ** np.ceil(np.log(MILD * dearest_kept) / np.log(STEP))
    while cap < cost.max():
        yield float(cap)
        cap *= STEP


def caps_for(model: LinearModel, x: Array) -> Iterator[float]:
    """Rising caps that leave alone the costs which this solution pays."""
    paid = np.abs(model.cost[x > model.lower])
    return _caps(model.cost, paid.max(initial=_cheapest(model.cost)))


def capped(model: LinearModel, cap: float) -> LinearModel:
    """The same LP, with no cost above the cap on a column that has a lower bound."""
    return replace(model, cost=np.minimum(model.cost, np.where(model.lower > -INF, cap, INF)))


def pays_above(model: LinearModel, x: Array, cap: float) -> bool:
    """Whether the solution uses a column whose cost that cap lowers."""
    is_lowered = capped(model, cap).cost < model.cost
    return bool((x > model.lower)[is_lowered].any())


def has_ray(model: LinearModel, solver: Solver) -> bool:
    """Whether a penalty hides a direction in which the cost falls without end.

    Directions are the solutions of the LP with every finite bound at zero. They are sought among
    the cheap columns alone, and then among ever dearer ones.
    """
    if not has_penalties(model) or model.least_costs().sum() > -INF:
        return False
    lower, upper, row_lower, row_upper = (
        np.where(np.isfinite(bounds), 0.0, bounds)
        for bounds in (model.lower, model.upper, model.row_lower, model.row_upper)
    )
    cone = replace(model, lower=lower, upper=upper, row_lower=row_lower, row_upper=row_upper)
    sizes = np.where(lower < upper, np.abs(model.cost), INF)
    rows, searched = np.arange(len(row_lower)), 0
    for cap in _caps(np.abs(model.cost), _cheapest(model.cost)):
        columns = np.flatnonzero(sizes <= cap)
        if len(columns) > searched:
            if solver.lp(cone.select(rows, columns)).solve().status is LpStatus.UNBOUNDED:
                return True
            searched = len(columns)
    return False

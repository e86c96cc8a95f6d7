"""Chooses among the optima of an LP by a second objective.

A feasible point is optimal just if it is complementary to any optimal duals. So the optima are the
points that leave each column and row with a dual where it is.
"""

from dataclasses import replace

import numpy as np

from bbha_mpi.problem.linear import Array, LinearModel
from bbha_mpi.problem.solver import LpSolution

NOISE = 1e-12  # of the dearest cost, under which a dual is 0


def among_optima(model: LinearModel, solution: LpSolution, columns: Array) -> LinearModel:
    """The LP that minimises the sum of those columns, over the optima of the model."""
    noise = NOISE * np.abs(model.cost).max(initial=0.0)
    column_is_held = np.abs(solution.column_duals) > noise
    row_is_held = np.abs(solution.row_duals) > noise
    activity = np.clip(model.matrix @ solution.x, model.row_lower, model.row_upper)
    cost = np.zeros(model.size)
    cost[columns] = 1.0
    return replace(
        model,
        cost=cost,
        lower=np.where(column_is_held, solution.x, model.lower),
        upper=np.where(column_is_held, solution.x, model.upper),
        row_lower=np.where(row_is_held, activity, model.row_lower),
        row_upper=np.where(row_is_held, activity, model.row_upper),
    )

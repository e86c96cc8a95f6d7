"""Seeded random MIPs, and their answers from HiGHS on the whole model."""

import numpy as np
import scipy.sparse as sp
from scipy.optimize import Bounds, LinearConstraint, milp

from bbha_mpi import Mip

INF = np.inf


def random_mip(seed):
    """A model, and the continuous variables to keep in its master.

    Most are built round a feasible point, but few have complete recourse.
    """
    rng = np.random.default_rng(seed)
    integers, kept = int(rng.integers(0 if seed % 25 == 0 else 2, 8)), int(rng.choice([0, 0, 2]))
    widths = rng.integers(1, 6, rng.integers(0 if seed % 25 == 1 else 1, 5))
    first = integers + kept
    size = first + widths.sum()
    lower, upper = np.zeros(size), rng.choice([4.0, 12.0, INF], size)
    upper[:integers] = 1 if seed % 2 else rng.integers(1, 6, integers)
    lower[rng.random(size) < 0.2 * (np.arange(size) >= integers * (seed % 2))] = -3
    lower[first:][rng.random(size - first) < 0.08] = -INF
    if seed % 10 == 4:
        upper[0] = INF
    point = np.round(rng.uniform(np.maximum(lower, -3), np.minimum(upper, 5)))
    rows = [
        np.r_[rng.integers(-3, 4, first), np.zeros(size - first)] for _ in range(rng.integers(0, 3))
    ]
    for start, width in zip(first + np.cumsum(widths) - widths, widths, strict=True):
        for _ in range(rng.integers(1, 5)):
            row = np.zeros(size)
            row[:first] = rng.integers(-6, 7, first) * (rng.random(first) < 0.5)
            row[start : start + width] = rng.integers(-4, 5, width)
            rows.append(row)
    matrix = np.array(rows).reshape(-1, size)
    at_point = matrix @ point + (seed % 9 == 2) * rng.uniform(-15, 15, len(rows))
    below, above = (
        rng.choice([0, 1.5, 4, INF], len(rows), p=[0.25, 0.2, 0.2, 0.35]) for _ in range(2)
    )
    cost = np.round(rng.uniform(-4, 9, size), 2)
    if seed % 4:  # keeps most of them bounded
        cost = np.where(upper == INF, np.abs(cost), cost)
    sense = -1 if seed % 3 == 0 else 1
    mip = Mip(
        cost=sense * cost * rng.choice([0.01, 1, 1000]),
        matrix=sp.csr_array(matrix),
        row_lower=at_point - below,
        row_upper=at_point + above,
        lower=lower,
        upper=upper,
        integer=np.arange(size) < integers,
        maximize=sense < 0,
        offset=float(rng.choice([0, -20.5, 300])),
    )
    return mip, [f"x{k}" for k in range(integers, first)]


def whole_model(mip):
    """Status and objective."""
    sense, size = -1 if mip.maximize else 1, len(mip.cost)

    def attempt(cost, integer):
        return milp(
            cost,
            integrality=np.broadcast_to(integer, size),
            bounds=Bounds(mip.lower, mip.upper),
            constraints=LinearConstraint(mip.matrix, mip.row_lower, mip.row_upper),
            options={"mip_rel_gap": 0, "presolve": False},
        )

    cost = sense * np.asarray(mip.cost, float)
    if attempt(0 * cost, mip.integer).status == 2:
        return "infeasible", None
    if attempt(cost, False).status != 0:
        return "unbounded", None
    return "optimal", sense * attempt(cost, mip.integer).fun + mip.offset

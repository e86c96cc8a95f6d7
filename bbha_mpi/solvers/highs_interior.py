"""A point in the middle of a polytope, from HiGHS's barrier."""

import numpy as np

from bbha_mpi.problem.linear import Array, LinearModel
from bbha_mpi.problem.solver import Solver
from bbha_mpi.solvers import highs

# IPX takes a quarter of the time of HiPO here.
# Presolve and crossover would each move the point to a face.
OPTIONS = {"solver": "ipx", "presolve": "off", "run_crossover": "off", "threads": 1}
MOST_STEPS = 100
TOLERANCE = 1e-6  # on a row


def interior_point(solver: Solver, model: LinearModel) -> Array | None:
    """Of a model with no costs. None if the barrier finds none. `solver` counts the work."""
    barrier = highs.quiet_highs()
    for name, value in (OPTIONS | {"ipm_iteration_limit": MOST_STEPS}).items():
        barrier.setOptionValue(name, value)
    highs.load(barrier, model, relax=True)
    highs.interrupt_when(barrier, solver.stop.is_set, *highs.LP_INTERRUPTS)
    solver.check_stop()
    highs.run(barrier)
    solver.raise_if_stopped()
    pivots = highs.PIVOTS_PER_BARRIER_STEP * max(barrier.getInfo().ipm_iteration_count, 0)
    solver.count(pivots, sum(model.matrix.shape))
    # Its duals are of no interest, and often keep it from calling a good point optimal.
    point = np.array(barrier.getSolution().col_value)
    if len(point) != model.size:
        return None
    activity = model.matrix @ point
    missed = np.maximum(model.row_lower - activity, activity - model.row_upper)
    return point if (missed <= TOLERANCE).all() else None

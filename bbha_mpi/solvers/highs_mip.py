"""A lower bound on a MIP, from the root of HiGHS's tree.

Unlike an LP's, such a bound comes with no duals to check it by. So it is asked for only where the
numbers suit HiGHS's absolute tolerances, and whatever those could be worth is taken off it.
"""

from collections.abc import Callable
from dataclasses import replace

import highspy
import numpy as np
import scipy.sparse as sp
from highspy import HighsModelStatus

from bbha_mpi.problem.linear import INF, LinearModel, power_of_two, row_extremes, typical
from bbha_mpi.solvers.highs import CALLBACK, interrupt_when, load, quiet_highs, run

OPTIONS = {
    "threads": 1,
    "mip_max_nodes": 1,
    "mip_heuristic_effort": 0.0,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_pscost_minreliable": 0,
    "mip_allow_restart": False,
    "mip_detect_symmetry": False,
}
BOUNDED = (HighsModelStatus.kOptimal, HighsModelStatus.kSolutionLimit, HighsModelStatus.kInterrupt)
TOLERANCE = 1e-6  # HiGHS's largest, on a cost, a row or an integer
TYPICAL_COST, DEAREST = 10.0, 1e6  # in the units that HiGHS is given
ENTRIES, WIDEST_ROW = (1e-6, 1e6), 1e6  # a row's width is its largest entry over its smallest


def root_bound(model: LinearModel, is_over: Callable[[], bool]) -> float:
    """Minus infinity if none was found. A claim that there is no solution is not believed."""
    unit = power_of_two(typical(model.cost) / TYPICAL_COST)
    # To lower the cost of a variable that is never negative only relaxes the model.
    cost = np.minimum(model.cost, np.where(model.lower >= 0, DEAREST * unit, INF))
    if np.abs(cost).max() > DEAREST * unit or not _is_tame(model.matrix):
        return -INF
    model = replace(model, cost=cost)
    return _highs_bound(model, unit, is_over) - _doubt(model, unit)


def _is_tame(matrix: sp.csr_array) -> bool:
    _, smallest, largest = row_extremes(matrix)
    in_range = ENTRIES[0] <= smallest.min() and largest.max() <= ENTRIES[1]
    return bool(in_range and (largest <= WIDEST_ROW * smallest).all())


def _doubt(model: LinearModel, unit: float) -> float:
    """A tolerance on every cost, over the sizes of the variables, and one on every variable."""
    sizes = np.abs(np.r_[model.lower, model.upper, model.row_lower, model.row_upper])
    return float(TOLERANCE * (unit * sizes[sizes < INF].sum() + np.abs(model.cost).sum()))


def _highs_bound(model: LinearModel, unit: float, is_over: Callable[[], bool]) -> float:
    highs = quiet_highs()
    for name, value in OPTIONS.items():
        highs.setOptionValue(name, value)
    load(highs, model, unit)
    interrupt_when(highs, is_over, CALLBACK.kCallbackMipInterrupt)
    run(highs)
    status, bound = highs.getInfoValue("mip_dual_bound")
    is_known = status == highspy.HighsStatus.kOk and highs.getModelStatus() in BOUNDED
    return float(bound) * unit if is_known and bound < INF else -INF

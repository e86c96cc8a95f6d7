"""A lower bound on a MIP, from the root of HiGHS's tree."""

from collections.abc import Callable
from typing import Any

import highspy
from highspy import HighsModelStatus

from bbha_mpi.problem.linear import INF, LinearModel
from bbha_mpi.problem.solver import cost_unit
from bbha_mpi.solvers.highs import load, quiet_highs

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


def root_bound(model: LinearModel, is_over: Callable[[], bool]) -> float:
    """Minus infinity if none was found. A claim that there is no solution is not believed."""
    highs, unit = quiet_highs(), cost_unit(model.cost)
    for name, value in OPTIONS.items():
        highs.setOptionValue(name, value)
    load(highs, model, unit)

    def interrupt(_kind: int, _text: str, _out: Any, reply: Any, _data: Any) -> None:
        reply.user_interrupt = is_over()

    highs.setCallback(interrupt, None)
    highs.startCallback(highspy.cb.HighsCallbackType.kCallbackMipInterrupt)
    highs.run()
    status, bound = highs.getInfoValue("mip_dual_bound")
    is_known = status == highspy.HighsStatus.kOk and highs.getModelStatus() in BOUNDED
    return float(bound) * unit if is_known and bound < INF else -INF

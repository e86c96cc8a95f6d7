"""Names the limits that no plan can meet, by pricing the fullest with only some of them."""

import time

import numpy as np

from bbha_mpi.problem.linear import INF, Array
from bbha_mpi.search.brief import until
from bbha_mpi.tesp.model.limits import limit_name
from bbha_mpi.tesp.network.network import Network
from bbha_mpi.tesp.results.evaluation import Evaluator, Start
from bbha_mpi.tesp.strategy import part_periods

PATIENCE_SECONDS = 20.0


def limits_at_fault(network: Network, added: Array) -> str | None:
    """A set of them that cannot be met, though it could without any one. None if that is empty.

    The plan only stands for all that could be built. So a budget is to blame if that meets the
    other limits.
    """
    case, rows = network.case, network.model.limits.rows
    is_budget = np.array([limit.is_budget for limit in rows], bool)
    kept, end, is_settled = ~is_budget, time.monotonic() + PATIENCE_SECONDS, False
    with until(lambda: time.monotonic() > end) as solver:

        def can_meet(which: Array) -> bool:
            looser = Network(case, np.where(which, 0.0, INF))
            evaluator = Evaluator(looser, solver, Start(part_periods(looser)))
            priced = evaluator.price(added, lambda found: found.cost < INF, wanted_below=-INF)
            return not priced.is_inoperable

        if not kept.all() and can_meet(kept):
            names = " and ".join(limit_name(case, rows[k]) for k in np.flatnonzero(is_budget))
            return f"all else could be met, so too little is allowed by {names}"
        for row in np.flatnonzero(kept).tolist():
            others = kept & (np.arange(len(rows)) != row)
            kept = kept if can_meet(others) else others
        is_settled = True
    names = " together with ".join(limit_name(case, rows[k]) for k in np.flatnonzero(kept))
    if not is_settled:
        return f"the likely cause is {names.replace(' together with ', ' or ')}" if names else None
    return f"{names} cannot be met" if names else None

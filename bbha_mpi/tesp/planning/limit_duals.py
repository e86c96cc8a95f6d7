"""Estimates what more room under each limit would save a plan that was priced in parts."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from bbha_mpi.benders.master import SiftedMaster
from bbha_mpi.benders.parameters import BOX
from bbha_mpi.benders.trust_region import TrustRegion
from bbha_mpi.errors import SolverError
from bbha_mpi.problem.cuts import Cuts
from bbha_mpi.problem.decomposition import Incumbent
from bbha_mpi.problem.linear import Array, Arrays
from bbha_mpi.problem.solver import Solver
from bbha_mpi.search.pool import CutPool
from bbha_mpi.tesp.network.network import Network
from bbha_mpi.tesp.operation.parts import Parts
from bbha_mpi.tesp.planning.parameters import MARKET, RELAXATION
from bbha_mpi.tesp.planning.part_pricing import Round
from bbha_mpi.tesp.planning.part_space import PartSpace

STEP = 1e-4  # of a usual total, by which a limit is loosened


def limit_steps(network: Network) -> Array:
    """For each limit, some room that is little beside it and much beside rounding errors."""
    return np.array([STEP * limit.usual or 1.0 for limit in network.model.limits.rows])


def with_limit_duals(
    network: Network,
    solver: Solver,
    periods: int,
    best: Incumbent,
    cuts: Cuts,
    fixed: Arrays | None = None,
) -> Incumbent:
    """They are the master's own, near the plan and with its lines fixed.

    The parts' duals would not do: where new capacity sets the price, theirs are at a kink. So is
    the master at a limit that leaves nothing to share out, unless that is loosened a little.
    """
    if not (len(cuts) and network.model.limits.rows):
        return best
    parts = Parts(Network(network.case, limit_steps(network)), periods, fixed, is_ruled=False)
    space, pool = PartSpace(parts), CutPool(len(cuts))
    pool.add(cuts)
    region = TrustRegion(space, SiftedMaster(solver, space, pool), RELAXATION.new_stores)
    centre = Round(parts.point_of(best.plan, best.detail), best.objective)
    scale = max(abs(best.objective), parts.least_cost)
    with suppress(SolverError):  # which must not cost the result
        if found := region.best_in_box(np.array([best.plan] * 2), centre, BOX.first_radius, scale):
            duals = found.duals.rows[space.all_limits]
            if allowances := Parts(network, periods).allowances:
                is_slack = allowances.are_slack(best.detail, 2 * MARKET.widest_margin)
                duals[np.flatnonzero(is_slack)] = 0.0
            return replace(best, detail=best.detail | {"limit_duals": duals})
    return best

"""What a tonne more under each cap would save a plan that was priced in parts."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from bbha_mpi.benders.master import SiftedMaster
from bbha_mpi.benders.parameters import BOX
from bbha_mpi.benders.trust_region import TrustRegion
from bbha_mpi.errors import SolverError
from bbha_mpi.problem.cuts import Cuts
from bbha_mpi.problem.decomposition import Incumbent
from bbha_mpi.search.pool import CutPool
from bbha_mpi.solvers import OpenSolver
from bbha_mpi.tesp.operation.parts import Parts
from bbha_mpi.tesp.planning.parameters import RELAXATION
from bbha_mpi.tesp.planning.part_pricing import PartPricing, Round
from bbha_mpi.tesp.planning.part_space import PartSpace


def with_cap_duals(parts: Parts, best: Incumbent, cuts: Cuts) -> Incumbent:
    """They are the master's own, near the plan and with its lines fixed.

    The parts' duals would not do: where new capacity sets the price, theirs are at a kink.
    """
    if not (len(cuts) and parts.allowances):
        return best
    solver, pool = OpenSolver(), CutPool(len(cuts))
    pool.add(cuts)
    point = PartPricing(solver, parts).point(best.plan, best.detail)
    space = PartSpace(parts)
    region = TrustRegion(space, SiftedMaster(solver, space, pool), RELAXATION.new_stores)
    centre = Round(point, best.objective)
    scale = max(abs(best.objective), parts.least_cost)
    with suppress(SolverError):  # which must not cost the result
        if found := region.best_in_box(np.array([best.plan] * 2), centre, BOX.first_radius, scale):
            return replace(best, detail=best.detail | {"cap_duals": found.duals.limits})
    return best

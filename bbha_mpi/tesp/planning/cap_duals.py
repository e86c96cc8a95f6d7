"""Estimates what a tonne more under each cap would save a plan that was priced in parts."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from bbha_mpi.benders.master import SiftedMaster
from bbha_mpi.benders.parameters import BOX
from bbha_mpi.benders.trust_region import TrustRegion
from bbha_mpi.errors import SolverError
from bbha_mpi.problem.cuts import Cuts
from bbha_mpi.problem.decomposition import Incumbent
from bbha_mpi.problem.linear import Array
from bbha_mpi.search.pool import CutPool
from bbha_mpi.solvers import OpenSolver
from bbha_mpi.tesp.case.data import Case
from bbha_mpi.tesp.operation.allowances import Allowances
from bbha_mpi.tesp.operation.network import Network
from bbha_mpi.tesp.operation.parts import Parts, Sizes
from bbha_mpi.tesp.planning.parameters import MARKET, RELAXATION
from bbha_mpi.tesp.planning.part_pricing import PartPricing, Round

STEP = 1e-4  # of what all demand would emit at the dirtiest rate, by which a cap is loosened


def cap_steps(case: Case) -> Array:
    """For each stage, some tonnes that are few beside its cap and many beside rounding errors."""
    mwh = (np.abs(case.demand_mw).sum(axis=2) + np.abs(case.fixed_mw).sum()).sum(axis=1)
    yearly_mwh = np.bincount(case.stage, case.yearly * case.interval_hours * mwh)
    tonnes = yearly_mwh * np.abs(case.generators.co2_t_per_mwh).max(initial=0.0)
    return np.where(tonnes > 0, STEP * tonnes, 1.0)


def loosened(case: Case, tonnes: Array) -> Case:
    return replace(case, stages=replace(case.stages, co2_cap_t=case.stages.co2_cap_t + tonnes))


def with_cap_duals(
    case: Case, periods: int, best: Incumbent, cuts: Cuts, fixed: Sizes | None = None
) -> Incumbent:
    """They are the master's own, near the plan and with its lines fixed.

    The parts' duals would not do: where new capacity sets the price, theirs are at a kink. So is
    the master at a cap that leaves nothing to share out, unless that is loosened a little.
    """
    if not (len(cuts) and len(case.stages.capped)):
        return best
    parts = Parts(Network(loosened(case, cap_steps(case))), periods, fixed)
    solver, pool = OpenSolver(), CutPool(len(cuts))
    pool.add(cuts)
    pricing = PartPricing(solver, parts)
    centre = Round(pricing.point(best.plan, best.detail), best.objective)
    master = SiftedMaster(solver, pricing.space, pool)
    region = TrustRegion(pricing.space, master, RELAXATION.new_stores)
    scale = max(abs(best.objective), parts.least_cost)
    is_slack = Allowances(case, np.array(parts.spans)).are_slack(
        best.detail["generation"], MARKET.widest_margin
    )
    with suppress(SolverError):  # which must not cost the result
        if found := region.best_in_box(np.array([best.plan] * 2), centre, BOX.first_radius, scale):
            duals = np.where(is_slack, 0.0, found.duals.limits)
            return replace(best, detail=best.detail | {"cap_duals": duals})
    return best

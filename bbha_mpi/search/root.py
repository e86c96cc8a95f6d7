"""Cuts the master's LP relaxation before branching, with in-out stabilisation."""

import numpy as np

from bbha_mpi.problem.cuts import Cuts
from bbha_mpi.problem.linear import INF, Array
from bbha_mpi.search.master_lp import MasterLp
from bbha_mpi.search.parameters import TREE
from bbha_mpi.search.pricer import Pricer


def cut_root(pricer: Pricer, rounds: int = TREE.root_rounds) -> Cuts:
    """Raise the hive's bound to near the whole model's LP bound. Give the cuts that hold it up.

    The LP's optimum jumps between far corners, where cuts say little. Cutting at a point between
    it and a slowly moving centre converges in a fraction of the rounds.
    """
    problem, hive = pricer.problem, pricer.hive
    lp = MasterLp(pricer)
    own = problem.master.model
    centre: Array | None = None  # the last point that was feasible
    bound, stalled = -INF, 0
    for round_number in range(rounds + 1):
        if not lp.scale.suits(hive.bound, hive.objective):
            lp = MasterLp(pricer)
        solution = lp.solve()
        if not solution.optimal:
            return lp.added
        previous, bound = bound, lp.scale.total(solution.objective)
        pricer.raise_bound(lp.scale.believed(solution.objective))
        slow = bound - previous <= TREE.root_progress * abs(bound)
        stalled = stalled + 1 if slow else 0
        if stalled >= 4 or bound >= hive.objective or round_number == rounds:
            break
        optimum = lp.master.split(solution.x)[0]
        if len(lp.added) > 3 * lp.master.watched + 200:
            lp.drop_slack_cuts(solution)
        if round_number == 0:  # building everything is the likeliest plan to be feasible
            point = np.where(np.isfinite(own.upper), own.upper, optimum)
        elif centre is None or stalled >= 2:
            point = optimum
        else:
            point = centre + TREE.root_step * (optimum - centre)
        if pricer.cut_at(point, problem.levels - 1).value < INF:
            centre = point
        elif stalled < 2 and round_number < TREE.root_rounds // 4:
            stalled = 0  # feasibility cuts are progress, though they need not lift the bound
    return lp.binding(solution)

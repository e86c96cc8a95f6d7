"""Among the operations of a plan that cost the same, finds one that a real system would follow.

Where energy is free, an LP may waste some by charging and discharging a store at once, or by
sending it both ways on DC lines. Where load is at risk anyway, it may interrupt that after an
outage that does not call for it. Each stretch with any of these is operated again, between the same
levels, with as little of them as costs nothing.
"""

from dataclasses import replace

import numpy as np

from bbha_mpi.problem.decomposition import Incumbent
from bbha_mpi.problem.linear import INF, Array, Arrays
from bbha_mpi.problem.solver import Solver
from bbha_mpi.tesp.network.network import Network
from bbha_mpi.tesp.operation.parameters import PARTS
from bbha_mpi.tesp.operation.part_lps import PartLps
from bbha_mpi.tesp.operation.part_model import PartModels, Terms
from bbha_mpi.tesp.operation.part_solution import PartSolution
from bbha_mpi.tesp.operation.parts import Parts
from bbha_mpi.tesp.results.investments import NOISE
from bbha_mpi.tesp.results.outcome import Outcome

TIES_BROKEN = "ties_broken"  # marks an operation that has been through this
SAME_COST = 1e-9  # as a share of the plan's
SHORT_STRETCH = 4  # periods, which are enough for most ties and far quicker than a day
TRACK = 0


class TieBreaker:
    """It may be stopped at any time, and `incumbent` then has all that has been done."""

    def __init__(self, network: Network, best: Incumbent) -> None:
        self._network, self._best = network, best
        self._detail = best.detail

    def run(self, solver: Solver) -> None:
        if TIES_BROKEN in self._detail:
            return
        self._operate(solver, SHORT_STRETCH, self._has_cycling() | self._has_risk())
        if self._network.case.periods > SHORT_STRETCH:
            self._operate(solver, PARTS.longest, self._has_cycling())
        if self._detail is not self._best.detail:
            self._detail[TIES_BROKEN] = np.array(True)

    def _has_cycling(self) -> Array:
        """By scenario and period."""
        both = np.minimum(self._detail["charge"], self._detail["discharge"])
        going_round = self._network.model.links.going_round(self._detail)
        return np.asarray((both > NOISE).any(axis=2) | (going_round > NOISE).any(axis=2))

    def _has_risk(self) -> Array:
        at_risk = self._detail.get("at_risk", self._detail["shed"][..., :0])
        return np.asarray((at_risk > NOISE).any(axis=2))

    def _operate(self, solver: Solver, periods: int, is_tied: Array) -> None:
        if not is_tied.any():
            return
        self._detail = {name: values.copy() for name, values in self._detail.items()}
        parts = Parts(self._network, periods)
        point = parts.point_of(self._best.plan, self._detail)
        if parts.allowances:  # each stretch may use just as much of each quota as it did
            point[parts.variables["allowance"]] = parts.allowances.used_by(self._detail)
        no_trade = np.full((2, len(parts.model.limits.quotas)), INF)
        terms = Terms(strict=True, band=no_trade, breaks_ties=True)
        lps = PartLps(solver, PartModels(parts))
        for number in np.flatnonzero(parts.totals(1 * is_tied[..., None])).tolist():
            if (solution := lps.solve(TRACK, number, point, terms)).feasible:
                self._put_in(solution)

    def _put_in(self, solution: PartSolution) -> None:
        """The prices stay, since they hold for every optimum and one stretch does not show them."""
        scenario, start, stop = solution.model.parts.spans[solution.model.number]
        stretch = solution.detail()
        for name in stretch.keys() - {"price", "outages"}:
            self._detail[name][scenario, start:stop] = stretch[name]
        outages = self._detail["outages"]
        of_scenario, in_period = outages[:, :2].T
        is_replaced = (of_scenario == scenario) & (in_period >= start) & (in_period < stop)
        self._detail["outages"] = np.r_[outages[~is_replaced], stretch["outages"]]

    def incumbent(self) -> Incumbent:
        """It is cheaper if a stretch had not been at its best. It is never dearer."""
        best = self._best
        if self._detail is best.detail:
            return best
        saving = self._cost(best.detail) - self._cost(self._detail)
        if abs(saving) <= SAME_COST * abs(best.objective):
            return replace(best, detail=self._detail)
        if saving < 0:
            return best
        return replace(best, detail=self._detail, objective=best.objective - saving)

    def _cost(self, detail: Arrays) -> float:
        added = self._network.candidates.added(self._best.plan)
        return sum(Outcome(self._network, added, detail).costs.values())

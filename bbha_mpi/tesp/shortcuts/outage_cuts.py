"""Cuts from one outage each, for a master that holds only the intact network.

Without storage, a plan costs at least what it must shed in any one outage and period. The hull
makes that an LP at fractional points too.
"""

import numpy as np

from bbha_mpi.problem.affine import Duals
from bbha_mpi.problem.cuts import FEASIBILITY, Cuts
from bbha_mpi.problem.linear import Array
from bbha_mpi.problem.solver import Solver
from bbha_mpi.tesp.network.network import Network
from bbha_mpi.tesp.operation.part_model import PartModels
from bbha_mpi.tesp.operation.parts import Parts
from bbha_mpi.tesp.shortcuts.parameters import OUTAGE_CUTS
from bbha_mpi.tesp.shortcuts.state_lp import StateLp


class OutageCuts:
    """It looks at the peak of each scenario, and first at the outages that lately gave cuts."""

    def __init__(self, solver: Solver, network: Network) -> None:
        case, parts = network.case, Parts(network, network.case.periods)
        self._models, self._network = PartModels(parts), network
        self._single = StateLp(solver, self._models)
        self._floor = float(parts.floors.sum())
        self._outages = np.flatnonzero(case.corridors.outage)
        peaks = case.net_load_mw.argmax(axis=1)
        self._peaks = [
            self._single.after(scenario, parts.start(), peak)
            for scenario, peak in enumerate(peaks.tolist())
        ]
        self._promise = np.ones((len(peaks), len(self._outages)))

    def at(self, point: Array, value: float, thorough: bool) -> Cuts:
        """Some that put the cost of operation above `value`."""
        # A tree's point may have a corridor's circuits out of order, which the hull does not take.
        point, found = point[np.lexsort((-point, self._network.corridor_of))], []
        order = np.argsort(-self._promise, axis=None, kind="stable")
        self._promise += OUTAGE_CUTS.patience
        for k in order[: None if thorough else OUTAGE_CUTS.trials].tolist():
            peak, outage = divmod(k, len(self._outages))
            after, lost = self._peaks[peak], int(self._outages[outage])
            limits = self._models.hull.limits(lost, 0)
            lp = self._single.shedding(after, limits.at(point))
            block, floor, least = (0, self._floor, value) if lp.optimal else (FEASIBILITY, 0, 0)
            if not lp.optimal:
                lp = self._single.shortfall(after, limits.at(point))
            cuts = lp.optimal and floor + lp.objective > least
            self._promise[peak, outage] = (
                OUTAGE_CUTS.memory * self._promise[peak, outage] + (1 - OUTAGE_CUTS.memory) * cuts
            )
            if cuts:
                duals = Duals.of(lp.row_duals, lp.column_duals[self._single.layout.flow])
                slope = limits.slope(point, duals.at_lower, duals.at_upper)
                found.append(Cuts.one(block, floor + lp.objective, slope, point))
            if len(found) >= (OUTAGE_CUTS.thorough_cuts if thorough else OUTAGE_CUTS.cuts):
                break
        return Cuts.join(found)

"""Cuts from one outage each, for a master that holds only the intact network.

Without storage, a plan costs at least what it must shed in any one outage and period. The hull
makes that an LP at fractional points too.
"""

import numpy as np

from bbha_mpi.problem.cuts import FEASIBILITY, Cuts
from bbha_mpi.problem.linear import Array
from bbha_mpi.problem.solver import Solver
from bbha_mpi.tesp.operation.floors import cheapest_output
from bbha_mpi.tesp.operation.network import Network
from bbha_mpi.tesp.operation.outage_screen import OutageScreen
from bbha_mpi.tesp.operation.part_model import StateModel
from bbha_mpi.tesp.operation.parts import Parts
from bbha_mpi.tesp.operation.state_lp import StateLp
from bbha_mpi.tesp.planning.parameters import OUTAGE_CUTS


class OutageCuts:
    """It looks at the peak of each scenario, and first at the outages that lately gave cuts."""

    def __init__(self, solver: Solver, network: Network) -> None:
        case, self._state = network.case, StateModel(Parts(network, network.case.periods))
        self._single = StateLp(solver, self._state)
        self._screen = OutageScreen(self._state, self._single)
        self._floor, none = float(cheapest_output(case).sum()), np.zeros(network.buses)
        peaks = case.net_load_mw.argmax(axis=1)
        self._peaks = [
            self._single.after(s, t, self._state.nothing, none, none)
            for s, t in enumerate(peaks.tolist())
        ]
        self._outages = np.flatnonzero(case.corridors.outage)
        self._promise = np.ones((len(peaks), len(self._outages)))

    def at(self, point: Array, value: float, thorough: bool) -> Cuts:
        """Some that put the cost of operation above `value`."""
        hull, found = self._state.hull, []
        shares, order = hull.shares(point), np.argsort(-self._promise, axis=None, kind="stable")
        if thorough:
            order = order[self._screen.suspects(point, self._peaks, self._outages).flat[order]]
        self._promise += OUTAGE_CUTS.patience
        for k in order[: None if thorough else OUTAGE_CUTS.trials].tolist():
            peak, outage = divmod(k, len(self._outages))
            after, lost = self._peaks[peak], int(self._outages[outage])
            lp = self._single.shedding(after, shares, lost)
            block, floor, least = (0, self._floor, value) if lp.optimal else (FEASIBILITY, 0, 0)
            if not lp.optimal:
                lp = self._single.shortfall(after, shares, lost)
            cuts = lp.optimal and floor + lp.objective > least
            self._promise[peak, outage] = (
                OUTAGE_CUTS.memory * self._promise[peak, outage] + (1 - OUTAGE_CUTS.memory) * cuts
            )
            if cuts:
                slope = hull.slope(lp.column_duals[None, self._state.flow], lost)
                found.append(Cuts.one(block, floor + lp.objective, slope, point))
            if len(found) >= (OUTAGE_CUTS.thorough_cuts if thorough else OUTAGE_CUTS.cuts):
                break
        return Cuts.join(found)

"""Finds the outages that a part's operation does not survive for free."""

from functools import lru_cache

import numpy as np

from bbha_mpi.problem.linear import Array
from bbha_mpi.tesp.operation.grid import Grid, SingularGrid
from bbha_mpi.tesp.operation.part_model import StateModel
from bbha_mpi.tesp.operation.part_solution import TOLERANCE_MW, PartSolution
from bbha_mpi.tesp.operation.state_lp import StateLp


class OutageScreen:
    """A power flow clears most outages. An LP that may redispatch decides the rest."""

    def __init__(self, state: StateModel, single: StateLp) -> None:
        self._state, self._single, self._network = state, single, state.parts.network
        self._grid = lru_cache(self._network.corridors)(self._make_grid)

    def _make_grid(self, added: bytes, lost: int) -> Grid | None:
        circuits = self._network.in_service(np.frombuffer(added, int), np.array([lost]))[0]
        try:
            return Grid(self._network, circuits)
        except SingularGrid:
            return None

    def violated(self, solution: PartSolution) -> set[tuple[int, int]]:
        """Periods and corridors that the LP lacks and needs. None, unless its point is a plan."""
        state, network, model = self._state, self._network, solution.model
        case, plan = state.case, solution.point[: state.parts.plan_size]
        if not (case.corridors.outage.any() and solution.complies) or not state.parts.is_plan(
            solution.point
        ):
            return set()
        added, detail = network.added(plan), solution.detail()
        shed, stored = np.zeros((2, model.contents.periods, network.buses))
        shed[:, state.shed_buses] = detail["shed"]
        stored[:, case.storage.buses[model.stores]] = detail["storage"][1] - detail["storage"][0]
        injection = detail["flow"] @ network.incidence
        span, violated = state.parts.spans[solution.number], set()
        held = set(model.contents.outages)
        for lost in np.flatnonzero(case.corridors.outage & (network.existing + added > 0)).tolist():
            for period in self._overloaded(self._grid(added.tobytes(), lost), injection):
                if (period, lost) not in held and self._single.after_outage(
                    span.scenario, span.start + period, lost, plan, shed[period], stored[period]
                ) > 0:
                    violated.add((period, lost))
        return violated

    @staticmethod
    def _overloaded(grid: Grid | None, injection: Array) -> list[int]:
        if grid is None:
            return list(range(len(injection)))
        excess = grid.excess(grid.readings(injection)).max(axis=1)
        return np.flatnonzero(excess > 3 * TOLERANCE_MW).tolist()

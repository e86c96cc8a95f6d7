"""Finds the outages that an operation does not survive for free."""

from collections import Counter

import numpy as np

from bbha_mpi.problem.linear import Array
from bbha_mpi.tesp.operation.grid import Grid, SingularGrid
from bbha_mpi.tesp.operation.parameters import SCREEN
from bbha_mpi.tesp.operation.part_model import StateModel
from bbha_mpi.tesp.operation.part_solution import PartSolution
from bbha_mpi.tesp.operation.state_lp import After, StateLp


class HeldOutages:
    """The periods and corridors that one part's LP holds. Few bind for long."""

    def __init__(self) -> None:
        self._solves_left: Counter[tuple[int, int]] = Counter()
        self._pause = self._paused = 0

    def listed(self) -> tuple[tuple[int, int], ...]:
        return tuple(sorted(self._solves_left))

    def is_screening_due(self) -> bool:
        """Between plans. The pause grows while screening finds nothing."""
        self._paused += 1
        return self._paused > self._pause

    def add(self, violated: set[tuple[int, int]]) -> bool:
        self._pause, self._paused = 0 if violated else min(self._pause + 1, SCREEN.longest_pause), 0
        self._solves_left.update(violated)
        return bool(violated)

    def age(self, solution: PartSolution) -> None:
        if solution.model.height > SCREEN.small_lp:
            self._solves_left -= Counter(self._solves_left.keys())
            self._solves_left |= Counter(
                dict.fromkeys(solution.binding_outages(), SCREEN.idle_solves)
            )


class OutageScreen:
    """Any dispatch that survives an outage clears it: the one in hand, or else the calmest.

    An LP that redispatches for that outage decides the rest. Between plans, some may be missed.
    """

    def __init__(self, state: StateModel, single: StateLp) -> None:
        self._state, self._single, self._network = state, single, state.parts.network

    def violated(self, solution: PartSolution) -> set[tuple[int, int]]:
        """Periods and corridors that a part's LP lacks and needs."""
        state, model, case = self._state, solution.model, self._state.case
        outages = np.flatnonzero(case.corridors.outage)
        if not (len(outages) and solution.complies):
            return set()
        point, number = solution.point, solution.number
        plan, built = state.parts.circuits(point, number), state.built(point, number)
        span = state.parts.spans[number]
        detail, periods = solution.detail(), model.contents.periods
        shed, stored = np.zeros((2, periods, self._network.buses))
        shed[:, state.shed_buses] = detail["shed"]
        stored[:, case.storage.buses[model.stores]] = detail["storage"][1] - detail["storage"][0]
        after = [
            self._single.after(span.scenario, span.start + t, built, shed[t], stored[t])
            for t in range(periods)
        ]
        suspects = self.suspects(plan, after, outages, detail["flow"])
        for period, lost in model.contents.outages:
            suspects[period] &= outages != lost
        shares = state.hull.shares(plan)
        return {
            (period, int(outages[k]))
            for k, period in np.argwhere(suspects.T).tolist()
            if self._single.shedding(after[period], shares, int(outages[k])).objective > 0
        }

    def suspects(
        self, plan: Array, after: list[After], outages: Array, flow: Array | None = None
    ) -> Array:
        """Periods by outages, that are not cleared. `flow` is that of a dispatch in hand."""
        network = self._network
        circuits = network.existing + np.bincount(network.corridor_of, plan, network.corridors)
        suspects = np.tile(circuits[outages] > 0, (len(after), 1))
        try:
            grid = Grid(network, circuits)
        except SingularGrid:
            return suspects
        if flow is not None:
            suspects &= grid.insecure(flow @ network.incidence, outages)
        shares, crowded = (
            self._state.hull.shares(plan),
            suspects.sum(axis=1) >= SCREEN.worth_calming,
        )
        calm = {t: self._single.calmest(after[t], shares) for t in np.flatnonzero(crowded).tolist()}
        if flows := {t: found for t, found in calm.items() if found is not None}:
            injection = np.array(list(flows.values())) @ network.incidence
            suspects[list(flows)] &= grid.insecure(injection, outages)
        return suspects

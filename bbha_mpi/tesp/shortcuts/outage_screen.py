"""Finds the outages that an operation does not survive for free."""

from collections import Counter

import numpy as np

from bbha_mpi.problem.linear import Array
from bbha_mpi.tesp.model.timeline import ELSEWHERE, INTACT
from bbha_mpi.tesp.network.grid import Grid, SingularGrid
from bbha_mpi.tesp.operation.part_model import PartModels
from bbha_mpi.tesp.operation.part_solution import PartSolution
from bbha_mpi.tesp.shortcuts.parameters import SCREEN
from bbha_mpi.tesp.shortcuts.state_lp import After, StateLp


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

    def __init__(self, models: PartModels, single: StateLp) -> None:
        self._models, self._single, self._network = models, single, models.parts.network
        self.outages = np.flatnonzero(self._network.case.corridors.outage)

    def violated(self, solution: PartSolution) -> set[tuple[int, int]]:
        """Periods and corridors that a part's LP lacks and needs."""
        if not (len(self.outages) and solution.complies):
            return set()
        model, point, after = solution.model, solution.point, self._single.after_each(solution)
        stage, violated = int(model.parts.stage[model.number]), set()
        suspects = self.suspects(point, stage, after, solution.series["flow"])
        for period, lost in model.contents.outages:
            suspects[period] &= self.outages != lost
        for k in np.flatnonzero(suspects.any(axis=0)).tolist():
            lost = int(self.outages[k])
            limits = self._models.hull.limits(lost, stage).at(point)
            for period in np.flatnonzero(suspects[:, k]).tolist():
                if self._single.shedding(after[period], limits).objective > 0:
                    violated.add((period, lost))
        return violated

    def suspects(
        self, point: Array, stage: int, after: list[After], flow: Array | None = None
    ) -> Array:
        """Periods by outages, that are not cleared. `flow` is that of a dispatch in hand."""
        network, outages = self._network, self.outages
        plan = point[network.candidates.circuits[stage]]
        circuits = network.existing + np.bincount(network.corridor_of, plan, network.corridors)
        suspects = np.tile(circuits[outages] > 0, (len(after), 1))
        try:
            grid = Grid(network, circuits)
        except SingularGrid:
            return suspects
        bought = network.model.decisions.numbers.get("rating_mw")
        limits = None if bought is None else network.limits_with(point[bought[stage]], ELSEWHERE)
        if flow is not None:
            suspects &= grid.insecure(flow @ network.incidence, outages, limits)
        crowded = np.flatnonzero(suspects.sum(axis=1) >= SCREEN.worth_calming).tolist()
        intact = self._models.hull.limits(INTACT, stage).at(point)
        calm = {period: self._single.calmest(after[period], intact) for period in crowded}
        if flows := {period: found for period, found in calm.items() if found is not None}:
            injection = np.array(list(flows.values())) @ network.incidence
            suspects[list(flows)] &= grid.insecure(injection, outages, limits)
        return suspects

"""Finds the outages that an operation does not survive for free."""

from collections import Counter
from contextlib import suppress
from functools import cache, partial
from itertools import islice

import numpy as np

from bbha_mpi.problem.linear import INF, Array, Arrays
from bbha_mpi.tesp.model.timeline import ELSEWHERE, INTACT
from bbha_mpi.tesp.network.grid import Grid, SingularGrid
from bbha_mpi.tesp.operation.part_model import PartModels
from bbha_mpi.tesp.operation.part_solution import PartSolution
from bbha_mpi.tesp.shortcuts.parameters import SCREEN
from bbha_mpi.tesp.shortcuts.state_lp import After, StateLp


class HeldOutages:
    """The periods and lines that one part's LP holds. Few bind for long."""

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

    An LP that does what may be done after that outage decides the rest. Between plans, some may be
    missed. `outages` has the corridors', which distribution factors can clear.
    """

    def __init__(self, models: PartModels, single: StateLp) -> None:
        self._models, self._single, self._network = models, single, models.parts.network
        case = self._network.case
        self._is_secure, self._is_preventive = case.is_secure, case.is_preventive
        self.outages = np.flatnonzero(case.corridors.outage)
        self._link_outages = self._network.corridors + np.flatnonzero(case.links.outage)
        self._in_service = cache(
            partial(self._network.model.decisions.service.in_service, lost=INTACT)
        )
        self._last_grid: tuple[bytes, Grid | None] = b"-", None

    def violated(
        self, solution: PartSolution, even_if_covered: bool = False
    ) -> set[tuple[int, int]]:
        """Periods and lines that a part's LP lacks and needs.

        Where the dispatch is held, one remedy serves for many outages, so only the worst are given.
        An outage that interrupts only load at risk is not needed, unless `even_if_covered`.
        """
        if not (self._is_secure and solution.feasible) or solution.is_overstretched:
            return set()
        model, point, hull = solution.model, solution.point, self._models.hull
        stage, held = int(model.parts.stage[model.number]), set(model.contents.outages)
        after_each = cache(partial(self._single.after_each, solution, even_if_covered))
        limits = cache(lambda lost: hull.limits(lost, stage).at(point))
        overloads = self.overloads(point, stage, solution.series)
        if not self._is_preventive:
            overloads = self.calmed(point, stage, after_each(ELSEWHERE), overloads)

        def is_violated(period: int, lost: int) -> bool:
            if (period, lost) in held:
                return False
            after = after_each(ELSEWHERE if lost < self._network.corridors else lost)[period]
            return self._single.shedding(after, limits(lost)).objective > 0

        violated, most = set(), SCREEN.worst_held if self._is_preventive else None
        for period, by_outage in enumerate(overloads):
            suspects = self.outages[np.argsort(-by_outage)[: np.count_nonzero(by_outage)]]
            lines = np.r_[self._link_outages, suspects].tolist()
            found = islice(filter(partial(is_violated, period), lines), most)
            violated |= {(period, lost) for lost in found}
        return violated

    def _grid(self, point: Array, stage: int) -> Grid | None:
        """None if the injections do not determine the flows."""
        network, size = self._network, self._models.parts.plan_size
        circuits = (self._in_service(stage) @ np.r_[point[:size], 1.0])[: network.corridors]
        if circuits.tobytes() != self._last_grid[0]:
            self._last_grid = circuits.tobytes(), None
            with suppress(SingularGrid):
                self._last_grid = circuits.tobytes(), Grid(network, circuits)
        return self._last_grid[1]

    def overloads(self, point: Array, stage: int, series: Arrays) -> Array:
        """Periods by `outages`, as `Grid.overloads`, for a dispatch with the hull's `series`."""
        network, grid = self._network, self._grid(point, stage)
        if grid is None:
            return np.full((len(series["flow"]), len(self.outages)), INF)
        bought = network.model.decisions.numbers.get("rating_mw")
        limits = None if bought is None else network.limits_with(point[bought[stage]], ELSEWHERE)
        overloads = grid.overloads(grid.flows(series), self.outages, limits)
        return np.where(grid.each[self.outages] > 0, overloads, 0.0)

    def calmed(self, point: Array, stage: int, after: list[After], overloads: Array) -> Array:
        """The `overloads`, less those that a period's calmest dispatch does not have."""
        hull, is_suspect = self._models.hull, overloads > 0
        crowded = np.flatnonzero(is_suspect.sum(axis=1) >= SCREEN.worth_calming).tolist()
        intact = hull.limits(INTACT, stage).at(point)
        calm = {period: self._single.calmest(after[period], intact) for period in crowded}
        if flows := {period: found for period, found in calm.items() if found is not None}:
            series = hull.series(np.array(list(flows.values())))
            is_suspect[list(flows)] &= self.overloads(point, stage, series) > 0
        return np.where(is_suspect, overloads, 0.0)

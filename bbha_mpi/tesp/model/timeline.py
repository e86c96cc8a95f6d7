"""The periods that one LP operates, and the outages that it allows for in them."""

from abc import ABC, abstractmethod

import numpy as np

from bbha_mpi.problem.linear import Array
from bbha_mpi.tesp.case.data import Case

INTACT = -1  # in place of the line that has lost a circuit or link
ELSEWHERE = -2  # the same, after an outage that changes nothing but the ratings


class Timeline(ABC):
    """A *period* here is one of the case's, or the mean of several.

    A *state* is the network in one period. The intact states come first, one for each period, and
    then those after an outage.
    """

    case: Case
    hours: Array  # of each period
    weighted_hours: Array  # the same, as often as the objective counts them
    scenario: Array  # of each period, or one of those that it is the mean of
    previous: Array  # the period before each, round the cycle or the stretch
    starts_cycle: Array  # whether each holds its scenario's first period
    period: Array  # of each state
    lost: Array  # in each state, the line that has lost a circuit or link

    @property
    def periods(self) -> int:
        return len(self.hours)

    @property
    def states(self) -> int:
        return len(self.lost)

    @property
    def outage_period(self) -> Array:
        return self.period[self.periods :]

    @property
    def stage(self) -> Array:
        """Of each period."""
        return np.asarray(self.case.stage[self.scenario])

    def kinds(self, lost: Array) -> list[tuple[int, int, Array]]:
        """Each stage and loss that there is among these, which are by state, with its states."""
        stage = self.stage[self.period]
        pairs = dict.fromkeys(zip(stage.tolist(), lost.tolist(), strict=True))
        return [(k, line, np.flatnonzero((stage == k) & (lost == line))) for k, line in pairs]

    @abstractmethod
    def own(self, series: Array) -> Array:
        """From scenarios by periods by items: a row for each period of the case that it covers."""

    @abstractmethod
    def mean(self, own: Array) -> Array:
        """From such rows, one for each of its periods."""

    @abstractmethod
    def least(self, series: Array) -> Array:
        """From the case's periods by items, the least in each of its own."""

    def of(self, series: Array) -> Array:
        return self.mean(self.own(series))

    def each(self, by_scenario: Array) -> Array:
        """As `own`, for values that are the same throughout a scenario."""
        scenarios, items = by_scenario.shape
        return self.own(
            np.broadcast_to(by_scenario[:, None], (scenarios, self.case.periods, items))
        )


class Stretch(Timeline):
    """Periods of one scenario, one after another. `outages` has rows of a period and a line."""

    def __init__(self, case: Case, scenario: int, start: int, stop: int, outages: Array) -> None:
        self.case, self._rows, own = case, (scenario, slice(start, stop)), np.arange(stop - start)
        self.hours = np.full(len(own), case.interval_hours)
        self.weighted_hours = self.hours * case.repeats[scenario]
        self.scenario, self.previous = np.full(len(own), scenario), (own - 1) % len(own)
        self.starts_cycle = own + start == 0
        self.period = np.concatenate([own, outages[:, 0]])
        self.lost = np.concatenate([np.full(len(own), INTACT), outages[:, 1]])

    def own(self, series: Array) -> Array:
        return series[self._rows]

    def mean(self, own: Array) -> Array:
        return own

    def least(self, series: Array) -> Array:
        return series[self._rows[1]]

    def each(self, by_scenario: Array) -> Array:
        return by_scenario[self._rows[0]]

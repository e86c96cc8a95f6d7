"""The worst loading after each outage, if every injection and phase shifter stays as it was."""

from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from bbha_mpi.problem.linear import Array
from bbha_mpi.tesp.model.timeline import ELSEWHERE
from bbha_mpi.tesp.network.grid import Grid, SingularGrid
from bbha_mpi.tesp.results.outcome import Outcome

NO_CORRIDOR, LISTED = -1, 10
LEAST_LIMIT = 1e-9  # MW
AT_LIMIT = 0.999  # of a rating


class Loading(NamedTuple):
    """Where a loss `splits` the network, no dispatch can be held, and the rest is not known."""

    stage: int
    lost: int
    splits: bool
    share: float = np.nan  # of the corridor's rating after an outage
    corridor: int = NO_CORRIDOR
    scenario: int = 0
    period: int = 0


# The log, a table and the report all ask for them.
_known: WeakKeyDictionary[Outcome, list[Loading]] = WeakKeyDictionary()


def outage_loadings(outcome: Outcome) -> list[Loading]:
    """For the listed outages, or for every line if there are none. The worst come first."""
    if outcome in _known:
        return _known[outcome]
    found: list[Loading] = []
    for stage in range(len(outcome.case.stages)):
        try:
            found += _Stage(outcome, stage).loadings()
        except SingularGrid:  # negative reactances leave the flows undetermined
            continue
    found.sort(key=lambda loading: 1.0 if np.isnan(loading.share) else -loading.share)
    _known[outcome] = found
    return found


def worst_loadings(outcome: Outcome) -> list[str]:
    """The first few, in words."""
    case, known = outcome.case, (k for k in outage_loadings(outcome) if k.corridor != NO_CORRIDOR)
    return [
        f"after losing {case.loss_of(found.lost)}: {found.share:.1%} on "
        f"{case.lines.label(found.corridor)}{case.when(found.scenario, found.period)}"
        for found in islice(known, LISTED)
    ]


def binding_after_outages(outcome: Outcome, stage: int) -> dict[int, list[int]]:
    """For each line that binds after an outage which costs something, the lines lost.

    It is one that the outage would fill, with the dispatch held. A line whose loss would split the
    network stands for itself.
    """
    try:
        return _Stage(outcome, stage).binding(outcome.detail["outages"][:, :3].astype(int))
    except SingularGrid:
        return {}


class _Shift(NamedTuple):
    """A loss adds `factors`, by corridor, times `moved`, by state, to one circuit's flow."""

    lost: int
    factors: Array | None  # none if it splits the network
    moved: Array


class _Stage:
    def __init__(self, outcome: Outcome, stage: int) -> None:
        self._case, self._stage, network = outcome.case, stage, outcome.network
        self._scenarios = np.flatnonzero(outcome.case.stage == stage)
        self._circuits, self._links = (counts[stage] for counts in outcome.in_service)
        self._grid = Grid(network, self._circuits)
        self._flow, self._sent = (
            np.concatenate(outcome.detail[name][self._scenarios]) for name in ("flow", "link")
        )
        self._flow = np.ascontiguousarray((self._flow * self._grid.each).T)  # in one circuit
        self._largest = np.abs(self._flow).max(axis=1)
        bought = outcome.sizes.get("rating_mw", np.zeros((stage + 1, 0)))[stage]
        limits = np.maximum(np.abs(network.limits_with(bought, ELSEWHERE)), LEAST_LIMIT)
        self._limits = np.where(np.isinf(network.case.corridors.emergency_mw), np.inf, limits)
        self._narrowest = self._limits.min(axis=0)

    def loadings(self) -> Iterator[Loading]:
        case = self._case
        lines = case.lines.outages if case.is_secure else np.arange(len(case.lines))
        for lost, factors, moved in self._shifts(lines):
            if factors is None:
                yield Loading(self._stage, lost, splits=True)
            else:
                yield self._worst(lost, factors, moved)

    def binding(self, outages: Array) -> dict[int, list[int]]:
        """`outages` has rows of a scenario, a period and the line lost."""
        scenario, period, line = outages[np.isin(outages[:, 0], self._scenarios)].T
        state = (scenario - self._scenarios[0]) * self._case.periods + period
        found: dict[int, list[int]] = {}
        for lost, factors, moved in self._shifts(np.unique(line)):
            full = [lost]
            if factors is not None:
                left, own = self._left_after(lost), state[line == lost]
                shares = self._shares(left, self._flow[np.ix_(left, own)], factors, moved[own])
                full = left[shares.max(axis=1) >= AT_LIMIT].tolist()
            for corridor in full:
                found.setdefault(corridor, []).append(lost)
        return found

    def _shifts(self, lines: Array) -> Iterator[_Shift]:
        """For those of the lines that are in service."""
        first_link = len(self._circuits)
        is_there = np.r_[self._circuits, self._links + (self._case.links.new_max_mw > 0)] > 0
        lines = lines[is_there[lines]]
        corridors = lines[lines < first_link]
        for some, factors in self._grid.outage_factors(corridors):
            for lost, own in zip(some.tolist(), factors, strict=True):
                yield _Shift(lost, None if self._grid.is_bridge[lost] else own, self._flow[lost])
        for lost in lines[lines >= first_link].tolist():
            yield self._after_link(lost, lost - first_link)

    def _after_link(self, lost: int, row: int) -> _Shift:
        """What the link delivered goes by the corridors instead."""
        links, grid = self._case.links, self._grid
        injection = np.zeros((1, len(self._case.buses)))
        injection[0, [links.start[row], links.end[row]]] = 1.0, -1.0
        sent = self._sent[:, row] / max(self._links[row], 1)
        loss_share = self._case.dc_loss_share.over(links.loss_share)[..., row]
        loss_share = np.broadcast_to(loss_share, self._case.demand_mw.shape[:2])
        arrived = (1 - loss_share[self._scenarios].ravel()) * sent - links.loss_mw[row]
        splits = grid.reference[links.start[row]] != grid.reference[links.end[row]]
        return _Shift(lost, None if splits else grid.flows(injection)[0] * grid.each, arrived)

    def _left_after(self, lost: int) -> Array:
        return np.flatnonzero(self._circuits > (np.arange(len(self._circuits)) == lost))

    def _shares(self, corridors: Array, flow: Array, factors: Array, moved: Array) -> Array:
        """Those corridors by states: the `flow` after a loss, over the rating that then holds."""
        after = flow + np.outer(factors[corridors], moved)
        backward, forward = self._limits[:, corridors, None]
        return np.asarray(np.maximum(after / forward, after / -backward))

    def _worst(self, lost: int, factors: Array, moved: Array) -> Loading:
        """Only the corridors that could be the worst are followed through every period."""
        is_left = self._circuits > 0
        if lost < len(is_left):
            is_left[lost] = self._circuits[lost] > 1
        if not is_left.any():
            return Loading(self._stage, lost, False)
        swing = np.abs(factors) * np.abs(moved).max()
        at_most = np.where(is_left, (self._largest + swing) / self._narrowest, -1.0)
        likeliest = np.array([at_most.argmax()])
        surely = self._shares(likeliest, self._flow[likeliest], factors, moved).max()
        left = np.union1d(np.flatnonzero(at_most > surely), likeliest)
        shares = self._shares(left, self._flow[left], factors, moved)
        place, state = divmod(int(shares.argmax()), len(moved))
        scenario, period = divmod(state, self._case.periods)
        share, corridor = float(shares[place, state]), int(left[place])
        return Loading(
            self._stage, lost, False, share, corridor, int(self._scenarios[scenario]), period
        )

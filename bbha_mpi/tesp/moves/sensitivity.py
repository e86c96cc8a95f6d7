"""What whole circuits would do to each period's cost, from their true impedance.

A cut treats a new circuit as if its flow could be steered, so it promises too much. Here a corridor
with `n` circuits that carry `u` each, beside other paths worth `b` circuits, goes to `m` circuits
that carry `u * (n + b) / (m + b)`. The change in flow is priced at the operation's duals. That
bounds nothing, and serves only to choose moves.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations_with_replacement, pairwise
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from bbha_mpi.problem.linear import INF, Array, Arrays, typical
from bbha_mpi.tesp.moves.parameters import PART_MOVES
from bbha_mpi.tesp.network.network import Network
from bbha_mpi.tesp.operation.parts import Parts

ISOLATED = 1e-3  # circuits' worth of other paths, below which there are none
CORRIDORS_AT_ONCE = 512


def other_paths(network: Network, added: Array) -> Array:
    """By stage and corridor, how many of its circuits the rest of the network is worth."""
    return np.array([_other_paths(network, row) for row in network.candidates.split(added)[0]])


def _other_paths(network: Network, added: Array) -> Array:
    each, circuits = 1 / np.abs(network.reactance), network.existing + added
    incidence = network.incidence
    admittance = incidence.T @ sp.diags_array(circuits * each) @ incidence
    leak = 1e-9 * typical(each) * sp.eye_array(network.buses)  # which grounds every island
    factor, across = splu(sp.csc_array(admittance + leak)), np.empty(network.corridors)
    for first in range(0, network.corridors, CORRIDORS_AT_ONCE):
        ends = incidence[first : first + CORRIDORS_AT_ONCE]
        across[first : first + CORRIDORS_AT_ONCE] = (ends * factor.solve(ends.T.toarray()).T).sum(1)
    return np.maximum(1 / (across * each) - circuits, ISOLATED / 10)


@dataclass(frozen=True)
class Sensitivity:
    """One operated plan. A period's cost elsewhere is about `cost`, plus each line's `change`,
    less `price` times the stores' injections."""

    added: Array
    cost: Array  # per period, with no injections
    change: Array  # choice by period
    price: Array  # period by store
    injection: Array


class Choices:
    """Numbers each line's counts of new circuits or links, from `first`."""

    def __init__(self, parts: Parts) -> None:
        self._network, self._stage, self.candidates = parts.network, parts.stage, parts.candidates
        max_new, case = self.candidates.max_new, parts.case
        counts = np.where(max_new > 0, max_new + 1, 0)
        self.line = np.repeat(np.arange(len(counts)), counts)
        self.first = np.cumsum(counts) - counts
        self.added = np.arange(len(self.line)) - self.first[self.line]
        self._is_link = self.line >= self._network.corridors
        edges = np.r_[0, case.stages.scenarios, len(case.scenarios)] * case.periods
        self.periods = [slice(*ends) for ends in pairwise(edges.tolist())]  # of each stage
        firsts = [span.scenario * case.periods + span.start for span in parts.spans]
        self._spans = [slice(*ends) for ends in pairwise([*firsts, edges[-1]])]

    def sensitivity(self, added: Array, paths: Array, parts: Sequence[Arrays]) -> Sensitivity:
        """From each part's `PartSolution.margins`, and `other_paths` near this plan."""
        pieces = [self._of_part(part, k, added, paths) for k, part in enumerate(parts)]
        cost, change, price, injection = map(np.concatenate, zip(*pieces, strict=True))
        return Sensitivity(added, cost, change.T.copy(), price, injection)

    def updated(
        self, old: Sensitivity, added: Array, paths: Array, parts: dict[int, Arrays]
    ) -> Sensitivity:
        """For a plan that was given up: as `old`, but for the parts that were operated."""
        arrays = [array.copy() for array in (old.cost, old.change, old.price, old.injection)]
        cost, change, price, injection = arrays
        for number, part in parts.items():
            periods = self._spans[number]
            new = self._of_part(part, number, added, paths)
            cost[periods], change.T[periods], price[periods], injection[periods] = new
        return Sensitivity(added, *arrays)

    def _of_part(
        self, part: Arrays, number: int, added: Array, paths: Array
    ) -> tuple[Array, Array, Array, Array]:
        """The fields of a `Sensitivity`, each with a row for each of the part's periods."""
        stage, links = self._stage[number], self.line[self._is_link]
        more = self.added[self._is_link] - added[stage, links]
        by_link = part["link_value"][:, links - self._network.corridors] * more
        change = np.c_[self._by_circuit(part, added[stage], paths[stage]), by_link]
        stores = self._network.case.storage.bus
        price = _by_period(part["period"], part["state_price"][:, stores])
        cost = part["cost"] + (price * part["injection"]).sum(axis=1)
        return cost, _by_period(part["period"], change).astype(np.float32), price, part["injection"]

    def _by_circuit(self, part: Arrays, added: Array, paths: Array) -> Array:
        network, k, price = self._network, self.line[~self._is_link], part["state_price"]
        now, then = network.existing[k] + added[k], network.existing[k] + self.added[: len(k)]
        beside, rating = paths[k], network.rating[k]
        spread = (price[:, network.start] - price[:, network.end])[:, k]
        flow, limit = part["circuit_flow"][:, k], -part["reduced_cost"][:, k] / np.maximum(now, 1)
        after = flow * (now + beside) / (then + beside)
        change = (then - now) * ((spread + limit) * after - limit * flow)
        excess = np.maximum(np.abs(after) - rating * (then > 0), 0) * (then + beside)
        forced = (limit == 0) & ((then > 0) | (beside < ISOLATED)) & (then != now)
        change += PART_MOVES.overload_price * np.abs(price).mean(axis=1)[:, None] * excess * forced
        joins = (now == 0) & (beside < ISOLATED)
        change[:, joins] = -np.abs(spread[:, joins]) * (then * rating)[joins]
        return np.asarray(change)


def _by_period(period: Array, by_state: Array) -> Array:
    periods = int(period.max()) + 1
    total = by_state[:periods].copy()
    np.add.at(total, period[periods:], by_state[periods:])
    return total


class Moves(NamedTuple):
    """Each adds `step` to a line from the `first` stage to the `last`.

    `cost` is over the centre's, after the move.
    """

    line: Array
    step: Array
    first: Array
    last: Array
    cost: Array

    def applied(self, k: int, added: Array) -> Array:
        added = added.copy()
        added[self.first[k] : self.last[k] + 1, self.line[k]] += self.step[k]
        return added


class Bundle:
    """A model of the cost near one plan: in each period, the highest of several sensitivities."""

    def __init__(
        self, choices: Choices, centre: Sensitivity, others: Sequence[Sensitivity]
    ) -> None:
        self._choices, self._candidates = choices, choices.candidates
        members = [centre, *others]
        self._change = np.stack([member.change for member in members], axis=1)
        self.added, lines = centre.added, np.flatnonzero(self._candidates.max_new)
        heights = np.array([m.cost - (m.price * centre.injection).sum(axis=1) for m in members])
        for added, periods in zip(self.added, choices.periods, strict=True):
            heights[:, periods] += self._change[(choices.first + added)[lines], :, periods].sum(0)
        # None may claim that the centre costs more than it does.
        self._heights = np.minimum(heights - heights[0], 0).astype(np.float32)
        self._line_cost = 0.0

    def moves(self, barred: Array) -> Moves:
        """Those that build one more or one fewer, or build one earlier or later."""
        most, added = self._candidates.max_new, self.added
        stages = range(len(added))
        # What is built stays, so a count lies between those of the stages before and after it.
        limits = {1: np.r_[added[1:], [most]], -1: np.r_[[0 * most], added[:-1]]}
        now = self._heights.max(axis=0).sum(dtype=float) + self._line_cost
        found = []
        for step, limit in limits.items():
            rise = np.array([self._rise(stage, step, barred) for stage in stages])
            for first, last in combinations_with_replacement(stages, 2):
                cost, end = rise[first : last + 1].sum(axis=0), last if step > 0 else first
                lines = np.flatnonzero((cost < INF) & (added[end] != limit[end]))
                found.append(
                    [lines, *(0 * lines + k for k in (step, first, last)), now + cost[lines]]
                )
        return Moves(*map(np.concatenate, zip(*found, strict=True)))

    def _rise(self, stage: int, step: int, barred: Array) -> Array:
        """By line, of the cost of one stage. Infinite if there is no such choice."""
        choices, added = self._choices, self.added[stage]
        lines = np.flatnonzero(~barred & (added != (self._candidates.max_new if step > 0 else 0)))
        choice, periods = (choices.first + added)[lines], choices.periods[stage]
        heights = self._change[choice + step, :, periods]
        heights -= self._change[choice, :, periods]
        heights += self._heights[:, periods]
        rise = np.full(len(added), INF)
        rise[lines] = heights.max(axis=1, initial=-INF).sum(axis=1, dtype=float)
        rise -= self._heights[:, periods].max(axis=0).sum(dtype=float)
        return np.asarray(rise + step * self._candidates.line_cost[stage])

    def move_to(self, added: Array) -> None:
        choices = self._choices
        for stage, line in np.argwhere(added != self.added).tolist():
            old, new = (choices.first[line] + counts[stage, line] for counts in (self.added, added))
            change = self._change[..., choices.periods[stage]]
            self._heights[:, choices.periods[stage]] += change[new] - change[old]
            self._line_cost += (new - old) * self._candidates.line_cost[stage, line]
        self.added = added

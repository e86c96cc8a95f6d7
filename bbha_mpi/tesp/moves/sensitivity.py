"""What each choice would do to each period's cost, and a model of the cost made of several such."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations_with_replacement, pairwise
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from bbha_mpi.problem.linear import INF, Array, Arrays
from bbha_mpi.tesp.model.candidates import spread_out
from bbha_mpi.tesp.moves import impedance
from bbha_mpi.tesp.operation.parts import Parts

OWN, REPLACED, RIVAL = range(3)  # how an option touches a line


@dataclass(frozen=True)
class Sensitivity:
    """One operated plan. A period's cost elsewhere is about `cost`, plus each choice's `change`,
    less `price` times the stores' injections."""

    counts: Array
    cost: Array  # per period, with no injections
    change: Array  # option by period
    price: Array  # period by store
    injection: Array


class Options:
    """An option here is a choice with 0, 1, ... steps built. Each choice's start at its `first`.

    An option *touches* its choice's lines, those that it replaces, and their other replacements.
    """

    def __init__(self, parts: Parts) -> None:
        self._network, self._stage, self.candidates = parts.network, parts.stage, parts.candidates
        steps, case = self.candidates.steps, parts.case
        self.line, self.counts = spread_out(np.where(steps > 0, steps + 1, 0))
        self.first = np.searchsorted(self.line, np.arange(len(steps)))
        self._traits = impedance.traits(self._network)
        self._find_touched()
        self._place = np.searchsorted(parts.chosen_routes, self._route)
        edges = np.r_[0, case.stages.scenarios, len(case.scenarios)] * case.periods
        self.periods = [slice(*ends) for ends in pairwise(edges.tolist())]  # of each stage
        firsts = [span.scenario * case.periods + span.start for span in parts.spans]
        self._spans = [slice(*ends) for ends in pairwise([*firsts, edges[-1]])]

    def _find_touched(self) -> None:
        network, lines = self._network, self._network.case.lines
        own = np.flatnonzero(lines.max_new)
        touched = {(int(lines.choice[line]), line): OWN for line in own.tolist()}
        for choice, old in lines.replacements.tolist():
            touched[choice, old] = REPLACED
            for rival in np.flatnonzero(lines.replaces == old).tolist():
                touched.setdefault((choice, rival), RIVAL)
        choice, line = np.array(list(touched), int).reshape(-1, 2).T
        pair, count = spread_out(self.candidates.steps[choice] + 1)
        self._option, self._touched = self.first[choice[pair]] + count, line[pair]
        self._how = np.array(list(touched.values()), int)[pair]
        # An option's lines on one route change together.
        self._is_link = self._touched >= network.corridors
        corridors = self._touched[~self._is_link]
        on_routes = np.c_[self._option[~self._is_link], network.routes.of[corridors]]
        pairs, self._pair = np.unique(on_routes, axis=0, return_inverse=True)
        self._route = pairs[:, 1]
        owners = np.r_[pairs[:, 0], self._option[self._is_link]]
        self._to_options = sp.eye_array(len(self.line), format="csr")[owners]

    def _more_in_service(self, counts: Array, stage: int) -> tuple[Array, Array]:
        """By line, what is in service; and for each touch, how many more its option would have."""
        candidates, line, steps = self.candidates, self._touched, self.counts[self._option]
        added, existing = candidates.added_by(counts), self._network.case.lines.existing[stage]
        now = candidates.in_service(added)[stage]
        stays = ~candidates.is_replaced(counts)[stage, line]
        if_own = (existing[line] + steps * candidates.per_step[line]) * stays
        if_replaced = (existing + added[stage])[line] * (steps == 0)
        return now, np.choose(self._how, [if_own, if_replaced, 0]) - now[line]

    def sensitivity(self, counts: Array, paths: Array, parts: Sequence[Arrays]) -> Sensitivity:
        """From each part's `PartSolution.margins`, and `other_paths` near this plan."""
        pieces = [self._of_part(part, k, counts, paths) for k, part in enumerate(parts)]
        cost, change, price, injection = map(np.concatenate, zip(*pieces, strict=True))
        return Sensitivity(counts, cost, change.T.copy(), price, injection)

    def updated(
        self, old: Sensitivity, counts: Array, paths: Array, parts: dict[int, Arrays]
    ) -> Sensitivity:
        """For a plan that was given up: as `old`, but for the parts that were operated."""
        arrays = [array.copy() for array in (old.cost, old.change, old.price, old.injection)]
        cost, change, price, injection = arrays
        for number, part in parts.items():
            periods = self._spans[number]
            new = self._of_part(part, number, counts, paths)
            cost[periods], change.T[periods], price[periods], injection[periods] = new
        return Sensitivity(counts, *arrays)

    def _of_part(
        self, part: Arrays, number: int, counts: Array, paths: Array
    ) -> tuple[Array, Array, Array, Array]:
        """The fields of a `Sensitivity`, each with a row for each of the part's periods."""
        change = self._change(part, self._stage[number], counts, paths)
        price = part["store_price"]
        cost = part["cost"] + (price * part["injection"]).sum(axis=1)
        return cost, _by_period(part["period"], change).astype(np.float32), price, part["injection"]

    def _change(self, part: Arrays, stage: int, counts: Array, paths: Array) -> Array:
        """States by options."""
        network, is_link, route = self._network, self._is_link, self._route
        now, more = self._more_in_service(counts, stage)
        before = ((self._traits * now[: network.corridors]) @ network.routes.members)[:, route]
        rises = self._traits[:, self._touched[~is_link]] * more[~is_link]
        after = before + [np.bincount(self._pair.ravel(), rise, len(route)) for rise in rises]
        after[np.abs(after) < 1e-9] = 0.0  # what rounding has left of a route that goes
        if (part["lost"] >= 0).any():
            before, after = self._less_lost(part["lost"], before, after)
        beside = paths[stage, self._place]
        by_route = impedance.cost_changes(part, self._place, before, after, beside)
        by_link = part["link_value"][:, self._touched[is_link] - network.corridors] * more[is_link]
        change = np.c_[by_route, by_link] @ self._to_options
        # A choice's own count changes nothing, although it would put back what a rival replaced.
        return np.asarray(change - change[:, (self.first + counts[stage])[self.line]])

    def _less_lost(self, lost: Array, *traits: Array) -> list[Array]:
        """Each of those by state too, without the circuit that is lost in that state."""
        network = self._network
        corridor = np.where((lost >= 0) & (lost < network.corridors), lost, -1)
        is_here = (network.routes.of[corridor][:, None] == self._route) & (corridor >= 0)[:, None]
        gone = self._traits[:, corridor, None] * is_here
        return [np.maximum(each[:, None] - gone, 0.0) for each in traits]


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

    def applied(self, k: int, counts: Array) -> Array:
        counts = counts.copy()
        counts[self.first[k] : self.last[k] + 1, self.line[k]] += self.step[k]
        return counts


class Bundle:
    """A model of the cost near one plan: in each period, the highest of several sensitivities."""

    def __init__(
        self, options: Options, centre: Sensitivity, others: Sequence[Sensitivity]
    ) -> None:
        self._options, self._candidates = options, options.candidates
        members = [centre, *others]
        self._change = np.stack([member.change for member in members], axis=1)
        self.counts, lines = centre.counts, np.flatnonzero(self._candidates.steps)
        heights = np.array([m.cost - (m.price * centre.injection).sum(axis=1) for m in members])
        for counts, periods in zip(self.counts, options.periods, strict=True):
            heights[:, periods] += self._change[(options.first + counts)[lines], :, periods].sum(0)
        # None may claim that the centre costs more than it does.
        self._heights = np.minimum(heights - heights[0], 0).astype(np.float32)
        self._line_cost = 0.0

    def moves(self, barred: Array) -> Moves:
        """Those that build one more or one fewer, or build one earlier or later."""
        most, counts = self._candidates.steps, self.counts
        stages = range(len(counts))
        # What is built stays, so a count lies between those of the stages before and after it.
        limits = {1: np.r_[counts[1:], [most]], -1: np.r_[[0 * most], counts[:-1]]}
        now = self._heights.max(axis=0).sum(dtype=float) + self._line_cost
        found = []
        for step, limit in limits.items():
            rise = np.array([self._rise(stage, step, barred) for stage in stages])
            for first, last in combinations_with_replacement(stages, 2):
                cost, end = rise[first : last + 1].sum(axis=0), last if step > 0 else first
                lines = np.flatnonzero((cost < INF) & (counts[end] != limit[end]))
                found.append(
                    [lines, *(0 * lines + k for k in (step, first, last)), now + cost[lines]]
                )
        return Moves(*map(np.concatenate, zip(*found, strict=True)))

    def _rise(self, stage: int, step: int, barred: Array) -> Array:
        """By line, of the cost of one stage. Infinite if there is no such option."""
        options, counts = self._options, self.counts[stage]
        lines = np.flatnonzero(~barred & (counts != (self._candidates.steps if step > 0 else 0)))
        option, periods = (options.first + counts)[lines], options.periods[stage]
        heights = self._change[option + step, :, periods]
        heights -= self._change[option, :, periods]
        heights += self._heights[:, periods]
        rise = np.full(len(counts), INF)
        rise[lines] = heights.max(axis=1, initial=-INF).sum(axis=1, dtype=float)
        rise -= self._heights[:, periods].max(axis=0).sum(dtype=float)
        return np.asarray(rise + step * self._candidates.step_cost[stage])

    def move_to(self, counts: Array) -> None:
        options = self._options
        for stage, line in np.argwhere(counts != self.counts).tolist():
            old, new = (
                options.first[line] + counts[stage, line] for counts in (self.counts, counts)
            )
            change = self._change[..., options.periods[stage]]
            self._heights[:, options.periods[stage]] += change[new] - change[old]
            self._line_cost += (new - old) * self._candidates.step_cost[stage, line]
        self.counts = counts

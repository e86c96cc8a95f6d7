"""Bees' moves, steered by prices: disturb a plan, repair it, prune it.

The repair LP may buy fractions of circuits at their cost. It buys where the price difference
times the capacity exceeds that cost, and along whole routes at once, through buses that have no
price of their own yet.
"""

from collections.abc import Callable

import numpy as np

from bbha_mpi.problem.decomposition import Fitness
from bbha_mpi.problem.linear import INF, Array
from bbha_mpi.tesp.moves.parameters import MOVES
from bbha_mpi.tesp.network.network import Network
from bbha_mpi.tesp.operation.compact_lp import CompactLp, Purchase

NOTHING = 1e-4  # MW


class PriceGuide:
    def __init__(self, network: Network, repair_lp: Callable[[], CompactLp]) -> None:
        self._network, self._repair_lp = network, repair_lp
        self._cost = network.case.circuit_cost
        self._markup = np.ones(network.corridors)
        self._touches = abs(network.incidence)

    def take_place(self, place: int, bees: int) -> None:
        """These moves are random, and so differ already."""

    def construct(self, hint: Array | None, fitness: Fitness, rng: np.random.Generator) -> Array:
        network = self._network
        added = np.zeros(network.corridors, int)
        if hint is not None:
            share = np.bincount(network.corridor_of, hint, network.corridors)
            added = np.minimum(np.floor(share + rng.uniform(0.2, 0.9)).astype(int), network.max_new)
        added = self._repair(added, np.zeros(len(added), bool), rng)
        return network.plan(self._prune(added, np.flatnonzero(added), fitness, rng))

    def move(self, plan: Array, mate: Array, fitness: Fitness, rng: np.random.Generator) -> Array:
        network = self._network
        before = network.added(plan)
        if not network.max_new.any():
            return plan
        added = self._disturb(before, network.added(mate), rng)
        barred = (added < before) & (rng.random(len(added)) < rng.choice([0.3, 1.0]))
        if (added < before).any() and not barred.any():
            barred[rng.choice(np.flatnonzero(added < before))] = True
        current = fitness(plan, INF)
        limit = current + MOVES.overbuild * abs(current)
        added = self._repair(added, barred, rng, limit)
        if self._cost @ added > limit:
            return plan
        built = np.flatnonzero(added)
        if len(built) > MOVES.prune_trials:
            built = self._nearest(built, np.flatnonzero(added != before), rng)[: MOVES.prune_trials]
        return network.plan(self._prune(added, built, fitness, rng, added > before))

    def _disturb(self, before: Array, mate: Array, rng: np.random.Generator) -> Array:
        network, added = self._network, before.copy()
        built, differing = np.flatnonzero(before), np.flatnonzero(before != mate)
        kind = rng.random()
        if kind < 0.25 and len(differing):  # take over what the mate builds in one region
            region = self._nearest(differing, rng.choice(differing, 1), rng)
            region = region[: rng.integers(1, min(len(region), 12) + 1)]
            added[region] = mate[region]
        elif kind < 0.8 and len(built):  # remove circuits near each other, or anywhere
            near = self._nearest(built, rng.choice(built, 1), rng)
            chosen = (near if rng.random() < 0.7 else rng.permutation(built))[: rng.geometric(0.35)]
            added[chosen] -= rng.integers(added[chosen]) + 1
        else:  # add a short path, and remove what is near it
            path = self._path(before, rng)
            if len(built) and len(path):
                added[self._nearest(built, path, rng)[: rng.integers(0, 4)]] -= 1
            added[path] = before[path] + 1
        return np.asarray(np.minimum(added, network.max_new))

    def _path(self, added: Array, rng: np.random.Generator) -> Array:
        """A random corridor, continued at each end for as long as that end is a dead one."""
        network = self._network
        room = added < network.max_new
        if not room.any():
            return np.zeros(0, int)
        live = self._touches.T @ (network.existing + added) > 0
        path = [int(rng.choice(np.flatnonzero(room)))]
        for bus in (network.start[path[0]], network.end[path[0]]):
            while not live[bus]:
                live[bus] = True
                onward = room & ((network.start == bus) | (network.end == bus))
                onward[path] = False
                if onward.any():
                    path.append(int(rng.choice(np.flatnonzero(onward))))
                    bus = network.start[path[-1]] + network.end[path[-1]] - bus  # noqa: PLW2901
        return np.array(path)

    def _nearest(self, corridors: Array, origin: Array, rng: np.random.Generator) -> Array:
        """`corridors`, by hops from those in `origin`."""
        reached = np.zeros(self._network.corridors)
        reached[origin] = 1.0
        hops = 1.5 * rng.random(len(corridors))
        for _ in range(6):
            hops += reached[corridors] == 0
            reached = self._touches @ (self._touches.T @ reached)
        return np.asarray(corridors[np.argsort(hops)])

    def _repair(
        self, start: Array, barred: Array, rng: np.random.Generator, limit: float = INF
    ) -> Array:
        """Build where the LP buys most, until it buys nothing or the circuits cost over `limit`."""
        network, lp, added = self._network, self._repair_lp(), start.copy()
        noise = np.exp(rng.uniform(0, MOVES.cost_noise) * rng.standard_normal(len(added)))
        cost = self._cost * np.where(barred, MOVES.barred_markup, noise)
        markup = self._markup = self._markup**MOVES.markup_memory
        rating = network.rating

        def offer(corridors: Array) -> Purchase | None:
            lp.offer(corridors, (cost * markup)[corridors], (network.max_new - added)[corridors])
            return lp.buy(added)

        purchase, refusals = offer(np.arange(len(added))), 0
        while purchase and (used := purchase.overflow_mw > NOTHING).any():
            # Overflow goes where it is sent, but a real circuit carries what the angles draw.
            fair = 1 / np.clip(purchase.drawn_mw / rating, MOVES.least_loading, 1)
            idle = np.flatnonzero(used & (network.existing + added > 0) & (fair > 1.5 * markup))
            if len(idle):
                markup[idle] = fair[idle]
                purchase = offer(idle)
                continue
            bought = purchase.overflow_mw / rating
            chosen = np.argsort(-purchase.overflow_mw * rng.uniform(0.7, 1.0, len(added)))
            chosen = chosen[: 1 + int((bought > 0.3).sum()) // 10]
            if len(chosen) == 1 and bought[chosen[0]] < 0.4 and refusals < MOVES.most_refusals:
                # Going without may cost less than the unused rest of the circuit.
                refusals += 1
                lp.offer(chosen, cost[chosen], np.zeros(1))
                instead, waste = lp.buy(added), (cost * (1 - bought))[chosen[0]]
                if instead and instead.value - purchase.value < waste * rng.random():
                    purchase = instead
                    continue
            added[chosen] += np.maximum(np.floor(bought[chosen]).astype(int), 1)
            if self._cost @ added > limit:
                break
            purchase = offer(chosen)
        return (
            np.minimum(added, network.max_new)
            if purchase
            else rng.integers(start, network.max_new + 1)
        )

    def _prune(
        self,
        added: Array,
        corridors: Array,
        fitness: Fitness,
        rng: np.random.Generator,
        last: Array | None = None,
    ) -> Array:
        """Remove each circuit that costs more than it saves: dear ones first, new ones `last`."""
        plan = self._network.plan
        best = fitness(plan(added), INF)
        priority = self._cost[corridors] * rng.uniform(0.5, 1.0, len(corridors))
        late = np.zeros(len(corridors)) if last is None else last[corridors]
        for corridor in corridors[np.lexsort((-priority, late))]:
            while added[corridor]:
                added[corridor] -= 1
                cost = fitness(plan(added), best)
                if cost >= best:
                    added[corridor] += 1
                    break
                best = cost
        return added

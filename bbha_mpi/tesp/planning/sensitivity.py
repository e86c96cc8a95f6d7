"""What whole circuits would do to each period's cost, from their true impedance.

A cut treats a new circuit as if its flow could be steered, so it promises too much. Here a corridor
with `n` circuits that carry `u` each, beside other paths worth `b` circuits, goes to `m` circuits
that carry `u * (n + b) / (m + b)`. The change in flow is priced at the operation's duals. That
bounds nothing, and serves only to choose moves.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from bbha_mpi.problem.decomposition import Arrays
from bbha_mpi.problem.linear import INF, Array
from bbha_mpi.tesp.operation.network import Network

OVERLOAD_PRICE = 0.3  # of the period's mean price, for each MW that a removal forces elsewhere
ISOLATED = 1e-3  # circuits' worth of other paths, below which there are none
CORRIDORS_AT_ONCE = 512


def other_paths(network: Network, added: Array) -> Array:
    """For each corridor, how many of its circuits the rest of the network is worth."""
    each, circuits = 1 / np.abs(network.reactance), network.existing + added
    incidence = network.incidence
    admittance = incidence.T @ sp.diags_array(circuits * each) @ incidence
    leak = 1e-9 * np.median(each) * sp.eye_array(network.buses)  # which grounds every island
    factor, across = splu(sp.csc_array(admittance + leak)), np.empty(network.corridors)
    for first in range(0, network.corridors, CORRIDORS_AT_ONCE):
        ends = incidence[first : first + CORRIDORS_AT_ONCE]
        across[first : first + CORRIDORS_AT_ONCE] = (ends * factor.solve(ends.T.toarray()).T).sum(1)
    return np.maximum(1 / (across * each) - circuits, ISOLATED / 10)


@dataclass(frozen=True)
class Sensitivity:
    """One operated plan. A period's cost elsewhere is about `cost`, plus each corridor's `change`,
    less `price` times the stores' injections."""

    added: Array
    cost: Array  # per period, with no injections
    change: Array  # choice by period
    price: Array  # period by store
    injection: Array


class Choices:
    """Numbers each corridor's counts of new circuits, from `first`."""

    def __init__(self, network: Network) -> None:
        self._network = network
        counts = np.where(network.max_new > 0, network.max_new + 1, 0)
        self.corridor = np.repeat(np.arange(network.corridors), counts)
        self.first = np.cumsum(counts) - counts
        self.added = np.arange(len(self.corridor)) - self.first[self.corridor]

    def sensitivity(self, added: Array, paths: Array, parts: Sequence[Arrays]) -> Sensitivity:
        """From each part's `PartSolution.margins`, and `other_paths` near this plan."""
        network, k = self._network, self.corridor
        now, then = (network.existing + added)[k], network.existing[k] + self.added
        beside, rating = paths[k], network.rating[k]
        changes = []
        for part in parts:
            spread = (part["state_price"][:, network.start] - part["state_price"][:, network.end])[
                :, k
            ]
            flow, limit = (
                part["circuit_flow"][:, k],
                -part["reduced_cost"][:, k] / np.maximum(now, 1),
            )
            after = flow * (now + beside) / (then + beside)
            change = (then - now) * ((spread + limit) * after - limit * flow)
            excess = np.maximum(np.abs(after) - rating * (then > 0), 0) * (then + beside)
            forced = (limit == 0) & ((then > 0) | (beside < ISOLATED)) & (then != now)
            change += (
                OVERLOAD_PRICE * np.abs(part["state_price"]).mean(axis=1)[:, None] * excess * forced
            )
            joins = (now == 0) & (beside < ISOLATED)
            change[:, joins] = -np.abs(spread[:, joins]) * (then * rating)[joins]
            changes.append(_by_period(part["period"], change).astype(np.float32))
        stores = network.case.storage.buses
        price = np.vstack([_by_period(p["period"], p["state_price"][:, stores]) for p in parts])
        injection = np.vstack([part["injection"] for part in parts])
        cost = np.concatenate([part["cost"] for part in parts]) + (price * injection).sum(axis=1)
        return Sensitivity(added, cost, np.vstack(changes).T.copy(), price, injection)


def _by_period(period: Array, by_state: Array) -> Array:
    periods = int(period.max()) + 1
    total = by_state[:periods].copy()
    np.add.at(total, period[periods:], by_state[periods:])
    return total


class Bundle:
    """A model of the cost near one plan: in each period, the highest of several sensitivities."""

    def __init__(
        self, network: Network, choices: Choices, centre: Sensitivity, others: Sequence[Sensitivity]
    ) -> None:
        self._network, self._choices = network, choices
        members = [centre, *others]
        self._change = np.stack([member.change for member in members], axis=1)
        self._open = np.flatnonzero(network.max_new > 0)
        self.added = centre.added.copy()
        heights = np.array([m.cost - (m.price * centre.injection).sum(axis=1) for m in members])
        heights += self._change[choices.first[self._open] + self.added[self._open]].sum(axis=0)
        # None may claim that the centre costs more than it does.
        self._heights = np.minimum(heights - heights[0], 0).astype(np.float32)
        self._circuit_cost = 0.0

    def moves(self, barred: Array) -> tuple[Array, Array, Array]:
        """Each corridor and step of one circuit, with the cost over the centre's after it."""
        network, added = self._network, self.added
        up = np.flatnonzero((added < network.max_new) & ~barred)
        down = np.flatnonzero((added > 0) & ~barred)
        corridor, step = np.r_[up, down], np.repeat([1, -1], [len(up), len(down)])
        choice = self._choices.first[corridor] + added[corridor]
        heights = self._change[choice + step]
        heights -= self._change[choice]
        heights += self._heights
        operation = heights.max(axis=1, initial=-INF).sum(axis=1, dtype=float)
        return (
            corridor,
            step,
            operation + self._circuit_cost + step * network.case.circuit_cost[corridor],
        )

    def move(self, corridor: int, step: int) -> None:
        choice = self._choices.first[corridor] + self.added[corridor]
        self._heights += self._change[choice + step] - self._change[choice]
        self.added[corridor] += step
        self._circuit_cost += step * self._network.case.circuit_cost[corridor]

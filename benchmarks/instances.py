"""Two-stage test problems: generated ones, and readers for three published files."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np
import scipy.sparse as sp

from bbha_mpi import Mip
from bbha_mpi.problem.linear import INF, Array

PUBLISHED = {
    "cap41.cap": 1_040_444.375,
    "sslp_5_25_50.cor": -121.6,
    "network-10-10-L-01.dat": 88_557.3,
    "network-10-10-H-01.dat": 27_523.7,
}


@dataclass(frozen=True)
class Scenario:
    """min cost.x with lower <= linking y + matrix x <= upper and x >= 0."""

    probability: float
    cost: Array
    linking: sp.csr_array
    matrix: sp.csr_array
    lower: Array
    upper: Array


@dataclass(frozen=True)
class TwoStage:
    """The first stage is binaries with no rows of their own."""

    cost: Array
    scenarios: list[Scenario]

    def whole(self) -> Mip:
        parts = self.scenarios
        cost = np.concatenate([self.cost, *(s.probability * s.cost for s in parts)])
        blocks = [sp.vstack([s.linking for s in parts]), sp.block_diag([s.matrix for s in parts])]
        first = np.arange(len(cost)) < len(self.cost)
        return Mip(
            cost=cost,
            matrix=sp.hstack(blocks, format="csr"),
            row_lower=np.concatenate([s.lower for s in parts]),
            row_upper=np.concatenate([s.upper for s in parts]),
            upper=np.where(first, 1, INF),
            integer=first,
        )


def _flow(
    probability: float,
    start: Array,
    end: Array,
    cost: Array,
    supply: Array,
    owner: Array,
    capacity: Array,
    exact: bool,
) -> Scenario:
    """A flow problem. The arcs of owner k share capacity k, if it is open; -1 owns the free arcs.

    Unless `exact`, supply may be left unused.
    """
    nodes, arcs, owned = len(supply), np.arange(len(start)), owner >= 0
    identity = sp.eye_array(nodes, format="csr")
    use = sp.csr_array(
        (np.ones(owned.sum()), (owner[owned], arcs[owned])), shape=(len(capacity), len(arcs))
    )
    return Scenario(
        probability,
        cost,
        sp.vstack([sp.csr_array((nodes, len(capacity))), -sp.diags_array(capacity)], format="csr"),
        sp.vstack([(identity[start] - identity[end]).T, use], format="csr"),
        np.r_[supply if exact else np.full(nodes, -INF), np.full(len(capacity), -INF)],
        np.r_[supply, np.zeros(len(capacity))],
    )


def _facilities(
    probability: float, unit_cost: Array, demand: Array, capacity: Array, spare: int
) -> Scenario:
    """The last `spare` rows of `unit_cost` are sources that are always open."""
    site, customer = np.indices(unit_cost.shape).reshape(2, -1)
    supply = np.r_[demand.sum(), -demand]
    owner = np.where(site < len(unit_cost) - spare, site, -1)
    return _flow(
        probability, 0 * site, 1 + customer, unit_cost.ravel(), supply, owner, capacity, False
    )


def facility_location(
    scenarios: int, size: int = 20, seed: int = 0, tight: bool = True
) -> TwoStage:
    """`size` sites and twice as many customers in a square. Unmet demand is bought in dearly.

    `tight` adds the usual row per site and customer, without which the LP bound is far weaker.
    """
    rng = np.random.default_rng(seed)
    sites, customers = rng.random((size, 2)), rng.random((2 * size, 2))
    distance = 10 * np.linalg.norm(sites[:, None] - customers, axis=2)
    mean, capacity = rng.uniform(5, 35, 2 * size), rng.uniform(60, 180, size)
    fixed = rng.uniform(0, 90, size) + rng.uniform(30, 36, size) * np.sqrt(capacity)
    unit_cost = np.r_[distance, np.full((1, 2 * size), 30.0)]
    demands = (
        mean * rng.uniform(0.5, 1.5, (scenarios, 2 * size)) * rng.uniform(0.8, 1.2, (scenarios, 1))
    )
    parts = [_facilities(1 / scenarios, unit_cost, demand, capacity, 1) for demand in demands]
    return TwoStage(fixed, list(map(_tightened, parts, demands)) if tight else parts)


def _tightened(part: Scenario, demand: Array) -> Scenario:
    sites = part.linking.shape[1]
    links = -sp.kron(sp.eye_array(sites), demand[:, None])
    pairs = links.shape[0]
    return replace(
        part,
        linking=sp.vstack([part.linking, links], format="csr"),
        matrix=sp.vstack([part.matrix, sp.eye_array(pairs, len(part.cost))], format="csr"),
        lower=np.r_[part.lower, np.full(pairs, -INF)],
        upper=np.r_[part.upper, np.zeros(pairs)],
    )


def network_design(scenarios: int, size: int = 15, seed: int = 0) -> TwoStage:
    """`size` nodes, each with arcs to its four nearest. An outside node buys in unmet demand."""
    rng = np.random.default_rng(seed)
    points = rng.random((size, 2))
    distance = np.linalg.norm(points[:, None] - points, axis=2)
    start, end = np.repeat(np.arange(size), 4), np.argsort(distance, axis=1)[:, 1:5].ravel()
    length, capacity = distance[start, end], rng.uniform(30, 70, len(start))
    mean = -rng.uniform(5, 20, size)
    sources = rng.choice(size, max(size // 4, 1), replace=False)
    mean[sources] = -1.3 * mean.sum() / len(sources)
    owner = np.r_[np.arange(len(start)), np.full(size, -1)]
    arcs = np.r_[start, np.full(size, size)], np.r_[end, np.arange(size)]
    parts = []
    for _ in range(scenarios):
        cost = np.r_[40 * length * rng.uniform(0.7, 1.3, len(length)), np.full(size, 150.0)]
        supply = np.r_[mean * rng.uniform(0.6, 1.4, size), 100.0 * size]
        parts.append(_flow(1 / scenarios, *arcs, cost, supply, owner, capacity, False))
    return TwoStage(150 + 900 * length, parts)


def read(path: Path) -> TwoStage:
    """An OR-Library `.cap` file, or a NETGEN stochastic network `.dat` file."""
    if path.suffix == ".cap":
        values = np.array(path.read_text().split(), float)
        sites = int(values[0])
        capacity, fixed = values[2 : 2 + 2 * sites].reshape(-1, 2).T
        customers = values[2 + 2 * sites :].reshape(-1, sites + 1)
        demand = customers[:, 0]
        return TwoStage(fixed, [_facilities(1.0, customers[:, 1:].T / demand, demand, capacity, 0)])
    lines = [
        line
        for line in path.read_text().split("\n+")[1].splitlines()
        if any(map(str.isdigit, line)) and not line.startswith("--")
    ]
    tables = [np.array([row.split(",") for row in line.split(";")], float) for line in lines]
    start, end = np.nonzero(tables[3])
    parts = []
    for k, probability in enumerate(tables[6][0]):
        cost, capacity, supply = tables[7 + 3 * k : 10 + 3 * k]
        owner = np.arange(len(start))
        parts.append(
            _flow(
                probability,
                start,
                end,
                cost[start, end],
                supply[0],
                owner,
                capacity[start, end],
                True,
            )
        )
    return TwoStage(tables[4][start, end], parts)


GENERATORS: dict[str, Callable[[int], TwoStage]] = {
    "facility": facility_location,
    "network": network_design,
    "loose-facility": partial(facility_location, tight=False),
}


def generated(name: str) -> TwoStage:
    """A name such as facility-50 gives the family and the number of scenarios."""
    family, _, scenarios = name.rpartition("-")
    return GENERATORS[family](int(scenarios))

"""The smallest disjunctive constants that are valid for every plan.

A circuit in service limits the angle across it to its `reach`. Between buses that existing
circuits join, the shortest such path is therefore a bound. Between islands, the plan decides which
path exists, so the bound is the longest one that visits each island once. Parts that a plan leaves
apart can be turned until an unbuilt corridor between them has no angle across it, which makes that
corridor a path of length zero.
"""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components, dijkstra

from bbha_mpi.problem.linear import INF, Array

SEARCH_STEPS = 40_000  # beyond which the longest path is bounded instead of found
SOURCES_AT_ONCE = 256


def components(buses: int, start: Array, end: Array) -> Array:
    graph = sp.csr_array((np.ones(len(start)), (start, end)), shape=(buses, buses))
    return np.asarray(connected_components(graph, directed=False)[1])


def angle_spread(
    buses: int, start: Array, end: Array, reach: Array, existing: Array, candidate: Array
) -> Array:
    """The bound for each `candidate` corridor, and 0 for the others."""
    graph = _shortest_edges(buses, start[existing], end[existing], reach[existing])
    island = components(buses, start[existing], end[existing])
    spread = np.zeros(len(start))
    inside = np.flatnonzero(candidate & (island[start] == island[end]))
    for first in range(0, len(inside), SOURCES_AT_ONCE):
        chunk = inside[first : first + SOURCES_AT_ONCE]
        distance = dijkstra(graph, directed=False, indices=start[chunk])
        spread[chunk] = distance[np.arange(len(chunk)), end[chunk]]
    across = np.flatnonzero(candidate & (island[start] != island[end]))
    if len(across):
        spread[across] = _across_islands(graph, island, start[across], end[across], reach[across])
    return spread


def _shortest_edges(buses: int, start: Array, end: Array, reach: Array) -> sp.csr_array:
    """A sparse matrix would add up parallel corridors, where the shortest one counts."""
    order = np.argsort(reach)
    kept = order[np.unique((start * buses + end)[order], return_index=True)[1]]
    ends = (start[kept].astype(np.int32), end[kept].astype(np.int32))
    return sp.csr_array((np.maximum(reach[kept], 1e-300), ends), shape=(buses, buses))


def _across_islands(
    graph: sp.csr_array, island: Array, start: Array, end: Array, reach: Array
) -> Array:
    terminals, ends = np.unique([start, end], return_inverse=True)
    ends, home = ends.reshape(2, -1), island[terminals]
    widest = np.zeros(island.max() + 1)
    for first in range(0, len(terminals), SOURCES_AT_ONCE):
        chunk = slice(first, first + SOURCES_AT_ONCE)
        distance = dijkstra(graph, directed=False, indices=terminals[chunk])[:, terminals]
        np.maximum.at(widest, home[chunk], np.where(distance < INF, distance, 0).max(axis=1))
    # A path crosses each island once, and leaves it by at most its longest corridor.
    longest = np.zeros_like(widest)
    np.maximum.at(longest, home[ends].ravel(), np.tile(reach, 2))
    part = components(len(widest), *home[ends])
    bound = np.bincount(part, widest + longest)[part[home[ends[0]]]]
    bound -= longest[home[ends]].max(axis=0)
    if len(terminals) <= SOURCES_AT_ONCE:
        exact = _longest_paths(distance.tolist(), home.tolist(), ends.T.tolist(), reach.tolist())
        if exact is not None:
            return np.array(exact)
    return np.asarray(bound)


def _longest_paths(
    distance: list[list[float]], home: list[int], ends: list[list[int]], reach: list[float]
) -> list[float] | None:
    """For each corridor, the longest other way between its ends. None if there are too many."""
    exits: dict[int, list[tuple[int, int, int]]] = {}
    for corridor, (a, b) in enumerate(ends):
        exits.setdefault(home[a], []).append((corridor, a, b))
        exits.setdefault(home[b], []).append((corridor, b, a))
    longest = [0.0] * len(ends)
    steps = 0
    for source in {a for a, _ in ends}:
        targets: dict[int, list[tuple[int, int]]] = {}
        for corridor, (a, b) in enumerate(ends):
            if a == source:
                targets.setdefault(home[b], []).append((corridor, b))
        stack = [(source, 0.0, 1 << home[source], -1)]
        while stack:
            here, length, visited, came_by = stack.pop()
            for corridor, target in targets.get(home[here], ()):
                if corridor != came_by:
                    longest[corridor] = max(longest[corridor], length + distance[here][target])
            steps += len(exits[home[here]])
            if steps > SEARCH_STEPS:
                return None
            for corridor, near, far in exits[home[here]]:
                if not visited >> home[far] & 1:
                    further = length + distance[here][near] + reach[corridor]
                    stack.append((far, further, visited | 1 << home[far], corridor))
    return longest

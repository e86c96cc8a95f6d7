"""Where each bus and line goes on the map, so that none hides another."""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import shortest_path
from scipy.spatial import KDTree

from bbha_mpi.problem.linear import Array
from bbha_mpi.tesp.network.network import Network

PIVOTS, SMOOTHED = 60, 400
# As shares of the map's longer side:
ONE_PLACE = 1e-3  # within which buses count as being at one place
LEAST_RING, WIDEST_RING = 0.003, 0.035  # the radius on which those are then set
WIDEST_BOW = 0.05  # between the middles of two lines that join the same buses
LETTER, TEXT_LINE = 0.011, 0.024  # the room that a name takes


def positions(network: Network, live: Array) -> Array:
    """The case's coordinates, or a layout in which distance follows the number of corridors."""
    given = network.case.coordinates.copy()
    known = np.isfinite(given.sum(axis=1))
    # Unbuilt corridors count only for the buses that would otherwise be left floating.
    floating = abs(network.incidence).T @ live == 0
    drawn = network.incidence[live | floating[network.start] | floating[network.end]]
    touching = abs(drawn.T @ drawn)
    if known.sum() > len(known) / 2:
        given[~known] = given[known].mean(axis=0)
        for _ in range(20 * (not known.all())):  # the rest go among their neighbours
            mean = (touching @ given + 1e-9 * given) / (touching.sum(axis=1) + 1e-9)[:, None]
            given[~known] = mean[~known]
        return given
    return _layout(touching)


def set_apart(xy: Array) -> Array:
    """Buses at one place go on a ring round it, which keeps clear of the next place if it can."""
    cells = np.round(xy / ONE_PLACE)
    _, first, place, counts = np.unique(cells, True, True, True, axis=0)
    place, count = place.ravel(), counts[place.ravel()]
    nearest = KDTree(xy[first]).query(xy[first], 2)[0][:, 1]
    radius = np.clip(nearest[place] / 3, LEAST_RING * np.maximum(count / 5, 1), WIDEST_RING)
    angle = 2 * np.pi * (_turns(place) / count + 1 / 8)
    ring = xy[first][place] + radius[:, None] * np.c_[np.cos(angle), np.sin(angle)]
    return np.where(count[:, None] > 1, ring, xy)


def middles(xy: Array, ends: Array) -> Array:
    """Of lines, by their `ends`. Those that join the same buses bow out to either side."""
    pairs = np.sort(ends, axis=1)
    _, route, counts = np.unique(pairs, return_inverse=True, return_counts=True, axis=0)
    route, (start, end) = route.ravel(), xy[pairs.T]
    across = (end - start)[:, ::-1] * [1, -1]
    length = np.maximum(np.linalg.norm(across, axis=1), 1e-12)
    gap = np.minimum(length / np.maximum(counts[route], 3), WIDEST_BOW)
    side = _turns(route) - (counts[route] - 1) / 2
    return np.asarray((start + end) / 2 + (side * gap / length)[:, None] * across)


def _turns(group: Array) -> Array:
    """For each item, how many before it are in the same group."""
    order = np.argsort(group, kind="stable")
    turns = np.empty(len(group), int)
    turns[order] = np.arange(len(group)) - np.searchsorted(group[order], group[order])
    return turns


def with_room_for_names(xy: Array, names: list[str], wanted: Array, most: int) -> list[int]:
    """Of the buses `wanted`, in that order, those whose names would not run into each other."""
    width, chosen = LETTER * np.array([len(name) + 1 for name in names]), list[int]()
    for bus in wanted.tolist():
        across, down = np.abs(xy[chosen] - xy[bus]).T
        overlaps = (across < (width[chosen] + width[bus]) / 2) & (down < TEXT_LINE)
        if len(chosen) < most and not overlaps.any():
            chosen.append(bus)
    return chosen


def _layout(graph: sp.csr_array) -> Array:
    """Scaling from a few pivots, then stress majorisation where the network is small."""
    count, rng = graph.shape[0], np.random.default_rng(0)
    pivots = np.arange(count) if count <= SMOOTHED else rng.choice(count, PIVOTS, replace=False)
    hops = shortest_path(graph, directed=False, unweighted=True, indices=pivots).T
    hops = np.minimum(hops, hops[np.isfinite(hops)].max() + 1)
    squares = hops**2 - (hops**2).mean(axis=0)
    vectors, sizes, _ = np.linalg.svd(
        squares - squares.mean(axis=1, keepdims=True), full_matrices=False
    )
    points = np.c_[vectors * np.sqrt(sizes), np.zeros(count)][:, :2]
    points = points / (points.std() or 1) * hops.mean() / 2 + rng.normal(0, 0.15, (count, 2))
    if 1 < count <= SMOOTHED:
        weight = np.divide(1, hops**2, out=np.zeros_like(hops), where=hops > 0)
        inverse = np.linalg.pinv(np.diag(weight.sum(axis=1)) - weight, hermitian=True)
        for _ in range(60):
            pull = weight * hops / (np.linalg.norm(points[:, None] - points, axis=2) + 1e-9)
            points = inverse @ (pull.sum(axis=1)[:, None] * points - pull @ points)
    return np.asarray(points)

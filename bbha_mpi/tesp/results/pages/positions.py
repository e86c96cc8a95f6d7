"""Where each bus goes on the map."""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import shortest_path

from bbha_mpi.problem.linear import Array
from bbha_mpi.tesp.network.network import Network

PIVOTS, SMOOTHED = 60, 400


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

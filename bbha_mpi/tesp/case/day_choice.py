"""Chooses a few days that stand for many, and weights them.

The hardest days stand for themselves. The rest are clustered by Ward's method, and each cluster
keeps a day near its mean. Days and weights are then adjusted to keep the totals of all the days.
"""

from typing import NamedTuple

import numpy as np
from scipy.cluster.hierarchy import cut_tree, linkage
from scipy.optimize import lsq_linear

from bbha_mpi.problem.linear import Array

REWEIGHTING = 2.0  # the most that a day's weight is multiplied or divided by, to match the totals
TOTALS_MATTER = 15.0  # times as much as being near the means
PASSES = 3  # over the clusters, each of which may take another of its days


class Days(NamedTuple):
    """All the days that there are to choose from."""

    weights: Array
    features: Array  # days by figures, in which days of one cluster are alike
    shares: Array  # totals by days: what a unit of each day's weight adds, as a share of the total
    strains: dict[str, Array]  # by reason, how hard each day is


class Choice(NamedTuple):
    """Some days in their order. `hardest` says why each of those is hard."""

    kept: Array
    weights: Array
    hardest: dict[int, str]


def choose(days: Days, count: int) -> Choice:
    """So many days, of which the hardest are at most half."""
    hardest: dict[int, str] = {}
    for reason, strain in days.strains.items():
        if len(hardest) < count // 2:
            hardest.setdefault(int(strain.argmax()), reason)
    rest = np.setdiff1d(np.arange(len(days.weights)), list(hardest))
    others = Days(days.weights[rest], days.features[rest], days.shares[:, rest], {})
    clusters = _clusters(others.features, count - len(hardest))
    sizes = np.array([others.weights[members].sum() for members in clusters])
    typical = _typical_days(others, clusters, sizes)
    kept = np.r_[rest[typical], list(hardest)].astype(int)
    weights = np.r_[_reweighted(others, typical, sizes), days.weights[list(hardest)]]
    order = np.argsort(kept)
    return Choice(kept[order], weights[order], hardest)


def _clusters(features: Array, count: int) -> list[Array]:
    cluster = np.arange(len(features))
    if count < len(features):
        cluster = cut_tree(linkage(features, "ward"), count)[:, 0]
    return [np.flatnonzero(cluster == number) for number in range(count)]


def _typical_days(days: Days, clusters: list[Array], sizes: Array) -> Array:
    """A day near each cluster's mean, such that together they nearly keep the totals."""
    distance = np.zeros(len(days.weights))
    for members, size in zip(clusters, sizes, strict=True):
        mean = np.average(days.features[members], axis=0, weights=days.weights[members])
        distance[members] = size * ((days.features[members] - mean) ** 2).sum(axis=1)
    chosen = np.array([members[distance[members].argmin()] for members in clusters])
    distance /= distance[chosen].sum() or 1.0

    totals = days.shares @ days.weights
    for _ in range(PASSES):
        for number, (members, size) in enumerate(zip(clusters, sizes, strict=True)):
            of_others = days.shares[:, chosen] @ sizes - days.shares[:, chosen[number]] * size
            missed = (of_others - totals)[:, None] + days.shares[:, members] * size
            misfit = distance[members] + ((TOTALS_MATTER * missed) ** 2).sum(axis=0)
            chosen[number] = members[misfit.argmin()]
    return chosen


def _reweighted(days: Days, chosen: Array, sizes: Array) -> Array:
    """Weights near the clusters' sizes, which keep the totals by least squares."""
    of_the_time = np.full(len(days.weights), 1 / days.weights.sum())
    shares = TOTALS_MATTER**2 * np.vstack([days.shares, of_the_time])
    nearness = np.sqrt(sizes / sizes.sum())
    matrix = np.vstack([shares[:, chosen] * sizes, np.diag(nearness)])
    target = np.r_[shares @ days.weights, nearness]
    weights = sizes * lsq_linear(matrix, target, (1 / REWEIGHTING, REWEIGHTING), "bvls").x
    return np.asarray(weights * days.weights.sum() / weights.sum())

"""Finds the circuits whose loss would split an island.

In a depth-first tree, every circuit joins a bus to one of its ancestors. Count 1 at its lower end
and -1 at its upper. The counts in a subtree then add up to the circuits that leave that subtree.
"""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import depth_first_order

from bbha_mpi.problem.linear import Array


def bridges(reference: Array, start: Array, end: Array, circuits: Array) -> Array:
    """By corridor. `reference` has one bus of its island for each bus."""
    live, root = np.flatnonzero(circuits), len(reference)
    islands = np.unique(reference)
    ends = np.r_[start[live], np.full(len(islands), root)], np.r_[end[live], islands]
    graph = sp.csr_array((np.ones(len(ends[0])), ends), shape=(root + 1, root + 1))
    order, parent = depth_first_order(graph, root, directed=False)

    visited = np.argsort(order)
    lower = np.where(visited[start] > visited[end], start, end)
    upper = start + end - lower
    counts = np.bincount(lower, circuits, root + 1) - np.bincount(upper, circuits, root + 1)
    leaving, parents = counts.tolist(), parent.tolist()
    for bus in order[:0:-1].tolist():
        leaving[parents[bus]] += leaving[bus]
    is_in_tree = (parent[lower] == upper) & (circuits > 0)
    return np.asarray(is_in_tree & (np.array(leaving)[lower] == 1))

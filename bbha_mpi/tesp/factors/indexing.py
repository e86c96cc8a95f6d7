"""Gathers, joins and look-ups over whole arrays, without the overhead of sparse matrices."""

import numpy as np
import scipy.sparse as sp

from bbha_mpi.problem.linear import Array


def ranges(starts: Array, stops: Array) -> tuple[Array, Array]:
    """Every number in each of the ranges, with the place of its range."""
    lengths = stops - starts
    which = np.repeat(np.arange(len(starts)), lengths)
    return which, np.arange(len(which)) + (stops - np.cumsum(lengths))[which]


def entries_of(matrix: sp.csr_array, rows: Array) -> tuple[Array, Array, Array]:
    """For each entry in those rows: its row's place among them, its column and its value."""
    which, entry = ranges(matrix.indptr[rows], matrix.indptr[rows + 1])
    return which, matrix.indices[entry], matrix.data[entry]


def matches(left: Array, right: Array) -> tuple[Array, Array]:
    """The places of every pair of equal values, one from each."""
    order = np.argsort(right, kind="stable")
    in_order = right[order]
    which, place = ranges(np.searchsorted(in_order, left), np.searchsorted(in_order, left, "right"))
    return which, order[place]


def places_in(keys: Array, wanted: Array) -> Array:
    """Where each is among the sorted `keys`, or -1."""
    if not len(keys):
        return np.full(np.shape(wanted), -1)
    place = np.minimum(np.searchsorted(keys, wanted), len(keys) - 1)
    return np.where(keys[place] == wanted, place, -1)


def looked_up(keys: Array, values: Array, wanted: Array, default: Array | float) -> Array:
    """The value of each that is among the sorted `keys`."""
    place = places_in(keys, wanted)
    return np.where(place >= 0, np.append(values, 0)[place], default)


def best_of_each(group: Array, score: Array, count: Array | int) -> Array:
    """The places of the highest scores, up to so many in each group."""
    order = np.lexsort((-score, group))
    in_order = group[order]
    rank = np.arange(len(order)) - np.searchsorted(in_order, in_order)
    return order[rank < np.broadcast_to(count, group.shape)[order]]

"""Groups a corridor with the candidates that would take its place between the same two buses.

At most one row of such a *route* is in service, so they share one angle and one convex hull.
"""

import numpy as np
import scipy.sparse as sp

from bbha_mpi.problem.linear import Array
from bbha_mpi.tesp.case.assets import NO_LINE
from bbha_mpi.tesp.case.data import Case


class Routes:
    """A route goes by its old corridor. By corridor, `of` is its route and `sign` its way."""

    def __init__(self, case: Case) -> None:
        corridors, lines = case.corridors, case.lines
        own, old = np.arange(lines.corridors), corridors.replaces
        ends = np.sort(np.c_[lines.start, lines.end], axis=1)
        is_alike = (old != NO_LINE) & (old < lines.corridors) & (ends[old] == ends[own]).all(axis=1)
        is_alike &= (corridors.existing == 0) & (corridors.max_new > 0)
        # What replaces a replacement may serve beside the old line. Two rows of one project do.
        rows = np.flatnonzero(is_alike & ~np.isin(old, own[is_alike]))
        rows = rows[np.unique(np.c_[lines.choice[rows], old[rows]], True, axis=0)[1]]
        self.of = own.copy()
        self.of[rows] = old[rows]
        self.sign = np.where(corridors.start == corridors.start[self.of], 1.0, -1.0)
        self.directed = sp.csr_array((self.sign, (own, self.of)), shape=(len(own), len(own)))
        self.members = abs(self.directed)  # both are corridors by routes

    def highest(self, values: Array) -> Array:
        """By route, of its corridors' values, which are not negative."""
        highest = np.zeros(len(values), values.dtype)
        np.maximum.at(highest, self.of, values)
        return highest

"""Ratings that are bought by the MW. With R MW bought for a corridor of n circuits, each carries

    |f| <= capacity_mw + R / n,

or `emergency_mw + R / n` after an outage. Its impedance and its limits on angle stay as they are.
"""

from functools import cached_property

import numpy as np

from bbha_mpi.problem.affine import Affine
from bbha_mpi.problem.linear import Array, Arrays
from bbha_mpi.tesp.model.component import Component, Range, Size, bought_by_the_mw
from bbha_mpi.tesp.model.dispatch import Dispatch
from bbha_mpi.tesp.model.timeline import INTACT


class Ratings(Component):
    """A form of the network holds the flows, so it is the one that applies `limit`."""

    @cached_property
    def corridors(self) -> Array:
        return np.flatnonzero(self.case.corridors.new_max_mw > 0)

    @property
    def averages(self) -> bool:
        return not len(self.corridors)

    def sizes(self) -> list[Size]:
        lines, stages = self.case.corridors, self.case.stages
        return bought_by_the_mw("rating_mw", "ratings", lines, self.corridors, stages)

    def limit(self, lost: Array | int, bought: Array) -> Affine:
        """On one circuit of each of its corridors, in these states. `bought` has R's places."""
        lines, rows = self.case.corridors, self.corridors
        is_intact = np.asarray(lost == INTACT)[..., None]
        rating = np.where(is_intact, lines.capacity_mw[rows], lines.emergency_mw[rows])
        return Affine(rating, [(1 / lines.existing[rows], bought)])

    def highest(self) -> Array:
        """Each corridor's rating for one circuit, intact and after an outage, with all bought."""
        lines, rows = self.case.corridors, self.corridors
        ratings = np.array([lines.capacity_mw, lines.emergency_mw])
        limits = self.limit(np.array([INTACT, 0]), np.arange(len(rows)))
        ratings[:, rows] = limits.at(lines.new_max_mw[rows])
        return ratings

    def operate(self, dispatch: Dispatch) -> None:
        """It has no columns of its own."""

    def ranges(self, built: Arrays | None = None) -> list[Range]:
        return []

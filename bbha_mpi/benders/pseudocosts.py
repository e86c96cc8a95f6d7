"""Reliability branching: try a variable's branches until their rises in the bound are known."""

from collections.abc import Callable

import numpy as np

from bbha_mpi.benders.parameters import BRANCHING
from bbha_mpi.problem.linear import INF, Array


class Pseudocosts:
    def __init__(self, size: int) -> None:
        self._trials, self._sums = np.zeros(size, int), np.zeros((size, 2))

    def learn(self, means: Array) -> None:
        """Take another tree's `means`, as one trial of each variable that is untried here."""
        if len(means):
            is_new = np.isfinite(means).all(axis=1) & (self._trials == 0)
            self._sums[is_new], self._trials[is_new] = means[is_new], 1

    def means(self) -> Array:
        """Per variable, the rise for each unit down and up. NaN where it has not been tried."""
        trials = self._trials[:, None]
        return np.divide(self._sums, trials, np.full(self._sums.shape, np.nan), where=trials > 0)

    def choose(
        self, columns: Array, point: Array, rises: Callable[[int], Array]
    ) -> tuple[int, Array]:
        """The column to branch on, and its `rises` down and up, which are always measured."""
        distance = np.maximum(np.c_[point[columns], 1 - point[columns]], 1e-6)
        means = self.means()[columns]
        untried = np.isnan(means[:, 0])
        order = np.lexsort((-(np.nan_to_num(means, nan=1.0) * distance).prod(axis=1), ~untried))
        reliable = self._trials[columns[order]] >= BRANCHING.reliable
        measured: dict[int, Array] = {}
        for k in [
            *order[~reliable][: BRANCHING.most_trials].tolist(),
            *order[reliable][:1].tolist(),
        ]:
            column = int(columns[k])
            measured[column] = rise = rises(column)
            if rise.max() == INF:
                return column, rise
            self._sums[column] += rise / distance[k]
            self._trials[column] += 1
        least = 1e-3 * max(rise.max() for rise in measured.values())
        return max(measured.items(), key=lambda item: float(np.maximum(item[1], least).prod()))

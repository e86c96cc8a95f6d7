"""Hamming moves, grouped by corridor and consistent in direction."""

import numpy as np

from bbha_mpi.problem.decomposition import Master
from bbha_mpi.problem.linear import Array

TOLERANCE = 1e-7
RANDOM_SPAN = 10  # of a random start, in an integer that has no bound


class Neighbourhood:
    """Moves each group of integers as one count, so that no move swaps two equivalent binaries."""

    def __init__(self, master: Master) -> None:
        self._model = model = master.model
        self._columns = np.flatnonzero(model.integer)
        _, first, self._group, sizes = np.unique(
            master.groups[self._columns], return_index=True, return_inverse=True, return_counts=True
        )
        self._shared = sizes[self._group] > 1
        self._position = np.arange(len(self._columns)) - first[self._group]
        self._lower = self._counts(np.ceil(model.lower - TOLERANCE))
        self._upper = self._counts(np.floor(model.upper + TOLERANCE))

    def _counts(self, plan: Array) -> Array:
        return np.bincount(self._group, plan[self._columns]).astype(float)

    def _plans(self, counts: Array, rest: Array) -> Array:
        plans = np.tile(rest, (len(counts), 1))
        spread = counts[:, self._group]
        plans[:, self._columns] = np.where(self._shared, spread > self._position, spread)
        return plans

    def random(self, number: int, rng: np.random.Generator) -> Array:
        """Plans drawn uniformly. Continuous variables take the value nearest zero."""
        centre = np.clip(0, self._lower, self._upper)
        lower = np.where(np.isfinite(self._lower), self._lower, centre - RANDOM_SPAN)
        upper = np.where(np.isfinite(self._upper), self._upper, centre + RANDOM_SPAN)
        counts = np.floor(lower + rng.random((number, len(lower))) * (upper - lower + 1))
        return self._plans(counts, np.clip(0, self._model.lower, self._model.upper))

    def around(self, plan: Array, distance: int, number: int, rng: np.random.Generator) -> Array:
        """Plans that are at most `distance` unit steps from `plan`."""
        start = self._counts(plan)
        counts = np.tile(start, (number, 1))
        # Up or down is tossed first: in a sparse plan, a group drawn first could only go up.
        ways = [np.flatnonzero(start < self._upper), np.flatnonzero(start > self._lower)]
        steps = rng.integers(1, distance + 1, number)
        for step in range(min(int(steps.max()), 4 * len(start))):
            down = rng.random(number) < (0.5 if all(map(len, ways)) else not len(ways[0]))
            for sign, groups, chosen in zip((1, -1), ways, (~down, down), strict=True):
                rows = np.flatnonzero((steps > step) & chosen)
                if len(groups):
                    group = groups[rng.integers(len(groups), size=len(rows))]
                    moved = np.sign(counts[rows, group] - start[group])
                    stepped = counts[rows, group] + np.where(moved == 0, sign, moved)
                    counts[rows, group] = np.clip(stepped, self._lower[group], self._upper[group])
        return self._plans(counts, plan)

    def violation(self, plans: Array) -> Array:
        """How far each plan is from satisfying the master's own rows; 0 if it does."""
        model = self._model
        activity = (model.matrix @ plans.T).T
        excess = np.maximum(model.row_lower - activity, activity - model.row_upper)
        return np.where(excess > TOLERANCE + 1e-12 * np.abs(activity), excess, 0.0).sum(axis=1)

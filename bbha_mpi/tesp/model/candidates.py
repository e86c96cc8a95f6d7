"""How a plan encodes whole circuits and DC links, stage by stage.

A line is a corridor, or after those a DC line. A plan has a binary for each stage, line and
candidate, which is 1 if that candidate has been built by then.
"""

import numpy as np

from bbha_mpi.problem.linear import Array, Builder
from bbha_mpi.tesp.case.data import Case


class Candidates:
    """`added` is always stages by lines: how many have been built by each stage."""

    def __init__(self, case: Case) -> None:
        self.max_new = np.r_[case.corridors.max_new, case.links.max_new]
        self.shape = stages, lines = len(case.stages), len(self.max_new)
        self.line_cost = np.outer(case.cost_share, np.r_[case.circuit_cost, case.link_cost])
        counts = np.tile(self.max_new, stages)
        self.group = np.repeat(np.arange(stages * lines), counts)
        self.size, self.line = len(self.group), self.group % max(lines, 1)
        self.position = np.arange(self.size) - (np.cumsum(counts) - counts)[self.group]
        self.cost = self.line_cost.ravel()[self.group]
        self.by_stage = np.arange(self.size).reshape(stages, self.max_new.sum())
        self.circuits = self.by_stage[:, : case.corridors.max_new.sum()]
        self._corridors = len(case.corridors.start)
        # Each of the first row needs the one below it: a line's circuits are built in order, which
        # breaks their symmetry, and what is built stays.
        later = np.flatnonzero(self.position > 0)
        self.needs = np.c_[
            [later, later - 1], [self.by_stage[:-1].ravel(), self.by_stage[1:].ravel()]
        ]

    def amounts(self, plan: Array) -> Array:
        """As `added`, for a plan that may be fractional."""
        return np.bincount(self.group, plan, self.line_cost.size).reshape(self.shape)

    def added(self, plan: Array) -> Array:
        return np.asarray(self.amounts(plan).round().astype(int))

    def plan(self, added: Array) -> Array:
        return np.asarray(added.ravel()[self.group] > self.position, float)

    def split(self, added: Array) -> list[Array]:
        """The corridors' part and the DC lines'."""
        return np.split(added, [self._corridors], axis=-1)

    def count_terms(self, lines: Array) -> list[tuple[Array, Array]]:
        """Terms that add up to how many are built of these lines, by stage and line."""
        first, most = (np.cumsum(self.max_new) - self.max_new)[lines], self.max_new[lines]
        return [
            (1.0 * (k < most), self.by_stage[:, first + np.minimum(k, most - 1)])
            for k in range(most.max(initial=0))
        ]

    def columns(self, builder: Builder, own: bool = True) -> Array:
        """With the plan's `own` cost and rows, or without."""
        plan = builder.columns("build", self.size, 0.0, 1.0, self.cost * own, integer=True)
        if own:
            add_needs(builder, plan[self.needs])
        return plan

    def implied(self, plans: Array) -> Array:
        """Lower and upper bounds on the binaries, with all that follows from them."""
        fewest, most = np.zeros(self.line_cost.size, int), np.tile(self.max_new, self.shape[0])
        built, barred = plans[0] > 0, plans[1] < 1
        np.maximum.at(fewest, self.group[built], self.position[built] + 1)
        np.minimum.at(most, self.group[barred], self.position[barred])
        fewest = np.maximum.accumulate(fewest.reshape(self.shape))
        most = np.minimum.accumulate(most.reshape(self.shape)[::-1])[::-1]
        return np.array([self.plan(fewest), self.plan(most)])


def add_needs(builder: Builder, pairs: Array) -> None:
    """Each column of the first row is at most the one below it."""
    builder.rows("order", pairs.shape[1:], [(1.0, pairs[1]), (-1.0, pairs[0])], lower=0.0)


def add_growth(builder: Builder, sizes: Array) -> None:
    """Columns by stage, for what stays once it is built."""
    add_needs(builder, np.array([sizes[:-1], sizes[1:]]))

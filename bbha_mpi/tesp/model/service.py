"""How many of each line's circuits or links are in service, as an affine function of the plan.

In each stage a line is in one of its *states*: with 0, 1, ... steps built beside what exists, or
replaced. With s[j] the binary of step j in service, and z that of being replaced, their shares are

    1 - z - s[1],    s[1] - s[2],    ...,    s[last],    z.

At a plan one share is 1. In between, they are the convex hull of the line's states.
"""

from functools import cache

import numpy as np
import scipy.sparse as sp

from bbha_mpi.problem.linear import Array, Entries
from bbha_mpi.tesp.case.lines import Lines
from bbha_mpi.tesp.model.candidates import Candidates, spread_out


class Service:
    """`line` is by state. A matrix has a column for each binary, and a last one for a constant."""

    def __init__(self, lines: Lines, candidates: Candidates) -> None:
        self._lines, self._candidates = lines, candidates
        self._steps = candidates.steps[lines.choice]
        self.line, self._step = spread_out(self._steps + 1 + lines.is_replaceable)
        self._first = np.flatnonzero(self._step == 0)  # of each line's states
        self.shares = cache(self._shares)

    def _shares(self, stage: int) -> sp.csr_array:
        """A row for each state."""
        candidates, entries = self._candidates, Entries()
        entries.add(self._first, [(1.0, np.array(candidates.size))])
        line, step = spread_out(self._steps)
        serving = candidates.first_in_service[stage, line] + step
        entries.add(self._first[line] + step, [(-1.0, serving)])
        entries.add(self._first[line] + step + 1, [(1.0, serving)])
        choice, line = self._lines.replacements.T
        begun = candidates.first[stage, choice]
        entries.add(self._first[line], [(-1.0, begun)])
        entries.add(self._first[line] + self._steps[line] + 1, [(1.0, begun)])
        return entries.matrix((len(self.line), candidates.size + 1))

    def count(self, existing: Array, lost: int) -> Array:
        """By state, with so many existing in each line, and one fewer in the line `lost`."""
        there = existing[self.line] + self._step * self._candidates.per_step[self.line]
        there *= self._step <= self._steps[self.line]
        return np.maximum(there - (self.line == lost), 0)

    def total(
        self, stage: int, states: Array, rows: Array, height: int, by: Array | float = 1.0
    ) -> sp.csr_array:
        """The shares of those states, each times `by` and added to the row given beside it."""
        weights = np.broadcast_to(by, states.shape).astype(float)
        placed = sp.csr_array((weights, (rows, states)), shape=(height, len(self.line)))
        total = placed @ self.shares(stage)
        total.eliminate_zeros()
        return total

    def in_service(self, stage: int, lost: int) -> sp.csr_array:
        """A row for each line."""
        count, every = self.count(self._lines.existing[stage], lost), np.arange(len(self.line))
        return self.total(stage, every, self.line, len(self._lines), count)

"""Keeps the bees' plans within the budgets and the lines' rules, so that no flight is wasted."""

import numpy as np
import scipy.sparse as sp

from bbha_mpi.problem.linear import Array
from bbha_mpi.tesp.model.rules import ROUNDING
from bbha_mpi.tesp.moves.sensitivity import Moves
from bbha_mpi.tesp.operation.parts import Parts


class Bounds:
    def __init__(self, parts: Parts) -> None:
        self._parts, self._candidates, rules = parts, parts.candidates, parts.decisions.rules
        self._spending, self._budgets = parts.model.limits.budgets
        on_lines = sp.csr_array(self._spending[:, : parts.plan_size])
        self._rows = sp.vstack([on_lines, rules.matrix[: rules.stated]], format="csr")
        self._most = np.r_[(1 + ROUNDING) * self._budgets, rules.most[: rules.stated]]

    def allowed(self, moves: Moves, counts: Array) -> Moves:
        """Those after which the lines obey their rules, and alone are within every budget."""
        if not len(self._most):
            return moves
        candidates, stages = self._candidates, np.arange(len(counts))[:, None]
        stage, move = np.nonzero((stages >= moves.first) & (stages <= moves.last))
        line, step = moves.line[move], moves.step[move]
        binary = candidates.first[stage, line] + counts[stage, line] - (step < 0)
        changes = sp.csr_array((step, (binary, move)), shape=(candidates.size, len(moves.line)))
        left = self._most - self._rows @ candidates.plan_of(counts)
        is_within = ((self._rows @ changes).toarray() <= left[:, None]).all(axis=0)
        return Moves(*(values[is_within] for values in moves))

    def mended(self, counts: Array, wanted: Array | None = None) -> Array:
        """With what is committed, and without what is not allowed. `wanted` is by binary."""
        if not len(self._most):
            return counts
        return self._candidates.counts(
            self._parts.model.mended(self._candidates.plan_of(counts), wanted)
        )

    def with_sizes_in_reach(self, point: Array) -> Array:
        """The point with all its sizes cut alike, as far as its lines make that necessary."""
        parts, count = self._parts, self._parts.decisions.count
        on_lines = self._spending[:, : parts.plan_size] @ point[: parts.plan_size]
        on_sizes = self._spending @ point[:count] - on_lines
        is_over = (on_lines + on_sizes > (1 + ROUNDING) * self._budgets) & (on_sizes > 0)
        if not is_over.any():
            return point
        share = np.clip((self._budgets - on_lines)[is_over] / on_sizes[is_over], 0.0, 1.0).min()
        has_grown = point[parts.variables["energy"][-1]] > 0
        return np.where(parts.is_size | parts.of_stores(has_grown), share * point, point)

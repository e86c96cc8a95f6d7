"""Keeps the bees' plans within the budgets, so that no flight is wasted on one that is not."""

import numpy as np

from bbha_mpi.problem.linear import Array
from bbha_mpi.tesp.case.stages import from_each_stage
from bbha_mpi.tesp.moves.sensitivity import Moves
from bbha_mpi.tesp.operation.parts import Parts

ROUNDING = 1 + 1e-9


class Budgets:
    def __init__(self, parts: Parts) -> None:
        self._parts, candidates = parts, parts.candidates
        self._spending, self._most = parts.model.limits.budgets()
        # Budgets by stages by lines: what having one more there by that stage spends.
        each = np.zeros((len(self._most), candidates.line_cost.size))
        each[:, candidates.group] = self._spending[:, : parts.plan_size]
        self._each = each.reshape(len(self._most), *candidates.shape)

    def _left(self, added: Array) -> Array:
        return np.asarray(ROUNDING * self._most - (self._each * added).sum(axis=(1, 2)))

    def affordable(self, moves: Moves, added: Array) -> Moves:
        """Those after which the lines alone are within every budget."""
        if not len(self._most):
            return moves
        through = np.cumsum(np.pad(self._each, ((0, 0), (1, 0), (0, 0))), axis=1)
        each = through[:, moves.last + 1, moves.line] - through[:, moves.first, moves.line]
        is_within = (moves.step * each <= self._left(added)[:, None]).all(axis=0)
        return Moves(*(values[is_within] for values in moves))

    def trimmed(self, added: Array, wanted: Array) -> Array:
        """With the circuits that were `wanted` least put off by a stage, until it is within."""
        added = added.copy()
        while (is_over := self._left(added) < 0).any():
            new = np.diff(added, axis=0, prepend=0) > 0
            spends = (from_each_stage(self._each[is_over].swapaxes(0, 1)) > 0).any(axis=1)
            excess = np.where(new & spends, added - wanted, -np.inf)
            added[np.unravel_index(np.argmax(excess), added.shape)] -= 1
        return added

    def with_sizes_in_reach(self, point: Array) -> Array:
        """The point with all its sizes cut alike, as far as its lines make that necessary."""
        parts, count = self._parts, self._parts.decisions.count
        on_lines = self._spending[:, : parts.plan_size] @ point[: parts.plan_size]
        on_sizes = self._spending @ point[:count] - on_lines
        if not (is_over := (on_lines + on_sizes > ROUNDING * self._most) & (on_sizes > 0)).any():
            return point
        share = np.clip((self._most - on_lines)[is_over] / on_sizes[is_over], 0.0, 1.0).min()
        has_grown = point[parts.variables["energy"][-1]] > 0
        return np.where(parts.is_size | parts.of_stores(has_grown), share * point, point)

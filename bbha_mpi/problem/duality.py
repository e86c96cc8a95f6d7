"""What an LP must cost, by weak duality, whatever a solver says of its solution.

For any multipliers y on the rows, with reduced costs d = cost - matrix' y,

    cost.x = y.(matrix x) + d.x

Each term is least at one of its row's or its column's bounds. The sum of those is a lower bound,
which meets the optimum if y is optimal. So a solver that stops short gives a weaker bound, and not
a false one. What rounding could have added to each term is taken off it.

One step is an estimate. A reduced cost may point to a bound that is infinite, or be no larger than
its own rounding error. Its column is then taken to move no further than the largest value in the
solution. `penalties.has_ray` looks apart for columns that could move without end.
"""

from typing import NamedTuple

import numpy as np

from bbha_mpi.problem.linear import Array, LinearModel

ROUNDING = 2 * np.finfo(float).eps  # of the sizes of the terms in a sum
NOISE = 1e-12  # of the sizes of its terms, under which a reduced cost has no sign to go by


class DualBound(NamedTuple):
    """The bound is the sum of `by_row` and `by_column`. `duals` are the multipliers that it has."""

    duals: Array
    by_row: Array
    by_column: Array


class WeakDuality:
    """Bounds one LP from below."""

    def __init__(self, model: LinearModel) -> None:
        self._model = model
        self._transposed = model.matrix.T
        self._entry_sizes = abs(self._transposed)

    def bound(self, x: Array, duals: Array) -> DualBound:
        """Give the bound that these duals prove. `x` need only be of about the optimum's size."""
        model = self._model
        side = np.where(duals > 0, model.row_lower, model.row_upper)
        has_side = np.isfinite(side)
        duals = np.where(has_side, duals, 0.0)
        by_row = duals * np.where(has_side, side, 0.0)

        reduced = model.cost - self._transposed @ duals
        term_sizes = np.abs(model.cost) + self._entry_sizes @ np.abs(duals)
        best = np.where(reduced > 0, model.lower, model.upper)
        is_estimated = np.isinf(best) | (np.abs(reduced) <= NOISE * term_sizes)
        reach = np.abs(x).max(initial=1.0)
        best = np.where(is_estimated, np.clip(best, x - reach, x + reach), best)
        rounding = ROUNDING * term_sizes * np.abs(np.where(is_estimated, x, best))
        return DualBound(duals, by_row - ROUNDING * np.abs(by_row), reduced * best - rounding)

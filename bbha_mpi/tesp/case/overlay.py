"""A table over time that covers only a few generators or stores."""

from dataclasses import dataclass, field

import numpy as np

from bbha_mpi.problem.linear import Array


@dataclass(frozen=True)
class Overlay:
    """`values` is scenarios by periods by the `rows` that have any. It is false if none has."""

    rows: Array = field(default_factory=lambda: np.zeros(0, int))
    values: Array = field(default_factory=lambda: np.zeros((0, 0, 0)))

    @staticmethod
    def of(given: Array, usual: Array | float) -> "Overlay":
        """From all rows, with NaN where they keep to what is `usual`."""
        if not len(rows := rows_with_any(given)):
            return Overlay()
        usual = np.broadcast_to(usual, given.shape)[..., rows]
        return Overlay(rows, np.where(np.isnan(given[..., rows]), usual, given[..., rows]))

    def __bool__(self) -> bool:
        return bool(len(self.rows))

    def over(self, usual: Array) -> Array:
        """For all rows. `usual` must broadcast to scenarios by periods by those."""
        if not self:
            return usual
        every = np.broadcast_to(usual, (*self.values.shape[:2], usual.shape[-1])).copy()
        every[..., self.rows] = self.values
        return every

    def in_scenarios(self, kept: Array) -> "Overlay":
        return Overlay(self.rows, self.values[kept]) if self else self


def rows_with_any(given: Array) -> Array:
    """Of scenarios by periods by rows, with NaN where nothing is given."""
    is_one_value = not any(given.strides)
    return np.flatnonzero(np.isfinite(given[:1, :1] if is_one_value else given).any(axis=(0, 1)))

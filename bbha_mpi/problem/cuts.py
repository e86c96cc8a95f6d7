"""Benders cuts, as dense arrays."""

from collections.abc import Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from bbha_mpi.problem.linear import Array

FEASIBILITY = -1  # in place of a block number: the cut bounds zero, not a value


@dataclass(frozen=True)
class Cuts:
    """Row i says: value of block[i] >= constant[i] + slope[i].plan, for every plan."""

    block: Array
    constant: Array
    slope: Array

    @staticmethod
    def one(block: int, height: float, slope: Array, plan: Array) -> "Cuts":
        """The cut that has `height` at `plan`."""
        return Cuts(np.array([block]), np.array([height - slope @ plan]), slope[None, :])

    @staticmethod
    def none(size: int = 0) -> "Cuts":
        return Cuts(np.zeros(0, int), np.zeros(0), np.zeros((0, size)))

    @staticmethod
    def join(parts: Sequence["Cuts"]) -> "Cuts":
        full = [(part.block, part.constant, part.slope) for part in parts if len(part)]
        return Cuts(*map(np.concatenate, zip(*full, strict=True))) if full else Cuts.none()

    def __len__(self) -> int:
        return len(self.block)

    def __getitem__(self, rows: Array | slice) -> "Cuts":
        return Cuts(self.block[rows], self.constant[rows], self.slope[rows])

    def at(self, plan: Array) -> Array:
        return self.constant + self.slope @ plan if len(self) else self.constant


class CutSource(Protocol):
    generation: int  # changes when its cuts are found to be false, so that no copy may be kept

    def heights(self, plan: Array, floors: Array, local: Array | None = None) -> Array: ...
    def frozen(self) -> AbstractContextManager[None]: ...
    def violated(self, plan: Array, values: Array, local: Array | None = None) -> Cuts: ...

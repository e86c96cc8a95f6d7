"""The open nodes of a branch-and-bound tree, in a form that outlives the solver."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple, Optional

import numpy as np

from bbha_mpi.problem.linear import Array


class Branch(NamedTuple):
    """One bound on a plan variable, and through `parent` all those above it. None is the root."""

    parent: Optional["Branch"]
    column: int
    value: float
    is_upper: bool


def path(branch: Branch | None) -> Iterator[Branch]:
    while branch is not None:
        yield branch
        branch = branch.parent


@dataclass(frozen=True)
class Frontier:
    """Boxes that between them hold every plan better than the incumbent.

    The first four arrays list branches, parents first, with -1 for the root. Open node i lies
    under branch `leaf[i]`, and no plan in it costs less than `bound[i]`.
    """

    parent: Array
    column: Array
    value: Array
    is_upper: Array
    leaf: Array
    bound: Array
    pseudocosts: Array  # per plan variable, down and up; NaN where unknown

    @staticmethod
    def of(nodes: Iterable[tuple[Branch | None, float]], pseudocosts: Array) -> "Frontier":
        number = {id(None): -1}
        branches: list[tuple[int, int, float, bool]] = []
        leaves = list(nodes)  # keeps every branch alive while its id is in use
        for leaf, _ in leaves:
            unseen = []
            for branch in path(leaf):
                if id(branch) in number:
                    break
                unseen.append(branch)
            for branch in reversed(unseen):
                number[id(branch)] = len(branches)
                branches.append((number[id(branch.parent)], *branch[1:]))
        parent, column, value, is_upper = np.array(branches, float).reshape(-1, 4).T
        return Frontier(
            parent.astype(np.int64),
            column.astype(np.int64),
            value.copy(),
            is_upper.astype(bool),
            np.array([number[id(leaf)] for leaf, _ in leaves], np.int64),
            np.array([bound for _, bound in leaves], float),
            pseudocosts,
        )

    def nodes(self) -> list[tuple[Branch | None, float]]:
        branches: list[Branch | None] = [None]
        columns = (self.parent, self.column, self.value, self.is_upper)
        for parent, column, value, is_upper in zip(*(a.tolist() for a in columns), strict=True):
            branches.append(Branch(branches[parent + 1], column, value, is_upper))
        pairs = zip(self.leaf.tolist(), self.bound.tolist(), strict=True)
        return [(branches[leaf + 1], bound) for leaf, bound in pairs]

    def __len__(self) -> int:
        return len(self.leaf)

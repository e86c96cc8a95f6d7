"""The open nodes of a branch-and-bound tree, in a form that outlives the solver."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Optional, Protocol

import numpy as np

from bbha_mpi.problem.linear import INF, Array

# A node costs its borrower an LP or two more, which only those with low bounds will repay.
LOWEST, FEWEST_LOWEST, MOST_GIVEN = 0.5, 32, 4000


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

    @staticmethod
    def none() -> "Frontier":
        return Frontier.of([], np.zeros((0, 2)))

    @staticmethod
    def root() -> "Frontier":
        return Frontier.of([(None, -INF)], np.zeros((0, 2)))

    @staticmethod
    def join(parts: Sequence["Frontier"]) -> "Frontier":
        """None of the parts may be the root. It has the pseudocosts of the largest."""
        starts = np.cumsum([0, *(len(part.parent) for part in parts)])
        moved = [
            (np.where(p.parent < 0, -1, p.parent + k), p.column, p.value, p.is_upper, p.leaf + k)
            for p, k in zip(parts, starts, strict=False)
        ]
        parent, column, value, is_upper, leaf = map(np.concatenate, zip(*moved, strict=True))
        bound, largest = np.concatenate([part.bound for part in parts]), max(parts, key=len)
        return Frontier(parent, column, value, is_upper, leaf, bound, largest.pseudocosts)

    def deal(self, workers: int) -> list["Frontier"]:
        """The nodes in turn, the lowest bound first. A worker may get none."""
        nodes = sorted(self.nodes(), key=lambda node: node[1])
        return [Frontier.of(nodes[k::workers], self.pseudocosts) for k in range(workers)]

    @property
    def is_root(self) -> bool:
        """Whether one of its boxes holds every plan."""
        return bool((self.leaf < 0).any())

    def nodes(self) -> list[tuple[Branch | None, float]]:
        branches: list[Branch | None] = [None]
        columns = (self.parent, self.column, self.value, self.is_upper)
        for parent, column, value, is_upper in zip(*(a.tolist() for a in columns), strict=True):
            branches.append(Branch(branches[parent + 1], column, value, is_upper))
        pairs = zip(self.leaf.tolist(), self.bound.tolist(), strict=True)
        return [(branches[leaf + 1], bound) for leaf, bound in pairs]

    def __len__(self) -> int:
        return len(self.leaf)


class OpenNodes(Protocol):
    """Those of a running tree."""

    def __len__(self) -> int:
        """How many wait, apart from the one in hand."""

    def frontier(self) -> Frontier: ...

    def take(self, share: float) -> Frontier:
        """Remove those that `to_give` picks from the tree."""


def to_give(bounds: Array, share: float) -> Array:
    """Evenly from the lowest bound up, so that the giver and the taker advance together."""
    among = min(max(LOWEST * len(bounds), FEWEST_LOWEST), len(bounds))
    positions = np.arange(0, among, 1 / share)[:MOST_GIVEN]
    return np.argsort(bounds, kind="stable")[positions.astype(int)]

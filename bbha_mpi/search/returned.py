"""Open nodes that have come back from short loans, and wait with the scout to be lent again."""

import heapq
import itertools

import numpy as np

from bbha_mpi.problem.frontier import Branch, Frontier
from bbha_mpi.problem.linear import INF, Arrays
from bbha_mpi.search.parameters import LENDING
from bbha_mpi.search.subtree import Loan


class Returned:
    def __init__(self) -> None:
        self._nodes: list[tuple[float, int, Branch | None]] = []  # a heap, as a tree has
        self._order = itertools.count()
        self._pseudocosts = np.zeros((0, 2))
        self._memory: Arrays = {}
        self._have_memory: set[int] = set()  # ranks

    def __len__(self) -> int:
        return len(self._nodes)

    @property
    def bound(self) -> float:
        return self._nodes[0][0] if self._nodes else INF

    def add(self, loan: Loan, rank: int) -> None:
        for branch, bound in loan.frontier.nodes():
            heapq.heappush(self._nodes, (bound, -next(self._order), branch))
        new = loan.frontier.pseudocosts
        old = self._pseudocosts if len(self._pseudocosts) else new
        self._pseudocosts = np.where(np.isnan(new), old, new)
        if loan.memory:
            self._memory, self._have_memory = loan.memory, {rank}

    def lend(self, rank: int, takers: int) -> Loan:
        """The lowest nodes. A rank's first loan brings it the scout's master and its basis."""
        count = max(1, int(LENDING.lowest_share * len(self) / takers))
        nodes = [heapq.heappop(self._nodes) for _ in range(count)]
        memory = {} if rank in self._have_memory else self._memory
        self._have_memory.add(rank)
        frontier, lowest = self._frontier(nodes), nodes[0][0]
        return Loan(0, frontier, lowest, memory, is_short=True, next_bound=self.bound)

    def frontier(self) -> Frontier:
        return self._frontier(self._nodes)

    def _frontier(self, nodes: list[tuple[float, int, Branch | None]]) -> Frontier:
        return Frontier.of(((branch, bound) for bound, _, branch in nodes), self._pseudocosts)

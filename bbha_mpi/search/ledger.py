"""The scout's account of the one tree: which rank has which open nodes, and what they bound.

Every open node is in some loan, or has been returned, or is on its way inside a single report. So
the loans and the returned nodes are always a whole checkpoint, and their least bound is the tree's.
"""

import itertools
import math
import threading
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace

from bbha_mpi.problem.frontier import Frontier
from bbha_mpi.problem.linear import INF
from bbha_mpi.search.layout import SCOUT
from bbha_mpi.search.parameters import LENDING
from bbha_mpi.search.returned import Returned
from bbha_mpi.search.subtree import Call, Loan, Report

NUMERICAL_GAP = 1e-6  # what an exhausted tree may leave open and still count as a proof


def _falls_short(bound: float, objective: float) -> bool:
    return bound < objective and not math.isclose(bound, objective, rel_tol=NUMERICAL_GAP)


@dataclass
class _Account:
    rank: int
    frontier: Frontier  # as last listed, so that it may hold nodes that are done or given on
    bound: float
    spare: int = 0
    takers: list[int] = field(default_factory=list)  # the ranks that await its answer to a call


class Ledger:
    """Both of rank 0's threads use it. If `eager`, it calls for nodes before there are any."""

    def __init__(
        self,
        ranks: int,
        post: Callable[[int, Loan | Call], None],
        raise_bound: Callable[[float], None],
        eager: bool,
    ) -> None:
        self._ranks, self._post, self._raise_bound, self._eager = ranks, post, raise_bound, eager
        self._lock, self._numbers = threading.RLock(), itertools.count()
        self._accounts: dict[int, _Account] = {}
        self._unfinished: list[_Account] = []  # closed short of the incumbent
        self._lowest_closed = INF
        self._returned = Returned()
        self._takers: list[int] = []  # the ranks that would borrow
        self._lending, self._searched = True, False
        self.lent = 0

    @property
    def is_settled(self) -> bool:
        with self._lock:
            return not (self._accounts or len(self._returned))

    def open(self, frontier: Frontier, bound: float, searched: bool = True) -> None:
        """Nodes that are not `searched` are only kept, for a later job."""
        with self._lock:
            self._searched = searched
            if searched:
                self._lend(SCOUT, Loan(0, frontier, bound))
            else:
                self._unfinished, self._lowest_closed = [_Account(SCOUT, frontier, bound)], bound

    def start_again(self) -> None:
        """Withdraw every loan, and leave the whole tree to the scout from now on."""
        with self._lock:
            for number, account in self._accounts.items():
                self._post(account.rank, Call(number, None))
            self._accounts, self._unfinished, self._lending = {}, [], False
            self._lowest_closed, self._returned = INF, Returned()
            self.open(Frontier.root(), -INF, self._searched)

    def find_work(self, takers: Iterable[int]) -> None:
        """For each of those ranks that has none: returned nodes, or some of the lowest loans'."""
        with self._lock:
            self._takers = list(takers) * self._lending
            self._lend_returned()
            accounts, idle = self._accounts, self._idle(self._takers)
            givers = [n for n, a in accounts.items() if (a.spare or self._eager) and not a.takers]
            givers.sort(key=lambda number: accounts[number].bound)
            for place, number in enumerate(givers):
                account = accounts[number]
                count = math.ceil(len(idle) / (len(givers) - place))
                if count := min(count, max(account.spare // LENDING.nodes_a_taker - 1, 1)):
                    account.takers, idle = idle[:count], idle[count:]
                    self._post(account.rank, Call(number, count / (count + 1)))

    def _idle(self, ranks: list[int]) -> list[int]:
        busy = {rank for a in self._accounts.values() for rank in (a.rank, *a.takers)}
        return [rank for rank in ranks if rank not in busy]

    def _lend_returned(self) -> None:
        """The scout always takes its share, so no node waits for ever."""
        takers = sorted({SCOUT, *self._takers})
        for rank in self._idle(takers)[: len(self._returned)]:
            self._lend(rank, self._returned.lend(rank, len(takers)))
            self.lent += rank != SCOUT

    def receive(self, report: Report) -> None:
        with self._lock:
            if (account := self._accounts.get(report.number)) is None:
                return
            if (given := report.given) is not None:
                shares = given.frontier.deal(len(account.takers))
                for rank, nodes in zip(account.takers, shares, strict=True):
                    if len(nodes):
                        self._lend(rank, replace(given, frontier=nodes))
                        self.lent += 1
                account.takers = []
            account.bound, account.spare = report.bound, report.spare
            account.frontier = report.frontier or account.frontier
            if report.closed:
                del self._accounts[report.number]
                self._lowest_closed = min(self._lowest_closed, report.bound)
                self._unfinished += [account] * _falls_short(report.bound, report.pruned_by)
            if report.returned is not None:
                self._returned.add(report.returned, account.rank)
            lent = (account.bound for account in self._accounts.values())
            self._raise_bound(min(self._lowest_closed, self._returned.bound, *lent))
            if len(self._returned):
                self._lend_returned()
            if self._eager:
                self.find_work(range(self._ranks))

    def _lend(self, rank: int, loan: Loan) -> None:
        loan = replace(loan, number=next(self._numbers))
        self._accounts[loan.number] = _Account(rank, loan.frontier, loan.bound)
        self._post(rank, loan)

    def frontier(self, objective: float) -> Frontier | None:
        """None if there is no node left, or if only the root holds them all."""
        with self._lock:
            unfinished = [a for a in self._unfinished if _falls_short(a.bound, objective)]
            parts = [account.frontier for account in [*self._accounts.values(), *unfinished]]
            parts += [self._returned.frontier()] * bool(len(self._returned))
        return Frontier.join(parts) if parts and not any(p.is_root for p in parts) else None

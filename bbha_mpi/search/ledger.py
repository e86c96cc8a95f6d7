"""The scout's account of the one tree: which rank has which open nodes, and what they bound.

Every open node is in some loan, or on its way from one to another inside a single report. So the
loans' frontiers are always a whole checkpoint, and the least of their bounds is the tree's.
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
from bbha_mpi.search.subtree import Call, Loan, Report

NUMERICAL_GAP = 1e-6  # what an exhausted tree may leave open and still count as a proof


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
        self._unfinished: list[_Account] = []  # closed with a finite bound
        self._lending, self._searched = True, False
        self.lent = 0

    @property
    def is_settled(self) -> bool:
        with self._lock:
            return not self._accounts

    def open(self, frontier: Frontier, bound: float, searched: bool = True) -> None:
        """Nodes that are not `searched` are only kept, for a later job."""
        with self._lock:
            self._searched = searched
            if searched:
                self._lend(SCOUT, Loan(0, frontier, bound))
            else:
                self._unfinished = [_Account(SCOUT, frontier, bound)]

    def start_again(self) -> None:
        """Withdraw every loan, and leave the whole tree to the scout from now on."""
        with self._lock:
            for number, account in self._accounts.items():
                self._post(account.rank, Call(number, None))
            self._accounts, self._unfinished, self._lending = {}, [], False
            self.open(Frontier.root(), -INF, self._searched)

    def find_work(self, takers: Iterable[int]) -> None:
        """For each of those ranks that has none, from the loans with the lowest bounds."""
        with self._lock:
            accounts = self._accounts
            busy = {rank for a in accounts.values() for rank in (a.rank, *a.takers)}
            idle = [rank for rank in takers if rank not in busy] * self._lending
            givers = [n for n, a in accounts.items() if (a.spare or self._eager) and not a.takers]
            givers.sort(key=lambda number: accounts[number].bound)
            for place, number in enumerate(givers):
                account = accounts[number]
                count = math.ceil(len(idle) / (len(givers) - place))
                if count := min(count, max(account.spare // LENDING.nodes_a_taker - 1, 1)):
                    account.takers, idle = idle[:count], idle[count:]
                    self._post(account.rank, Call(number, count / (count + 1)))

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
                self._unfinished += [account] * (report.bound < INF)
            counted = [*self._accounts.values(), *self._unfinished]
            self._raise_bound(min((a.bound for a in counted), default=INF))
            if self._eager:
                self.find_work(range(self._ranks))

    def _lend(self, rank: int, loan: Loan) -> None:
        loan = replace(loan, number=next(self._numbers))
        self._accounts[loan.number] = _Account(rank, loan.frontier, loan.bound)
        self._post(rank, loan)

    def frontier(self, objective: float) -> Frontier | None:
        """None if there is no node left, or if only the root holds them all."""
        with self._lock:
            unfinished = [
                a
                for a in self._unfinished
                if not math.isclose(min(a.bound, objective), objective, rel_tol=NUMERICAL_GAP)
            ]
            parts = [account.frontier for account in [*self._accounts.values(), *unfinished]]
        return Frontier.join(parts) if parts and not any(p.is_root for p in parts) else None

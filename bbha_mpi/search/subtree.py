"""One rank's part of the tree, and the messages by which it is lent and accounted for."""

import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial

from bbha_mpi.problem.frontier import Frontier, OpenNodes
from bbha_mpi.problem.linear import INF, Arrays
from bbha_mpi.search.parameters import LENDING


@dataclass(frozen=True)
class Loan:
    """`memory` is the giver's, so that the borrower starts from the same master.

    A short loan's nodes are soon given back, however far their search has come. `next_bound` is
    that of the lowest node that stays with the scout.
    """

    number: int
    frontier: Frontier
    bound: float
    memory: Arrays = field(default_factory=dict)
    is_short: bool = False
    next_bound: float = INF


@dataclass(frozen=True)
class Call:
    """Asks the holder of a loan for a share of its open nodes. None withdraws the loan."""

    number: int
    share: float | None


@dataclass(frozen=True)
class Report:
    """No plan that is left in the loan is cheaper than both `bound` and the sender's incumbent."""

    number: int
    bound: float
    spare: int  # open nodes, or 0 if it would not give any
    frontier: Frontier | None = None  # all that are left, if they have been listed again
    given: Loan | None = None  # in answer to a call. It may have no nodes
    closed: bool = False
    returned: Loan | None = None  # as it closes: nodes that are still open, and not in its bound
    pruned_by: float = INF  # the objective of the sender's incumbent


class Withdrawn(Exception):
    """The ledger no longer counts on this subtree."""


class _Pace:
    """Extrapolates a tree's gap and its open nodes, in the processor time of its own thread."""

    def __init__(self) -> None:
        self._due, self._before, self._lasts = -INF, (INF, INF), False

    def lasts(self, gap: float, nodes: int) -> bool:
        if (now := time.thread_time()) >= self._due:
            pairs = zip((gap, nodes), self._before, strict=True)
            self._lasts = all(left > LENDING.paces_left * (before - left) for left, before in pairs)
            self._due, self._before = now + LENDING.pace_seconds, (gap, nodes)
        return self._lasts


class Subtree:
    """The exchange thread calls `hear`, and the search thread the rest.

    A `remote` one is on a bee's rank, and lists its nodes unasked. An `eager` one keeps a call
    until it has a node to give.
    """

    def __init__(
        self, loan: Loan, send: Callable[[Report], None], remote: bool, eager: bool
    ) -> None:
        self.number, self.frontier, self.bound = loan.number, loan.frontier, loan.bound
        self.memory, self.is_whole_tree = loan.memory, loan.frontier.is_root
        self.is_short, self.next_bound = loan.is_short, loan.next_bound
        self._send, self._remote, self._eager = send, remote, eager
        self._called, self._withdrawn, self._spare = 0.0, False, 0
        self._report_due, self.listing_wanted = -INF, False
        self._pace = _Pace()
        self._listing_due = time.monotonic() + LENDING.listing_seconds if remote else INF

    def hear(self, call: Call) -> None:
        if call.share is None:
            self._withdrawn = True
        else:
            self._called = call.share

    def raise_bound(self, bound: float) -> None:
        if bound > self.bound:
            self.bound = bound
            if not self._remote:
                self._send(Report(self.number, bound, self._spare))

    def at_node(
        self, objective: float, nodes: OpenNodes | None, memory: Callable[[], Arrays] | None
    ) -> None:
        """Without `nodes` they cannot be listed, and without `memory` they may not be lent."""
        if self._withdrawn:
            raise Withdrawn
        now = time.monotonic()
        if self._called or now >= self._report_due:
            self._report_due = now + LENDING.bound_seconds
            count = len(nodes) if nodes is not None and memory else 0
            lasting = (
                self._pace.lasts(objective - self.bound, count) and count >= LENDING.fewest_nodes
            )
            self._spare = count * (lasting or self._eager)
            self._send(Report(self.number, self.bound, self._spare))
            if self._called and (self._spare or not self._eager):
                self._give(nodes, memory)
        self._list_if_due(None if nodes is None else nodes.frontier)

    def at_own_node(self, spare: int, frontier: Callable[[], Frontier] | None) -> None:
        """For a tree that answers a call by giving all of its nodes back."""
        if self._withdrawn:
            raise Withdrawn
        now, was_spare = time.monotonic(), bool(self._spare)
        self._spare = 0 if self.is_short else spare
        if now >= self._report_due or bool(self._spare) != was_spare:
            self._report_due = now + LENDING.bound_seconds
            self._send(Report(self.number, self.bound, self._spare))
        self._list_if_due(frontier)

    @property
    def is_called(self) -> bool:
        return self._called > 0

    def _list_if_due(self, frontier: Callable[[], Frontier] | None) -> None:
        now = time.monotonic()
        if self.listing_wanted or now >= self._listing_due:
            if frontier is not None:
                self.save(frontier())
            done, self.listing_wanted = time.monotonic(), False
            if self._remote:
                self._listing_due = done + max(
                    LENDING.listing_seconds, (done - now) / LENDING.listing_share
                )

    def _give(self, nodes: OpenNodes | None, memory: Callable[[], Arrays] | None) -> None:
        share, self._called = self._called, 0.0
        given = Loan(self.number, Frontier.none(), self.bound)
        if self._spare and nodes is not None and memory:
            given = Loan(self.number, nodes.take(share), self.bound, memory())
            self.is_whole_tree = False
            self._spare = max(self._spare - len(given.frontier), 0)
        self._send(Report(self.number, self.bound, self._spare, given=given))

    def save(self, frontier: Frontier) -> None:
        self.frontier = frontier
        self._send(Report(self.number, self.bound, self._spare, frontier))

    def give_back(self, frontier: Frontier, closed_bound: float, memory: Arrays) -> None:
        """`closed_bound` is on the plans that are in none of these nodes."""
        returned = Loan(self.number, frontier, self.bound, memory)
        self._send(
            Report(self.number, max(closed_bound, self.bound), 0, None, None, True, returned)
        )

    def close(self) -> None:
        """Its search has ended. The bound is short of the incumbent only by rounding errors."""
        self._send(Report(self.number, self.bound, 0, closed=True))


class Borrower:
    """Takes in one rank's loans. The scout is the first borrower, and of the whole tree."""

    def __init__(self, send: Callable[[Report], None], remote: bool, eager: bool) -> None:
        self._open = partial(Subtree, send=send, remote=remote, eager=eager)
        self._waiting: deque[Subtree] = deque()
        self.latest: Subtree | None = None
        self._seconds, self._since = 0.0, INF

    def receive(self, message: Loan | Call) -> None:
        if isinstance(message, Loan):
            self.latest = self._open(message)
            self._waiting.append(self.latest)
        elif self.latest and self.latest.number == message.number:
            self.latest.hear(message)

    @property
    def has_loan(self) -> bool:
        return bool(self._waiting)

    @property
    def is_searching(self) -> bool:
        return self._since < INF

    @property
    def seconds(self) -> float:
        """Spent on subtrees."""
        return self._seconds + max(time.monotonic() - self._since, 0.0)

    def search(self, run: Callable[[Subtree], None]) -> None:
        """Run the next loan to its end."""
        self._since = time.monotonic()
        try:
            with suppress(Withdrawn):
                run(self._waiting.popleft())
        finally:
            self._seconds, self._since = self.seconds, INF

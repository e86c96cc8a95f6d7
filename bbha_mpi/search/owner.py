"""A rank's service to its leaders: it solves the subproblems that it owns, at their points."""

import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from bbha_mpi.errors import LpFailure
from bbha_mpi.problem.cuts import Cuts
from bbha_mpi.problem.linear import Array, Arrays
from bbha_mpi.problem.sharing import Answer
from bbha_mpi.search.parameters import TEAMS
from bbha_mpi.search.post import Send


class Order(NamedTuple):
    """A leader has one open at a time, and its `ticket` tells them apart."""

    leader: int
    ticket: int
    request: Array
    numbers: range  # of the subproblems


class Withdrawal(NamedTuple):
    """The leader no longer needs the subproblems from number `first` up."""

    leader: int
    first: int


class Fetch(NamedTuple):
    """Asks for the operations of some subproblems of the leader's last order."""

    leader: int
    numbers: list[int]


class Reply(NamedTuple):
    """Some of an order's answers, without their operations, and the solver's work on them."""

    owner: int
    ticket: int
    answers: dict[int, Answer]
    work: float


class Failure(NamedTuple):
    """An order is dropped, since one of its LPs cannot be solved."""

    ticket: int
    error: LpFailure


class Operations(NamedTuple):
    by_number: dict[int, Arrays]


@dataclass
class _Job:
    order: Order
    left: deque[int]
    unsent: dict[int, Answer] = field(default_factory=dict)
    unsent_work: float = 0.0
    replied_at: float = field(default_factory=time.monotonic)
    operations: dict[int, Arrays] = field(default_factory=dict)


class Owner:
    """Orders are served in the order of their arrival, so that a team works on one at a time."""

    def __init__(self, rank: int, send: Send, publish: Callable[[Cuts, int], None]) -> None:
        """`publish` gives the colony a subproblem's cuts, and names the leader that has them."""
        self._rank, self._send, self._publish = rank, send, publish
        self._jobs: dict[int, _Job] = {}  # by leader, the oldest first

    def read(self, letter: Order | Withdrawal | Fetch) -> None:
        if isinstance(letter, Order):
            self._jobs.pop(letter.leader, None)
            self._jobs[letter.leader] = _Job(letter, deque(letter.numbers))
            return
        job = self._jobs[letter.leader]
        if isinstance(letter, Fetch):
            self._send(letter.leader, Operations({k: job.operations[k] for k in letter.numbers}))
            return
        job.left = deque(number for number in job.left if number < letter.first)
        if not job.left:
            self._reply(job)

    @property
    def backlog(self) -> int:
        """How many subproblems wait to be solved."""
        return sum(len(job.left) for job in self._jobs.values())

    def serve_one(self, solve: Callable[[Array, int], tuple[Answer, float]]) -> float:
        """`solve` also gives the work that it took, and so does this."""
        job = next(job for job in self._jobs.values() if job.left)
        number = job.left.popleft()
        try:
            answer, work = solve(job.order.request, number)
        except LpFailure as error:
            job.left.clear()
            self._send(job.order.leader, Failure(job.order.ticket, error))
            return 0.0
        self._publish(answer.cuts, job.order.leader)
        job.operations[number] = answer.operation
        job.unsent[number] = replace(answer, operation={})
        job.unsent_work += work
        if not job.left or time.monotonic() - job.replied_at >= TEAMS.reply_seconds:
            self._reply(job)
        return work

    def _reply(self, job: _Job) -> None:
        if job.unsent:
            reply = Reply(self._rank, job.order.ticket, job.unsent, job.unsent_work)
            self._send(job.order.leader, reply)
            job.unsent, job.unsent_work, job.replied_at = {}, 0.0, time.monotonic()

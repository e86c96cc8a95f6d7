"""One rank's place in the teams: it has its points solved by owners, and serves others' points.

A point goes straight to the owners, and their answers come straight back. A subproblem always goes
to the same owner, so only that rank has its LP, and the LP is always warm.
"""

from collections import defaultdict, deque
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple, NoReturn

from bbha_mpi.errors import LpFailure
from bbha_mpi.problem.cuts import Cuts
from bbha_mpi.problem.linear import INF, Array, Arrays
from bbha_mpi.problem.sharing import Answer, Answers, Ceiling, GivenUp, Solve
from bbha_mpi.problem.solver import Solver
from bbha_mpi.search.layout import Layout
from bbha_mpi.search.owner import Failure, Fetch, Operations, Order, Owner, Reply, Withdrawal
from bbha_mpi.search.parameters import TEAMS
from bbha_mpi.search.post import Inbox, Send
from bbha_mpi.search.timesheet import Activity, Timesheet

WATCH_SECONDS = 0.01  # between looks at the stop flag, while waiting for a letter


class Links(NamedTuple):
    """What a team needs of the rank that it is on."""

    rank: int
    send: Send
    inbox: Inbox
    timesheet: Timesheet
    pool: Callable[[Cuts], None]  # takes the cuts of this rank's own requests
    publish: Callable[[Cuts, int], None]  # as for `Owner`


@dataclass
class _Request:
    """Subproblem k goes to owner `k % len(owners)`. The leader takes those from `untaken` up."""

    ticket: int
    count: int
    owners: tuple[int, ...]
    ceiling: Ceiling | None
    untaken: int
    least: float  # the sum of the values, for all that is known so far
    own: deque[int] = field(
        default_factory=deque
    )  # those that the leader owns, and has yet to solve
    failure: LpFailure | None = None
    answers: dict[int, Answer] = field(default_factory=dict)
    solved_by: dict[int, int] = field(default_factory=dict)
    work: dict[int, float] = field(default_factory=lambda: defaultdict(float))  # by rank

    def add(self, number: int, answer: Answer, rank: int) -> None:
        if number not in self.answers:
            self.answers[number], self.solved_by[number] = answer, rank
            self.least += self.ceiling.rise(answer) if self.ceiling else 0.0

    @property
    def is_hopeless(self) -> bool:
        return self.ceiling is not None and self.least >= self.ceiling.total

    def owner_of(self, number: int) -> int:
        return self.owners[number % len(self.owners)]


class Team:
    """Only the search thread uses it. While it `serves`, orders come before the rank's own LPs.

    If the owners `also_search`, one may be deep in an LP of its own, so no leader waits for them.
    If it is `forced`, subproblems are shared however cheap they are, and orders always come first.
    """

    def __init__(
        self,
        layout: Layout,
        links: Links,
        solver: Solver,
        solve: Solve,
        also_search: bool = False,
        forced: bool = False,
    ) -> None:
        self.layout, self._links, self._solver, self._solve = layout, links, solver, solve
        self._owners = layout.team_for(links.rank)
        self._also_search, self._forced = also_search, forced
        self._service = Owner(links.rank, links.send, links.publish)
        self._request = _Request(0, 0, (links.rank,), None, 0, 0.0)
        self._fetched: dict[int, Arrays] = {}
        self._request_work = INF  # of the last whole request, over all ranks
        self._is_solving = False
        self.serves = True
        self.answered_by_others = self.given_up = 0
        self.work_for_others = 0.0
        if any(links.rank in team for team in layout.teams):
            solver.between_lps = self._serve_orders

    @property
    def is_worth_sharing(self) -> bool:
        """Whether a request takes longer to solve than to send."""
        return self._forced or self._request_work > TEAMS.worth_sharing

    @property
    def latest(self) -> tuple[dict[int, Answer], int]:
        """The answers so far to its latest request, and how many it needs. Any thread may ask."""
        asked = self._request
        return asked.answers.copy(), asked.count

    def share(self, request: Array, count: int, ceiling: Ceiling | None = None) -> Answers:
        rank = self._links.rank
        is_shared = bool(self._owners) and count > 1 and self.is_worth_sharing
        owners = self._owners[:count] if is_shared else (rank,)
        least = float(ceiling.least.sum()) if ceiling else 0.0
        self._request = asked = _Request(
            self._request.ticket + 1, count, owners, ceiling, count, least
        )
        if asked.is_hopeless:
            self._give_up(asked)
        for place, owner in enumerate(owners):
            numbers = range(place, count, len(owners))
            if owner == rank:
                asked.own.extend(numbers)
            else:
                self._links.send(owner, Order(rank, asked.ticket, request, numbers))
        while len(asked.answers) < count and not asked.is_hopeless:
            if asked.failure:
                raise asked.failure
            if (number := self._next_for_leader(asked)) is not None:
                self._solve_own(request, number)
            else:
                self.wait()
        self._account_for(asked)
        if len(asked.answers) < count:
            for owner in set(owners) - {rank}:
                self._links.send(owner, Withdrawal(rank, 0))
            self._give_up(asked)
        each = [asked.answers[number] for number in range(count)]
        return Answers(each, partial(self._operations, asked))

    def _give_up(self, asked: _Request) -> NoReturn:
        self.given_up += 1
        raise GivenUp(asked.least, asked.answers)

    def _next_for_leader(self, asked: _Request) -> int | None:
        """After those that it owns, the leader of a small team works back from the last subproblem.

        It comes to the same few every time, so their LPs stay warm with it.
        """
        if asked.own:
            return asked.own.popleft()
        while asked.untaken and asked.untaken - 1 in asked.answers:
            asked.untaken -= 1
        if (number := asked.untaken - 1) < 0:
            return None
        owner, before = asked.owner_of(number), number - len(asked.owners)
        may_be_busy = self._also_search or owner in self.layout.leaders
        is_queued = before >= 0 and before not in asked.answers
        is_small = len(asked.owners) <= TEAMS.helped_team
        if not (may_be_busy or (is_small and is_queued)):
            return None
        if self._forced and number < len(asked.owners):  # so that every owner answers
            return None
        asked.untaken = number
        self._links.send(owner, Withdrawal(self._links.rank, number))
        return number

    def _solve_own(self, request: Array, number: int) -> None:
        rank, asked = self._links.rank, self._request
        answer, work = self._solve_here(request, number)
        self._links.publish(answer.cuts, rank)
        asked.add(number, answer, rank)
        asked.work[rank] += work
        self._serve_orders()

    def _solve_here(self, request: Array, number: int) -> tuple[Answer, float]:
        """The work is taken off this rank's clock, since it belongs on the leader's."""
        before, self._is_solving = self._solver.work, True
        try:
            with self._links.timesheet.spent_on(Activity.SUBPROBLEMS):
                answer = self._solve(request, number)
        finally:
            self._is_solving = False
        work, self._solver.work = self._solver.work - before, before
        return answer, work

    def _account_for(self, asked: _Request) -> None:
        """The leader's clock moves on by the work that it waited for, and not by all of it."""
        self._links.pool(Cuts.join([answer.cuts for answer in asked.answers.values()]))
        self._solver.work += max(asked.work.values(), default=0.0)
        if asked.answers:
            self._request_work = sum(asked.work.values()) * asked.count / len(asked.answers)
        self.answered_by_others += sum(r != self._links.rank for r in asked.solved_by.values())

    def _operations(self, asked: _Request) -> list[Arrays]:
        assert asked is self._request, "the owners keep only the last request's operations"
        rank, held = self._links.rank, dict[int, list[int]]()
        for number, holder in asked.solved_by.items():
            held.setdefault(holder, []).append(number)
        self._fetched = {k: asked.answers[k].operation for k in held.pop(rank, [])}
        for owner, numbers in held.items():
            self._links.send(owner, Fetch(rank, numbers))
        while len(self._fetched) < asked.count:
            self.wait()
        return [self._fetched.pop(number) for number in range(asked.count)]

    def wait(self) -> None:
        """Serve one subproblem, or else wait a moment for a letter."""
        if not self._service.backlog:
            with self._links.timesheet.spent_on(Activity.WAITING):
                self._links.inbox.wait(WATCH_SECONDS)
        self._solver.raise_if_stopped()
        self._read_letters()
        if self._service.backlog:
            self._serve_one()

    def _serve_one(self) -> None:
        self.work_for_others += self._service.serve_one(self._solve_here)
        self._read_letters()

    def _serve_orders(self) -> None:
        """Serve those that are here. Later ones wait, or the rank's own search would never run."""
        if self._is_solving:
            return
        self._read_letters()
        for _ in range(self._service.backlog if self.serves or self._forced else 0):
            if self._service.backlog:
                self._serve_one()

    def _read_letters(self) -> None:
        letters, asked = self._links.inbox.letters, self._request
        while letters:
            letter = letters.popleft()
            if isinstance(letter, Operations):
                self._fetched |= letter.by_number
            elif not isinstance(letter, Reply | Failure):
                self._service.read(letter)
            elif letter.ticket != asked.ticket:
                continue
            elif isinstance(letter, Failure):
                asked.failure = letter.error
            else:
                asked.work[letter.owner] += letter.work
                for number, answer in letter.answers.items():
                    asked.add(number, answer, letter.owner)

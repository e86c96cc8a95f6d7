"""Deals independent tasks to the leaders, outside the search. Their teams solve the subproblems.

As in the search, each rank works in a thread of its own, and its calling thread passes the letters.
"""

import time
from collections import deque
from collections.abc import Callable
from functools import partial
from typing import Any, Generic, NamedTuple, TypeVar

from bbha_mpi.errors import Deserted, Stopped, shareable
from bbha_mpi.problem.cuts import Cuts
from bbha_mpi.problem.sharing import Answer, Share, Solve
from bbha_mpi.problem.solver import SolverThread
from bbha_mpi.search.crew import Crew
from bbha_mpi.search.layout import SCOUT, Layout
from bbha_mpi.search.memory import free_lps
from bbha_mpi.search.post import Inbox, Post
from bbha_mpi.search.team import Links, Team
from bbha_mpi.search.timesheet import Timesheet
from bbha_mpi.solvers import OpenSolver

T = TypeVar("T")
R = TypeVar("R")
UNWINDING_SECONDS = 1.0  # for a rank's thread to leave its LP, once the work has been stopped


class _Ready(NamedTuple):
    """From a leader, with the result of its last task if it has had one."""

    rank: int
    result: Any = None


class _Task(NamedTuple):
    task: Any


class _Halt(NamedTuple):
    """From rank 0 it ends the work. From another rank it asks for that."""

    error: Exception | None = None


class Bench:
    """One rank's part of the workshop."""

    def __init__(self, crew: Crew, read: Callable[[Any], None] | None = None) -> None:
        """`read` takes the letters that are for rank 0's dealer."""
        self._crew, self._read = crew, read
        self.rank, self.solver = crew.transport.rank, OpenSolver()
        self.ranks = len(crew.working_ranks)
        self.post, self._inbox = Post(crew.transport, self.deliver), Inbox()
        self._tasks: deque[Any] = deque()
        self._team: Team

    def join_team(self, solve: Solve, subproblems: int, pool: Callable[[Cuts], None]) -> Share:
        """Whatever sets a worker up must call this once. `pool` takes its own requests' cuts."""
        layout = Layout.of(self._crew.working_ranks, subproblems)
        links = Links(self.rank, self.post.send, self._inbox, Timesheet(), pool, lambda *_: None)
        self._team = Team(layout, links, self.solver, solve)
        return self._team.share

    @property
    def leads(self) -> bool:
        """Whether it will be given tasks, once it has joined its team."""
        return self.rank in self._team.layout.leaders

    @property
    def latest(self) -> tuple[dict[int, Answer], int]:
        """As `Team.latest`, once it has joined its team."""
        return self._team.latest

    def deliver(self, letter: Any) -> None:
        if isinstance(letter, _Task):
            self._tasks.append(letter.task)
            self._inbox.wake()
        elif isinstance(letter, _Ready | _Halt) and self._read:
            self._read(letter)
        elif isinstance(letter, _Halt):
            self.solver.stop.set()
        else:
            self._inbox.put(letter)

    def send(self, to: int, letter: Any) -> None:
        if to == self.rank:
            self.deliver(letter)
            self.post.wake()
        else:
            self.post.send(to, letter)

    def run(self, set_up: "SetUp[T, R]", watch: Callable[[], None]) -> None:
        """Until the solver's stop flag is set. `watch` is called often meanwhile."""
        thread = SolverThread(target=self._work, args=(set_up,), daemon=True)
        if self.rank in self._crew.working_ranks:
            thread.start()
        try:
            while not self.solver.stop.is_set():
                self.post.pause(self._inbox.is_awaited)
                self.post.pump()
                watch()
            if self._crew.transport.size > 1:
                self.post.close()
        finally:
            self.solver.stop.set()
            if thread.is_alive():
                self._inbox.wake()
                thread.join(UNWINDING_SECONDS)

    def _work(self, set_up: "SetUp[T, R]") -> None:
        try:
            do = set_up(self)
            if self.leads and self.rank != SCOUT:  # which has the first task already
                self.send(SCOUT, _Ready(self.rank))
            while True:
                while not self._tasks:
                    self._team.wait()
                self.send(SCOUT, _Ready(self.rank, do(self._tasks.popleft())))
        except Stopped:
            pass
        except Exception as error:
            self.send(SCOUT, _Halt(error if self.rank == SCOUT else shareable(error)))


SetUp = Callable[[Bench], Callable[[T], R]]  # makes a rank's worker, which does one task at a time


def work_through(
    crew: Crew,
    set_up: SetUp[T, R],
    waiting: deque[T],
    finished: Callable[[T, R], None],
    is_over: Callable[[], bool],
) -> None:
    """Do the `waiting` tasks in order, within a step of the crew. The first is rank 0's own.

    `finished` is told each task and its result, in the calling thread, and may change what waits.
    The work ends early once it `is_over`, or once any rank is interrupted. Any rank's error is
    raised here. If a rank is lost, rank 0 does what is left alone.
    """
    began = time.monotonic()
    try:
        crew.send_on(partial(_assist, set_up))
        _Dealer(crew, waiting, finished, is_over).run(set_up)
    except Deserted:
        if waiting and not is_over():
            _Dealer(crew, waiting, finished, is_over).run(set_up)
    free_lps(began)


def _assist(set_up: SetUp[T, R], crew: Crew) -> None:
    began = time.monotonic()
    _work_at_bench(set_up, crew)
    free_lps(began)


def _work_at_bench(set_up: SetUp[T, R], crew: Crew) -> None:
    """This is apart from `_assist`, so that nothing holds the bench when its LPs are freed."""
    bench, has_asked = Bench(crew), False

    def watch() -> None:
        nonlocal has_asked
        if crew.interrupted() and not has_asked:
            bench.send(SCOUT, _Halt())
            has_asked = True

    bench.run(set_up, watch)


class _Dealer(Generic[T, R]):
    """Deals the tasks that are `waiting`, and puts back any that are left unfinished."""

    def __init__(
        self,
        crew: Crew,
        waiting: deque[T],
        finished: Callable[[T, R], None],
        is_over: Callable[[], bool],
    ) -> None:
        self._waiting, self._finished, self._is_over = waiting, finished, is_over
        self._letters: deque[_Ready | _Halt] = deque()
        self._bench, self._ranks = Bench(crew, self._letters.append), crew.transport.size
        self._dealt: dict[int, T] = {}  # by rank
        self._idle: deque[int] = deque()
        self._error: BaseException | None = None

    def run(self, set_up: SetUp[T, R]) -> None:
        self._give(SCOUT)
        try:
            self._bench.run(set_up, self._watch)
        except Deserted:
            if not self._error:
                raise
        finally:
            self._waiting.extendleft(reversed(self._dealt.values()))
        if self._error:
            raise self._error

    def _give(self, rank: int) -> None:
        self._dealt[rank] = self._waiting.popleft()
        self._bench.send(rank, _Task(self._dealt[rank]))

    def _deal(self) -> None:
        while self._idle and self._waiting:
            self._give(self._idle.popleft())

    def _watch(self) -> None:
        """An error here must wait, or the other ranks would never hear that the work has ended."""
        try:
            is_halted = self._read_letters()
        except Exception as error:
            is_halted, self._error = True, error
        if is_halted or not (self._waiting or self._dealt) or self._is_over():
            for rank in range(1, self._ranks):
                self._bench.send(rank, _Halt())
            self._bench.solver.stop.set()

    def _read_letters(self) -> bool:
        """Say whether a rank has asked to stop."""
        while self._letters:
            letter = self._letters.popleft()
            if isinstance(letter, _Halt):
                self._error = letter.error
                return True
            if letter.rank in self._dealt:
                task = self._dealt.pop(letter.rank)
                self._idle.append(letter.rank)
                self._deal()  # so that the rank works while its result is taken in
                self._finished(task, letter.result)
            else:
                self._idle.append(letter.rank)
            self._deal()
        return False

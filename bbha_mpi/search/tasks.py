"""Lends one rank's pricing out in parts, without that rank ever waiting for them."""

import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field

from bbha_mpi.problem.decomposition import Arrays
from bbha_mpi.problem.linear import INF, Array

SCOUT = 0
WORTH_SHARING = 0.02  # work in one request, below which the exchange is slower than doing it


@dataclass(frozen=True)
class Task:
    owner: int
    number: int
    request: Array
    parts: int  # zero withdraws the owner's last task


@dataclass(frozen=True)
class Answer:
    owner: int
    number: int
    part: int
    values: Arrays


@dataclass
class _Open:
    task: Task
    mine: list[int]
    answers: dict[int, Arrays] = field(default_factory=dict)
    since: float = field(default_factory=time.monotonic)


class Tasks:
    """The owner works through the parts from the front, and the bees' ranks from the back.

    A part may be done twice where they meet. The exchange thread calls `receive` and empties
    `outbox`; the search thread calls the rest.
    """

    def __init__(self, rank: int, helpers: list[int]) -> None:
        self._rank, self._helpers = rank, helpers
        self._number = 0
        self._open: dict[int, _Open] = {}
        self.outbox: deque[Task | Answer] = deque()
        self.received = 0

    @property
    def age(self) -> float:
        """Seconds since the newest open task was posted; infinite if there is none."""
        posted = [held.since for held in self._open.copy().values()]
        return time.monotonic() - max(posted, default=-INF)

    def share(
        self, solve: Callable[[Array, int], Arrays], request: Array, parts: int, lend: bool
    ) -> list[Arrays]:
        if not lend or parts < 2 or not set(self._helpers) - {self._rank}:
            return [solve(request, part) for part in range(parts)]
        self._number += 1
        task = Task(self._rank, self._number, request, parts)
        own = self._open[self._rank] = _Open(task, [])
        self.outbox.append(task)
        try:
            for part in range(parts):
                if part in own.answers:
                    self.received += 1
                else:
                    own.answers[part] = solve(request, part)
                    # Tells the helpers how far the owner has come.
                    self.outbox.append(Answer(self._rank, task.number, part, {}))
        finally:
            del self._open[self._rank]
            self.outbox.append(Task(self._rank, task.number, request[:0], 0))
        return [own.answers[part] for part in range(parts)]

    def receive(self, message: Task | Answer) -> None:
        if isinstance(message, Answer):
            held = self._open.get(message.owner)
            if held and held.task.number == message.number:
                kept = message.values if message.owner == self._rank else {}
                held.answers.setdefault(message.part, kept)
        elif message.parts == 0:
            self._open.pop(message.owner, None)
        elif self._rank in self._helpers:
            others = [rank for rank in self._helpers if rank != message.owner]
            mine = range(message.parts - 1 - others.index(self._rank), 0, -len(others))
            self._open[message.owner] = _Open(message, list(reversed(mine)))

    def run_one(self, solve: Callable[[Array, int], Arrays], only: int | None = None) -> bool:
        """Do a part for another rank, the scout first. Say whether there was one."""
        for owner, held in sorted(self._open.copy().items()):
            while held.mine and only in (None, owner):
                part = held.mine.pop()
                if part not in held.answers:
                    values = solve(held.task.request, part)
                    self.outbox.append(Answer(owner, held.task.number, part, values))
                    return True
        return False

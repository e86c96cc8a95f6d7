"""How a decomposition has its subproblems solved, without knowing on which ranks."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

from bbha_mpi.problem.cuts import Cuts
from bbha_mpi.problem.linear import INF, Array, Arrays


@dataclass(frozen=True)
class Answer:
    """One subproblem at one point. Its value is infinite if it has no solution there.

    The `figures` go straight to the rank that asked. The `operation` is large and seldom wanted,
    so it stays with the rank that solved it until it is fetched.
    """

    value: float
    cuts: Cuts = field(default_factory=Cuts.none)
    figures: Arrays = field(default_factory=dict)
    operation: Arrays = field(default_factory=dict)


class Answers(NamedTuple):
    """Both are in the subproblems' order. `operations` works until the next request."""

    each: list[Answer]
    operations: Callable[[], list[Arrays]]

    def cuts(self) -> Cuts:
        return Cuts.join([answer.cuts for answer in self.each])


class Ceiling(NamedTuple):
    """A request is of no interest once the subproblems' values are known to add up to `total`.

    No block's value at the point is below its entry in `least`.
    """

    total: float
    least: Array

    def rise(self, answer: Answer) -> float:
        """What the answer adds to the sum of `least`. Its cuts say which blocks it covers."""
        return INF if answer.value == INF else answer.value - self.least[answer.cuts.block].sum()


class GivenUp(Exception):
    """A request has reached its ceiling. The subproblems' values add up to `least` or more."""

    def __init__(self, least: float, answers: dict[int, Answer]) -> None:
        self.least, self.answers = least, answers


class Share(Protocol):
    def __call__(self, request: Array, count: int, ceiling: Ceiling | None = None) -> Answers:
        """Has `solve_subproblem(request, number)` done for each number below `count`.

        With a ceiling, it may raise `GivenUp`.
        """


Solve = Callable[[Array, int], Answer]


def alone(solve: Solve) -> Share:
    """The `Share` that asks no other rank, pools no cuts, and never gives up."""

    def share(request: Array, count: int, ceiling: Ceiling | None = None) -> Answers:
        each = [solve(request, number) for number in range(count)]
        return Answers(each, lambda: [answer.operation for answer in each])

    return share

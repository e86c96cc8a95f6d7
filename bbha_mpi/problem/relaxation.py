"""What the search needs from a decomposition that solves its own master's LP relaxation."""

from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

from bbha_mpi.problem.cuts import CutSource
from bbha_mpi.problem.linear import INF, Array, Arrays

if TYPE_CHECKING:
    from bbha_mpi.problem.decomposition import Incumbent, Search

NEAR_GAP = 0.02  # within which a relaxation is nearly solved
ROUNDING_GAP, ROUNDING_ROUNDS = 0.004, 10  # it is worth rounding from whichever comes first


class Estimate(NamedTuple):
    """No plan in the range asked about costs less than `bound`, which is infinite if there is none.

    `value` is the relaxation's at `plan`, which may be fractional. A `hint` for the bees is that
    plan, followed by whatever else their guide needs in order to round it.
    """

    bound: float
    plan: Array
    value: float
    hint: Array
    is_last_for_long: bool = False  # since what comes next is slow, and leaves other ranks idle

    def is_worth_rounding(self, rounds: int) -> bool:
        """After so many rounds of `converge`. One that has no solution has no hint."""
        is_near = self.value - self.bound < ROUNDING_GAP * abs(self.value)
        return self.bound < INF and (rounds >= ROUNDING_ROUNDS or is_near or self.is_last_for_long)


class Survey(NamedTuple):
    """Where the scout's relaxation stands, for other ranks to work on it too."""

    hint: Array  # as in `Estimate`, at the best point
    value: float  # infinite if there is no point to start from
    radius: float  # of the box round it
    master_is_slow: bool  # beside the subproblems, so that their owners mostly wait


class SplitBound(NamedTuple):
    """A bound on all plans, which `total` makes from `Relaxation.bound_piece` of each piece."""

    pieces: Sequence[Any]
    total: Callable[[list[float]], float]


class Relaxation(Protocol):
    """`plans` is the binaries' lower and upper bounds. Any plan priced on the way is offered."""

    def implied(self, plans: Array) -> Array:
        """The same plans, with every bound that follows from the master's rows."""

    def begin_at(self, guess: Array) -> float:
        """Price a plan and the sizes that follow it, and start from there. Gives its value."""

    def estimate(self, plans: Array) -> Estimate:
        """From the cuts so far."""

    def saved(self) -> Arrays:
        """Its best point, and its master's LP and basis, for a rank that borrows nodes."""

    def take_up(self, saved: Arrays) -> None:
        """Start from another rank's, so that the first node takes no more pivots than any other."""

    def cut(self) -> None:
        """Make cuts near the last estimate."""

    def converge(self, plans: Array) -> Iterator[Estimate]:
        """The best point after each stabilised round, until another would tell nothing new."""

    def afresh(self, search: "Search", near: "Incumbent | None") -> "Relaxation":
        """One that knows only the cuts of that search, and starts from that plan's sizes."""

    def try_plan(self, plan: Array, cuts: CutSource) -> tuple[float, float]:
        """What it costs with the sizes that this started from, and the least that `cuts` allow."""

    def survey(self) -> Survey:
        """Of the last round over all plans."""

    def explore(self, plans: Array, survey: Survey, stretch: float) -> None:
        """Step from another rank's best point, in a box so many times as wide, for the cuts."""

    def split_bound(self) -> SplitBound | None:
        """One that may lie above the last estimate's. Each estimate gives one at most."""

    def bound_piece(self, piece: Any, is_over: Callable[[], bool]) -> float:
        """It is slow, and may be called from another thread while the search goes on."""

"""What the ranks need in order to talk: nonblocking transfers of bytes."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

from bbha_mpi.problem.linear import Array
from bbha_mpi.search.heartbeats import Heartbeats
from bbha_mpi.search.parameters import POST

Done = Callable[[], bool]


class Crowd(NamedTuple):
    """The bee ranks on this host, against the cores that the scout leaves them."""

    ranks_per_core: float = 1.0  # at least 1
    ahead: float = 0.0  # of those, how many have their turn before this one
    left_over: frozenset[int] = frozenset()  # the ranks, on any host, if each core went to one

    def working_ranks(self, size: int) -> list[int]:
        """Those that have a core, out of so many."""
        return [rank for rank in range(size) if rank not in self.left_over]

    def pause(self, seconds: float) -> float:
        """A pause between polls, which is longer where ranks share a core."""
        return seconds * min(self.ranks_per_core, POST.most_crowding)


class Transport(Protocol):
    """Each transfer starts at once, and gives a test for its completion.

    What one rank sends to another arrives in the order in which it was sent. A test or a probe
    raises `Deserted` once the `heartbeats` have given a rank up.
    """

    rank: int
    size: int
    crowd: Crowd
    heartbeats: Heartbeats

    def allgather(self, mine: Array, everyone: Array) -> Done: ...
    def broadcast(self, data: Array, root: int) -> Done: ...
    def send(self, data: Array, to: int) -> Done: ...
    def receive(self, data: Array, sender: int) -> Done: ...

    def probe(self) -> tuple[int, int] | None:
        """The sender and the length of any waiting message, which must then be received."""


class Alone:
    rank, size, crowd = 0, 1, Crowd()

    def __init__(self) -> None:
        self.heartbeats = Heartbeats()

    def allgather(self, mine: Array, everyone: Array) -> Done:
        everyone[:] = mine
        return lambda: True

    def broadcast(self, data: Array, root: int) -> Done:
        return lambda: True

    def send(self, data: Array, to: int) -> Done:
        raise ValueError(f"there is no rank {to}")

    def receive(self, data: Array, sender: int) -> Done:
        raise ValueError(f"there is no rank {sender}")

    def probe(self) -> tuple[int, int] | None:
        return None

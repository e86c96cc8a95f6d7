"""What the ranks tell each other, in every round of the exchange, about who does what."""

from dataclasses import dataclass, field
from enum import IntEnum


class Role(IntEnum):
    SCOUT = 0
    BEE = 1
    OWNER = 2  # of subproblems, with no flights of its own


def bee_ranks(method: str, size: int) -> list[int]:
    """The ranks without the scout's tree. Under `benders` they make no flights."""
    return list(range(0 if method == "bees" else 1, size))


@dataclass
class Duty:
    """What this rank is doing. Its search thread sets it, and the exchange reads it."""

    role: Role
    borrows: bool = False  # whether it would take a subtree
    is_flying: bool = False
    reads_news: bool = True


@dataclass
class Policy:
    """What the scout has decided for all. On the other ranks, only the exchange sets it."""

    flying: float = 1.0  # the share of a bee's time that flights deserve
    is_dear: bool = True  # whether subproblems are worth sharing
    spares_masters: bool = False  # whether leaders ignore the cuts of all bees but the first
    flying_ranks: list[int] = field(default_factory=list)  # as each says for itself

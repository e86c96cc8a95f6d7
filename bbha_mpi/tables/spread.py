"""How a reader hands pieces of its input to other ranks, without knowing of them."""

from collections.abc import Callable, Sequence
from typing import Protocol, TypeVar

T = TypeVar("T")
R = TypeVar("R")


class Spread(Protocol):
    def __call__(self, function: Callable[[T], R], pieces: Sequence[T]) -> list[R]:
        """The function's result for each piece. All three may be pickled on the way."""


def here(function: Callable[[T], R], pieces: Sequence[T]) -> list[R]:
    """The `Spread` that asks no other rank."""
    return [function(piece) for piece in pieces]

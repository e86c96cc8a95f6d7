"""Collects what is wrong with the input, so that all of it is reported in one go."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches

from bbha_mpi.errors import InputError

SHOWN = 40


class Faults:
    def __init__(self) -> None:
        self.errors: dict[str, None] = {}  # ordered, and free of repeats from tables read twice
        self.warnings: dict[str, None] = {}

    def error(self, place: str, cause: str) -> None:
        self.errors[f"{place}: {cause}"] = None

    def warn(self, place: str, cause: str) -> None:
        self.warnings[f"{place}: {cause}"] = None

    @contextmanager
    def excused(self, when: bool) -> Iterator[None]:
        """Errors count as warnings, for input that the answer does not depend on."""
        errors, self.errors = self.errors, self.warnings if when else self.errors
        try:
            yield
        finally:
            self.errors = errors

    def raise_any(self) -> None:
        errors = list(self.errors)
        if len(errors) > 1:
            more = [f"and {len(errors) - SHOWN:,} more"] if len(errors) > SHOWN else []
            raise InputError("\n  ".join([f"{len(errors):,} faults:", *errors[:SHOWN], *more]))
        if errors:
            raise InputError(errors[0])


def quoted(value: object) -> str:
    """A user's text, short and free of control characters."""
    text = str(value)
    return repr(text if len(text) <= 60 else text[:57] + "...")


def suggestion(word: str, known: Iterable[str], cutoff: float = 0.7) -> str:
    close = get_close_matches(word[:100], list(known), 1, cutoff)
    return f"; did you mean {quoted(close[0])}?" if close else ""

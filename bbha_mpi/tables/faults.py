"""Collects what is wrong with the input, so that all of it is reported in one go."""

import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from difflib import get_close_matches

from bbha_mpi.errors import InputError, shortened

SHOWN = 40
ALIKE = 10  # faults of one kind, past which only the first is told
_PARTICULARS = re.compile(r"""'[^']*'|"[^"]*"|\d+""")


class Messages:
    """In order, and free of repeats from tables that are read twice."""

    def __init__(self) -> None:
        self._kinds: dict[str, dict[str, str]] = {}  # each message's place, by kind and message

    def add(self, place: str, cause: str) -> None:
        message = shortened(f"{place}: {cause}" if place else cause)
        self._kinds.setdefault(_PARTICULARS.sub("", cause), {})[message] = place

    def __bool__(self) -> bool:
        return bool(self._kinds)

    def __iter__(self) -> Iterator[str]:
        for alike in self._kinds.values():
            if len(alike) <= ALIKE:
                yield from alike
                continue
            first, *_, last = alike
            up_to = f", up to {alike[last]}" if alike[last] else ""
            yield f"{first} (and likewise in {len(alike) - 1:,} more places{up_to})"


class Faults:
    """The errors and warnings of one input. `leave_out` is that option of an import."""

    def __init__(self, leave_out: bool = False) -> None:
        self.errors, self.warnings = Messages(), Messages()
        self._leave_out = leave_out

    def error(self, place: str, cause: str) -> None:
        self.errors.add(place, cause)

    def warn(self, place: str, cause: str) -> None:
        self.warnings.add(place, cause)

    def cannot_hold(self, place: str, cause: str) -> None:
        """Report something of an imported file that bears on its optimum, and that no case has."""
        if self._leave_out:
            self.warn(place, f"{cause}, so it is left out")
        else:
            self.error(place, f"{cause}; `bbha import --leave-out` goes on without it")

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


def some_of(names: Sequence[str], most: int = 3) -> str:
    """The first few, and how many more there are."""
    return ", ".join(names[:most]) + f" and {len(names) - most:,} more" * (len(names) > most)

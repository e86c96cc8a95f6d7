"""What an import assumes, and what it cannot hold, with the components and their size."""

from typing import NamedTuple

from bbha_mpi.problem.linear import INF
from bbha_mpi.tables.faults import Faults, quoted, some_of

NAMED = 3  # components in one note


class Extent(NamedTuple):
    existing: float
    new: float
    unit: str


Subjects = dict[tuple[str, str], dict[str, Extent | None]]  # by kind and cause, and then by name


class Notes:
    """Those with one cause become one line, which names the components."""

    def __init__(self, title: str) -> None:
        self._title = title
        self._assumed: Subjects = {}
        self._not_held: Subjects = {}

    def say(self, cause: str) -> None:
        self._assumed.setdefault(("", cause), {})

    def about(self, kind: str, name: str, cause: str, extent: Extent | None = None) -> None:
        self._assumed.setdefault((kind, cause), {})[name] = extent

    def cannot_hold(
        self, cause: str, kind: str = "", name: str = "", extent: Extent | None = None
    ) -> None:
        """Note something that bears on PyPSA's optimum, and that the case will lack."""
        subjects = self._not_held.setdefault((kind, cause), {})
        if kind:
            subjects[name] = extent

    def lines(self) -> list[str]:
        """What is assumed."""
        return [f"{place}: {cause}" for place, cause in self._placed(self._assumed)]

    def report(self, faults: Faults) -> None:
        for place, cause in self._placed(self._not_held):
            faults.cannot_hold(place, cause)
        for line in self.lines():
            faults.warn("", line)

    def _placed(self, notes: Subjects) -> list[tuple[str, str]]:
        return [(self._title + _subject(kind, own), cause) for (kind, cause), own in notes.items()]


def _subject(kind: str, subjects: dict[str, Extent | None]) -> str:
    if not subjects:
        return ""
    names = some_of(list(map(quoted, subjects)), NAMED)
    extents = [extent for extent in subjects.values() if extent]
    return f", {kind} {names}" + (f" ({_size(extents)})" if extents else "")


def _size(extents: list[Extent]) -> str:
    existing, new = sum(k.existing for k in extents), sum(k.new for k in extents)
    unit = extents[0].unit
    size = f"{amount(existing)} {unit}"
    return size + f", and {amount(new)} {unit} that may be built" * (new > 0)


def amount(value: float) -> str:
    return "unlimited" if value == INF else f"{value:,.0f}" if value >= 100 else f"{value:.3g}"

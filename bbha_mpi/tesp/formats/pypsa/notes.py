"""What an import assumes or leaves out, each with the components concerned and their size."""

from typing import NamedTuple

from bbha_mpi.problem.linear import INF
from bbha_mpi.tables.faults import Faults, quoted, some_of

NAMED = 3  # components in one note


class Extent(NamedTuple):
    existing: float
    new: float
    unit: str


class Notes:
    """Each is a warning now, and is written into the case. Those with one cause become one."""

    def __init__(self, title: str) -> None:
        self._title = title
        self._subjects: dict[tuple[str, str], dict[str, Extent | None]] = {}

    def say(self, cause: str) -> None:
        self._subjects.setdefault(("", cause), {})

    def about(self, kind: str, name: str, cause: str, extent: Extent | None = None) -> None:
        self._subjects.setdefault((kind, cause), {})[name] = extent

    def lines(self) -> list[str]:
        return [
            f"{self._title}{_subject(kind, subjects)}: {cause}"
            for (kind, cause), subjects in self._subjects.items()
        ]

    def warn(self, faults: Faults) -> None:
        for line in self.lines():
            faults.warn("", line)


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

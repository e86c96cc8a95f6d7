"""What a table should hold, and which of its headings stands for what."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import product
from typing import Any

from bbha_mpi.tables import units
from bbha_mpi.tables.names import Names, heading, text_of

# Columns that may give a row's time, alone or together.
TIME_COLUMNS = {
    "time": (
        *("timestamp", "time_stamp", "datetime", "date_time", "snapshot", "snapshots", "t"),
        *("utc", "utc_time", "time_utc", "utc_timestamp", "timestamp_utc", "datetime_utc"),
        *("local_time", "start_time", "period_start", "settlementdate", "zeit", "uhrzeit"),
    ),
    "date": ("datum", "fecha", "settlement_date"),
    "year": (),
    "month": (),
    "day": (),
    "hour": ("hours", "hr", "he", "hour_ending", "hour_of_day", "hora", "stunde"),
    "minute": (),
    "period": ("interval", "step", "timestep", "time_step", "settlement_period"),
    "index": ("unnamed_0",),
}
_TIME_ROLE = {name: role for role, usual in TIME_COLUMNS.items() for name in (role, *usual)}


def time_heading(names: Collection[str]) -> str:
    """One that none of a table's other columns could be taken for."""
    taken = {heading(name) for name in names}
    return next(name for name in ("time", *TIME_COLUMNS["time"]) if name not in taken)


@dataclass(frozen=True)
class Layout:
    """Of a column: `usual` has other names for it, and `mapped` the heading that the user gave.

    A table with `names` has a column for any of them, in the unit that `units` gives for "".
    """

    required: Sequence[str]
    optional: Collection[str] = ()
    usual: Mapping[str, Sequence[str]] = field(default_factory=dict)
    units: Mapping[str, str] = field(default_factory=dict)
    mapped: Mapping[str, str] = field(default_factory=dict)
    timed: bool = False
    names: Names | None = None
    advice: str = ""  # on a heading that is missing

    @cached_property
    def known(self) -> list[str]:
        return list(dict.fromkeys([*self.required, *self.optional]))

    @cached_property
    def _stems(self) -> list[str]:
        return [units.split(name)[0] for name in self.known]

    def _fits(self, label: str, column: str, usual: bool, any_unit: bool) -> bool:
        base, unit = units.split(label)
        names = self.usual.get(column, ()) if usual else [column, units.split(column)[0]]
        if heading(label) in names and not unit:
            return self._stems.count(heading(label)) < 2  # 'loss' could be in MW, or a share
        measures = any_unit or units.factor(unit, self.units.get(column, "")) is not None
        return measures and (heading(label) in names or heading(base) in names)

    def fits_loosely(self, label: str, column: str) -> bool:
        """Whether it has the column's own name or a usual one, in whatever unit."""
        return any(self._fits(label, column, usual, any_unit=True) for usual in (False, True))

    def columns(self, labels: Sequence[str]) -> list[str]:
        """What each label stands for: a known column, a part of the time, or "".

        The user's word comes first, and then the column's own name. A looser match counts only
        if no other label fits as well.
        """
        found = [""] * len(labels)
        whole = [heading(label) for label in labels]

        def claim(column: str, fitting: list[int], only: bool) -> None:
            fitting = [k for k in fitting if not found[k]]
            if column not in found and (len(fitting) == 1 or not only):
                for k in fitting:
                    found[k] = column

        for column, label in self.mapped.items():
            same = [k for k, text in enumerate(labels) if text == label]
            claim(column, same or [k for k, h in enumerate(whole) if h == heading(label)], False)
        for column in [*self.known, *["time"] * self._has_time_heading(labels, whole)]:
            claim(column, [k for k, h in enumerate(whole) if h == column], False)
        for usual, any_unit in product((False, True), repeat=2):
            for column in (column for column in self.known if column not in found):
                spare = [k for k, label in enumerate(labels) if label and not found[k]]
                fitting = [k for k in spare if self._fits(labels[k], column, usual, any_unit)]
                claim(column, fitting, True)
        for k, label in enumerate(labels if self.timed else ()):
            role = _TIME_ROLE.get(whole[k]) or _TIME_ROLE.get(heading(units.split(label)[0]))
            role = role if label or k else "index"
            if role and not found[k] and self.find(label) < 0:
                found[k] = role if role not in found else "index"
        return found

    def _has_time_heading(self, labels: Sequence[str], whole: list[str]) -> bool:
        """Beside another column of times, "time" may be the name of a generator or the like."""
        if not self.timed or "time" not in whole or self.find(labels[whole.index("time")]) < 0:
            return self.timed
        others = (label for label, own in zip(labels, whole, strict=True) if own in _TIME_ROLE)
        return not any(self.find(label) < 0 for label in others)

    def find(self, label: str) -> int:
        """Among `names`; -1 if it is not one, with or without a unit."""
        if self.names is None or not label:
            return -1
        position = self.names.find(label)
        if position < 0 and units.is_unit((parts := units.split(label))[1]):
            return self.names.find(parts[0])
        return position

    def score(self, cells: list[Any]) -> float:
        """How like a header a row is, from 0 to 1."""
        labels = [text_of(cell) for cell in cells[:200]]
        found = set(self.columns([label for label in labels if not label[:1].isdigit()]))
        points = 4 * len(found & set(self.required))
        if self.names is not None:
            points += 4 * any(self.find(label) >= 0 for label in labels[:4])
        if self.timed:
            points += 4 if "time" in found else 2 * bool(found & TIME_COLUMNS.keys() - {"index"})
        best = 4 * (len(self.required) + (self.names is not None) + self.timed) + 1
        return (points + (points > 0 and len(cells) > 1)) / best

"""Finds a given plan's lines in a case, which may have been edited since the plan was written."""

import math
from collections.abc import Sequence

import numpy as np

from bbha_mpi.problem.linear import Array
from bbha_mpi.tables.faults import Faults, quoted
from bbha_mpi.tables.names import Names
from bbha_mpi.tesp.case.data import Case
from bbha_mpi.tesp.results.investments import LINE_MARKS, line_investment, line_marks
from bbha_mpi.tesp.results.plan_entries import Entry, Given, Written, entries_of, is_word

NAME_IT = "as FROM-TO#CORRIDOR=COUNT or in a column 'corridor' or 'dc_line'"


def read_plan(
    case: Case,
    given: Sequence[Given],
    faults: Faults,
    case_id: str = "",
    misfits: Faults | None = None,
) -> Array:
    """Stages by lines: how many have been built by then.

    Each item overrides what those before it say of the lines that it names: in the stages that it
    names, or in all if it gives no year. `case_id` is the case's own, as a result would have it.
    With `misfits`, what the case does not have or allow is reported there, and left out.
    """
    lines = Lines(case, misfits or faults)
    new = np.zeros((len(case.stages), len(lines.max_new)), int)
    places: dict[int, str] = {}  # of the last entry for each line
    typed: dict[tuple[int, int], str] = {}  # the words so far, by stage and line
    for item in given:
        found = lines.named_by(item, case_id, faults)
        for entry, stage, line in found:
            new[stage if entry.year else slice(None), line] = 0
            if is_word(item):
                if earlier := typed.get((stage, line)):
                    faults.warn(entry.place, f"overrides {earlier}, and is not added to it")
                typed[stage, line] = entry.place
        for entry, stage, line in found:
            places[line] = entry.place
            if entry.circuits % 1 or not 0 <= entry.circuits <= lines.max_new[line]:
                lines.refuse_count(line, entry.circuits, entry.place)
            if not entry.circuits % 1:
                new[stage, line] += int(np.clip(entry.circuits, 0, lines.max_new[line]))
    for line in np.flatnonzero(new.sum(axis=0) > lines.max_new).tolist():
        lines.refuse_count(line, new[:, line].sum(), places[line])
    faults.raise_any()
    return np.minimum(np.cumsum(new, axis=0), lines.max_new)


def stage_in(case: Case, year: float, place: str, faults: Faults) -> int:
    """With no year, the first. A year in which no stage starts is a fault, and gets its stage."""
    years = case.stages.year.tolist()
    if year and year not in years:
        listed = ", ".join(f"{start:g}" for start in years)
        cause = f"its stages start in {listed}" if case.stages.dated else "it has no stages"
        faults.error(place, f"the case builds nothing in {year:g}: {cause}")
    return max(int(np.count_nonzero(case.stages.year <= year)) - 1, 0)


class Lines:
    """The corridors, and then the DC lines."""

    def __init__(self, case: Case, faults: Faults) -> None:
        self._case, self._faults = case, faults
        self._buses, self._corridors = Names(case.buses.tolist(), "bus"), len(case.corridors.start)
        self._start, self._end, self.max_new, self._new_max_mw, self._existing = map(
            case.lines.column, ("start", "end", "max_new", "new_max_mw", "existing")
        )
        self._names = Names(case.lines.name.tolist(), "line")
        self._projects = Names(case.lines.project.tolist(), "project")

    def _is_name(self, name: str) -> bool:
        return bool(name) and max(self._names.find(name), self._projects.find(name)) >= 0

    def _by_line(self, entry: Entry) -> list[Entry]:
        """An entry that is a project's becomes one for each of its lines."""
        lines, first = self._case.lines, self._projects.find(entry.name)
        if not entry.name or entry.start or first < 0:
            return [entry]
        own = np.flatnonzero(lines.choice == first).tolist()
        if entry.circuits not in (0, 1):
            self._faults.error(entry.place, "a project is built whole, so its count is 0 or 1")
        return [
            entry._replace(circuits=min(entry.circuits, 1) * self.max_new[k], line=k) for k in own
        ]

    def refuse_count(self, line: int, count: float, place: str) -> None:
        what = "corridor" if line < self._corridors else "DC line"
        cause = f"this {what} takes 0 to {self.max_new[line]} new circuits in all, not {count:g}"
        self._faults.error(place, cause)

    def named_by(self, item: Given, case_id: str, faults: Faults) -> list[tuple[Entry, int, int]]:
        """Each entry that fits, with its stage and its line. `faults` are for the item's own."""
        found = [
            (entry, stage_in(self._case, entry.year, entry.place, self._faults), line)
            for given in entries_of(item, self._buses, self._is_name, faults)
            for entry in self._by_line(given)
            if (line := self.find(entry)) is not None
        ]
        if isinstance(item, Written) and item.is_result and item.content.get("case_id") != case_id:
            self._check_rows(item, found)
        return found

    def _joining(self, entry: Entry) -> Array:
        a, b = self._buses.find(entry.start), self._buses.find(entry.end)
        start, end = self._start, self._end
        joins = ((start == a) & (end == b)) | ((start == b) & (end == a))
        if entry.corridor or entry.dc_line:
            joins &= (np.arange(len(joins)) >= self._corridors) == bool(entry.dc_line)
        return np.flatnonzero(joins)

    def find(self, entry: Entry, by_the_mw: bool = False) -> int | None:
        """Of those that join its buses, one that may be built in that way is preferred."""
        if entry.line is not None:
            return entry.line
        if entry.name and (line := self._names.find(entry.name)) >= 0:
            return self._named(entry, line)
        # A line that has lost its name is still known by its ends, but not as one of another name.
        is_renamed = bool(entry.name) and all(self._case.lines.name[self._joining(entry)])
        if is_renamed or not (entry.start or entry.end):
            known = [name for name in (*self._names.names, *self._projects.names) if name]
            self._faults.error(entry.place, Names(known, "line or project").unknown(entry.name))
            return None
        may_grow = (self._new_max_mw if by_the_mw else self.max_new) > 0
        for name in (entry.start, entry.end):
            if self._buses.find(name) < 0:
                self._faults.error(entry.place, self._buses.unknown(name))
                return None
        lines = self._joining(entry)
        numbered = self._corridors + entry.dc_line if entry.dc_line else entry.corridor
        if entry.marks and len(lines):
            lines = self._most_alike(entry, lines, may_grow)
            if not len(lines):
                cause = "the case has changed: no line between these buses is like the plan's"
                self._faults.error(entry.place, f"{cause}. Name the one to build, {NAME_IT}")
                return None
        if numbered - 1 in lines or (numbered and not entry.marks):
            lines = lines[lines == numbered - 1]
        return self._only(entry, lines, may_grow)

    def _named(self, entry: Entry, line: int) -> int:
        if entry.start and line not in self._joining(entry._replace(corridor=0, dc_line=0)):
            start, end = map(quoted, self._case.lines.ends(line))
            self._faults.warn(entry.place, f"{quoted(entry.name)} now runs from {start} to {end}")
        return line

    def _most_alike(self, entry: Entry, lines: Array, may_grow: Array) -> Array:
        """One of a line's figures may have been changed, as in a study of sensitivity."""
        if (extendable := lines[may_grow[lines]]).size:
            lines = extendable
        misses = np.array([self._misses(entry, line) for line in lines.tolist()])
        is_described = bool(entry.marks.keys() & set(LINE_MARKS))
        return lines[(misses == misses.min()) & ((misses <= 1) | (not is_described))]

    def _misses(self, entry: Entry, line: int) -> int:
        """How many of the figures that were written beside the entry differ from the line's."""
        stage = stage_in(self._case, entry.year, entry.place, self._faults)
        cost = line_investment(self._case, line, stage, 1).cost(self._case) * entry.circuits
        own = line_marks(self._case, line) | {"existing": self._existing[line], "cost": cost}
        return sum(
            not math.isclose(own.get(name, math.nan), value, rel_tol=1e-6)
            for name, value in entry.marks.items()
        )

    def _only(self, entry: Entry, lines: Array, may_grow: Array) -> int | None:
        if (extendable := lines[may_grow[lines]]).size:
            lines = extendable
        # A result gives no row for a corridor whose only rivals are DC lines.
        is_sole_corridor = len(lines) > 1 and lines[0] < self._corridors <= lines[1]
        if len(lines) == 1 or is_sole_corridor or (len(lines) and not extendable.size):
            return int(lines[0])
        cause = f"the case has no such corridor from {quoted(entry.start)} to {quoted(entry.end)}"
        if len(lines):
            rows = (
                f"{k + 1}" if k < self._corridors else f"dc{k + 1 - self._corridors}" for k in lines
            )
            cause = (
                f"several corridors join these buses; name one of [{', '.join(rows)}], {NAME_IT}"
            )
        self._faults.error(entry.place, cause)
        return None

    def _check_rows(self, result: Written, found: list[tuple[Entry, int, int]]) -> None:
        """An older result of another case knows parallel lines only by their rows.

        Those are believed if the lines in them cost what the result says that it spent.
        """
        case, costs = self._case, result.content.get("costs")
        doubtful = [
            entry
            for entry, _, _ in found
            if not (entry.marks or entry.name)
            and np.count_nonzero(self.max_new[self._joining(entry)]) > 1
        ]
        if not (doubtful and isinstance(costs, dict)):
            return
        spent = sum(costs.get(kind) or 0.0 for kind in ("circuits", "dc_lines"))
        now = sum(line_investment(case, k, s, 1).cost(case) * e.circuits for e, s, k in found)
        if not math.isclose(spent, now, rel_tol=1e-6):
            cause = (
                "the case has changed since this result, which knows this line only by its row. "
                f"Name the one to build, {NAME_IT}"
            )
            self._faults.error(doubtful[0].place, cause)

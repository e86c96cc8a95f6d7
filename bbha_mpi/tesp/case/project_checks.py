"""Refuses rules on lines that mean nothing, go round in a loop, or contradict each other."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable
from graphlib import CycleError, TopologicalSorter

import numpy as np

from bbha_mpi.problem.linear import Array
from bbha_mpi.tables.faults import quoted
from bbha_mpi.tesp.case.assets import NO_LINE
from bbha_mpi.tesp.case.data import Case
from bbha_mpi.tesp.case.project_reader import LineTables
from bbha_mpi.tesp.case.source import Source

LONGEST_LOOP = 5  # that a message spells out


def check_projects(source: Source, case: Case) -> None:
    """Each kind of check counts on those before it."""
    checks = _Checks(case, LineTables(source))
    for check in (checks.cells, checks.loops, checks.contradictions):
        check()
        source.faults.raise_any()


def _each(is_meant: Array) -> list[int]:
    return np.flatnonzero(is_meant).tolist()


class _Checks:
    def __init__(self, case: Case, tables: LineTables) -> None:
        self._case, self._lines, self._tables = case, case.lines, tables
        self._requires, self._min_new = map(case.lines.column, ("requires", "min_new"))

    def _named(self, line: int) -> str:
        label = self._lines.choice_label(line)
        return f"{quoted(label)} ({self._tables.place(line)})"

    def cells(self) -> None:
        lines, error, group = self._lines, self._tables.error, self._lines.column("exclusive_group")
        for column, is_given in (
            ("project", lines.project != ""),
            ("exclusive_group", group != ""),
            ("requires", self._requires != NO_LINE),
            ("replaces", lines.replaces != NO_LINE),
        ):
            for line in _each(is_given & (lines.max_new == 0)):
                error(line, column, "is for a row with circuits or links to build: 'max_new' is 0")
        for line in _each(self._min_new > lines.max_new):
            error(line, "min_new", f"is above 'max_new' ({lines.max_new[line]})")
        for line in _each((self._requires != NO_LINE) & (lines.max_new[self._requires] == 0)):
            other = self._named(self._requires[line])
            error(line, "requires", f"{other} can never be built, since its 'max_new' is 0")
        for line in _each(self._requires == np.arange(len(lines))):
            error(line, "requires", "is a loop: it names its own row")
        self._replacements()
        self._years()
        self._lone_groups()

    def _lone_groups(self) -> None:
        """A group of one rules nothing out, which is a fault where it was plainly meant to."""
        lines, group = self._lines, self._lines.column("exclusive_group").tolist()
        choices: dict[str, set[int]] = defaultdict(set)
        for line in (line for line, name in enumerate(group) if name):
            choices[group[line]].add(int(lines.choice[line]))
        spellings = Counter(map(_words, choices))
        choice_named = {
            name: choice
            for column in (lines.name, lines.project)
            for name, choice in zip(column.tolist(), lines.choice.tolist(), strict=True)
        }
        for line, name in enumerate(group):
            if not name or len(choices[name]) > 1:
                continue
            cause = f"nothing else is in its exclusive group {quoted(name)}"
            if spellings[_words(name)] > 1:
                cause += ", though another group is spelt almost alike"
                self._tables.error(line, "exclusive_group", cause)
            elif not name.isdecimal() and choice_named.get(name) not in (None, *choices[name]):
                cause += "; to rule out the row of that name, give both rows the same group"
                self._tables.error(line, "exclusive_group", cause)
            else:
                self._tables.warn(line, cause)

    def _replacements(self) -> None:
        lines, error = self._lines, self._tables.error
        for line in _each(lines.replaces != NO_LINE):
            other = lines.replaces[line]
            if lines.choice[other] == lines.choice[line]:
                error(line, "replaces", "is a loop: it names its own row, or one of its project")
            elif lines.column("new_max_mw")[other] > 0:
                cause = "is bought by the MW, and only whole circuits or links can be replaced"
                error(line, "replaces", f"{self._named(other)} {cause}")

    def _years(self) -> None:
        lines, tables, first_year = self._lines, self._tables, self._case.stages.year[0]
        earliest, latest = lines.column("earliest_year"), lines.column("latest_year")
        is_committed = np.isin(lines.choice, lines.choice[self._min_new > 0])
        for line in _each(np.isfinite(latest) & ~is_committed):
            tables.error(line, "latest_year", "is for what is committed, so it needs a 'min_new'")
        for line in _each(latest < earliest):
            tables.error(line, "latest_year", f"is before 'earliest_year' ({earliest[line]:g})")
        for line in _each(latest < first_year):
            tables.warn(line, f"is due by {latest[line]:g}, but is built in {first_year:g}")
        for line in _each((lines.first_stage == len(self._case.stages)) & ~is_committed):
            tables.warn(line, f"cannot be built: no stage starts in {earliest[line]:g} or later")

    def loops(self) -> None:
        lines = self._lines
        replacing = np.c_[np.arange(len(lines)), lines.replaces][lines.replaces != NO_LINE]
        for column, pairs in (("requires", lines.requirements), ("replaces", replacing)):
            try:
                TopologicalSorter(_followers(pairs)).prepare()
            except CycleError as error:
                loop = error.args[1][::-1]
                self._tables.error(loop[0], column, f"is a loop: {self._told(loop, column)}")

    def _told(self, loop: list[int], verb: str) -> str:
        """The loop in words. Its last line is its first."""
        first, *others = map(self._named, loop[:LONGEST_LOOP])
        text = f"{first} {verb} " + f", which {verb} ".join(others)
        if len(loop) > LONGEST_LOOP:
            text += f", and so on through {len(loop) - 1:,} rows"
        return text

    def contradictions(self) -> None:
        lines, required = self._lines, _followers(self._lines.requirements)
        for choice in required if lines.rivals else ():
            if clash := self._clash(_with_all_required([choice], required)):
                cause = f"{self._named(choice)} can never be built, since then {clash}"
                self._tables.error(choice, "requires", cause)
        committed = _each(self._min_new > 0)
        for count, line in enumerate(committed):
            own = _with_all_required([lines.choice[line]], required)
            self._check_in_time(line, own)
            so_far = _with_all_required(lines.choice[committed[: count + 1]].tolist(), required)
            if clash := self._clash(so_far):
                self._tables.error(line, "min_new", f"cannot be met, since then {clash}")
                return

    def _clash(self, choices: set[int]) -> str | None:
        for why, rivals in self._lines.rivals:
            if len(both := sorted(choices.intersection(rivals.tolist()))) > 1:
                return (
                    f"{self._named(both[0])} and {self._named(both[1])} are built, which both {why}"
                )
        return None

    def _check_in_time(self, line: int, choices: set[int]) -> None:
        lines, due = self._lines, self._lines.due_stage[line]
        for late in _each(np.isin(lines.choice, list(choices)) & (lines.first_stage > due))[:1]:
            year, earliest = self._case.stages.year[due], lines.column("earliest_year")[late]
            cause = (
                f"cannot be met: it must be built by the stage that starts in {year:g}, but "
                f"{self._named(late)} may not be built before {earliest:g}"
            )
            self._tables.error(line, "min_new", cause)
        for choice, old in lines.replacements_of_committed.tolist():
            if choice in choices and due <= lines.first_stage[old]:
                cause = f"{self._named(old)} is committed too, and would never be in service"
                self._tables.error(line, "min_new", f"cannot be met: {cause}")


def _words(name: str) -> tuple[str, ...]:
    """Its runs of letters and of digits: 'Route-1' and 'route1' have the same."""
    return tuple(re.findall(r"[^\W\d_]+|\d+", name.casefold()))


def _followers(pairs: Array) -> dict[int, list[int]]:
    followers = defaultdict(list)
    for first, second in pairs.tolist():
        followers[first].append(second)
    return dict(followers)


def _with_all_required(choices: Iterable[int], required: dict[int, list[int]]) -> set[int]:
    found, waiting = set(), list(choices)
    while waiting:
        if (choice := waiting.pop()) not in found:
            found.add(choice)
            waiting += required.get(choice, [])
    return found

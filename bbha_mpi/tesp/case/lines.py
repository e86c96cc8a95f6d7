"""The corridors and then the DC lines as one list, with what ties its rows together."""

from functools import cached_property

import numpy as np

from bbha_mpi.problem.linear import Array
from bbha_mpi.tesp.case.assets import NO_LINE, Corridors, Links
from bbha_mpi.tesp.case.stages import Stages


class Lines:
    """A *choice* is a line on its own, or all the lines of a project. It goes by its first line."""

    def __init__(self, corridors: Corridors, links: Links, stages: Stages, buses: Array) -> None:
        self._tables, self._stages, self._buses = (corridors, links), stages, buses
        self.corridors = len(corridors.start)
        self.start, self.end, self.max_new = map(self.column, ("start", "end", "max_new"))
        self.name, self.project, self.replaces = map(self.column, ("name", "project", "replaces"))
        self.outages = np.flatnonzero(self.column("outage"))

    def __len__(self) -> int:
        return len(self.start)

    def column(self, name: str) -> Array:
        return np.concatenate([getattr(table, name) for table in self._tables])

    @cached_property
    def choice(self) -> Array:
        """Of each line."""
        _, first, which = np.unique(self.project, return_index=True, return_inverse=True)
        return np.where(self.project == "", np.arange(len(self)), first[which])

    @cached_property
    def existing(self) -> Array:
        """Stages by lines: the circuits or links that are commissioned and have not retired."""
        return np.hstack([k.existing * self._stages.has_existing(k) for k in self._tables])

    @cached_property
    def unit_mw(self) -> Array:
        """The rating of one circuit or link."""
        corridors, links = self._tables
        return np.r_[corridors.capacity_mw, np.maximum(-links.min_mw, links.max_mw)]

    def _pairs(self, column: str) -> Array:
        other = self.column(column)
        rows = np.flatnonzero((other != NO_LINE) & (self.max_new > 0))
        return np.unique(np.c_[self.choice[rows], other[rows]], axis=0)

    @cached_property
    def replacements(self) -> Array:
        """A row for each choice and line that it replaces."""
        return self._pairs("replaces")

    @cached_property
    def replacements_of_committed(self) -> Array:
        """Those of the `replacements` whose line, or its project, has a `min_new`."""
        is_committed = np.isin(self.choice, self.choice[self.column("min_new") > 0])
        return self.replacements[(is_committed & (self.max_new > 0))[self.replacements[:, 1]]]

    @cached_property
    def requirements(self) -> Array:
        """A row for each choice and other choice that must be built no later."""
        pairs = self._pairs("requires")
        pairs[:, 1] = self.choice[pairs[:, 1]]
        return np.asarray(pairs[pairs[:, 0] != pairs[:, 1]])

    @cached_property
    def is_replaceable(self) -> Array:
        return np.isin(np.arange(len(self)), self.replacements[:, 1])

    @cached_property
    def may_leave(self) -> Array:
        """Whether any circuit or link of each line may be out of service for a whole stage."""
        is_dated = self.existing.min(axis=0) < self.column("existing")
        return np.asarray(self.is_replaceable | is_dated)

    @cached_property
    def rivals(self) -> list[tuple[str, Array]]:
        """Sets of choices of which at most one is built, each with the reason in words."""
        group, (choice, replaced) = self.column("exclusive_group"), self.replacements.T
        sets = [
            (f"are in the exclusive group {name!r}", self.choice[group == name])
            for name in dict.fromkeys(group[group != ""].tolist())
        ]
        sets += [
            (f"replace {self.name[line].item()!r}", choice[replaced == line])
            for line in np.unique(replaced).tolist()
        ]
        return [(why, np.unique(choices)) for why, choices in sets if len(set(choices)) > 1]

    @cached_property
    def first_stage(self) -> Array:
        """In which each line may be built. It is past the last if there is none."""
        return np.asarray((~self._stages.may_build(self.column("earliest_year"))).sum(axis=0))

    @cached_property
    def due_stage(self) -> Array:
        """By which each line's `min_new` must be there. Nothing is built before the first."""
        is_in_time = ~(self._stages.year[:, None] > self.column("latest_year"))
        due = np.maximum(is_in_time.sum(axis=0) - 1, 0)
        np.minimum.at(due, self.choice, due.copy())
        return np.asarray(due[self.choice])

    @cached_property
    def has_rules(self) -> bool:
        is_held_back = (self.first_stage > 0) & (self.max_new > 0)
        is_tied = (self.project != "").any() or len(self.requirements) or len(self.rivals)
        return bool(is_tied or is_held_back.any() or self.column("min_new").any())

    def ends(self, line: int) -> tuple[str, str]:
        return str(self._buses[self.start[line]]), str(self._buses[self.end[line]])

    @cached_property
    def has_twin(self) -> Array:
        """Whether another row of each line's own table joins the same buses."""
        is_link = np.arange(len(self)) >= self.corridors
        keys = np.c_[np.sort(np.c_[self.start, self.end], axis=1), is_link]
        _, which, counts = np.unique(keys, axis=0, return_inverse=True, return_counts=True)
        return np.asarray(counts[which.ravel()] > 1)

    def label(self, line: int, dash: str = "-") -> str:
        """Its name, or else its ends and whatever else tells it from the lines beside it."""
        is_link = bool(line >= self.corridors)
        row = line - self.corridors * is_link
        marks = ["DC"] * is_link + [f"row {row + 1}"] * bool(self.has_twin[line])
        ends = f" {dash} ".join(self.ends(line)) + f" ({', '.join(marks)})" * bool(marks)
        return str(self.name[line]) or ends

    def choice_label(self, line: int) -> str:
        return str(self.project[line]) or self.label(line)

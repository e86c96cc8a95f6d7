"""How a plan encodes whole circuits and DC links, stage by stage.

A choice is built in steps. A line on its own has a step for each candidate circuit or link. A
project has one step, which builds all its lines to their `max_new`. A plan has a binary for each
stage, choice and step, which is 1 if that step has been built by then.

Where a line may both be added to and be replaced, each of its steps has a second binary, which is 1
while it is in service. Those come last, and follow from the others.
"""

import numpy as np

from bbha_mpi.problem.linear import Array, Builder
from bbha_mpi.tesp.case.data import Case


def _firsts(counts: Array) -> Array:
    return np.asarray(np.cumsum(counts) - counts.ravel()).reshape(counts.shape)


class Candidates:
    """Tables are stages by lines, of what has been built by each stage.

    `added` is in circuits or links. `counts` is in steps, which stand at each choice's first line.
    `group`, `line` and `position` describe the binaries that are `chosen`.
    """

    def __init__(self, case: Case) -> None:
        self._lines = lines = case.lines
        self.max_new, self.shape = lines.max_new, (len(case.stages), len(lines))
        self.line_cost = np.outer(case.cost_share, np.r_[case.circuit_cost, case.link_cost])
        self.per_step = np.where(lines.project == "", 1, np.maximum(self.max_new, 1))
        self.steps = (self.max_new // self.per_step) * (lines.choice == np.arange(len(lines)))
        self.step_cost = self.by_step(self.line_cost)
        steps = np.tile(self.steps, (len(case.stages), 1))
        self.group = np.repeat(np.arange(steps.size), steps.ravel())
        self.chosen, self.line = slice(len(self.group)), self.group % max(len(lines), 1)
        self.position = np.arange(len(self.group)) - _firsts(steps).ravel()[self.group]
        self.by_stage = np.arange(len(self.group)).reshape(len(steps), self.steps.sum())
        self.first = _firsts(steps)[:, lines.choice]  # the binary of each line's first step
        self._number_those_in_service()
        self.cost = np.r_[self.step_cost.ravel()[self.group], np.zeros(self.derived.size)]
        corridor, circuit = spread_out(self.max_new[: lines.corridors])
        self.circuits = self.first[:, corridor] + circuit // self.per_step[corridor]
        # Each of the first row needs the one below it: a line's circuits are built in order, which
        # breaks their symmetry, and what is built stays.
        later = np.flatnonzero(self.position > 0)
        self.needs = np.c_[
            [later, later - 1], [self.by_stage[:-1].ravel(), self.by_stage[1:].ravel()]
        ]

    def _number_those_in_service(self) -> None:
        """`derived` has their binaries by stage, and `source` those that they follow."""
        lines = self._lines
        own = np.tile(self.steps[lines.choice] * lines.is_replaceable, (self.shape[0], 1))
        self.derived_line, self.derived_step = spread_out(own[0])
        self.first_in_service = np.where(own > 0, len(self.group) + _firsts(own), self.first)
        self.derived = self.first_in_service[:, self.derived_line] + self.derived_step
        self.source = self.first[:, self.derived_line] + self.derived_step
        self.size = len(self.group) + self.derived.size

    def by_step(self, each: Array) -> Array:
        """From a figure for one circuit or link of each line, that for one step of each choice."""
        total = np.zeros(each.shape)
        np.add.at(total.T, self._lines.choice, (each * self.per_step).T)
        return total

    def amounts(self, plan: Array) -> Array:
        """As `counts`, for a plan that may be fractional."""
        return np.bincount(self.group, plan[self.chosen], self.line_cost.size).reshape(self.shape)

    def counts(self, plan: Array) -> Array:
        return np.asarray(self.amounts(plan).round().astype(int))

    def added_by(self, counts: Array) -> Array:
        return np.asarray(counts[..., self._lines.choice] * self.per_step)

    def added(self, plan: Array) -> Array:
        return self.added_by(self.counts(plan))

    def plan_of(self, counts: Array) -> Array:
        chosen = counts.ravel()[self.group] > self.position
        serving = chosen[self.source] & ~self.is_replaced(counts)[:, self.derived_line]
        return np.r_[chosen, serving.ravel()].astype(float)

    def plan(self, added: Array) -> Array:
        """Of a table that builds each project whole, or not at all."""
        return self.plan_of(added.reshape(self.shape) // self.per_step)

    def is_replaced(self, counts: Array) -> Array:
        """Stages by lines. `added` will do for the `counts`."""
        is_replaced, (choice, line) = np.zeros(self.shape, bool), self._lines.replacements.T
        np.logical_or.at(is_replaced.T, line, counts.reshape(self.shape).T[choice] > 0)
        return is_replaced

    def in_service(self, added: Array) -> Array:
        return np.asarray((self._lines.existing + added) * ~self.is_replaced(added))

    def split(self, added: Array) -> list[Array]:
        """The corridors' part and the DC lines'."""
        return np.split(added, [self._lines.corridors], axis=-1)

    def implied(self, plans: Array) -> Array:
        """Lower and upper bounds on the binaries, with all that follows from their order."""
        fewest, most = np.zeros(self.line_cost.size, int), np.tile(self.steps, self.shape[0])
        built, barred = plans[0, self.chosen] > 0, plans[1, self.chosen] < 1
        np.maximum.at(fewest, self.group[built], self.position[built] + 1)
        np.minimum.at(most, self.group[barred], self.position[barred])
        fewest = np.maximum.accumulate(fewest.reshape(self.shape))
        most = np.minimum.accumulate(most.reshape(self.shape)[::-1])[::-1]
        implied = plans.copy()
        implied[:, self.chosen] = [k.ravel()[self.group] > self.position for k in (fewest, most)]
        return implied


def spread_out(counts: Array) -> tuple[Array, Array]:
    """Each item's number as many times as its count says, and beside that 0, 1, ..."""
    item = np.repeat(np.arange(len(counts)), counts)
    return item, np.arange(len(item)) - _firsts(counts)[item]


def add_needs(builder: Builder, pairs: Array) -> None:
    """Each column of the first row is at most the one below it."""
    builder.rows("order", pairs.shape[1:], [(1.0, pairs[1]), (-1.0, pairs[0])], lower=0.0)


def add_growth(builder: Builder, sizes: Array) -> None:
    """Columns by stage, for what stays once it is built."""
    add_needs(builder, np.array([sizes[:-1], sizes[1:]]))

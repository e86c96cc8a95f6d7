"""The rules that a plan's lines obey. Let x[c, k] be 1 if choice c has been begun by stage k.

    earliest_year      x[c, k] = 0 in every stage that starts before it
    min_new            so many steps are built by the last stage that starts by `latest_year`
                       and what replaces them by then is begun in a later stage than they are
    requires           x[c, k] <= x[required, k]
    exclusive_group    the sum of x[c, last] over the group <= 1

Those that replace one line exclude each other too, so z[k] = the sum of their x[c, k] is 1 once it
has been replaced. A step of that line, built as b, is in service as s = b * (1 - z):

    b - z <= s <= b        s <= 1 - z        s <= that of the step before
"""

from collections import defaultdict
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from bbha_mpi.problem.linear import Array, Builder
from bbha_mpi.tesp.case.lines import Lines
from bbha_mpi.tesp.model.candidates import Candidates

ROUNDING = 1e-9


class Rules:
    """They say `matrix @ plan <= most`. The first `stated` rows are on the chosen binaries only."""

    def __init__(self, lines: Lines, candidates: Candidates) -> None:
        self._lines, self._candidates, builder = lines, candidates, Builder()
        builder.columns("plan", candidates.size)
        self._committed = self._commitments()
        self._needs = np.c_[self._requirements(), self._service_before_replacement()]
        builder.rows("earliest", len(barred := self._barred()), [(1.0, barred)], upper=0.0)
        builder.rows("committed", len(self._committed), [(-1.0, self._committed)], upper=-1.0)
        terms = [(1.0, self._needs[0]), (-1.0, self._needs[1])]
        builder.rows("requires", self._needs.shape[1], terms, upper=0.0)
        for _, choices in lines.rivals:
            begun = candidates.first[-1, choices[candidates.steps[choices] > 0]]
            builder.rows("exclusive", 1, [(1.0, begun)], upper=1.0)
        self.stated = builder.height
        self._add_service(builder)
        model = builder.model()
        self.matrix, self.most = model.matrix, model.row_upper

    def _barred(self) -> Array:
        """What requires a line with nothing to build is barred too."""
        lines, candidates = self._lines, self._candidates
        is_early = np.arange(candidates.shape[0])[:, None] < lines.first_stage
        choice, required = lines.requirements.T
        is_early[:, choice[candidates.steps[required] == 0]] = True
        is_early[0, lines.replacements_of_committed[:, 0]] = True
        return np.unique(candidates.first[is_early & (lines.max_new > 0)])

    def _commitments(self) -> Array:
        lines = self._lines
        committed = np.flatnonzero(np.minimum(lines.column("min_new"), lines.max_new))
        return np.unique(self._least_built(lines.due_stage[committed], committed))

    def _least_built(self, stage: Array, line: Array) -> Array:
        """The binaries that say that those lines have their `min_new` in those stages."""
        lines, candidates = self._lines, self._candidates
        least = np.clip(lines.column("min_new")[line], 1, lines.max_new[line])
        return np.asarray(candidates.first[stage, line] + (least - 1) // candidates.per_step[line])

    def _service_before_replacement(self) -> Array:
        """As `Candidates.needs`: until a line is due, its replacement needs it a stage sooner."""
        choice, line = self._lines.replacements_of_committed.T
        later_stages = np.arange(1, self._candidates.shape[0])
        before, pair = np.nonzero(later_stages[:, None] <= self._lines.due_stage[line])
        replacing = self._candidates.first[before + 1, choice[pair]]
        return np.array([replacing, self._least_built(before, line[pair])])

    def _requirements(self) -> Array:
        """As `Candidates.needs`."""
        candidates, pairs = self._candidates, self._lines.requirements
        pairs = pairs[candidates.steps[pairs[:, 1]] > 0]
        return np.array([candidates.first[:, choices].ravel() for choices in pairs.T])

    def _add_service(self, builder: Builder) -> None:
        candidates = self._candidates
        serving, built, is_first = (
            candidates.derived,
            candidates.source,
            candidates.derived_step == 0,
        )
        builder.rows("once_built", serving.shape, [(1.0, serving), (-1.0, built)], upper=0.0)
        stays = builder.rows("stays", serving.shape, [(1.0, built), (-1.0, serving)], upper=0.0)
        terms = [(1.0, serving), (-1.0 * ~is_first, serving - 1)]
        leaves = builder.rows("leaves", serving.shape, terms, upper=1.0 * is_first)
        for choice, line in self._lines.replacements.tolist():
            own, begun = candidates.derived_line == line, candidates.first[:, [choice]]
            builder.entries.add(stays[:, own], [(-1.0, begun)])
            builder.entries.add(leaves[:, own & is_first], [(1.0, begun)])

    def add_rows(self, builder: Builder, plan: Array) -> None:
        rows = builder.rows("rule", len(self.most), upper=self.most)
        builder.add_matrix(rows, plan, self.matrix)

    def broken_by(self, plan: Array) -> Array:
        """By row."""
        return np.asarray(self.matrix @ plan > self.most + ROUNDING)

    @cached_property
    def is_ruled(self) -> Array:
        """By binary, whether any rule is on its choice."""
        candidates, is_ruled = self._candidates, np.ones(self._candidates.size, bool)
        named = self.matrix.indices[self.matrix.indices < len(candidates.line)]
        is_ruled[candidates.chosen] = np.isin(candidates.line, candidates.line[named])
        return is_ruled

    @cached_property
    def _entries(self) -> sp.coo_array:
        return self.matrix.tocoo()

    def implied(self, plans: Array) -> Array:
        """Lower and upper bounds on the binaries, with all that follows. They cross if none fit."""
        plans = self._candidates.implied(plans)
        row, binary, sign = self._entries.row, self._entries.col, self._entries.data
        while len(self.most) and (plans[0] <= plans[1]).all():
            at_best = np.where(sign > 0, plans[0, binary], plans[1, binary])
            room = self.most - np.bincount(row, sign * at_best, len(self.most))
            if (room < 0).any():
                return np.array([np.ones(plans.shape[1]), np.zeros(plans.shape[1])])
            is_forced = (room[row] < 1) & (plans[0, binary] < plans[1, binary])
            if not is_forced.any():
                break
            plans[1, binary[is_forced & (sign > 0)]] = 0.0
            plans[0, binary[is_forced & (sign < 0)]] = 1.0
            plans = self._candidates.implied(plans)
        return plans

    @cached_property
    def _needed_by(self) -> dict[int, list[int]]:
        needed = defaultdict(list)
        for binary, other in np.c_[self._candidates.needs, self._needs].T.tolist():
            needed[binary].append(other)
        return needed

    def _with(self, chosen: Array, binaries: list[int]) -> Array:
        """With those binaries, and all that they need."""
        chosen = chosen.copy()
        while binaries:
            if not chosen[binary := binaries.pop()]:
                chosen[binary] = 1.0
                binaries += self._needed_by[binary]
        return chosen

    def mended(self, plan: Array, wanted: Array, spending: Array, budgets: Array) -> Array:
        """What is committed, and as much of the plan as the rules and the budgets then allow.

        Binaries are taken as they are `wanted` most. `spending` is budgets by binaries.
        """
        candidates, stated = self._candidates, self.matrix[: self.stated]

        def is_allowed(chosen: Array) -> bool:
            is_affordable = (spending @ chosen <= (1 + ROUNDING) * budgets).all()
            return bool(is_affordable and (stated @ chosen <= self.most[: self.stated]).all())

        if not is_allowed(chosen := plan):
            chosen, built = (
                self._with(0.0 * plan, self._committed.tolist()),
                np.flatnonzero(plan[candidates.chosen]),
            )
            for binary in built[np.argsort(-wanted[built], kind="stable")].tolist():
                if is_allowed(more := self._with(chosen, [binary])):
                    chosen = more
        return candidates.plan_of(candidates.counts(chosen))

"""The plans that a plan is compared with: each has one project or line taken out, or put in."""

from itertools import groupby, islice
from typing import Any, NamedTuple

import numpy as np

from bbha_mpi.problem.linear import INF, Array
from bbha_mpi.tables.faults import Faults
from bbha_mpi.tesp.case.data import Case
from bbha_mpi.tesp.case.stages import from_each_stage
from bbha_mpi.tesp.results.investments import (
    Entries,
    Investment,
    line_investment,
    line_investments,
    packages,
)
from bbha_mpi.tesp.results.outcome import Outcome
from bbha_mpi.tesp.results.plan_entries import Written
from bbha_mpi.tesp.results.plans import read_plan

LEFT_OUT = 5  # candidates that are priced


class Variant(NamedTuple):
    """The plan without these lines if it builds them, and otherwise with them."""

    lines: tuple[Investment, ...]
    is_built: bool

    @property
    def stage(self) -> int:
        return self.lines[0].stage

    def choices(self, case: Case) -> list[int]:
        """Its own project or line, and then any that it is appraised together with."""
        return list(dict.fromkeys(int(case.lines.choice[item.line(case)]) for item in self.lines))

    def is_joint(self, case: Case) -> bool:
        return len(self.choices(case)) > 1

    def name(self, case: Case) -> str:
        return " + ".join(map(case.lines.choice_label, self.choices(case)))

    def cost(self, case: Case) -> float:
        return sum(item.cost(case) for item in self.lines)

    def added(self, outcome: Outcome) -> Array:
        """Its circuits and links, by stage and line."""
        added, sign = outcome.added.copy(), -1 if self.is_built else 1
        for item in self.lines:
            added[item.stage :, item.line(outcome.case)] += sign * int(item.amount)
        return added


def variants(outcome: Outcome, left_out: Entries) -> list[Variant]:
    """One for each thing that the plan builds, and for the best candidates that it does not.

    Each is followed by itself together with what it requires, if that is anything more. The
    candidates begin with those in `left_out`, which an earlier job chose.
    """
    case, lines = outcome.case, outcome.of_kind("circuits", "dc_lines")
    built = [Variant(tuple(lines[k] for k in own), True) for own in packages(case, lines)]
    listed = _listed(case, left_out)
    found = []
    for alone in (*built, *listed, *_more_candidates(outcome, listed)):
        joint = _with_required(outcome, alone)
        found += [alone, joint] if joint.is_joint(case) else [alone]
    return found


def still_required(outcome: Outcome, choice: int) -> list[int]:
    """The choices that it requires, and that the plan does not build."""
    return [k for k in _required(outcome.case, choice) if not outcome.added[-1, k]]


def _required(case: Case, choice: int) -> list[int]:
    """The other choices that it requires, directly or through others."""
    pairs, found = case.lines.requirements, [choice]
    for known in found:
        found += [k for k in np.unique(pairs[pairs[:, 0] == known, 1]).tolist() if k not in found]
    return found[1:]


def _with_required(outcome: Outcome, alone: Variant) -> Variant:
    """A candidate brings what it lacks. What is built goes out whole, with all that it requires."""
    case, choice = outcome.case, alone.choices(outcome.case)[0]
    if not alone.is_built:
        lacking = still_required(outcome, choice)
        more = [item for k in lacking for item in _next_step(outcome, k, alone.stage).lines]
        return Variant((*alone.lines, *more), is_built=False)
    required = _required(case, choice)
    is_first_step = not outcome.added[: alone.stage, choice].any()
    if not (required and is_first_step):
        return alone
    built = outcome.of_kind("circuits", "dc_lines")
    lines = [
        item
        for k in (choice, *required)
        for item in built
        if case.lines.choice[item.line(case)] == k
    ]
    return Variant(tuple(lines), is_built=True)


def _next_step(outcome: Outcome, choice: int, stage: int) -> Variant:
    case, per_step = outcome.case, outcome.network.candidates.per_step
    lines = np.flatnonzero(case.lines.choice == choice).tolist()
    return Variant(tuple(line_investment(case, k, stage, int(per_step[k])) for k in lines), False)


def _listed(case: Case, left_out: Entries) -> list[Variant]:
    def project(entry: dict[str, Any]) -> object:
        return entry.get("project", id(entry))

    groups = [Written("left_out", list(own)) for _, own in groupby(left_out, project)]
    plans = [read_plan(case, [group], Faults()) for group in groups]
    return [Variant(tuple(line_investments(case, added)), is_built=False) for added in plans]


def _more_candidates(outcome: Outcome, listed: list[Variant]) -> list[Variant]:
    """One more step of each choice that the prices across it favour most, for its cost.

    With what it requires, none breaks a rule that the plan keeps. A better operation of the plan
    has other prices, so those that are `listed` need not be the first of them.
    """
    candidates, rules = outcome.network.candidates, outcome.network.model.decisions.rules
    was_broken = rules.broken_by(candidates.plan(outcome.added))

    def is_allowed(candidate: Variant) -> bool:
        plan = candidates.plan(_with_required(outcome, candidate).added(outcome))
        return not (rules.broken_by(plan) & ~was_broken).any()

    taken = {variant.choices(outcome.case)[0] for variant in listed}
    ranked = (_next_step(outcome, k, stage) for k, stage in _by_promise(outcome) if k not in taken)
    return list(islice(filter(is_allowed, ranked), max(LEFT_OUT - len(taken), 0)))


def _by_promise(outcome: Outcome) -> list[list[int]]:
    """Each choice with a step left, and the best stage for it that its earliest year allows."""
    case, network, price = outcome.case, outcome.network, outcome.detail["price"]
    lines, links, candidates = case.lines, case.links, network.candidates
    rest = np.flatnonzero(outcome.added[-1] < candidates.max_new)
    rating = np.r_[network.rating, np.maximum(-links.min_mw, links.max_mw)][rest]
    rent = np.zeros(candidates.shape)
    rent[:, rest] = (
        outcome.yearly(np.abs(price[..., lines.start[rest]] - price[..., lines.end[rest]])) * rating
    )
    rent *= case.stages.running(case.discount_rate)[:, None]
    gain, cost = (from_each_stage(k) for k in (candidates.by_step(rent), candidates.step_cost))
    first_stage = np.zeros(len(lines), int)
    np.maximum.at(first_stage, lines.choice, lines.first_stage)
    is_early = np.arange(len(case.stages))[:, None] < first_stage
    choices = np.unique(lines.choice[rest])
    stage = np.where(is_early, -INF, gain - cost).argmax(axis=0)[choices]
    gain, cost = gain[stage, choices], cost[stage, choices]
    best = np.lexsort((cost, -gain / np.maximum(cost, 1e-300 + 1e-9 * gain)))
    return np.c_[choices, stage][best].tolist()

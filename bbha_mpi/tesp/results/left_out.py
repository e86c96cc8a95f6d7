"""Picks the candidates outside a plan that are worth pricing."""

from itertools import groupby, islice
from typing import Any

import numpy as np

from bbha_mpi.problem.linear import INF, Array
from bbha_mpi.tables.faults import Faults
from bbha_mpi.tesp.case.data import Case
from bbha_mpi.tesp.case.stages import from_each_stage
from bbha_mpi.tesp.results.investments import Entries, Investment, line_investment, line_investments
from bbha_mpi.tesp.results.outcome import Outcome
from bbha_mpi.tesp.results.plan_entries import Written
from bbha_mpi.tesp.results.plans import read_plan

LEFT_OUT = 5  # candidates that are priced


def with_package(outcome: Outcome, package: list[Investment], sign: int) -> Array:
    """What the plan has added, with those lines put in or, for -1, taken out."""
    added = outcome.added.copy()
    for item in package:
        added[item.stage :, item.line(outcome.case)] += sign * int(item.amount)
    return added


def listed(case: Case, left_out: Entries) -> list[tuple[list[Investment], dict[str, Any]]]:
    """The lines of each candidate that a result has priced, and the first of its entries."""
    groups = [list(own) for _, own in groupby(left_out, lambda k: k.get("project", id(k)))]
    plans = (read_plan(case, [Written("left_out", own)], Faults()) for own in groups)
    return [(line_investments(case, k), own[0]) for k, own in zip(plans, groups, strict=True)]


def still_to_price(outcome: Outcome, left_out: Entries) -> list[list[Investment]]:
    """One more step of each choice that the prices across it favour most, for its cost.

    None breaks a rule that the plan keeps. A better operation of the plan has other prices, so
    those in `left_out` need not be the first of them.
    """
    case, candidates = outcome.case, outcome.network.candidates
    rules = outcome.network.model.decisions.rules
    was_broken = rules.broken_by(candidates.plan(outcome.added))

    def package(choice: int, stage: int) -> list[Investment]:
        lines = np.flatnonzero(case.lines.choice == choice).tolist()
        return [line_investment(case, k, stage, int(candidates.per_step[k])) for k in lines]

    def is_allowed(items: list[Investment]) -> bool:
        plan = candidates.plan(with_package(outcome, items, 1))
        return not (rules.broken_by(plan) & ~was_broken).any()

    priced = {case.lines.choice[items[0].line(case)] for items, _ in listed(case, left_out)}
    ranked = (package(k, stage) for k, stage in _by_promise(outcome) if k not in priced)
    return list(islice(filter(is_allowed, ranked), max(LEFT_OUT - len(priced), 0)))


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

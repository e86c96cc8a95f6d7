"""Other good plans: those that the bees found, and the best without each line of the best plan."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np

from bbha_mpi.errors import LpFailure
from bbha_mpi.output.instance import Effort
from bbha_mpi.output.result import Result, with_baseline
from bbha_mpi.problem.decomposition import Incumbent
from bbha_mpi.problem.linear import INF, Array, relative_gap
from bbha_mpi.search.brief import until
from bbha_mpi.search.ledger import NUMERICAL_GAP
from bbha_mpi.search.state import SearchState
from bbha_mpi.tesp.case.data import Case
from bbha_mpi.tesp.model.candidates import Candidates
from bbha_mpi.tesp.network.network import Network
from bbha_mpi.tesp.results.evaluation import Evaluator, Start
from bbha_mpi.tesp.results.fields import fields
from bbha_mpi.tesp.results.investments import entries, line_investments
from bbha_mpi.tesp.results.outcome import Outcome

DIFFERENT = 0.2  # of the dearer plan's lines, by cost, that two plans must not share
SEARCHES = 2  # for each alternative
SOURCE = "alternatives"  # of a plan, in the trace

Found = list[tuple[float, Array]]  # each with an estimate of its cost


def worst_alternative(objective: float) -> float:
    """The cost past which a plan is one only if it has been proved the best of its kind."""
    return objective + abs(objective)


def with_alternatives(
    outcome: Outcome,
    result: Result,
    state: SearchState,
    count: int,
    search: Callable[[Case], Found],
    effort: Effort,
) -> Result:
    """`search` gives nothing once searching must leave the rest of the time for pricing."""
    assert state.incumbent is not None
    network, candidates = outcome.network, outcome.network.candidates
    worst = worst_alternative(state.objective)
    found = [(s.fitness, candidates.added(s.plan)) for s in state.sites if s.fitness <= worst]
    for most in islice(_restrictions(outcome, result), SEARCHES * count):
        circuits, links = candidates.split(most)
        corridors = replace(outcome.case.corridors, max_new=circuits)
        dc_lines = replace(outcome.case.links, max_new=links)
        found += search(replace(outcome.case, corridors=corridors, links=dc_lines))
        found.append((INF, np.minimum(outcome.added, most)))  # which needs no search
    rules = network.model.decisions.rules
    found = [pair for pair in found if not rules.broken_by(candidates.plan(pair[1])).any()]
    best, *others = _chosen(network, _priced(network, state, found, count, effort), count)
    if best is not state.incumbent and effort.adopt:
        result = with_baseline(effort.adopt(best), result)
    plans = [candidates.added(chosen.plan) for chosen in (best, *others)]
    common = entries(outcome.case, line_investments(outcome.case, np.min(plans, axis=0)))
    return replace(
        result,
        alternatives=[_entry(network, other) for other in others],
        common_plan=common if others else [],
    )


def _priced(
    network: Network, state: SearchState, found: Found, count: int, effort: Effort
) -> list[Incumbent]:
    """The incumbent, and the likeliest of those found until there are enough that differ."""
    assert state.incumbent is not None
    candidates, priced = network.candidates, [state.incumbent]
    with until(effort.is_over) as solver:
        evaluator, tried = Evaluator(network, solver, Start.of(network, state)), set()
        for estimate, added in sorted(found, key=lambda pair: pair[0]):
            chosen = [candidates.added(plan.plan) for plan in _chosen(network, priced, count)]
            is_wanted = len(chosen) <= count and differs(candidates, added, chosen)
            may_be_cheaper = (
                relative_gap(min(p.objective for p in priced), estimate) > NUMERICAL_GAP
            )
            is_new = added.tobytes() not in tried and not np.array_equal(added, chosen[0])
            if not (is_new and (is_wanted or may_be_cheaper)):
                continue
            tried.add(added.tobytes())
            with suppress(LpFailure):
                cost, _, detail = evaluator.price(added)
                if cost < INF and (estimate < INF or cost <= worst_alternative(state.objective)):
                    priced.append(Incumbent(candidates.plan(added), cost, SOURCE, detail))
    return priced


def _chosen(network: Network, priced: list[Incumbent], count: int) -> list[Incumbent]:
    """The best, and then up to so many that differ from all before them. A tie keeps the first."""
    candidates, by_cost = network.candidates, sorted(priced, key=lambda plan: plan.objective)
    is_beaten = relative_gap(priced[0].objective, by_cost[0].objective) > NUMERICAL_GAP
    chosen = [by_cost[0] if is_beaten else priced[0]]
    for plan in by_cost:
        taken = [candidates.added(other.plan) for other in chosen]
        if len(chosen) <= count and differs(candidates, candidates.added(plan.plan), taken):
            chosen.append(plan)
    return chosen


def _entry(network: Network, plan: Incumbent) -> dict[str, Any]:
    added = network.candidates.added(plan.plan)
    own = fields(Outcome(network, added, plan.detail))
    own["plan"] = entries(network.case, line_investments(network.case, added))
    kept = ("plan", "storage", "generation", "ratings", "costs", "energy_mwh")
    return {"objective": plan.objective} | {name: own[name] for name in kept}


def differs(candidates: Candidates, added: Array, others: Sequence[Array]) -> bool:
    """From each of them, by more than adding to it or by a small share of what is built."""
    weight = candidates.line_cost + 1e-9 * (candidates.line_cost.max(initial=0.0) or 1.0)
    for other in others:
        shared = (weight * np.minimum(added, other)).sum()
        whole = max((weight * plan).sum() for plan in (added, other))
        if shared >= (1 - DIFFERENT) * whole or (other.any() and (added >= other).all()):
            return False
    return True


def _restrictions(outcome: Outcome, result: Result) -> Iterator[Array]:
    """The most of each line, less some of the plan: what it misses least, but enough to differ."""
    case, candidates = outcome.case, outcome.network.candidates
    items = outcome.of_kind("circuits", "dc_lines")
    costs = np.array([item.cost(case) for item in items]) + 1e-300
    worth = [INF if "essential" in e else e["benefit"] or 0.0 for e in result.plan]
    order = np.argsort(np.minimum(worth, 1e3 * costs) / costs, kind="stable")
    needed, seen = DIFFERENT * costs.sum(), set()
    for whole in (False, True):  # one circuit fewer in each line, and then none
        for first in range(len(order)):
            most, dropped = candidates.max_new.copy(), 0.0
            for k in np.roll(order, -first).tolist():
                line, share = items[k].line(case), 1 if whole else 1 / items[k].amount
                is_whole = whole or bool(case.lines.project[line])
                own = case.lines.choice == case.lines.choice[line]
                most[own] = 0 if is_whole else outcome.added[-1, line] - 1
                if (dropped := dropped + costs[k] * share) > needed:
                    break
            if most.tobytes() not in seen:
                seen.add(most.tobytes())
                yield most

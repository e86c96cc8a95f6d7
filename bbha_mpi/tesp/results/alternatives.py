"""Other good plans: those that the bees found, and the best without each line of the best plan."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from bbha_mpi.output.instance import Effort
from bbha_mpi.output.result import Result
from bbha_mpi.problem.linear import INF, Array
from bbha_mpi.search.brief import until
from bbha_mpi.search.state import SearchState
from bbha_mpi.tesp.case.data import Case
from bbha_mpi.tesp.operation.candidates import Candidates
from bbha_mpi.tesp.results.evaluation import Evaluator, Start
from bbha_mpi.tesp.results.investments import entries, line_investments
from bbha_mpi.tesp.results.outcome import Outcome

DIFFERENT = 0.2  # of the dearer plan's lines, by cost, that two plans must not share
SEARCHES = 2  # for each alternative

Found = list[tuple[float, Array]]  # each with an estimate of its cost


def with_alternatives(
    outcome: Outcome,
    result: Result,
    state: SearchState,
    count: int,
    search: Callable[[Case], Found],
    effort: Effort,
) -> Result:
    """`search` gives nothing once searching must leave the rest of the time for pricing."""
    network, candidates = outcome.network, outcome.network.candidates
    found = [(site.fitness, candidates.added(site.plan)) for site in state.sites]
    for _, case in zip(range(SEARCHES * count), _restricted(outcome, result), strict=False):
        found += search(case)
    chosen = [outcome.added]
    listed: list[dict[str, Any]] = []
    with until(effort.is_over) as solver:
        evaluator = Evaluator(network, solver)
        evaluator.start_from(Start.of(network, state))
        for _, added in sorted(found, key=lambda pair: pair[0]):
            if len(listed) < count and differs(candidates, added, chosen):
                if (priced := evaluator.price(added, improved=lambda _: None)).cost == INF:
                    continue
                chosen.append(added)
                fields = Outcome(network, added, priced.detail).fields()
                fields["plan"] = entries(outcome.case, line_investments(outcome.case, added))
                kept = ("plan", "storage", "generation", "costs", "energy_mwh")
                listed.append({"objective": priced.cost} | {name: fields[name] for name in kept})
    common = entries(outcome.case, line_investments(outcome.case, np.min(chosen, axis=0)))
    short = [f"only {len(listed)} of {count} alternatives were found"] * (len(listed) < count)
    return replace(
        result,
        alternatives=sorted(listed, key=lambda entry: entry["objective"]),
        common_plan=common if listed else [],
        warnings=[*result.warnings, *short],
    )


def differs(candidates: Candidates, added: Array, others: Sequence[Array]) -> bool:
    """From each of them, by more than adding to it or by a small share of what is built."""
    weight = candidates.line_cost + 1e-9 * (candidates.line_cost.max(initial=0.0) or 1.0)
    for other in others:
        shared, whole = (
            (weight * np.minimum(added, other)).sum(),
            max((weight * plan).sum() for plan in (added, other)),
        )
        if shared >= (1 - DIFFERENT) * whole or (other.any() and (added >= other).all()):
            return False
    return True


def _restricted(outcome: Outcome, result: Result) -> Iterator[Case]:
    """Cases that cannot have some of the plan: what it would miss least, but enough to differ."""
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
                most[line] = 0 if whole else outcome.added[-1, line] - 1
                if (dropped := dropped + costs[k] * share) > needed:
                    break
            if most.tobytes() not in seen:
                seen.add(most.tobytes())
                circuits, links = candidates.split(most)
                corridors = replace(case.corridors, max_new=circuits)
                yield replace(case, corridors=corridors, links=replace(case.links, max_new=links))

"""The case for a plan: what building nothing costs, and what each line in or out is worth."""

from collections.abc import Callable, Iterator
from copy import deepcopy
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from bbha_mpi.output.instance import Effort
from bbha_mpi.output.result import Result, finite
from bbha_mpi.problem.linear import INF
from bbha_mpi.problem.solver import Solver
from bbha_mpi.search.brief import until
from bbha_mpi.search.ledger import NUMERICAL_GAP
from bbha_mpi.search.state import SearchState
from bbha_mpi.tesp.case.stages import from_each_stage
from bbha_mpi.tesp.operation.parts import Sizes
from bbha_mpi.tesp.results.evaluation import Evaluator, Priced
from bbha_mpi.tesp.results.investments import Investment, entries, line_investment
from bbha_mpi.tesp.results.outcome import Outcome

LEFT_OUT = 5  # candidates that are priced
PRECISION = 0.03  # of a benefit or of its line's cost, where sizing to the last digit is slow


def appraised(outcome: Outcome, result: Result, state: SearchState, effort: Effort) -> Result:
    appraisal = _Appraisal(outcome, result, state)
    with until(effort.is_over) as solver:
        steps = list(appraisal.steps(solver))
        for done, step in enumerate(steps):
            effort.progress(done, len(steps))
            step()
        effort.progress(len(steps), len(steps))
    return appraisal.result


class _Appraisal:
    def __init__(self, outcome: Outcome, result: Result, state: SearchState) -> None:
        self._outcome, self._state, self._objective = outcome, state, state.objective
        self.result = replace(result, plan=deepcopy(result.plan), left_out=list(result.left_out))
        self._solver: Solver

    def steps(self, solver: Solver) -> Iterator[Callable[[], None]]:
        """Those that the result still lacks, the most telling first."""
        self._solver, result, outcome = solver, self.result, self._outcome
        if result.baseline is None and not result.baseline_infeasible:
            yield self._baseline
        built = zip(outcome.of_kind("circuits", "dc_lines"), result.plan, strict=True)
        for item, entry in sorted(built, key=lambda pair: -pair[0].cost(outcome.case)):
            if entry["benefit"] is None and "essential" not in entry:
                yield partial(self._without, item, entry)
        for item in promising(outcome)[len(result.left_out) :]:
            yield partial(self._with, item)

    def _baseline(self) -> None:
        outcome, cost = self._outcome, self._objective
        if outcome.investments:
            none = Sizes(*(0 * sizes for sizes in outcome.sizes))
            fixed = none if any(sizes.size for sizes in none) else None
            evaluator = (
                Evaluator(outcome.network, self._solver, fixed) if fixed else self._evaluator
            )
            cost = evaluator.price(0 * outcome.added).cost
        self.result = replace(self.result, baseline=finite(cost), baseline_infeasible=cost == INF)

    @cached_property
    def _evaluator(self) -> Evaluator:
        evaluator = Evaluator(self._outcome.network, self._solver)
        if evaluator.by_parts:
            evaluator.by_parts.learn_from(self._state)
        return evaluator

    @cached_property
    def _own_cost(self) -> float:
        """With sizes as good as the other plans get, which an unproved run's need not be."""
        gap = self.result.gap
        if self._evaluator.by_parts is None or (gap is not None and gap <= NUMERICAL_GAP):
            return self._objective
        case, lines = self._outcome.case, self._outcome.of_kind("circuits", "dc_lines")
        least = PRECISION * min((item.cost(case) for item in lines), default=0.0)
        priced = self._evaluator.price(self._outcome.added, lambda p: p.cost - p.bound <= least)
        return min(self._objective, priced.cost)

    def _rise(self, item: Investment, sign: int) -> float:
        case, added, own = self._outcome.case, self._outcome.added.copy(), self._own_cost
        added[item.stage :, item.line(case)] += sign * int(item.amount)

        def is_close(priced: Priced) -> bool:
            size = max(priced.bound - own, item.cost(case))
            return priced.cost - priced.bound <= PRECISION * size

        return self._evaluator.price(added, is_close).cost - own

    def _without(self, item: Investment, entry: dict[str, Any]) -> None:
        rise = self._rise(item, -1)
        entry |= {"benefit": rise} if rise < INF else {"essential": True}

    def _with(self, item: Investment) -> None:
        (entry,) = entries(self._outcome.case, [item])
        self.result.left_out.append(entry | {"benefit": finite(-self._rise(item, 1))})


def promising(outcome: Outcome) -> list[Investment]:
    """One more of each line that the prices across it favour most, for its cost."""
    case, network, price = outcome.case, outcome.network, outcome.detail["price"]
    links, candidates = case.links, network.candidates
    lines = np.flatnonzero(outcome.added[-1] < candidates.max_new)
    start, end = (np.r_[getattr(network, k), getattr(links, k)][lines] for k in ("start", "end"))
    rating = np.r_[network.rating, np.maximum(-links.min_mw, links.max_mw)][lines]
    rent = outcome.yearly(np.abs(price[..., start] - price[..., end])) * rating
    rent *= case.stages.running(case.discount_rate)[:, None]
    gain, cost = (from_each_stage(values) for values in (rent, candidates.line_cost[:, lines]))
    stage, every = (gain - cost).argmax(axis=0), np.arange(len(lines))
    gain, cost = gain[stage, every], cost[stage, every]
    best = np.lexsort((cost, -gain / np.maximum(cost, 1e-300 + 1e-9 * gain)))[:LEFT_OUT]
    return [line_investment(case, int(lines[k]), int(stage[k]), 1) for k in best]

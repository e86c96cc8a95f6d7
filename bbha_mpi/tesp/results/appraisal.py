"""The case for a plan: what building nothing costs, and what each line in or out is worth."""

from collections.abc import Callable
from contextlib import suppress
from copy import deepcopy
from dataclasses import replace
from functools import partial
from itertools import takewhile
from typing import NamedTuple

import numpy as np

from bbha_mpi.errors import SolverError
from bbha_mpi.output.instance import Effort
from bbha_mpi.output.result import Result, finite
from bbha_mpi.problem.linear import INF, Array
from bbha_mpi.search.ledger import NUMERICAL_GAP
from bbha_mpi.search.state import SearchState
from bbha_mpi.search.workshop import Bench, work_through
from bbha_mpi.tesp.case.data import Case
from bbha_mpi.tesp.case.stages import from_each_stage
from bbha_mpi.tesp.operation.network import Network
from bbha_mpi.tesp.operation.parts import Sizes
from bbha_mpi.tesp.planning.splitting import part_periods
from bbha_mpi.tesp.results.evaluation import Evaluator, Priced, Start
from bbha_mpi.tesp.results.investments import Investment, entries, line_investment
from bbha_mpi.tesp.results.outcome import Outcome

LEFT_OUT = 5  # candidates that are priced
PRECISION = 0.03  # of a benefit or of its line's cost, where sizing to the last digit is slow


class _Question(NamedTuple):
    """What a plan costs: to `PRECISION` of its rise over `above`, or of `scale` if that is more."""

    added: Array
    scale: float = 0.0
    above: float = INF
    fixed: Sizes | None = None


def appraised(outcome: Outcome, result: Result, state: SearchState, effort: Effort) -> Result:
    """The plans are dealt to the leaders, the most telling first."""
    appraisal = _Appraisal(outcome, result, state.objective, effort)
    if questions := appraisal.questions:
        set_up = partial(_set_up, outcome.case, Start.of(outcome.network, state))
        with suppress(SolverError):
            work_through(effort.crew, set_up, questions, appraisal.answer, effort.is_over)
    return appraisal.result


def _set_up(case: Case, start: Start, bench: Bench) -> Callable[[_Question], float]:
    evaluator = Evaluator(Network(case), bench.solver, None, bench)
    if bench.leads:
        evaluator.start_from(start)

    def cost(question: _Question) -> float:
        def is_close(priced: Priced) -> bool:
            size = max(priced.bound - question.above, question.scale)
            return priced.cost - priced.bound <= PRECISION * size

        if question.fixed:
            return evaluator.price_with_sizes(question.added, question.fixed).cost
        return evaluator.price(question.added, is_close).cost

    return cost


class _Appraisal:
    """Asks for the costs that the result still lacks, and enters them as they come."""

    def __init__(self, outcome: Outcome, result: Result, objective: float, effort: Effort) -> None:
        self._outcome, self._given, self._objective = outcome, result, objective
        self._effort, self.result = effort, result
        self.questions: list[_Question] = []
        self._costs: dict[int, float] = {}  # by the number of the question
        self._baseline = self._ask_for_baseline()
        lines, case = outcome.of_kind("circuits", "dc_lines"), outcome.case
        lacking = [
            k for k, e in enumerate(result.plan) if e["benefit"] is None and "essential" not in e
        ]
        lacking.sort(key=lambda k: -lines[k].cost(case))
        candidates = promising(outcome)[len(result.left_out) :]
        self._own = self._ask_for_own_cost(lines) if lacking or candidates else None
        self._without = {k: self._ask_with(lines[k], -1) for k in lacking}
        self._with = [(item, self._ask_with(item, 1)) for item in candidates]
        self._show_progress()

    def _ask(self, question: _Question) -> int:
        self.questions.append(question)
        return len(self.questions) - 1

    def _ask_for_baseline(self) -> int | None:
        outcome, result = self._outcome, self._given
        if result.baseline is not None or result.baseline_infeasible:
            return None
        none = Sizes(*(0 * sizes for sizes in outcome.sizes))
        fixed = none if any(sizes.size for sizes in none) else None
        if outcome.investments:
            return self._ask(_Question(0 * outcome.added, fixed=fixed))
        self._given = self.result = replace(result, baseline=self._objective)
        self._effort.keep(self.result)
        return None

    def _ask_for_own_cost(self, lines: list[Investment]) -> int | None:
        """With sizes as good as the other plans get, which an unproved run's need not be."""
        outcome, gap = self._outcome, self._given.gap
        if not part_periods(outcome.network) or (gap is not None and gap <= NUMERICAL_GAP):
            return None
        cheapest = min((item.cost(outcome.case) for item in lines), default=0.0)
        return self._ask(_Question(outcome.added, cheapest))

    def _ask_with(self, item: Investment, sign: int) -> int:
        case, added = self._outcome.case, self._outcome.added.copy()
        added[item.stage :, item.line(case)] += sign * int(item.amount)
        return self._ask(_Question(added, item.cost(case), self._objective))

    def answer(self, question: int, cost: float) -> None:
        self._costs[question] = cost
        self.result = self._with_benefits(self._with_baseline(self._given))
        self._effort.keep(self.result)
        self._show_progress()

    def _show_progress(self) -> None:
        steps = set(range(len(self.questions))) - {self._own}
        self._effort.progress(len(steps & self._costs.keys()), len(steps))

    def _with_baseline(self, result: Result) -> Result:
        if self._baseline not in self._costs:
            return result
        cost = self._costs[self._baseline]
        return replace(result, baseline=finite(cost), baseline_infeasible=cost == INF)

    def _with_benefits(self, result: Result) -> Result:
        costs, own = self._costs, self._objective
        if self._own is not None:
            if self._own not in costs:
                return result
            own = min(own, costs[self._own])
        plan, left_out = deepcopy(result.plan), list(result.left_out)
        for entry, question in self._without.items():
            if question in costs:
                rise = costs[question] - own
                plan[entry] |= {"benefit": rise} if rise < INF else {"essential": True}
        # A later appraisal goes on from the length of this list, so it may have no gaps.
        for item, question in takewhile(lambda asked: asked[1] in costs, self._with):
            (listed,) = entries(self._outcome.case, [item])
            left_out.append(listed | {"benefit": finite(own - costs[question])})
        return replace(result, plan=plan, left_out=left_out)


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

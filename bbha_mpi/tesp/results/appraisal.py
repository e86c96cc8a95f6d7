"""The case for a plan: what building nothing costs, and what each line or project is worth.

Where the answer is still open, the plan itself is first operated at its best. And a line in or out
that turns out to pay makes a new plan, whose case is then made in turn.
"""

from collections import deque
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from bbha_mpi.errors import SolverError
from bbha_mpi.output.instance import Effort
from bbha_mpi.output.result import Result, finite, with_appraisal, with_baseline
from bbha_mpi.problem.decomposition import Incumbent
from bbha_mpi.problem.linear import INF
from bbha_mpi.search.ledger import NUMERICAL_GAP
from bbha_mpi.search.state import SearchState
from bbha_mpi.search.workshop import work_through
from bbha_mpi.tesp.network.network import Network
from bbha_mpi.tesp.results import benefits, room
from bbha_mpi.tesp.results.benefits import Totals
from bbha_mpi.tesp.results.desk import Desk, Question, Reply
from bbha_mpi.tesp.results.evaluation import Priced, Start
from bbha_mpi.tesp.results.investments import entries
from bbha_mpi.tesp.results.outcome import Outcome
from bbha_mpi.tesp.results.variants import Variant, still_required, variants
from bbha_mpi.tesp.strategy import lp_columns

OWN_SAVING = 1e-9  # of the cost, for another operation of the same plan to be taken
QUICK_LP = 20_000  # columns, past which a case with no lines to choose is not solved again
SOURCE = "appraisal"  # of a plan, in the trace
AT_ITS_BEST = "at_its_best"  # in the detail of a plan that has had its turn to be improved
UNFINISHED = (
    "the run had no time to work out all the benefits and the cost of building nothing; "
    "`bbha report` on its folder works out the rest"
)
FAILED = (
    "some benefits, or the cost of building nothing, are missing: their LPs could not be solved"
)
Change = tuple[str, int, bool]  # a variant's name and stage, and whether the plan builds it


def appraised(network: Network, result: Result, state: SearchState, effort: Effort) -> Result:
    """The result with as many of the benefits that it lacks as the effort allows.

    The plans are dealt to the leaders, the most telling first.
    """
    result = replace(result, warnings=[k for k in result.warnings if k not in (UNFINISHED, FAILED)])
    if state.incumbent is not None:
        result = _Series(network, result, state.incumbent, effort).run(Start.of(network, state))
    # A given plan was only asked for its cost, so its benefits may well be left for later.
    is_owed = state.incumbent is not None and result.status != "evaluated"
    if is_owed and not result.benefits_complete:
        why = UNFINISHED if effort.is_over() else FAILED
        result = replace(result, warnings=[*result.warnings, why])
    effort.keep(result)
    return result


class _Series:
    """Appraises a plan, and then each cheaper one that turns up, with the same warm LPs."""

    def __init__(self, network: Network, result: Result, best: Incumbent, effort: Effort) -> None:
        self._network, self._effort = network, effort
        self._asked: dict[Change, int] = {}  # in which round each was last answered
        self._current = _Appraisal(network, result, best, effort, self._asked)
        self._waiting = deque(self._current.questions)

    def run(self, start: Start) -> Result:
        effort = self._effort
        if not self._waiting or effort.is_over():
            return self._current.result
        desk = Desk(self._network.case, self._current.terms(start), is_open=bool(effort.adopt))
        self._current.show_progress()
        with suppress(SolverError):
            work_through(effort.crew, desk, self._waiting, self._answer, effort.is_over)
        self._current.close(desk)
        self._follow_cheaper()
        return self._current.result

    def _answer(self, question: Question, reply: Reply) -> None:
        asked_in, number = question.asker
        if asked_in == self._current.round:
            self._current.answer(number, reply)
            self._follow_cheaper()

    def _follow_cheaper(self) -> None:
        cheaper, adopt = self._current.cheaper, self._effort.adopt
        if cheaper and adopt:
            result = with_baseline(adopt(cheaper), self._current.result)
            self._current = _Appraisal(self._network, result, cheaper, self._effort, self._asked)
            self._waiting.clear()
            self._waiting.extend(self._current.questions)


class _Appraisal:
    """Asks for the costs that the result still lacks, and enters them as they come."""

    def __init__(
        self,
        network: Network,
        result: Result,
        best: Incumbent,
        effort: Effort,
        asked: dict[Change, int],
    ) -> None:
        self._outcome = outcome = Outcome(network, network.candidates.added(best.plan), best.detail)
        self.round, self.result = max(asked.values(), default=0) + 1, result
        self._given = result = _with_figures_that_hold(result)
        self._best, self._effort, self._asked = best, effort, asked
        self._first = best  # before any better operation of the same plan
        self.cheaper: Incumbent | None = None  # with other lines
        self.questions: list[Question] = []
        self._answers: dict[int, Reply] = {}  # by the number of the question
        case, lines = outcome.case, outcome.of_kind("circuits", "dc_lines")
        self._places = {line: place for place, line in enumerate(lines)}  # in the result's plan
        lacking = [
            variant
            for variant in variants(outcome, result.left_out)
            if not benefits.rows_of(case, variant, result.benefits)
        ]
        self._own = self._ask_for_own_cost(has_rivals=bool(lacking))
        self._baseline = self._ask_for_baseline()
        lacking.sort(key=lambda variant: -variant.cost(case) if variant.is_built else INF)
        # After a change of plan, what was asked longest ago is the likeliest to pay too.
        in_turn = sorted(lacking, key=lambda variant: asked.get(self._change(variant), 0))
        numbers = {variant: self._ask_about(variant) for variant in in_turn}
        self._variants = {numbers[variant]: variant for variant in lacking}
        self.result = self._result_so_far()

    def _change(self, variant: Variant) -> Change:
        return variant.name(self._outcome.case), variant.stage, variant.is_built

    def _ask(self, question: Question) -> int:
        number = len(self.questions)
        self.questions.append(question._replace(asker=(self.round, number)))
        return number

    def _ask_for_own_cost(self, has_rivals: bool) -> int | None:
        """With sizes as good as the other plans get. It is the first question."""
        outcome, gap = self._outcome, self._given.gap
        if AT_ITS_BEST in self._best.detail or self._given.status == "evaluated":
            return None
        network = outcome.network
        is_large_lp = not network.candidates.size and lp_columns(network) > QUICK_LP
        if is_large_lp and self._given.status == "optimal":  # to the gap that was asked for
            return None
        is_proved, is_open = gap is not None and gap <= NUMERICAL_GAP, bool(self._effort.adopt)
        lacks_prices = is_open and bool(network.model.limits.rows)
        if not (lacks_prices or (not is_proved and (is_open or has_rivals))):
            return None
        cheapest = min((line.cost(outcome.case) for line in self._places), default=0.0)
        return self._ask(Question(outcome.added, cheapest, is_own=True))

    def _ask_for_baseline(self) -> int | None:
        outcome, result = self._outcome, self._given
        if result.baseline_costs or result.baseline_infeasible:
            return None
        if outcome.investments or self._own is not None:
            return self._ask(Question(0 * outcome.added, is_baseline=True))
        self._given = _with_baseline(result, self._best.objective, self._first_totals)
        return None

    def _ask_about(self, variant: Variant) -> int:
        added, cost = variant.added(self._outcome), variant.cost(self._outcome.case)
        return self._ask(Question(added, cost, self._best.objective))

    def terms(self, start: Start) -> Start:
        """A variant is priced as the plan was: with any kept sizes, and past any missed limits.

        It may be over a budget too. If it cannot meet another limit, it counts as inoperable.
        """
        outcome = self._outcome
        return start._replace(
            kept_sizes=outcome.sizes if self._given.settings.get("keep_sizes") else None,
            may_miss=room.are_budgets(outcome.network) | room.were_loosened(outcome),
        )

    def close(self, desk: Desk) -> None:
        """Make do with the answers so far."""
        if self._own is not None and self._own not in self._answers:
            self._take_own(desk.best_so_far(self._outcome.added), is_finished=False)
        self._look_for_cheaper(is_last_look=True)

    def answer(self, question: int, reply: Reply) -> None:
        self._answers[question] = reply
        if question == self._own:
            self._take_own(reply.priced, is_finished=True)
        elif question in self._variants:
            self._asked[self._change(self._variants[question])] = self.round
        self._look_for_cheaper()
        self.result = self._result_so_far()
        self._effort.keep(self.result)
        self.show_progress()

    def _take_own(self, priced: Priced, is_finished: bool) -> None:
        """An operation that is no cheaper still brings its shadow prices."""
        best, adopt = self._best, self._effort.adopt
        is_cheaper = _may_replace(priced, best.objective, OWN_SAVING)
        if adopt is None or not (is_cheaper or is_finished):
            return
        duals = {name: priced.detail[name] for name in priced.detail.keys() & {"limit_duals"}}
        if is_cheaper:
            kept = {name: best.detail[name] for name in best.detail.keys() & {"limit_duals"}}
            best = Incumbent(best.plan, priced.cost, SOURCE, kept | priced.detail)
        if is_finished:
            best = replace(best, detail=best.detail | duals | {AT_ITS_BEST: np.array(True)})
        self._best, bare = best, adopt(best)
        self._given, self.result = (with_appraisal(bare, r) for r in (self._given, self.result))

    def _look_for_cheaper(self, is_last_look: bool = False) -> None:
        """Other lines must beat the plan at its best, if there is time to find out what that is."""
        if not (is_last_look or self._own is None or self._own in self._answers):
            return
        cost, network = self._best.objective, self._outcome.network
        for question in self._variants.keys() & self._answers.keys():
            priced = self._answers[question].priced
            if priced.detail and _may_replace(priced, cost, NUMERICAL_GAP):
                plan = network.candidates.plan(self.questions[question].added)
                if not network.model.decisions.rules.broken_by(plan).any():
                    self.cheaper = Incumbent(plan, cost := priced.cost, SOURCE, priced.detail)

    def show_progress(self) -> None:
        steps = set(range(len(self.questions))) - {self._own}
        self._effort.progress(len(steps & self._answers.keys()), len(steps))

    def _known(self, question: int) -> Reply | None:
        """Its answer, unless that neither operated the plan nor showed that nothing can."""
        reply = self._answers.get(question)
        is_telling = reply and (reply.priced.cost < INF or reply.priced.is_inoperable)
        return reply if is_telling else None

    def _result_so_far(self) -> Result:
        result = self._given
        if self._baseline is not None and (reply := self._known(self._baseline)):
            result = _with_baseline(result, reply.priced.cost, reply.totals)
        has_baseline = bool(result.baseline_costs or result.baseline_infeasible)
        entered = 0
        if self._own is None or self._own in self._answers:
            for question, variant in self._variants.items():
                if reply := self._known(question):
                    result = self._with_benefit(result, variant, reply)
                    entered += 1
        return replace(result, benefits_complete=has_baseline and entered == len(self._variants))

    def _own_figures(self) -> tuple[float, Totals]:
        """The cost and the totals of the plan's best operation so far."""
        if self._own is not None:
            priced, totals = self._answers[self._own]
            if totals and priced.cost < self._first.objective:
                return priced.cost, totals
        return self._first.objective, self._first_totals

    @cached_property
    def _first_totals(self) -> Totals:
        return Totals.of(self._outcome)

    def _with_benefit(self, result: Result, variant: Variant, reply: Reply) -> Result:
        """With a variant's rows. Unless it is joint, its lines' entries get its figure too."""
        outcome, case = self._outcome, self._outcome.case
        own_cost, own_totals = self._own_figures()
        rows = benefits.rows(outcome, variant, own_totals, reply.totals)
        result = replace(result, benefits=[*result.benefits, *rows])
        if variant.is_joint(case):
            return result
        rise = reply.priced.cost - own_cost
        figures: dict[str, Any]
        if variant.is_built:
            figures = {"benefit": rise} if rise < INF else {"essential": True}
            plan = list(result.plan)
            for line in variant.lines:
                plan[self._places[line]] = plan[self._places[line]] | figures
            return replace(result, plan=plan)
        figures = {"benefit": finite(-rise)}
        if reply.totals is None:
            figures["inoperable"] = True
        elif reply.totals.missed_names:
            figures["misses"] = reply.totals.missed_names
        if lacking := still_required(outcome, variant.choices(case)[0]):
            figures["requires"] = [case.lines.choice_label(choice) for choice in lacking]
        more = [entry | figures for entry in entries(case, list(variant.lines))]
        return replace(result, left_out=[*result.left_out, *more])


def _with_baseline(result: Result, cost: float, totals: Totals | None) -> Result:
    if totals is None:
        return replace(result, baseline_infeasible=True)
    return replace(
        result,
        baseline=finite(cost),
        baseline_costs=totals.costs,
        baseline_missed_limits=totals.missed_limits,
    )


def _with_figures_that_hold(result: Result) -> Result:
    """A line's benefit stands only beside its rows."""
    if result.benefits:
        return result
    plan = [{k: v for k, v in entry.items() if k != "essential"} for entry in result.plan]
    return replace(result, plan=[entry | {"benefit": None} for entry in plan], left_out=[])


def _may_replace(priced: Priced, cost: float, share: float) -> bool:
    """Whether it meets every limit, and saves more than that share of the cost."""
    return room.ROOM not in priced.detail and priced.cost < cost - share * abs(cost)

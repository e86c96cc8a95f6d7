"""The case for a plan: what building nothing costs, and what each line or project is worth.

Where the answer is still open, the plan itself is first operated at its best. And a line in or out
that turns out to pay makes a new plan, whose case is then made in turn.
"""

from contextlib import suppress
from copy import deepcopy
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
from bbha_mpi.tesp.results import benefits
from bbha_mpi.tesp.results.benefits import Totals
from bbha_mpi.tesp.results.desk import Desk, Question, Reply
from bbha_mpi.tesp.results.evaluation import Priced, Start
from bbha_mpi.tesp.results.investments import Investment, cost_of, entries, packages
from bbha_mpi.tesp.results.left_out import still_to_price, with_package
from bbha_mpi.tesp.results.outcome import Outcome

OWN_SAVING = 1e-9  # of the cost, for another operation of the same plan to be taken
SOURCE = "appraisal"  # of a plan, in the trace
AT_ITS_BEST = "at_its_best"  # in the detail of a plan that has had its turn to be improved
Change = tuple[str, int, int, int]  # a line's kind and row, a stage, and 1 for in or -1 for out


def appraised(network: Network, result: Result, state: SearchState, effort: Effort) -> Result:
    """The plans are dealt to the leaders, the most telling first."""
    asked: dict[Change, int] = {}  # in which round each was last answered
    while state.incumbent is not None:
        appraisal = _Appraisal(network, result, state.incumbent, effort, asked)
        appraisal.work(Start.of(network, state))
        result = appraisal.result
        if not (appraisal.cheaper and effort.adopt):
            break
        result = with_baseline(effort.adopt(appraisal.cheaper), result)
        state = replace(state, incumbent=appraisal.cheaper)
    return result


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
        self._round, self.result = max(asked.values(), default=0) + 1, result
        self._given = result = _with_benefits_in_full(result)
        self._best, self._effort, self._asked = best, effort, asked
        self._first = best  # before any better operation of the same plan
        self.cheaper: Incumbent | None = None  # with other lines
        self._questions: list[Question] = []
        self._changes: dict[int, Change] = {}  # by the number of the question
        self._answers: dict[int, Reply] = {}  # likewise
        lines, case = outcome.of_kind("circuits", "dc_lines"), outcome.case
        is_known = [e["benefit"] is not None or "essential" in e for e in result.plan]
        self._built = built = {tuple(own): [lines[k] for k in own] for own in packages(case, lines)}
        lacking = [places for places in built if not is_known[places[0]]]
        self._candidates = still_to_price(outcome, result.left_out)
        self._own = self._ask_for_own_cost(lines, bool(lacking or self._candidates))
        self._baseline = self._ask_for_baseline()
        lacking.sort(key=lambda places: -cost_of(case, built[places]))
        changes = [(built[k], -1) for k in lacking] + [(items, 1) for items in self._candidates]
        # After a change of plan, what was asked longest ago is the likeliest to pay too.
        order = sorted(range(len(changes)), key=lambda k: asked.get(_change(*changes[k]), 0))
        numbers = {k: self._ask_with(*changes[k]) for k in order}
        self._without = {places: numbers[k] for k, places in enumerate(lacking)}
        self._with = [numbers[k] for k in range(len(lacking), len(changes))]

    def _ask(self, question: Question) -> int:
        self._questions.append(question)
        return len(self._questions) - 1

    def _ask_for_own_cost(self, lines: list[Investment], has_rivals: bool) -> int | None:
        """With sizes as good as the other plans get. It is the first question, and so rank 0's."""
        outcome, gap = self._outcome, self._given.gap
        if AT_ITS_BEST in self._best.detail or self._given.status == "evaluated":
            return None
        is_proved, is_open = gap is not None and gap <= NUMERICAL_GAP, bool(self._effort.adopt)
        lacks_prices = is_open and bool(outcome.network.model.limits.rows)
        if not (lacks_prices or (not is_proved and (is_open or has_rivals))):
            return None
        cheapest = min((item.cost(outcome.case) for item in lines), default=0.0)
        return self._ask(Question(outcome.added, cheapest, is_own=True))

    def _ask_for_baseline(self) -> int | None:
        outcome, result = self._outcome, self._given
        if result.baseline_costs or result.baseline_infeasible:
            return None
        if outcome.investments or self._own is not None or outcome.case.storage.has_free_sink:
            return self._ask(Question(0 * outcome.added, is_baseline=True))
        result = replace(result, baseline=self._best.objective, baseline_costs=outcome.costs)
        self._given = self.result = result
        self._effort.keep(self.result)
        return None

    def _ask_with(self, package: list[Investment], sign: int) -> int:
        case, added = self._outcome.case, with_package(self._outcome, package, sign)
        number = self._ask(Question(added, cost_of(case, package), self._best.objective))
        self._changes[number] = _change(package, sign)
        return number

    def work(self, start: Start) -> None:
        effort = self._effort
        desk = Desk(self._outcome.case, start, self._best.objective, bool(effort.adopt))
        if not self._questions or effort.is_over():
            return
        self._show_progress()
        with suppress(SolverError):
            work_through(
                effort.crew,
                desk,
                self._questions,
                self._answer,
                lambda: effort.is_over() or self.cheaper is not None,
            )
        if self._own is not None and self._own not in self._answers:
            self._take_own(desk.own, is_finished=False)
        self._look_for_cheaper(is_last_look=True)

    def _answer(self, question: int, reply: Reply) -> None:
        self._answers[question] = reply
        if question == self._own:
            self._take_own(reply.priced, is_finished=True)
        elif question in self._changes:
            self._asked[self._changes[question]] = self._round
        self._look_for_cheaper()
        self.result = self._with_benefits(self._with_baseline(self._given))
        self._effort.keep(self.result)
        self._show_progress()

    def _take_own(self, priced: Priced, is_finished: bool) -> None:
        """An operation that is no cheaper still brings its shadow prices."""
        best, adopt = self._best, self._effort.adopt
        is_cheaper = _is_cheaper(priced.cost, best.objective, OWN_SAVING)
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
        for question in self._changes.keys() & self._answers.keys():
            priced = self._answers[question].priced
            if priced.detail and _is_cheaper(priced.cost, cost, NUMERICAL_GAP):
                plan = network.candidates.plan(self._questions[question].added)
                if not network.model.decisions.rules.broken_by(plan).any():
                    self.cheaper = Incumbent(plan, cost := priced.cost, SOURCE, priced.detail)

    def _show_progress(self) -> None:
        steps = set(range(len(self._questions))) - {self._own}
        self._effort.progress(len(steps & self._answers.keys()), len(steps))

    def _known(self, question: int) -> Reply | None:
        """Its answer, unless that neither operated the plan nor showed that nothing can."""
        reply = self._answers.get(question)
        is_telling = reply and (reply.priced.cost < INF or reply.priced.is_inoperable)
        return reply if is_telling else None

    def _with_baseline(self, result: Result) -> Result:
        if self._baseline is None or (reply := self._known(self._baseline)) is None:
            return result
        priced, totals = reply
        if totals is None:
            return replace(result, baseline_infeasible=True)
        return replace(result, baseline=finite(priced.cost), baseline_costs=totals.costs)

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

    def _with_benefits(self, result: Result) -> Result:
        if self._own is not None and self._own not in self._answers:
            return result
        case, (own, totals) = self._outcome.case, self._own_figures()
        plan, left_out, rows = deepcopy(result.plan), list(result.left_out), list(result.benefits)
        for places, question in self._without.items():
            if reply := self._known(question):
                rise = reply.priced.cost - own
                for place in places:
                    plan[place] |= {"benefit": rise} if rise < INF else {"essential": True}
                package = self._built[places]
                rows += benefits.rows(case, package, totals, reply.totals, is_built=True)
        for package, question in zip(self._candidates, self._with, strict=True):
            if reply := self._known(question):
                priced = reply.priced
                figures: dict[str, Any] = {"benefit": finite(own - priced.cost)}
                figures |= {"inoperable": True} if priced.is_inoperable else {}
                left_out += [entry | figures for entry in entries(case, package)]
                rows += benefits.rows(case, package, totals, reply.totals, is_built=False)
        return replace(result, plan=plan, left_out=left_out, benefits=rows)


def _with_benefits_in_full(result: Result) -> Result:
    """An earlier release gave each line one number and no rows, so those are worked out again."""
    if result.benefits:
        return result
    plan = [{k: v for k, v in entry.items() if k != "essential"} for entry in result.plan]
    return replace(result, plan=[entry | {"benefit": None} for entry in plan], left_out=[])


def _change(package: list[Investment], sign: int) -> Change:
    return package[0].kind, package[0].row, package[0].stage, sign


def _is_cheaper(cost: float, than: float, share: float) -> bool:
    return cost < than - share * abs(than)

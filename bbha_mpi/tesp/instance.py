"""A planning case as something that a job can solve, store and report on."""

import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from bbha_mpi.output.instance import Effort, Instance
from bbha_mpi.output.page import Account
from bbha_mpi.output.result import Result
from bbha_mpi.output.tables import Tables, listing, write_tables
from bbha_mpi.problem.decomposition import Decomposition, Incumbent
from bbha_mpi.problem.linear import INF, Array, Arrays
from bbha_mpi.problem.solver import Solver
from bbha_mpi.search.brief import search_briefly, until
from bbha_mpi.search.state import SearchState
from bbha_mpi.settings import Settings, Tuning
from bbha_mpi.tables.faults import Faults
from bbha_mpi.tesp import strategy
from bbha_mpi.tesp.case.data import Case
from bbha_mpi.tesp.case.inputs import files_named, spare_inputs
from bbha_mpi.tesp.network.network import Network
from bbha_mpi.tesp.planning.decomposition import Planning
from bbha_mpi.tesp.planning.limit_duals import with_limit_duals
from bbha_mpi.tesp.planning.part_planning import PartPlanning
from bbha_mpi.tesp.planning.whole_lp import WholePlanning
from bbha_mpi.tesp.results import benefits, given_sizes, infeasibility, security
from bbha_mpi.tesp.results.alternatives import SEARCHES, Found, with_alternatives, worst_alternative
from bbha_mpi.tesp.results.appraisal import AT_ITS_BEST, appraised
from bbha_mpi.tesp.results.fields import fields
from bbha_mpi.tesp.results.findings import unreachable_load
from bbha_mpi.tesp.results.given_plan import GIVEN
from bbha_mpi.tesp.results.given_start import read_start
from bbha_mpi.tesp.results.handing_back import HandBack
from bbha_mpi.tesp.results.outcome import Outcome
from bbha_mpi.tesp.results.stand_ins import binding_stand_ins
from bbha_mpi.tesp.results.tables import tables
from bbha_mpi.tesp.results.ties import TieBreaker
from bbha_mpi.tesp.results.unseen_costs import unseen_cost

LEAST_SEARCH = 4.0  # seconds for each alternative, where the run itself took less


class CaseInstance(Instance):
    kind = "case"
    _last_outcome: Outcome | None = None

    def __init__(self, case: Case) -> None:
        self.case, self.name, self.cost_unit = case, case.name, case.cost_unit
        self.overrides = case.overrides

    @staticmethod
    def of(case: Case, place: str, faults: Faults) -> "CaseInstance":
        """One that has just been read, with its warnings."""
        instance = CaseInstance(case)
        for cause in unreachable_load(instance.network):
            faults.warn(place, cause)
        instance.warnings = tuple(faults.warnings)
        return instance

    @cached_property
    def network(self) -> Network:
        return Network(self.case)

    def __getstate__(self) -> dict[str, Any]:
        """Other ranks are sent the case alone, and derive the network from it."""
        return {
            name: value
            for name, value in vars(self).items()
            if name not in ("network", "_last_outcome")
        }

    def outcome(self, incumbent: Incumbent) -> Outcome:
        """The same object for the same operation, so that its figures are worked out once."""
        added, last = self.network.candidates.added(incumbent.plan), self._last_outcome
        if last is None or last.detail is not incumbent.detail or (last.added != added).any():
            self._last_outcome = last = Outcome(self.network, added, incumbent.detail)
        return last

    def to_arrays(self) -> Arrays:
        return self.case.to_arrays()

    def decompose(self, solver: Solver, tuning: Tuning) -> Decomposition:
        periods = tuning.part_periods or 0
        way = strategy.way(self.network, periods, as_printed=not tuning.compact_lp)
        if way is strategy.Way.PARTS:
            return PartPlanning(self.network, solver, periods)
        if way is strategy.Way.BLOCKS:
            return Planning(self.network, solver, tuning)
        is_strong = tuning.strong_master and not strategy.has_few_plans(self.network)
        return WholePlanning(self.network, solver, is_strong and tuning.compact_lp)

    def with_ties_broken(self, best: Incumbent, is_over: Callable[[], bool]) -> Incumbent:
        ties = TieBreaker(self.network, best)
        with until(is_over) as solver:
            ties.run(solver)
        return ties.incumbent()

    def concluded(self, state: SearchState, end: float = INF) -> SearchState:
        best, periods = state.incumbent, state.part_periods
        if best and (believed := self._believed_bound(best)) < state.bound:
            status = "interrupted" if state.status == "optimal" else state.status
            state = replace(state, status=status, bound=believed)
        if not (best and periods) or AT_ITS_BEST in best.detail:
            return state
        with until(lambda: time.monotonic() > end) as solver:
            best = with_limit_duals(self.network, solver, periods, best, state.cuts)
        return replace(state, incumbent=best)

    def _believed_bound(self, best: Incumbent) -> float:
        """The most that a bound may claim beside this plan. Its `cautions` say why."""
        outcome = self.outcome(best)
        if binding_stand_ins(outcome):
            return -INF
        unseen = unseen_cost(outcome)
        return best.objective - unseen if unseen else INF

    def part_periods(self) -> int:
        return strategy.part_periods(self.network)

    def way(self, tuning: Tuning) -> str:
        return strategy.described(self.network, tuning.part_periods or 0, not tuning.compact_lp)

    def size(self) -> str:
        case, corridors = self.case, self.case.corridors
        counts = [
            (len(case.buses), "bus", "buses"),
            (len(corridors.start), "corridor", "corridors"),
            (corridors.max_new.sum(), "candidate circuit", "candidate circuits"),
            (case.links.max_new.sum(), "candidate DC link", "candidate DC links"),
            (len(set(case.lines.project) - {""}), "project", "projects"),
            (len(case.generators.extendable), "site for generation", "sites for generation"),
            (len(case.stages) * case.stages.dated, "stage", "stages"),
            (len(case.futures) * case.futures.are_given, "future", "futures"),
            (case.periods, "period", "periods"),
            (
                len(case.scenarios) * (len(case.scenarios) > 1),
                "",
                "scenarios" + " in all" * (len(case.outlooks) > 1),
            ),
            (len(case.storage), "storage site", "storage sites"),
            (len(case.lines.outages), "outage", "outages"),
        ]
        return ", ".join(
            f"{count:,} {one if count == 1 else many}" for count, one, many in counts if count
        )

    def describe(self, incumbent: Incumbent) -> dict[str, Any]:
        outcome = self.outcome(incumbent)
        described, summary = fields(outcome), security.security(outcome)
        described["warnings"] += security.warnings(outcome, summary)
        return described | {"security": summary}

    def first_guess(self, plan: Sequence[Any]) -> tuple[Array, list[str]]:
        return read_start(self.network.model, plan, self.case_id())

    def files_of_plan(self, plan: Sequence[Any]) -> list[Path]:
        """A run's folder stands for its result, and a table has its sizes beside it."""
        words = [item for item in plan if isinstance(item, str)]
        results = [Path(word, "result.json") for word in words]
        files = list(files_named([*words, *results], Path()))
        sizes = [name for name, *_ in given_sizes.TABLES.values()]
        folders = [file.parent for file in files if file.suffix.lower() != ".json"]
        return files + [folder / name for folder in folders for name in sizes]

    def why_infeasible(self) -> list[str]:
        candidates, rules = self.network.candidates, self.network.model.decisions.rules
        most, what = (
            candidates.plan_of(np.tile(candidates.steps, (len(self.case.stages), 1))),
            "every candidate built",
        )
        if rules.broken_by(most).any():
            no_budgets = np.zeros((0, len(most))), np.zeros(0)
            most, what = rules.mended(most, most, *no_budgets), "as much built as its rules allow"
        cause = infeasibility.cause(self.network, candidates.added(most))
        return [f"no plan is feasible; with {what}, {cause}"]

    def tables(self, incumbent: Incumbent) -> Tables:
        return tables(self.outcome(incumbent), incumbent.source == GIVEN)

    def write_tables(self, folder: Path, incumbent: Incumbent) -> None:
        own = self.tables(incumbent)
        names = [f"{name}.csv" for name in (*own, "benefits")]
        spare_inputs(folder, names, self.inputs, "move the checkpoint to a folder of its own")
        write_tables(folder, own)

    def appraisal_tables(self, result: Result) -> Tables:
        return {"benefits": listing(benefits.header(self.case), result.benefits)}

    def hand_back(self, incumbent: Incumbent) -> HandBack | None:
        return HandBack.of(self.outcome(incumbent)) if self.case.origin else None

    def account(self, result: Result, incumbent: Incumbent) -> Account:
        from bbha_mpi.tesp.results.pages.account import account

        return account(self.outcome(incumbent), result)

    def appraised(self, result: Result, state: SearchState, effort: Effort) -> Result:
        return appraised(self.network, result, state, effort)

    def with_alternatives(
        self, result: Result, state: SearchState, settings: Settings, effort: Effort
    ) -> Result:
        if state.incumbent is None:
            return result
        count, began = settings.alternatives, time.monotonic()
        seconds = max(state.elapsed, LEAST_SEARCH * count) / count
        seconds = min(seconds, effort.seconds / 2 / (SEARCHES * count))
        worst = worst_alternative(state.objective)

        def search(case: Case) -> Found:
            other = CaseInstance(case)
            tuning = Tuning(part_periods=other.part_periods(), audit=False)
            brief = Settings(gap=settings.gap, alternatives=1, tuning=tuning)
            late = time.monotonic() - began > effort.seconds / 2
            sites = (
                []
                if late
                else search_briefly(other.decompose, brief, seconds, worst, effort.is_over)
            )
            return [(site.fitness, other.network.candidates.added(site.plan)) for site in sites]

        outcome = self.outcome(state.incumbent)
        return with_alternatives(outcome, result, state, count, search, effort)

    def closing_seconds(self) -> float:
        items = 2 * self.network.buses + self.network.corridors + len(self.case.generators.bus)
        periods = self.case.demand_mw[..., 0].size
        by_outage = 7e-8 * self.network.corridors + 3e-7 * periods
        writing = 1.0 + 1e-3 * self.network.buses + 1.5e-6 * items * periods
        return writing + by_outage * len(self.case.lines.outages)

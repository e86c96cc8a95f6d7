"""Prices a plan that a user gives, and writes that as a run's result is written."""

import time
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from bbha_mpi.output.instance import Effort
from bbha_mpi.output.progress import Log, bar
from bbha_mpi.output.result import Result, make_result
from bbha_mpi.problem.linear import INF
from bbha_mpi.run.benefits import KeptBenefits
from bbha_mpi.run.checkpoint import Checkpoint
from bbha_mpi.run.closing import LEAST_APPRAISAL
from bbha_mpi.run.folder import OUTPUTS, RunFolder
from bbha_mpi.search.crew import Crew
from bbha_mpi.search.state import SearchState
from bbha_mpi.settings import Settings
from bbha_mpi.tables.faults import Faults
from bbha_mpi.tesp.case.writer import make_room
from bbha_mpi.tesp.instance import CaseInstance
from bbha_mpi.tesp.results import plans
from bbha_mpi.tesp.results.broken_rules import BREAKS, able_to_hold, broken_rules
from bbha_mpi.tesp.results.given_plan import CutShort, evaluate, why_inoperable
from bbha_mpi.tesp.results.given_sizes import read_sizes
from bbha_mpi.tesp.results.plan_entries import Given, opened
from bbha_mpi.tesp.results.scope import Scope

WRITING_SHARE = 0.5  # of a time limit, that is kept back for the tables at most
APPRAISAL_SHARE = 1 / 3  # of the plan's sizing: about enough to price building nothing


@dataclass(frozen=True)
class Asked:
    """How a plan is to be priced. The time limit counts from when it was `started`."""

    keep_sizes: bool = False
    scope: Scope = Scope()
    time_limit: float | None = None
    started: float = field(default_factory=time.monotonic)

    def __post_init__(self) -> None:
        Settings(time_limit=self.time_limit)  # which checks it

    @property
    def seconds_left(self) -> float:
        return self.started + (self.time_limit or INF) - time.monotonic()

    def flags(self) -> dict[str, Any]:
        limit = {} if self.time_limit is None else {"time_limit": self.time_limit}
        return {"keep_sizes": self.keep_sizes} | self.scope.flags() | limit


def price(
    instance: CaseInstance,
    plan: Sequence[Given],
    asked: Asked,
    out: Path | None,
    log: Log,
    crew: Crew,
) -> tuple[Result, SearchState, CaseInstance]:
    """The instance that comes back is the one that the state belongs to."""
    started, faults, network = time.monotonic(), Faults(), instance.network
    given = [opened(item, faults) if isinstance(item, str) else item for item in plan]
    added = plans.read_plan(instance.case, given, faults, instance.case_id())
    sizes = read_sizes(network.model, given, faults) if asked.keep_sizes else None
    if out:
        make_room(out, list(OUTPUTS))
    warnings = list(faults.warnings)
    warnings += [BREAKS + how for how in broken_rules(instance.case, added)]
    case_id = instance.case_id()
    case, added, sizes = asked.scope.narrowed(able_to_hold(instance.case, added), added, sizes)
    if case is not instance.case:
        instance, own_warnings = CaseInstance(case), instance.warnings
        instance.warnings, network = own_warnings, instance.network
    writing = min(instance.closing_seconds(), WRITING_SHARE * asked.seconds_left) if out else 0.0
    status, priced = "infeasible", None
    try:
        with bar(log, "Operating", is_brief=True, unit="part") as shown:
            seconds = asked.seconds_left - writing
            priced = evaluate(network, added, warnings.append, sizes, crew, seconds, shown)
        if priced is None:
            warnings.append(why_inoperable(network, added, sizes))
        else:
            time_left = Effort.of(asked.seconds_left - writing, crew)
            priced = instance.with_ties_broken(priced, time_left.is_over)
    except CutShort as cut_short:
        status = "interrupted" if crew.interrupted() else "time_limit"
        warnings.append(str(cut_short))
    state = SearchState("evaluated", time.monotonic() - started, priced)
    flags = asked.flags()
    result = make_result(instance, flags, state)
    result = replace(result, warnings=[*result.warnings, *warnings], out=str(out) if out else None)
    result = replace(result, case_id=case_id)
    result = result if priced else replace(result, status=status)
    decisions = network.model.decisions
    has_sized = sizes is None and decisions.count > decisions.plan_size
    seconds = max(LEAST_APPRAISAL, APPRAISAL_SHARE * state.elapsed * has_sized)
    seconds = min(seconds, asked.seconds_left - writing)
    if out is None:
        return instance.appraised(result, state, Effort.of(seconds, crew)), state, instance
    folder = RunFolder.claim(out, "")
    try:
        if priced:
            folder.save(Checkpoint(instance, flags, state), log)
        folder.write_result(result)
        with (kept := KeptBenefits(out, result)):
            effort = Effort.of(seconds, crew)._replace(keep=kept.update)
            result = instance.appraised(result, state, effort)
        folder.write_extras(instance, result, state, log)
    finally:
        folder.release()
    return result, state, instance

"""Prices a plan that a user gives, and writes that as a run's result is written."""

import time
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from bbha_mpi.output.instance import Effort
from bbha_mpi.output.progress import Log
from bbha_mpi.output.result import Result, make_result
from bbha_mpi.run.benefits import KeptBenefits
from bbha_mpi.run.checkpoint import Checkpoint
from bbha_mpi.run.closing import LEAST_APPRAISAL
from bbha_mpi.run.folder import OUTPUTS, RunFolder
from bbha_mpi.search.crew import Crew
from bbha_mpi.search.state import SearchState
from bbha_mpi.tables.faults import Faults
from bbha_mpi.tesp.case.writer import make_room
from bbha_mpi.tesp.instance import CaseInstance
from bbha_mpi.tesp.results import plans
from bbha_mpi.tesp.results.broken_rules import BREAKS, able_to_hold, broken_rules
from bbha_mpi.tesp.results.given_plan import evaluate, why_inoperable
from bbha_mpi.tesp.results.given_sizes import read_sizes
from bbha_mpi.tesp.results.plan_entries import Given, opened

APPRAISAL_SHARE = 1 / 3  # of the plan's pricing: about enough to price building nothing


def price(
    instance: CaseInstance,
    plan: Sequence[Given],
    keep_sizes: bool,
    out: Path | None,
    log: Log,
    crew: Crew,
) -> tuple[Result, SearchState, CaseInstance]:
    """The instance that comes back is the one that the state belongs to."""
    started, faults, network = time.monotonic(), Faults(), instance.network
    given = [opened(item, faults) if isinstance(item, str) else item for item in plan]
    added = plans.read_plan(instance.case, given, faults, instance.case_id())
    sizes = read_sizes(network.model, given, faults) if keep_sizes else None
    if out:
        make_room(out, list(OUTPUTS))
    warnings = list(faults.warnings)
    warnings += [BREAKS + how for how in broken_rules(instance.case, added)]
    case_id = instance.case_id()
    if (case := able_to_hold(instance.case, added)) is not instance.case:
        instance, own_warnings = CaseInstance(case), instance.warnings
        instance.warnings, network = own_warnings, instance.network
    if (priced := evaluate(network, added, warnings.append, sizes, crew)) is None:
        warnings.append(why_inoperable(network, added, sizes))
    else:
        priced = instance.with_ties_broken(priced, crew.interrupted)
    state = SearchState("evaluated", time.monotonic() - started, priced)
    flags = {"keep_sizes": keep_sizes}
    result = make_result(instance, flags, state)
    result = replace(result, warnings=[*result.warnings, *warnings], out=str(out) if out else None)
    result = replace(result, case_id=case_id)
    result = result if priced else replace(result, status="infeasible")
    seconds = max(LEAST_APPRAISAL, APPRAISAL_SHARE * state.elapsed)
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

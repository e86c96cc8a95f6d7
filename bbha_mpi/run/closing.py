"""Shares a job's time between its search and what comes after it."""

import time
from dataclasses import replace

from bbha_mpi.output.instance import Effort, Instance
from bbha_mpi.output.result import Result
from bbha_mpi.search.crew import Crew
from bbha_mpi.search.state import SearchState
from bbha_mpi.settings import Settings

LEAST_APPRAISAL, APPRAISAL_SHARE = 1.0, 0.1  # seconds, and of the job if that is more
ALTERNATIVES_SHARE = 0.25  # of a time limit


def reserve(instance: Instance, settings: Settings, limit: float, first_plan: float) -> float:
    """Of a time limit. Building nothing takes about as long to price as the first plan did."""
    if instance.kind != "case" or not settings.tuning.appraisal:
        return 0.0
    appraisal = min(APPRAISAL_SHARE * limit, max(LEAST_APPRAISAL, 1.5 * first_plan))
    return appraisal + (ALTERNATIVES_SHARE * limit if settings.alternatives else 0.0)


def explained(
    instance: Instance,
    result: Result,
    state: SearchState,
    settings: Settings,
    started: float,
    end: float,
    crew: Crew,
) -> Result:
    """With its appraisal and alternatives. Times are on the monotonic clock."""
    if not settings.tuning.appraisal or result.objective is None:
        return result
    now = time.monotonic()
    seconds = max(LEAST_APPRAISAL, APPRAISAL_SHARE * (now - started))
    seconds = min(seconds, (end - now) / (3 if settings.alternatives else 1))
    try:
        if seconds > 0 and not crew.interrupted():
            result = instance.appraised(result, state, Effort.of(seconds, crew))
        if settings.alternatives and not crew.interrupted():
            effort = Effort.of(max(end - time.monotonic(), 0.0), crew)
            result = instance.with_alternatives(result, state, settings, effort)
    except Exception as error:  # which must not cost the result
        cause = f"the plan could not be appraised ({type(error).__name__}: {error})"
        return replace(result, warnings=[*result.warnings, cause])
    return result

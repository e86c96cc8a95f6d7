"""What a job does once its search has ended, in the time that is left."""

import time
from collections.abc import Callable
from dataclasses import replace

from bbha_mpi.output.instance import Effort, Instance
from bbha_mpi.output.result import Result, make_result
from bbha_mpi.problem.cuts import Cuts
from bbha_mpi.problem.decomposition import Incumbent
from bbha_mpi.problem.linear import INF
from bbha_mpi.search.hive import refutes
from bbha_mpi.search.state import SearchState, TraceRow
from bbha_mpi.search.stopping import proven_status
from bbha_mpi.settings import Settings

LEAST_APPRAISAL, APPRAISAL_SHARE = 1.0, 0.1  # seconds, and of a time limit at most
ALTERNATIVES_SHARE = 0.25  # of a time limit
GRACE = 3.0  # seconds that shadow prices may take, although the time is up
REFUTED = (
    "a plan turned out cheaper than the solver's bound, so that bound was withdrawn and there is "
    "no proof. Coefficients of very different sizes cause this"
)


def reserve(instance: Instance, settings: Settings, limit: float, first_plan: float) -> float:
    """Of a time limit. Building nothing takes about as long to price as the first plan did."""
    if instance.kind != "case" or not settings.tuning.appraisal:
        return 0.0
    appraisal = min(APPRAISAL_SHARE * limit, max(LEAST_APPRAISAL, 1.5 * first_plan))
    return appraisal + (ALTERNATIVES_SHARE * limit if settings.alternatives else 0.0)


class Closing:
    """Makes the case for the search's plan. Any cheaper one that turns up becomes the answer.

    It has until `end`, which is on the monotonic clock.
    """

    def __init__(
        self, instance: Instance, settings: Settings, state: SearchState, ranks: int, end: float
    ) -> None:
        self._instance, self._settings, self._ranks, self._end = instance, settings, ranks, end
        self.state, self._began = self._concluded(state), time.monotonic()
        self._searched = state.elapsed
        self.notes: list[str] = []  # warnings for the result
        self.on_change: Callable[[SearchState], None] = lambda _: None
        self.result = self._bare_result()

    def _concluded(self, state: SearchState) -> SearchState:
        return self._instance.concluded(state, max(self._end, time.monotonic() + GRACE))

    def _bare_result(self) -> Result:
        return make_result(self._instance, self._settings.flags(), self.state, self._ranks)

    def _adopt(self, best: Incumbent) -> Result:
        state = self.state
        if refutes(best.objective, state.bound):
            trace = [row._replace(bound=-INF) for row in state.trace]
            state = replace(state, status="interrupted", bound=-INF, trace=trace)
            state = replace(state, frontier=None, cuts=Cuts.none())
            self.notes.append(REFUTED)
        if best.objective < state.objective:
            elapsed = self._searched + time.monotonic() - self._began
            bound = min(state.bound, best.objective)
            trace = [*state.trace, TraceRow(elapsed, best.objective, bound, best.source)]
            status = proven_status(best.objective, bound, self._settings.gap) or state.status
            state = replace(state, status=status, elapsed=elapsed, bound=bound, trace=trace)
        state = replace(state, incumbent=best)
        self.state = state if "limit_duals" in best.detail else self._concluded(state)
        self.on_change(self.state)
        self.result = self._bare_result()
        return self.result

    def explain(self, effort: Effort) -> None:
        """Add what the result lacks of its appraisal and alternatives.

        `effort` gives the ranks, and is told of the progress.
        """
        if not (best := self.state.incumbent) or self.result.objective is None:
            return

        def with_ties_broken(plan: Incumbent) -> Incumbent:
            seconds = max(self._end - time.monotonic(), GRACE)
            return self._instance.with_ties_broken(plan, effort.within(seconds).is_over)

        try:
            if (reported := with_ties_broken(best)) is not best:
                self._adopt(reported)
            if self._settings.tuning.appraisal:
                self._explain(effort._replace(adopt=lambda k: self._adopt(with_ties_broken(k))))
        except Exception as error:  # which must not cost the result
            self.notes.append(f"the plan could not be appraised ({type(error).__name__}: {error})")

    def _explain(self, effort: Effort) -> None:
        instance, wanted = self._instance, self._settings.alternatives

        def given(share: float) -> Effort:
            return effort.within(share * max(self._end - time.monotonic(), 0.0))

        lacks_alternatives = len(self.result.alternatives) < wanted
        share = 1 / 3 if lacks_alternatives else 1.0
        self.result = instance.appraised(self.result, self.state, given(share))
        lacks_alternatives = len(self.result.alternatives) < wanted
        while lacks_alternatives and not given(1.0).is_over():
            self.result = instance.with_alternatives(
                self.result, self.state, self._settings, given(1.0)
            )
            had_some = bool(self.result.alternatives)
            self.result = instance.appraised(self.result, self.state, given(1.0))
            lacks_alternatives = had_some and not self.result.alternatives  # of a newer plan
        if (found := len(self.result.alternatives)) < wanted and instance.kind == "case":
            self.notes.append(f"only {found} of {wanted} alternatives were found")

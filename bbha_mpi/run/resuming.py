"""What a job may keep of the run that its checkpoint holds."""

from dataclasses import replace
from pathlib import Path

from bbha_mpi.errors import InputError
from bbha_mpi.migrations.corrections import Corrections
from bbha_mpi.output.instance import Instance
from bbha_mpi.problem.cuts import Cuts
from bbha_mpi.problem.linear import INF
from bbha_mpi.run import loading
from bbha_mpi.run.checkpoint import Checkpoint
from bbha_mpi.search.state import SearchState
from bbha_mpi.tables.faults import some_of

NAMED_FIELDS = 6


def resumed(
    saved: Checkpoint, given: Instance | None, folder: Path | None
) -> tuple[Instance, SearchState, list[str]]:
    """The instance to solve, the state to go on from, and warnings of what was not kept."""
    corrections = saved.corrections
    differences = given.differences(saved.instance) if given else []
    edits = [name for name in differences if not (corrections and corrections.explain(name))]
    if edits:
        raise InputError(
            f"{folder}: the case has changed since this run's checkpoint "
            f"(in {some_of(edits, NAMED_FIELDS)}). Use another --out, or give no case to go on "
            "with the one in the checkpoint"
        )
    if corrections is None and saved.state.status == "evaluated":
        # A plan that was given may miss limits or break rules, so it is only a start.
        instance = given or saved.instance
        return instance, _from_plan_alone(saved, instance), []
    if corrections is None:
        return given or saved.instance, saved.state, []
    if given is None and corrections.unused:
        raise InputError(
            f"{folder}: the release that wrote this run left out a part of its case "
            f"({corrections.unused[0]}). Give the case's file too, and the plan will be kept"
        )
    changes = list(corrections.changes)
    if differences:
        changes.append(f"its files now give another {some_of(differences, NAMED_FIELDS)}")
    if saved.state.status == "evaluated":
        changes.append("its plan was given, and may miss limits")
    if changes:
        instance = given or _corrected(saved.instance, corrections)
        note = (
            "the checkpoint's plan is kept and priced again, and its bound and cuts are dropped, "
            f"since this release corrects its model: {'; '.join(dict.fromkeys(changes))}"
        )
        return instance, _from_plan_alone(saved, instance), [note]
    if corrections.doubt:
        note = "the checkpoint's bound and cuts are set aside, and its plan is kept: "
        return given or saved.instance, _unproved(saved.state), [note + corrections.doubt]
    return given or saved.instance, saved.state, []


def _corrected(stored: Instance, corrections: Corrections) -> Instance:
    instance = loading.restore(stored.kind, corrections.case)
    instance.warnings = corrections.warnings
    return instance


def _unproved(state: SearchState) -> SearchState:
    trace = [row._replace(bound=-INF) for row in state.trace]
    return replace(
        state, status="running", bound=-INF, frontier=None, trace=trace, cuts=Cuts.none(), sites=[]
    )


def _from_plan_alone(saved: Checkpoint, instance: Instance) -> SearchState:
    state = saved.state
    guess = None
    if state.incumbent:
        from bbha_mpi.tesp.results.plan_entries import Written

        # Its rows are where they were, so it is read as a result of the corrected case.
        built = saved.instance.describe(state.incumbent) | {"case_id": instance.case_id()}
        guess, _ = instance.first_guess([Written("the checkpoint", built)])
    return SearchState(
        elapsed=state.elapsed, random=state.random, counters=state.counters, first_guess=guess
    )

"""Tells a given plan which rules it breaks, and makes a case that can still price it."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from bbha_mpi.problem.linear import Array
from bbha_mpi.tables.faults import quoted
from bbha_mpi.tesp.case.assets import NO_LINE
from bbha_mpi.tesp.case.data import Case

BREAKS = "this plan breaks a rule: it "  # how the warning of each starts


def _in_part(case: Case, added: Array) -> Array:
    """By line, whether its project is built only in part in some stage."""
    lines = case.lines
    is_begun = np.zeros(added.shape, bool)
    np.logical_or.at(is_begun.T, lines.choice, added.T > 0)
    is_short = (is_begun[:, lines.choice] & (added < lines.max_new)).any(axis=0)
    return np.isin(lines.choice, lines.choice[is_short & (lines.project != "")])


def _begun_in(case: Case, added: Array) -> Array:
    """By choice, the first stage that builds any of it. It is past the last if none does."""
    begun = np.full(len(case.lines), len(added))
    np.minimum.at(begun, case.lines.choice, (added == 0).sum(axis=0))
    return begun


def broken_rules(case: Case, added: Array) -> Iterator[str]:
    """Each follows the words "this plan"."""
    lines, begun, stages = case.lines, _begun_in(case, added), len(added)

    def when(stage: int, word: str = "in") -> str:
        return f" {word} {case.stages.year[stage]:g}" * case.stages.dated

    def named(choice: int) -> str:
        return quoted(lines.choice_label(choice))

    for choice in np.unique(lines.choice[_in_part(case, added)]).tolist():
        yield f"does not build all of the project {named(choice)} at once"
    own_start, min_new = (added == 0).sum(axis=0), lines.column("min_new")
    for line in np.flatnonzero(own_start < lines.first_stage).tolist():
        name, year = quoted(lines.label(line)), lines.column("earliest_year")[line]
        yield f"builds {name}{when(own_start[line])}, before its 'earliest_year' of {year:g}"
    for line in np.flatnonzero(added[lines.due_stage, np.arange(len(lines))] < min_new).tolist():
        name, due = quoted(lines.label(line)), when(lines.due_stage[line], "by")
        yield f"does not build the 'min_new' of {min_new[line]} on {name}{due}"
    for choice, line in lines.replacements_of_committed.tolist():
        least = max(min_new[line], 1)
        served_first = begun[choice] > 0 and added[begun[choice] - 1, line] >= least
        if begun[choice] <= lines.due_stage[line] and not served_first:
            name = quoted(lines.label(line))
            yield f"replaces {name} by {named(choice)} before its 'min_new' has been in service"
    for choice, required in lines.requirements.tolist():
        if begun[choice] < begun[required]:
            lacking = f"{named(required)}, which that 'requires'"
            yield f"builds {named(choice)}{when(begun[choice])} without {lacking}"
    for why, choices in lines.rivals:
        if len(built := choices[begun[choices] < stages].tolist()) > 1:
            yield f"builds {' and '.join(map(named, built))}, which {why} and so exclude each other"


def able_to_hold(case: Case, added: Array) -> Case:
    """The case itself, unless its binaries cannot express the plan.

    Then a project that is built in part becomes lines of their own, and only the first of several
    replacements counts as one.
    """
    project = np.where(in_part := _in_part(case, added), "", case.lines.project)
    case = _with_column(case, "project", project) if in_part.any() else case
    lines, replaces = case.lines, case.lines.replaces.copy()
    begun = _begun_in(case, added)[lines.choice]
    for old in np.unique(lines.replacements[:, 1]).tolist():
        if len(built := np.flatnonzero((replaces == old) & (begun < len(added)))):
            first = lines.choice[built[np.argmin(begun[built])]]
            replaces[built[lines.choice[built] != first]] = NO_LINE
    return (
        case
        if np.array_equal(replaces, lines.replaces)
        else _with_column(case, "replaces", replaces)
    )


def _with_column(case: Case, name: str, by_line: Array) -> Case:
    on_corridors, on_links = np.split(by_line, [case.lines.corridors])
    return replace(
        case,
        corridors=replace(case.corridors, **{name: on_corridors}),
        links=replace(case.links, **{name: on_links}),
    )

"""Fits a plan of an earlier case to this one, for a search to start from."""

from collections.abc import Sequence

import numpy as np

from bbha_mpi.problem.linear import Array
from bbha_mpi.tables.faults import Faults
from bbha_mpi.tesp.model.model import Model
from bbha_mpi.tesp.results.broken_rules import broken_rules
from bbha_mpi.tesp.results.given_sizes import sizes_that_fit, with_sizes
from bbha_mpi.tesp.results.plan_entries import Given, opened
from bbha_mpi.tesp.results.plans import read_plan

NO_LONGER = "this part of the starting plan no longer fits"


def read_start(model: Model, plan: Sequence[Given], case_id: str) -> tuple[Array, list[str]]:
    """The decisions, which obey the lines' rules, and a warning for each thing that was changed."""
    case, candidates, faults, misfits = model.case, model.decisions.candidates, Faults(), Faults()
    given = [opened(item, faults) if isinstance(item, str) else item for item in plan]
    added = read_plan(case, given, faults, case_id, misfits)
    sizes = sizes_that_fit(model, with_sizes(given, faults), misfits)
    warnings = [*faults.warnings, *misfits.warnings, *(f"{k}; {NO_LONGER}" for k in misfits.errors)]
    # A project of which any line is built counts as built.
    counts = np.zeros_like(added)
    np.maximum.at(counts.T, case.lines.choice, -(-added // candidates.per_step).T)
    mended = model.mended(candidates.plan_of(counts))
    changes = (candidates.added(mended) != added).any(axis=0)
    if changes.any():
        why = "; ".join(broken_rules(case, added)) or "spends more than a 'capital_budget' allows"
        changed = dict.fromkeys(map(case.lines.choice_label, np.flatnonzero(changes).tolist()))
        warnings.append(
            f"the starting plan no longer fits: it {why}. It is changed in {', '.join(changed)}"
        )
    return model.decisions.point(mended, sizes), warnings

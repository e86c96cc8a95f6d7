"""What each limit of the `limits` table adds up:

    at_least <= the sum over its rows of weight * quantity <= at_most

A quantity is a generator's output in a year of the stage, or what has been built by that stage.
"""

import numpy as np
import scipy.sparse as sp

from bbha_mpi.problem.linear import Array, Term
from bbha_mpi.tesp.case.data import Case
from bbha_mpi.tesp.case.own_limits import Total
from bbha_mpi.tesp.model.decisions import Decisions


def stages_of(case: Case, total: Total) -> list[int]:
    return np.flatnonzero(np.isnan(total.year) | (case.stages.year == total.year)).tolist()


def output_rates(case: Case, total: Total) -> Array:
    """By generator."""
    own = case.own_limits
    return np.bincount(own.row[total.terms], own.weight[total.terms], len(case.generators.bus))


def building_row(case: Case, decisions: Decisions, total: Total, stage: int) -> sp.csr_array:
    own, row = case.own_limits, np.zeros(decisions.count)
    for term in total.terms.tolist():
        item, quantity = int(own.row[term]), str(own.quantity[term])
        for amount, numbers in _built(case, decisions, own.kind[term], item, quantity, stage):
            row[numbers] += own.weight[term] * np.asarray(amount)
    return sp.csr_array(row[None])


def _built(
    case: Case, decisions: Decisions, kind: str, item: int, quantity: str, stage: int
) -> list[Term]:
    """What each decision adds to that quantity."""

    def size(name: str, row: int, amount: float = 1.0) -> list[Term]:
        if name not in decisions.sizes:
            return []
        return [(amount, decisions.numbers[name][stage, decisions.sizes[name].rows == row])]

    if kind == "generator":
        return size("capacity", item)
    if kind == "store" and quantity == "new_mwh":
        return size("energy", item)
    if kind == "store":
        return size("power", item) + size("energy", item, case.storage.mw_per_mwh[item])
    lines, candidates = case.lines, decisions.candidates
    if not lines.max_new[item]:
        return size("rating_mw", item) + size("link_mw", item - lines.corridors)
    steps = candidates.first[stage, item] + np.arange(candidates.steps[lines.choice[item]])
    return [(lines.unit_mw[item] * candidates.per_step[item], steps)]

"""What each limit of the `limits` table adds up:

    at_least <= the sum over its rows of weight * quantity <= at_most

A quantity is what has been built by a stage, or else a year's total in that stage: of a generator's
output, or of a store's levels at the ends of the scenarios.

A limit on the whole horizon adds up rows of different stages. Operation then counts in every year.
"""

import numpy as np
import scipy.sparse as sp

from bbha_mpi.problem.linear import Arrays, Term
from bbha_mpi.tesp.case.data import Case
from bbha_mpi.tesp.case.own_limits import Total
from bbha_mpi.tesp.model.decisions import Decisions


def stages_in(case: Case, year: float) -> list[int]:
    """The stage that starts in that year, or all of them if it is NaN."""
    return np.flatnonzero(np.isnan(year) | (case.stages.year == year)).tolist()


def operation_rates(case: Case, total: Total, stage: int) -> Arrays:
    """By series and item, the weights of its rows that count in that stage."""
    own, terms = case.own_limits, total.terms
    terms = terms[np.isnan(own.year[terms]) | (own.year[terms] == case.stages.year[stage])]
    outputs, levels = terms[own.kind[terms] == "generator"], terms[own.kind[terms] == "store"]
    by_generator = np.bincount(own.row[outputs], own.weight[outputs], len(case.generators.bus))
    by_store = np.bincount(own.row[levels], own.weight[levels], len(case.storage))
    return {"generation": by_generator, "final_level": by_store[own.ending_stores]}


def building_row(case: Case, decisions: Decisions, total: Total, usual_stage: int) -> sp.csr_array:
    """By decision, what it adds to the total. A row with no `year` is for the `usual_stage`."""
    own, row = case.own_limits, np.zeros(decisions.count)
    for term in total.terms.tolist():
        item, quantity = int(own.row[term]), str(own.quantity[term])
        stage = usual_stage if np.isnan(own.year[term]) else stages_in(case, own.year[term])[0]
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

"""Finds what a plan spends on sizes that are too cheap for an LP to weigh against shedding."""

import numpy as np

from bbha_mpi.search.ledger import NUMERICAL_GAP
from bbha_mpi.tesp.results.outcome import Outcome

PRECISION = float(np.finfo(float).eps)


def unseen_cost(outcome: Outcome) -> float:
    """That spending, any of which may be needless. It is 0 if it is too little to spoil a proof."""
    case, decisions = outcome.case, outcome.network.model.decisions
    hours = case.repeats.max() * case.interval_hours
    dearest = case.curtailment_cost.max() * hours * case.allow_curtailment
    spent = 0.0
    for name, numbers in decisions.numbers.items():
        cost = decisions.cost[numbers]
        is_unseen = np.abs(cost).sum(axis=0) < PRECISION * dearest
        spent += float((cost * outcome.sizes[name] * is_unseen).sum())
    if spent == 0 or spent <= NUMERICAL_GAP * abs(sum(outcome.costs.values())):
        return 0.0
    return spent

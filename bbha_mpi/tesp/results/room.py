"""Finds the least room that a given plan needs past the limits that it cannot meet.

Each limit is a row that says: total <= bound. A plan that cannot meet them all is priced with

    total <= bound + room,    room >= 0,

where no limit's room could be less unless another's were more. One LP finds that, by minimising the
sum of room / usual, in which `usual` is the size of each limit's total. Where that LP would be too
large, each limit's room is narrowed in turn, by pricing the plan.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from bbha_mpi.problem.linear import INF, Array, Arrays
from bbha_mpi.problem.solver import Solver
from bbha_mpi.search.ledger import NUMERICAL_GAP
from bbha_mpi.tesp.model.blocks import Blocks
from bbha_mpi.tesp.network.disjunctive import whole_form
from bbha_mpi.tesp.network.network import Network
from bbha_mpi.tesp.results.outcome import Outcome

ROOM = "limit_room"  # in the detail of an operation that was given any
LARGEST_LP = 200_000  # columns
PRECISION = 0.01  # of a room that is narrowed by pricing
TIE_BREAK = 0.01  # so that a cap is missed sooner than more load is shed, which is a later row


def bounds(network: Network) -> Array:
    return np.array([limit.bound for limit in network.model.limits.rows])


def usual_totals(network: Network) -> Array:
    return np.array([limit.usual or 1.0 for limit in network.model.limits.rows])


def are_budgets(network: Network) -> Array:
    return np.array([limit.is_budget for limit in network.model.limits.rows], bool)


def are_settled(network: Network, fixed: Arrays | None) -> Array:
    """By limit, whether its total follows from the plan, with nothing left to choose."""
    limits, decisions = network.model.limits, network.model.decisions
    is_on_building = np.arange(len(limits.rows)) >= len(limits.quotas)
    chooses_sizes = fixed is None and decisions.upper[decisions.plan_size :].any()
    return is_on_building & (not chooses_sizes)


def evident_room(network: Network, added: Array, fixed: Arrays | None) -> Array:
    """What the plan needs however it is operated and sized, since no size can save a budget."""
    limits = network.model.limits
    decided = network.model.decisions.point(network.candidates.plan(added), fixed or {})
    totals = np.r_[np.zeros(len(limits.quotas)), limits.building_totals(decided)]
    is_evident = are_settled(network, fixed) | are_budgets(network)
    return np.where(is_evident, np.maximum(totals - bounds(network), 0.0), 0.0)


def excess(outcome: Outcome) -> Array:
    """By limit, its total less its bound."""
    network = outcome.network
    decided = network.model.decisions.point(network.candidates.plan(outcome.added), outcome.sizes)
    return np.asarray(network.model.limits.totals(outcome.detail, decided) - bounds(network))


def were_loosened(outcome: Outcome) -> Array:
    return np.asarray(outcome.detail.get(ROOM, 0.0)) > 0


def are_missed(outcome: Outcome) -> Array:
    """By limit, whether it is missed by more than rounding errors."""
    network = outcome.network
    is_past = excess(outcome) > NUMERICAL_GAP * usual_totals(network)
    return np.asarray(is_past & (were_loosened(outcome) | are_budgets(network)))


def least_room(
    network: Network, solver: Solver, added: Array, fixed: Arrays | None, may_miss: Array
) -> Array | None:
    """The least room, by one LP. None if no room in the limits that it `may_miss` would do."""
    case, decisions = network.case, network.model.decisions
    whole = whole_form(network, Blocks.exact(case).with_every_outage(case), depth=None)
    model = whole.model
    model.lower[whole.plan] = model.upper[whole.plan] = network.candidates.plan(added)
    for name, sizes in (fixed or {}).items():
        columns = whole.dispatch.places[decisions.numbers[name]]
        model.lower[columns] = model.upper[columns] = sizes

    usual, count = usual_totals(network), len(may_miss)
    weights = usual.max() / usual * np.linspace(1, 1 + TIE_BREAK, count)
    slack = sp.eye_array(len(model.row_upper), format="csc")[:, whole.limits]
    elastic = replace(
        model,
        cost=np.r_[np.zeros(model.size), weights],
        lower=np.r_[model.lower, np.zeros(count)],
        upper=np.r_[model.upper, np.where(may_miss, INF, 0.0)],
        integer=np.zeros(model.size + count, bool),
        matrix=sp.hstack([model.matrix, -slack], format="csr"),
    )
    solution = solver.lp(elastic, warm=False).solve()
    return np.maximum(solution.x[model.size :], 0.0) if solution.optimal else None


def narrowed_room(
    known: Array, is_open: Array, operate: Callable[[Array], Outcome | None]
) -> Array | None:
    """As `least_room`, by pricing. Only the `known` room of a limit that `is_open` may grow.

    `operate` gives any operation within a room, or None if there is none.
    """
    lifted = operate(np.where(is_open, INF, known))
    if lifted is None:
        return None
    # A little more than that operation needs, so that no LP is at the very edge of feasibility.
    enough = np.maximum(excess(lifted), 0.0) * (1 + PRECISION / 10)
    room = np.where(is_open, enough, known)
    for row in np.flatnonzero(room > known)[::-1].tolist():
        room[row] = _narrowed(room, row, known[row], operate)
    return room


def _narrowed(
    room: Array, row: int, least: float, operate: Callable[[Array], Outcome | None]
) -> float:
    """By bisection, after trying both ends: most limits can be met, or else not be helped."""

    def is_enough(amount: float) -> bool:
        return operate(np.where(np.arange(len(room)) == row, amount, room)) is not None

    if is_enough(least):
        return least
    too_little, enough = least, float(room[row])
    trial = (1 - PRECISION) * enough
    while too_little < (1 - PRECISION) * enough:
        if is_enough(trial):
            enough = trial
        else:
            too_little = trial
        trial = (too_little + enough) / 2
    return enough

"""Bounds on the cost of operation that need no LP, since they ignore the network."""

import numpy as np

from bbha_mpi.problem.linear import Array
from bbha_mpi.tesp.case.data import Case


def cheapest_output(case: Case) -> Array:
    """Scenarios by periods: the weighted cost if each generator ran as suited it best."""
    cost = case.generators.marginal_cost
    least = np.minimum(case.generators.min_mw, case.available_mw)
    hourly = np.minimum(cost * least, cost * case.available_mw).sum(axis=2)
    return np.asarray(hourly * case.repeats[:, None] * case.interval_hours)


def _offers(case: Case) -> Array:
    """The cost of a MWh from each generator, and then from shedding."""
    return np.r_[
        case.generators.marginal_cost, case.curtailment_cost.min() * case.allow_curtailment
    ]


def merit_order_dispatch(
    case: Case, demand_mw: Array, must_run_mw: Array, available_mw: Array
) -> Array:
    """For each row, each generator's output and then the shedding, taken cheapest first."""
    links, offers = case.links, _offers(case)
    losses = links.loss_mw + np.minimum(*(links.loss_share * [links.min_mw, links.max_mw]))
    load = demand_mw.sum(axis=1) + case.fixed_mw.sum() + losses.sum()
    # Any shortfall may be shed, so that the cost is a bound on averaged rows too.
    most = np.c_[available_mw, np.maximum(load - must_run_mw.sum(axis=1), 0)]
    most[:, -1] *= case.allow_curtailment
    output: Array = np.c_[must_run_mw, 0 * load]
    output[:, offers < 0] = most[:, offers < 0]
    short = load - output.sum(axis=1)
    order = np.argsort(offers)
    spare = (most - output)[:, order]
    output[:, order] += np.clip(short[:, None] - (np.cumsum(spare, axis=1) - spare), 0, spare)
    return output


def merit_order(case: Case, demand_mw: Array, must_run_mw: Array, available_mw: Array) -> Array:
    """The cost an hour of each row of that dispatch."""
    return np.asarray(
        merit_order_dispatch(case, demand_mw, must_run_mw, available_mw) @ _offers(case)
    )


def copper_plate(case: Case) -> float:
    """The weighted cost of operation if any amount of lossless storage were free."""
    must_run = np.minimum(case.generators.min_mw, case.available_mw)
    series = (case.demand_mw, must_run, case.available_mw)
    hourly = merit_order(case, *(mw.mean(axis=1) for mw in series))
    return float(case.repeats @ hourly * case.periods * case.interval_hours)


def least_cost(case: Case) -> float:
    """The cheapest thing that is not free: a circuit, a MWh of storage, or a MW for one period."""
    running = np.r_[case.generators.marginal_cost, np.unique(case.curtailment_cost)]
    running *= case.repeats.min() * case.interval_hours
    costs = np.abs(np.r_[case.circuit_cost, case.energy_cost, case.power_cost, running])
    return float(costs[costs > 0].min()) if costs.any() else 1.0

"""Bounds on the cost of operation that need no LP, since they ignore the network."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from bbha_mpi.problem.linear import Array
from bbha_mpi.tesp.case.data import Case


def least_output(case: Case, rate: Array) -> Array:
    """Scenarios by periods: the least that generators can run up at this rate, one by one."""
    least = np.minimum(case.generators.min_mw, case.available_mw)
    return np.asarray(np.minimum(rate * least, rate * case.most_mw).sum(axis=2))


def cheapest_output(case: Case) -> Array:
    """Scenarios by periods: the weighted cost if each generator ran as suited it best."""
    hourly = least_output(case, case.running_cost[:, None])
    return np.asarray(hourly * case.repeats[:, None] * case.interval_hours)


def _offers(case: Case, scenario: Array) -> Array:
    """The cost of a MWh from each generator, and then from shedding."""
    shedding = np.full(len(scenario), case.curtailment_cost.min() * case.allow_curtailment)
    return np.c_[case.running_cost[scenario], shedding]


class Rows(NamedTuple):
    """Periods, or averages of them. Each has a scenario, for its costs."""

    scenario: Array
    demand_mw: Array
    must_run_mw: Array
    available_mw: Array

    @staticmethod
    def of(case: Case, available_mw: Array) -> "Rows":
        """Every period of every scenario."""
        must_run = np.minimum(case.generators.min_mw, case.available_mw)
        scenario = np.repeat(np.arange(len(case.scenarios)), case.periods)
        series = (case.demand_mw, must_run, available_mw)
        return Rows(scenario, *(mw.reshape(len(scenario), mw.shape[2]) for mw in series))

    def mixed(self, weights: Array | sp.sparray, scenario: Array) -> "Rows":
        return Rows(scenario, *(weights @ mw for mw in self[1:]))


def merit_order_dispatch(case: Case, rows: Rows) -> Array:
    """For each row, each generator's output and then the shedding, taken cheapest first."""
    links, offers = case.links, _offers(case, rows.scenario)
    loss = links.loss_mw + np.minimum(*(links.loss_share * [links.min_mw, links.max_mw]))
    load = rows.demand_mw.sum(axis=1) + case.fixed_mw.sum() + (loss * links.extremes).min(0).sum()
    # Any shortfall may be shed, so that the cost is a bound on averaged rows too.
    most = np.c_[rows.available_mw, np.maximum(load - rows.must_run_mw.sum(axis=1), 0)]
    most[:, -1] *= case.allow_curtailment
    least: Array = np.c_[rows.must_run_mw, 0 * load]
    output = np.where(offers < 0, np.asarray(most), least)
    short = load - output.sum(axis=1)
    order = np.arange(len(load))[:, None], np.argsort(offers, axis=1)
    spare = (most - output)[order]
    before = np.c_[0 * load, np.cumsum(spare[:, :-1], axis=1)]
    output[order] += np.clip(short[:, None] - before, 0, spare)
    return output


def merit_order(case: Case, rows: Rows) -> Array:
    """The cost an hour of each row of that dispatch."""
    return np.asarray((merit_order_dispatch(case, rows) * _offers(case, rows.scenario)).sum(axis=1))


def copper_plate(case: Case) -> float:
    """The weighted cost of operation if new generation and lossless storage were free."""
    count = len(case.scenarios)
    means = sp.kron(sp.eye_array(count), np.full((1, case.periods), 1 / case.periods), "csr")
    hourly = merit_order(case, Rows.of(case, case.most_mw).mixed(means, np.arange(count)))
    return float(case.repeats @ hourly * case.periods * case.interval_hours)


def least_cost(case: Case) -> float:
    """The cheapest thing that is not free: a circuit, a MW or MWh built, or a MW for one period."""
    running = np.r_[np.unique(case.running_cost), np.unique(case.curtailment_cost)]
    running *= case.repeats.min() * case.interval_hours
    building = np.r_[case.circuit_cost, case.link_cost, case.capacity_cost, case.energy_cost]
    costs = np.abs(np.r_[building, case.power_cost, running])
    return float(costs[costs > 0].min()) if costs.any() else 1.0

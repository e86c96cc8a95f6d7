"""Prices several plans in every future of a case, and finds how far each falls behind the best."""

import os
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from bbha_mpi.errors import InputError
from bbha_mpi.output.progress import aligned, amount
from bbha_mpi.output.tables import Listing, tidy
from bbha_mpi.problem.linear import INF, Array, Arrays
from bbha_mpi.run.folder import RESULT
from bbha_mpi.search.crew import Crew
from bbha_mpi.tables.faults import Faults, quoted
from bbha_mpi.tesp.case.data import Case
from bbha_mpi.tesp.instance import CaseInstance
from bbha_mpi.tesp.network.network import Network
from bbha_mpi.tesp.results import infeasibility
from bbha_mpi.tesp.results.broken_rules import able_to_hold, broken_rules
from bbha_mpi.tesp.results.given_plan import evaluate, with_room_for
from bbha_mpi.tesp.results.given_sizes import read_sizes
from bbha_mpi.tesp.results.plan_entries import opened
from bbha_mpi.tesp.results.plans import read_plan

ROUND_OFF = 1e-9  # of a cost
Warn = Callable[[str], None]


class Regrets(NamedTuple):
    """`cost` is by plan and future. It is infinite where a plan cannot serve that future."""

    plans: Sequence[str]
    futures: Sequence[str]
    probability: Array
    cost: Array

    @property
    def expected(self) -> Array:
        return np.asarray(self.cost @ self.probability)

    @property
    def regret(self) -> Array:
        """What each plan costs more than the cheapest of them in the same future."""
        least = self.cost.min(axis=0)
        least = np.where(least < INF, least, 0.0)
        return np.where(self.cost - least > ROUND_OFF * np.abs(least), self.cost - least, 0.0)

    def lines(self, cost_unit: str) -> Iterator[str]:
        def table(title: str, figures: Array, last: str, overall: Array) -> Iterator[str]:
            rows = [[title + f" ({cost_unit})" * bool(cost_unit), *self.futures, last]]
            for plan, own in zip(self.plans, np.c_[figures, overall].tolist(), strict=True):
                rows.append([plan, *(amount(k) if k < INF else "infeasible" for k in own)])
            yield from (*aligned(rows), "")

        worst = self.regret.max(axis=1)
        yield from table("Cost", self.cost, "expected", self.expected)
        yield from table("Regret", self.regret, "worst", worst)
        if worst.min() == INF:
            yield "None of these plans can serve every future."
        else:
            yield f"Least expected cost: {self.plans[int(self.expected.argmin())]}"
            yield f"Least worst regret: {self.plans[int(worst.argmin())]}"

    def listing(self) -> Listing:
        """A row for each plan and future. A figure that is infinite is blank."""
        header = [
            "plan",
            "future",
            "probability",
            "cost",
            "regret",
            "expected_cost",
            "worst_regret",
        ]
        regret, rows = self.regret, []
        for plan, future in np.ndindex(self.cost.shape):
            figures = [self.probability[future], self.cost[plan, future], regret[plan, future]]
            figures += [self.expected[plan], regret[plan].max()]
            rows.append([self.plans[plan], self.futures[future], *tidy(np.array(figures))])
        return Listing(header, rows)


class _Plan(NamedTuple):
    name: str
    added: Array
    sizes: Arrays


def regrets(
    instance: CaseInstance,
    runs: Sequence[str],
    warn: Warn,
    crew: Crew,
    progress: Callable[[int, int], None],
) -> Regrets:
    """Each plan keeps its storage and generation, since those are built before the future is known.

    All are read before any is priced, so that a fault in the last wastes no time.
    """
    case, futures = instance.case, instance.case.futures
    plans = [_read(instance, run, warn) for run in runs]
    cost = np.zeros((len(plans), len(futures)))
    for done, (number, future) in enumerate(np.ndindex(cost.shape)):
        progress(done, cost.size)
        cost[number, future] = _cost(case.in_future(future), plans[number], warn, crew)
    return Regrets(runs, futures.name.tolist(), futures.probability, cost)


def _read(instance: CaseInstance, run: str, warn: Warn) -> _Plan:
    faults = Faults()
    path = os.path.join(run, RESULT) if os.path.isdir(run) else run
    if not os.path.isfile(path):
        raise InputError(f"{run}: is not a run's folder with a {RESULT}, nor a file of a plan")
    given = [opened(path, faults)]
    added = read_plan(instance.case, given, faults, instance.case_id())
    sizes = read_sizes(instance.network.model, given, faults)
    for warning in faults.warnings:
        warn(warning)
    for how in broken_rules(instance.case, added):
        warn(f"{run}: this plan breaks a rule: it {how}")
    return _Plan(run, added, sizes)


def _cost(case: Case, plan: _Plan, warn: Warn, crew: Crew) -> float:
    def tell(text: str) -> None:
        warn(f"{plan.name}, in future {quoted(case.futures.name[0])}: {text}")

    network = with_room_for(Network(able_to_hold(case, plan.added)), plan.added, plan.sizes, tell)
    if priced := evaluate(network, plan.added, tell, plan.sizes, crew):
        return priced.objective
    tell(f"this plan is infeasible: {infeasibility.cause(network, plan.added, sizes=plan.sizes)}")
    return INF

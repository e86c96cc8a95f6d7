"""Prices several plans in every future of a case, and finds how far each falls behind the best."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from bbha_mpi.output.progress import aligned, amount
from bbha_mpi.output.tables import Listing, tidy
from bbha_mpi.problem.linear import INF, Array
from bbha_mpi.run.whole_plan import Inoperable, Warn, WholePlan
from bbha_mpi.search.crew import Crew
from bbha_mpi.tables.faults import quoted
from bbha_mpi.tesp.case.data import Case
from bbha_mpi.tesp.instance import CaseInstance
from bbha_mpi.tesp.results.fields import misses

ROUND_OFF = 1e-9  # of a cost


class Regrets(NamedTuple):
    """`cost` and `faults` are by plan and future.

    A cost is infinite where a plan cannot be operated. A fault is a limit that it misses there, or
    a rule that it breaks, as a phrase to follow the plan's name.
    """

    plans: Sequence[str]
    futures: Sequence[str]
    probability: Array
    cost: Array
    faults: Sequence[Sequence[list[str]]]

    @property
    def expected(self) -> Array:
        return np.asarray(self.cost @ self.probability)

    @property
    def is_faulty(self) -> Array:
        return np.array([[bool(faults) for faults in own] for own in self.faults])

    @property
    def regret(self) -> Array:
        """What each plan costs more than the cheapest in the same future that has no fault there.

        Where every plan has one, it is the cheapest of them all.
        """
        least = np.where(self.is_faulty, INF, self.cost).min(axis=0)
        least = np.where(least < INF, least, self.cost.min(axis=0))
        least = np.where(least < INF, least, 0.0)
        return np.where(self.cost - least > ROUND_OFF * np.abs(least), self.cost - least, 0.0)

    def lines(self, cost_unit: str) -> Iterator[str]:
        unit = f" ({cost_unit})" if cost_unit else ""
        worst = self.regret.max(axis=1)
        yield from self._table(f"Cost{unit}", self.cost, "expected", self.expected)
        yield from self._table(f"Regret{unit}", self.regret, "worst", worst)
        for plan, future in np.argwhere(self.is_faulty).tolist():
            for fault in self.faults[plan][future]:
                yield f"* In future {quoted(self.futures[future])}, {self.plans[plan]} {fault}."
        is_fit = (worst < INF) & ~self.is_faulty.any(axis=1)
        among = ", of those with no *" if self.is_faulty.any() else ""
        if not is_fit.any():
            yield "None of these plans can serve every future within the case's limits and rules."
            return
        for title, figures in (("expected cost", self.expected), ("worst regret", worst)):
            best = int(np.where(is_fit, figures, INF).argmin())
            yield f"Least {title}{among}: {self.plans[best]}"

    def _table(self, title: str, figures: Array, last: str, overall: Array) -> Iterator[str]:
        is_starred = np.c_[self.is_faulty, self.is_faulty.any(axis=1)]
        rows = [[title, *self.futures, last], *([plan] for plan in self.plans)]
        for (plan, column), figure in np.ndenumerate(np.c_[figures, overall]):
            star = "*" if is_starred[plan, column] else ""
            rows[plan + 1].append(star + amount(figure) if figure < INF else "infeasible")
        yield from (*aligned(rows), "")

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
            "faults",
        ]
        regret, rows = self.regret, []
        for plan, future in np.ndindex(self.cost.shape):
            figures = [self.probability[future], self.cost[plan, future], regret[plan, future]]
            figures += [self.expected[plan], regret[plan].max()]
            faults = "; ".join(self.faults[plan][future])
            rows.append([self.plans[plan], self.futures[future], *tidy(np.array(figures)), faults])
        return Listing(header, rows)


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
    plans = [WholePlan.read(instance, run, warn) for run in runs]
    cost = np.zeros((len(plans), len(futures)))
    faults: list[list[list[str]]] = [[] for _ in plans]
    for done, (number, future) in enumerate(np.ndindex(cost.shape)):
        progress(done, cost.size)
        plan = plans[number]
        cost[number, future], missed = _priced(case.in_future(future), plan, warn, crew)
        faults[number].append(plan.broken_rules + missed)
    return Regrets(runs, futures.name.tolist(), futures.probability, cost, faults)


def _priced(case: Case, plan: WholePlan, warn: Warn, crew: Crew) -> tuple[float, list[str]]:
    """Its cost in a case of one future, and the limits that it misses there."""

    def tell(text: str) -> None:
        warn(f"{plan.name}, in future {quoted(case.futures.name[0])}: {text}")

    try:
        cost, outcome = plan.operated(case, tell, crew)
    except Inoperable as cause:
        tell(str(cause))
        return INF, []
    return cost, misses(outcome)

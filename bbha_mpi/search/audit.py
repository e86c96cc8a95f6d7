"""Tries to refute a claim before the run ends on it, with no use of the cuts that it rests on.

Plans are operated for themselves. One that costs less than the bound refutes the claim. So does one
that costs less than the cuts say that it must, however dear it is.
"""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from bbha_mpi.errors import LpFailure
from bbha_mpi.problem.cuts import FEASIBILITY
from bbha_mpi.problem.linear import INF, Array, Arrays
from bbha_mpi.problem.relaxation import Relaxation
from bbha_mpi.problem.sharing import Answers, Ceiling
from bbha_mpi.search.neighbourhood import Neighbourhood
from bbha_mpi.search.parameters import AUDIT
from bbha_mpi.search.pool import CutPool
from bbha_mpi.search.pricer import Pricer

FALSE_CUT = 1e-4  # of a plan's costs, by which cuts must overrate it to be more than imprecise
NEAR = 1e-6  # of a continuous variable's unit, within which an LP cannot tell plans apart


def audit(pricer: Pricer, refuted: int) -> None:
    """`refuted` is how many refutations there had been when the claim's tree began."""
    with suppress(LpFailure):  # a plan that cannot be priced says nothing either way
        _Audit(pricer, refuted).run()


class _Audit:
    def __init__(self, pricer: Pricer, refuted: int) -> None:
        self._pricer, self._hive, self._refuted = pricer, pricer.hive, refuted
        self._end = pricer.solver.work * (1 + AUDIT.work_share) + AUDIT.least_work

    def run(self) -> None:
        if relaxation := self._pricer.problem.own_relaxation:
            self._operate_suspects(relaxation)
        else:
            self._price_suspects()

    def _is_over(self) -> bool:
        solver = self._pricer.solver
        solver.check_stop()
        return solver.work > self._end or self._hive.refutations > self._refuted

    def _price_suspects(self) -> None:
        pricer, master, best = self._pricer, self._pricer.problem.master, self._hive.incumbent

        def by_cuts(plan: Array) -> float:
            """A steep cut may stand over a plan that misses it only within the tolerance."""
            highest = pricer.pool.violated(plan, master.floors)
            highest = highest[highest.block != FEASIBILITY]
            leeway = np.abs(highest.slope) @ (NEAR * master.units * ~master.model.integer)
            heights = master.floors.copy()
            np.maximum.at(heights, highest.block, highest.at(plan) - leeway)
            return master.cost(plan) + float(heights.sum())

        if best is not None:
            self._check_cuts(best.objective, by_cuts(best.plan), master.cost(best.plan))
        for plan in self._suspects():
            if self._is_over():
                return
            claimed, own = by_cuts(plan), master.cost(plan)
            pricer.settle(plan)
            if (cost := pricer.exact_cost(plan)) is not None:
                self._check_cuts(cost, claimed, own)

    def _operate_suspects(self, searched: Relaxation) -> None:
        """First each with the incumbent's sizes. Then the cheapest are sized, on new cuts."""
        relaxation = searched.afresh(_Apart(self._pricer), self._hive.incumbent)
        own = [] if self._hive.incumbent is None else [self._hive.incumbent.plan]
        halfway, costs = (self._pricer.solver.work + self._end) / 2, []
        for plan in (plans := [*own, *self._suspects()]):
            cost, claimed = relaxation.try_plan(plan, self._pricer.pool)
            self._check_cuts(cost, claimed, self._pricer.problem.master.cost(plan))
            costs.append(cost)
            if self._is_over() or self._pricer.solver.work > halfway:
                break
        for number in np.argsort(costs, kind="stable").tolist():
            if self._is_over():
                return
            for found in relaxation.converge(np.array([plans[number]] * 2)):
                if found.bound >= self._hive.bound or self._is_over():
                    break

    def _check_cuts(self, cost: float, claimed: float, own_cost: float) -> None:
        """A plan of that `own_cost` has been run at `cost` in all, and the cuts `claimed` more."""
        size = max(abs(cost), abs(own_cost))
        if -INF < cost < INF and size > 0 and claimed > cost + FALSE_CUT * size:
            with self._hive.lock:
                self._hive.refute()

    def _suspects(self) -> list[Array]:
        """Nothing, everything, and the incumbent's neighbours, the cheapest to build first."""
        master, incumbent = self._pricer.problem.master, self._hive.incumbent
        model, neighbourhood = master.model, Neighbourhood(master)
        nothing = np.clip(0.0, model.lower, model.upper)
        plans = np.array([nothing, np.where(np.isfinite(model.upper), model.upper, nothing)])
        if incumbent is not None and model.integer.any():
            rng = np.random.default_rng(0)
            near = neighbourhood.around(incumbent.plan, 1, AUDIT.most_neighbours, rng)
            plans = np.vstack([plans, near[np.argsort(near @ model.cost)]])
        least = plans @ model.cost + model.offset + master.floors.sum()
        return list(plans[(least < self._hive.objective) & (neighbourhood.violation(plans) == 0)])


class _Apart:
    """The scout's `Search`, with a pool that has only the audit's own cuts."""

    def __init__(self, pricer: Pricer) -> None:
        self._pricer, self.rank, self.ranks = pricer, pricer.rank, pricer.ranks
        self.pool = CutPool(AUDIT.pool_cuts)

    @property
    def objective(self) -> float:
        return self._pricer.objective

    def share(self, request: Array, count: int, ceiling: Ceiling | None = None) -> Answers:
        answers = self._pricer.share(request, count)
        self.pool.add(answers.cuts())
        return answers

    def offer(self, plan: Array, cost: float, detail: Callable[[], Arrays]) -> None:
        self._pricer.offer(plan, cost, detail)

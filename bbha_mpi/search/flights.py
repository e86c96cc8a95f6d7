"""One bee's flight for a problem that offers no moves of its own: the paper's local search."""

import numpy as np

from bbha_mpi.problem.linear import INF, Array
from bbha_mpi.search.master_lp import MasterLp
from bbha_mpi.search.neighbourhood import Neighbourhood
from bbha_mpi.search.parameters import BEES
from bbha_mpi.search.pricer import Pricer
from bbha_mpi.settings import Settings


class HammingFlights:
    def __init__(self, pricer: Pricer, settings: Settings, rng: np.random.Generator) -> None:
        self._pricer, self._settings, self._rng = pricer, settings, rng
        self._master = pricer.problem.master
        self._neighbourhood = Neighbourhood(self._master)
        self._mixed = not self._master.model.integer.all()

    def start(self, hint: Array | None) -> Array | None:
        """A first plan that obeys the master's rows, if one can be found."""
        model, rng = self._master.model, self._rng
        plans = self._neighbourhood.random(BEES.candidates, rng)
        if hint is not None:
            # Rounding is biased upwards, since more capacity is more often feasible.
            noise = rng.random((BEES.candidates, 1)) ** 0.3 * (1 - 2e-6) + 1e-6
            plans = np.where(model.integer, np.floor(hint + noise), hint)
            plans = np.clip(
                plans, np.ceil(model.lower), np.floor(model.upper), where=model.integer, out=plans
            )
            if (plan := self._most_promising(plans, INF)) is not None:
                return plan
        for _ in range(BEES.repair_steps):
            violation = self._neighbourhood.violation(plans)
            best = plans[np.argmin(violation)]
            if self._mixed and (completed := self._complete(best)) is not None:
                return completed
            if violation.min() == 0:
                return best
            if self._master.mended:
                best = self._master.mended(best)
            plans = np.vstack([self._neighbourhood.around(best, 3, BEES.candidates, rng), best])
        return None

    def fly(self, plan: Array, fitness: float) -> Array | None:
        """The neighbour that the cut pool rates best, if it is rated above the site."""
        plans = self._neighbourhood.around(plan, self._settings.ngh, BEES.candidates, self._rng)
        return self._most_promising(plans, fitness)

    def _most_promising(self, plans: Array, limit: float) -> Array | None:
        if mended := self._master.mended:
            for k in np.flatnonzero(self._neighbourhood.violation(plans))[: BEES.mended].tolist():
                plans[k] = mended(plans[k])
        estimate = self._estimate(plans)
        blocked = self._neighbourhood.violation(plans) > 0
        order = np.lexsort((estimate, blocked))
        if self._mixed:  # the estimates only hint, since the continuous part will move
            completed = (self._complete(plans[k], limit) for k in order[: BEES.completions])
            return next((plan for plan in completed if plan is not None), None)
        for k in order[~blocked[order] & (estimate[order] < limit)]:
            if self._pricer.is_new(plans[k]):
                return plans[k]
        return None

    def _estimate(self, plans: Array) -> Array:
        """Algorithm 2.3. A plan whose own cost rules it out is not taken to the pool."""
        master, hive = self._master, self._pricer.hive
        cost = plans @ master.model.cost + master.model.offset
        estimate = cost + master.floors.sum()
        hopeful = estimate <= hive.objective
        if not self._settings.paper:  # a site worse than the incumbent can still be improved
            hopeful[:] = True
        estimate[hopeful] = cost[hopeful] + hive.pool.estimate(plans[hopeful], master.floors)
        return estimate

    def _complete(self, plan: Array, limit: float = INF) -> Array | None:
        """The best continuous part for a plan's integers, as far as the cuts can tell."""
        lp = MasterLp(self._pricer)
        integer = self._master.model.integer
        lp.fix(np.flatnonzero(integer), plan[integer])
        solution = lp.solve()
        if not solution.optimal or lp.scale.total(solution.objective) >= limit:
            return None
        return np.where(integer, plan, lp.master.split(solution.x)[0])

"""Prices plans by a ladder: cached value, cut pool, relaxations, exact LP. Keeps the best."""

from collections import OrderedDict
from collections.abc import Callable
from functools import partial
from hashlib import blake2b
from typing import NamedTuple

from bbha_mpi.problem.decomposition import Completion, Decomposition, Incumbent, Pricing
from bbha_mpi.problem.linear import INF, Array, Arrays
from bbha_mpi.problem.sharing import Answers, Ceiling, GivenUp, Share
from bbha_mpi.problem.solver import Solver
from bbha_mpi.search.hive import Hive
from bbha_mpi.search.layout import Layout
from bbha_mpi.search.team import Links, Team
from bbha_mpi.search.transport import Crowd
from bbha_mpi.settings import Tuning


def key(plan: Array) -> bytes:
    return blake2b((plan + 0.0).tobytes(), digest_size=16).digest()  # -0.0 + 0.0 is 0.0


class _Known(NamedTuple):
    fitness: float  # on the first level, at `revision`
    revision: int
    cost: float  # the highest bound from any level
    exact: bool
    doubt: float = 0.0  # as in the last `Pricing`


def _join_team(
    problem: Decomposition, hive: Hive, solver: Solver, tuning: Tuning, ranks: list[int]
) -> Team:
    layout = Layout.of(ranks, problem.subproblems if tuning.teams else 1)
    links = Links(hive.rank, hive.send, hive.inbox, hive.timesheet, hive.pool.add, hive.publish)
    # With cheaper levels, flights need no owners, so every rank flies.
    also_search = problem.levels > 1
    return Team(layout, links, solver, problem.solve_subproblem, also_search, tuning.forced_teams)


class Pricer:
    def __init__(
        self,
        problem: Decomposition,
        hive: Hive,
        solver: Solver,
        tuning: Tuning,
        crowd: Crowd | None = None,
    ) -> None:
        self.problem, self.hive, self.solver = problem, hive, solver
        self._tuning = tuning
        self._cache: OrderedDict[bytes, _Known] = OrderedDict()
        self._adopted: Incumbent | None = None
        self.source = "scout" if hive.rank == 0 else f"bee {hive.rank}"
        crowd = crowd if crowd and not tuning.forced_teams else Crowd()
        working = crowd.working_ranks(hive.size)
        self.team = _join_team(problem, hive, solver, tuning, working)
        self.rank, self.ranks, self.pool = hive.rank, len(working), hive.pool
        problem.attach(self)

    @property
    def objective(self) -> float:
        return self.hive.objective

    def fitness(self, plan: Array, limit: float = INF) -> float:
        """The cost on the first level, or any bound on the exact cost that reaches `limit`."""
        self.solver.check_stop()
        known = self._cache.get(key(plan))
        if known and (known.revision == self.problem.learner.revision or self.problem.levels == 1):
            return known.fitness
        if limit < INF and self._tuning.pool_screen:
            master = self.problem.master
            estimate = master.cost(plan) + self.hive.pool.estimate(plan[None, :], master.floors)[0]
            if estimate >= limit:
                return float(estimate)
        master = self.problem.master
        try:
            return master.cost(plan) + self.price(plan, 0, self._giving_up_at(plan, limit)).value
        except GivenUp as given_up:
            return master.cost(plan) + given_up.least

    def _giving_up_at(self, plan: Array, limit: float) -> Share:
        """The `Share` that stops once its answers, with cuts for the rest, reach the limit."""
        master = self.problem.master
        if limit == INF or len(master.floors) == 1:
            return self.share
        ceiling = Ceiling(limit - master.cost(plan), self.pool.heights(plan, master.floors))
        return partial(self.share, ceiling=ceiling)

    def is_new(self, plan: Array) -> bool:
        return key(plan) not in self._cache

    def promising(self, plan: Array) -> bool:
        """Whether, for all that is known, the plan could beat the incumbent."""
        known = self._cache.get(key(plan))
        return not known or (not known.exact and known.cost < self.hive.objective)

    def exact_cost(self, plan: Array) -> float | None:
        """If the plan has been priced on the last level."""
        known = self._cache.get(key(plan))
        return known.cost if known and known.exact else None

    def least_cost(self, plan: Array) -> float:
        """What its pricings, or else the floors, prove that a plan must cost."""
        master, known = self.problem.master, self._cache.get(key(plan))
        by_floors = master.cost(plan) + float(master.floors.sum())
        return max(known.cost - known.doubt, by_floors) if known else by_floors

    def complete(self, plan: Array) -> Completion | None:
        """Find and price the best plan that has these integers, if the problem has a way to."""
        completion = self.problem.complete(plan)
        if completion:
            self.hive.add_cuts(completion.cuts)
            self.settle(completion.plan)
        return completion

    def settle(self, plan: Array) -> Pricing | None:
        """Climb until the plan is priced exactly or cannot beat the incumbent.

        Gives the last pricing, or None if earlier ones had settled it.
        """
        pricing = None
        known = self._cache.get(key(plan))
        priced = known is not None and known.revision == self.problem.learner.revision
        for level in range(int(priced), self.problem.levels):
            if not self.promising(plan):
                break
            pricing = self.price(plan, level)
        return pricing

    def price(self, plan: Array, level: int, share: Share | None = None) -> Pricing:
        revision = self.problem.learner.revision
        pricing = self.cut_at(plan, level, share)
        cost = self.problem.master.cost(plan) + float(pricing.value)
        if self.problem.master.unbounded_if_feasible and cost < INF:
            cost = -INF
        exact = level == self.problem.levels - 1
        known = self._cache.get(key(plan), _Known(cost, revision, -INF, False))
        if level == 0:
            known = known._replace(fitness=cost, revision=revision)
        known = known._replace(cost=max(cost, known.cost), exact=exact or known.exact)
        self._remember(plan, known._replace(doubt=pricing.doubt))
        if exact and not self.problem.own_relaxation:  # which offers its plans itself
            self._improve(plan, cost, pricing.detail)
        return pricing

    def offer(self, plan: Array, cost: float, detail: Callable[[], Arrays]) -> None:
        """Where the decomposition has its own relaxation, the best offer is the plan's fitness."""
        if self.problem.own_relaxation:
            known = self._cache.get(key(plan))
            least = min(cost, known.fitness) if known else cost
            self._remember(plan, _Known(least, self.problem.learner.revision, least, True))
        self._improve(plan, cost, detail)

    def _remember(self, plan: Array, known: _Known) -> None:
        self._cache[name := key(plan)] = known
        self._cache.move_to_end(name)
        if len(self._cache) > self._tuning.cached_plans:
            self._cache.popitem(last=False)

    def _improve(self, plan: Array, cost: float, detail: Callable[[], Arrays]) -> None:
        """A tie to rounding error is no improvement."""
        if cost == -INF or cost + 1e-11 * abs(cost) < self.hive.objective:
            incumbent = Incumbent(plan.copy(), cost, self.source, detail())
            self.hive.found(incumbent, self.problem.learner.lesson(incumbent))

    def cut_at(self, point: Array, level: int, share: Share | None = None) -> Pricing:
        """Solve the blocks for their cuts alone. The point need not be a plan."""
        pricing = self.problem.price(point, level, share or self.share)
        if not pricing.is_pooled:
            self.hive.add_cuts(pricing.cuts)
        return pricing

    def raise_bound(self, bound: float) -> None:
        if bound == INF or not self.problem.master.unbounded_if_feasible:
            self.hive.raise_bound(bound)

    def start_afresh(self) -> None:
        """Forget all prices and cuts, and take up the bound that needs neither."""
        self._cache.clear()
        self.hive.retract()
        self.raise_bound(self.problem.master.least_total())

    def catch_up(self) -> Incumbent | None:
        """Let the problem learn from a new incumbent, and give it back. None if there is none."""
        incumbent = self.hive.incumbent
        if incumbent is None or incumbent is self._adopted or incumbent.objective == -INF:
            return None
        self._adopted = incumbent
        return incumbent if self.problem.learner.adopt(incumbent) else None

    def share(self, request: Array, count: int, ceiling: Ceiling | None = None) -> Answers:
        return self.team.share(request, count, ceiling if self._tuning.giving_up else None)

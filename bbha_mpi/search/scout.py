"""The scout: one branch-and-bound tree with lazy Benders cuts, which proves the optimum."""

from collections import deque
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from bbha_mpi.problem.decomposition import Cuts
from bbha_mpi.problem.frontier import Frontier
from bbha_mpi.problem.linear import INF, Array
from bbha_mpi.problem.solver import Rows, TreeTask
from bbha_mpi.search.cost_scale import BLIND, CostScale
from bbha_mpi.search.master_model import MasterModel
from bbha_mpi.search.neighbourhood import Neighbourhood
from bbha_mpi.search.pricer import Pricer
from bbha_mpi.search.root import cut_root
from bbha_mpi.settings import Settings

PATIENCE = 12  # underrated plans before the relaxation is tightened; doubles each time
SMALL_TREE = 300  # open nodes, below which a tightened master is better off from the root
CUT_DEPTH = 2e-4  # how far a cut must pass a fractional point to be added, as a share of its cost
SUGGESTION_SHARE = 0.15
FRACTIONAL_WORK = 3e-4  # spent on new cuts for each fractional point, on average
HINT_EVERY = 10  # fractional points


class _Replant(Exception):
    """The tree must be loaded again, with a tighter relaxation or in another scale."""


class Scout:
    """The tree's listener. `between_nodes` gets the work done so far, and may fly bees.

    A `cautious` tree holds only cuts, whose numbers are tamer than a relaxation's.
    """

    def __init__(
        self,
        pricer: Pricer,
        settings: Settings,
        between_nodes: Callable[[float], None],
        cautious: bool = False,
    ) -> None:
        self._pricer, self._settings, self._between_nodes = pricer, settings, between_nodes
        self._cautious, self.settle = cautious, pricer.settle
        self._problem, self._hive, self._solver = pricer.problem, pricer.hive, pricer.solver
        self._neighbourhood = Neighbourhood(self._problem.master)
        self._binary = self._problem.master.binary
        self._underrated: list[Array] = []
        self._patience = PATIENCE
        self._suggested: deque[Array] = deque(maxlen=8)
        self._suggestion_work = self._fractional_work = 0.0
        self._points = 0
        self._work_before = self._work = 0.0
        self._master: MasterModel
        self._scale: CostScale

    def run(self) -> None:
        problem, hive, tuning = self._problem, self._hive, self._settings.tuning
        cuts = cut_root(self._pricer) if problem.convex and tuning.fractional_cuts else Cuts.none()
        self._scale = CostScale.of(problem.master, hive.bound, hive.objective)
        while True:
            try:
                if self._concludes(self._solver.search(self._task(cuts), self)):
                    break
            except _Replant:
                if hive.frontier is not None and len(hive.frontier) < SMALL_TREE:
                    hive.frontier = None
            self._work_before = self._work
            if not self._scale.suits(hive.bound, hive.objective):
                self._scale = CostScale.of(problem.master, hive.bound, hive.objective)
        hive.exhausted = True

    def _task(self, cuts: Cuts) -> TreeTask:
        problem, scale, settings = self._problem, self._scale, self._settings
        self._pricer.catch_up()
        relaxation = None if self._cautious else problem.relaxation()
        self._master = MasterModel(problem.master, scale, problem.first_cuts(), relaxation)
        return TreeTask(
            self._master.with_cuts(cuts),
            self._master.plan_size,
            self._master.watched,
            self._convert(self._hive.frontier, scale.scaled, 1 / scale.unit),
            settings.method == "benders" or problem.guide is None,
            settings.tuning.tree_megabytes,
            settings.seed,
        )

    def _concludes(self, floor: float) -> bool:
        """Take up the bound of an exhausted tree. Say whether no other scale could do better."""
        hive, scale = self._hive, self._scale
        hive.frontier = None
        if hive.objective == -INF or scale.can_prove(hive.bound, hive.objective):
            self._pricer.raise_bound(INF if floor == INF else scale.believed(floor))
            return True
        self._pricer.raise_bound(scale.believed(min(floor, self.cutoff)))
        if hive.objective == INF and floor == INF:
            self._scale = replace(scale, unit=BLIND)
            return False
        self._between_nodes(self._work)
        if hive.objective < INF and scale.suits(hive.bound, hive.objective):
            # Capped costs keep the bound too low to move the scale, so the incumbent must.
            self._scale = CostScale.of(self._problem.master, hive.objective, hive.objective)
        return self._scale == scale and scale.suits(hive.bound, hive.objective)

    @staticmethod
    def _convert(
        frontier: Frontier | None, bound: Callable[[float], float], factor: float
    ) -> Frontier | None:
        if frontier is None:
            return None
        bounds = bound(0.0) + factor * frontier.bound
        return replace(frontier, bound=bounds, pseudocosts=factor * frontier.pseudocosts)

    @property
    def cutoff(self) -> float:
        return self._scale.scaled(self._hive.objective)

    def at_node(self, bound: float, work: float, frontier: Callable[[], Frontier] | None) -> None:
        hive = self._hive
        self._pricer.raise_bound(self._scale.believed(bound))
        if hive.frontier_wanted.is_set():
            if frontier is not None:
                self.at_exit(frontier())
            hive.frontier_wanted.clear()
        self._solver.check_stop()
        self._work = self._work_before + work
        self._try_suggestion()
        self._between_nodes(self._work)
        if not self._scale.suits(hive.bound, hive.objective):
            raise _Replant
        if len(self._underrated) >= self._patience and not self._cautious:
            self._pricer.catch_up()
            plans, self._underrated = self._underrated, []
            if self._problem.tighten(plans):
                self._patience *= 2
                raise _Replant

    def _try_suggestion(self) -> None:
        """Price the heuristics' plan that the cuts rate best, if such work is still small."""
        pricer, hive, master = self._pricer, self._hive, self._problem.master
        before = self._solver.work
        affordable = self._suggestion_work <= SUGGESTION_SHARE * (before + self._work)
        if self._suggested and (affordable or hive.incumbent is None):
            plans = np.array(self._suggested)
            self._suggested.clear()
            plan = plans[
                np.argmin(plans @ master.model.cost + hive.pool.estimate(plans, master.floors))
            ]
            if pricer.fitness(plan, hive.objective) < hive.objective:
                pricer.settle(plan)
            if self._solver.work > before:
                self._suggestion_work += self._solver.work - before
                self._count_iteration()

    def at_exit(self, frontier: Frontier) -> None:
        """Nodes that were pruned in a scale that does not suit must be searched again."""
        hive, scale = self._hive, self._scale
        sound = scale.unit != BLIND and scale.suits(hive.bound, hive.objective)
        hive.frontier = self._convert(frontier, scale.total, scale.unit) if sound else None

    def suggest(self, point: Array) -> None:
        plan = self._master.rounded(self._master.split(point)[0])
        if np.abs(plan).max(initial=0) < 1e9 and self._allowed(plan, 0.0):
            self._suggested.append(plan)

    def separate(self, point: Array) -> Rows:
        problem, tuning = self._problem, self._settings.tuning
        plan, value = self._master.split(point)
        self._points += 1
        if tuning.hints and self._points % HINT_EVERY == 1:
            self._hive.add_hint(plan)
        # Cuts that are tight only at integer plans slow the LP more than they lift its bound.
        if not (problem.convex and tuning.fractional_cuts):
            return self._master.no_rows
        if self._fractional_work < FRACTIONAL_WORK * self._points:
            before = self._solver.work
            self._pricer.cut_at(plan, problem.rungs - 1)
            self._fractional_work += self._solver.work - before
        size = abs(float(problem.master.model.cost @ plan)) + abs(value)
        return self._pool_rows(plan, value + size * CUT_DEPTH)

    def judge(self, point: Array, repeated: bool) -> Rows:
        hive, master = self._hive, self._master
        plan, value = master.split(point)
        plan = master.rounded(plan)
        if not repeated:
            rows = self._violated(self._pool_rows(plan, value), point)
            if len(rows):
                self._note_underrated(plan)
                return rows
        allowed = self._allowed(plan)
        pricing = self._pricer.settle(plan) if allowed else None
        if pricing is None and allowed and not self._binary and not repeated:
            pricing = self._pricer.price(plan, self._problem.rungs - 1)  # its cuts were evicted
        self._count_iteration()
        if pricing is not None and not repeated:
            cuts = master.violated(pricing.cuts, plan, value)
            rows = self._violated(master.rows(cuts, hive.objective), point)
            if len(rows):
                self._note_underrated(plan)
                return rows
        return master.exclude(plan) if self._binary else master.no_rows

    def _count_iteration(self) -> None:
        if self._settings.method == "benders":
            self._hive.iterations += 1
            self._between_nodes(self._work)

    def _allowed(self, plan: Array, slack: float = 1e-5) -> bool:
        """Rounding can take a plan out of the master's rows, where they have large entries."""
        return bool(self._neighbourhood.violation(plan[None, :])[0] <= slack)

    def _note_underrated(self, plan: Array) -> None:
        if not self._underrated or not np.array_equal(plan, self._underrated[-1]):
            self._underrated.append(plan)

    def _pool_rows(self, plan: Array, value: float) -> Rows:
        cuts = self._master.from_pool(self._hive.pool, plan, value)
        self._hive.tree_cuts += len(cuts)
        return self._master.rows(cuts, self._hive.objective)

    @staticmethod
    def _violated(rows: Rows, point: Array) -> Rows:
        """Those that the solver, within its tolerance, will see as violated."""
        keep = np.flatnonzero(rows.matrix @ point < rows.lower - 1.5e-6)
        return Rows(rows.matrix[keep], rows.lower[keep])

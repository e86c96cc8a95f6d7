"""The scout's branch-and-bound tree with lazy Benders cuts, or a subtree that it has lent."""

from collections import deque
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from bbha_mpi.problem.cuts import Cuts
from bbha_mpi.problem.frontier import Frontier, OpenNodes
from bbha_mpi.problem.linear import INF, Array
from bbha_mpi.problem.solver import Rows, TreeTask
from bbha_mpi.search.cost_scale import BLIND, CostScale
from bbha_mpi.search.layout import SCOUT
from bbha_mpi.search.master_model import MasterModel
from bbha_mpi.search.neighbourhood import Neighbourhood
from bbha_mpi.search.parameters import TREE
from bbha_mpi.search.pricer import Pricer, key
from bbha_mpi.search.root import cut_root
from bbha_mpi.search.subtree import Subtree
from bbha_mpi.settings import Settings

NEGLIGIBLE = 5e-7  # of a cost or of the scale's unit, by which it may fall short of the incumbent


class _Restart(Exception):
    """The tree must be loaded again, with a tighter relaxation or in another scale."""


class _Totals:
    """A solver's open nodes, with their bounds in the problem's own units."""

    def __init__(self, nodes: OpenNodes, scale: CostScale) -> None:
        self._nodes, self._scale = nodes, scale

    def __len__(self) -> int:
        return len(self._nodes)

    def frontier(self) -> Frontier:
        return self._scale.in_totals(self._nodes.frontier())

    def take(self, share: float) -> Frontier:
        return self._scale.in_totals(self._nodes.take(share))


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
        self._strong = None if cautious else pricer.problem.strong_master
        self._problem, self._hive, self._solver = pricer.problem, pricer.hive, pricer.solver
        self._neighbourhood = Neighbourhood(self._problem.master)
        self._binary = self._problem.master.binary
        self._underrated: list[Array] = []
        self._patience = TREE.patience
        self._suggested: deque[Array] = deque(maxlen=8)
        self._suggestion_work = self._fractional_work = 0.0
        self._points = 0
        self._least_set_aside = INF
        self._completed: dict[bytes, float | None] = {}  # the least cost, by a plan's integers
        self._work_before = self._work = 0.0
        self._master: MasterModel
        self._root_cuts: Cuts | None = None
        self._scale: CostScale
        self._subtree: Subtree

    def run(self, subtree: Subtree) -> None:
        problem, hive, self._subtree = self._problem, self._hive, subtree
        if not problem.master.model.size:
            self._price_the_only_plan()
            return
        problem.learner.recall(subtree.memory)
        if self._root_cuts is None:
            cutting = problem.convex and self._settings.tuning.fractional_cuts
            rounds = (
                TREE.root_rounds if hive.rank == SCOUT else 0
            )  # a borrower has the scout's cuts
            self._root_cuts = cut_root(self._pricer, rounds) if cutting else Cuts.none()
        self._scale = CostScale.of(problem.master, self._bound, hive.objective)
        concluded = False
        while not concluded:
            try:
                concluded = self._concludes(self._solver.search(self._task(self._root_cuts), self))
            except _Restart:
                if subtree.is_whole_tree and len(subtree.frontier) < TREE.small_tree:
                    subtree.save(Frontier.root())
            self._work_before = self._work
            if not self._suits():
                self._scale = CostScale.of(problem.master, self._bound, hive.objective)
        subtree.close()

    def _price_the_only_plan(self) -> None:
        plan, hive = np.zeros(0), self._hive
        self._pricer.settle(plan)
        self._least_set_aside = self._pricer.least_cost(plan)
        self._scale = CostScale.of(self._problem.master, hive.objective, hive.objective)
        self._raise_bound(min(hive.objective, self._least_set_aside))
        self._subtree.close()

    @property
    def _bound(self) -> float:
        return min(max(self._subtree.bound, self._hive.bound), self._hive.objective)

    def _suits(self) -> bool:
        return self._scale.suits(self._bound, self._hive.objective)

    def _raise_bound(self, bound: float) -> None:
        if self._is_in_doubt:
            bound = min(bound, self._least_set_aside)
        if bound == INF or not self._problem.master.unbounded_if_feasible:
            self._subtree.raise_bound(bound)

    def _task(self, cuts: Cuts) -> TreeTask:
        problem, scale, settings = self._problem, self._scale, self._settings
        self._pricer.catch_up()
        relaxation = self._strong.model() if self._strong else None
        self._master = MasterModel(problem.master, scale, relaxation)
        return TreeTask(
            self._master.with_cuts(cuts),
            self._master.plan_size,
            self._master.watched,
            scale.in_units(self._subtree.frontier),
            settings.method == "benders" or problem.guide is None,
            settings.tuning.tree_megabytes,
            settings.seed,
            holds_relaxation=relaxation is not None,
        )

    def _concludes(self, floor: float) -> bool:
        """Take up the bound of an exhausted tree. Say whether no other scale could do better."""
        hive, scale = self._hive, self._scale
        if hive.objective == -INF or scale.can_prove(self._bound, hive.objective):
            self._raise_bound(INF if floor == INF else scale.believed(floor))
            return True
        self._subtree.save(Frontier.root())
        self._raise_bound(scale.believed(min(floor, self.cutoff)))
        if hive.objective == INF and floor == INF:
            self._scale = replace(scale, unit=BLIND)
            return False
        self._between_nodes(self._work)
        if hive.objective < INF and self._suits():
            # Capped costs keep the bound too low to move the scale, so the incumbent must.
            self._scale = CostScale.of(self._problem.master, hive.objective, hive.objective)
        return self._scale == scale and self._suits()

    @property
    def cutoff(self) -> float:
        return self._scale.scaled(self._hive.objective)

    def at_node(self, bound: float, work: float, nodes: OpenNodes | None) -> None:
        scale, objective = self._scale, self._hive.objective
        self._raise_bound(scale.believed(bound))
        sound = nodes is not None and self._is_sound()
        lends = sound and scale.can_prove(self._bound, objective)
        self._subtree.at_node(
            objective,
            _Totals(nodes, scale) if sound and nodes is not None else None,
            self._problem.learner.memory if lends else None,
        )
        self._solver.check_stop()
        self._work = self._work_before + work
        self._try_suggestion()
        self._between_nodes(self._work)
        if not self._suits():
            raise _Restart
        if self._strong and len(self._underrated) >= self._patience:
            self._pricer.catch_up()
            plans, self._underrated = self._underrated, []
            if self._strong.tighten(plans):
                self._patience *= 2
                raise _Restart

    def _try_suggestion(self) -> None:
        """Price the heuristics' plan that the cuts rate best, if such work is still small."""
        pricer, hive, master = self._pricer, self._hive, self._problem.master
        before = self._solver.work
        affordable = self._suggestion_work <= TREE.suggestion_share * (before + self._work)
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
        self._subtree.save(self._scale.in_totals(frontier) if self._is_sound() else Frontier.root())

    def _is_sound(self) -> bool:
        """Nodes that were pruned in doubt, or in a scale that does not suit, are not done with."""
        return self._scale.unit != BLIND and self._suits() and not self._is_in_doubt

    def suggest(self, point: Array) -> None:
        plan = self._master.rounded(self._master.split(point)[0])
        if np.abs(plan).max(initial=0) < 1e9 and self._allowed(plan, 0.0):
            self._suggested.append(plan)

    def separate(self, point: Array, at_root: bool) -> Rows:
        problem, tuning = self._problem, self._settings.tuning
        plan, value = self._master.split(point)
        self._points += 1
        if tuning.hints and self._points % TREE.hint_every == 1:
            self._hive.add_hint(plan)
        # Cuts that are tight only at integer plans slow the LP more than they lift its bound.
        if not ((problem.convex or problem.separator) and tuning.fractional_cuts):
            return self._master.no_rows
        value += TREE.cut_depth * (abs(float(problem.master.model.cost @ plan)) + abs(value))
        if problem.separator:
            known = self._pool_rows(plan, value)
            return known if len(known) else self._cheap_rows(plan, value, thorough=at_root)
        if self._fractional_work < TREE.fractional_work * self._points:
            before = self._solver.work
            self._pricer.cut_at(plan, problem.levels - 1)
            self._fractional_work += self._solver.work - before
        return self._pool_rows(plan, value)

    def judge(self, point: Array, repeated: bool) -> Rows:
        master = self._master
        plan, value = master.split(point)
        plan = master.rounded(plan)
        if not repeated:
            rows = self._violated(self._pool_rows(plan, value), point)
            if len(rows):
                self._note_underrated(plan)
                return rows
            if self._problem.separator:
                rows = self._violated(self._cheap_rows(plan, value, thorough=True), point)
                if len(rows):
                    return rows
        allowed = self._allowed(plan)
        pricing = self._pricer.settle(plan) if allowed else None
        if pricing is None and allowed and not self._binary and not repeated:
            pricing = self._pricer.price(plan, self._problem.levels - 1)  # its cuts were evicted
        self._count_iteration()
        if pricing is not None and not repeated:
            cuts = master.violated(pricing.cuts, plan, value)
            rows = self._violated(self._rows(cuts), point)
            if len(rows):
                self._note_underrated(plan)
                return rows
        if self._binary or (allowed and self._is_stalled(plan, value)):
            return self._set_aside(plan, allowed)
        return master.no_rows

    def _is_stalled(self, plan: Array, value: float) -> bool:
        """Whether a point that no cut moves is still rated under the incumbent."""
        return self._is_below_incumbent(self._problem.master.cost(plan) + value)

    def _is_below_incumbent(self, total: float) -> bool:
        size = max(abs(total), self._scale.unit)
        return total == -INF or total + NEGLIGIBLE * size < self._hive.objective

    def _set_aside(self, plan: Array, allowed: bool) -> Rows:
        """Take the plan's integers out of the tree, if the least that they cost can be found."""
        if allowed:
            least = self._least_with_integers(plan)
            if least is None:
                return self._master.no_rows
            self._least_set_aside = min(self._least_set_aside, least)
        return self._master.exclude(plan)

    def _least_with_integers(self, plan: Array) -> float | None:
        master = self._problem.master
        if master.model.integer.all():
            return self._pricer.least_cost(plan)
        integers = key(plan[master.model.integer])
        if integers not in self._completed:
            completion = self._pricer.complete(plan)
            self._completed[integers] = completion.least if completion else None
        return self._completed[integers]

    def is_settled(self, point: Array) -> bool:
        plan = self._master.rounded(self._master.split(point)[0])
        if not self._allowed(plan):
            return False
        least = self._least_with_integers(plan)
        return least is not None and not self._is_below_incumbent(least)

    @property
    def _is_in_doubt(self) -> bool:
        """Whether a plan that was set aside could be notably cheaper than the incumbent."""
        return self._is_below_incumbent(self._least_set_aside)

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

    def _cheap_rows(self, point: Array, value: float, thorough: bool) -> Rows:
        separator = self._problem.separator
        if len(cuts := separator.at(point, value, thorough) if separator else Cuts.none()):
            self._hive.add_cuts(cuts)
        return self._rows(self._master.violated(cuts, point, value))

    def _pool_rows(self, plan: Array, value: float) -> Rows:
        cuts = self._master.from_pool(self._hive.pool, plan, value)
        self._hive.tree_cuts += len(cuts)
        return self._rows(cuts)

    def _rows(self, cuts: Cuts) -> Rows:
        return self._master.rows(cuts, self._hive.objective, self._bound)

    @staticmethod
    def _violated(rows: Rows, point: Array) -> Rows:
        """Those that the solver, within its tolerance, will see as violated."""
        keep = np.flatnonzero(rows.matrix @ point < rows.lower - 1.5e-6)
        return Rows(rows.matrix[keep], rows.lower[keep])

"""Runs our own tree for one loan after another, where the decomposition has its own relaxation.

A solver's tree is slow to load, so it keeps a loan to its end. Ours takes up other nodes for
nothing. So once it is shared, each rank has the lowest nodes for a short term, and then returns
whatever they have become. All ranks thus work where the bound is.
"""

import time
from collections.abc import Callable

import numpy as np

from bbha_mpi.benders.tree import Tree
from bbha_mpi.problem.decomposition import Incumbent
from bbha_mpi.problem.linear import INF, Array
from bbha_mpi.problem.relaxation import Relaxation
from bbha_mpi.search.parameters import LENDING, TREE
from bbha_mpi.search.pricer import Pricer
from bbha_mpi.search.root_help import RootLead
from bbha_mpi.search.subtree import Subtree
from bbha_mpi.settings import Settings


class OwnTree:
    """`between_nodes` is called often, and may fly bees."""

    def __init__(
        self,
        pricer: Pricer,
        relaxation: Relaxation,
        settings: Settings,
        between_nodes: Callable[[float], None],
    ) -> None:
        self._pricer, self._relaxation, self._settings = pricer, relaxation, settings
        self._hive, self._solver, self._between_nodes = pricer.hive, pricer.solver, between_nodes
        plan, megabytes = pricer.problem.master.model, settings.tuning.tree_megabytes
        self._tree = Tree(relaxation, plan, pricer.solver, self, megabytes)
        self._rounding_work = 0.0
        self._root: RootLead | None = None  # while the relaxation is being solved
        self._learnt_from: Incumbent | None = None
        self._subtree: Subtree

    def run(self, subtree: Subtree) -> None:
        self._subtree, tree = subtree, self._tree
        if subtree.memory:
            self._relaxation.take_up(subtree.memory)
        tree.load(subtree.frontier, subtree.next_bound)
        began = time.monotonic()
        try:
            if subtree.frontier.is_root:
                self._cut_root()
            while len(tree):
                tree.visit()
                if self._is_due_back(began):
                    first_memory = {} if subtree.is_short else self._relaxation.saved()
                    subtree.give_back(tree.frontier(), tree.closed_bound, first_memory)
                    return
        except BaseException:
            if tree.can_list and len(left := tree.frontier()):
                subtree.save(left)
            raise
        subtree.raise_bound(tree.closed_bound)
        subtree.close()

    def _cut_root(self) -> None:
        self._root = root = RootLead(self._pricer, self._relaxation)
        is_solved = False
        try:
            self._tree.cut_root()
            is_solved = True
        finally:
            self._root = None
            root.leave_root(is_solved)

    def _is_due_back(self, began: float) -> bool:
        tree, now = self._tree, time.monotonic()
        if not (len(tree) and tree.can_list):
            return False
        if self._subtree.is_short:
            term = LENDING.term_share * (now - self._hive.started)
            return tree.has_given_way or now - began >= term
        return self._subtree.is_called and self._has_nodes_to_lend()

    def _has_nodes_to_lend(self) -> bool:
        return len(self._tree) > 1 and self._hive.objective < INF

    @property
    def objective(self) -> float:
        return self._hive.objective

    def at_step(self) -> None:
        tree = self._tree
        if self._root:
            self._root.after_round()
        self._subtree.raise_bound(tree.bound)
        spare = len(tree) * self._has_nodes_to_lend()
        self._subtree.at_own_node(spare, tree.frontier if tree.can_list else None)
        if (incumbent := self._hive.incumbent) and incumbent is not self._learnt_from:
            self._learnt_from = incumbent
            self._pricer.problem.learner.adopt(incumbent)
        self._solver.check_stop()
        self._between_nodes(0.0)

    def after_pricing(self) -> None:
        self._hive.iterations += self._settings.method == "benders"

    def hint(self, point: Array) -> None:
        pricer, guide = self._pricer, self._pricer.problem.guide
        if self._settings.method != "benders":
            self._hive.add_hint(point)
        elif guide and self._rounding_work <= TREE.rounding_work * self._solver.work:
            before = self._solver.work
            guide.construct(point, pricer.fitness, np.random.default_rng(self._solver.lps))
            self._rounding_work += self._solver.work - before
            self.after_pricing()

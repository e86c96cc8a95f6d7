"""The scout's tree for a decomposition that brings its own relaxation: best first, cut and branch.

A MIP solver's tree needs every column of the master from the start. This one asks only for bounds,
so the relaxation can leave out the thousands of columns that never pay.
"""

import heapq
import itertools
from collections.abc import Callable

import numpy as np

from bbha_mpi.problem.frontier import Branch, Frontier, path, to_give
from bbha_mpi.problem.linear import INF, Array
from bbha_mpi.problem.relaxation import NEAR_GAP, Estimate, Relaxation
from bbha_mpi.search.parameters import BRANCHING
from bbha_mpi.search.pricer import Pricer, key
from bbha_mpi.search.pseudocosts import Pseudocosts
from bbha_mpi.search.stopping import relative_gap
from bbha_mpi.search.subtree import Subtree
from bbha_mpi.settings import Settings

PRUNING_GAP = 1e-7
WHOLE = 1e-6  # from an integer
NODE_BYTES = 400
Node = tuple[float, int, Branch | None]  # its bound, and a number that puts the newest first


class Branching:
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
        model = pricer.problem.master.model
        self._all = np.array([model.lower, model.upper])
        self._order = itertools.count()
        self._open: list[Node] = []
        self._stack: list[Node] = []  # depth first, once memory is full
        self._current: list[Node] = []
        self._floor = INF  # of the nodes that rounding errors kept from being pruned
        self._lowest_pruned = INF
        self._settled: dict[bytes, float] = {}  # each plan's bound
        self._node_work = self._cut_work = self._rounding_work = 0.0
        self._pseudocosts: Pseudocosts
        self._subtree: Subtree

    def run(self, subtree: Subtree) -> None:
        self._subtree, self._open, self._stack, self._current = subtree, [], [], []
        self._pseudocosts = Pseudocosts(self._all.shape[1], subtree.frontier)
        self._floor = self._lowest_pruned = INF
        for branch, bound in subtree.frontier.nodes():
            self._push(bound, branch)
        try:
            if subtree.frontier.is_root:
                self._cut_root()
            for count in itertools.count():
                if not (self._open or self._stack):
                    break
                self._current = [self._stack.pop() if self._stack else heapq.heappop(self._open)]
                self._process(
                    self._current[0][0], self._current[0][2], count % BRANCHING.hint_every == 0
                )
                self._current = []
                self._report()
        finally:
            # A node that was given up on is in no frontier.
            if (len(self) or self._current) and self._floor == INF:
                subtree.save(self.frontier())
        subtree.raise_bound(min(self._floor, self._lowest_pruned))
        subtree.close()

    def _cut_root(self) -> None:
        for rounds, found in enumerate(self._relaxation.converge(self._all)):
            self._open, self._stack = [(max(found.bound, self._subtree.bound), 0, None)], []
            left = relative_gap(found.value, found.bound)
            if found.is_worth_rounding(rounds):
                self._hint(found.hint)
            self._report()
            whole = min(relative_gap(self._hive.objective, found.bound), NEAR_GAP)
            if left <= BRANCHING.root_gap * whole or self._prunes(found.bound):
                break

    def _process(self, bound: float, branch: Branch | None, hinting: bool) -> None:
        if self._prunes(bound):
            return
        plans = self._plans(branch)
        if (plans[0] > plans[1]).any():  # as a node of a solver's tree may, in a checkpoint
            return
        found = self._estimate(plans)
        bound = max(bound, found.bound)
        if self._prunes(bound):
            return
        if hinting:
            self._hint(found.hint)
        rounded = np.round(found.plan) + 0.0
        fractional = np.flatnonzero(np.abs(found.plan - rounded) > WHOLE)
        if self._open and bound > self._open[0][0] + 1e-9 * abs(bound) and not self._is_full():
            self._push(bound, branch)  # newer cuts have put it behind another
        elif not len(fractional) and key(rounded) not in self._settled:
            self.settle(rounded, self._report)
            self._count_iteration()
            self._push(bound, branch)
        elif len(fractional) and (raised := self._cut(plans, bound)) > bound:
            self._push(raised, branch)
        elif len(free := np.flatnonzero(plans[0] < plans[1])):
            self._branch(bound, branch, found, fractional if len(fractional) else free[:1])
        else:
            bound = max(bound, self._settled[key(rounded)])
            self._floor = self._floor if self._prunes(bound) else min(self._floor, bound)

    def _cut(self, plans: Array, bound: float) -> float:
        """The node's bound after a round of cuts, if one is affordable and raises it notably."""
        if self._cut_work > BRANCHING.cut_work * self._node_work:
            return bound
        before = self._solver.work
        self._relaxation.cut()
        self._cut_work += self._solver.work - before
        self._count_iteration()
        raised = self._estimate(plans).bound
        gap = min(self._hive.objective - bound, NEAR_GAP * abs(bound))
        return raised if raised > bound + BRANCHING.notable_rise * gap else bound

    def _branch(self, bound: float, branch: Branch | None, found: Estimate, columns: Array) -> None:
        def children(column: int) -> list[Branch]:
            return [Branch(branch, column, 0.0, True), Branch(branch, column, 1.0, False)]

        def rises(column: int) -> Array:
            bounds = np.array([self._estimate(self._plans(c)).bound for c in children(column)])
            return np.maximum(bounds - found.bound, 0.0)

        column, rise = self._pseudocosts.choose(columns, found.plan, rises)
        for child, more in zip(children(column), rise.tolist(), strict=True):
            self._push(max(bound, found.bound + more), child)

    def _estimate(self, plans: Array) -> Estimate:
        before = self._solver.work
        found = self._relaxation.estimate(plans)
        self._node_work += self._solver.work - before
        return found

    def settle(self, plan: Array, each_round: Callable[[], None] = lambda: None) -> None:
        """Cut until the plan's cost is known, or is known to be no better than the incumbent's."""
        bound = -INF
        for found in self._relaxation.converge(np.array([plan, plan])):
            each_round()
            if self._prunes(bound := max(bound, found.bound)):
                break
        self._settled[key(plan)] = bound

    def _hint(self, point: Array) -> None:
        pricer, guide = self._pricer, self._pricer.problem.guide
        if self._settings.method != "benders":
            self._hive.add_hint(point)
        elif guide and self._rounding_work <= BRANCHING.rounding_work * self._solver.work:
            before = self._solver.work
            guide.construct(point, pricer.fitness, np.random.default_rng(self._solver.lps))
            self._rounding_work += self._solver.work - before
            self._count_iteration()

    def _count_iteration(self) -> None:
        self._hive.iterations += self._settings.method == "benders"

    def _prunes(self, bound: float) -> bool:
        """A node that is dropped just short of the incumbent still counts in the final bound."""
        if pruned := bound == INF or relative_gap(self._hive.objective, bound) <= PRUNING_GAP:
            self._lowest_pruned = min(self._lowest_pruned, bound)
        return pruned

    def _plans(self, branch: Branch | None) -> Array:
        plans = self._all.copy()
        for _, column, value, is_upper in path(branch):
            plans[int(is_upper), column] = value
        return self._relaxation.implied(plans)

    def _is_full(self) -> bool:
        return len(self._open) * NODE_BYTES > self._settings.tuning.tree_megabytes * 2**20

    def _push(self, bound: float, branch: Branch | None) -> None:
        node = (bound, -next(self._order), branch)
        if self._is_full():
            self._stack.append(node)
        else:
            heapq.heappush(self._open, node)

    def _report(self) -> None:
        nodes = [*self._open[:1], *self._stack, *self._current]
        self._subtree.raise_bound(min([self._floor, self._lowest_pruned, *(n[0] for n in nodes)]))
        lends = self._hive.objective < INF
        self._subtree.at_node(
            self._hive.objective,
            self if self._floor == INF else None,
            self._pricer.problem.learner.memory if lends else None,
        )
        self._solver.check_stop()
        self._between_nodes(0.0)

    def __len__(self) -> int:
        return len(self._open) + len(self._stack)

    def frontier(self) -> Frontier:
        return self._frontier([*self._open, *self._stack, *self._current])

    def take(self, share: float) -> Frontier:
        """From a tree that is still at its root, none."""
        nodes = [node for node in self._open if node[2] is not None]
        given = {nodes[k][1]: nodes[k] for k in to_give(np.array([n[0] for n in nodes]), share)}
        self._open = sorted(node for node in self._open if node[1] not in given)
        return self._frontier(list(given.values()))

    def _frontier(self, nodes: list[Node]) -> Frontier:
        return Frontier.of(((node[2], node[0]) for node in nodes), self._pseudocosts.means())

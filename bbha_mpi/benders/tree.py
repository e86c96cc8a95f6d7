"""Branch and bound over a decomposition's own relaxation: best first, cut and branch.

A MIP solver's tree needs every column of the master from the start. This one asks only for bounds,
so the relaxation can leave out the thousands of columns that never pay.
"""

import heapq
import itertools
from typing import Protocol

import numpy as np

from bbha_mpi.benders.parameters import BRANCHING
from bbha_mpi.benders.pseudocosts import Pseudocosts
from bbha_mpi.problem.frontier import Branch, Frontier, path
from bbha_mpi.problem.linear import INF, Array, LinearModel, relative_gap
from bbha_mpi.problem.relaxation import NEAR_GAP, Estimate, Relaxation
from bbha_mpi.problem.solver import Solver

PRUNING_GAP = 1e-7
WHOLE = 1e-6  # from an integer
NODE_BYTES = 400
Node = tuple[float, int, Branch | None]  # its bound, and a number that puts the newest first


class Watcher(Protocol):
    """The search that runs a tree. Any call may raise, which leaves the tree's nodes whole."""

    @property
    def objective(self) -> float:
        """The incumbent's."""

    def at_step(self) -> None:
        """Called often, while a node is in hand too."""

    def after_pricing(self) -> None:
        """The subproblems have been solved for a node."""

    def hint(self, point: Array) -> None:
        """An `Estimate.hint` that is worth rounding."""


class Tree:
    """It keeps what it has learnt, and its warm LPs, from one set of nodes to the next."""

    def __init__(
        self,
        relaxation: Relaxation,
        plan: LinearModel,
        solver: Solver,
        watcher: Watcher,
        megabytes: int,
    ) -> None:
        self._relaxation, self._solver, self._watcher = relaxation, solver, watcher
        self._all = np.array([plan.lower, plan.upper])
        self._most_open = megabytes * 2**20 // NODE_BYTES
        self._order, self._visits = itertools.count(), itertools.count()
        self._open: list[Node] = []
        self._stack: list[Node] = []  # depth first, once memory is full
        self._current: list[Node] = []
        self._next_bound = INF
        self.has_given_way = False  # whether it has put off cutting a node, for one elsewhere
        self._floor = INF  # of the nodes that rounding errors kept from being pruned
        self._lowest_pruned = INF
        self._settled: dict[bytes, float] = {}  # each plan's bound
        self._node_work = self._vain_work = 0.0  # the second is on cuts that raised no bound
        self._pseudocosts = Pseudocosts(plan.size)

    def load(self, frontier: Frontier, next_bound: float = INF) -> None:
        """In place of the nodes that it has. No node that waits elsewhere is under `next_bound`."""
        self._open, self._stack, self._current = [], [], []
        self._next_bound, self.has_given_way = next_bound, False
        self._floor = self._lowest_pruned = INF
        self._pseudocosts.learn(frontier.pseudocosts)
        for branch, bound in frontier.nodes():
            self._push(bound, branch)

    def __len__(self) -> int:
        """The nodes that wait, apart from the one in hand."""
        return len(self._open) + len(self._stack)

    @property
    def closed_bound(self) -> float:
        """On the plans of the nodes that are no longer open."""
        return min(self._floor, self._lowest_pruned)

    @property
    def bound(self) -> float:
        nodes = [*self._open[:1], *self._stack, *self._current]
        return min([self.closed_bound, *(node[0] for node in nodes)])

    @property
    def can_list(self) -> bool:
        """A node that was given up on is in no frontier."""
        return self._floor == INF

    def frontier(self) -> Frontier:
        nodes = [*self._open, *self._stack, *self._current]
        return Frontier.of(((node[2], node[0]) for node in nodes), self._pseudocosts.means())

    def cut_root(self) -> None:
        """Solve the relaxation, until what is left in it is a small part of the gap."""
        for rounds, found in enumerate(self._relaxation.converge(self._all)):
            bound = found.bound
            self._open, self._stack = [(bound, 0, None)], []
            if found.is_worth_rounding(rounds):
                self._watcher.hint(found.hint)
            self._watcher.at_step()
            left = relative_gap(found.value, bound)
            whole = min(relative_gap(self._watcher.objective, bound), NEAR_GAP)
            if left <= BRANCHING.root_gap * whole or self._prunes(bound):
                break

    def visit(self) -> None:
        """Take the next node, and prune it, raise its bound, or branch it."""
        self._current = [self._stack.pop() if self._stack else heapq.heappop(self._open)]
        bound, _, branch = self._current[0]
        self._process(bound, branch)
        self._current = []
        self._watcher.at_step()

    def _process(self, bound: float, branch: Branch | None) -> None:
        if self._prunes(bound):
            return
        plans = self._plans(branch)
        if (plans[0] > plans[1]).any():  # as a node of a solver's tree may, in a checkpoint
            return
        found = self._estimate(plans)
        bound = max(bound, found.bound)
        if self._prunes(bound):
            return
        if next(self._visits) % BRANCHING.hint_every == 0:
            self._watcher.hint(found.hint)
        rounded = np.round(found.plan) + 0.0
        fractional = np.flatnonzero(np.abs(found.plan - rounded) > WHOLE)
        is_behind = bool(self._open) and bound > self._open[0][0] + 1e-9 * abs(bound)
        if is_behind and not self._is_full():  # newer cuts have put it there
            self._push(bound, branch)
        elif not len(fractional) and _name(rounded) not in self._settled:
            self._settle(rounded)
            self._watcher.after_pricing()
            self._push(bound, branch)
        elif len(fractional) and self._should_give_way(bound):
            self.has_given_way = True
            self._push(bound, branch)
        elif len(fractional) and (raised := self._cut(plans, bound)) > bound:
            self._push(raised, branch)
        elif len(free := np.flatnonzero(plans[0] < plans[1])):
            self._branch(bound, branch, found, fractional if len(fractional) else free[:1])
        else:
            bound = max(bound, self._settled[_name(rounded)])
            self._floor = self._floor if self._prunes(bound) else min(self._floor, bound)

    @property
    def _can_afford_cuts(self) -> bool:
        return self._vain_work <= BRANCHING.vain_work * self._node_work

    def _should_give_way(self, bound: float) -> bool:
        """Cuts are dear, so they are not spent on a node while a lower one waits elsewhere."""
        can_go_back = self.can_list
        return bound > self._next_bound and can_go_back and self._can_afford_cuts

    def _cut(self, plans: Array, bound: float) -> float:
        """The node's bound after a round of cuts, if one is affordable and raises it notably."""
        if not self._can_afford_cuts:
            return bound
        before = self._solver.work
        self._relaxation.cut()
        work = self._solver.work - before
        self._watcher.after_pricing()
        raised = self._estimate(plans).bound
        gap = min(self._watcher.objective - bound, NEAR_GAP * abs(bound))
        if raised > bound + BRANCHING.notable_rise * gap:
            return raised
        self._vain_work += work
        return bound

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

    def _settle(self, plan: Array) -> None:
        """Cut until the plan's cost is known, or is known to be no better than the incumbent's."""
        bound = -INF
        for found in self._relaxation.converge(np.array([plan, plan])):
            self._watcher.at_step()
            if self._prunes(bound := max(bound, found.bound)):
                break
        self._settled[_name(plan)] = bound

    def _prunes(self, bound: float) -> bool:
        """A node that is dropped just short of the incumbent still counts in the final bound."""
        is_pruned = bound == INF or relative_gap(self._watcher.objective, bound) <= PRUNING_GAP
        if is_pruned:
            self._lowest_pruned = min(self._lowest_pruned, bound)
        return is_pruned

    def _plans(self, branch: Branch | None) -> Array:
        plans = self._all.copy()
        for _, column, value, is_upper in path(branch):
            plans[int(is_upper), column] = value
        return self._relaxation.implied(plans)

    def _is_full(self) -> bool:
        return len(self._open) > self._most_open

    def _push(self, bound: float, branch: Branch | None) -> None:
        node = (bound, -next(self._order), branch)
        if self._is_full():
            self._stack.append(node)
        else:
            heapq.heappush(self._open, node)


def _name(plan: Array) -> bytes:
    return np.packbits(plan > 0.5).tobytes()

"""Reads the open nodes out of a SCIP tree, and plants saved ones in a new tree.

SCIP starts a node's LP from its parent's basis, and cannot be given any other. As a child of the
root, a saved node would take ten times the usual pivots. So the tree above the saved nodes is grown
again, with one LP at each fork, and each node starts from a basis that is near its own.
"""

from typing import Any, NamedTuple

import numpy as np
from pyscipopt import SCIP_BRANCHDIR, SCIP_RESULT

from bbha_mpi.problem.frontier import Branch, Frontier, path, to_give
from bbha_mpi.problem.linear import INF

UPPER_BOUND = 1  # SCIP_BOUNDTYPE_UPPER
DIRECTIONS = (SCIP_BRANCHDIR.DOWNWARDS, SCIP_BRANCHDIR.UPWARDS)
RECALLED_TRIALS = 5  # that a saved pseudocost counts as, which makes it reliable


class _Saved(NamedTuple):
    """A saved node, with its branches from the root down."""

    branches: list[Branch]
    bound: float


def _forks(nodes: list[_Saved], depth: int) -> list[tuple[list[_Saved], int]]:
    """Nodes that share `depth` branches, grouped by the next, with how many each group shares."""
    groups: dict[int, list[_Saved]] = {}
    for node in nodes:
        name = id(node.branches[depth] if depth < len(node.branches) else node)
        groups.setdefault(name, []).append(node)
    return [(group, _shared(group, depth)) for group in groups.values()]


def _shared(nodes: list[_Saved], depth: int) -> int:
    first, most = nodes[0].branches, min(len(node.branches) for node in nodes)
    while depth < most and all(node.branches[depth] is first[depth] for node in nodes):
        depth += 1
    return depth


class ScipNodes:
    def __init__(self, scip: Any, plan: list[Any], saved: Frontier) -> None:
        self._scip, self._plan = scip, plan
        self._position = {column.ptr(): k for k, column in enumerate(plan)}
        self._saved = None if saved.is_root else saved
        self._planted: dict[int, Branch | None] = {}
        self._forks: dict[int, tuple[list[_Saved], int]] = {}  # by node: the saved ones under it
        self._given: set[int] = set()

    def __len__(self) -> int:
        """Too few, if SCIP has pruned nodes that were given away."""
        return max(int(self._scip.getNLeaves() + self._scip.getNSiblings()) - len(self._given), 0)

    def frontier(self) -> Frontier:
        if self._saved is not None:
            return self._saved
        return self._frontier([self._scip.getCurrentNode(), *self._waiting()])

    def take(self, share: float) -> Frontier:
        nodes = self._waiting()
        bounds = np.array([node.getLowerbound() for node in nodes])
        nodes = [nodes[k] for k in to_give(bounds, share)]
        self._given.update(node.getNumber() for node in nodes)
        return self._frontier(nodes)

    def skip_if_given(self) -> bool:
        """Cutting a node off while it waits would disorder SCIP's queue, and falsify its bound."""
        node = self._scip.getCurrentNode()
        if is_given := node.getNumber() in self._given:
            self._given.remove(node.getNumber())
            self._scip.cutoffNode(node)
        return is_given

    def _waiting(self) -> list[Any]:
        nodes = {node.getNumber(): node for kind in self._scip.getOpenNodes() for node in kind}
        self._given &= nodes.keys()
        return [node for number, node in nodes.items() if number not in self._given]

    def _frontier(self, nodes: list[Any]) -> Frontier:
        scip, known = self._scip, dict(self._planted)
        pseudocosts = [[scip.getVarPseudocost(v, way) for way in DIRECTIONS] for v in self._plan]
        listed: list[tuple[Branch | None, float]] = []
        for node in nodes:
            bound = -INF if scip.isInfinity(-node.getLowerbound()) else node.getLowerbound()
            if fork := self._forks.get(node.getNumber()):
                listed += [(saved.branches[-1], max(saved.bound, bound)) for saved in fork[0]]
            else:
                listed.append((self._branch(node, known), bound))
        return Frontier.of(listed, np.array(pseudocosts, float).reshape(-1, 2))

    def _branch(self, node: Any, known: dict[int, Branch | None]) -> Branch | None:
        unknown = []
        while node is not None and node.getNumber() not in known:
            unknown.append(node)
            node = node.getParent()
        branch = None if node is None else known[node.getNumber()]
        for step in reversed(unknown):
            for column, value, kind in zip(*step.getParentBranchings() or (), strict=True):
                # Leaving a bound out only makes the box larger.
                if (position := self._position.get(column.ptr())) is not None:
                    branch = Branch(branch, position, value, kind == UPPER_BOUND)
            known[step.getNumber()] = branch
        return branch

    def reopen(self) -> Any:
        """Branch the node in hand towards the saved nodes under it, if there are any."""
        scip = self._scip
        if self._saved is not None:
            nodes = [_Saved([*path(leaf)][::-1], bound) for leaf, bound in self._saved.nodes()]
            self._recall_pseudocosts(self._saved)
            self._saved, depth = None, 0
        elif fork := self._forks.pop(scip.getCurrentNode().getNumber(), None):
            nodes, depth = fork
        else:
            return SCIP_RESULT.DIDNOTRUN
        cutoff = scip.getCutoffbound()
        for group, shared in _forks([node for node in nodes if node.bound < cutoff], depth):
            self._plant(group, depth, shared)
        return SCIP_RESULT.BRANCHED if scip.getNChildren() else SCIP_RESULT.CUTOFF

    def _plant(self, group: list[_Saved], depth: int, shared: int) -> None:
        """A child with the group's branches from `depth` to `shared`, unless they leave no plan."""
        scip, plan, branches = self._scip, self._plan, group[0].branches
        columns = {branch.column for branch in branches[depth:shared]}
        before = {k: (plan[k].getLbLocal(), plan[k].getUbLocal()) for k in columns}
        after = dict(before)
        for _, k, value, is_upper in branches[depth:shared]:
            lower, upper = after[k]
            after[k] = (lower, min(upper, value)) if is_upper else (max(lower, value), upper)
        if any(lower > upper for lower, upper in after.values()):
            return
        bound = min(node.bound for node in group)
        child = scip.createChild(0.0, max(bound, scip.getLocalEstimate()))
        for k, (lower, upper) in after.items():
            if lower > before[k][0]:
                scip.chgVarLbNode(child, plan[k], lower)
            if upper < before[k][1]:
                scip.chgVarUbNode(child, plan[k], upper)
        if bound > -INF:
            scip.updateNodeLowerbound(child, bound)
        self._planted[child.getNumber()] = branches[shared - 1]
        if len(group) > 1:
            self._forks[child.getNumber()] = group, shared

    def _recall_pseudocosts(self, saved: Frontier) -> None:
        for step, costs in zip((-1.0, 1.0), saved.pseudocosts.T, strict=True):
            # SCIP reports the average for every variable that it has not branched on.
            values, position, count = np.unique(costs, return_index=True, return_counts=True)
            for value, k in zip(values[count == 1], position[count == 1], strict=True):
                for _ in range(RECALLED_TRIALS if 0 <= value < 1e15 else 0):
                    self._scip.updateVarPseudocost(self._plan[k], step, value, 1.0)

"""Reads the open nodes out of a SCIP tree, and plants saved ones in a new tree."""

from typing import Any

import numpy as np
from pyscipopt import SCIP_BRANCHDIR, SCIP_RESULT

from bbha_mpi.problem.frontier import Branch, Frontier, path, to_give
from bbha_mpi.problem.linear import INF

UPPER_BOUND = 1  # SCIP_BOUNDTYPE_UPPER
DIRECTIONS = (SCIP_BRANCHDIR.DOWNWARDS, SCIP_BRANCHDIR.UPWARDS)
RECALLED_TRIALS = 3  # that a saved pseudocost counts as


class ScipNodes:
    def __init__(self, scip: Any, plan: list[Any], saved: Frontier) -> None:
        self._scip, self._plan = scip, plan
        self._position = {column.ptr(): k for k, column in enumerate(plan)}
        self._saved = None if saved.is_root else saved
        self._planted: dict[int, Branch | None] = {}
        self._given: set[int] = set()

    def __len__(self) -> int:
        """Too few, if SCIP has pruned nodes that were given away."""
        return max(int(self._scip.getNLeaves() + self._scip.getNSiblings()) - len(self._given), 0)

    def frontier(self) -> Frontier:
        if self._saved is not None:
            return self._saved
        return self._frontier([self._scip.getCurrentNode(), *self._waiting()])

    def take(self, share: float, most: int) -> Frontier:
        nodes = self._waiting()
        bounds = np.array([node.getLowerbound() for node in nodes])
        nodes = [nodes[k] for k in to_give(bounds, share, most)]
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
        bounds = [node.getLowerbound() for node in nodes]
        pseudocosts = [[scip.getVarPseudocost(v, way) for way in DIRECTIONS] for v in self._plan]
        return Frontier.of(
            (
                (self._branch(node, known), -INF if scip.isInfinity(-bound) else bound)
                for node, bound in zip(nodes, bounds, strict=True)
            ),
            np.array(pseudocosts, float).reshape(-1, 2),
        )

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
        """Branch the root into the saved nodes, if there are any."""
        if self._saved is None:
            return SCIP_RESULT.DIDNOTRUN
        scip = self._scip
        lower = [column.getLbLocal() for column in self._plan]
        upper = [column.getUbLocal() for column in self._plan]
        for branch, bound in self._saved.nodes():
            raised: dict[int, float] = {}
            lowered: dict[int, float] = {}
            for _, k, value, is_upper in path(branch):
                if is_upper and value < lowered.get(k, upper[k]):
                    lowered[k] = value
                elif not is_upper and value > raised.get(k, lower[k]):
                    raised[k] = value
            if bound >= scip.getCutoffbound() or any(
                raised.get(k, lower[k]) > lowered.get(k, upper[k]) for k in raised | lowered
            ):
                continue
            child = scip.createChild(0.0, max(bound, scip.getLocalEstimate()))
            for k, value in raised.items():
                scip.chgVarLbNode(child, self._plan[k], value)
            for k, value in lowered.items():
                scip.chgVarUbNode(child, self._plan[k], value)
            if bound > -INF:
                scip.updateNodeLowerbound(child, bound)
            self._planted[child.getNumber()] = branch
        self._recall_pseudocosts(self._saved)
        self._saved = None
        return SCIP_RESULT.BRANCHED if scip.getNChildren() else SCIP_RESULT.CUTOFF

    def _recall_pseudocosts(self, saved: Frontier) -> None:
        for step, costs in zip((-1.0, 1.0), saved.pseudocosts.T, strict=True):
            # SCIP reports the average for every variable that it has not branched on.
            values, position, count = np.unique(costs, return_index=True, return_counts=True)
            for value, k in zip(values[count == 1], position[count == 1], strict=True):
                for _ in range(RECALLED_TRIALS if 0 <= value < 1e15 else 0):
                    self._scip.updateVarPseudocost(self._plan[k], step, value, 1.0)

"""Learns, from exactly priced plans, which time blocks the ladder and the master should use."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from bbha_mpi.problem.decomposition import Incumbent, Learner
from bbha_mpi.problem.linear import INF, Array, Arrays
from bbha_mpi.problem.solver import Solver
from bbha_mpi.tesp.model.blocks import Blocks
from bbha_mpi.tesp.network.network import Network
from bbha_mpi.tesp.operation.compact_lp import CompactLp
from bbha_mpi.tesp.shortcuts.parameters import BLOCKS, Fit
from bbha_mpi.tesp.shortcuts.refine import first_blocks, refine


class LearntBlocks(Learner):
    """A `priced` plan comes with its exact cost and operation, as an `Incumbent` holds them."""

    def __init__(self, solver: Solver, network: Network, refines: bool) -> None:
        self._solver, self._network, self._case = solver, network, network.case
        self._refines = refines
        self._ladder = self.master = self._first = first_blocks(network.case)
        # How many of each corridor's new circuits obey the voltage law in the master.
        self.depth = np.full(network.corridors, 1 if network.is_large else 2)
        self.lp = lru_cache(maxsize=6)(self._make_lp)
        self._best: Incumbent | None = None
        self._pending: Incumbent | None = None
        self._learnt_at = INF

    def _make_lp(self, blocks: Blocks, overflow: bool) -> CompactLp:
        return CompactLp(self._solver, self._network, blocks, overflow)

    @property
    def best_cost(self) -> float:
        return INF if self._best is None else self._best.objective

    def note(self, priced: Incumbent) -> None:
        """It waits until the blocks are next needed, so that its plan is reported first."""
        self._pending = priced if self._refines else None

    def ladder(self) -> Blocks:
        if (priced := self._pending) is not None:
            self._pending = None
            self._learn_if_misled(priced)
        return self._ladder

    def adopt(self, incumbent: Incumbent) -> bool:
        """Refine the ladder for a new best plan, from scratch if that is far from the last."""
        builds = (
            incumbent.plan.any() or incumbent.detail["energy"].any() if self._refines else False
        )
        if builds:
            self.ladder()
        self._best, cost = incumbent, incumbent.objective
        if not builds:  # doing nothing teaches a ladder that a good plan would have to unlearn
            return not self._refines
        stale = cost < self._learnt_at - BLOCKS.relearn_after * abs(cost)
        if stale or not self._learn_if_misled(incumbent):
            self._learnt_at = cost
            # A plan with no storage teaches one block, which costs a large network a long LP
            # to unlearn.
            start = self._first if self._network.is_large else Blocks.coarsest(self._case)
            if (outages := self._ladder.outages) and stale:  # those that bound tend to bind again
                start = Blocks(start.groups, outages[-self._most_states(BLOCKS.ladder) // 2 :])
            self._use(self._refine(start, incumbent, BLOCKS.ladder)[0])
        return True

    def lesson(self, incumbent: Incumbent) -> Arrays:
        """Blocks are split by the whole operation."""
        return incumbent.detail if self._refines else {}

    def _learn_if_misled(self, priced: Incumbent) -> bool:
        """Refine the ladder if it rated this plan well above its worth. Say if that worked."""
        blocks, enough = self._refine(self._ladder, priced, BLOCKS.ladder)
        if enough or blocks.outages != self._ladder.outages:
            self._use(blocks)
        return enough

    def tighten_master(self, depth: Array) -> bool:
        """It is given no outages, which would each be another copy of the network."""
        before = self.master, self.depth.sum()
        self.depth = np.maximum(self.depth, depth)
        if self._refines and (best := self._best):
            best = replace(best, detail=best.detail | {"outages": best.detail["outages"][:0]})
            kept, _ = self._refine(self.master, best, BLOCKS.master)
            if kept != self.master:
                fresh, _ = self._refine(Blocks.coarsest(self._case), best, BLOCKS.master)
                self.master = min(kept, fresh, key=lambda option: option.states)
        return bool((self.master, self.depth.sum()) != before)

    def _use(self, blocks: Blocks) -> None:
        if blocks != self._ladder:
            self._ladder = blocks
            self.revision += 1

    def _refine(self, start: Blocks, priced: Incumbent, fit: Fit) -> tuple[Blocks, bool]:
        added = self._network.added(priced.plan)
        own = float(self._case.circuit_cost @ added)

        def value(blocks: Blocks) -> float:
            lp = self.lp(blocks, False) if blocks == self._ladder else self._make_lp(blocks, False)
            operation = lp.solve(added)
            return own + operation.value if operation.feasible else INF

        target = min(priced.objective - fit.slack * abs(priced.objective), self.best_cost)
        return refine(self._case, start, priced.detail, value, target, self._most_states(fit))

    def _most_states(self, fit: Fit) -> int:
        if self._solver.size_limit:
            return self._first.states
        states = fit.corridor_states // max(self._network.corridors, 1)
        return max(states, fit.fewest_states, self._first.states)

    def memory(self) -> Arrays:
        blocks = self._ladder.to_arrays("ladder") | self.master.to_arrays("master")
        return blocks | {"master.depth": self.depth}

    def recall(self, memory: Arrays) -> None:
        """A ladder that has been learnt here is kept."""
        if memory and not self._solver.size_limit:
            if not self.revision:
                self._use(Blocks.from_arrays(memory, "ladder"))
            self.master, self.depth = Blocks.from_arrays(memory, "master"), memory["master.depth"]

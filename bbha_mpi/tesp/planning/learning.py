"""Learns, from exactly priced plans, which time blocks the first level and the master should use."""

from dataclasses import replace
from functools import lru_cache

from bbha_mpi.problem.decomposition import Arrays, Incumbent
from bbha_mpi.problem.linear import INF
from bbha_mpi.problem.solver import Solver
from bbha_mpi.tesp.operation.blocks import Blocks
from bbha_mpi.tesp.operation.compact_lp import CompactLp
from bbha_mpi.tesp.operation.network import Network
from bbha_mpi.tesp.planning.refine import first_blocks, refine

# How far below the exact cost each use of time blocks may lie, and its room in corridor-states.
LADDER_SLACK, LADDER_ROOM = 0.002, 1600
MASTER_SLACK, MASTER_ROOM = 0.02, 800
RELEARN_AFTER = 0.05  # improvement in the incumbent


class LearntBlocks:
    """A lesson is a plan with its exact cost and operation, as an `Incumbent` holds them."""

    def __init__(self, solver: Solver, network: Network) -> None:
        self._solver, self._network, self._case = solver, network, network.case
        self.ladder = self.master = self._first = first_blocks(network.case)
        self.revision = 0  # of `ladder`
        self.lp = lru_cache(maxsize=6)(self._make_lp)
        self._best_cost = self._learnt_at = INF

    def _make_lp(self, blocks: Blocks, overflow: bool) -> CompactLp:
        return CompactLp(self._solver, self._network, blocks, overflow)

    def adopt(self, best: Incumbent) -> None:
        """Refine the ladder for a new best plan, from scratch if that is far from the last."""
        cost = self._best_cost = best.objective
        stale = cost < self._learnt_at - RELEARN_AFTER * abs(cost)
        if stale or not self.learn_if_misled(best):
            self._learnt_at = cost
            # A plan with no storage teaches one block, which costs a large network a long LP
            # to unlearn.
            start = self._first if self._network.is_large else Blocks.coarsest(self._case)
            if self.ladder.outages and stale:  # outages that bound once tend to bind again
                start = Blocks(start.groups, self.ladder.outages[-self._room(LADDER_ROOM) // 2 :])
            self._use(self._refine(start, best, LADDER_SLACK, LADDER_ROOM)[0])

    def learn_if_misled(self, lesson: Incumbent) -> bool:
        """Refine the ladder if it rated this plan well above its worth. Say if that worked."""
        blocks, enough = self._refine(self.ladder, lesson, LADDER_SLACK, LADDER_ROOM)
        if enough or blocks.outages != self.ladder.outages:
            self._use(blocks)
        return enough

    def tighten_master(self, best: Incumbent) -> None:
        """It is given no outages, which would each be another copy of the network."""
        best = replace(best, detail=best.detail | {"outages": best.detail["outages"][:0]})
        kept, _ = self._refine(self.master, best, MASTER_SLACK, MASTER_ROOM)
        if kept != self.master:
            fresh, _ = self._refine(Blocks.coarsest(self._case), best, MASTER_SLACK, MASTER_ROOM)
            self.master = min(kept, fresh, key=lambda option: option.states)

    def _use(self, blocks: Blocks) -> None:
        if blocks != self.ladder:
            self.ladder = blocks
            self.revision += 1

    def _refine(
        self, start: Blocks, lesson: Incumbent, slack: float, room: int
    ) -> tuple[Blocks, bool]:
        added = self._network.added(lesson.plan)
        own = float(self._case.circuit_cost @ added)

        def value(blocks: Blocks) -> float:
            lp = self.lp(blocks, False) if blocks == self.ladder else self._make_lp(blocks, False)
            operation = lp.solve(added)
            return own + operation.value if operation.feasible else INF

        target = min(lesson.objective - slack * abs(lesson.objective), self._best_cost)
        return refine(self._case, start, lesson.detail, value, target, self._room(room))

    def _room(self, corridor_states: int) -> int:
        if self._solver.size_limit:
            return self._first.states
        least = 4 if corridor_states == LADDER_ROOM else 2
        return max(corridor_states // max(self._network.corridors, 1), least, self._first.states)

    def to_arrays(self) -> Arrays:
        return self.ladder.to_arrays("ladder") | self.master.to_arrays("master")

    def recall(self, arrays: Arrays) -> None:
        """A ladder that has been learnt here is kept."""
        if not self.revision:
            self._use(Blocks.from_arrays(arrays, "ladder"))
        self.master = Blocks.from_arrays(arrays, "master")

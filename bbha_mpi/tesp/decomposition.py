"""The planning problem as the search sees it: a ladder of operating LPs and a strong master."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from bbha_mpi.linear import INF, Array, Builder, LinearModel, power_of_two, typical
from bbha_mpi.problem import FEASIBILITY, Arrays, Decomposition, Incumbent, Master, Pricing, Share
from bbha_mpi.settings import Tuning
from bbha_mpi.solvers.base import Solver
from bbha_mpi.tesp.blocks import Blocks
from bbha_mpi.tesp.compact import CompactLp
from bbha_mpi.tesp.cuts import cut, value_changes
from bbha_mpi.tesp.disjunctive import Disjunctive
from bbha_mpi.tesp.exact import Exact, ExactPricing, operating_floors
from bbha_mpi.tesp.guide import PriceGuide
from bbha_mpi.tesp.network import Network
from bbha_mpi.tesp.operation import Operation
from bbha_mpi.tesp.refine import first_blocks, refine

# How far below the exact cost each use of time blocks may lie, and its room in corridor-states.
LADDER_SLACK, LADDER_ROOM = 0.002, 1600
MASTER_SLACK, MASTER_ROOM = 0.02, 800
RELEARN_AFTER = 0.05  # improvement in the incumbent
LARGE_NETWORK = 500  # corridors


def plan_master(network: Network) -> Master:
    builder = Builder()
    cost = network.case.circuit_cost[network.corridor_of]
    network.order_rows(builder, network.plan_columns(builder, cost))
    return Master(builder.model(), np.array([operating_floors(network).sum()]), network.corridor_of)


class Planning(Decomposition):
    def __init__(self, network: Network, solver: Solver, tuning: Tuning) -> None:
        self._network, self._solver, self._tuning = network, solver, tuning
        self._case = case = network.case
        self.master = plan_master(network)
        self._exact = ExactPricing(solver, network, tuning)
        self._lp = lru_cache(maxsize=6)(self._make_lp)
        self._coarse = self._in_master = first_blocks(case)
        self._depth = np.full(network.corridors, 2 if network.corridors < LARGE_NETWORK else 1)
        self._single = case.demand_mw[..., 0].size == 1 and not case.corridors.outage.any()
        self.rungs = 1 if self._single or not tuning.time_blocks else 2
        self._best: Incumbent | None = None
        self._learnt_at = INF
        self._noise = 1e-9 * typical(case.circuit_cost)
        if tuning.guided_moves:
            self.guide = PriceGuide(network, lambda: self._lp(self._bees_blocks(), True))

    def _bees_blocks(self) -> Blocks:
        return self._coarse if self._tuning.time_blocks else Blocks.exact(self._case)

    def _make_lp(self, blocks: Blocks, overflow: bool) -> CompactLp:
        return CompactLp(self._solver, self._network, blocks, overflow)

    def _operate(self, blocks: Blocks, added: Array) -> Operation:
        return self._lp(blocks, False).solve(added)

    def price(self, plan: Array, rung: int, share: Share) -> Pricing:
        network = self._network
        added = network.added(plan)
        if rung < self.rungs - 1 or self._single:
            operation = self._operate(self._coarse, added)
            changes = value_changes(network, added, operation)
            value = operation.value
            # Spreading a solution out costs more than the LP, so only a new best one is.
            cost = self.master.cost(plan) + value
            best = self._single and operation.feasible and cost < self._best_cost + self._noise
            exact = Exact(
                operation.feasible, value, value, changes, operation.detail() if best else {}
            )
        else:
            exact = self.price_exactly(added, share)
            if exact.feasible and self.rungs > 1:
                self._learn_if_misled(plan, self.master.cost(plan) + exact.value, exact.detail)
        block, floor = (0, self.master.floors[0]) if exact.feasible else (FEASIBILITY, 0.0)
        cuts = cut(network, plan, block, exact.height, floor, exact.changes)
        value = floor if exact.value < floor + self._noise else exact.value
        return Pricing(value if exact.feasible else INF, cuts, exact.detail)

    def price_exactly(self, added: Array, share: Share) -> Exact:
        coarse = self._operate(self._coarse, added)
        return self._exact.price(added, share, coarse.x[coarse.dispatch.sizes] * coarse.feasible)

    def solve_part(self, request: Array, part: int) -> Arrays:
        return self._exact.solve_part(request, part)

    @property
    def _best_cost(self) -> float:
        return INF if self._best is None else self._best.objective

    def adopt(self, incumbent: Incumbent) -> None:
        self._best = incumbent
        if self.rungs == 1:
            return
        plan, cost, detail = incumbent.plan, incumbent.objective, incumbent.detail
        stale = cost < self._learnt_at - RELEARN_AFTER * abs(cost)
        if stale or not self._learn_if_misled(plan, cost, detail):
            self._learnt_at = cost
            start = Blocks.coarsest(self._case)
            if self._coarse.outages and stale:  # outages that bound once tend to bind again
                start = Blocks(start.groups, self._coarse.outages[-self._room(LADDER_ROOM) // 2 :])
            self._use(self._refine(start, plan, cost, detail, LADDER_SLACK, LADDER_ROOM)[0])

    def _learn_if_misled(self, plan: Array, cost: float, detail: Arrays) -> bool:
        """Refine the first rung if it rated this plan well above its worth. Say if that worked."""
        blocks, enough = self._refine(self._coarse, plan, cost, detail, LADDER_SLACK, LADDER_ROOM)
        if enough or blocks.outages != self._coarse.outages:
            self._use(blocks)
        return enough

    def _use(self, blocks: Blocks) -> None:
        if blocks != self._coarse:
            self._coarse = blocks
            self.revision += 1

    def _refine(
        self, start: Blocks, plan: Array, cost: float, detail: Arrays, slack: float, room: int
    ) -> tuple[Blocks, bool]:
        added, own = self._network.added(plan), self.master.cost(plan)

        def value(blocks: Blocks) -> float:
            lp = self._lp(blocks, False) if blocks == self._coarse else self._make_lp(blocks, False)
            operation = lp.solve(added)
            return own + operation.value if operation.feasible else INF

        target = min(cost - slack * abs(cost), self._best_cost)
        return refine(self._case, start, detail, value, target, self._room(room))

    def _room(self, corridor_states: int) -> int:
        if self._solver.size_limit:
            return first_blocks(self._case).states
        least = 4 if corridor_states == LADDER_ROOM else 2
        return max(
            corridor_states // max(self._network.corridors, 1),
            least,
            first_blocks(self._case).states,
        )

    def relaxation(self) -> LinearModel | None:
        if not self._tuning.strong_master:
            return None
        network = self._network
        depth = self._depth if self._tuning.hull_master else None
        return Disjunctive(
            network, self._in_master, depth, power_of_two(typical(network.rating))
        ).model

    def tighten(self, plans: Sequence[Array]) -> bool:
        if not self._tuning.strong_master or self._solver.size_limit:
            return False
        network, before = self._network, (self._in_master, self._depth.sum())
        self._depth = np.maximum(self._depth, np.max([network.added(p) for p in plans], axis=0))
        if self.rungs > 1:
            blocks = self._in_master
            if best := self._best:
                fresh = Blocks(Blocks.coarsest(self._case).groups, blocks.outages)
                lesson = (best.plan, best.objective, best.detail, MASTER_SLACK, MASTER_ROOM)
                kept, _ = self._refine(blocks, *lesson)
                if kept != blocks:
                    blocks = min(kept, self._refine(fresh, *lesson)[0], key=lambda b: b.states)
            for plan in plans[-6:] if self._case.corridors.outage.any() else ():
                exact = self.price_exactly(network.added(plan), self.alone)
                if exact.feasible:
                    cost = self.master.cost(plan) + exact.value
                    blocks, _ = self._refine(
                        blocks, plan, cost, exact.detail, MASTER_SLACK, MASTER_ROOM
                    )
            self._in_master = blocks
        return (self._in_master, self._depth.sum()) != before

    def memory(self) -> Arrays:
        blocks = self._coarse.to_arrays("ladder") | self._in_master.to_arrays("master")
        return blocks | {"master.depth": self._depth}

    def recall(self, memory: Arrays) -> None:
        if memory and not self._solver.size_limit:
            self._coarse = Blocks.from_arrays(memory, "ladder")
            self._in_master = Blocks.from_arrays(memory, "master")
            self._depth = memory["master.depth"]

    def largest_model(self) -> int:
        lps = [self._lp(self._bees_blocks(), True), *(lp.whole() for lp in self._exact.scenarios)]
        # A phase-one LP has two more columns for each row, and is needed if load cannot be shed.
        spare = 0 if self._case.allow_curtailment else 2
        sizes = [
            max(lp.model.size + spare * len(lp.model.row_lower), len(lp.model.row_lower))
            for lp in lps
        ]
        relaxation = self.relaxation()
        own = super().largest_model()
        return max(*sizes, own + (max(relaxation.matrix.shape) if relaxation else 0))

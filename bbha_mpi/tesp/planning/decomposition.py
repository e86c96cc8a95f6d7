"""The planning problem as the search sees it: a ladder of operating LPs and a strong master."""

import numpy as np

from bbha_mpi.problem.cuts import FEASIBILITY
from bbha_mpi.problem.decomposition import Decomposition, Incumbent, Master, Pricing, Search
from bbha_mpi.problem.linear import INF, Array, Builder
from bbha_mpi.problem.sharing import Answer, Share, alone
from bbha_mpi.problem.solver import Solver
from bbha_mpi.settings import Tuning
from bbha_mpi.tesp.model.blocks import Blocks
from bbha_mpi.tesp.model.floors import cheapest_output, least_cost
from bbha_mpi.tesp.moves.guide import PriceGuide
from bbha_mpi.tesp.moves.peak_plan import peak_plan
from bbha_mpi.tesp.network.network import Network
from bbha_mpi.tesp.operation.compact_lp import CompactLp
from bbha_mpi.tesp.operation.cuts import cut, value_changes
from bbha_mpi.tesp.operation.exact_pricing import Exact, ExactPricing
from bbha_mpi.tesp.operation.parameters import PARTS
from bbha_mpi.tesp.operation.part_model import Terms
from bbha_mpi.tesp.operation.parts import Parts
from bbha_mpi.tesp.operation.solution import Operation
from bbha_mpi.tesp.planning.part_pricing import PartPricing
from bbha_mpi.tesp.planning.strong_master import BlockMaster
from bbha_mpi.tesp.shortcuts.learning import LearntBlocks
from bbha_mpi.tesp.shortcuts.outage_cuts import OutageCuts


def plan_master(network: Network) -> Master:
    builder, candidates = Builder(), network.candidates
    plan, limits = network.model.decisions.add_plan(builder), network.model.limits
    # Sizes only add to what is spent, so a budget holds for the lines alone too.
    for row, most in zip(*limits.budgets, strict=True):
        unit = most or np.abs(row).max(initial=0.0) or 1.0
        builder.rows("budget", 1, [(row[plan] / unit, plan)], upper=most / unit)
    floor = cheapest_output(network.model).sum()
    groups = np.r_[candidates.group, candidates.line_cost.size + np.arange(candidates.derived.size)]
    has_rules = len(network.model.decisions.rules.most) > 0
    mended = network.model.mended if has_rules else None
    return Master(
        model=builder.model(),
        floors=np.array([floor]),
        groups=groups,
        mended=mended,
        ceiling=network.stand_ins.ceiling,
        past_ceiling=network.stand_ins.past_ceiling,
    )


class Planning(Decomposition):
    def __init__(self, network: Network, solver: Solver, tuning: Tuning) -> None:
        self._network, self._solver, self._tuning = network, solver, tuning
        self._case = case = network.case
        self.master = plan_master(network)
        self._exact = ExactPricing(solver, network, tuning)
        self.subproblems = len(case.scenarios)
        self._single = case.demand_mw[..., 0].size == 1 and not case.is_secure
        self.levels = 1 if self._single or not tuning.time_blocks else 2
        self.learner = self._blocks = LearntBlocks(solver, network, refines=self.levels > 1)
        self._noise = 1e-9 * least_cost(network.model)
        secure, may_grow = case.is_secure, not solver.size_limit
        if tuning.strong_master:
            self.strong_master = BlockMaster(network, self._blocks, tuning.hull_master, may_grow)
            if secure and may_grow and not len(case.storage):
                self.separator = OutageCuts(solver, network)
        if tuning.guided_moves:
            self.guide = PriceGuide(network, self._repair_lp)
        if self.levels > 1 and not secure:
            self.first_plans = self._offer_first_plans

    def _repair_lp(self) -> CompactLp:
        blocks = self._blocks.ladder() if self._tuning.time_blocks else Blocks.exact(self._case)
        return self._blocks.lp(blocks, True)

    def _operate_coarsely(self, added: Array) -> Operation:
        return self._blocks.lp(self._blocks.ladder(), False).solve(added)

    def price(self, plan: Array, level: int, share: Share) -> Pricing:
        network = self._network
        added = network.added(plan)
        if level < self.levels - 1 or self._single:
            operation = self._operate_coarsely(added)
            changes = value_changes(network, added, operation)
            value = operation.value
            # Spreading a solution out costs more than the LP, so only a new best one is.
            cost = self.master.cost(plan) + value
            best = (
                self._single
                and operation.feasible
                and cost - 1e-9 * abs(cost) < self._blocks.best_cost + self._noise
            )
            exact = Exact(
                operation.feasible, value, value, changes, operation.detail() if best else {}
            )
        else:
            exact = self.price_exactly(added, share)
            if exact.feasible:
                cost = self.master.cost(plan) + exact.value
                self._blocks.note(Incumbent(plan, cost, "", exact.detail))
        block, floor = (0, self.master.floors[0]) if exact.feasible else (FEASIBILITY, 0.0)
        cuts = cut(network, plan, block, exact.height, floor, exact.changes)
        value = floor if exact.value < floor + self._noise else exact.value
        return Pricing(value if exact.feasible else INF, cuts, lambda: exact.detail)

    def price_exactly(self, added: Array, share: Share) -> Exact:
        coarse = self._operate_coarsely(added)
        return self._exact.price(added, share, coarse.x[coarse.dispatch.sizes] * coarse.feasible)

    def solve_subproblem(self, request: Array, number: int) -> Answer:
        return self._exact.solve_subproblem(request, number)

    def _offer_first_plans(self, search: Search) -> None:
        """With no new storage, a plan is priced a period at a time, in moments."""
        network = self._network
        parts = Parts(network, min(self._case.periods, PARTS.longest))
        pricing = PartPricing(self._solver, parts)

        def offer(plan: Array) -> None:
            point = np.r_[plan, parts.start()[len(plan) :]]
            done = pricing.operate(point, 0, Terms(strict=True), alone(pricing.solve_subproblem))
            search.offer(plan, done.value, lambda: pricing.detail(done))

        offer(np.zeros(parts.plan_size))
        slow = network.is_large and len(self._case.storage)
        if slow and (plan := peak_plan(self._solver, network)) is not None:
            offer(plan)

    def largest_model(self) -> int:
        lps = [self._repair_lp(), *(lp.whole() for lp in self._exact.scenarios)]
        # A phase-one LP has two more columns for each row, and is needed if load cannot be shed.
        spare = 0 if self._case.allow_curtailment else 2
        sizes = [
            max(lp.model.size + spare * len(lp.model.row_lower), len(lp.model.row_lower))
            for lp in lps
        ]
        return max(*sizes, super().largest_model())

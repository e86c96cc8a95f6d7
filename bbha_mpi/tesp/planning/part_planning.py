"""The planning problem in parts, with the stores and a cut for each part in the master."""

from dataclasses import replace

import numpy as np

from bbha_mpi.problem.cuts import Cuts
from bbha_mpi.problem.decomposition import Decomposition, Incumbent, Learner, Pricing, Search
from bbha_mpi.problem.linear import Array, Arrays
from bbha_mpi.problem.sharing import Answer, Share
from bbha_mpi.problem.solver import Solver
from bbha_mpi.tesp.factors.keys import NO_KEYS
from bbha_mpi.tesp.model.floors import copper_plate
from bbha_mpi.tesp.moves.part_guide import PartGuide
from bbha_mpi.tesp.network.network import Network
from bbha_mpi.tesp.operation.parts import Parts
from bbha_mpi.tesp.planning.decomposition import plan_master
from bbha_mpi.tesp.planning.part_pricing import PartPricing, Round
from bbha_mpi.tesp.planning.part_relaxation import PartRelaxation

SCOUTS_TRACK = 0


class PartPlanning(Decomposition, Learner):
    """Its cuts are over the parts' variables, and a plan's price is the best found so far."""

    def __init__(self, network: Network, solver: Solver, periods: int) -> None:
        self._solver, self.parts = solver, Parts(network, periods)
        self._pricing = PartPricing(solver, self.parts)
        self.master = replace(plan_master(network), floors=np.array([copper_plate(network.model)]))
        self.learner, self.subproblems = self, len(self.parts)
        has_trade = self.parts.allowances is not None and not self.parts.by_level_sets
        self.has_moves = self.parts.plan_size > 0 or has_trade
        self._recalled: Arrays = {}

    def attach(self, search: Search) -> None:
        def on(track: int) -> PartRelaxation:
            return PartRelaxation(self._solver, self.parts, self._pricing, search, track)

        self._pricing.models.share_memory(search.ranks)
        # On a bee's rank, it is for subtrees.
        self.own_relaxation = self._scouts = on(1 + search.rank if search.rank else SCOUTS_TRACK)
        self._bees = on(1 + search.rank)
        self._scouts.recall(self._recalled)
        self._bees.recall(self._recalled)
        self.guide = self._guide = PartGuide(self._solver, self.parts, self._bees)

    def price(self, plan: Array, level: int, share: Share) -> Pricing:
        """Stores are sized exactly. Each improvement on the way is offered."""
        *_, last = self._bees.converge(np.array([plan, plan]))
        return Pricing(last.value - self.master.cost(plan), Cuts.none())

    def solve_subproblem(self, request: Array, number: int) -> Answer:
        return self._pricing.solve_subproblem(request, number)

    def adopt(self, incumbent: Incumbent) -> bool:
        lesson = self.lesson(incumbent)
        self._pricing.known.add_every(lesson.get("rows", NO_KEYS))
        point = lesson["point"]
        if self.parts.builds(point):
            self._guide.best = Round(point, incumbent.objective, cost=incumbent.objective)
        return bool(incumbent.plan.any())

    def lesson(self, incumbent: Incumbent) -> Arrays:
        if "point" in incumbent.detail:  # it is a lesson already
            return incumbent.detail
        point = self.parts.point_of(incumbent.plan, incumbent.detail)
        return {"point": point, "rows": incumbent.detail.get("rows", NO_KEYS)}

    def memory(self) -> Arrays:
        return self._scouts.memory()

    def recall(self, memory: Arrays) -> None:
        self._recalled = memory

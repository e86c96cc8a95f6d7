"""The master's LP relaxation, for cutting before the tree starts and for finishing bees' plans."""

import numpy as np
import scipy.sparse as sp

from bbha_mpi.problem.cuts import Cuts
from bbha_mpi.problem.linear import Array
from bbha_mpi.problem.solver import LpSolution
from bbha_mpi.search.cost_scale import CostScale
from bbha_mpi.search.master_model import MasterModel
from bbha_mpi.search.parameters import TREE
from bbha_mpi.search.pricer import Pricer

SLACK = 1e-5  # violation to put up with, as a share of the blocks' value


class MasterLp:
    def __init__(self, pricer: Pricer) -> None:
        problem, hive, solver = pricer.problem, pricer.hive, pricer.solver
        self.scale = CostScale.of(problem.master, hive.bound, hive.objective)
        self.master = MasterModel(problem.master, self.scale)
        self._hive, self._solver = hive, solver
        self._lp = solver.lp(self.master.model)
        self._rows = self.master.model.matrix.shape[0]
        self.added = Cuts.none()

    def fix(self, columns: Array, values: Array) -> None:
        self._lp.set_bounds(columns, values, values)

    def solve(self) -> LpSolution:
        """Solve, taking in the pool's cuts for as long as they are violated."""
        solution = self._lp.solve()
        for _ in range(TREE.pool_rounds):
            if not solution.optimal:
                break
            plan, value = self.master.split(solution.x)
            cuts = self.master.from_pool(self._hive.pool, plan, value + SLACK * abs(value))
            limit = self._solver.size_limit
            if not len(cuts) or (limit and self._rows + len(self.added) + len(cuts) > limit):
                break
            rows = self.master.rows(cuts, self._hive.objective, self._hive.bound)
            self._lp.add_rows(sp.csr_array(rows.matrix), rows.lower, np.full(len(rows), np.inf))
            self.added = Cuts.join([self.added, cuts])
            solution = self._lp.solve()
        return solution

    def binding(self, solution: LpSolution) -> Cuts:
        return self.added[solution.row_duals[self._rows :] != 0]

    def drop_slack_cuts(self, solution: LpSolution) -> None:
        """Start again from the binding cuts. The pool still has the others."""
        self.added = self.binding(solution)
        self._lp = self._solver.lp(self.master.with_cuts(self.added))

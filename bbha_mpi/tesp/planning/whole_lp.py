"""The paper's decomposition: one LP for all of operation, with every candidate circuit in it."""

import numpy as np

from bbha_mpi.problem.decomposition import Decomposition, Pricing
from bbha_mpi.problem.linear import Array, Arrays, LinearModel
from bbha_mpi.problem.recourse import Recourse
from bbha_mpi.problem.sharing import Share
from bbha_mpi.problem.solver import Lp, Solver
from bbha_mpi.tesp.model.blocks import Blocks
from bbha_mpi.tesp.network.disjunctive import whole_form
from bbha_mpi.tesp.network.network import Network
from bbha_mpi.tesp.operation.solution import Operation
from bbha_mpi.tesp.planning.decomposition import plan_master
from bbha_mpi.tesp.planning.strong_master import WholeMaster

WARM_ROWS = 5000  # past which presolving afresh is quicker than a warm start


class WholePlanning(Decomposition):
    """A `strong` master holds all of that LP too, as a convex hull. The paper's is plain."""

    def __init__(
        self, network: Network, solver: Solver, strong: bool, fixed: Arrays | None = None
    ) -> None:
        """With `fixed` sizes it only prices plans."""
        self.master = plan_master(network)
        blocks = Blocks.exact(network.case, merge=strong).with_every_outage(network.case)
        self.strong_master = WholeMaster(network, blocks) if strong else None
        self._whole = whole_form(network, blocks, depth=None)
        model, size = self._whole.model, self.master.model.size
        for name, sizes in (fixed or {}).items():
            columns = self._whole.dispatch.places[network.model.decisions.numbers[name]]
            model.lower[columns] = model.upper[columns] = sizes
        rows = np.arange(len(model.row_lower))
        self._recourse = Recourse(
            solver,
            model.select(rows, np.arange(size, model.size)),
            model.matrix[:, :size],
            np.zeros(len(rows), int),
            np.zeros(model.size - size, int),
            warm=len(rows) < WARM_ROWS or not size,  # which, with one plan, means by simplex
            load=None if size else self._load_the_only_lp,
        )
        self.has_moves = size > 0
        self._solver = solver

    def _load_the_only_lp(self, model: LinearModel) -> Lp:
        return self._solver.lone_lp(model, self._whole.dispatch.sizes, self.gap)

    def price(self, plan: Array, level: int, share: Share) -> Pricing:
        pricing = self._recourse.solve(plan)
        if not (solution := pricing.operation):
            return Pricing(pricing.value, pricing.cuts)
        x, dispatch, none = np.r_[plan, solution["x"]], self._whole.dispatch, np.zeros(0)
        price = solution["duals"][dispatch.balance]
        series = self._whole.series(x)
        operation = Operation(dispatch, True, pricing.value, x, series["flow"], price, none, none)
        detail = operation.detail(series) | {"limit_duals": solution["duals"][self._whole.limits]}
        return Pricing(pricing.value, pricing.cuts, lambda: detail).doubted_by_its_cuts(plan)

    def largest_model(self) -> int:
        return max(*self._whole.model.matrix.shape, super().largest_model())

"""The solver back ends, each imported only by a rank that uses it."""

from bbha_mpi.errors import InputError
from bbha_mpi.problem.linear import Array, LinearModel
from bbha_mpi.problem.solver import Listener, Lp, Solver, TreeTask
from bbha_mpi.solvers import cplex_engine
from bbha_mpi.solvers.highs import HighsLp
from bbha_mpi.solvers.highs_race import RACED_ROWS, RacedLp


class OpenSolver(Solver):
    """SCIP for the tree, since HiGHS has no lazy rows, and HiGHS for the LPs."""

    name = "scip"

    def lp(self, model: LinearModel, warm: bool = True) -> Lp:
        return HighsLp(self, model, warm)

    def dense_lp(self, model: LinearModel) -> Lp:
        return HighsLp(self, model, warm=True, is_dense=True)

    def lone_lp(self, model: LinearModel, sizes: Array, gap: float) -> Lp:
        is_large = model.matrix.shape[0] >= RACED_ROWS
        return RacedLp(self, model, sizes, gap) if is_large else self.lp(model)

    def search(self, task: TreeTask, listener: Listener) -> float:
        from bbha_mpi.solvers.scip import ScipTree

        return ScipTree(task, listener).search()


def make_solver(name: str) -> Solver:
    """`auto` takes CPLEX only when it has no size limit."""
    if name == "scip":
        return OpenSolver()
    try:
        if cplex_engine.size_limit() and name == "auto":
            return OpenSolver()
    except (ImportError, OSError) as error:
        if name == "auto":
            return OpenSolver()
        raise InputError(
            f"--solver cplex needs the CPLEX runtime ({error}): install the cplex extra, "
            "or use --solver scip"
        ) from None
    from bbha_mpi.solvers.cplex import CplexSolver

    return CplexSolver()

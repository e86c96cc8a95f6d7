"""The L-shaped methods of mpi-sppy and benderslib, each with a cut per scenario."""

from typing import TYPE_CHECKING, Any

import numpy as np
import scipy.sparse as sp

from bbha_mpi.problem.linear import INF, LinearModel
from benchmarks.instances import Scenario, TwoStage

if TYPE_CHECKING:
    from benchmarks.peers import Trace


def _scenario_model(first: int, part: Scenario) -> LinearModel:
    cost = np.r_[np.zeros(first), part.cost]
    matrix = sp.hstack([part.linking, part.matrix], format="csr")
    zeros = np.zeros(len(cost))
    return LinearModel(cost, zeros, zeros + INF, zeros > 0, matrix, part.lower, part.upper)


def run_benderslib(problem: TwoStage, trace: "Trace") -> bool:
    from benderslib import BendersParams, LShaped
    from benderslib.solvers import Scip

    from benchmarks.peers import GAP, scip_model

    first, none = len(problem.cost), np.zeros(0)
    ones = np.ones(first)
    master = LinearModel(
        problem.cost, 0 * ones, ones, ones > 0, sp.csr_array((0, first)), none, none
    )
    method = LShaped.from_models(
        scip_model(master)[0],
        Scip,
        [scip_model(_scenario_model(first, part))[0] for part in problem.scenarios],
        Scip,
        [f"x{k}" for k in range(first)],
        prob=[part.probability for part in problem.scenarios],
        params=BendersParams(
            tol_rel=GAP, time_limit=trace.limit, multi_opti_cut=True, log_to_console=False
        ),
    )
    trace.start()
    method.solve()
    trace.note(method.result.obj, method.result.lb)
    return bool(method.result.status == "OPTIMAL")


def run_mpisppy(problem: TwoStage, trace: "Trace") -> bool:
    """It has no time limit and no incumbent, so the harness ends it and only its bound is seen."""
    import pyomo.environ as pyo
    from mpisppy.opt.lshaped import LShapedMethod
    from mpisppy.utils import lshaped_cuts, sputils

    def create(name: str) -> Any:
        part, first = problem.scenarios[int(name[4:])], len(problem.cost)
        lp, model = _scenario_model(first, part), pyo.ConcreteModel()
        model.y = pyo.Var(range(first), domain=pyo.Binary)
        model.x = pyo.Var(range(len(part.cost)), domain=pyo.NonNegativeReals)
        columns = [*model.y.values(), *model.x.values()]
        model.rows = pyo.ConstraintList()
        rows = lp.matrix.tolil()
        for indices, values, upper in zip(rows.rows, rows.data, lp.row_upper, strict=True):
            model.rows.add(
                sum(v * columns[k] for k, v in zip(indices, values, strict=True)) <= upper
            )
        model.first = pyo.Expression(expr=sum(c * model.y[k] for k, c in enumerate(problem.cost)))
        model.total = pyo.Objective(
            expr=model.first + sum(c * model.x[k] for k, c in enumerate(part.cost))
        )
        sputils.attach_root_node(model, model.first, [model.y])
        model._mpisppy_probability = part.probability
        return model

    class Hub:
        def sync(self, *_: Any, **__: Any) -> None:
            if method.cylinder_rank == 0:
                trace.note(bound=float(method._LShaped_bound))

        def is_converged(self) -> bool:
            return False

    # It lists the solvers whose duals it knows the sign of, and HiGHS's are like the rest.
    lshaped_cuts.solver_dual_sign_convention["highs"] = -1
    names = [f"scen{k}" for k in range(len(problem.scenarios))]
    options = {
        "root_solver": "highs",
        "sp_solver": "highs",
        "root_solver_options": {"mip_rel_gap": 1e-6},
        "sp_solver_options": {},
        "valid_eta_lb": dict.fromkeys(names, 0.0),
        "max_iter": 10**6,
        "tol": 1e-6,
        "verbose": False,
    }
    method = LShapedMethod(options, names, create)
    method.spcomm = (hub := Hub())  # held weakly
    trace.start()
    method.lshaped_algorithm()
    hub.sync()
    trace.note(objective=float(method._LShaped_bound))
    return True

"""Runs another solver: python -m benchmarks.peers PEER SOURCE FOLDER SECONDS

It leaves a trace.csv and a result.json as the product does. Its clock starts once its model is
built, which favours it: the product's clock starts with the process.
"""

import json
import math
import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from bbha_mpi.mip.model import checked
from bbha_mpi.problem.linear import INF, Array, LinearModel
from bbha_mpi.run.loading import load
from bbha_mpi.solvers import OpenSolver, highs
from bbha_mpi.tesp.instance import CaseInstance
from bbha_mpi.tesp.network.disjunctive import Disjunctive
from bbha_mpi.tesp.operation.whole_model import whole_model
from bbha_mpi.tesp.results.given_plan import evaluate
from bbha_mpi.tesp.shortcuts.refine import first_blocks
from benchmarks import instances

GAP = 1e-6


class Trace:
    def __init__(self, folder: Path, limit: float) -> None:
        self.limit, self._folder = limit, folder
        self._best = (INF, -INF)
        (folder / "trace.csv").write_text("seconds,objective,lower_bound,source\n")
        self.start()

    def start(self) -> None:
        self._started, self._stopped = time.monotonic(), INF
        (self._folder / "started").touch()

    def stop(self) -> None:
        self._stopped = time.monotonic()
        (self._folder / "started").unlink()

    @property
    def seconds(self) -> float:
        return min(time.monotonic(), self._stopped) - self._started

    def note(self, objective: float = INF, bound: float = -INF) -> None:
        objective, bound = (
            v if abs(v) < 1e19 else math.copysign(INF, v) for v in (objective, bound)
        )
        best = (min(objective, self._best[0]), max(bound, self._best[1]))
        if best != self._best:
            self._best = best
            with (self._folder / "trace.csv").open("a") as file:
                file.write(f"{self.seconds:.3f},{best[0]},{best[1]},peer\n")

    def finish(self, proved: bool) -> None:
        result = {
            "status": "optimal" if proved else "time_limit",
            "elapsed": self.seconds,
        }
        (self._folder / "result.json").write_text(json.dumps(result))


def model_of(source: str, hull: bool = True) -> tuple[LinearModel, Array]:
    """The whole model, and a start plan for its leading integers.

    A case gets our tightest formulation, with our big-M and identical periods merged, and starts
    from the two-block LP relaxation rounded up, or if it is extended from what is committed. A
    two-stage model starts with everything open.
    """
    if not Path(source).exists():
        model = checked(instances.generated(source).whole(), source)[0]
        return model, np.ones(model.integer.sum())
    instance = load(source)
    assert isinstance(instance, CaseInstance)
    network = instance.network
    if network.model.is_extended:
        return whole_model(network, hull).model, network.model.mended(
            np.zeros(network.candidates.size)
        )
    relaxed = Disjunctive(network, first_blocks(network.case), network.max_new, whole=True)
    share = OpenSolver().lp(relaxed.model).solve().x[relaxed.plan]
    added = np.ceil(np.bincount(network.corridor_of, share, network.corridors) - 1e-6)
    return whole_model(network, hull).model, network.plan(added)


def run_highs(source: str, trace: Trace) -> bool:
    model, start = model_of(source)
    solver = highs.quiet_highs()
    solver.resetGlobalScheduler(True)
    highs.load(solver, model)
    options = {"threads": 2, "parallel": "on", "mip_rel_gap": GAP, "time_limit": trace.limit}
    for name, value in options.items():
        solver.setOptionValue(name, value)
    solver.setSolution(len(start), np.arange(len(start), dtype=np.int32), start)
    for event in (solver.cbMipImprovingSolution, solver.cbMipInterrupt):
        event.subscribe(
            lambda e: trace.note(e.data_out.mip_primal_bound, e.data_out.mip_dual_bound)
        )
    trace.start()
    solver.run()
    trace.note(solver.getInfo().objective_function_value, solver.getInfo().mip_dual_bound)
    return bool(solver.modelStatusToString(solver.getModelStatus()) == "Optimal")


def scip_model(model: LinearModel, names: list[str] | None = None) -> tuple[Any, list[Any]]:
    import pyscipopt

    from bbha_mpi.solvers.scip import load_model

    scip = pyscipopt.Model()
    scip.hideOutput()
    return scip, load_model(scip, model, names or [f"x{k}" for k in range(model.size)])


def _optimise_scip(scip: Any, trace: Trace) -> bool:
    from pyscipopt import SCIP_EVENTTYPE

    def note(*_: Any) -> None:
        best = scip.getSolObjVal(scip.getBestSol()) if scip.getNSols() else INF
        trace.note(best, scip.getDualbound())

    scip.attachEventHandlerCallback(note, [SCIP_EVENTTYPE.BESTSOLFOUND, SCIP_EVENTTYPE.NODESOLVED])
    scip.setParams({"limits/time": trace.limit, "limits/gap": GAP})
    trace.start()
    scip.optimize()
    note()
    return scip.getStatus() in ("optimal", "gaplimit")


def run_scip(source: str, trace: Trace) -> bool:
    model, start = model_of(source)
    scip, columns = scip_model(model)
    first = scip.createPartialSol()
    for column, value in zip(columns, start, strict=False):
        scip.setSolVal(first, column, value)
    scip.addSol(first)
    scip.setParam("heuristics/completesol/maxunknownrate", 1.0)
    return _optimise_scip(scip, trace)


def run_scip_benders(source: str, trace: Trace) -> bool:
    from dataclasses import replace

    from pyscipopt import SCIP_PARAMSETTING

    # It cuts at points that break the master's rows, where the hull would be infeasible.
    model, start = model_of(source, hull=False)
    inner = np.diff(model.matrix[:, len(start) :].indptr) > 0
    master, _ = scip_model(model.select(np.flatnonzero(~inner), np.arange(len(start))))
    rest = model.select(np.flatnonzero(inner), np.arange(model.size))
    subproblem, _ = scip_model(replace(rest, cost=rest.cost * ~model.integer))
    master.setPresolve(SCIP_PARAMSETTING.OFF)
    master.setParams(
        {
            "misc/allowstrongdualreds": False,
            "misc/allowweakdualreds": False,
            "benders/copybenders": False,
        }
    )
    master.initBendersDefault(subproblem)
    return _optimise_scip(master, trace)


def run_pypsa(source: str, trace: Trace) -> bool:
    """Our pricing of its plan, which also sizes the storage afresh, is not timed."""
    from benchmarks.pypsa_peer import as_pypsa, rounded_plan

    instance = load(source)
    assert isinstance(instance, CaseInstance)
    grid = as_pypsa(instance.case)
    trace.start()
    added = rounded_plan(grid, instance.network, trace.limit)
    trace.stop()
    if added is not None and (priced := evaluate(instance.network, added[None])):
        trace.note(priced.objective)
    return False


def run_optimize(method: str, source: str, trace: Trace) -> bool:
    """All of `n.optimize()` is timed, on a network that has been read."""
    import pypsa

    from benchmarks import beside_pypsa, pypsa_peer

    grid = pypsa.Network(source)
    trace.start()
    cost = pypsa_peer.optimum(grid, method, trace.limit, beside_pypsa.GAP)
    trace.stop()
    trace.note(INF if cost is None else cost)
    return cost is not None


def _package(name: str) -> Callable[[str, Trace], bool]:
    def run(source: str, trace: Trace) -> bool:
        from benchmarks import packages

        return bool(getattr(packages, name)(instances.generated(source), trace))

    return run


PEERS: dict[str, Callable[[str, Trace], bool]] = {
    "highs": run_highs,
    "scip": run_scip,
    "pypsa": run_pypsa,
    "pypsa-simplex": partial(run_optimize, "simplex"),
    "pypsa-hipo": partial(run_optimize, "hipo"),
    "pypsa-ipx": partial(run_optimize, "ipx"),
    "scip-benders": run_scip_benders,
    "mpi-sppy": _package("run_mpisppy"),
    "benderslib": _package("run_benderslib"),
}

if __name__ == "__main__":
    peer, source, folder, seconds = sys.argv[1:]
    trace = Trace(Path(folder), float(seconds))
    trace.stop()
    trace.finish(PEERS[peer](source, trace))

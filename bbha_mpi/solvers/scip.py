"""The scout's tree in SCIP.

SCIP is never allowed a solution of its own. It prunes by an objective limit that only exactly
priced plans lower, so no tolerance of its can turn an underrated plan into a proof.
"""

from collections.abc import Callable, Iterable
from itertools import compress, repeat
from typing import Any

import numpy as np
import pyscipopt
from pyscipopt import SCIP_EVENTTYPE, SCIP_PARAMSETTING, SCIP_RESULT
from pyscipopt.scip import Expr, ExprCons, Term

from bbha_mpi.errors import SolverError
from bbha_mpi.problem.linear import INF, Array, LinearModel
from bbha_mpi.problem.solver import Listener, Rows, TreeTask, work
from bbha_mpi.solvers.scip_nodes import ScipNodes

PARAMETERS = {
    # Nothing that reasons from the visible rows alone may discard a plan.
    "misc/usesymmetry": 0,
    "misc/allowstrongdualreds": False,
    "misc/allowweakdualreds": False,
    # One tree over the original variables, so that its open nodes can be saved.
    "presolving/maxrestarts": 0,
    "estimation/restarts/restartpolicy": "n",
    "misc/catchctrlc": False,
    "misc/scaleobj": False,
    "branching/relpscost/maxreliable": 1.0,
    "branching/relpscost/degeneracyaware": 0,
    "separating/poolfreq": 1,
    "constraints/linear/sepafreq": 1,
    "lp/threads": 1,
}
# When the master holds a relaxation of the blocks, its LP is large and most of each node's time.
LARGE_LP = {
    # Dense cuts double that time, and conflicts add to it. Neither saves many nodes.
    "separating/gomory/freq": -1,
    "separating/maxroundsroot": 4,
    "conflict/enable": False,
    # Branching on a single trial's pseudocost gives the time to a proof a long tail.
    "branching/relpscost/maxreliable": 5.0,
}
HOPELESS = 2000  # integers, past which such a tree never ends and its bound rests on root cuts
LAST = -9_000_000  # enforce and check after integrality and every linear row
Result = dict[str, Any]


class ScipTree:
    def __init__(self, task: TreeTask, listener: Listener) -> None:
        self._task, self._listener = task, listener
        self._scip = scip = pyscipopt.Model()
        self._error: BaseException | None = None
        self._cutoff = self._floor = INF
        self._last_judged: tuple[int, bytes] | None = None
        scip.hideOutput()
        self._originals = load_model(scip, task.model, repeat(""))[: task.watched]
        self._columns: list[Any] = []
        self._nodes: ScipNodes
        self._defer_implications()
        self._configure()
        self._include_plugins()

    def search(self) -> float:
        self._lower_cutoff()
        try:
            self._scip.optimizeNogil()
            status = self._scip.getStatus()
        except Exception as error:  # PySCIPOpt raises nothing more specific
            raise self._error or SolverError(f"SCIP failed: {error}") from None
        if self._error is not None:
            raise self._error
        if status != "infeasible":
            raise SolverError(f"SCIP left the master problem with status '{status}'")
        return self._floor

    def _defer_implications(self) -> None:
        """Rows on two integers are many and seldom bind, so the LP gets them once violated."""
        model = self._task.model
        entries = (model.matrix != 0).astype(int)
        pairs = (entries.sum(axis=1) == 2) & (entries @ model.integer.astype(int) == 2)
        loaded = (model.row_lower > -INF) | (model.row_upper < INF)
        for row in compress(self._scip.getConss(), pairs[loaded]):
            self._scip.setInitial(row, False)
            self._scip.setRemovable(row, True)

    def _configure(self) -> None:
        scip = self._scip
        scip.setPresolve(SCIP_PARAMSETTING.OFF)
        scip.setHeuristics(
            SCIP_PARAMSETTING.FAST if self._task.heuristics else SCIP_PARAMSETTING.OFF
        )
        for name, value in scip.getParams().items():
            # General-purpose cuts pay at the root only.
            if name.startswith("separating/") and name.endswith("/freq") and value > 0:
                scip.setParam(name, 0)
        scip.setParam("separating/rapidlearning/freq", -1)
        scip.setParams(PARAMETERS)
        if self._task.holds_relaxation and self._task.plan_size < HOPELESS:
            scip.setParams(LARGE_LP)
        if not self._task.heuristics:  # others find the plans, so go for the bound
            scip.setParam("nodeselection/bfs/stdpriority", 1_000_000)
        scip.setParam("randomization/randomseedshift", self._task.seed % 2**30)
        # Past this share of a limit that is never reached, SCIP goes depth first.
        scip.setParam("limits/memory", 1000.0 * self._task.megabytes)
        scip.setParam("memory/savefac", 0.001)

    def _include_plugins(self) -> None:
        tree, scip = self, self._scip

        class Lazy(pyscipopt.Conshdlr):
            def conslock(self, _: Any, kind: int, positive: int, negative: int) -> None:
                for column in tree._originals:
                    scip.addVarLocksType(column, kind, positive + negative, positive + negative)

            def consinitsol(self, _: Any) -> None:
                tree._guard(tree._start, None)

            def conscheck(self, _: Any, solution: Any, *flags: bool) -> Result:
                return tree._guard(lambda: tree._check(solution), SCIP_RESULT.INFEASIBLE)

            def consenfolp(self, *_: Any) -> Result:
                return tree._guard(tree._enforce, SCIP_RESULT.CUTOFF)

            def consenfops(self, *_: Any) -> Result:
                return tree._guard(tree._enforce_without_lp, SCIP_RESULT.CUTOFF)

            def conssepalp(self, *_: Any) -> Result:
                return tree._guard(tree._separate, SCIP_RESULT.DIDNOTRUN)

        class Watch(pyscipopt.Eventhdlr):
            def eventinitsol(self) -> None:
                scip.catchEvent(SCIP_EVENTTYPE.NODEFOCUSED, self)

            def eventexec(self, _: Any) -> None:
                tree._guard(tree._focus, None)

        class Reopen(pyscipopt.Branchrule):
            def branchexeclp(self, _: bool) -> Result:
                return tree._guard(tree._nodes.reopen, SCIP_RESULT.DIDNOTRUN)

            branchexecps = branchexecext = branchexeclp

        scip.includeConshdlr(
            Lazy(), "benders_lazy", "", enfopriority=LAST, chckpriority=LAST, sepafreq=1,
            needscons=False,
        )  # fmt: skip
        scip.includeEventhdlr(Watch(), "benders_watch", "")
        scip.includeBranchrule(Reopen(), "benders_reopen", "", 10_000_000, -1, 1.0)

    def _guard(self, step: Callable[[], Any], fallback: Any) -> Result:
        """Carry an exception round SCIP's C frames. Nothing after it is reported."""
        if self._error is None:
            try:
                return {"result": step()}
            except BaseException as error:
                self._error = error
                # A node that was given up on is in no frontier, so none may be saved after it.
                if self._columns and self._floor == INF and self._scip.getCurrentNode() is not None:
                    self._listener.at_exit(self._nodes.frontier())
        if self._scip.getStage() == pyscipopt.SCIP_STAGE.SOLVING:
            self._scip.interruptSolve()
        return {"result": fallback}

    def _start(self) -> None:
        self._columns = [self._scip.getTransformedVar(column) for column in self._originals]
        plan = self._columns[: self._task.plan_size]
        self._nodes = ScipNodes(self._scip, plan, self._task.frontier)

    def _focus(self) -> None:
        if self._is_at_node() and not self._nodes.skip_if_given():
            self._report()

    def _is_at_node(self) -> bool:
        return not self._scip.inProbing() and self._scip.getCurrentNode() is not None

    def _report(self) -> None:
        scip = self._scip
        if not self._is_at_node():
            return
        bound = scip.getDualbound()
        iterations = scip.getNLPIterations() + scip.getNStrongbranchLPIterations()
        done = work(iterations + 30 * scip.getNNodes(), sum(self._task.model.matrix.shape))
        bound = -INF if scip.isInfinity(-bound) else min(bound, self._floor)
        self._listener.at_node(bound, done, self._nodes if self._floor == INF else None)
        self._lower_cutoff()

    def _lower_cutoff(self) -> None:
        cutoff = self._listener.cutoff
        if cutoff < self._cutoff and abs(cutoff) < 1e19:
            self._cutoff = cutoff
            self._scip.setObjlimit(cutoff)

    def _point(self) -> Array:
        return np.array([column.getLPSol() for column in self._columns])

    def _check(self, solution: Any) -> Any:
        if solution is not None and self._task.heuristics:
            values = [self._scip.getSolVal(solution, column) for column in self._originals]
            self._listener.suggest(np.array(values))
        return SCIP_RESULT.INFEASIBLE

    def _separate(self) -> Any:
        if at_root := self._scip.getDepth() == 0:
            self._report()
        elif self._scip.getNSepaRounds() and self._scip.getDepth() > 1:  # one call pays best
            return SCIP_RESULT.DIDNOTRUN
        rows = self._listener.separate(self._point(), at_root)
        return self._add(rows, force=False) if len(rows) else SCIP_RESULT.DIDNOTFIND

    def _enforce(self) -> Any:
        scip = self._scip
        if scip.getLPSolstat() != pyscipopt.SCIP_LPSOLSTAT.OPTIMAL:
            return self._enforce_without_lp()
        self._report()
        point, value = self._point(), scip.getLPObjVal()
        judged = (scip.getCurrentNode().getNumber(), point.round(9).tobytes())
        rows = self._listener.judge(point, judged == self._last_judged)
        self._last_judged = judged
        self._lower_cutoff()
        if len(rows):
            return self._add(rows, force=True)
        if value >= self._cutoff - 1e-7 * max(abs(value), 1.0):
            return SCIP_RESULT.CUTOFF
        # Rounding hides the difference between the point and its plan: branch it away.
        return self._branch_or_give_up(point)

    def _enforce_without_lp(self) -> Any:
        point = np.array([column.getLbLocal() for column in self._columns])
        if not self._free_integers() and self._task.model.integer[: self._task.plan_size].all():
            self._listener.judge(point, True)
            return SCIP_RESULT.CUTOFF
        return self._branch_or_give_up(point)

    def _free_integers(self) -> list[int]:
        integers = np.flatnonzero(self._task.model.integer).tolist()
        columns = self._columns
        return [k for k in integers if columns[k].getLbLocal() + 0.5 < columns[k].getUbLocal()]

    def _branch_or_give_up(self, point: Array) -> Any:
        reopened = self._nodes.reopen()
        if reopened != SCIP_RESULT.DIDNOTRUN:
            return reopened
        if free := self._free_integers():
            worst = max(free, key=lambda k: abs(point[k] - np.round(point[k])))
            self._scip.branchVar(self._columns[worst])
            return SCIP_RESULT.BRANCHED
        if not self._listener.is_settled(point):
            self._floor = min(self._floor, self._scip.getCurrentNode().getLowerbound())
        return SCIP_RESULT.CUTOFF

    def _add(self, rows: Rows, force: bool) -> Any:
        """SCIP may drop these rows again. The listener gives them back when they are violated."""
        scip = self._scip
        for entries, lower in zip(rows.matrix, rows.lower, strict=True):
            row = scip.createEmptyRowUnspec("cut", lower, None, local=False, removable=True)
            scip.cacheRowExtensions(row)
            used = np.flatnonzero(entries)
            for k, value in zip(used.tolist(), entries[used].tolist(), strict=True):
                scip.addVarToRow(row, self._columns[k], value)
            scip.flushRowExtensions(row)
            infeasible = scip.addCut(row, forcecut=force)
            scip.addPoolCut(row)  # from which SCIP takes it again without calling Python
            scip.releaseRow(row)
            if infeasible:
                return SCIP_RESULT.CUTOFF
        return SCIP_RESULT.SEPARATED


def load_model(scip: Any, model: LinearModel, names: Iterable[str]) -> list[Any]:
    columns = []
    for name, cost, lower, upper, integer in zip(
        names, model.cost, model.lower, model.upper, model.integer, strict=False
    ):
        kind = "C" if not integer else "B" if lower >= 0 and upper <= 1 else "I"
        columns.append(scip.addVar(name, kind, _or_none(lower), _or_none(upper), cost))
    terms = [Term(column) for column in columns]
    matrix = model.matrix
    starts, indices, values = (a.tolist() for a in (matrix.indptr, matrix.indices, matrix.data))
    for row, (lower, upper) in enumerate(zip(model.row_lower, model.row_upper, strict=True)):
        if lower > -INF or upper < INF:
            entries = range(starts[row], starts[row + 1])
            total = Expr({terms[indices[k]]: values[k] for k in entries})
            scip.addCons(ExprCons(total, _or_none(lower), _or_none(upper)))
    return columns


def _or_none(bound: float) -> float | None:
    return float(bound) if np.isfinite(bound) else None

"""Prices one plan that a user gives, on whatever ranks there are."""

from collections.abc import Callable
from functools import partial

from bbha_mpi.errors import SolverError
from bbha_mpi.output.progress import percent
from bbha_mpi.problem.decomposition import Incumbent
from bbha_mpi.problem.linear import INF, Array, relative_gap
from bbha_mpi.search.crew import Crew
from bbha_mpi.search.ledger import NUMERICAL_GAP
from bbha_mpi.search.workshop import Bench, work_through
from bbha_mpi.tesp.operation.network import Network
from bbha_mpi.tesp.operation.parts import Sizes
from bbha_mpi.tesp.planning.cap_duals import with_cap_duals
from bbha_mpi.tesp.results.evaluation import UNPRICED, Evaluator, Priced


class _GivenPlan:
    """Sets up each rank's evaluator for `work_through`. Rank 0's copy keeps the best so far."""

    def __init__(self, network: Network, fixed: Sizes | None) -> None:
        self._case, self._fixed = network.case, fixed
        self.best, self.is_finished = UNPRICED, False
        self.evaluator: Evaluator | None = None

    def __call__(self, bench: Bench) -> Callable[[Array], Priced]:
        network = Network(self._case)
        self.evaluator = Evaluator(network, bench.solver, self._fixed, bench)
        return partial(self.evaluator.price, improved=self._improve)

    def _improve(self, priced: Priced) -> None:
        self.best = priced

    def finish(self, _: int, priced: Priced) -> None:
        self.best, self.is_finished = priced, True


def evaluate(
    network: Network,
    added: Array,
    warn: Callable[[str], None] = lambda _: None,
    fixed: Sizes | None = None,
    crew: Crew | None = None,
) -> Incumbent | None:
    """None if the plan cannot be operated. If it is interrupted, it gives the best sizes so far."""
    crew, given = crew or Crew(), _GivenPlan(network, fixed)
    work_through(crew, given, [added], given.finish, crew.interrupted)
    if (priced := given.best).cost == INF:
        if not given.is_finished:
            raise SolverError("interrupted before the plan had been operated")
        return None
    if (gap := relative_gap(priced.cost, priced.bound)) > NUMERICAL_GAP:
        what = "other operation" if fixed else "other sizes of storage or generation"
        amount = f"up to {percent(gap)}" if gap < 1 else "more, since pricing was interrupted"
        warn(f"the plan is not priced exactly: {what} could save {amount}")
    best = Incumbent(network.candidates.plan(added), priced.cost, "planner", priced.detail)
    if given.evaluator and (by_parts := given.evaluator.by_parts):
        return with_cap_duals(by_parts.parts, best, by_parts.pool.cuts())
    return best

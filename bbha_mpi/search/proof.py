"""The scout's whole task: search a tree, try to refute what it claims, and go on if that works."""

from collections.abc import Callable, Iterator

import numpy as np

from bbha_mpi.problem.linear import Array
from bbha_mpi.search.neighbourhood import Neighbourhood
from bbha_mpi.search.own_tree import OwnTree
from bbha_mpi.search.parameters import AUDIT
from bbha_mpi.search.pricer import Pricer
from bbha_mpi.search.scout import Scout
from bbha_mpi.search.stopping import proven_status
from bbha_mpi.settings import Settings


class _Decided(Exception):
    """The tree's claim has closed the gap, or has been refuted."""


def make_tree(
    pricer: Pricer,
    settings: Settings,
    between_nodes: Callable[[float], None],
    cautious: bool = False,
) -> OwnTree | Scout:
    if relaxation := pricer.problem.own_relaxation:
        return OwnTree(pricer, relaxation, settings, between_nodes)
    return Scout(pricer, settings, between_nodes, cautious)


def prove(pricer: Pricer, settings: Settings, between_nodes: Callable[[float], None]) -> None:
    hive = pricer.hive

    def at_node(work: float) -> None:
        between_nodes(work)
        if hive.refutations > refuted or proven_status(hive.objective, hive.bound, settings.gap):
            raise _Decided

    for attempt in range(AUDIT.trees):
        refuted = hive.refutations
        tree = make_tree(pricer, settings, at_node, cautious=attempt > 0)
        try:
            at_node(0.0)
            while not hive.ledger.is_settled:
                if hive.borrower.has_loan:
                    hive.borrower.search(tree.run)
                else:
                    pricer.team.wait()
                    at_node(0.0)
            hive.exhausted = True
        except _Decided:
            pass
        if settings.tuning.audit:
            _audit(pricer, tree.settle, refuted)
        if hive.refutations == refuted:
            break
        hive.retract()  # again, since the tree may have spoken after it was refuted
        pricer.start_afresh()
    hive.concluded = True


def _audit(pricer: Pricer, settle: Callable[[Array], object], refuted: int) -> None:
    """Price plans for themselves, whatever the cuts and the tree say of them."""
    solver = pricer.solver
    end = solver.work * (1 + AUDIT.work_share) + AUDIT.least_work
    for plan in _suspects(pricer):
        if solver.work > end or pricer.hive.refutations > refuted:
            return
        solver.check_stop()
        settle(plan)


def _suspects(pricer: Pricer) -> Iterator[Array]:
    """Nothing, everything, and the incumbent's neighbours, the cheapest to build first."""
    master, incumbent = pricer.problem.master, pricer.hive.incumbent
    model, neighbourhood = master.model, Neighbourhood(master)
    nothing = np.clip(0.0, model.lower, model.upper)
    plans = np.array([nothing, np.where(np.isfinite(model.upper), model.upper, nothing)])
    if incumbent is not None and model.integer.any():
        near = neighbourhood.around(
            incumbent.plan, 1, AUDIT.most_neighbours, np.random.default_rng(0)
        )
        plans = np.vstack([plans, near[np.argsort(near @ model.cost)]])
    affordable = plans @ model.cost + model.offset + master.floors.sum() < pricer.objective
    for plan in plans[affordable & (neighbourhood.violation(plans) == 0)]:
        if pricer.promising(plan):
            yield plan

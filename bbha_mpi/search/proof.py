"""The scout's whole task: search a tree, try to refute what it claims, and go on if that works."""

from collections.abc import Callable

from bbha_mpi.errors import LpFailure
from bbha_mpi.search.audit import audit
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


def _check_ceiling(pricer: Pricer) -> None:
    """End the search if its bound has passed the cost up to which the model is exact."""
    hive, master = pricer.hive, pricer.problem.master
    if hive.bound > master.ceiling:
        with hive.lock:
            hive.refute()
        hive.raise_bound(master.ceiling)
        raise LpFailure(master.past_ceiling)


def prove(pricer: Pricer, settings: Settings, between_nodes: Callable[[float], None]) -> None:
    hive = pricer.hive

    def at_node(work: float) -> None:
        _check_ceiling(pricer)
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
        _check_ceiling(pricer)
        if settings.tuning.audit:
            audit(pricer, refuted)
        if hive.refutations == refuted:
            break
        pricer.start_afresh()  # the tree may have spoken since it was refuted
    hive.concluded = True

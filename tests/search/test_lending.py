"""Subtrees on other ranks, lent from the first node."""

import sys
from dataclasses import replace
from unittest.mock import Mock

import numpy as np
import pytest
from networks import write_case
from support import solved
from threads import in_threads
from trials import branching_case, knapsacks

from bbha_mpi.benders.tree import Tree
from bbha_mpi.mip.formats.export import to_mps
from bbha_mpi.problem.frontier import Branch, Frontier
from bbha_mpi.problem.linear import INF
from bbha_mpi.problem.relaxation import Estimate
from bbha_mpi.search.ledger import Ledger
from bbha_mpi.search.returned import Returned
from bbha_mpi.search.subtree import Call, Loan, Report
from bbha_mpi.settings import Tuning
from benchmarks.faults import holds

pytestmark = pytest.mark.sampled

EAGER = Tuning(eager_lending=True, audit=False)
SEEDS = (3, 4, 7, 8, 10, 12, 13, 15, 16)  # of every feature, and with a tree to lend


@pytest.mark.parametrize(("seed", "ranks"), [(0, 2), (1, 2), (0, 3), (1, 3), (0, 8)])
def test_the_ledger_has_the_best_plan_at_every_moment(seed, ranks, monkeypatch):
    """Either as the incumbent or in an open node, so that a kill would lose nothing."""
    instance, plan, best = knapsacks(10 * seed + ranks)
    receive, lost = Ledger.receive, []

    def checked(ledger, report):
        with ledger._lock:
            receive(ledger, report)
            hive = ledger._raise_bound.__self__
            frontier = ledger.frontier(hive.objective)
            if hive.objective > best + 1e-6 * abs(best):
                whole = frontier is None and not ledger.is_settled
                lost.append(hive.bound > best or not (whole or holds(frontier, plan)))

    monkeypatch.setattr(Ledger, "receive", checked)
    result, *_ = in_threads(instance, ranks, EAGER, method="benders", time_limit=100)
    assert (result.status, result.objective) == ("optimal", pytest.approx(best))
    assert lost and not any(lost)
    assert result.statistics["subtrees_lent"] >= ranks - 1


@pytest.mark.parametrize(("ranks", "seeds"), [(2, SEEDS[:4]), (3, SEEDS), (8, SEEDS[4:7])])
@pytest.mark.parametrize(
    "change", [{}, {"strong_master": False}, {"part_periods": 2}], ids=["hull", "cuts", "parts"]
)
def test_cases_match_enumeration(change, ranks, seeds, tmp_path):
    lent = 0
    for seed in seeds:
        case, best = branching_case(seed)
        flags = {"method": "benders" if seed % 4 else "bbha", "time_limit": 100}
        source = write_case(case, tmp_path / str(seed))
        result, *_ = in_threads(source, ranks, replace(EAGER, **change), **flags)
        assert (result.status, result.objective) == ("optimal", pytest.approx(best, rel=2e-6)), seed
        lent += result.statistics["subtrees_lent"]
    assert lent


@pytest.mark.mpi
@pytest.mark.parametrize("ranks", [2, 3, 8])
def test_lending_under_a_launcher(ranks, tmp_path):
    instance, _, best = knapsacks(ranks)
    rows = [f"r{k}" for k in range(len(instance.model.row_lower))]
    (tmp_path / "model.mps").write_bytes(to_mps(instance.model, instance.names.tolist(), rows))
    script = "from bbha_mpi.cli.main import entry, Tuning; entry(Tuning(eager_lending=True))"
    options = {"ranks": ranks, "program": [sys.executable, "-c", script]}
    result = solved(tmp_path / "run", tmp_path / "model.mps", "--method", "benders", **options)
    assert (result["status"], result["objective"]) == ("optimal", pytest.approx(best))
    assert result["statistics"]["subtrees_lent"] and result["statistics"]["mail_bytes"]


def test_the_paper_lends_nothing():
    instance, _, best = knapsacks(0, size=10)
    result, *_ = in_threads(instance, 3, EAGER, paper=True, method="benders")
    assert (result.objective, result.statistics["subtrees_lent"]) == (pytest.approx(best), 0)


def boxes(*bounds):
    nodes = [(Branch(None, k, 1.0, False), bound) for k, bound in bounds]
    return Frontier.of(nodes, np.zeros((9, 2)))


@pytest.fixture
def lent():
    """A ledger whose scout has kept node 0, and given 1 and 2 to the ranks of those numbers."""
    posted, bounds = [], []
    ledger = Ledger(3, lambda *letter: posted.append(letter), bounds.append, False)
    ledger.open(Frontier.root(), -INF)
    ledger.receive(Report(0, 1.0, spare=100))
    ledger.find_work(range(3))
    assert posted[-1] == (0, Call(0, 2 / 3))
    ledger.receive(Report(0, 1.0, 0, boxes((0, 1.0)), Loan(0, boxes((2, 4.0), (1, 3.0)), 1.0)))
    assert [(rank, loan.frontier.column.tolist()) for rank, loan in posted[2:]] == [
        (1, [1]),
        (2, [2]),
    ]
    return ledger, posted, bounds


def test_the_bound_waits_for_every_loan(lent):
    ledger, _, bounds = lent
    ledger.receive(Report(0, INF, 0, closed=True))
    ledger.receive(Report(2, 5.0, 0))
    assert (bounds[-1], ledger.frontier(9.0).column.tolist()) == (1.0, [1, 2])
    ledger.receive(Report(1, 7.0, 0, closed=True))  # short of the incumbent, so its node is kept
    ledger.receive(Report(2, INF, 0, closed=True))
    assert (bounds[-1], ledger.frontier(9.0).column.tolist()) == (7.0, [1])
    assert ledger.is_settled and ledger.frontier(7.0) is None


def test_a_rank_without_a_core_is_passed_over():
    posted = []
    ledger = Ledger(3, lambda *letter: posted.append(letter), lambda _: None, False)
    ledger.open(Frontier.root(), -INF)
    ledger.receive(Report(0, 1.0, spare=100))
    ledger.find_work([0, 2])
    ledger.receive(Report(0, 1.0, 0, given=Loan(0, boxes((2, 4.0), (1, 3.0)), 1.0)))
    assert [(rank, len(loan.frontier)) for rank, loan in posted[2:]] == [(2, 2)]


def test_a_refutation_withdraws_every_loan(lent):
    ledger, posted, bounds = lent
    ledger.start_again()
    assert posted[4:7] == [(rank, Call(rank, None)) for rank in range(3)]
    ledger.receive(Report(1, INF, 0, closed=True))
    ledger.receive(Report(3, 0.5, spare=100))
    ledger.find_work(range(3))
    assert bounds[-1] == 0.5 and posted[-1][1].frontier.is_root and not ledger.is_settled


def test_a_short_loan_says_how_low_the_nodes_are_that_wait():
    returned = Returned()
    returned.add(Loan(0, boxes((0, 3.0), (1, 1.0), (2, 2.0)), 1.0), 0)
    loans = [returned.lend(1, takers=2) for _ in range(3)]
    assert [(loan.bound, loan.next_bound) for loan in loans] == [(1, 2), (2, 3), (3, INF)]


@pytest.mark.parametrize(("next_bound", "cuts", "bound"), [(4.0, 0, 5.0), (5.5, 1, 6.0)])
def test_a_node_is_cut_only_if_no_lower_one_waits_elsewhere(next_bound, cuts, bound):
    """The node was lent at 1. The cuts so far put it at 5, and each new round adds 1."""
    relaxation, halves = Mock(implied=lambda plans: plans), np.full(9, 0.5)
    relaxation.estimate = lambda _: Estimate(5.0 + relaxation.cut.call_count, halves, 0.0, halves)
    plan = Mock(lower=np.zeros(9), upper=np.ones(9), size=9)
    tree = Tree(relaxation, plan, Mock(work=0.0), Mock(objective=10.0), megabytes=1)
    tree.load(boxes((0, 1.0)), next_bound)
    tree.visit()
    assert (relaxation.cut.call_count, tree.bound, len(tree)) == (cuts, bound, 1)
    assert tree.has_given_way == (cuts == 0)

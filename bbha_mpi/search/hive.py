"""What one rank knows of the search, shared between its searching and exchanging threads."""

import threading
import time
from collections import deque
from dataclasses import replace
from typing import Any

import numpy as np

from bbha_mpi.problem.cuts import Cuts
from bbha_mpi.problem.decomposition import Incumbent
from bbha_mpi.problem.linear import INF, Array, Arrays
from bbha_mpi.problem.relaxation import Survey
from bbha_mpi.search.archive import Archive
from bbha_mpi.search.duties import Duty, Policy, Role
from bbha_mpi.search.layout import FIRST_BEE, SCOUT
from bbha_mpi.search.ledger import Ledger
from bbha_mpi.search.news import News, Outbox
from bbha_mpi.search.parameters import PAYOFF
from bbha_mpi.search.pool import CutPool
from bbha_mpi.search.post import Inbox, Send
from bbha_mpi.search.sites import FittestSites, LineageSites, Site
from bbha_mpi.search.spare_time import Piece, PieceBound, SpareTime
from bbha_mpi.search.subtree import Borrower, Call, Loan, Report
from bbha_mpi.search.timesheet import Timesheet
from bbha_mpi.settings import Settings

REFUTING = 1e-6  # of its cost, by which a plan must be below the bound to refute it


def refutes(cost: float, bound: float) -> bool:
    return cost + REFUTING * abs(cost) < bound


def _to_no_rank(to: int, letter: Any) -> None:
    raise ValueError(f"there is no rank {to}")


class Hive:
    def __init__(
        self, settings: Settings, rank: int = 0, size: int = 1, send: Send = _to_no_rank
    ) -> None:
        self.rank, self.size, self._send = rank, size, send
        self.pool = CutPool(settings.tuning.pool_cuts)
        self.sites = (LineageSites if settings.tuning.fresh_sites else FittestSites)(settings.nb)
        self.archive = Archive(settings.alternatives * (rank == SCOUT))
        self.hints: deque[Array] = deque(maxlen=8)  # fractional points from the scout's tree
        self.survey: Survey | None = None  # the newest of the scout's relaxation
        self.incumbent: Incumbent | None = None
        self.lesson: Incumbent | None = None  # the best plan found here, as other bees get it
        self.bound = -INF
        self.exhausted = False  # the scout's tree has no node left
        self.concluded = False  # and what it claims has stood an audit, or has been given up
        self.refutations = self._heard_refutations = 0
        self.first_cuts = Cuts.none()  # the master's own, which no LP of the search has made
        self.started = self.succeeded = time.monotonic()  # the last notable improvement
        self.deadline = INF  # on the monotonic clock
        self.iterations = 0
        self.cuts_made = 0
        self.tree_cuts = 0  # taken from the pool into the tree
        self.lock = threading.Lock()
        self.inbox, self.outbox = Inbox(), Outbox(size, 4 * settings.nb)
        self.timesheet, self.spare_time = Timesheet(), SpareTime(self.send, self._take_split_bound)

        is_scout = rank == SCOUT and settings.method != "bees"
        self.duty, self.policy = Duty(Role.SCOUT if is_scout else Role.OWNER), Policy()

        eager = settings.tuning.lending and settings.tuning.eager_lending
        self.borrower = Borrower(self._report, rank != SCOUT, eager)
        self.ledger = Ledger(size, self.send, self.raise_bound, eager)  # empty on a bee's rank
        self._early_reports: deque[Report] = deque()

    @property
    def objective(self) -> float:
        incumbent = self.incumbent
        return INF if incumbent is None else incumbent.objective

    def improve(self, incumbent: Incumbent) -> None:
        with self.lock:
            if incumbent.objective < self.objective:
                if refutes(incumbent.objective, self.bound):
                    self.refute()
                gap = self.objective - self.bound
                if incumbent.objective < self.objective - (
                    PAYOFF.notable * gap if gap < INF else 0.0
                ):
                    self.succeeded = time.monotonic()
                self.incumbent = incumbent
                self.archive.add(incumbent.plan, incumbent.objective)

    def found(self, incumbent: Incumbent, lesson: Arrays) -> None:
        """Take up a plan that this rank has priced. Its whole operation goes to the scout alone."""
        self.improve(incumbent)
        if self.incumbent is incumbent and self.size > 1:
            if self.rank != SCOUT:
                self._send(SCOUT, incumbent)
            self.lesson = replace(incumbent, detail=lesson)

    def raise_bound(self, bound: float) -> None:
        self.bound = max(self.bound, min(float(bound), self.objective))

    def refute(self) -> None:
        """The bound or some cut has turned out to be false."""
        self.refutations += 1
        self.retract()

    def retract(self) -> None:
        """Give up the bound, the open nodes and every cut."""
        self.ledger.start_again()
        self.bound, self.exhausted = -INF, False
        self._forget_cuts()

    def hear_of_refutations(self, count: int) -> None:
        """On a bee's rank, of the scout's."""
        if count > self._heard_refutations:
            self._heard_refutations = count
            self._forget_cuts()

    def _forget_cuts(self) -> None:
        self.pool.clear()
        self.pool.add(self.first_cuts)

    def add_cuts(self, cuts: Cuts) -> None:
        self.pool.add(cuts)
        self.publish(cuts, self.rank)

    def publish(self, cuts: Cuts, leader: int) -> None:
        """Cuts that were made here, for all ranks but the leader that asked for them."""
        self.cuts_made += len(cuts)
        self.outbox.add_cuts(cuts, leader)

    def add_site(self, site: Site) -> None:
        self.archive.add(site.plan, site.fitness)
        with self.lock:
            if self.sites.offer(site):
                self.outbox.sites.append(site)

    def add_hint(self, point: Array) -> None:
        is_for_others = self.size > 1 and self.rank == SCOUT
        (self.outbox.hints if is_for_others else self.hints).append(point)

    def take_news(self) -> News | None:
        return self.outbox.take()

    def receive(self, news: list[News]) -> None:
        self.pool.add(Cuts.join([item.cuts[self._wants(item.asked_by)] for item in news]))
        for item in news:
            self.hints.extend(item.hints)
            with self.lock:
                for site in item.sites:
                    self.sites.offer(site)
                    self.archive.add(site.plan, site.fitness)

    def _wants(self, asked_by: Array) -> Array:
        """A slow master never catches up with the cuts of many leaders.

        After a refutation a false cut could still be on its way, so a rank makes its own.
        """
        is_new = (asked_by != self.rank) & (not (self.refutations or self._heard_refutations))
        return np.asarray(
            is_new & (asked_by <= FIRST_BEE) if self.policy.spares_masters else is_new
        )

    def send(self, to: int, letter: Any) -> None:
        if to == self.rank:
            self.read(letter)
        else:
            self._send(to, letter)

    def _report(self, report: Report) -> None:
        report = replace(report, pruned_by=self.objective)
        if self.rank == SCOUT:
            self.ledger.receive(report)
        else:
            self._send(SCOUT, report)

    def read(self, letter: Any) -> None:
        if isinstance(letter, Loan | Call):
            self.borrower.receive(letter)
            self.inbox.wake()
        elif isinstance(letter, Incumbent):
            self.improve(letter)
            self._enter_reports()
        elif isinstance(letter, Report):
            self._early_reports.append(letter)
            self._enter_reports()
        elif isinstance(letter, Survey):
            self.survey = letter
            self.inbox.wake()
        elif isinstance(letter, Piece | PieceBound):
            self.spare_time.read(letter)
        else:
            self.inbox.put(letter)

    def _take_split_bound(self, bound: float) -> None:
        with self.lock:
            if not self.refutations:  # after which only the scout's own cuts are believed
                self.raise_bound(bound)

    def _enter_reports(self) -> None:
        """A report waits for the plan that pruned its nodes, or a checkpoint could lack both."""
        while self._early_reports and self._early_reports[0].pruned_by >= self.objective:
            self.ledger.receive(self._early_reports.popleft())

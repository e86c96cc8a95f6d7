"""What one rank knows of the search, shared between its searching and exchanging threads."""

import threading
import time
from collections import deque
from dataclasses import dataclass
from functools import partial
from typing import TypeVar

from bbha_mpi.problem.decomposition import Cuts, Incumbent
from bbha_mpi.problem.linear import INF, Array
from bbha_mpi.search.archive import Archive
from bbha_mpi.search.ledger import Ledger
from bbha_mpi.search.parameters import EXCHANGE, PAYOFF
from bbha_mpi.search.pool import CutPool
from bbha_mpi.search.sites import FittestSites, LineageSites, Site
from bbha_mpi.search.subtree import Borrower, Call, Loan, Report
from bbha_mpi.search.tasks import SCOUT, Answer, Task, Tasks
from bbha_mpi.settings import Settings

REFUTING = 1e-6  # of its cost, by which a plan must be below the bound to refute it
Letter = Loan | Call | Report
T = TypeVar("T")


@dataclass(frozen=True)
class News:
    """What a rank has found since the last round, apart from an incumbent."""

    cuts: Cuts
    sites: list[Site]
    hints: list[Array]
    tasks: list[Task | Answer]


def bee_ranks(method: str, size: int) -> list[int]:
    """The ranks without a tree. Under `benders` they only run tasks."""
    return list(range(0 if method == "bees" else 1, size))


class Hive:
    def __init__(self, settings: Settings, rank: int = 0, size: int = 1) -> None:
        self.rank, self.size = rank, size
        self.pool = CutPool(settings.tuning.pool_cuts)
        self.sites = (LineageSites if settings.tuning.fresh_sites else FittestSites)(settings.nb)
        self.archive = Archive(settings.alternatives * (rank == SCOUT))
        self.tasks = Tasks(rank, bee_ranks(settings.method, size))
        self.hints: deque[Array] = deque(maxlen=8)  # fractional points from the scout's tree
        self.incumbent: Incumbent | None = None
        self.bound = -INF
        self.exhausted = False  # the scout's tree has no node left
        self.concluded = False  # and what it claims has stood an audit, or has been given up
        self.refutations = 0
        self.started = self.succeeded = time.monotonic()  # the last notable improvement
        self.flying = 1.0  # the share of a bee's time that flights deserve, as the scout sees it
        self.deadline = INF  # on the monotonic clock
        self.iterations = 0
        self.cuts_made = 0
        self.tree_cuts = 0  # taken from the pool into the tree
        self.lock = threading.Lock()
        self._cuts: deque[Cuts] = deque(maxlen=EXCHANGE.pricings_per_round)
        self._sites: deque[Site] = deque(maxlen=4 * settings.nb)
        self._hints: deque[Array] = deque(maxlen=1)
        self._letters: deque[tuple[int, Letter]] = deque()
        eager, send = settings.tuning.eager_lending, partial(self._post, SCOUT)
        self.borrower = Borrower(send, rank != SCOUT, eager)
        self.ledger = Ledger(size, self._post, self.raise_bound, eager)  # empty on a bee's rank

    @property
    def objective(self) -> float:
        incumbent = self.incumbent
        return INF if incumbent is None else incumbent.objective

    def improve(self, incumbent: Incumbent) -> None:
        with self.lock:
            if incumbent.objective < self.objective:
                if incumbent.objective + REFUTING * abs(incumbent.objective) < self.bound:
                    self.retract()
                    self.refutations += 1
                gap = self.objective - self.bound
                if incumbent.objective < self.objective - (
                    PAYOFF.notable * gap if gap < INF else 0.0
                ):
                    self.succeeded = time.monotonic()
                self.incumbent = incumbent
                self.archive.add(incumbent.plan, incumbent.objective)

    def raise_bound(self, bound: float) -> None:
        self.bound = max(self.bound, min(float(bound), self.objective))

    def retract(self) -> None:
        """Give up the bound and the open nodes, since a plan has been found below them."""
        self.ledger.start_again()
        self.bound, self.exhausted = -INF, False

    def add_cuts(self, cuts: Cuts) -> None:
        self.pool.add(cuts)
        self.cuts_made += len(cuts)
        self._cuts.append(cuts)

    def add_site(self, site: Site) -> None:
        self.archive.add(site.plan, site.fitness)
        with self.lock:
            if self.sites.offer(site):
                self._sites.append(site)

    def add_hint(self, point: Array) -> None:
        (self._hints if self.size > 1 and self.rank == SCOUT else self.hints).append(point)

    def take_news(self) -> News | None:
        """Empty the outbox. Of the cuts, the latest go that fit this rank's share of a round."""
        cuts = Cuts.join(_drain(self._cuts))
        cuts = cuts[-max(1, EXCHANGE.round_bytes // self.size // (8 * cuts.slope.shape[1] + 16)) :]
        news = News(cuts, _drain(self._sites), _drain(self._hints), _drain(self.tasks.outbox))
        return news if len(cuts) or news.sites or news.hints or news.tasks else None

    def _post(self, to: int, letter: Letter) -> None:
        if to == self.rank:
            self.read(letter)
        else:
            self._letters.append((to, letter))

    def take_mail(self) -> dict[int, list[Letter]]:
        """By addressee. Letters pass only between the scout and one bee."""
        mail: dict[int, list[Letter]] = {}
        for to, letter in _drain(self._letters):
            mail.setdefault(to, []).append(letter)
        return mail

    def read(self, letter: Letter) -> None:
        if isinstance(letter, Report):
            self.ledger.receive(letter)
        else:
            self.borrower.receive(letter)

    def receive(self, news: list[News]) -> None:
        self.pool.add(Cuts.join([item.cuts for item in news]))
        for item in news:
            self.hints.extend(item.hints)
            for message in item.tasks:
                self.tasks.receive(message)
            with self.lock:
                for site in item.sites:
                    self.sites.offer(site)
                    self.archive.add(site.plan, site.fitness)


def _drain(queue: deque[T]) -> list[T]:
    return [queue.popleft() for _ in range(len(queue))]

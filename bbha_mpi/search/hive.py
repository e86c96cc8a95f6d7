"""What one rank knows of the search, shared between its searching and exchanging threads."""

import threading
from collections import deque
from dataclasses import dataclass
from typing import TypeVar

from bbha_mpi.problem.decomposition import Cuts, Incumbent
from bbha_mpi.problem.frontier import Frontier
from bbha_mpi.problem.linear import INF, Array
from bbha_mpi.search.errands import Answer, Errand, Errands
from bbha_mpi.search.pool import CutPool
from bbha_mpi.search.sites import FittestSites, LineageSites, Site
from bbha_mpi.settings import Settings

PRICINGS_PER_ROUND = 8
ROUND_BYTES = 2 * 2**20  # of cuts, over all ranks
REFUTING = 1e-6  # of its cost, by which a plan must be below the bound to refute it
T = TypeVar("T")


@dataclass(frozen=True)
class News:
    """What a rank has found since the last round, apart from an incumbent."""

    cuts: Cuts
    sites: list[Site]
    hints: list[Array]
    errands: list[Errand | Answer]


def bee_ranks(method: str, size: int) -> list[int]:
    """The ranks without a tree. Under `benders` they only run errands."""
    return list(range(0 if method == "bees" else 1, size))


class Hive:
    def __init__(self, settings: Settings, rank: int = 0, size: int = 1) -> None:
        self.rank, self.size = rank, size
        self.pool = CutPool(settings.tuning.pool_cuts)
        self.sites = (LineageSites if settings.tuning.fresh_sites else FittestSites)(settings.nb)
        self.errands = Errands(rank, bee_ranks(settings.method, size))
        self.hints: deque[Array] = deque(maxlen=8)  # fractional points from the scout's tree
        self.incumbent: Incumbent | None = None
        self.bound = -INF
        self.exhausted = False  # the scout's tree has no node left
        self.concluded = False  # and what it claims has stood an audit, or has been given up
        self.refutations = 0
        self.frontier: Frontier | None = None
        self.frontier_wanted = threading.Event()
        self.deadline = INF  # on the monotonic clock
        self.iterations = 0
        self.cuts_made = 0
        self.tree_cuts = 0  # taken from the pool into the tree
        self.lock = threading.Lock()
        self._cuts: deque[Cuts] = deque(maxlen=PRICINGS_PER_ROUND)
        self._sites: deque[Site] = deque(maxlen=4 * settings.nb)
        self._hints: deque[Array] = deque(maxlen=1)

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
                self.incumbent = incumbent

    def retract(self) -> None:
        """Give up the bound and the open nodes, since a plan has been found below them."""
        self.bound, self.frontier, self.exhausted = -INF, None, False

    def add_cuts(self, cuts: Cuts) -> None:
        self.pool.add(cuts)
        self.cuts_made += len(cuts)
        self._cuts.append(cuts)

    def add_site(self, site: Site) -> None:
        with self.lock:
            if self.sites.offer(site):
                self._sites.append(site)

    def add_hint(self, point: Array) -> None:
        (self._hints if self.size > 1 else self.hints).append(point)

    def take_news(self) -> News | None:
        """Empty the outbox. Of the cuts, the latest go that fit this rank's share of a round."""
        cuts = Cuts.join(_drain(self._cuts))
        cuts = cuts[-max(1, ROUND_BYTES // self.size // (8 * cuts.slope.shape[1] + 16)) :]
        news = News(cuts, _drain(self._sites), _drain(self._hints), _drain(self.errands.outbox))
        return news if len(cuts) or news.sites or news.hints or news.errands else None

    def receive(self, news: list[News]) -> None:
        self.pool.add(Cuts.join([item.cuts for item in news]))
        for item in news:
            self.hints.extend(item.hints)
            for message in item.errands:
                self.errands.receive(message)
            with self.lock:
                for site in item.sites:
                    self.sites.offer(site)


def _drain(queue: deque[T]) -> list[T]:
    return [queue.popleft() for _ in range(len(queue))]

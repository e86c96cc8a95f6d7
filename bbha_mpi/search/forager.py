"""What a rank other than the scout's does next: fly, search a subtree, or serve its team."""

import time
from bisect import bisect_left

import numpy as np

from bbha_mpi.search.bees import Bees
from bbha_mpi.search.duties import Role, bee_ranks
from bbha_mpi.search.layout import FIRST_BEE
from bbha_mpi.search.parameters import BEES, LENDING, PAYOFF
from bbha_mpi.search.payoff import Payoff
from bbha_mpi.search.pricer import Pricer
from bbha_mpi.search.proof import make_tree
from bbha_mpi.search.root_help import RootHelp
from bbha_mpi.search.subtree import Subtree
from bbha_mpi.search.timesheet import Activity
from bbha_mpi.search.transport import Crowd
from bbha_mpi.settings import Settings


def awaits_hint(pricer: Pricer, settings: Settings) -> bool:
    """Where flights are dear, bees start from the scout's relaxation.

    With nothing to choose they wait for good, unless the run is to end after so many iterations.
    """
    hive, is_hybrid = pricer.hive, settings.method == "bbha"
    if is_hybrid and not pricer.problem.has_moves and settings.max_iterations is None:
        return True
    expected = pricer.problem.own_relaxation is not None and is_hybrid
    return expected and not (hive.hints or hive.sites.ranked())


def is_spent(pricer: Pricer, settings: Settings) -> bool:
    limit = settings.max_iterations
    return limit is not None and pricer.hive.iterations >= limit


class Forager:
    def __init__(
        self, pricer: Pricer, settings: Settings, rng: np.random.Generator, crowd: Crowd
    ) -> None:
        self._pricer, self._settings, self._crowd = pricer, settings, crowd
        self._hive, self._team, self._layout = pricer.hive, pricer.team, pricer.team.layout
        self._flights = None
        if settings.method != "benders":
            self._flights = Bees(pricer, settings, rng, self._workers).flights()
        self._payoff = Payoff(pricer)
        self._tree = make_tree(pricer, settings, self._between_nodes)
        relaxation = pricer.problem.own_relaxation
        self._root_help = RootHelp(pricer, relaxation) if relaxation else None
        self._has_core = pricer.rank not in crowd.left_over or not settings.tuning.core_a_loan
        self._turn_began = self._node_began = self._owed_to_flights = 0.0

    def run(self) -> None:
        hive = self._hive
        self._wait_for_turn(self._crowd.ahead * self._turn_seconds() * (self._sharing() > 1))
        while True:
            flies = self._take_role()
            self._pricer.solver.check_stop()
            if hive.borrower.has_loan:
                self._team.serves, hive.duty.is_flying = True, hive.rank == FIRST_BEE
                hive.borrower.search(self._search_subtree)
                self._await_next_loan()
            elif not flies:
                if not (self._root_help and self._root_help.explore()):
                    self._team.wait()
            elif (used := time.thread_time() - self._turn_began) >= self._turn_seconds():
                self._wait_for_turn(used * (self._sharing() / self._share_of_turns() - 1))
            elif self._flights is not None:
                hive.duty.is_flying = True
                self._payoff.fly(self._flights)

    def _teams_are_at_work(self) -> bool:
        """Whether every flight needs a team, so that the leaders' are enough to keep all busy."""
        return (
            bool(self._layout.teams)
            and self._pricer.problem.levels == 1
            and self._hive.policy.is_dear
        )

    def _take_role(self) -> bool:
        """Decide what the rank is for now, and say whether it should fly."""
        hive, pricer = self._hive, self._pricer
        has_own_relaxation = pricer.problem.own_relaxation is not None
        leads = hive.rank in self._layout.leaders or not self._teams_are_at_work()
        hive.duty.role = Role.BEE if leads else Role.OWNER
        hive.duty.is_flying &= leads
        # A subtree over an own relaxation needs warm LPs of its own on every owner.
        hive.duty.reads_news = leads or not has_own_relaxation
        hive.duty.borrows = self._has_core and hive.duty.reads_news
        is_grounded = is_spent(pricer, self._settings) or awaits_hint(pricer, self._settings)
        flies = leads and self._flights is not None and not is_grounded
        # The scout's orders never run out, so a bee in its team must put flights first to make any.
        is_needed_as_bee = flies and self._teams_are_at_work() and self._payoff.is_due()
        self._team.serves = not is_needed_as_bee
        return flies

    def _workers(self) -> tuple[int, int]:
        """This rank's place among those that fly at one time, and how many they are."""
        ranks = bee_ranks(self._settings.method, self._hive.size)
        if self._teams_are_at_work():
            ranks = sorted({self._hive.rank, *self._hive.policy.flying_ranks})
        count = max(1, round(len(ranks) / self._sharing()))
        return bisect_left(ranks, self._hive.rank) % count, count

    def _sharing(self) -> float:
        """How many ranks take turns on this one's core, which leaves the scout its own.

        An iteration needs every rank's bees, so under a limit on iterations none waits its turn.
        """
        takes_turns = self._settings.max_iterations is None and not self._teams_are_at_work()
        return self._crowd.ranks_per_core if takes_turns else 1.0

    def _turn_seconds(self) -> float:
        """A turn must outlast the rebuilding of LPs for what the others have found."""
        return BEES.turn_seconds * self._sharing()

    def _share_of_turns(self) -> float:
        """Once flights stop paying, a core is better spent on another rank's subtree."""
        return 1.0 if self._has_core else max(self._hive.policy.flying, BEES.least_turns)

    def _wait_for_turn(self, seconds: float) -> None:
        """A subtree does not wait, since the proof would wait with it."""
        end = time.monotonic() + seconds
        while time.monotonic() < end and not self._hive.borrower.has_loan:
            self._team.wait()
        self._turn_began = time.thread_time()

    def _await_next_loan(self) -> None:
        """A short loan is followed at once by another, which a flight would keep waiting."""
        latest = self._hive.borrower.latest
        self._wait_for_turn(LENDING.next_loan_seconds if latest and latest.is_short else 0.0)

    def _search_subtree(self, subtree: Subtree) -> None:
        self._node_began = time.monotonic()
        with self._hive.timesheet.spent_on(Activity.TREE):
            self._tree.run(subtree)

    def _between_nodes(self, _: float) -> None:
        """The first bee goes on flying for the flights' share of its time."""
        if self._flights is None or self._hive.rank != FIRST_BEE:
            return
        share, now = min(self._hive.policy.flying, PAYOFF.most_flying), time.monotonic()
        self._owed_to_flights += (now - self._node_began) * share / (1 - share)
        while time.monotonic() - now < self._owed_to_flights:
            next(self._flights)
        self._node_began = time.monotonic()
        self._owed_to_flights -= self._node_began - now

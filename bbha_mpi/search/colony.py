"""One rank's run: the search in a thread of its own, and the exchange in the calling thread.

The solvers release the interpreter while they work. So however long an LP or a node takes, the
calling thread goes on exchanging, reporting, checkpointing and watching the clock.
"""

import threading
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from bbha_mpi.errors import Deserted, InputError, LpFailure, SolverError, Stopped, shareable
from bbha_mpi.problem.decomposition import Decomposition
from bbha_mpi.problem.frontier import Frontier
from bbha_mpi.problem.linear import INF, Array, Arrays
from bbha_mpi.problem.solver import Solver, SolverThread
from bbha_mpi.search import roles
from bbha_mpi.search.duties import Role
from bbha_mpi.search.exchange import HEADER, Exchange
from bbha_mpi.search.hive import Hive
from bbha_mpi.search.layout import SCOUT
from bbha_mpi.search.memory import free_lps
from bbha_mpi.search.parameters import POST
from bbha_mpi.search.payoff import flying_share, ready_to_borrow
from bbha_mpi.search.post import Post
from bbha_mpi.search.pricer import Pricer
from bbha_mpi.search.state import SearchState, random_words
from bbha_mpi.search.stopping import Stop
from bbha_mpi.search.timesheet import Activity
from bbha_mpi.search.transport import Transport
from bbha_mpi.settings import Settings, Tuning

THREAD_NAME = "bbha search"
ATTENDING_SECONDS = 0.004  # between looks at the clock, the signals and the ledger
LAST_REPORT_SECONDS = 0.2  # for a borrower to list its open nodes, once the run has stopped


class Colony:
    def __init__(
        self,
        decompose: Callable[[Solver, Tuning], Decomposition],
        settings: Settings,
        make_solver: Callable[[str], Solver],
        transport: Transport,
        start: SearchState,
    ) -> None:
        self._decompose, self._settings = decompose, settings
        self._solver = make_solver(settings.solver)
        self._transport, self._start = transport, start
        self._post = Post(transport, self._deliver)
        self.hive = hive = Hive(settings, transport.rank, transport.size, self._post.send)
        hive.incumbent, hive.bound = start.incumbent, start.bound
        if transport.rank == SCOUT:
            frontier = start.frontier or Frontier.root()
            hive.ledger.open(frontier, start.bound, searched=settings.method != "bees")
        hive.pool.add(start.cuts)
        for site in start.sites:
            hive.sites.offer(site)
        self._rng = start.generator(settings.seed, transport.rank)
        self._pricer: Pricer | None = None
        self._thread = SolverThread(target=self._search, name=THREAD_NAME, daemon=True)
        self._ended = threading.Event()
        self._exchange = Exchange(transport, partial(self._pause, POST.collective_seconds))
        self._began, self._attended = time.monotonic(), -INF
        self._watch: Callable[[], Stop] = lambda: Stop.NONE
        self._stop = Stop.NONE
        self._exchange_seconds = 0.0
        self.headers = self._header()
        self.failure: BaseException | None = None

    def run(self, watch: Callable[[], Stop]) -> Stop:
        """Search until `watch`, which is called often, gives a reason on any rank.

        All ranks leave on the same round, and the scout has the best plan of any. If one has failed
        by then, that is the reason, and `failure` is set on all. A later failure is known to its
        own rank only. If a rank falls silent, the scout is interrupted, and the others raise
        `Deserted`.
        """
        self._watch = watch
        self._attend()
        if not self._stop:
            self._thread.start()
        try:
            return self._exchange_until_stopped()
        except Deserted:
            if self.hive.rank != SCOUT:
                raise
            return self._stop or Stop.INTERRUPTED
        finally:
            self._solver.stop.set()
            self.hive.spare_time.end(LAST_REPORT_SECONDS)

    def _exchange_until_stopped(self) -> Stop:
        hive = self.hive
        while True:
            started = time.thread_time()
            self.headers = self._exchange.round(hive, self._header())
            self._take_policy()
            if stop := Stop(int(self.headers["stop"].max())):
                break
            self._rest()
            self._exchange_seconds += time.thread_time() - started
        self._solver.stop.set()
        if stop is Stop.FAILED:
            self._share_failure()
        elif stop is not Stop.FINISHED and self.headers["tree_seconds"][1:].any():
            self.join(LAST_REPORT_SECONDS)
        if self._transport.size > 1:
            self._post.close(self._attend)
        return stop

    def _take_policy(self) -> None:
        policy, scouts = self.hive.policy, self.headers[SCOUT]
        policy.flying_ranks = np.flatnonzero(self.headers["is_flying"]).tolist()
        if self.hive.rank != SCOUT:
            policy.flying, policy.is_dear = float(scouts["flying"]), bool(scouts["is_dear"])
            policy.spares_masters = bool(scouts["spares_masters"])
            self.hive.hear_of_refutations(int(scouts["refutations"]))

    def _rest(self) -> None:
        """Between rounds. It ends early once this rank's search has, or once it wants to stop."""
        most_read = np.mean(self.headers["role"] != Role.OWNER) > 0.5
        end = time.monotonic() + self._exchange.rest_seconds(bool(most_read))
        longest = POST.busy_seconds if self._transport.size > 1 else end - time.monotonic()
        while time.monotonic() < end and not (self._ended.is_set() or self._stop):
            self._pause(longest)
        self._ended.clear()
        self._attend()

    def _pause(self, longest: float) -> None:
        self._post.pause(self.hive.inbox.is_awaited, longest)
        self._post.pump()
        if time.monotonic() - self._attended >= ATTENDING_SECONDS:
            self._attend()
            self._lend()

    def _deliver(self, letter: Any) -> None:
        self.hive.read(letter)

    def _lend(self) -> None:
        """An iteration needs every rank's bees, so under a limit on iterations they only fly."""
        settings, hive = self._settings, self.hive
        if hive.rank != SCOUT or not settings.tuning.lending or settings.max_iterations is not None:
            return
        borrowers = np.flatnonzero(self.headers["borrows"]).tolist()
        hive.policy.flying = 0.0 if settings.method == "benders" else flying_share(hive)
        if settings.method != "benders" and not settings.tuning.eager_lending:
            borrowers = ready_to_borrow(hive, borrowers)
        hive.ledger.find_work([SCOUT, *borrowers] if borrowers else [])

    @property
    def searching(self) -> bool:
        return self._thread.is_alive()

    def join(self, seconds: float) -> None:
        """Give the search time to unwind, and the scout to hand in its open nodes."""
        if self.searching:
            self._thread.join(seconds)

    def release(self) -> None:
        """Free the search's LPs, before the appraisal makes its own."""
        self._pricer, self._solver.between_lps = None, lambda: None
        free_lps(self._began)

    def _search(self) -> None:
        try:
            problem = self._decompose(self._solver, self._settings.tuning)
            problem.gap = self._settings.gap
            problem.learner.recall(self._start.memory)
            crowd = self._transport.crowd
            self._pricer = Pricer(problem, self.hive, self._solver, self._settings.tuning, crowd)
            roles.search(self._pricer, self._settings, self._rng, crowd, self._start.first_guess)
        except Stopped:
            pass
        except BaseException as error:
            if not self._solver.stop.is_set():
                self.failure = error
        finally:
            self._ended.set()
            self._post.wake()

    def _attend(self) -> None:
        self._attended = time.monotonic()
        try:
            reason = self._watch()  # even once stopping, since it also saves the run
            self._stop = self._stop or reason
        except KeyboardInterrupt:
            self._stop = Stop.INTERRUPTED
        except Exception as error:
            self.failure = self.failure or error
        if self.failure is not None:
            self._stop = Stop.FAILED
        if self._stop:
            self._solver.stop.set()

    def _header(self) -> Array:
        header, hive = np.zeros(1, HEADER), self.hive
        if self._pricer:
            team = self._pricer.team
            header["answered_by_others"] = team.answered_by_others
            header["given_up"] = team.given_up
            if hive.rank == SCOUT:
                hive.policy.is_dear = team.is_worth_sharing
        header["stop"], header["refutations"] = self._stop, hive.refutations
        for name in ("flying", "is_dear", "spares_masters"):
            header[name] = getattr(hive.policy, name)
        for name in ("role", "borrows", "is_flying"):
            header[name] = getattr(hive.duty, name)
        header["seconds"] = hive.timesheet.seconds(hive.spare_time.seconds)
        header["pieces"] = hive.spare_time.pieces_done
        header["tree_seconds"] = hive.borrower.seconds
        header["iterations"], header["cuts"] = hive.iterations, hive.cuts_made
        header["lps"], header["exchange_seconds"] = self._solver.lps, self._exchange_seconds
        header["random"] = np.array(random_words(self._rng), np.uint64)
        return header

    def _share_failure(self) -> None:
        first = int(np.argmax(self.headers["stop"]))
        error = self.failure
        shared = self._exchange.announce(error and shareable(error), first)
        if self._transport.size > 1:
            is_told_as_it_is = isinstance(shared, InputError | LpFailure)
            self.failure = shared if is_told_as_it_is else SolverError(f"on rank {first}: {shared}")
            self.failure.__cause__ = error

    @property
    def iterations(self) -> int:
        """Those that every bee has flown; under `benders`, the plans that the scout has priced."""
        if self._settings.method == "benders" or self._transport.size == 1:
            return self.hive.iterations
        counts = self.headers["iterations"][self.headers["role"] == Role.BEE]
        return int(counts.min()) if len(counts) else 0

    def counters(self) -> dict[str, float]:
        """Totals over all ranks, and over the jobs before this one."""
        headers = self.headers
        job = {
            "jobs": 1,
            "iterations": self.iterations,
            "lps": int(headers["lps"].sum()),
            "cuts": int(headers["cuts"].sum()),
            "tree_cuts": self.hive.tree_cuts,
            "refutations": self.hive.refutations,
            "parts_lent": int(headers["answered_by_others"].sum()),
            "given_up": int(headers["given_up"].sum()),
            "pieces_of_bounds": int(headers["pieces"].sum()),
            "subtrees_lent": self.hive.ledger.lent,
            "tree_seconds": float(headers["tree_seconds"].sum()),
            "mail_bytes": self._post.bytes,
            "rounds": self._exchange.rounds,
            "exchange_bytes": self._exchange.bytes,
            "exchange_seconds": float(headers["exchange_seconds"].sum()),
        }
        for role in Role:
            seconds = headers["seconds"][headers["role"] == role].sum(axis=0)
            names = (f"{role.name}_{activity.name}_seconds".lower() for activity in Activity)
            job |= dict(zip(names, seconds.tolist(), strict=True))
        return {name: value + self._start.counters.get(name, 0) for name, value in job.items()}

    def memory(self) -> Arrays:
        return self._pricer.problem.learner.memory() if self._pricer else self._start.memory

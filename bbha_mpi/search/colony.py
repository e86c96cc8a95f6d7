"""One rank's run: the search in a thread of its own, and the exchange in the calling thread.

The solvers release the interpreter while they work. So however long an LP or a node takes, the
calling thread goes on exchanging, reporting, checkpointing and watching the clock.
"""

import threading
import time
from collections.abc import Callable

import numpy as np

from bbha_mpi.errors import InputError, SolverError, Stopped
from bbha_mpi.problem.decomposition import Arrays, Decomposition
from bbha_mpi.problem.frontier import Frontier
from bbha_mpi.problem.linear import Array
from bbha_mpi.problem.solver import Solver
from bbha_mpi.search import roles
from bbha_mpi.search.exchange import HEADER, Exchange, Transport
from bbha_mpi.search.hive import Hive, bee_ranks
from bbha_mpi.search.parameters import PAYOFF
from bbha_mpi.search.payoff import flying_share
from bbha_mpi.search.pricer import Pricer
from bbha_mpi.search.state import SearchState, random_words
from bbha_mpi.search.stopping import Stop
from bbha_mpi.search.tasks import SCOUT
from bbha_mpi.settings import Settings, Tuning

THREAD_NAME = "bbha search"
# How long a rank that wants to stop waits for the others to answer.
INTERRUPTED_PATIENCE, PATIENCE = 6.0, 120.0
LAST_REPORT_SECONDS = 0.2  # for a borrower to list its open nodes, once the run has stopped


class _Deserted(Exception):
    pass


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
        self.hive = hive = Hive(settings, transport.rank, transport.size)
        hive.incumbent, hive.bound = start.incumbent, start.bound
        if transport.rank == SCOUT:
            frontier = start.frontier or Frontier.root()
            hive.ledger.open(frontier, start.bound, searched=settings.method != "bees")
        hive.pool.add(start.cuts)
        for site in start.sites:
            hive.sites.offer(site)
        self._rng = start.generator(settings.seed, transport.rank)
        self._problem: Decomposition | None = None
        self._thread = threading.Thread(target=self._search, name=THREAD_NAME, daemon=True)
        self._ended = threading.Event()
        self._exchange = Exchange(transport, self._idle)
        self._watch: Callable[[], Stop] = lambda: Stop.NONE
        self._stop = Stop.NONE
        self._exchange_seconds = 0.0
        self.headers = self._header()
        self._stopping_since: float | None = None
        self.failure: BaseException | None = None
        self.deserted = False

    def run(self, watch: Callable[[], Stop]) -> Stop:
        """Search until `watch`, which is called often, gives a reason on any rank.

        All ranks leave on the same round, with the same incumbent. If one has failed by then, that
        is the reason, and `failure` is set on all. A later one is known to its own rank only.
        """
        self._watch = watch
        self._attend()
        if not self._stop:
            self._thread.start()
        try:
            return self._exchange_until_stopped()
        except _Deserted:
            self.deserted = True
            return self._stop
        finally:
            self._solver.stop.set()

    def _exchange_until_stopped(self) -> Stop:
        while True:
            started = time.thread_time()
            self._lend()
            self.headers = self._exchange.round(self.hive, self._header())
            self.hive.flying = float(self.headers["flying"][SCOUT])
            self._exchange_seconds += time.thread_time() - started
            if stop := Stop(int(self.headers["stop"].max())):
                break
            if self._ended.wait(self._exchange.rest_seconds(self.hive.tasks.age)):
                self._ended.clear()
            self._attend()
        self._solver.stop.set()
        if stop is Stop.FAILED:
            self._share_failure()
        elif stop is not Stop.FINISHED and self.headers["tree_seconds"][1:].any():
            self.join(LAST_REPORT_SECONDS)
            self._exchange.round(self.hive, self._header())
        return stop

    def _lend(self) -> None:
        """An iteration needs every rank's bees, so under a limit on iterations they only fly."""
        settings, hive = self._settings, self.hive
        if hive.rank == SCOUT and settings.tuning.lending and settings.max_iterations is None:
            hive.flying = 0.0 if settings.method == "benders" else flying_share(hive)
            if hive.flying <= PAYOFF.most_flying or settings.tuning.eager_lending:
                hive.ledger.find_work(np.flatnonzero(self.headers["crowded"]).tolist())

    @property
    def searching(self) -> bool:
        return self._thread.is_alive()

    def join(self, seconds: float) -> None:
        """Give the search time to unwind, and the scout to hand in its open nodes."""
        if self.searching:
            self._thread.join(seconds)

    def _search(self) -> None:
        try:
            problem = self._decompose(self._solver, self._settings.tuning)
            problem.learner.recall(self._start.memory)
            pricer = Pricer(problem, self.hive, self._solver, self._settings.tuning)
            self._problem = problem
            roles.search(pricer, self._settings, self._rng, self._transport.crowd)
        except Stopped:
            pass
        except BaseException as error:
            if not self._solver.stop.is_set():
                self.failure = error
        finally:
            self._ended.set()

    def _idle(self) -> None:
        self._attend()
        if self._stop:
            self._stopping_since = self._stopping_since or time.monotonic()
            patience = INTERRUPTED_PATIENCE if self._stop is Stop.INTERRUPTED else PATIENCE
            if time.monotonic() - self._stopping_since > patience:
                raise _Deserted

    def _attend(self) -> None:
        try:
            self._stop = self._stop or self._watch()
        except KeyboardInterrupt:
            self._stop = Stop.INTERRUPTED
        except Exception as error:
            self.failure = self.failure or error
        if self.failure is not None:
            self._stop = Stop.FAILED
        if self._stop:
            self._solver.stop.set()

    def _header(self) -> Array:
        header = np.zeros(1, HEADER)
        header["stop"], header["flying"] = self._stop, self.hive.flying
        header["crowded"] = self._transport.crowd.lacks_core and self._settings.tuning.core_a_loan
        header["tree_seconds"] = self.hive.borrower.seconds
        header["iterations"], header["cuts"] = self.hive.iterations, self.hive.cuts_made
        header["lps"], header["exchange_seconds"] = self._solver.lps, self._exchange_seconds
        header["random"] = np.array(random_words(self._rng), np.uint64)
        return header

    def _share_failure(self) -> None:
        first = int(np.argmax(self.headers["stop"]))
        error = self.failure
        known = isinstance(error, InputError | SolverError)
        text = str(error) if known else f"{type(error).__name__}: {error}"
        is_input, text = self._exchange.announce((isinstance(error, InputError), text), first)
        if self._transport.size > 1:
            self.failure = InputError(text) if is_input else SolverError(f"on rank {first}: {text}")
            self.failure.__cause__ = error

    @property
    def iterations(self) -> int:
        """Those that every bee has flown; under `benders`, the plans that the scout has priced."""
        counts = self.headers["iterations"]
        flying = bee_ranks(self._settings.method, len(counts))
        if self._settings.method == "benders" or self._transport.size == 1:
            return self.hive.iterations
        return int(counts[flying].min()) if flying else 0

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
            "parts_lent": self.hive.tasks.received,
            "subtrees_lent": self.hive.ledger.lent,
            "tree_seconds": float(headers["tree_seconds"].sum()),
            "mail_bytes": self._exchange.mail_bytes,
            "rounds": self._exchange.rounds,
            "exchange_bytes": self._exchange.bytes,
            "exchange_seconds": float(headers["exchange_seconds"].sum()),
        }
        return {name: value + self._start.counters.get(name, 0) for name, value in job.items()}

    def memory(self) -> Arrays:
        return self._start.memory if self._problem is None else self._problem.learner.memory()

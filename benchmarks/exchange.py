"""Suites on the exchange: measured on this host, and modelled for more ranks than it can run."""

import time
from argparse import Namespace
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from bbha_mpi.problem.linear import Array
from bbha_mpi.run.loading import load
from bbha_mpi.search.bees import Bees
from bbha_mpi.search.exchange import HEADER, Exchange
from bbha_mpi.search.hive import Hive
from bbha_mpi.search.pricer import Pricer
from bbha_mpi.search.transport import Alone
from bbha_mpi.settings import Settings
from bbha_mpi.solvers import OpenSolver
from benchmarks import tables
from benchmarks.cases import chosen
from benchmarks.runner import Runner, name_of

ROUNDS = 8


def ranks(runner: Runner, options: Namespace) -> Iterator[str]:
    """The proof and the exchange on more ranks. Start-up lasts until every rank is searching."""
    rows = []
    for case in chosen(runner, options):
        for count in map(int, options.against or (2, 8, 32)):
            runs = [
                runner.ours(case, f"{count} ranks", options.limit, seed=s, ranks=count)
                for s in range(options.seeds)
            ]
            figures = [
                (
                    run.trace[0][0],
                    run.proof_time - run.trace[0][0],
                    run.statistics["exchange_seconds"] / count / (run.elapsed - run.trace[0][0]),
                    run.statistics["exchange_seconds"] / 2 / (run.elapsed - run.trace[0][0]),
                    run.statistics["exchange_bytes"] / run.statistics["rounds"] / 1000,
                    run.statistics["rounds"] / (run.elapsed - run.trace[0][0]),
                )
                for run in runs
            ]
            forms = (".1f", ".1f", ".1%", ".1%", ".1f", ".1f")
            rows.append([name_of(case), count, *map(format, np.median(figures, axis=0), forms)])
    header = [
        "Case",
        "Ranks",
        "Start-up (s)",
        "Then proof (s)",
        "Exchange and letters, of a rank's time",
        "of the two cores",
        "kB a round",
        "Rounds a second",
    ]
    yield tables.markdown(header, rows)


class Echo(Alone):
    """Every other rank sends what this one does, and it arrives at once."""

    def __init__(self, size: int) -> None:
        self.size = size


def _echoed_rounds(case: Path, size: int) -> Array:
    """A round's median bytes and seconds, and the rest between rounds, which bees fill."""
    settings, solver, exchange = Settings(method="bees"), OpenSolver(), Exchange(Echo(size))
    hive = Hive(settings, 0, size)
    pricer = Pricer(load(case).decompose(solver, settings.tuning), hive, solver, settings.tuning)
    flights, figures = Bees(pricer, settings, np.random.default_rng(0)).flights(), []
    rest = exchange.rest_seconds()
    for _ in range(ROUNDS):
        until, cuts = time.monotonic() + rest, hive.cuts_made
        while time.monotonic() < until or hive.cuts_made == cuts:
            next(flights)
        sent, started = exchange.bytes, time.thread_time()
        exchange.round(hive, np.zeros(1, HEADER))
        figures.append((exchange.bytes - sent, time.thread_time() - started, rest))
    return np.asarray(np.median(figures, axis=0))


def round_model(runner: Runner, options: Namespace) -> Iterator[str]:
    """A model: one rank's work in a round, with a core of its own and copies for the others."""
    rows = []
    for case in chosen(runner, options):
        for size in map(int, options.against or (32, 1024)):
            sent, seconds, rest = _echoed_rounds(case, size)
            figures = (f"{sent / 1000:,.0f}", f"{1000 * seconds:.1f}", f"{1000 * rest:,.0f}")
            rows.append([name_of(case), f"{size:,}", *figures, f"{seconds / (seconds + rest):.1%}"])
    yield tables.markdown(["Case", "Ranks", "kB a round", "Work (ms)", "Rest (ms)", "Share"], rows)

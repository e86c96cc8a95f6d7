"""Kills runs at seeded random moments, and finishes a proof in short jobs."""

import math
import shutil
import subprocess
import time
from argparse import Namespace
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import numpy as np
import psutil

from bbha_mpi.output.progress import Log
from bbha_mpi.problem.frontier import Frontier, path
from bbha_mpi.problem.linear import Array
from bbha_mpi.run.folder import read_latest
from bbha_mpi.search.state import SearchState
from benchmarks import tables
from benchmarks.cases import chosen
from benchmarks.runner import SAME, Runner, family, kill, product

TARGETS = ("scout", "bee", "last rank", "launcher")  # in a team, the last rank is an owner
PATIENCE = 60.0
KILLS_IN_A_CHAIN = 10
# Buses, periods and seed of generated cases that take some seconds, and some tens of seconds.
SHORT_CASE, SHORT_STUDY, LONGER_CASE = "46x1-2", "12x24x4-1w", "40x1-1"


class Broken(Exception):
    """A promise about restarts was not kept."""


def _require(holds: object, promise: str) -> None:
    if not holds:
        raise Broken(promise)


def holds(frontier: Frontier, plan: Array) -> bool:
    return any(
        all(plan[b.column] <= b.value if b.is_upper else plan[b.column] >= b.value for b in path(n))
        for n, _ in frontier.nodes()
    )


def _saved(folder: Path) -> SearchState:
    return read_latest(folder, Log(False))[0].state


def _no_worse(before: SearchState, after: SearchState) -> None:
    _require(
        after.objective <= before.objective and after.bound >= min(before.bound, after.objective),
        "a checkpointed bound was lost",
    )


def _finished(case: Path, folder: Path, *options: object, ranks: int = 2) -> SearchState:
    command = product(ranks, [case, "--out", folder, "--resume", *options])
    subprocess.run(command, check=True, capture_output=True, stdin=subprocess.DEVNULL, timeout=1800)
    return _saved(folder)


def _wait(condition: Callable[[], object], job: psutil.Popen, seconds: float, pause: float) -> bool:
    end = time.monotonic() + seconds
    while not condition():
        if job.poll() is not None or time.monotonic() > end:
            return False
        time.sleep(pause)
    return True


def _rank(process: psutil.Process) -> int | None:
    try:
        return int(process.environ()["PMI_RANK"])
    except (psutil.Error, KeyError):
        return None


def _alive(process: psutil.Process) -> bool:
    try:
        return bool(process.is_running() and process.status() != psutil.STATUS_ZOMBIE)
    except psutil.NoSuchProcess:
        return False


def _kill_one_job(case: Path, folder: Path, rng: np.random.Generator, tally: Counter[str]) -> None:
    ranks, target, aim = int(rng.integers(2, 7)), TARGETS[rng.integers(4)], rng.random() < 0.6
    tuning = {"forced_teams": True, "eager_lending": rng.random() < 0.7}
    options = [
        case,
        "--out",
        folder,
        "--resume",
        "--checkpoint-every",
        0.1,
        "--seed",
        rng.integers(1000),
        "--method",
        "benders" if tally["chains"] % 2 else "bbha",  # without bees, the best plan comes late
    ]
    checkpoint = folder / "checkpoint.h5"
    stamp = checkpoint.stat().st_mtime_ns if checkpoint.exists() else 0
    job = psutil.Popen(
        product(ranks, options, tuning),
        stdin=subprocess.DEVNULL,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    )
    members: list[psutil.Process] = [job]
    try:
        if rng.random() < 0.9 or not stamp:  # the others are killed while they start
            _wait(
                lambda: checkpoint.exists() and checkpoint.stat().st_mtime_ns != stamp,
                job,
                PATIENCE,
                0.02,
            )
        time.sleep(rng.uniform(0.2, 0.9))
        members = family(job)
        by_rank = {_rank(member): member for member in members}
        victims = [by_rank.get(0), by_rank.get(1), by_rank.get(ranks - 1), job]
        victim = victims[TARGETS.index(target)]
        draft = folder / f".checkpoint.h5.{by_rank[0].pid if 0 in by_rank else 0}.tmp"
        writing = aim and _wait(draft.exists, job, 1.0, 0.0)
        if victim is None or job.poll() is not None:
            _require(job.wait(PATIENCE) == 0, "a job failed to resume")
            return
        kill([victim])
        tally.update(["kills", f"of the {target}", *["during a write"] * writing])
        end = time.monotonic() + 10
        while any(map(_alive, members)):
            _require(time.monotonic() < end, f"a process outlived the {target} by 10 s")
            time.sleep(0.02)
        tally["drafts left behind"] += draft.exists()
    finally:
        kill(members)
        job.wait()


def campaign(case: Path, folder: Path, kills: int, seed: int = 0) -> Counter[str]:
    """Raises Broken at the first failure."""
    shutil.rmtree(folder, ignore_errors=True)
    best, rng = _finished(case, folder / "whole").incumbent, np.random.default_rng(seed)
    assert best is not None
    optimum = best.objective
    tally: Counter[str] = Counter()
    while tally["kills"] < kills:
        chain, state = folder / f"chain-{tally['chains']}", SearchState()
        enough = min(kills, tally["kills"] + KILLS_IN_A_CHAIN)
        while state.status != "optimal":
            if (killed := tally["kills"]) < enough:
                _kill_one_job(case, chain, rng, tally)
            else:
                _finished(case, chain)
            before, state = state, _saved(chain)
            _no_worse(before, state)
            _require(state.bound <= optimum * (1 + SAME), "a bound passed the optimum")
            if tally["kills"] > killed:
                for counter, name in (("subtrees_lent", "a loan"), ("parts_lent", "owners' work")):
                    counts = [s.counters.get(counter, 0) for s in (before, state)]
                    tally[f"after {name} in that job"] += counts[1] > counts[0]
            if state.frontier is not None and state.objective > optimum * (1 + SAME):
                _require(holds(state.frontier, best.plan), "no open node holds the best plan")
                tally["best plan only in open nodes"] += 1
        _require(
            math.isclose(state.objective, optimum, rel_tol=SAME), "a chain ended at a wrong optimum"
        )
        tally["chains"] += 1
    return tally


def short_jobs(
    case: Path, folder: Path, limit: Sequence[object] = (), most: int = 40
) -> tuple[float, list[SearchState]]:
    """What one job needs, and the state after each of a chain of jobs a fifth as long."""
    shutil.rmtree(folder, ignore_errors=True)
    whole = _finished(case, folder / "whole")
    states = [SearchState()]
    while states[-1].status != "optimal":
        _require(len(states) <= most, f"{most} short jobs did not finish the proof")
        states.append(
            _finished(case, folder / "chain", *limit or ("--time-limit", whole.elapsed / 5))
        )
        _no_worse(*states[-2:])
    _require(
        math.isclose(states[-1].objective, whole.objective, rel_tol=SAME),
        "the chain ended at a wrong optimum",
    )
    return whole.elapsed, states[1:]


def kills(runner: Runner, options: Namespace) -> Iterator[str]:
    """SIGKILL on any rank or the launcher, as many times for each case as --seeds says."""
    for case in chosen(runner, options, [SHORT_CASE, SHORT_STUDY]):
        tally = campaign(case, runner.folder / "kills", options.seeds)
        yield tables.markdown(sorted(tally), [[tally[name] for name in sorted(tally)]])


def chain(runner: Runner, options: Namespace) -> Iterator[str]:
    """A proof finished by jobs that each have a fifth of the time that it needs."""
    for case in chosen(runner, options, [LONGER_CASE]):
        needed, states = short_jobs(case, runner.folder / "chain")
        rows = [
            [k, f"{s.elapsed:.1f}", f"{s.objective:,.0f}", f"{s.bound:,.0f}", len(s.frontier or ())]
            for k, s in enumerate(states, 1)
        ]
        yield f"One job needs {needed:.1f} s.\n\n" + tables.markdown(
            ["Job", "Seconds in all", "Best", "Bound", "Open nodes"], rows
        )

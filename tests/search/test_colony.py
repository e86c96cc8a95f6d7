"""Several ranks as threads of one process, with no MPI."""

import itertools
import time
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor

import pytest
import reference
from networks import random_case, write_case

from bbha_mpi import solve
from bbha_mpi.output.progress import Log
from bbha_mpi.run import job
from bbha_mpi.run.loading import load
from bbha_mpi.run.request import Request
from bbha_mpi.search import pricer
from bbha_mpi.search.exchange import Crowd
from bbha_mpi.settings import Tuning
from bbha_mpi.tesp.case.generate import generate


class ThreadTransport:
    crowd = Crowd()

    def __init__(self, rank, size, board):
        self.rank, self.size, self._board, self._calls = rank, size, board, itertools.count()

    def _post(self, data, deliver):
        posts = self._board[next(self._calls)]
        posts[self.rank] = data.copy()
        return lambda: len(posts) == self.size and deliver(posts) is None

    def allgather(self, mine, everyone):
        return self._post(
            mine, lambda posts: everyone.__setitem__(..., [posts[r] for r in range(self.size)])
        )

    def broadcast(self, data, root):
        return self._post(data, lambda posts: data.__setitem__(..., posts[root]))


def in_threads(path, size, tuning):
    board = defaultdict(dict)
    request = Request(
        lambda: load(path),
        {},
        None,
        False,
        time.monotonic(),
        lambda: False,
        Log(False),
        tuning=tuning,
    )
    with ThreadPoolExecutor(size) as pool:
        return list(
            pool.map(lambda rank: job.run(request, ThreadTransport(rank, size, board)), range(size))
        )


SWITCHES = [name for name, value in vars(Tuning()).items() if value is True]


@pytest.mark.parametrize(
    "change", [{name: False} for name in SWITCHES] + [{"pool_cuts": 1, "cached_plans": 1}], ids=str
)
def test_no_acceleration_or_memory_limit_changes_the_answer(change, tmp_path):
    case = random_case(9, ("scenarios",))
    results = in_threads(write_case(case, tmp_path), 3, Tuning(**change))
    assert results[0] == results[1] == results[2]
    assert (results[0].status, results[0].objective) == (
        "optimal",
        pytest.approx(reference.cost(case)),
    )


@pytest.mark.parametrize("periods", [1, 2, 99])
def test_ranks_share_the_parts(periods, tmp_path, monkeypatch):
    monkeypatch.setattr(pricer, "WORTH_SHARING", 0.0)
    case = random_case(4, ("scenarios", "generators", "batteries"))
    tuning = Tuning(part_periods=periods, tree_megabytes=0)
    results = in_threads(write_case(case, tmp_path), 3, tuning)
    assert results[0] == results[1] == results[2]
    assert results[0].status == "optimal"
    assert results[0].objective == pytest.approx(reference.cost(case))


def test_one_rank_with_one_seed_repeats_itself(tmp_path):
    case = generate(buses=30, periods=1, scenarios=1, seed=0).write(tmp_path)
    runs = [solve(case, method="bees", max_iterations=2, seed=seed) for seed in (1, 1, 2)]
    assert runs[0].plan == runs[1].plan
    assert runs[0].statistics["lps"] == runs[1].statistics["lps"] != runs[2].statistics["lps"]

import threading
import time

import numpy as np
import pytest
import scipy.sparse as sp

from bbha_mpi.problem.linear import LinearModel
from bbha_mpi.solvers import OpenSolver, highs_race


def test_the_loser_has_ended_when_the_lp_is_solved(monkeypatch):
    """The least size that covers each of 200 demands. The second runner is slow to start."""
    runners = []

    class Runner(threading.Thread):
        def run(self):
            runners.append(self)
            time.sleep(0.5 * runners.index(self))
            super().run()

    monkeypatch.setattr(highs_race, "SolverThread", Runner)
    demand = np.arange(1.0, 201.0)
    model = LinearModel(
        cost=np.ones(1),
        lower=np.zeros(1),
        upper=np.full(1, np.inf),
        matrix=sp.csr_array(np.ones((200, 1))),
        row_lower=demand,
        row_upper=np.full(200, np.inf),
        integer=np.zeros(1, bool),
    )
    assert highs_race.RacedLp(OpenSolver(), model).solve().objective == pytest.approx(200)
    assert [runner.is_alive() for runner in runners] == [False, False]

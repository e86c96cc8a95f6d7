"""Runs a toy problem whose cuts say which rank made them, and writes down what each rank saw."""

import json
import sys
import time
from pathlib import Path

import numpy as np
from mpi4py import MPI

from bbha_mpi import Evaluation, Mip, solve
from bbha_mpi.search.pool import CutPool
from bbha_mpi.solvers.scip import ScipTree

SIZE, BUSY_SECONDS = 24, 3.0
rank, ranks = MPI.COMM_WORLD.rank, MPI.COMM_WORLD.size
mode, folder = sys.argv[1], Path(sys.argv[2])
seen = {"pool": [], "tree": [], "priced": [], "busy": None}


class Toy:
    """A convex quadratic. Each rank marks its cuts on a variable of its own that is fixed at 0."""

    master = Mip(
        cost=np.ones(SIZE + ranks), upper=np.r_[np.ones(SIZE), np.zeros(ranks)], integer=True
    )
    floors = [0.0]
    matrix = np.random.default_rng(0).normal(size=(SIZE, SIZE))

    def evaluate(self, plan, subproblem):
        if mode == f"raise-{rank}" and len(seen["priced"]) == 3:
            raise ZeroDivisionError("the toy broke")
        if mode == "busy" and rank == 0 and len(seen["priced"]) == 1:
            seen["busy"] = [time.time(), time.time() + BUSY_SECONDS]
            time.sleep(BUSY_SECONDS)
        time.sleep(0.003)
        seen["priced"].append(time.time())
        residual = self.matrix @ (plan[:SIZE] - 0.45)
        return Evaluation(
            residual @ residual, np.r_[2 * residual @ self.matrix, -np.eye(ranks)[rank]]
        )


def spy(owner, name, place, marks):
    original = getattr(owner, name)

    def wrapper(self, cuts, **options):
        seen[place] += [(time.time(), int(maker)) for maker in np.nonzero(marks(cuts))[1]]
        return original(self, cuts, **options)

    setattr(owner, name, wrapper)


spy(CutPool, "add", "pool", lambda cuts: cuts.slope[:, SIZE:])
spy(ScipTree, "_add", "tree", lambda rows: rows.matrix[:, SIZE : SIZE + ranks])
try:
    result = solve(
        Toy(), comm=MPI.COMM_WORLD, time_limit=6 if mode == "busy" else 60, solver="scip"
    )
    seen["outcome"] = [result.status, result.objective, result.lower_bound]
except Exception as error:
    seen["outcome"] = [type(error).__name__, str(error)]
(folder / f"{rank}.json").write_text(json.dumps(seen))

"""The protocol for a problem whose subproblems the user solves."""

import time
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bbha_mpi.errors import InputError
from bbha_mpi.mip.decomposition import total
from bbha_mpi.mip.instance import MipInstance
from bbha_mpi.mip.model import Mip, checked
from bbha_mpi.mip.scaling import scaled
from bbha_mpi.problem.cuts import FEASIBILITY, Cuts
from bbha_mpi.problem.decomposition import Decomposition, Master, Pricing
from bbha_mpi.problem.linear import INF, Array, Arrays
from bbha_mpi.problem.sharing import Answer, Share
from bbha_mpi.problem.solver import Solver
from bbha_mpi.settings import Tuning


@dataclass(frozen=True)
class Evaluation:
    """A subproblem at one plan: at every plan x, it costs at least `value + slope @ (x - plan)`.

    If it is not `feasible`, `value` is a positive measure of that, and the same expression is at
    most 0 for every feasible plan.
    """

    value: float
    slope: ArrayLike
    feasible: bool = True


class Problem(Protocol):
    """Minimise the master's objective plus the sum of the subproblems' values.

    Two more attributes are optional: `weights`, one for each subproblem, which multiply their
    values; and `fractional`, true if `evaluate` also takes plans whose integers are fractional.
    """

    @property
    def master(self) -> Mip:
        """The plan's variables, their cost and their own constraints."""

    @property
    def floors(self) -> Sequence[float]:
        """For each subproblem, a number that its value never goes below."""

    def evaluate(self, plan: NDArray[np.float64], subproblem: int) -> Evaluation: ...


class CustomInstance(MipInstance):
    """A checkpoint holds its master, floors and weights, but not the user's code."""

    kind = "custom"
    problem: Problem
    floors: Array
    weights: Array

    @staticmethod
    def around(problem: Problem) -> "CustomInstance":
        name = type(problem).__name__
        if not isinstance(problem.master, Mip) or problem.master.maximize:
            raise InputError(f"{name}.master: must be a bbha_mpi.Mip that minimises")
        model, names = checked(problem.master, f"{name}.master")
        instance = CustomInstance(name, model, names, np.ones(model.size, bool), 1)
        instance.problem, instance.floors = problem, np.atleast_1d(np.array(problem.floors, float))
        instance.weights = np.array(
            getattr(problem, "weights", np.ones(len(instance.floors))), float
        )
        if not len(instance.floors) or not np.isfinite(instance.floors).all():
            raise InputError(f"{name}.floors: must hold a finite number for each subproblem")
        if instance.weights.shape != instance.floors.shape or not np.all(
            (instance.weights > 0) & (instance.weights < INF)
        ):
            raise InputError(f"{name}.weights: must hold a positive number for each subproblem")
        return instance

    def to_arrays(self) -> Arrays:
        return super().to_arrays() | {"floors": self.floors, "weights": self.weights}

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> "MipInstance":
        instance: Any = super().from_arrays(arrays)
        instance.floors, instance.weights = arrays["floors"], arrays["weights"]
        return instance

    def decompose(self, solver: Solver, tuning: Tuning) -> Decomposition:
        return _Custom(self, solver)

    def size(self) -> str:
        return f"{self.model.size:,} master variables, {len(self.floors):,} subproblem(s)"


class _Custom(Decomposition):
    def __init__(self, instance: CustomInstance, solver: Solver) -> None:
        self._instance, self._solver = instance, solver
        model, units = scaled(instance.model)
        floors = instance.weights * instance.floors
        self.master = Master(model.in_units(1 / units), floors, np.arange(model.size), units)
        self.convex = bool(getattr(instance.problem, "fractional", False))
        self.subproblems = len(floors)

    def price(self, plan: Array, level: int, share: Share) -> Pricing:
        return total(share(plan, self.subproblems), lambda: {"x": np.zeros(0)})

    def solve_subproblem(self, request: Array, part: int) -> Answer:
        instance = self._instance
        self._solver.check_stop()
        started = time.monotonic()
        found = instance.problem.evaluate(request.copy(), part)
        self._solver.count(0, len(request))
        self._solver.work += time.monotonic() - started  # all that can be seen of the user's work
        place = f"{instance.name}.evaluate, subproblem {part}"
        if not isinstance(found, Evaluation):
            raise InputError(f"{place}: must return a bbha_mpi.Evaluation")
        value = float(found.value)
        slope = np.asarray(found.slope, float)
        floor = instance.floors[part]
        if slope.shape != request.shape or not np.isfinite(np.r_[slope, value]).all():
            raise InputError(
                f"{place}: needs a finite value, and a finite slope of {len(request)} numbers"
            )
        if not found.feasible:
            if value <= 0:
                raise InputError(
                    f"{place}: is infeasible, so its value must be positive, not {value:g}"
                )
            return Answer(INF, Cuts.one(FEASIBILITY, value, slope, request))
        if value < floor - 1e-6 * max(1.0, abs(floor)):
            raise InputError(f"{place}: its value {value:g} is below its floor {floor:g}")
        weight = instance.weights[part]
        return Answer(weight * value, Cuts.one(part, weight * value, weight * slope, request))

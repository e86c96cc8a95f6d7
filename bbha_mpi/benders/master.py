"""Solves the master's LP, which has the space's variables and a value for each subproblem.

Cuts come in from the pool as they are violated, and groups of variables as they promise a gain.
"""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from bbha_mpi.benders.bound import Duals, prove
from bbha_mpi.benders.parameters import BOX
from bbha_mpi.benders.sifted_lp import SiftedLp
from bbha_mpi.benders.space import NO_GROUP, Space
from bbha_mpi.errors import LpFailure
from bbha_mpi.problem.cuts import Cuts, CutSource
from bbha_mpi.problem.linear import INF, Array, Arrays, power_of_two
from bbha_mpi.problem.solver import LpSolution, Solver

COST_UNIT = 1e-4  # of the total cost
RESCALE = 32  # the factor by which the total may move before the LP is loaded again
TOLERANCE = 2e-7  # in the LP's units; just over the solvers' own
COARSER = (1, 1e3, 1e6)  # units, which make steep cuts gentler for a solver that fails on them
# Of the tolerance, the gain for which a group enters. A large one's is for a unit of its size.
LEAST_GAIN, LEAST_LARGE_GAIN = 1e-3, 1e-6


class _Misjudged(Exception):
    """The solver finds no point in an LP that has one."""


class MasterPoint(NamedTuple):
    point: Array
    value: float  # by the cuts
    bound: float  # on all plans between the `plans`, whatever the box
    duals: Duals


class _Query(NamedTuple):
    plans: Array
    bounds: Array
    near: Array
    most_large: int  # groups that may be open


class SiftedMaster:
    def __init__(self, solver: Solver, space: Space, pool: CutSource) -> None:
        self._solver, self._space, self._pool = solver, space, pool
        self._lp, self._generation = SiftedLp(solver, space, 1.0), pool.generation
        self.margin: Array | float = 0.0  # under each limit, in a box. No bound counts on it

    def saved(self) -> Arrays:
        return self._lp.saved()

    def start_from(self, saved: Arrays) -> None:
        """Take up another rank's LP and basis, unless this one has cuts of its own already."""
        if not len(self._lp.cuts):
            self._lp = SiftedLp.restored(self._solver, self._space, saved)

    def solve(
        self,
        plans: Array,
        box: Array | None,
        scale: float,
        near: Array,
        new_large_groups: int | None = None,
    ) -> MasterPoint | None:
        """The cuts' best point between the `plans` and in the `box`. None if there is none.

        Both are lower and upper bounds. `scale` is about the total cost, and `near` a good point.
        """
        space, size = self._space, self._space.plan_size
        if self._generation != self._pool.generation:
            self._lp, self._generation = SiftedLp(self._solver, space, 1.0), self._pool.generation
        bounds = np.array([space.lower, space.upper]) if box is None else box.copy()
        bounds[:, :size] = np.clip(bounds[:, :size], *plans)
        query = _Query(plans, bounds, near, int(space.is_large.sum()))
        for coarser in COARSER:
            unit = power_of_two(scale * COST_UNIT * coarser)
            if coarser > 1 or not unit / RESCALE <= self._lp.unit <= unit * RESCALE:
                cuts, self._lp = self._lp.cuts, SiftedLp(self._solver, space, unit)
                self._lp.add_cuts(cuts)
            self._lp.keep_under_limits(self.margin * (box is not None))
            with suppress(_Misjudged), self._pool.frozen():
                return self._solve(query, new_large_groups, boxed=box is not None)
        raise LpFailure("the master's LP has no optimum, although it is feasible")

    def _solve(self, query: _Query, new_large: int | None, boxed: bool) -> MasterPoint | None:
        """Only a box or the feasibility cuts can leave no point, whatever the solver says."""
        space, lp, rationed = self._space, self._lp, query
        needed = space.in_use(query.near)
        is_nonzero = (query.bounds[0] > 0) | (query.near != 0)
        needed[space.group[is_nonzero & (space.group != NO_GROUP)]] = True
        lp.open(needed)
        if new_large is not None:
            rationed = query._replace(most_large=self._open_large() + new_large)
        last_shape = (-1, -1)
        while (found := self._optimise(rationed)) is None:
            lp.set_phase_one(True)
            least_violation = self._optimise(query)
            lp.set_phase_one(False)
            if least_violation is None and boxed:
                return None
            if least_violation is not None and least_violation.value > TOLERANCE / 4 * lp.unit:
                return None
            if least_violation is None or lp.shape == last_shape:
                raise _Misjudged
            last_shape = lp.shape
        return found

    def _open_large(self) -> int:
        return int((self._lp.is_open & self._space.is_large).sum())

    def _optimise(self, query: _Query) -> MasterPoint | None:
        lp, space = self._lp, self._space
        while (solution := lp.solve(query.bounds)).optimal:
            point = self._tidied(lp.point(solution), query)
            violated, slack = self._separate(point, solution)
            if lp.add_cuts(violated):
                continue
            duals = lp.duals(solution)
            proof = prove(space, duals, query.plans, point, float(not lp.phase_one))
            if not lp.take_in(self._entering(proof.gain, query.most_large)):
                lp.retire_cuts(slack & (duals.weights == 0) & (not lp.phase_one))
                bound = max(proof.bound, space.floor)
                return MasterPoint(point, solution.objective * lp.unit, bound, duals)
        return None

    def _entering(self, gain: Array, most_large: int) -> Array:
        """Every small group that would gain, and the large ones that would gain most."""
        is_large, noise = self._space.is_large, TOLERANCE * self._lp.unit
        large_gain = np.where(is_large & ~self._lp.is_open, gain, 0.0)
        room = np.clip(most_large - self._open_large(), 0, BOX.large_groups_at_once)
        best = np.argsort(-large_gain)[:room]
        entering = ~is_large & (gain > LEAST_GAIN * noise)
        entering[best[large_gain[best] > LEAST_LARGE_GAIN * noise]] = True
        return np.asarray(entering)

    def _tidied(self, point: Array, query: _Query) -> Array:
        plan = point[: self._space.plan_size]
        plan[:] = np.where(np.abs(plan - np.round(plan)) < 1e-9, np.round(plan), plan)
        return self._space.tidied(point, query.near, query.bounds, self._lp.cuts)

    def _separate(self, point: Array, solution: LpSolution) -> tuple[Cuts, Array]:
        """The pool's cuts that the point violates, and which of the LP's are slack."""
        lp, space, count = self._lp, self._space, self._space.subproblems
        values = np.zeros(2 * count)
        values[:count] = INF if lp.phase_one else solution.x[:count] * lp.unit
        held = space.heights(lp.cuts, point)
        np.maximum.at(values, lp.cuts.block, held)
        tolerance = TOLERANCE * lp.row_unit(np.arange(2 * count))
        slack = (values - 10 * tolerance)[lp.cuts.block] > held
        values += tolerance + 1e-11 * np.abs(values)
        shared, local = space.by_block(point)
        return self._pool.violated(shared, values, local), slack

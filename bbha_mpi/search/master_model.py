"""The master problem as a solver gets it: scaled, with cuts as rows."""

import numpy as np
import scipy.sparse as sp

from bbha_mpi.problem.decomposition import FEASIBILITY, Cuts, Master
from bbha_mpi.problem.linear import INF, Array, Builder, LinearModel, Term, power_of_two, typical
from bbha_mpi.problem.solver import Rows
from bbha_mpi.search.pool import CutPool

LARGEST_ENTRY = 1e5
SMALLEST_ENTRY = 1e-8  # solvers drop entries near 1e-9 without making up for them
TALLEST_CUT = 1e3  # as a multiple of the incumbent


class MasterModel:
    """Columns are the plan, the sum of the block values, then the relaxation's own.

    A column for each of many blocks would swamp the LP with rows. The pool keeps the blocks' cuts
    apart, and a row is the sum of each block's highest, so no strength is lost.

    Costs are in `unit`s and leave out the offset: `total` and `scaled` convert.
    """

    def __init__(
        self,
        master: Master,
        cuts: Cuts,
        relaxation: LinearModel | None = None,
        bounds: tuple[float, float] = (-INF, INF),
    ) -> None:
        self._master, self._relaxation = master, relaxation
        self._binary, self._floor = master.binary, float(master.floors.sum())
        self.plan_size = master.model.size
        self.watched = self.plan_size + 1
        self.no_rows = Rows(sp.csr_array((0, self.watched)), np.zeros(0))
        # A typical plan variable costs 100, unless the `bounds` show the optimum to be enormous.
        large = max(bounds[0] - master.model.offset, master.model.offset - bounds[1], 0.0)
        large = large if large < INF else 0.0
        self.unit = power_of_two(max(typical(master.model.cost) / 100, large / 1e6))
        self._first_cuts = self._summed(cuts)
        self.model = self.with_cuts(Cuts.none())

    def with_cuts(self, cuts: Cuts) -> LinearModel:
        own, builder = self._master.model, Builder()
        plan = builder.columns(
            "plan", own.size, own.lower, own.upper, own.cost / self.unit, own.integer
        )
        value = builder.columns("value", 1, self._floor / self.unit, INF, 1.0)
        _add_rows(builder, own, plan)
        if (relaxed := self._relaxation) is not None:
            rest = slice(own.size, None)
            extra = builder.columns(
                "relaxation", relaxed.size - own.size, relaxed.lower[rest], relaxed.upper[rest]
            )
            _add_rows(builder, relaxed, np.r_[plan, extra])
            terms: list[Term] = [(1.0, value), (-relaxed.cost[rest] / self.unit, extra)]
            builder.rows("value_bound", 1, terms, lower=0.0)
        rows = self.rows(Cuts.join([self._first_cuts, cuts]))
        cut_rows = builder.rows("cut", len(rows), lower=rows.lower)
        builder.add_matrix(cut_rows, np.r_[plan, value], rows.matrix)
        return builder.model()

    def total(self, scaled: float) -> float:
        return scaled * self.unit + self._master.model.offset

    def scaled(self, total: float) -> float:
        return (total - self._master.model.offset) / self.unit

    def split(self, point: Array) -> tuple[Array, float]:
        """The plan, and the blocks' value in the problem's own units."""
        own = self._master.model
        plan = np.clip(point[: self.plan_size], own.lower, own.upper)
        return plan, float(point[self.plan_size]) * self.unit

    def violated(self, cuts: Cuts, plan: Array, value: float) -> Cuts:
        """Of at most one cut per block: their sum and the feasibility cuts, if violated."""
        cuts = self._summed(cuts)
        ceiling = value + 2e-6 * self.unit + 1e-9 * abs(value)
        return cuts[cuts.at(plan) > np.where(cuts.block == FEASIBILITY, 0.0, ceiling)]

    def from_pool(self, pool: CutPool, plan: Array, value: float) -> Cuts:
        return self.violated(pool.violated(plan, self._master.floors), plan, value)

    def _summed(self, cuts: Cuts) -> Cuts:
        floors = self._master.floors
        if len(floors) == 1 or not len(cuts):
            return cuts
        weight = (cuts.block != FEASIBILITY).astype(float)
        constant = weight @ cuts.constant + np.delete(floors, cuts.block[weight > 0]).sum()
        total = Cuts(np.zeros(1, int), np.array([constant]), (weight @ cuts.slope)[None, :])
        return Cuts.join([total[total.constant > -INF], cuts[weight == 0]])

    def rounded(self, plan: Array) -> Array:
        return np.where(self._master.model.integer, np.round(plan), plan) + 0.0

    def rows(self, cuts: Cuts, incumbent: float = INF) -> Rows:
        """Summed cuts as rows that are no stronger, and are safe for a solver's tolerances."""
        if not len(cuts):
            return self.no_rows
        constant, slope = cuts.constant / self.unit, cuts.slope / self.unit
        feasibility = cuts.block == FEASIBILITY
        if self._binary:
            floor = np.where(feasibility, 0.0, self._floor / self.unit)
            constant, slope = _flatten(constant, slope, floor, self.scaled(incumbent))
        largest = np.abs(slope).max(axis=1, initial=0.0)
        size = np.where(largest > 0, largest / 10, np.abs(constant) + (constant == 0))
        divisor = np.where(feasibility, size, np.clip(largest / LARGEST_ENTRY, 1.0, 1e7))
        constant, slope = self._drop_tiny(constant / divisor, slope / divisor[:, None])
        return Rows(sp.csr_array(np.c_[-slope, ~feasibility / divisor]), constant)

    def _drop_tiny(self, constant: Array, slope: Array) -> tuple[Array, Array]:
        """Remove negligible terms, and lower the constant by the most that they could take away."""
        own = self._master.model
        worst = np.where(slope > 0, own.lower, own.upper)
        tiny = (np.abs(slope) < SMALLEST_ENTRY) & np.isfinite(worst)
        lost = (slope * np.where(tiny, worst, 0.0)).sum(axis=1)
        return constant + lost, np.where(tiny, 0.0, slope)

    def exclude(self, plan: Array) -> Rows:
        """The row that only this binary plan violates."""
        groups, built = self._master.groups, plan > 0.5
        # Within a group, only the last one and the first zero can be first to change.
        joined = (groups[1:] == groups[:-1]) & (built[1:] == built[:-1])
        inner = np.where(
            built, np.r_[joined, False][: len(plan)], np.r_[False, joined][: len(plan)]
        )
        row = np.zeros((1, self.watched))
        row[0, : self.plan_size] = np.where(inner, 0.0, np.where(built, -1.0, 1.0))
        return Rows(sp.csr_array(row), np.array([1.0 - (built & ~inner).sum()]))


def _flatten(constant: Array, slope: Array, floor: Array, incumbent: float) -> tuple[Array, Array]:
    """Tame cuts over binaries, where 1e-6 of integrality times 1e9 would decide everything.

    A term that alone takes a cut below the floor can stop at the floor. A cut far above the
    incumbent can be averaged with the floor.
    """
    known = np.isfinite(floor)
    base = np.where(known, floor, 0.0)
    height = np.maximum(constant + np.maximum(slope, 0).sum(axis=1) - base, 0.0)
    slope = np.maximum(slope, np.where(known, -height, -INF)[:, None])
    tallest = TALLEST_CUT * (abs(incumbent) + np.abs(base) + 100.0)
    share = np.where(known, np.minimum(1.0, tallest / np.maximum(height, 1.0)), 1.0)
    return base + share * (constant - base), share[:, None] * slope


def _add_rows(builder: Builder, model: LinearModel, columns: Array) -> None:
    rows = builder.rows("own", len(model.row_lower), (), model.row_lower, model.row_upper)
    builder.add_matrix(rows, columns, model.matrix)

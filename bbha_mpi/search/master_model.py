"""The master problem as a solver gets it: scaled, with cuts as rows."""

import numpy as np
import scipy.sparse as sp

from bbha_mpi.problem.cuts import FEASIBILITY, Cuts
from bbha_mpi.problem.decomposition import Master
from bbha_mpi.problem.linear import INF, Array, Builder, LinearModel, Term, row_extremes
from bbha_mpi.problem.solver import Rows
from bbha_mpi.search.cost_scale import LARGEST, CostScale
from bbha_mpi.search.pool import CutPool

LARGEST_ENTRY = 1e5
LARGEST_BESIDE_PENALTIES = 1e2  # since a tolerance on a row's dual is worth more in a large row
STEEPEST = 1e14  # units, in a cut's slope, past which no solver would take its row
SMALLEST_ENTRY = 1e-8  # solvers drop entries near 1e-9 without making up for them
TALLEST_CUT = 1e3  # as a multiple of the incumbent
# Units, at which a larger cost or a taller cut is capped. Past 1e7, SCIP would take the value's
# entry in that cut for zero, and could call a feasible node infeasible.
DEAREST = 5 * LARGEST
WIDEST_ROW = 1e7  # its largest entry over its smallest, past which a relaxation goes without it


class MasterModel:
    """Columns are the plan, the sum of the block values, then the relaxation's own.

    A column for each of many blocks would swamp the LP with rows. The pool keeps the blocks' cuts
    apart, and a row is the sum of each block's highest, so no strength is lost.

    Whatever is too large or too small for a solver is capped or left out, in a way that relaxes.
    """

    def __init__(
        self, master: Master, scale: CostScale, relaxation: LinearModel | None = None
    ) -> None:
        self._master, self._relaxation = master, relaxation
        self.scale, self.unit = scale, scale.unit
        self._units = master.units * np.ones(master.model.size)
        self._own = master.model.in_units(self._units)
        self._binary, self._floor = master.binary, float(master.floors.sum())
        self._largest_entry = LARGEST_BESIDE_PENALTIES if master.has_penalties else LARGEST_ENTRY
        self.plan_size = master.model.size
        self.watched = self.plan_size + 1
        self.no_rows = Rows(np.zeros((0, self.watched)), np.zeros(0))
        self._first_cuts = self._summed(master.first_cuts)
        self.model = self.with_cuts(Cuts.none())

    def with_cuts(self, cuts: Cuts) -> LinearModel:
        own, builder = self._own, Builder()
        cost = np.where(own.integer, self._capped(own), own.cost / self.unit)
        plan = builder.columns("plan", own.size, own.lower, own.upper, cost, own.integer)
        value = builder.columns("value", 1, self._floor / self.unit, INF, 1.0)
        _add_rows(builder, own, plan)
        if (relaxed := self._relaxation) is not None:
            rest = slice(own.size, None)
            extra = builder.columns(
                "relaxation", relaxed.size - own.size, relaxed.lower[rest], relaxed.upper[rest]
            )
            _add_rows(builder, _narrow_rows(relaxed), np.r_[plan, extra])
            terms: list[Term] = [(1.0, value), (-self._capped(relaxed)[rest], extra)]
            builder.rows("value_bound", 1, terms, lower=0.0)
        rows = self.rows(Cuts.join([self._first_cuts, cuts]))
        cut_rows = builder.rows("cut", len(rows), lower=rows.lower)
        builder.add_matrix(cut_rows, np.r_[plan, value], sp.csr_array(rows.matrix))
        return builder.model()

    def _capped(self, model: LinearModel) -> Array:
        return np.minimum(model.cost / self.unit, np.where(model.lower >= 0, DEAREST, INF))

    def split(self, point: Array) -> tuple[Array, float]:
        """The plan, and the blocks' value, in the problem's own units."""
        plan = np.clip(point[: self.plan_size], self._own.lower, self._own.upper)
        return plan * self._units, float(point[self.plan_size]) * self.unit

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
        total = total if constant > -INF else Cuts.none(self.plan_size)
        return total if weight.all() else Cuts.join([total, cuts[weight == 0]])

    def rounded(self, plan: Array) -> Array:
        return np.where(self._master.model.integer, np.round(plan), plan) + 0.0

    def rows(self, cuts: Cuts, incumbent: float = INF, bound: float = -INF) -> Rows:
        """Summed cuts as rows that are no stronger, and are safe for a solver's tolerances."""
        if not len(cuts):
            return self.no_rows
        feasibility = cuts.block == FEASIBILITY
        unit = np.where(feasibility, 1.0, self.unit)
        constant, slope = cuts.constant / unit, cuts.slope * self._units / unit[:, None]
        floor = np.where(feasibility, 0.0, self._floor / self.unit)
        constant, slope = _tighten(constant, slope, floor, self._own)
        if self._binary:
            constant, slope = _flatten(constant, slope, floor, self._tallest(incumbent))
        else:
            steepest = np.where(feasibility, INF, self._steepest(incumbent, bound))
            constant, slope = _within_steepest(constant, slope, floor, steepest)
        largest = np.abs(slope).max(axis=1, initial=0.0)
        size = np.where(largest > 0, largest / 10, np.abs(constant) + (constant == 0))
        if not self._binary:  # a continuous variable can miss a cut by any small amount
            size = np.minimum(size, np.maximum(largest / LARGEST_ENTRY, 0.1))
        divisor = np.where(feasibility, size, np.clip(largest / self._largest_entry, 1.0, 1e7))
        constant, slope = self._drop_tiny(constant / divisor, slope / divisor[:, None])
        return Rows(np.column_stack([-slope, ~feasibility / divisor]), constant)

    def _tallest(self, total: float) -> float:
        """How far a cut may rise beside a total of that size, in units."""
        return min(TALLEST_CUT * (abs(self.scale.scaled(total)) + 100.0), DEAREST)

    def _steepest(self, incumbent: float, bound: float) -> float:
        """Beside penalties the incumbent may be far above the optimum, so the bound counts too."""
        if not self._master.has_penalties:
            return STEEPEST
        known = [self._tallest(total) for total in (incumbent, bound) if abs(total) < INF]
        return min(known, default=self._tallest(self.scale.offset))

    def _drop_tiny(self, constant: Array, slope: Array) -> tuple[Array, Array]:
        """Remove negligible terms, and lower the constant by the most that they could take away."""
        worst = np.where(slope > 0, self._own.lower, self._own.upper)
        tiny = (np.abs(slope) < SMALLEST_ENTRY) & np.isfinite(worst)
        lost = (slope * np.where(tiny, worst, 0.0)).sum(axis=1)
        return constant + lost, np.where(tiny, 0.0, slope)

    def exclude(self, plan: Array) -> Rows:
        """The row that only plans with these integers violate. There is one if they are binary."""
        own = self._own
        if ((own.lower < 0) | (own.upper > 1))[own.integer].any():
            return self.no_rows
        groups, built = self._master.groups, plan > 0.5
        # Within a group, only the last one and the first zero can be first to change.
        joined = (groups[1:] == groups[:-1]) & (built[1:] == built[:-1])
        inner = np.where(
            built, np.r_[joined, False][: len(plan)], np.r_[False, joined][: len(plan)]
        )
        inner |= ~own.integer
        row = np.zeros((1, self.watched))
        row[0, : self.plan_size] = np.where(inner, 0.0, np.where(built, -1.0, 1.0))
        return Rows(row, np.array([1.0 - (built & ~inner).sum()]))


def _tighten(constant: Array, slope: Array, floor: Array, own: LinearModel) -> tuple[Array, Array]:
    """An integer's step that alone takes a cut from its peak to below the floor can stop there.

    Otherwise 1e-6 of integrality, times a slope of 1e9, would decide everything.
    """
    peak = np.where(slope > 0, own.upper, np.where(slope < 0, own.lower, 0.0))
    height = np.maximum(constant + (slope * peak).sum(axis=1) - floor, 0.0)[:, None]
    steep = own.integer & (np.abs(slope) > height)
    gentle = np.where(steep, np.copysign(height, slope), slope)
    return constant + ((slope - gentle) * np.where(steep, peak, 0.0)).sum(axis=1), gentle


def _flatten(constant: Array, slope: Array, floor: Array, tallest: float) -> tuple[Array, Array]:
    """Average with the floor any cut over binaries that rises far above the incumbent."""
    known = np.isfinite(floor)
    base = np.where(known, floor, 0.0)
    height = np.maximum(constant + np.maximum(slope, 0).sum(axis=1) - base, 0.0)
    share = (tallest + TALLEST_CUT * np.abs(base)) / np.maximum(height, 1.0)
    share = np.where(known, np.minimum(share, 1.0), 1.0)
    return base + share * (constant - base), share[:, None] * slope


def _within_steepest(
    constant: Array, slope: Array, floor: Array, steepest: Array
) -> tuple[Array, Array]:
    """Average with the floor any cut that is steeper than that. With no floor, it says nothing."""
    largest = np.abs(slope).max(axis=1, initial=0.0)
    is_steep = largest > steepest
    share = np.divide(steepest, largest, out=np.ones(len(largest)), where=is_steep)
    base = np.where(np.isfinite(floor), floor, 0.0)
    constant = np.where(is_steep, base + share * (constant - base), constant)
    return np.where(is_steep & np.isinf(floor), -INF, constant), share[:, None] * slope


def _narrow_rows(model: LinearModel) -> LinearModel:
    filled, smallest, largest = row_extremes(model.matrix)
    wide = largest > WIDEST_ROW * smallest
    rows = np.delete(np.arange(len(model.row_lower)), filled[wide])
    return model.select(rows, np.arange(model.size)) if wide.any() else model


def _add_rows(builder: Builder, model: LinearModel, columns: Array) -> None:
    rows = builder.rows("own", len(model.row_lower), (), model.row_lower, model.row_upper)
    builder.add_matrix(rows, columns, model.matrix)

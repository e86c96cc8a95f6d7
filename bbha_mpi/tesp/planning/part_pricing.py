"""Operates every part at a point of the master, on whichever ranks take them."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bbha_mpi.problem.cuts import Cuts
from bbha_mpi.problem.linear import INF, Array, Arrays
from bbha_mpi.problem.sharing import Answer, Ceiling, Share
from bbha_mpi.problem.solver import Solver
from bbha_mpi.tesp.factors.keys import NO_KEYS
from bbha_mpi.tesp.factors.known_rows import KnownRows
from bbha_mpi.tesp.operation.part_lps import PartLps
from bbha_mpi.tesp.operation.part_model import PartModels, Terms
from bbha_mpi.tesp.operation.parts import Parts
from bbha_mpi.tesp.planning.part_space import PartSpace

NOISE = 1e-9  # of the least cost, by which a cost may miss its floor


@dataclass(frozen=True)
class Round:
    """`cost` has any penalties for not complying with the point, and `value` any trade too."""

    point: Array
    value: float
    complies: bool = True
    cuts: Cuts = field(default_factory=Cuts.none)
    answers: list[Arrays] = field(default_factory=list)  # each part's figures
    cost: float = INF
    used: Array = field(default_factory=lambda: np.zeros(0))  # as allowances are
    meets_quotas: bool = True
    rise: Array = field(default_factory=lambda: np.zeros(0))  # by part and reservoir
    operations: Callable[[], list[Arrays]] = list  # as `Answers` has them

    @property
    def misses_nothing(self) -> bool:
        return self.complies and self.meets_quotas

    @property
    def is_exact(self) -> bool:
        return self.misses_nothing and self.value >= self.cost

    def summary(self) -> "Round":
        """Without its cuts and operation, which are large."""
        answers = [{"overstretched": answer["overstretched"]} for answer in self.answers]
        return replace(self, cuts=Cuts.none(), answers=answers, operations=list)


class _Request(NamedTuple):
    """A point at which to operate the parts. It travels as one array."""

    track: int
    pooled: bool
    terms: Terms
    point: Array
    rows: Array  # as `KnownRows.every` gives them

    def packed(self) -> Array:
        terms, places = self.terms, np.flatnonzero(self.point)
        head = [self.track, terms.strict, self.pooled, terms.water.size, len(self.rows)]
        prices = np.r_[terms.band.ravel(), terms.water.ravel()]
        return np.r_[head, terms.fine, prices, self.rows, places, self.point[places]]

    @staticmethod
    def of(packed: Array, parts: Parts) -> "_Request":
        track, strict, pooled, waters, row_count = packed[:5].astype(int).tolist()
        sizes = [2 * len(parts.model.limits.quotas), waters, row_count]
        band, water, rows, rest = np.split(packed[6:], np.cumsum(sizes))
        water = water.reshape(2, len(parts.case.scenarios), -1)
        places, values = rest.reshape(2, -1)
        point = np.zeros(parts.size)
        point[places.astype(int)] = values
        terms = Terms(bool(strict), band.reshape(2, -1), water, fine=float(packed[5]))
        return _Request(track, bool(pooled), terms, point, rows)


class PartPricing:
    def __init__(self, solver: Solver, parts: Parts) -> None:
        self._parts, self.models = parts, PartModels(parts)
        self.lps, self.known = PartLps(solver, self.models), KnownRows(parts)

    @cached_property
    def space(self) -> PartSpace:
        return PartSpace(self._parts)

    def operate(
        self,
        point: Array,
        track: int,
        terms: Terms,
        share: Share,
        pooled: bool = True,
        ceiling: Ceiling | None = None,
    ) -> Round:
        """Unless `pooled`, no cuts are made. A track above 0 is a bee's, which gets margins."""
        parts = self._parts
        rows = NO_KEYS if parts.is_plan(point) else self.known.every()
        request = _Request(track, pooled, terms, point, rows).packed()
        answers = share(request, len(parts), ceiling)
        figures = [answer.figures for answer in answers.each]
        for number, part in enumerate(figures):
            self.known.add(number, part["rows"])
        values = np.array([answer.value - answer.figures["traded"] for answer in answers.each])
        values = np.where(values < parts.floors + NOISE * parts.least_cost, parts.floors, values)
        cost = float(parts.cost @ point + values.sum())
        value = cost + float(sum(part["traded"] for part in figures)) * bool(terms.fine)
        used = np.array([part["used"] for part in figures])
        met = parts.allowances is None or parts.allowances.are_met(used)
        complies = all(part["complies"] for part in figures)
        rise, cuts = np.array([part["rise"] for part in figures]), answers.cuts()
        return Round(
            point, value, complies, cuts, figures, cost, used, met, rise, answers.operations
        )

    def solve_subproblem(self, request: Array, number: int) -> Answer:
        parts = self._parts
        track, pooled, terms, point, rows = _Request.of(request, parts)
        self.known.add(number, self.known.of_part(rows, number))
        solution = self.lps.solve(track, number, point, terms, self.known[number])
        is_plan = parts.is_plan(point)
        # Under preventive security, a point between plans finds its own rows.
        rows = solution.binding_rows if is_plan and not parts.case.is_preventive else NO_KEYS
        self.known.add(number, rows)
        objective, cuts = solution.value, Cuts.none()
        if pooled:
            block = number if solution.feasible else len(parts) + number
            coordinates = point[np.r_[parts.shared, parts.local[number]]]
            cuts = Cuts.one(block, solution.height, solution.slope(), coordinates)
        traded = solution.paid_for(solution.model.trade)
        traded += solution.paid_for(solution.model.water_trade) if terms.water.size else 0.0
        figures = {
            "complies": np.array(solution.complies),
            "overstretched": solution.overstretched,
            "traded": np.array(traded),
            "rise": solution.rise,
            "used": solution.used,
            "rows": rows,
        }
        if not solution.feasible:
            return Answer(INF, cuts, figures)
        if not is_plan:
            return Answer(objective, cuts, figures)
        margins = solution.margins() if track > 0 else {}
        return Answer(objective, cuts, figures | margins, solution.detail())

    def detail(self, done: Round) -> Arrays:
        """A plan's operation, as `Operation.detail` gives it."""
        shape, operations = self._parts.case.demand_mw.shape[:2], done.operations()
        detail = {name: np.vstack([part[name] for part in operations]) for name in operations[0]}
        for name in detail.keys() - {"outages"}:
            detail[name] = detail[name].reshape(*shape, detail[name].shape[1])
        if len(rows := self.known.every()):  # which go with the best plan to the other ranks
            detail["rows"] = rows
        sizes = self._parts.decisions.sizes_at(done.point)
        return detail | {name: values.ravel() for name, values in sizes.items()}

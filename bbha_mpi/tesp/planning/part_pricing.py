"""Operates every part at a point of the master, on whichever ranks take them."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from bbha_mpi.problem.cuts import Cuts
from bbha_mpi.problem.linear import INF, Array, Arrays
from bbha_mpi.problem.sharing import Answer, Ceiling, Share
from bbha_mpi.problem.solver import Solver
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
    def is_exact(self) -> bool:
        return self.complies and self.meets_quotas and self.value >= self.cost

    def summary(self) -> "Round":
        """Without its cuts and operation, which are large."""
        answers = [{"overstretched": answer["overstretched"]} for answer in self.answers]
        return replace(self, cuts=Cuts.none(), answers=answers, operations=list)


class PartPricing:
    def __init__(self, solver: Solver, parts: Parts) -> None:
        self._parts, self.models = parts, PartModels(parts)
        self.lps = PartLps(solver, self.models)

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
        parts, places = self._parts, np.flatnonzero(point)
        prices = np.r_[terms.band.ravel(), terms.water.ravel()]
        request = np.r_[
            track, terms.strict, pooled, terms.water.size, prices, places, point[places]
        ]
        answers = share(request, len(parts), ceiling)
        figures = [answer.figures for answer in answers.each]
        values = np.array([answer.value - answer.figures["traded"] for answer in answers.each])
        values = np.where(values < parts.floors + NOISE * parts.least_cost, parts.floors, values)
        value = float(parts.cost @ point + values.sum())
        used = np.array([part["used"] for part in figures])
        met = parts.allowances is None or parts.allowances.are_met(used)
        complies = all(part["complies"] for part in figures)
        rise, cuts = np.array([part["rise"] for part in figures]), answers.cuts()
        return Round(
            point, value, complies, cuts, figures, value, used, met, rise, answers.operations
        )

    def solve_subproblem(self, request: Array, number: int) -> Answer:
        parts = self._parts
        track, strict, pooled, waters = request[:4].astype(int).tolist()
        band, water, rest = np.split(
            request[4:], 2 * len(parts.model.limits.quotas) + np.array([0, waters])
        )
        water = water.reshape(2, len(parts.case.scenarios), -1)
        places, values = rest.reshape(2, -1)
        point = np.zeros(parts.size)
        point[places.astype(int)] = values
        solution = self.lps.solve(
            track, number, point, Terms(bool(strict), band.reshape(2, -1), water)
        )
        objective, cuts = solution.lp.objective, Cuts.none()
        if pooled:
            block = number if solution.feasible else len(parts) + number
            coordinates = point[np.r_[parts.shared, parts.local[number]]]
            cuts = Cuts.one(block, objective, solution.slope(), coordinates)
        traded = solution.paid_for(solution.model.trade)
        traded += solution.paid_for(solution.model.water_trade) if waters else 0.0
        figures = {
            "complies": np.array(solution.complies),
            "overstretched": solution.overstretched,
            "traded": np.array(traded),
            "rise": solution.rise,
            "used": solution.used,
        }
        if not solution.feasible:
            return Answer(INF, cuts, figures)
        if not parts.is_plan(point):
            return Answer(objective, cuts, figures)
        margins = solution.margins() if track > 0 else {}
        return Answer(objective, cuts, figures | margins, solution.detail())

    def detail(self, done: Round) -> Arrays:
        """A plan's operation, as `Operation.detail` gives it."""
        shape, operations = self._parts.case.demand_mw.shape[:2], done.operations()
        detail = {name: np.vstack([part[name] for part in operations]) for name in operations[0]}
        for name in detail.keys() - {"outages"}:
            detail[name] = detail[name].reshape(*shape, detail[name].shape[1])
        sizes = self._parts.decisions.sizes_at(done.point)
        return detail | {name: values.ravel() for name, values in sizes.items()}

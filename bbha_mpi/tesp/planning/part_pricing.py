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
from bbha_mpi.tesp.operation.part_model import StateModel, Terms
from bbha_mpi.tesp.operation.parts import Link, Parts, Sizes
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
    emitted: Array = field(default_factory=lambda: np.zeros(0))  # by part, as allowances are
    meets_caps: bool = True
    operations: Callable[[], list[Arrays]] = list  # as `Answers` has them

    @property
    def is_exact(self) -> bool:
        return self.complies and self.meets_caps and self.value >= self.cost

    def summary(self) -> "Round":
        """Without its cuts and operation, which are large."""
        answers = [{"overstretched": answer["overstretched"]} for answer in self.answers]
        return replace(self, cuts=Cuts.none(), answers=answers, operations=list)


class PartPricing:
    def __init__(self, solver: Solver, parts: Parts) -> None:
        self._parts, self.state = parts, StateModel(parts)
        self.lps = PartLps(solver, self.state)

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
        parts, used = self._parts, np.flatnonzero(point)
        request = np.r_[track, terms.strict, pooled, terms.band.ravel(), used, point[used]]
        answers = share(request, len(parts), ceiling)
        figures = [answer.figures for answer in answers.each]
        values = np.array([answer.value - answer.figures["traded"] for answer in answers.each])
        values = np.where(values < parts.floors + NOISE * parts.least_cost, parts.floors, values)
        value = float(parts.cost @ point + values.sum())
        emitted = np.array([part["emitted"] for part in figures])
        met = parts.allowances is None or parts.allowances.are_met(emitted)
        complies = all(part["complies"] for part in figures)
        return Round(
            point, value, complies, answers.cuts(), figures, value, emitted, met, answers.operations
        )

    def solve_subproblem(self, request: Array, number: int) -> Answer:
        parts = self._parts
        track, strict, pooled = request[:3].astype(int).tolist()
        band, rest = np.split(request[3:], [2 * len(parts.case.stages.capped)])
        used, values = rest.reshape(2, -1)
        point = np.zeros(parts.size)
        point[used.astype(int)] = values
        solution = self.lps.solve(track, number, point, Terms(bool(strict), band.reshape(2, -1)))
        objective, cuts = solution.lp.objective, Cuts.none()
        if pooled:
            block = number if solution.feasible else len(parts) + number
            coordinates = point[np.r_[parts.shared, parts.local[number]]]
            cuts = Cuts.one(block, objective, solution.slope(), coordinates)
        figures = {
            "complies": np.array(solution.complies),
            "overstretched": solution.overstretched,
            "traded": np.array(solution.traded),
            "emitted": solution.emitted.mean(),
        }
        if not solution.feasible:
            return Answer(INF, cuts, figures)
        if not parts.is_plan(point):
            return Answer(objective, cuts, figures)
        margins = solution.margins() if track > 0 else {}
        return Answer(objective, cuts, figures | margins, solution.detail())

    def detail(self, done: Round) -> Arrays:
        """A plan's operation, as `Operation.detail` gives it."""
        parts, case = self._parts, self._parts.case
        buses, shape, operations = case.storage.buses, case.demand_mw.shape, done.operations()

        def series(name: str) -> Array:
            joined = np.vstack([answer[name] for answer in operations])
            return joined.reshape(*shape[:2], joined.shape[1])

        detail = {name: series(name) for name in ("generation", "link", "flow", "price")}
        detail["shed"], storage = np.zeros(shape), np.zeros((3, *shape))
        detail["shed"][..., self.state.shed_buses] = series("shed")
        for (scenario, start, stop), answer in zip(parts.spans, operations, strict=True):
            storage[:, scenario, start:stop][..., buses[answer["stores"]]] = answer["storage"]
        detail |= dict(zip(("charge", "discharge", "level"), storage, strict=True))
        sizes = np.zeros((2, len(case.stages), shape[2]))
        sizes[..., buses] = done.point[[parts.energy, parts.power]]
        detail |= {"energy": sizes[0].ravel(), "power": sizes[1].ravel()}
        detail["capacity"] = done.point[parts.capacity].ravel()
        return detail | {"outages": np.vstack([answer["outages"] for answer in operations])}

    def point(self, plan: Array, detail: Arrays) -> Array:
        """The master's point that an operation complies with."""
        parts, point = self._parts, np.zeros(self._parts.size)
        buses, (scenario, _, stop) = parts.case.storage.buses, np.array(parts.spans).T
        point[: parts.plan_size] = plan
        for variables, sizes in zip(parts.sizes, Sizes.of(parts.case, detail), strict=True):
            point[variables] = sizes
        parts.allow_for(point, detail["generation"])
        last = {
            k: detail[k][scenario, stop - 1][:, buses] for k in ("level", "charge", "discharge")
        }
        if parts.link is not Link.SIZE:
            point[parts.level] = last["level"]
        if parts.link is Link.INJECTION:
            point[parts.charge] = last["charge"]
            point[parts.injection] = last["discharge"] - last["charge"]
        output = detail["generation"][..., parts.ramped]
        point[parts.output] = (
            output[scenario, stop - 1] + output[scenario, stop % len(output[0])]
        ) / 2
        return np.clip(point, parts.lower, parts.upper)

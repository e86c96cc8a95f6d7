"""What is built: the plan's binaries, and then every size, each as it stands in each stage."""

from functools import cached_property

import numpy as np
import scipy.sparse as sp

from bbha_mpi.problem.linear import Array, Arrays, Builder
from bbha_mpi.tesp.case.data import Case
from bbha_mpi.tesp.model.candidates import Candidates, add_growth, add_needs
from bbha_mpi.tesp.model.component import Size
from bbha_mpi.tesp.model.rules import Rules
from bbha_mpi.tesp.model.service import Service


class Decisions:
    """`numbers` has each size's decisions, stages by items. `cost` is the objective's."""

    def __init__(self, case: Case, sizes: list[Size]) -> None:
        self._case, self.candidates = case, Candidates(case)
        self.sizes = {size.name: size for size in sizes}
        self.count = self.plan_size = self.candidates.size
        self.numbers: Arrays = {}
        for size in sizes:
            numbers = self.count + np.arange(size.most.size)
            self.numbers[size.name] = numbers.reshape(size.most.shape)
            self.count += size.most.size
        costs = (case.holding_cost(size.price, size.lifetime_years) for size in sizes)
        self.cost = np.concatenate([self.candidates.cost, *(cost.ravel() for cost in costs)])
        self.upper = np.concatenate([np.ones(self.plan_size), *(s.most.ravel() for s in sizes)])
        self.cost[self.plan_size :][self._is_never_built()] = 0.0

    @cached_property
    def rules(self) -> Rules:
        return Rules(self._case.lines, self.candidates)

    @cached_property
    def service(self) -> Service:
        return Service(self._case.lines, self.candidates)

    def _is_never_built(self) -> Array:
        never = (np.broadcast_to(s.most[-1] == 0, s.most.shape) for s in self.sizes.values())
        return np.concatenate([np.zeros(0, bool), *(flags.ravel() for flags in never)])

    @cached_property
    def by_stage(self) -> Array:
        """The numbers of all the sizes, stages by items."""
        return np.hstack([np.zeros((len(self._case.stages), 0), int), *self.numbers.values()])

    def sizes_at(self, point: Array) -> Arrays:
        return {name: point[numbers] for name, numbers in self.numbers.items()}

    def sizes_in(self, operation: Arrays) -> Arrays:
        """An operation holds them flat, under their names."""
        return {name: operation[name].reshape(k.shape) for name, k in self.numbers.items()}

    def point(self, plan: Array, sizes: Arrays) -> Array:
        point = np.zeros(self.count)
        point[: self.plan_size] = plan
        for name, values in sizes.items():
            point[self.numbers[name]] = values
        return point

    def add_plan(self, builder: Builder, own: bool = True) -> Array:
        """Columns for the binaries, with their `own` cost and rows or without."""
        cost = self.candidates.cost * own
        plan = builder.columns("build", self.plan_size, 0.0, 1.0, cost, integer=True)
        if own:
            add_needs(builder, plan[self.candidates.needs])
            self.rules.add_rows(builder, plan)
        return plan

    def add_columns(self, builder: Builder, plan: Array) -> Array:
        """Columns for the sizes. Gives each decision's, where `plan` has those of the binaries."""
        columns = [plan]
        for name, numbers in self.numbers.items():
            own = builder.columns(name, numbers.shape, 0.0, self.upper[numbers], self.cost[numbers])
            add_growth(builder, own)
            columns.append(own.ravel())
        return np.concatenate(columns)

    @cached_property
    def spending(self) -> sp.csr_array:
        """Stages by decisions: the capital that is spent in each, undiscounted."""
        case, lines, stages = self._case, self.candidates, len(self._case.stages)
        line_price = lines.by_step(case.lines.column("cost"))[lines.line[lines.by_stage]]
        price = np.hstack([line_price, *(size.price for size in self.sizes.values())])
        numbers, builder = np.c_[lines.by_stage, self.by_stage], Builder()
        builder.columns("decisions", self.count)
        rows = builder.rows("spending", (stages, 1), [(price, numbers)])
        builder.entries.add(rows[1:], [(-price[1:], numbers[:-1])])
        return builder.model().matrix

    @cached_property
    def firm_mw(self) -> sp.csr_array:
        """Stages by decisions: what is added to the firm capacity."""
        builder = Builder()
        builder.columns("decisions", self.count)
        terms = [(size.firm_mw, self.numbers[name]) for name, size in self.sizes.items()]
        builder.rows("firm", (len(self._case.stages), 1), terms)
        return builder.model().matrix

"""What every model of all of operation has, with the plan's binaries as its leading columns."""

from abc import ABC, abstractmethod

import numpy as np

from bbha_mpi.problem.affine import WholeBuilder
from bbha_mpi.problem.linear import Array, Arrays, LinearModel
from bbha_mpi.tesp.model.blocks import BlockDispatch, Blocks
from bbha_mpi.tesp.network.hull import Hull
from bbha_mpi.tesp.network.network import Network


class WholeForm(ABC):
    """A subclass adds a form of the network, and then takes its `model`."""

    model: LinearModel

    def __init__(self, network: Network, blocks: Blocks, whole: bool) -> None:
        """`whole` adds the plan's own cost and rows."""
        self._network, self.builder = network, WholeBuilder()
        self.plan = network.model.decisions.add_plan(self.builder, whole)
        self._plan_rows = self.builder.height
        self.dispatch = BlockDispatch(network.model, self.builder, blocks, self.plan)
        self.limits = network.model.limits.add_rows(self.dispatch)

    def _so_far(self) -> tuple[Array, Array]:
        """The columns and the rows that there are, apart from the plan's."""
        builder = self.builder
        return np.arange(len(self.plan), builder.width), np.arange(self._plan_rows, builder.height)

    def _in_units(self, unit_mw: float, columns_in_mw: Array, rows_in_mw: Array) -> LinearModel:
        model = self.builder.model()
        if unit_mw == 1:
            return model
        columns, rows = np.ones(self.builder.width), np.ones(self.builder.height)
        columns[columns_in_mw] = rows[rows_in_mw] = unit_mw
        return model.in_units(columns).with_rows_in_units(rows)

    @abstractmethod
    def series(self, x: Array) -> Arrays:
        """The `flow` by state and corridor, and the `shift_deg` where there are phase shifters."""


class WholeHull(WholeForm):
    """With the network as the parts have it, which allows for every kind of option."""

    def __init__(self, network: Network, blocks: Blocks, unit_mw: float, whole: bool) -> None:
        super().__init__(network, blocks, whole)
        self._hull = Hull(network)
        self._flows, _ = self._hull.add_to(self.dispatch)
        self.model = self._in_units(unit_mw, *self._so_far())

    def series(self, x: Array) -> Arrays:
        return self._hull.series(x[self._flows])

"""The variables of the master over parts, and the rows that they obey."""

import numpy as np

from bbha_mpi.benders.space import NO_GROUP, Proof, Space
from bbha_mpi.problem.cuts import Cuts
from bbha_mpi.problem.linear import Array, Builder
from bbha_mpi.tesp.model.candidates import add_growth, add_needs
from bbha_mpi.tesp.model.split import NO_STORE
from bbha_mpi.tesp.operation.parts import Parts
from bbha_mpi.tesp.planning.part_bound import OWN_ROWS, PartBound
from bbha_mpi.tesp.shortcuts.idle_stores import IdleStores


class PartSpace(Space):
    """Each line is a group, unless rules tie it to others. Each store is a large one, after those.

    `all_limits` has a row for each of the model's limits: the quotas, and then those on building.
    """

    def __init__(self, parts: Parts) -> None:
        self._parts, self._idle, self.bound = parts, IdleStores(parts), PartBound(parts)
        self.plan_size, self.shared, self.local = parts.plan_size, parts.shared, parts.local
        self.cost, self.lower, self.upper = parts.cost, parts.lower, parts.upper
        self.floors, self.floor, self.width = parts.floors, self.bound.floor, parts.width
        self.units = np.where(np.arange(parts.size) < parts.plan_size, 1.0, parts.unit_mw)
        self.is_size = parts.is_size
        self._lines = len(parts.candidates.max_new)
        self.is_large = np.arange(self._lines + len(parts.case.storage)) >= self._lines
        self.group = np.where(parts.store == NO_STORE, NO_GROUP, self._lines + parts.store)
        self.group[parts.candidates.chosen] = parts.candidates.line
        self.group[np.flatnonzero(parts.decisions.rules.is_ruled)] = NO_GROUP
        self._add_rows()

    def _add_rows(self) -> None:
        parts, limits, builder = self._parts, self._parts.model.limits, Builder()
        columns, none = builder.columns("all", parts.size), np.zeros(0, int)
        allowances = parts.allowances
        self.limit_rows = (
            allowances.add_rows(builder, parts.variables["allowance"]) if allowances else none
        )
        building = builder.rows(
            "building", len(limits.building_bounds), upper=limits.building_bounds
        )
        limits.fill_building_rows(builder, building, columns, parts.variables.get("firm_mw", none))
        self.all_limits = np.r_[self.limit_rows, building]
        add_needs(builder, parts.candidates.needs)
        if parts.is_ruled:
            parts.decisions.rules.add_rows(builder, columns[: parts.plan_size])
        add_growth(builder, parts.decisions.by_stage)
        for component in parts.model.components:
            component.add_master_rows(parts, builder)
        priced = (rows.ravel() for name, rows in builder.row_blocks if name not in OWN_ROWS)
        self.priced_rows = np.concatenate([none, *priced])
        blocks = dict(builder.row_blocks)
        self._balance = blocks.get("store_balance")
        may_fail = (blocks.get(name, none).ravel() for name in ("least_level", "most_level"))
        self.set_rows(builder.model(), np.concatenate([self.all_limits, *may_fail]))

    def obeys(self, point: Array) -> bool:
        """The stores' firm MW are taken to be what their sizes make them."""
        if (firm := self._parts.variables.get("firm_mw")) is not None:
            point = point.copy()
            point[firm] = self._parts.model.storage.firm.at(point, self._parts.variables)
        return super().obeys(point)

    def in_use(self, point: Array) -> Array:
        return np.r_[np.zeros(self._lines, bool), self._idle.in_use(point)]

    def least(
        self, constant: float, slope: Array, duals: Array, plans: Array, point: Array, scale: float
    ) -> Proof:
        water = self.water_values(duals, point)
        return self.bound.least(constant, slope, water, plans, point, scale)

    def water_values(self, duals: Array, point: Array) -> dict[int, Array]:
        """The duals of the balance rows, of each store that the LP is known to have held."""
        if self._balance is None:
            return {}
        water = -duals[self._balance]
        was_held = water.any(axis=0) | self._idle.in_use(point)
        return {store: water[:, store] for store in np.flatnonzero(was_held).tolist()}

    def tidied(self, point: Array, near: Array, limits: Array, cuts: Cuts) -> Array:
        """An output that no cut cares about stays where it was, and no quota is left over."""
        parts, variables = self._parts, self._parts.variables
        if "output" in variables:
            outputs = variables["output"].ravel()
            idle = np.delete(outputs, self.slopes(cuts, outputs).indices)
            point[idle] = near[idle]
        point = np.clip(point, *limits) + 0.0
        sizes = parts.decisions.by_stage
        point[sizes] = np.maximum.accumulate(point[sizes])
        if (level := variables.get("level")) is not None:
            point[level] = np.clip(point[level], 0, parts.capacities(point)[0][parts.stage])
        if parts.allowances:
            point[variables["allowance"]] = parts.allowances.fitted(point[variables["allowance"]])
        return point

"""The variables of the master over parts, and the rows that they obey."""

import numpy as np

from bbha_mpi.benders.space import NO_GROUP, Proof, Space
from bbha_mpi.problem.cuts import Cuts
from bbha_mpi.problem.linear import INF, Array, Builder
from bbha_mpi.tesp.operation.candidates import add_growth, add_needs
from bbha_mpi.tesp.operation.parameters import PARTS
from bbha_mpi.tesp.operation.parts import Link, Parts
from bbha_mpi.tesp.planning.part_bound import PartBound


class PartSpace(Space):
    """Each line is a group. Each store is a large one, after those. The limits are the caps."""

    def __init__(self, parts: Parts) -> None:
        self._parts, self.bound = parts, PartBound(parts)
        self.plan_size, self.shared, self.local = parts.plan_size, parts.shared, parts.local
        self.cost, self.lower, self.upper = parts.cost, parts.lower, parts.upper
        self.floors, self.floor = parts.floors, self.bound.floor
        self.units = np.where(np.arange(parts.size) < parts.plan_size, 1.0, parts.unit_mw)
        self.width = _widths(parts)
        self._lines, stores = len(parts.candidates.max_new), len(parts.stores)
        self.is_large = np.arange(self._lines + stores) >= self._lines
        self.group = np.full(parts.size, NO_GROUP)
        self.group[: parts.plan_size] = parts.candidates.line
        self.group[parts.stores] = self._lines + np.arange(stores)[:, None]

    def add_limits(self, builder: Builder, column: Array) -> Array:
        parts = self._parts
        if not parts.allowances:
            return np.zeros(0)
        return parts.allowances.add_rows(builder, column[parts.allowance[:, 0]], parts.unit_mw)

    def add_rows(self, builder: Builder, groups: Array | None, column: Array) -> dict[int, Array]:
        parts, needs = self._parts, self._parts.candidates.needs
        if groups is None:
            add_growth(builder, column[parts.capacity])
            return {}
        add_needs(builder, column[needs[:, np.isin(self.group[needs[0]], groups)]])
        stores = groups[groups >= self._lines].tolist()
        return {k: _add_store_rows(builder, parts, k - self._lines, column) for k in stores}

    def in_use(self, point: Array) -> Array:
        return np.r_[np.zeros(self._lines, bool), self._parts.in_use(point)]

    def least(
        self,
        constant: float,
        slope: Array,
        duals: dict[int, Array],
        plans: Array,
        point: Array,
        scale: float,
    ) -> Proof:
        return self.bound.least(constant, slope, self.water_values(duals), plans, point, scale)

    def water_values(self, duals: dict[int, Array]) -> dict[int, Array]:
        """By store, from the duals of its balance rows."""
        return {k - self._lines: -rows / self._parts.unit_mw for k, rows in duals.items()}

    def tidied(self, point: Array, near: Array, limits: Array, cuts: Cuts) -> Array:
        """An output that no cut cares about stays where it was, and none of a cap is left over."""
        parts, outputs = self._parts, self._parts.output.ravel()
        if len(outputs):
            idle = np.delete(outputs, self.slopes(cuts, outputs).indices)
            point[idle] = near[idle]
        point = np.clip(point, *limits) + 0.0
        for variables in parts.sizes:
            point[variables] = np.maximum.accumulate(point[variables])
        mwh = parts.capacities(point)[0][parts.stage[: len(parts.level)]]
        point[parts.level] = np.clip(point[parts.level], 0, mwh)
        if parts.allowances:
            point[parts.allowance[:, 0]] = parts.allowances.fitted(point[parts.allowance[:, 0]])
        return point


def _widths(parts: Parts) -> Array:
    """A circuit, and for the other variables about what a typical circuit carries."""
    width = np.full(parts.size, INF)
    width[: parts.plan_size] = 1.0
    width[parts.output] = (parts.upper - parts.lower)[parts.output]
    width[parts.capacity] = parts.unit_mw
    if parts.allowances:
        width[parts.allowance[:, 0]] = parts.allowances.mean_spare
    if parts.link is Link.INJECTION:
        width[parts.injection] = parts.unit_mw
    else:
        mwh = parts.unit_mw / np.where(parts.mw_per_mwh, parts.mw_per_mwh, 1 / PARTS.usual_hours)
        width[parts.stores], width[parts.power] = mwh[:, None], parts.unit_mw
    return width


def _add_store_rows(builder: Builder, parts: Parts, store: int, column: Array) -> Array:
    """In multiples of `unit_mw`, with each variable in its `column`. Gives the balance rows."""
    sizes = column[np.c_[parts.energy[:, store], parts.power[:, store]]]
    add_growth(builder, sizes)
    energy, power = sizes[parts.stage[: len(parts.level)]].T
    level = column[parts.level[:, store]]
    mwh, mw = parts.existing_mwh[store] / parts.unit_mw, parts.existing_mw[store] / parts.unit_mw
    builder.rows("level_limit", len(level), [(1.0, level), (-1.0, energy)], upper=mwh)
    if parts.link is not Link.INJECTION:
        return np.zeros(0, int)
    injection, charge = column[parts.injection[:, store]], column[parts.charge[:, store]]
    discharge = [(1.0, injection), (1.0, charge)]
    builder.rows("discharge", len(level), discharge, lower=0.0)
    for flow in (discharge, [(1.0, charge)]) if mw < INF else ():
        terms = [*flow, (-1.0, power), (-parts.mw_per_mwh[store], energy)]
        builder.rows("power_limit", len(level), terms, upper=mw)
    hours, one_way = parts.case.interval_hours, parts.one_way[store]
    rise = [(1.0, level), (-1.0, level[parts.previous])]
    terms = [*rise, (hours / one_way, injection), (hours / one_way - hours * one_way, charge)]
    return builder.rows("balance", len(level), terms, 0.0, 0.0)

"""Reads what varies in time: profiles, and tables with a column per bus or generator."""

from dataclasses import dataclass

import numpy as np

from bbha_mpi.errors import InputError
from bbha_mpi.problem.linear import Array
from bbha_mpi.tables.numbers import Number
from bbha_mpi.tables.table import Names, Table
from bbha_mpi.tables.times import step_hours
from bbha_mpi.tesp.case import schema
from bbha_mpi.tesp.case.source import Source


@dataclass(frozen=True)
class Series:
    times: list[str]
    demand_mw: Array
    availability: Array  # as a share of each generator's maximum; NaN where none is given
    curtailment_cost: Array  # period by bus; NaN where none is given


class SeriesReader:
    def __init__(self, source: Source, buses: Names, generators: Names, corridors: int) -> None:
        self._source, self._buses, self._generators = source, buses, generators
        self._width = len(buses.names) + len(generators.names) + corridors
        self._scenarios = source.keys["scenarios"] or [{}]
        self._tables: dict[tuple[str, str], Table | None] = {}
        self._first: Table | None = None
        self._times = ["0"]

    def read(self, peak_mw: Array, bus_cost: Array) -> Series:
        keys = self._source.keys
        tables = [
            [self._open(key, entry.get(key, keys.get(key))) for key in schema.SERIES_KEYS]
            for entry in self._scenarios
        ]
        cost_table = self._open("curtailment_table", keys.get("curtailment_table"))
        shape = (len(tables), len(self._times))
        demand = np.tile(peak_mw, (*shape, 1))
        availability = np.full((*shape, len(self._generators.names)), np.nan)
        period_costs = np.full(shape, np.nan)
        for number, (profile, demand_table, availability_table) in enumerate(tables):
            if profile:
                demand[number] *= profile.numbers("load", schema.MULTIPLIER)[:, None]
                period_costs[number] = profile.numbers("curtailment_cost", schema.OPTIONAL)
            self._fill(demand[number], demand_table, self._buses, schema.AMOUNT)
            self._fill(availability[number], availability_table, self._generators, schema.SHARE)
        cost = self._combine_costs(period_costs, bus_cost)
        self._fill(cost, cost_table, self._buses, schema.AMOUNT)
        return Series(self._times, demand, availability, cost)

    def _combine_costs(self, period_costs: Array, bus_cost: Array) -> Array:
        by_period = period_costs[0][:, None]
        if not np.array_equal(
            period_costs, np.tile(by_period.T, (len(period_costs), 1)), equal_nan=True
        ):
            self._source.error(
                "scenarios", "every profile must have the same 'curtailment_cost' column"
            )
        if np.isfinite(by_period).any() and np.isfinite(bus_cost).any():
            cause = "is given both by bus and by period; use a 'curtailment_table' for that"
            self._source.error("curtailment_cost", cause)
        return np.where(np.isnan(by_period), bus_cost, by_period)

    def _open(self, key: str, name: str | None) -> Table | None:
        if name is None:
            return None
        if (key, name) not in self._tables:
            required = ["time", "load"] if key == "profile" else ["time"]
            known = [*required, "curtailment_cost"] if key == "profile" else None
            table = self._source.table(key, required, known, schema.MAX_PERIODS, name)
            self._tables[key, name] = table if table is not None and self._fits(table) else None
        return self._tables[key, name]

    def _fits(self, table: Table) -> bool:
        source, times = self._source, table.texts("time")
        if not times:
            source.faults.error(table.place, "has no periods")
            return False
        step, hours = step_hours(table, times), source.keys["interval_hours"]
        if step and abs(step - hours) > 0.01 * hours:
            cause = f"its times step by {step:g} h, but 'interval_hours' is {hours:g}, and is used"
            source.faults.warn(table.place, cause)
        if self._first is None:
            self._first, self._times = table, times
            if (cells := len(self._scenarios) * len(times) * self._width) > schema.MAX_CELLS:
                raise InputError(
                    f"{source.path}: scenarios x periods x (buses + corridors + generators) is "
                    f"{cells:,}; the limit is {schema.MAX_CELLS:,}"
                )
        elif len(times) != len(self._times):
            cause = f"has {len(times)} periods, but {self._first.place} has {len(self._times)}"
            source.faults.error(table.place, cause)
            return False
        return True

    @staticmethod
    def _fill(values: Array, table: Table | None, names: Names, rule: Number) -> None:
        if table is None:
            return
        seen = set()
        time = table.headings.index("time")
        for column, label in enumerate(table.labels):
            if column == time or not (label or table.is_filled(column)):
                continue
            position = names.find(label)
            if position < 0 or position in seen:
                table.header_error(
                    column, names.unknown(label) if position < 0 else "appears twice"
                )
            else:
                seen.add(position)
                values[:, position] = table.numbers(column, rule)

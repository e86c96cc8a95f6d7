"""Reads what varies in time: profiles, and tables with a column per bus or generator."""

from dataclasses import dataclass
from itertools import combinations
from typing import NamedTuple

import numpy as np

from bbha_mpi.problem.linear import Array, Arrays
from bbha_mpi.tables.faults import quoted
from bbha_mpi.tables.names import Names
from bbha_mpi.tables.spread import Spread, here
from bbha_mpi.tables.table import Table
from bbha_mpi.tables.times import Times, is_same_step, read_times
from bbha_mpi.tesp.case import schema
from bbha_mpi.tesp.case.read_ahead import Ahead, read_ahead
from bbha_mpi.tesp.case.source import Source
from bbha_mpi.tesp.case.stage_reader import Scenario, scenarios_of

LARGEST_MULTIPLIER = 5.0  # a profile's mean, past which it is in MW or per cent


class Timed(NamedTuple):
    table: Table
    times: Times
    values: dict[int, Array] | None = None  # by the position of their names, if read already


Tables = dict[str, Timed | None]  # of one scenario, by key


@dataclass(frozen=True)
class Series:
    times: list[str]
    own_times: list[list[str]]  # by scenario, before any copies for futures
    hours: float  # of one period
    demand_mw: Array
    # By key, the other tables that a scenario may have: scenarios by periods by the generators,
    # stores or DC lines of their table. NaN where none is given.
    by_name: Arrays
    curtailment_cost: Array  # period by bus; NaN where none is given


class SeriesReader:
    """`named` has the things of each kind. `width` counts the buses, corridors and generators."""

    def __init__(self, source: Source, named: list[Names], width: int) -> None:
        self._source, self._scenarios = source, scenarios_of(source.keys)
        self._names = {names.kind: names for names in named}
        if any(entry.get(key) for entry in self._scenarios for key in schema.LINK_SERIES):
            width += len(self._names["DC line"].names)
        self._layouts = {"profile": source.layout("profile", ["load"], ["curtailment_cost"])}
        for key, table in schema.BY_NAME.items():
            self._layouts[key] = source.layout(key, [], [], self._names[table.of])
        count = len(self._scenarios) * max(len(source.keys["futures"]), 1)
        self._room = schema.MAX_CELLS // max(count * width, 1)  # periods
        self._limit = (
            f"with {count:,} scenario(s) and {width:,} buses, corridors and "
            f"generators, the limit of {schema.MAX_CELLS:,} cells leaves room for {self._room:,} "
            "period(s)"
        )
        self._tables: dict[tuple[str, str], Timed | None] = {}
        self._ahead: dict[tuple[str, str], Ahead] = {}
        self._first: Timed | None = None
        self._compared: set[tuple[str, str]] = set()

    def read(self, peak_mw: Array, bus_cost: Array, spread: Spread = here) -> Series:
        """`peak_mw` is by stage and bus."""
        source = self._source
        if not self._room:
            source.faults.error(source.place, self._limit)
            source.faults.raise_any()
        if spread is not here:
            self._read_ahead(spread)
        opened = [
            {key: self._open(key, entry.get(key)) for key in self._layouts}
            for entry in self._scenarios
        ]
        times = self._first.times.labels if self._first else ["0"]
        shape = (len(opened), len(times))
        demand = np.repeat(peak_mw[[entry.stage for entry in self._scenarios], None], len(times), 1)
        period_costs = np.full(shape, np.nan)
        for number, (entry, tables) in enumerate(zip(self._scenarios, opened, strict=True)):
            self._compare(entry, {key: timed for key, timed in tables.items() if timed})
            if profile := tables["profile"]:
                demand[number] *= read_load(profile.table, peak_mw[entry.stage])[:, None]
                period_costs[number] = profile.table.numbers("curtailment_cost", schema.OPTIONAL)
            _fill(demand[number], tables, "demand")
            demand[number] *= entry.levels[1].get("demand_growth", 1.0)
        cost = self._combine_costs(period_costs, bus_cost)
        _fill(cost, opened[0], "curtailment_table")
        others = (key for key, table in schema.BY_NAME.items() if table.of != "bus")
        by_name = {key: self._by_name(key, opened, shape) for key in others}
        own_times = [
            _own_times(entry, tables) or times
            for entry, tables in zip(self._scenarios, opened, strict=True)
        ]
        return Series(times, own_times, self._hours(), demand, by_name, cost)

    def _hours(self) -> float:
        """A period's length: as the case states it, or else as its times step, or else 1."""
        if (stated := self._source.interval_hours) is not None:
            return stated
        stepped = [timed for timed in self._tables.values() if timed and timed.times.step_hours]
        steps = [round(timed.times.step_hours or 0.0, 12) for timed in stepped]
        for timed, step in zip(stepped, steps, strict=True):
            if not is_same_step(step, steps[0]):
                cause = f"steps by {step:g} h, but {stepped[0].table.place} by {steps[0]:g} h"
                self._source.faults.error(timed.table.place, cause)
        return steps[0] if steps else 1.0

    def _by_name(self, key: str, opened: list[Tables], shape: tuple[int, int]) -> Array:
        full_shape = (*shape, len(self._names[schema.BY_NAME[key].of].names))
        if not any(tables[key] for tables in opened):
            return np.broadcast_to(np.nan, full_shape)  # which takes no memory
        values = np.full(full_shape, np.nan)
        for own, tables in zip(values, opened, strict=True):
            _fill(own, tables, key)
        return values

    def _read_ahead(self, spread: Spread) -> None:
        named = ((key, entry.get(key)) for entry in self._scenarios for key in self._layouts)
        wanted = list(dict.fromkeys((key, name) for key, name in named if name is not None))
        most = min(schema.MAX_PERIODS, self._room)
        self._ahead = read_ahead(self._source, wanted, self._layouts, most, spread)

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

    def _open(self, key: str, name: str | None) -> Timed | None:
        if name is None:
            return None
        if ahead := self._ahead.pop((key, name), None):
            ahead.table.report_to(self._source.faults)
            self._source.dialect.take_in(ahead.dialect)
            self._tables[key, name] = self._fitting(Timed(*ahead[:3]))
        elif (key, name) not in self._tables:
            most = min(schema.MAX_PERIODS, self._room)
            why = f": {self._limit}" * (most == self._room)
            table = self._source.table(key, self._layouts[key], most, name, why)
            self._tables[key, name] = None if table is None else self._timed(table)
        return self._tables[key, name]

    def _timed(self, table: Table) -> Timed | None:
        return self._fitting(Timed(table, read_times(table, self._source.interval_hours)))

    def _fitting(self, timed: Timed) -> Timed | None:
        """None if it does not fit."""
        table = timed.table
        if not len(table):
            self._source.faults.error(table.place, "has no periods")
            return None
        self._first = self._first or timed
        if len(table) != len(first := self._first.table):
            cause = f"has {len(table)} periods, but {first.place} has {len(first)}"
            self._source.faults.error(table.place, cause)
            return None
        return timed

    def _compare(self, entry: Scenario, tables: dict[str, Timed]) -> None:
        """It warns once for each pair of keys. A shared table cannot have each scenario's dates."""
        for (key, one), (other_key, other) in combinations(tables.items(), 2):
            by_date = len(self._scenarios) == 1 or entry.level(key) == entry.level(other_key)
            is_out_of_step = other.times.is_out_of_step(one.times)
            if (key, other_key) in self._compared and not is_out_of_step:
                continue
            row = other.times.first_difference(one.times, by_date or is_out_of_step)
            if row is None:
                continue
            self._compared.add((key, other_key))
            cause = (
                f"its times differ from those of {one.table.place}: "
                f"{quoted(other.times.labels[row])} against {quoted(one.times.labels[row])}. "
                "Tables are matched by row"
            )
            if is_out_of_step:
                advice = "so line them up, or delete this table's times if they are"
                other.table.refuse_row(other.table.row_number(row), f"{cause}, {advice}")
            else:
                other.table.warn(row, f"{cause}, whatever their times")


def _own_times(entry: Scenario, tables: Tables) -> list[str]:
    """From a table of the scenario's own, or else of its stage's, or else of the case's."""
    labelled = (tables[key] for key in sorted(tables, key=entry.level))
    return next((timed.times.labels for timed in labelled if timed and timed.times.given), [])


def read_load(profile: Table, demand_mw: Array) -> Array:
    """The multipliers. They may be in MW where `demand_mw` has only each bus's share of that."""
    load = profile.numbers("load", schema.MULTIPLIER)
    if len(load) and load.mean() > LARGEST_MULTIPLIER and (demand_mw > 1).any():
        row = int(load.argmax())
        cause = f"multiplies every bus's demand by {load[row]:g}. Is it in MW, or in per cent?"
        profile.error(row, "load", f"{cause} Divide it by its peak, or head it 'load (%)'")
    return load


def _fill(values: Array, tables: Tables, key: str) -> None:
    rule = schema.BY_NAME[key].rule
    if (timed := tables[key]) is not None:
        for position, column in timed.table.header.named.items():
            read = timed.values
            values[:, position] = read[position] if read else timed.table.numbers(column, rule)

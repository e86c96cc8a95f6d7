"""The case that an import is filling in, and what its converters all need to know."""

from collections import defaultdict
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from bbha_mpi.problem.linear import INF, Array
from bbha_mpi.tables.layout import time_heading
from bbha_mpi.tesp.case import schema
from bbha_mpi.tesp.case.writer import Draft
from bbha_mpi.tesp.formats.importer import ImportRule
from bbha_mpi.tesp.formats.pypsa.names import tidied
from bbha_mpi.tesp.formats.pypsa.network import Asset, PypsaNetwork
from bbha_mpi.tesp.formats.pypsa.notes import amount
from bbha_mpi.tesp.formats.pypsa.timing import Cycle, Timing

Row = dict[str, Any]
PLENTY = 100  # times the network's largest figure in MW, which stands in for no limit
MEANT_AS_NO_LIMIT = 1e7  # MW
BOUNDS = {"<=": ("at_most",), ">=": ("at_least",), "==": ("at_least", "at_most")}


class Counted(NamedTuple):
    """Something that the `limits` table can name, and the nominal units that one of its own is."""

    column: str
    name: str
    quantity: str
    nominal: float


class Term(NamedTuple):
    """Of a limit: the weight on a nominal unit of something, in the stage of that year."""

    counted: Counted
    weight: float
    year: float = np.nan


class Drawn(NamedTuple):
    """What a store that is not cyclic uses up is `at_start`, less its `final` level in the case."""

    at_start: float
    final: Counted


class Growth(NamedTuple):
    """A component's nominal size is what `exists`, plus those things."""

    exists: float
    added: list[Counted]


class Sheets:
    """`rows` is by table. `series` is by table and column, with a value by snapshot or for all."""

    def __init__(self, network: PypsaNetwork, rule: ImportRule, timing: Timing) -> None:
        self.network, self.rule, self.timing = network, rule, timing
        self.keys: Row = {"interval_hours": timing.interval_hours}
        self.stages = timing.stages()
        self.rows: dict[str, list[Row]] = defaultdict(list)
        self.series: dict[str, dict[str, Array]] = defaultdict(dict)
        self.growth: dict[Asset, Growth] = {}
        self.output: dict[Asset, Counted] = {}  # of those that became generators
        self.drawn: dict[Asset, Drawn] = {}
        self._limit_names: set[str] = set()
        self.emitters = network.carriers("co2_emissions")
        self.peak_mw = 1.0

    @cached_property
    def usual_mw(self) -> float:
        """The rating of a line, for one that has none."""
        assets = self.network.assets
        ratings = np.array([line.nominal for line in assets["lines"] or assets["links"]])
        ratings = ratings[(ratings > 0) & (ratings < INF)]
        return float(np.median(ratings)) if len(ratings) else float(f"{self.peak_mw / 2:.2g}")

    @cached_property
    def plenty_mw(self) -> float:
        """Far more than the peak demand, and than any size that has a limit."""
        kinds = ("generators", "storage_units", "links", "processes")
        extents = (asset.extent() for kind in kinds for asset in self.network.assets[kind])
        sizes = (mw for own in extents if own for mw in (own.existing, own.existing + own.new))
        largest = max((mw for mw in sizes if mw < MEANT_AS_NO_LIMIT), default=0.0)
        return float(f"{PLENTY * max(self.peak_mw, largest):.1g}")

    def finite(
        self, asset: Asset, size: float, mw_per_nominal: float = 1.0, row: str = ""
    ) -> float:
        """For a nominal size that must be a number. `row` is its name, if not its label."""
        if size < INF:
            return size
        asset.note(f"has no limit, and is given one of {amount(self.plenty_mw)} MW")
        self.keys.setdefault("stand_ins", []).append(row or asset.label)
        return self.plenty_mw / mw_per_nominal

    def limit(self, name: str, terms: list[Term], bounds: Row, is_overall: bool = False) -> None:
        """Add a limit on the sum of the terms, under that name or one like it."""
        name = tidied(name) or "limit"
        while name in self._limit_names:
            name += "'"
        self._limit_names.add(name)
        shared = {"limit": name, "scope": "horizon" if is_overall else ""} | bounds
        for counted, weight, year in terms:
            row = {counted.column: counted.name, "quantity": counted.quantity, "year": year}
            self.rows["limits"].append(shared | row | {"weight": weight * counted.nominal})

    def draft(self, comment: str) -> Draft:
        draft = Draft(comment, dict(self.keys), stages=self.stages)
        for key in ("buses", "corridors", "generators", "dc_lines", "storage", "limits"):
            if self.rows[key] or key in REQUIRED:
                draft.add(key, _columns(self.rows[key], REQUIRED.get(key, ())))
        cycles = self.timing.cycles
        for number, cycle in enumerate(cycles, 1):
            entry = {"name": self.timing.name(cycle, number), "weight": cycle.weight}
            for key in (key for key in schema.SERIES_KEYS if self.series[key]):
                entry[key] = file = f"{key}{f'-{number}' * (len(cycles) > 1)}.csv"
                draft.tables[file] = self._over_time(key, cycle)
            if self.stages:
                self.stages[cycle.stage].setdefault("scenarios", []).append(entry)
            else:
                draft.scenarios.append(entry)
        return draft

    def _over_time(self, key: str, cycle: Cycle) -> Row:
        columns = {
            name: values[cycle.snapshots if len(values) > 1 else 0 * cycle.snapshots]
            for name, values in self.series[key].items()
        }
        if key in ("level_min", "level_max"):  # which hold only as a snapshot ends
            is_last = np.diff(cycle.snapshots, append=-1) != 0
            columns = {name: np.where(is_last, mwh, np.nan) for name, mwh in columns.items()}
        return {time_heading(columns): self.timing.times(cycle)} | columns


REQUIRED = {
    "buses": ("bus", "demand_mw"),
    "corridors": ("from", "to", "existing", "max_new", "reactance_pu", "capacity_mw", "cost"),
    "generators": ("name", "bus", "max_mw"),
}


def _columns(rows: list[Row], required: tuple[str, ...]) -> Row:
    """A cell that a row lacks is blank, and a column that is all blank is left out."""
    columns: Row = {}
    for name in dict.fromkeys([*(name for row in rows for name in row), *required]):
        is_text = any(isinstance(row.get(name), str) for row in rows)
        cells = np.array([row.get(name, "" if is_text else np.nan) for row in rows])
        is_blank = (cells == "").all() if is_text else np.isnan(cells).all()
        if name in required or not is_blank:
            columns[name] = cells
    return columns

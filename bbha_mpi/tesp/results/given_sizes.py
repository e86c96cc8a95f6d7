"""Reads the storage, generation and ratings that a result builds, to price them as they are."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from bbha_mpi.errors import InputError
from bbha_mpi.problem.linear import Arrays
from bbha_mpi.tables.dialect import Dialect
from bbha_mpi.tables.faults import Faults, quoted
from bbha_mpi.tables.layout import Layout
from bbha_mpi.tables.names import Names
from bbha_mpi.tables.numbers import Number
from bbha_mpi.tables.table import Table
from bbha_mpi.tesp.case import schema
from bbha_mpi.tesp.model.model import Model
from bbha_mpi.tesp.results.plan_entries import Given, Written, is_word, line_entry
from bbha_mpi.tesp.results.plans import Lines, stage_in

ROUND_OFF = 1e-9
# A result's fields, and the table of a run that has each: its file, its texts and its numbers.
TABLES = {
    "storage": ("storage.csv", ["bus"], ["energy_mwh"]),
    "generation": ("new_generation.csv", ["name"], ["new_mw"]),
    "ratings": ("ratings.csv", ["from", "to"], ["new_mw"]),
}
OTHER_TEXTS = ("name", "bus", "technology")
OTHER_NUMBERS = ("power_mw", "year", "corridor", "dc_line")


def read_sizes(model: Model, given: Sequence[Given], faults: Faults) -> Arrays:
    """They are those of the last result, or of the tables beside a run's `circuits.csv`."""
    result = with_sizes(given, faults)
    if result is None and model.decisions.upper[model.decisions.plan_size :].any():
        if tables := [item for item in given if not (is_word(item) or isinstance(item, Written))]:
            place = tables[-1] if isinstance(tables[-1], str) else tables[-1].place
            advice = "give the result too, keep its storage.csv beside this table, or size afresh"
            raise InputError(f"{place}: is a table of circuits, with no sizes to keep; {advice}")
        faults.warn("the plan", "has no sizes to keep, so no storage or generation is built")
    sizes = sizes_that_fit(model, result, faults)
    faults.raise_any()
    return sizes


def sizes_that_fit(model: Model, result: Written | None, misfits: Faults) -> Arrays:
    reader = _Reader(model, misfits)
    if result:
        reader.read(result)
    return reader.sizes


class _Reader:
    def __init__(self, model: Model, faults: Faults) -> None:
        self._case, self._decisions, self._faults = model.case, model.decisions, faults
        self.sizes = model.decisions.sizes_at(np.zeros(model.decisions.count))
        case = model.case
        self._buses, self._lines = Names(case.buses.tolist(), "bus"), Lines(case, faults)
        self._units = Names(case.generators.name.tolist(), "generator")
        self._stores = Names(case.storage.name.tolist(), "store")

    def read(self, result: Written) -> None:
        readers: dict[str, Callable[[Any, str], None]] = {
            "storage": self._read_store,
            "generation": self._read_generator,
            "ratings": self._read_rating,
        }
        for field, read in readers.items():
            try:
                for number, entry in enumerate(result.content.get(field, []), 1):
                    read(entry, f"{result.place}, {field} entry {number}")
            except (ValueError, KeyError, TypeError, AttributeError) as error:
                needs = " and ".join(TABLES[field][1] + TABLES[field][2])
                raise InputError(f"{result.place}: its {field} needs a {needs} ({error})") from None

    def _find(self, names: Names, name: Any, place: str) -> int:
        if (row := names.find(str(name))) < 0:
            self._faults.error(place, names.unknown(str(name)))
        return row

    def _read_store(self, entry: Any, place: str) -> None:
        stores, names, name = self._case.storage, self._stores, entry.get("name")
        if not name:
            names, name = self._buses, entry["bus"]
        if (row := self._find(names, name, place)) < 0:
            return
        if names is self._buses:
            row = next(iter(np.flatnonzero((stores.bus == row) & (stores.name == "")).tolist()), -1)
        what = f"{names.kind} {quoted(name)}"
        self._add("energy", row, entry, "energy_mwh", what, place)
        if row >= 0 and stores.sizes_power[row]:
            self._add("power", row, entry, "power_mw", what, place)

    def _read_generator(self, entry: Any, place: str) -> None:
        if (row := self._find(self._units, entry["name"], place)) >= 0:
            self._add("capacity", row, entry, "new_mw", f"generator {quoted(entry['name'])}", place)

    def _read_rating(self, entry: Any, place: str) -> None:
        line = self._lines.find(line_entry(entry | {"circuits": 0}, place), by_the_mw=True)
        if line is not None:
            row = line - len(self._case.corridors.start)
            name, row = ("rating_mw", line) if row < 0 else ("link_mw", row)
            self._add(name, row, entry, "new_mw", "this line", place)

    def _add(self, name: str, row: int, entry: Any, key: str, what: str, place: str) -> None:
        amount, size = float(entry[key]), self._decisions.sizes.get(name)
        stage = stage_in(self._case, float(entry.get("year") or 0), place, self._faults)
        items = np.flatnonzero(size.rows == row) if size else np.zeros(0, int)
        most = size.most[stage, items].sum() if size else 0.0
        before = self.sizes[name][-1, items].sum() if size else 0.0
        left = most * (1 + ROUND_OFF) + ROUND_OFF - before
        if not 0 <= amount <= left or amount == np.inf:
            self._faults.error(
                place, f"its {key} is {amount:g}, but {what} takes 0 to {most:g} in all"
            )
        if size and 0 <= amount < np.inf:
            self.sizes[name][stage:, items] += min(amount, max(left, 0.0))


def with_sizes(given: Sequence[Given], faults: Faults) -> Written | None:
    plans = [item for item in given if not is_word(item)]
    for item in reversed(plans):
        if isinstance(item, Written) and item.is_result:
            return item
        if isinstance(item, str) and Path(item).with_name(TABLES["storage"][0]).exists():
            folder = Path(item).parent
            return Written(str(folder), {field: _rows(folder, field, faults) for field in TABLES})
    return None


def _rows(folder: Path, field: str, faults: Faults) -> list[dict[str, Any]]:
    """Of a run's table, as its result lists them."""
    file, texts, numbers = TABLES[field]
    if not (folder / file).exists():
        return []
    layout = Layout([*texts, *numbers], [*OTHER_TEXTS, *OTHER_NUMBERS, "cost"])
    table = Table(folder, file, field, layout, schema.MAX_BUSES, Dialect(), faults)
    columns: dict[str, Any] = {k: table.texts(k, k not in texts) for k in (*texts, *OTHER_TEXTS)}
    columns |= {name: table.numbers(name, Number()) for name in numbers}
    columns |= {name: table.numbers(name, Number(0.0)) for name in OTHER_NUMBERS}
    faults.raise_any()
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]

"""Reads the storage and generation that a result builds, to price them as they are."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from bbha_mpi.errors import InputError
from bbha_mpi.problem.linear import Array
from bbha_mpi.tables.dialect import Dialect
from bbha_mpi.tables.faults import Faults, quoted
from bbha_mpi.tables.layout import Layout
from bbha_mpi.tables.names import Names
from bbha_mpi.tables.numbers import Number
from bbha_mpi.tables.table import Table
from bbha_mpi.tesp.case import schema
from bbha_mpi.tesp.case.data import Case
from bbha_mpi.tesp.operation.parts import Sizes
from bbha_mpi.tesp.results.plan_entries import Given, Written, is_word
from bbha_mpi.tesp.results.plans import stage_in

ROUND_OFF = 1e-9
# A result's field, what names an entry of it, and the entry's size.
ENERGY, POWER = ("storage", "bus", "energy_mwh"), ("storage", "bus", "power_mw")
CAPACITY = ("generation", "name", "new_mw")
TABLES = {"storage": "storage.csv", "generation": "new_generation.csv"}


def read_sizes(case: Case, given: Sequence[Given], faults: Faults) -> Sizes:
    """They are those of the last result, or of the tables beside a run's `circuits.csv`."""
    storage, units = case.storage, case.generators
    energy, power = np.zeros((2, len(case.stages), len(case.buses)))
    capacity = np.zeros((len(case.stages), len(units.bus)))
    most_mw = np.where(storage.max_mwh > 0, np.inf, 0.0)
    if result := _with_sizes(case, given, faults):
        buses, names = Names(case.buses.tolist(), "bus"), Names(units.name.tolist(), "generator")
        _add(case, result, ENERGY, buses, energy, storage.max_mwh, faults)
        _add(case, result, CAPACITY, names, capacity, units.new_max_mw, faults)
        if storage.sizes_power:
            _add(case, result, POWER, buses, power, most_mw, faults)
    faults.raise_any()
    return Sizes(energy[:, storage.buses], power[:, storage.buses], capacity[:, units.extendable])


def _with_sizes(case: Case, given: Sequence[Given], faults: Faults) -> Written | None:
    plans = [item for item in given if not is_word(item)]
    for item in reversed(plans):
        if isinstance(item, Written) and item.is_result:
            return item
        if isinstance(item, str) and Path(item).with_name(TABLES["storage"]).exists():
            folder = Path(item).parent
            return Written(str(folder), {kind: _rows(folder, kind, faults) for kind in TABLES})
    if case.storage.max_mwh.any() or len(case.generators.extendable):
        cause = "has no sizes to keep, so no storage or generation is built"
        if any(not isinstance(item, Written) for item in plans):
            place = plans[-1] if isinstance(plans[-1], str) else plans[-1].place
            advice = "give the result too, keep its storage.csv beside this table, or size afresh"
            raise InputError(f"{place}: is a table of circuits, with no sizes to keep; {advice}")
        faults.warn("the plan", cause)
    return None


def _rows(folder: Path, kind: str, faults: Faults) -> list[dict[str, Any]]:
    """Of a run's table, as its result lists them."""
    if not (folder / TABLES[kind]).exists():
        return []
    _, label, size = ENERGY if kind == "storage" else CAPACITY
    layout = Layout([label, size], ["bus", "technology", "power_mw", "cost", "year"])
    table = Table(folder, TABLES[kind], kind, layout, schema.MAX_BUSES, Dialect(), faults)
    columns: dict[str, Any] = {label: table.texts(label), size: table.numbers(size, Number())}
    columns |= {name: table.numbers(name, Number(0.0)) for name in ("power_mw", "year")}
    faults.raise_any()
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def _add(
    case: Case,
    result: Written,
    keys: tuple[str, str, str],
    names: Names,
    built: Array,
    most: Array,
    faults: Faults,
) -> None:
    kind, label, size = keys
    try:
        listed: list[tuple[str, float, Any]] = [
            (str(entry[label]), float(entry[size]), float(entry.get("year") or 0))
            for entry in result.content.get(kind, [])
        ]
    except (ValueError, KeyError, TypeError) as error:
        raise InputError(
            f"{result.place}: its {kind} needs a {label} and {size} ({error})"
        ) from None
    for number, (name, amount, year) in enumerate(listed, 1):
        place, row = f"{result.place}, {kind} entry {number}", names.find(name)
        if row < 0:
            faults.error(place, names.unknown(name))
        elif (
            not 0 <= amount <= most[row] * (1 + ROUND_OFF) + ROUND_OFF - built[-1, row]
            or amount == np.inf
        ):
            cause = f"{names.kind} {quoted(name)} takes 0 to {most[row]:g} in all"
            faults.error(place, f"its {size} is {amount:g}, but {cause}")
        else:
            built[stage_in(case, year, place, faults) :, row] += amount

"""Reads the storage and generation that a result builds, to price them as they are."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from bbha_mpi.errors import InputError
from bbha_mpi.problem.linear import Array
from bbha_mpi.tables.faults import Faults, quoted
from bbha_mpi.tables.names import Names
from bbha_mpi.tesp.case.data import Case
from bbha_mpi.tesp.operation.parts import Sizes
from bbha_mpi.tesp.results.plans import Given, Written, stage_in

ROUND_OFF = 1e-9


def read_sizes(case: Case, given: Sequence[Given], faults: Faults) -> Sizes:
    """Only a result has any. The rest is zero."""
    storage, units = case.storage, case.generators
    energy, power = np.zeros((2, len(case.stages), len(case.buses)))
    capacity = np.zeros((len(case.stages), len(units.bus)))
    most_mw = np.where(storage.max_mwh > 0, np.inf, 0.0)
    for item in given:
        if isinstance(item, Written) and isinstance(item.content, Mapping):
            buses, names = (
                Names(case.buses.tolist(), "bus"),
                Names(units.name.tolist(), "generator"),
            )
            _add(
                case, item, ("storage", "bus", "energy_mwh"), buses, energy, storage.max_mwh, faults
            )
            _add(
                case,
                item,
                ("generation", "name", "new_mw"),
                names,
                capacity,
                units.new_max_mw,
                faults,
            )
            if storage.sizes_power:
                _add(case, item, ("storage", "bus", "power_mw"), buses, power, most_mw, faults)
    faults.raise_any()
    return Sizes(energy[:, storage.buses], power[:, storage.buses], capacity[:, units.extendable])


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
        elif not 0 <= amount <= most[row] * (1 + ROUND_OFF) - built[-1, row] or amount == np.inf:
            cause = f"{names.kind} {quoted(name)} takes 0 to {most[row]:g} in all"
            faults.error(place, f"its {size} is {amount:g}, but {cause}")
        else:
            built[stage_in(case, year, place, faults) :, row] += amount

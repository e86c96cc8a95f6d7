"""Brings a checkpoint of format 1, 2 or 3 to the present layout.

The result is the run as it was stored. `corrections.py` says what of that no longer holds.
"""

from dataclasses import dataclass, replace

import numpy as np

from bbha_mpi.problem.linear import Arrays

# Up to format 2, storage was held by bus, and these columns had other names.
RENAMED_STORE_COLUMNS = {
    "cost": "new_cost_per_mwh",
    "max_mwh": "new_max_mwh",
    "power_cost": "new_cost_per_mw",
}


@dataclass(frozen=True)
class Stored:
    """The parts of a checkpoint that a format can change. An absent field has its default."""

    version: int
    kind: str
    case: Arrays
    operation: Arrays  # which is empty if there is no plan
    memory: Arrays


def in_present_layout(stored: Stored) -> Stored:
    if stored.kind != "case":
        return stored
    if stored.version < 3:
        stored = _with_stores_by_row(stored)
    if stored.version < 4:
        stored = _with_reservoirs_marked(stored)
    return stored


def _with_stores_by_row(stored: Stored) -> Stored:
    case = {name: v for name, v in stored.case.items() if not name.startswith("storage.")}
    case.setdefault("corridors.emergency_mw", case["corridors.capacity_mw"])
    bus_count = len(case["buses"])
    by_bus = {
        name.removeprefix("storage."): np.broadcast_to(values, bus_count).astype(float)
        for name, values in stored.case.items()
        if name.startswith("storage.")
    }
    buses = np.flatnonzero((by_bus["max_mwh"] > 0) | (by_bus["existing_mwh"] > 0))
    stores = {RENAMED_STORE_COLUMNS.get(name, name): v[buses] for name, v in by_bus.items()}
    stores["charge_efficiency"] = stores["discharge_efficiency"] = np.sqrt(stores.pop("efficiency"))
    stores |= {"bus": buses, "charge_mw": stores["existing_mw"]}
    case |= {f"storage.{name}": values for name, values in stores.items()}

    operation = dict(stored.operation)
    if operation:
        for name in ("charge", "discharge", "level"):
            operation[name] = operation[name][..., buses]
        for name in ("energy", "power"):
            operation[name] = operation[name].reshape(-1, bus_count)[:, buses].ravel()
        operation["intake"] = operation["level"][..., :0]
        operation.setdefault("capacity", np.zeros(0))
    if "cap_duals" in operation:
        operation["limit_duals"] = operation.pop("cap_duals")
    # The relaxation's centre had its variables in another order.
    memory = {name: values for name, values in stored.memory.items() if name != "centre"}
    return replace(stored, case=case, operation=operation, memory=memory)


def _with_reservoirs_marked(stored: Stored) -> Stored:
    """Any store that had something to give, and no power to charge with, was a reservoir."""
    case = stored.case
    starts_full = case.get("storage.initial_mwh", np.zeros(1)) > 0
    is_fed = case.get("storage.has_inflow", np.zeros(1, bool))
    has_output = is_fed | starts_full | (case["storage.existing_mw"] > 0)
    is_reservoir = has_output & (case["storage.charge_mw"] == 0)
    return replace(stored, case=case | {"storage.is_reservoir": is_reservoir})

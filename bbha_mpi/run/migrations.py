"""Brings what a checkpoint of an earlier format holds of a planning case to this format."""

import numpy as np

from bbha_mpi.problem.linear import Arrays
from bbha_mpi.tesp.case.assets import Storage

# Up to format 2, storage was held by bus, under the second of these names.
BY_BUS = {
    "new_cost_per_mwh": "cost",
    "new_max_mwh": "max_mwh",
    "new_cost_per_mw": "power_cost",
} | {
    k: k for k in ("existing_mwh", "existing_mw", "efficiency", "duration_hours", "lifetime_years")
}


def _stores(case: Arrays) -> Storage:
    return Storage.by_bus({new: case[f"storage.{old}"] for new, old in BY_BUS.items()})


def case_to_3(case: Arrays) -> Arrays:
    """Format 1 has no emergency ratings."""
    stores = _stores(case)
    kept = {name: values for name, values in case.items() if not name.startswith("storage.")}
    kept.setdefault("corridors.emergency_mw", case["corridors.capacity_mw"])
    return kept | {f"storage.{name}": values for name, values in vars(stores).items()}


def operation_to_3(case: Arrays, operation: Arrays) -> Arrays:
    buses, count = _stores(case).bus, len(case["buses"])
    new = dict(operation)
    for name in ("charge", "discharge", "level"):
        new[name] = operation[name][..., buses]
    for name in ("energy", "power"):
        new[name] = operation[name].reshape(-1, count)[:, buses].ravel()
    new["intake"] = np.zeros((*operation["level"].shape[:2], 0))
    new.setdefault("capacity", np.zeros(0))
    if "cap_duals" in new:
        new["limit_duals"] = new.pop("cap_duals")
    return new

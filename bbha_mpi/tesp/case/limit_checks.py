"""Warns of limits that cannot mean what their author meant, for want of a column."""

import numpy as np

from bbha_mpi.tables.faults import quoted
from bbha_mpi.tesp.case.data import Case
from bbha_mpi.tesp.case.source import Source


def check_limits(source: Source, case: Case) -> None:
    stages, storage = case.stages, case.storage

    def warn(key: str, cause: str) -> None:
        source.faults.warn(f"{source.place}, key '{key}'", cause)

    if (stages.renewable_share_min > 0).any():
        if not (case.generators.renewable.any() or storage.renewable.any()):
            source.error("renewable_share_min", "cannot be met: no generator is marked 'renewable'")
        table = source.opened.get(("storage", source.keys.get("storage", "")))
        if table and storage.has_inflow.any() and "renewable" not in table:
            warn("renewable_share_min", "counts no inflow, since no store is marked 'renewable'")
    if len(stages.reserve_margin):
        for store in np.flatnonzero(np.isinf(storage.existing_mw))[:1].tolist():
            name = storage.name[store] or f"at bus {case.buses[storage.bus[store]]}"
            warn(
                "reserve_margin",
                f"counts no store that has no rating in MW, such as {quoted(name)}",
            )
    if len(stages.max_unserved_share) and not case.allow_curtailment:
        warn("max_unserved_share", "has no effect, since all load must be served")
    source.faults.raise_any()

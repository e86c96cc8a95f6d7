"""Checks the tables over time that only some generators and stores have, and gives them a case."""

from dataclasses import replace

import numpy as np

from bbha_mpi.problem.linear import INF, Array, Arrays
from bbha_mpi.tables.faults import quoted
from bbha_mpi.tesp.case.data import Case
from bbha_mpi.tesp.case.overlay import Overlay, rows_with_any
from bbha_mpi.tesp.case.source import Source


def with_plant_series(source: Source, case: Case, given: Arrays, max_mw: Array) -> Case:
    """`given` is as `Series.by_name`, and `max_mw` broadcasts to the case's `available_mw`."""
    units, stores = len(case.generators.bus), len(case.storage)
    must_run, cost = (_padded(given[k], 0, units) for k in ("must_run", "marginal_cost_table"))
    least_level, most_level = (
        _padded(given[k], stores - given[k].shape[2], stores) for k in ("level_min", "level_max")
    )
    case = replace(
        case,
        timed_cost=Overlay.of(cost, case.fuel_cost),
        least_level=Overlay.of(least_level, 0.0),
        most_level=Overlay.of(most_level, INF),
    )
    _check_levels(source, case)
    if len(rows_with_any(must_run)):
        of_new = np.minimum(must_run[..., case.generators.extendable], case.new_share)
        least_mw = Overlay.of(must_run * max_mw, case.min_mw[:, None])
        case = replace(case, least_mw=least_mw, least_share=Overlay.of(of_new, 0.0))
        _check_new_pumps(source, case)
    source.faults.raise_any()
    return case


def _padded(given: Array, first: int, rows: int) -> Array:
    """For all the rows, of which those of the named table start at the `first`."""
    shape = (*given.shape[:2], rows)
    if not len(rows_with_any(given)):
        return np.broadcast_to(np.nan, shape)
    padded = np.full(shape, np.nan)
    padded[..., first : first + given.shape[2]] = given
    return padded


def _check_new_pumps(source: Source, case: Case) -> None:
    share, units = case.least_share, case.generators
    for row in units.extendable[share.rows[(share.values < 0).any(axis=(0, 1))]].tolist():
        cause = f"is below 0 for generator {quoted(units.name[row])}, which has a 'new_max_mw'"
        source.error("must_run", cause)


def _check_levels(source: Source, case: Case) -> None:
    if not (least := case.least_level):
        return
    stores = case.storage
    room = np.minimum(case.most_level.over(np.full(len(stores), INF)), stores.most_mwh)
    is_over = least.values > room[..., least.rows]
    for place in np.flatnonzero(is_over.any(axis=(0, 1))).tolist():
        scenario, period = np.argwhere(is_over[..., place])[0].tolist()
        store = f"store {quoted(stores.name[least.rows[place]])}{case.when(scenario, period)}"
        source.error("level_min", f"is above 'level_max', or all that it could hold, for {store}")

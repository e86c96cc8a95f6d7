"""Checks the years in which a table's rows come and go, against the case's stages."""

import numpy as np

from bbha_mpi.problem.linear import Array, Arrays
from bbha_mpi.tables.table import Table
from bbha_mpi.tesp.case.source import Source
from bbha_mpi.tesp.case.stages import in_service

COLUMNS = ("earliest_year", "commission_year", "retire_year", "new_retire_year", "latest_year")
ZERO_MEANS_ALWAYS = ("earliest_year", "commission_year")
FIRST_FULL_YEAR = 1000


def checked_dates(
    source: Source, table: Table, columns: Arrays, *, exists: Array, is_sized: Array
) -> Arrays:
    """The columns of dates, as they bear on what exists and on what may be built.

    The flags say of each row whether any of it exists, and whether more may be built in any amount.
    Where nothing exists, a row's dates can only be of what is built.
    """
    dates = {name: columns[name].copy() for name in COLUMNS if name in columns}
    stages = source.keys["stages"]
    if not stages:
        _refuse_any(table, dates)
    if not stages or not all("year" in stage for stage in stages):
        return dates
    starts = np.array([stage["year"] for stage in stages])
    _check_years(table, dates, starts, end=starts[-1] + stages[-1].get("years", 1))

    is_whole = columns.get("max_new", 0) > 0
    is_only_new = ~exists & (is_sized | is_whole)
    for_new = np.fmax(dates["earliest_year"], dates["commission_year"])
    dates["earliest_year"] = np.where(is_only_new, for_new, dates["earliest_year"])
    if "new_retire_year" in dates:
        takes_retirement = is_only_new & is_sized & np.isnan(dates["new_retire_year"])
        dates["new_retire_year"][takes_retirement] = dates["retire_year"][takes_retirement]
    retires_in_time = dates["retire_year"] <= starts[-1]
    for row in _rows(is_only_new & is_whole & retires_in_time):
        cause = "is for what exists now, and this row has none: what is built stays to the end"
        table.error(row, "retire_year", cause)

    serves = in_service(starts, dates["commission_year"], dates["retire_year"]).any(axis=0)
    for row in _rows(exists & ~serves):
        table.warn(row, "what exists of it serves in no stage, by its dates")
    may_serve = in_service(starts, dates["earliest_year"], dates.get("new_retire_year", np.nan))
    for row in _rows(is_sized & ~may_serve.any(axis=0)):
        table.warn(row, "what may be built of it could serve in no stage, by its dates")
    return dates


def _rows(is_meant: Array) -> list[int]:
    return np.flatnonzero(is_meant).tolist()


def _refuse_any(table: Table, dates: Arrays) -> None:
    for name, years in dates.items():
        for row in _rows(np.isfinite(years))[:1]:
            cause = "means nothing in a case with no date; add [[stages]] with the study's 'year'"
            table.error(row, name, cause)


def _check_years(table: Table, dates: Arrays, starts: Array, end: float) -> None:
    for name, years in dates.items():
        is_short = (years < FIRST_FULL_YEAR) & (starts[0] >= FIRST_FULL_YEAR)
        if name in ZERO_MEANS_ALWAYS:
            is_short &= years > 0
        for row in _rows(is_short):
            cause = f"{years[row]:g} is not a year like the first stage's {starts[0]:g}"
            table.error(row, name, cause)
        if name.endswith("retire_year"):
            is_inside_a_stage = (years > starts[0]) & (years < end) & ~np.isin(years, starts)
            for row in _rows(is_inside_a_stage):
                cause = f"retires in {years[row]:g}, but serves to the end of that year's stage"
                table.warn(row, cause)
    for row in _rows(dates["commission_year"] >= dates["retire_year"]):
        table.error(row, "commission_year", "must be before 'retire_year'")

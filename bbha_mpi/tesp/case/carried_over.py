"""Writes into a case of a few days what it would otherwise take wrongly from those days alone."""

from collections.abc import Iterator

import numpy as np

from bbha_mpi.problem.linear import Array
from bbha_mpi.tesp.case.data import Case
from bbha_mpi.tesp.case.stage_reader import Scenario
from bbha_mpi.tesp.case.writer import Draft


def carry_credits(draft: Draft, reduced: Draft, scenarios: list[Scenario], case: Case) -> None:
    """Fill each blank `capacity_credit` with the generator's least availability in the whole case.

    One column serves all stages, so it has the least of those that have a reserve margin.
    """
    has_margin = np.isfinite(case.stages.reserve_margin)
    if has_margin.any():
        scenarios = [scenario for scenario in scenarios if has_margin[scenario.stage]]
    least: dict[str, float] = {}
    for file in filter(None, {scenario.get("availability") for scenario in scenarios}):
        for name, shares in draft.tables[file].items():
            if np.issubdtype(shares.dtype, np.floating):
                least[name] = min(least.get(name, 1.0), shares.min())
    if not least:
        return
    table = dict(reduced.tables[reduced.keys["generators"]])
    found = np.array([least.get(name, np.nan) for name in table["name"].tolist()])
    given = table.get("capacity_credit", found)
    table["capacity_credit"] = np.where(np.isnan(given), found, given)
    reduced.tables[reduced.keys["generators"]] = table


def carry_peaks(reduced: Draft, case: Case, kept: list[Array], length: int) -> Iterator[str]:
    """Raise each reserve margin to what the whole peak needs, where the days `kept` lack that.

    `kept` is by stage. Gives a line for each margin that is raised.
    """
    margins = case.stages.reserve_margin.copy()
    for stage in np.flatnonzero(np.isfinite(margins)).tolist():
        shortfall = 1.0
        for future in range(len(case.futures)):
            own = (case.stage == stage) & (case.future == future)
            load = case.demand_mw[own].sum(axis=2).reshape(-1, length) + case.fixed_mw.sum()
            if (peak := load[kept[stage]].max()) > 0:
                shortfall = max(shortfall, load.max() / peak)
        if shortfall > 1:
            margins[stage] = (1 + margins[stage]) * shortfall - 1
            year = f" of {case.stages.year[stage]:g}" if case.stages.dated else ""
            yield f"The reserve margin{year} is now {margins[stage]:.4g}, for the whole case's peak"
    if not np.array_equal(margins, case.stages.reserve_margin, equal_nan=True):
        for owner, margin in zip(reduced.stages or [reduced.keys], margins.tolist(), strict=False):
            if np.isfinite(margin):
                owner["reserve_margin"] = margin


def spread_first_levels(reduced: Draft, days: int) -> Iterator[str]:
    """Keep each of a cycle's `days` from starting anew with a store's `initial_mwh`.

    A stock that nothing refills is shared among them. Any other store ends each day as it began.
    """
    table = dict(reduced.tables.get(reduced.keys.get("storage", ""), {}))
    if days == 1 or not np.isfinite(table.get("initial_mwh", np.nan)).any():
        return
    entries = [*reduced.scenarios, *(s for own in reduced.stages for s in own.get("scenarios", []))]
    files = {entry[key] for entry in entries for key in ("inflow", "level_min") if key in entry}
    has_series = np.isin(table["name"], [name for file in files for name in reduced.tables[file]])
    is_stock = (table.get("charge_mw", np.nan) == 0) & ~has_series
    table["initial_mwh"] = np.where(is_stock, table["initial_mwh"] / days, np.nan)
    reduced.tables[reduced.keys["storage"]] = table
    yield "Stores with 'initial_mwh' now end each day as they began, or have a day's share of it."

"""Checks the DC lines' tables over time, and gives them to a case."""

from dataclasses import replace
from typing import Any

import numpy as np

from bbha_mpi.problem.linear import Array, Arrays
from bbha_mpi.tables.faults import quoted
from bbha_mpi.tesp.case import schema
from bbha_mpi.tesp.case.assets import NO_BUS, Links
from bbha_mpi.tesp.case.data import Case
from bbha_mpi.tesp.case.link_figures import LinkFigures
from bbha_mpi.tesp.case.overlay import Overlay
from bbha_mpi.tesp.case.source import Source


def with_link_series(source: Source, case: Case, given: Arrays) -> Case:
    """The case with those tables. `given` is as `Series.by_name`."""
    overlays: dict[str, Any] = {
        key: Overlay.of(given[key], _where_blank(case.links, key)) for key in schema.LINK_SERIES
    }
    if not any(overlays.values()):
        return case
    case = replace(case, links=_marked(case.links, overlays), **overlays)
    _check(source, case)
    source.faults.raise_any()
    return case


def _where_blank(links: Links, key: str) -> Array | float:
    """The column that a table stands in for. `LinkFigures` fills in the limits."""
    if key in ("dc_flow_min", "dc_flow_max"):
        return np.nan
    return np.asarray(getattr(links, key.removeprefix("dc_")))


def _marked(links: Links, overlays: dict[str, Overlay]) -> Links:
    """The lines with `is_timed` set, and with the shares of the periods that deliver the most."""
    is_timed = np.zeros(len(links.start), bool)
    for overlay in overlays.values():
        is_timed[overlay.rows] = True
    columns: dict[str, Any] = {"is_timed": is_timed}
    for column in ("loss_share", *schema.PORTS.values()):
        if overlay := overlays[f"dc_{column}"]:
            best = np.min if column == "loss_share" else np.max
            columns[column] = getattr(links, column).astype(float)
            columns[column][overlay.rows] = best(overlay.values, axis=(0, 1))
    return replace(links, **columns)


def _check(source: Source, case: Case) -> None:
    links, figures = case.links, LinkFigures(case)

    def refuse(key: str, is_at_fault: Array, cause: str) -> None:
        """`is_at_fault` broadcasts to scenarios by periods by lines."""
        is_at_fault = np.broadcast_to(is_at_fault, (*case.demand_mw.shape[:2], len(links.start)))
        for line in np.flatnonzero(is_at_fault.any(axis=(0, 1))).tolist():
            scenario, period = np.argwhere(is_at_fault[..., line])[0].tolist()
            place = f"for DC line {quoted(links.name[line])}{case.when(scenario, period)}"
            source.error(key, f"{place}, {cause}")

    is_bought = links.new_max_mw > 0
    is_crossed = figures.least_mw > figures.most_mw
    is_crossed = is_crossed | (is_bought & (figures.least_share > figures.most_share))
    key = "dc_flow_max" if case.dc_flow_max else "dc_flow_min"
    refuse(key, is_crossed, "the most that it may send is below the least")

    key = "dc_marginal_cost" if case.dc_marginal_cost else "dc_reverse_cost"
    pays_to_circle = figures.is_reversible & (figures.forward_cost + figures.backward_cost < 0)
    refuse(key, pays_to_circle, "the costs of sending each way must not add up to less than 0")
    earns = (figures.forward_cost < 0) | (figures.is_reversible & (figures.backward_cost < 0))
    refuse(key, earns & np.isinf(links.new_max_mw), "a flow earns money: give a 'new_max_mw'")

    for bus, share in schema.PORTS.items():
        is_given = np.isin(np.arange(len(links.start)), getattr(case, f"dc_{share}").rows)
        refuse(f"dc_{share}", is_given & (getattr(links, bus) == NO_BUS), f"there is no '{bus}'")

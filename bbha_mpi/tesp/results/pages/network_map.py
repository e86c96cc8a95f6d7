"""The network in its true proportions, with what is new, its loading and its prices."""

import numpy as np

from bbha_mpi.output import page
from bbha_mpi.output.page import Html, Spec
from bbha_mpi.problem.linear import Array
from bbha_mpi.tesp.results.outcome import Outcome
from bbha_mpi.tesp.results.pages import words
from bbha_mpi.tesp.results.pages.map_buses import bus_traces
from bbha_mpi.tesp.results.pages.map_lines import MapLines
from bbha_mpi.tesp.results.pages.positions import positions, set_apart

MOST_DRAWN = 60_000  # buses and corridors over all stages, past which only the last stage is


def network_map(outcome: Outcome) -> list[Html]:
    case, network = outcome.case, outcome.network
    xy = positions(network, outcome.in_service[0][-1] > 0)
    is_placed = np.isfinite(case.coordinates.sum(axis=1)).mean() > 0.5
    if is_placed and case.geographic:  # a degree of longitude is shorter away from the equator
        xy[:, 0] = (xy[:, 0] - xy[0, 0] + 180) % 360 * np.cos(np.radians(xy[:, 1].mean()))
    given = _in_unit_square(xy)
    apart = set_apart(given)
    is_lowered = apart[:, 1] < given[:, 1] - 1e-3
    xy, scale = _in_unit_square(apart), float(np.clip(7 / np.sqrt(len(xy)), 0.35, 1.3))
    stages = range(len(case.stages))[::-1]
    stages = stages[: 1 if len(stages) * (network.buses + network.corridors) > MOST_DRAWN else None]
    lines, views = MapLines(outcome, xy, scale), dict[str, list[Spec]]()
    for stage in stages:
        traces = (*lines.traces(stage), *bus_traces(outcome, xy, is_lowered, stage, scale))
        views["".join(words.year(case, stage))] = [trace for trace in traces if len(trace["x"])]
    layout = {
        "xaxis": {"visible": False},
        "yaxis": {"visible": False, "scaleanchor": "x"},
        "margin": {"l": 4, "r": 4, "t": 16, "b": 16},
        "hovermode": "closest",
        "showlegend": True,
    }
    notes = ["The case has no coordinates, so places mean nothing."] * (not is_placed)
    notes += ["Buses at one place are drawn a little apart."] * bool((apart != given).any())
    notes += ["Means are over all futures."] * (len(case.futures) > 1)
    title = "The network in" if len(views) > 1 else ""
    if case.stages.dated and len(views) == 1:
        title = f"The network in {case.stages.year[-1]:g}."
    hint = "Drag to zoom, and point at a bus or at the middle of a line for its figures."
    height = int(np.clip(850 * np.ptp(xy[:, 1]), 380, 760))
    figure = page.figure(views, layout, height, title, hint)
    return [figure, *[page.paragraph(" ".join(notes), "note")] * bool(notes)]


def _in_unit_square(xy: Array) -> Array:
    return np.asarray((xy - xy.min(axis=0)) / (np.ptp(xy, axis=0).max() or 1.0))

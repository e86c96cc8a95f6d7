"""Draws the network and a day's operation."""

from typing import Any

import numpy as np
import scipy.sparse as sp
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D
from scipy.sparse.csgraph import shortest_path

from bbha_mpi.output.page import BLUE, FAINT, GREEN, INK, MUTED, ORANGE, PURPLE, RED
from bbha_mpi.problem.linear import Array
from bbha_mpi.tesp.operation.network import Network
from bbha_mpi.tesp.results.investments import NOISE
from bbha_mpi.tesp.results.outcome import Outcome

LABELLED = 120  # buses, above which only the largest stores are named
CONGESTED = 0.999
PIVOTS, SMOOTHED = 60, 400


def positions(network: Network, live: Array) -> Array:
    """The case's coordinates, or a layout in which distance follows the number of corridors."""
    given = network.case.coordinates.copy()
    known = np.isfinite(given.sum(axis=1))
    # Unbuilt corridors count only for the buses that would otherwise be left floating.
    floating = abs(network.incidence).T @ live == 0
    drawn = network.incidence[live | floating[network.start] | floating[network.end]]
    touching = abs(drawn.T @ drawn)
    if known.sum() > len(known) / 2:
        given[~known] = given[known].mean(axis=0)
        for _ in range(20 * (not known.all())):  # the rest go among their neighbours
            mean = (touching @ given + 1e-9 * given) / (touching.sum(axis=1) + 1e-9)[:, None]
            given[~known] = mean[~known]
        return given
    return _layout(touching)


def _layout(graph: sp.csr_array) -> Array:
    """Scaling from a few pivots, then stress majorisation where the network is small."""
    count, rng = graph.shape[0], np.random.default_rng(0)
    pivots = np.arange(count) if count <= SMOOTHED else rng.choice(count, PIVOTS, replace=False)
    hops = shortest_path(graph, directed=False, unweighted=True, indices=pivots).T
    hops = np.minimum(hops, hops[np.isfinite(hops)].max() + 1)
    squares = hops**2 - (hops**2).mean(axis=0)
    vectors, sizes, _ = np.linalg.svd(
        squares - squares.mean(axis=1, keepdims=True), full_matrices=False
    )
    points = np.c_[vectors * np.sqrt(sizes), np.zeros(count)][:, :2]
    points = points / (points.std() or 1) * hops.mean() / 2 + rng.normal(0, 0.15, (count, 2))
    if 1 < count <= SMOOTHED:
        weight = np.divide(1, hops**2, out=np.zeros_like(hops), where=hops > 0)
        inverse = np.linalg.pinv(np.diag(weight.sum(axis=1)) - weight, hermitian=True)
        for _ in range(60):
            pull = weight * hops / (np.linalg.norm(points[:, None] - points, axis=2) + 1e-9)
            points = inverse @ (pull.sum(axis=1)[:, None] * points - pull @ points)
    return np.asarray(points)


def draw_network(figure: Any, outcome: Outcome) -> None:
    network, case, detail = outcome.network, outcome.case, outcome.detail
    axes = figure.add_axes((0.01, 0.07, 0.98, 0.92))
    xy = positions(network, outcome.in_service[0][-1] > 0)
    scale = float(np.clip(7 / np.sqrt(network.buses), 0.35, 1.3))
    segments = np.stack([xy[network.start], xy[network.end]], axis=1)
    handles = []

    def lines(which: Array, label: str, colour: str, width: Any, **style: Any) -> None:
        if len(which):
            axes.add_collection(
                LineCollection(list(which), colors=colour, linewidths=width, **style)
            )
            handles.append(
                Line2D([], [], color=colour, lw=max(np.min(width), 1.5), label=label, **style)
            )

    def dots(which: Array, label: str, size: Any, **style: Any) -> None:
        if which.any():
            axes.scatter(*xy[which].T, s=size, zorder=3, **style)
            handles.append(axes.scatter([], [], s=40, label=label, **style))

    added = outcome.added[-1, : network.corridors]
    new = added > 0
    congested = (outcome.loading >= CONGESTED).any(axis=(0, 1))
    lines(segments[congested], "at its limit", RED, 4 + 5 * scale, alpha=0.25)
    lines(segments[network.existing > 0], "existing", MUTED, 0.2 + 0.8 * scale)
    lines(
        np.stack([xy[case.links.start], xy[case.links.end]], axis=1),
        "DC line",
        PURPLE,
        1.5,
        linestyle="--",
    )
    lines(segments[new], "new circuits", BLUE, 1 + 2 * scale)
    energy = detail["energy"][-network.buses :] + case.storage.existing_mwh
    stored, shed = energy > NOISE, detail["shed"].max(axis=(0, 1)) > NOISE
    area = scale * (90 + 500 * energy[stored] / (energy.max() or 1))
    dots(stored, "storage", area, color=GREEN, alpha=0.55, linewidths=0)
    generating = np.isin(np.arange(network.buses), case.generators.bus)
    dots(~generating, "bus", 22 * scale**2, color="white", edgecolors=INK, linewidths=0.8 * scale)
    dots(generating, "generator", 26 * scale**2, color=INK, marker="s", linewidths=0)
    dots(shed, "load shed", 90 * scale, color=RED, marker="x")
    small = network.buses <= LABELLED
    largest = np.argsort(-energy)[: min(stored.sum(), 8)]
    for bus in range(network.buses) if small else largest:
        text = case.buses[bus][:24] + (f": {energy[bus]:,.0f} MWh" if bus in largest else "")
        weight = "bold" if bus in largest else "normal"
        axes.annotate(
            text,
            xy[bus],
            (5, 4),
            textcoords="offset points",
            size=5 + 3 * max(scale, 0.7),
            weight=weight,
            bbox={"boxstyle": "round,pad=0.1", "fc": "white", "ec": "none", "alpha": 0.7},
            color=INK,
        )
    for corridor in np.flatnonzero(new & small):
        box = {"boxstyle": "round,pad=0.15", "fc": BLUE, "ec": "none"}
        label = f"+{added[corridor]}"
        axes.text(
            *segments[corridor].mean(axis=0),
            label,
            color="white",
            size=7,
            ha="center",
            va="center",
            bbox=box,
        )
    axes.margins(0.08)
    axes.set_axis_off()
    figure.legend(handles=handles, loc="lower center", ncols=len(handles))


def draw_day(figure: Any, outcome: Outcome, scenario: int) -> None:
    case, detail = outcome.case, outcome.detail
    hours = np.arange(case.periods + 1) * case.interval_hours
    level = detail["level"][scenario]
    used = np.flatnonzero(level.max(axis=0) > NOISE)
    axes = figure.add_axes((0.095, 0.15, 0.39 if len(used) else 0.88, 0.68))
    variable = case.generators.variable

    def total(values: Array) -> Array:
        sums = values[scenario].sum(axis=1)
        return np.r_[sums, sums[-1]]

    layers = [
        (total(detail["generation"] * ~variable), "generation", FAINT),
        (total(detail["generation"] * variable), "wind and solar", ORANGE),
        (total(detail["discharge"]), "from storage", GREEN),
        (total(detail["shed"]), "shed", RED),
        (total(outcome.spilled_mw), "spilled", "#f7dfb5"),
    ]
    if drawn := [layer for layer in layers if np.abs(layer[0]).max() > NOISE]:
        values, labels, colours = zip(*drawn, strict=True)
        axes.stackplot(hours, values, labels=labels, colors=colours, step="post", linewidth=0)
    if (charge := total(detail["charge"])).max() > NOISE:
        axes.fill_between(
            hours, -charge, step="post", color=GREEN, alpha=0.4, lw=0, label="to storage"
        )
    axes.step(
        hours, total(case.demand_mw) + case.fixed_mw.sum(), where="post", color=INK, label="demand"
    )
    axes.set(xlabel="hours", ylabel="MW", xlim=(0, hours[-1]))
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=3, fontsize=8)
    if len(used):
        axes = figure.add_axes((0.59, 0.15, 0.39, 0.68))
        used = used[np.argsort(-level[:, used].max(axis=0))]
        curves = [level[:, bus] for bus in used[:5]] + [level[:, used[5:]].sum(axis=1)] * (
            len(used) > 5
        )
        names = [f"bus {case.buses[bus][:12]}" for bus in used[:5]] + ["others"] * (len(used) > 5)
        colours = (GREEN, BLUE, PURPLE, ORANGE, MUTED, FAINT)
        axes.stackplot(
            hours, [np.r_[c[-1], c] for c in curves], labels=names, colors=colours, alpha=0.8
        )
        axes.set(xlabel="hours", ylabel="MWh stored", xlim=(0, hours[-1]))
        axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=3, fontsize=8)

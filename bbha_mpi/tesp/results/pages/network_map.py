"""The network in its true proportions, with what is new, its loading and its prices."""

from collections.abc import Iterator

import numpy as np

from bbha_mpi.output import page
from bbha_mpi.output.page import BLUE, GREEN, INK, PURPLE, RED, Html, Spec
from bbha_mpi.problem.linear import Array
from bbha_mpi.tesp.results.investments import NOISE
from bbha_mpi.tesp.results.outcome import Outcome
from bbha_mpi.tesp.results.pages import words
from bbha_mpi.tesp.results.pages.positions import positions
from bbha_mpi.tesp.results.pages.words import figure, share

LABELLED = 40  # buses, above which names show only on hover
AT_LIMIT = 0.999
LOADINGS = (
    (0.0, "#c9ced6", "up to 50%"),
    (0.5, "#8b95a3", "50 to 90%"),
    (0.9, "#39424f", "over 90%"),
)
PRICES = [[0, "#f7f7f2"], [0.5, "#f0b95a"], [1, "#8a2c0d"]]
MOST_DRAWN = 60_000  # buses and corridors over all stages, past which only the last stage is


def network_map(outcome: Outcome) -> list[Html]:
    case, network = outcome.case, outcome.network
    xy = positions(network, outcome.in_service[0][-1] > 0)
    placed = np.isfinite(case.coordinates.sum(axis=1)).mean() > 0.5
    if placed and case.geographic:  # a degree of longitude is shorter away from the equator
        xy[:, 0] = (xy[:, 0] - xy[0, 0] + 180) % 360 * np.cos(np.radians(xy[:, 1].mean()))
    xy = (xy - xy.min(axis=0)) / (np.ptp(xy, axis=0).max() or 1.0)
    stages = range(len(case.stages))[::-1]
    stages = stages[: 1 if len(stages) * (network.buses + network.corridors) > MOST_DRAWN else None]
    views = {"".join(words.year(case, k)): _Map(outcome, xy, k).traces() for k in stages}
    layout = {
        "xaxis": {"visible": False},
        "yaxis": {"visible": False, "scaleanchor": "x"},
        "margin": {"l": 4, "r": 4, "t": 50, "b": 4},
        "hovermode": "closest",
        "showlegend": True,
    }
    text = "Drag to zoom, and point at a bus or at the middle of a line for its figures."
    text += "" if placed else " The case has no coordinates, so places mean nothing."
    return [page.figure(views, layout, int(np.clip(850 * np.ptp(xy[:, 1]), 380, 720)), text)]


def congested(outcome: Outcome) -> Array:
    """By scenario, period and corridor: at its limit, with prices that differ across it."""
    network, price = outcome.network, outcome.detail["price"]
    spread = np.abs(price[..., network.start] - price[..., network.end])
    noise = (
        1e-7 * np.abs(price).max(axis=2, keepdims=True)
        + 1e-10 * outcome.case.curtailment_cost.max()
    )
    return np.asarray((outcome.loading >= AT_LIMIT) & (spread > noise))


class _Map:
    def __init__(self, outcome: Outcome, xy: Array, stage: int) -> None:
        self._outcome, self._xy, self._stage = outcome, xy, stage
        self._case, self._own = outcome.case, outcome.case.stage == stage
        self._scale = float(np.clip(7 / np.sqrt(len(xy)), 0.35, 1.3))

    def _mean(self, values: Array) -> Array:
        return np.asarray(
            np.average(values[self._own].mean(axis=1), 0, self._case.yearly[self._own])
        )

    def traces(self) -> list[Spec]:
        return [trace for trace in (*self._lines(), *self._buses()) if len(trace["x"])]

    def _lines(self) -> Iterator[Spec]:
        outcome, case, scale = self._outcome, self._case, self._scale
        network, links = outcome.network, case.links
        ends = np.array([np.r_[network.start, links.start], np.r_[network.end, links.end]])
        count = np.concatenate([counts[self._stage] for counts in outcome.in_service])
        new = np.minimum(outcome.added[self._stage], count)
        direct = np.arange(len(count)) >= network.corridors
        peak, costly = (
            np.r_[values, np.zeros(len(links.start))]
            for values in (
                outcome.loading[self._own].max(axis=(0, 1)),
                self._mean(congested(outcome)),
            )
        )

        def lines(which: Array, name: str, colour: str, width: float, **style: object) -> Spec:
            x, y = np.insert(self._xy[ends[:, which]], 2, np.nan, axis=0).T.reshape(2, -1)
            line = {"color": colour, "width": width} | style
            return {
                "x": x,
                "y": y,
                "name": name,
                "mode": "lines",
                "line": line,
                "hoverinfo": "skip",
            }

        yield lines(costly > 0, "congested, at a cost", "rgba(207,52,52,.3)", 5 + 7 * scale)
        yield lines(new > 0, "new", BLUE, 2 + 4 * scale)
        level = np.searchsorted([least for least, _, _ in LOADINGS], peak, "right") - 1
        for k, (_, colour, name) in enumerate(LOADINGS):
            which = (count > new) & ~direct & (level.clip(0) == k)
            yield lines(which, f"existing, loaded {name}", colour, 0.4 + 1.2 * scale)
        yield lines((count > 0) & direct, "DC line", "#b79be0", 1 + scale, dash="dash")
        shown, texts = np.flatnonzero(count), []
        for k in shown.tolist():
            noun = words.counted(count[k], "DC link" if direct[k] else "circuit")
            text = f"{words.where(case, k)}\n{noun}, {new[k]} new"
            text += f"\npeak loading {share(peak[k])}" * (not direct[k])
            texts.append(text + f"\ncongested {share(costly[k])} of the time" * bool(costly[k]))
        x, y = self._xy[ends[:, shown]].mean(axis=0).T
        marker = {"size": 8, "opacity": 0}
        yield (
            {"x": x, "y": y, "hovertext": texts, "marker": marker} | _POINTS | {"showlegend": False}
        )

    def _buses(self) -> Iterator[Spec]:
        outcome, case, scale, stage = self._outcome, self._case, self._scale, self._stage
        units, count = case.generators, len(case.buses)
        stored = np.bincount(case.storage.bus, outcome.sizes["energy"][stage], count)
        built = np.bincount(units.bus[units.extendable], outcome.sizes["capacity"][stage], count)
        shed = outcome.yearly(outcome.detail["shed"])[stage]
        price = self._mean(outcome.detail["price"])
        price = np.where(np.abs(price) > 1e-10 * case.curtailment_cost.max(), price, 0.0)
        figures = {
            "peak demand {} MW": case.demand_mw[self._own].max(axis=(0, 1)),
            "generation {} MW": np.bincount(
                units.bus, outcome.available_mw[self._own].max(axis=(0, 1)), count
            ),
            "new generation {} MW": built,
            "existing storage {} MWh": np.bincount(
                case.storage.bus, outcome.network.model.storage.fleet.existing[0, stage], count
            ),
            "new storage {} MWh": stored,
            "not served {} MWh": shed,
        }
        texts = [
            "\n".join(
                [name, f"mean price {words.money(case, price[k])} a MWh"]
                + [text.format(figure(v[k])) for text, v in figures.items() if v[k] > NOISE]
            )
            for k, name in enumerate(case.buses.tolist())
        ]

        def discs(sizes: Array, name: str, colour: str, symbol: str) -> Spec:
            x, y = self._xy[sizes > NOISE].T
            size = (0.3 + 0.7 * scale) * (
                16 + 22 * np.sqrt(sizes[sizes > NOISE] / (sizes.max() or 1))
            )
            marker = {
                "size": size,
                "color": colour,
                "symbol": symbol,
                "opacity": 0.5,
                "line": {"width": 0},
            }
            return {
                "x": x,
                "y": y,
                "name": name,
                "marker": marker,
                "mode": "markers",
                "hoverinfo": "skip",
            }

        yield discs(built, "new generation", PURPLE, "diamond")
        yield discs(stored, "new storage", GREEN, "circle")
        yield discs(shed, "load not served", RED, "x")
        marker: Spec = {
            "size": 2 + 8 * scale,
            "color": "white",
            "line": {"color": INK, "width": 0.7 * scale},
        }
        low, high = (
            np.percentile(price, [2, 98]) if count > LABELLED else (price.min(), price.max())
        )
        if high - low > 1e-6 * abs(high):
            bar = {"title": {"text": "mean\nprice"}, "thickness": 12, "len": 0.6, "outlinewidth": 0}
            marker |= {
                "color": price,
                "colorscale": PRICES,
                "cmin": low,
                "cmax": high,
                "colorbar": bar,
            }
        buses = {"x": self._xy[:, 0], "y": self._xy[:, 1], "hovertext": texts, "marker": marker}
        labels: Spec = {"text": [name[:24] for name in case.buses.tolist()], "mode": "markers+text"}
        labels |= {
            "textposition": "top center",
            "cliponaxis": False,
            "textfont": {"shadow": "auto"},
        }
        yield buses | _POINTS | {"showlegend": False} | (labels if count <= LABELLED else {})


_POINTS: Spec = {"mode": "markers", "hoverinfo": "text"}

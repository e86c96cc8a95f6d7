"""The buses on the map: their prices, what is built at them, and the load that they shed."""

from collections.abc import Iterator

import numpy as np

from bbha_mpi.output.page import GREEN, INK, PURPLE, RED, Spec
from bbha_mpi.problem.linear import Array
from bbha_mpi.tesp.results.investments import NOISE
from bbha_mpi.tesp.results.outcome import Outcome
from bbha_mpi.tesp.results.pages import words
from bbha_mpi.tesp.results.pages.positions import with_room_for_names

NAMED, LONGEST_NAME = 40, 24  # buses that are named on the map itself, and letters
PRICES = [[0, "#f7f7f2"], [0.5, "#f0b95a"], [1, "#8a2c0d"]]


def bus_traces(
    outcome: Outcome, xy: Array, is_named_below: Array, stage: int, scale: float
) -> Iterator[Spec]:
    case, count, own = outcome.case, len(xy), outcome.case.stage == stage
    units, stores = case.generators, case.storage
    stored = np.bincount(stores.bus, outcome.sizes["energy"][stage], count)
    built = np.bincount(units.bus[units.extendable], outcome.sizes["capacity"][stage], count)
    shed, demand = outcome.yearly(outcome.shed_mw)[stage], case.demand_mw[own].max(axis=(0, 1))
    price = outcome.mean(outcome.detail["price"])[stage]
    price = np.where(np.abs(price) > 1e-10 * case.curtailment_cost.max(), price, 0.0)
    available = outcome.available_mw[own].max(axis=(0, 1))
    existing_mwh = outcome.network.model.storage.fleet.existing[0, stage]
    figures = {
        "peak demand {} MW": demand,
        "generation {} MW": np.bincount(units.bus, available, count),
        "new generation {} MW": built,
        "existing storage {} MWh": np.bincount(stores.bus, existing_mwh, count),
        "new storage {} MWh": stored,
        f"not served {{}} MWh {words.time_basis(case)}": shed,
    }
    texts = [
        "\n".join(
            [name, f"mean price {words.money(case, price[k])} a MWh"]
            + [text.format(words.figure(v[k])) for text, v in figures.items() if v[k] > NOISE]
        )
        for k, name in enumerate(case.buses.tolist())
    ]
    yield _discs(xy, built, scale, "new generation", PURPLE, "diamond")
    yield _discs(xy, stored, scale, "new storage", GREEN, "circle")
    yield _discs(xy, shed, scale, "load not served", RED, "x")
    invested = _capital_at_buses(outcome, stage)
    yield {
        "x": xy[:, 0],
        "y": xy[:, 1],
        "mode": "markers+text",
        "marker": _marker(price, scale, words.per_mwh(case)),
        "hovertext": texts,
        "hoverinfo": "text",
        "text": _names(case.buses, xy, np.lexsort((-demand, -shed, -invested))),
        "textposition": np.where(is_named_below, "bottom center", "top center"),
        "textfont": {"shadow": "auto"},
        "cliponaxis": False,
        "showlegend": False,
    }


def _capital_at_buses(outcome: Outcome, stage: int) -> Array:
    """Of what has been built by that stage. A line counts at both of its ends."""
    case, capital = outcome.case, np.zeros(len(outcome.case.buses))
    at_one_bus = {"storage": case.storage.bus, "new_generation": case.generators.bus}
    for item in outcome.of_kind(*at_one_bus, "circuits", "dc_lines", "rating_mw", "link_mw"):
        if item.kind in at_one_bus:
            buses = [at_one_bus[item.kind][item.row]]
        else:
            buses = [case.lines.start[item.line(case)], case.lines.end[item.line(case)]]
        capital[buses] += item.capital * (item.stage <= stage)
    return capital


def _names(buses: Array, xy: Array, by_interest: Array) -> list[str]:
    """A small network has them all. A large one has those that matter most, as room allows."""
    names = [name[:LONGEST_NAME] for name in buses.tolist()]
    if len(names) <= NAMED:
        return names
    chosen = set(with_room_for_names(xy, names, by_interest[: 20 * NAMED], NAMED))
    return [name * (bus in chosen) for bus, name in enumerate(names)]


def _discs(xy: Array, sizes: Array, scale: float, name: str, colour: str, symbol: str) -> Spec:
    x, y = xy[sizes > NOISE].T
    size = (0.3 + 0.7 * scale) * (16 + 22 * np.sqrt(sizes[sizes > NOISE] / (sizes.max() or 1)))
    marker = {"size": size, "color": colour, "symbol": symbol, "opacity": 0.5, "line": {"width": 0}}
    return {"x": x, "y": y, "name": name, "marker": marker, "mode": "markers", "hoverinfo": "skip"}


def _marker(price: Array, scale: float, unit: str) -> Spec:
    marker = {"size": 2 + 8 * scale, "color": "white", "line": {"color": INK, "width": 0.7 * scale}}
    low, high = np.percentile(price, [2, 98] if len(price) > NAMED else [0, 100])
    if high - low <= 1e-6 * abs(high):
        return marker
    title = {"text": f"mean price ({unit})", "side": "right"}
    bar = {"title": title, "thickness": 12, "len": 0.7, "outlinewidth": 0}
    return marker | {
        "color": price,
        "colorscale": PRICES,
        "cmin": low,
        "cmax": high,
        "colorbar": bar,
    }

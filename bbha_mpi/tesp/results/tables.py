"""A priced plan as CSV tables. Those over time have a row per scenario, period and item."""

import itertools
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from bbha_mpi.output.files import csv_lines, write_table, write_text_table
from bbha_mpi.problem.linear import Array
from bbha_mpi.tesp.results.outcome import NOISE, Outcome

ROWS_AT_ONCE = 200_000


def _tidy(values: Array) -> list[float | None]:
    rounded = np.round(values, 9).ravel() + 0.0
    return np.where(np.isfinite(rounded), rounded, None).tolist()  # type: ignore[call-overload]


def _leading(rows: Iterable[Sequence[Any]]) -> Array:
    """Each row's cells as the start of a line."""
    return np.array([csv_lines([[*row, 0]])[:-2] for row in rows], object)


def _lines(times: Array, names: Array, tables: list[Array]) -> str:
    """A line per time and name. A year has millions, but far fewer different numbers."""
    cells = np.empty((len(times), len(names), 2 + len(tables)), object)
    cells[..., 0], cells[..., 1] = times[:, None], names
    for k, table in enumerate(tables):
        values, place = np.unique(np.round(table, 9), return_inverse=True)
        end = "," if k + 1 < len(tables) else "\n"
        texts = [end if value is None else f"{value!r}{end}" for value in _tidy(values)]
        cells[..., 2 + k] = np.array(texts, object)[place]
    return "".join(cells.ravel().tolist())


def write_tables(folder: Path, outcome: Outcome) -> None:
    case, detail = outcome.case, outcome.detail
    built, stores = np.flatnonzero(outcome.added).tolist(), outcome.stores
    write_table(
        folder / "circuits.csv",
        ["from", "to", "circuits", "existing", "cost", "corridor"],
        [
            [
                *outcome.ends(k),
                n := outcome.added[k],
                case.corridors.existing[k],
                n * case.circuit_cost[k],
                k + 1,
            ]
            for k in built
        ],
    )
    cost = case.energy_cost * detail["energy"] + case.power_cost * detail["power"]
    columns = [_tidy(v[stores]) for v in (detail["energy"], outcome.power_mw, cost)]
    write_table(
        folder / "storage.csv",
        ["bus", "energy_mwh", "power_mw", "cost"],
        zip(case.buses[stores].tolist(), *columns, strict=True),
    )
    _write_series(folder, outcome)
    if case.corridors.outage.any():
        write_table(
            folder / "outages.csv",
            ["scenario", "time", "from", "to", "corridor", "curtailed_mw", "cost"],
            [
                [
                    case.scenarios[int(s)],
                    case.times[int(t)],
                    *outcome.ends(int(k)),
                    int(k) + 1,
                    shed,
                    cost,
                ]
                for s, t, k, shed, cost, _ in detail["outages"].tolist()
                if shed > NOISE
            ],
        )


def _write_series(folder: Path, outcome: Outcome) -> None:
    case, detail, network = outcome.case, outcome.detail, outcome.network
    buses, generators, links = case.buses, case.generators, case.links
    times = _leading(itertools.product(case.scenarios.tolist(), case.times.tolist()))

    def write(name: str, labels: dict[str, Array], keep: Array, series: dict[str, Array]) -> None:
        items = np.flatnonzero(keep)
        names = _leading(zip(*(v[items].tolist() for v in labels.values()), strict=True))
        tables = [v.reshape(len(times), v.shape[2]) for v in series.values()]
        step = max(1, ROWS_AT_ONCE // max(len(items), 1))
        blocks = (
            _lines(times[k : k + step], names, [table[k : k + step, items] for table in tables])
            for k in range(0, len(times), step)
        )
        write_text_table(folder / f"{name}.csv", ["scenario", "time", *labels, *series], blocks)

    write(
        "dispatch",
        {"generator": generators.name, "bus": buses[generators.bus]},
        np.ones(len(generators.bus)),
        {
            "output_mw": detail["generation"],
            "available_mw": case.available_mw,
            "spilled_mw": outcome.spilled_mw,
        },
    )
    direct = np.ones(len(links.start), int)
    write(
        "flows",
        {
            "from": buses[np.r_[network.start, links.start]],
            "to": buses[np.r_[network.end, links.end]],
            "corridor": np.array(
                [*map(str, range(1, network.corridors + 1)), *["dc"] * len(direct)], str
            ),
            "circuits": np.r_[outcome.circuits, direct],
        },
        np.r_[outcome.circuits, direct],
        {
            "flow_mw": np.dstack([detail["flow"], detail["link"]]),
            "loading": np.dstack([outcome.loading, np.nan * detail["link"]]),
        },
    )
    write(
        "storage_levels",
        {"bus": buses},
        np.isin(np.arange(len(buses)), outcome.stores) | (case.storage.existing_mwh > 0),
        {
            "level_mwh": detail["level"],
            "charge_mw": detail["charge"],
            "discharge_mw": detail["discharge"],
        },
    )
    loaded = np.abs(case.demand_mw).max(axis=(0, 1)) > 0
    write(
        "curtailment",
        {"bus": buses},
        loaded,
        {"demand_mw": case.demand_mw, "curtailed_mw": detail["shed"]},
    )
    write("prices", {"bus": buses}, np.ones(len(buses)), {"price_per_mwh": detail["price"]})

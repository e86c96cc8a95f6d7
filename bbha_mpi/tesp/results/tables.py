"""A priced plan as CSV tables. Those over time have a row per scenario, period and item."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from bbha_mpi.output.files import write_table
from bbha_mpi.problem.linear import Array
from bbha_mpi.tesp.results.outcome import NOISE, Outcome


def _tidy(values: Array) -> list[float | None]:
    rounded = np.round(values, 9).ravel() + 0.0
    return np.where(np.isfinite(rounded), rounded, None).tolist()  # type: ignore[call-overload]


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

    def write(name: str, labels: dict[str, Array], keep: Array, series: dict[str, Array]) -> None:
        items = np.flatnonzero(keep)
        scenario, period, item = np.indices((*case.demand_mw.shape[:2], len(items))).reshape(3, -1)
        keys: Sequence[Array] = [
            case.scenarios[scenario],
            case.times[period],
            *(v[items[item]] for v in labels.values()),
        ]
        rows = zip(
            *(k.tolist() for k in keys),
            *(_tidy(v[..., items]) for v in series.values()),
            strict=True,
        )
        write_table(folder / f"{name}.csv", ["scenario", "time", *labels, *series], rows)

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
    loaded = case.demand_mw.max(axis=(0, 1)) > 0
    write(
        "curtailment",
        {"bus": buses},
        loaded,
        {"demand_mw": case.demand_mw, "curtailed_mw": detail["shed"]},
    )
    write("prices", {"bus": buses}, np.ones(len(buses)), {"price_per_mwh": detail["price"]})

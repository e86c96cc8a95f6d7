"""Writes a plan into a copy of the PyPSA network that its case came from.

Each component is found by its name in the case. All that was extendable gets its size and is fixed,
so that PyPSA's optimum of the copy is the plan's operation. A component has one size for life, so
one that changes in some investment period gives way then to a successor, named with that year.
"""

import os
import shutil
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from bbha_mpi.errors import InputError
from bbha_mpi.problem.linear import INF, Array
from bbha_mpi.tesp.formats.built import Built, Warn
from bbha_mpi.tesp.formats.pypsa import generators, links, storage, stores
from bbha_mpi.tesp.formats.pypsa.additions import Additions, unused_name
from bbha_mpi.tesp.formats.pypsa.branches import NO_RATING, reactances
from bbha_mpi.tesp.formats.pypsa.csv_folder import inputs
from bbha_mpi.tesp.formats.pypsa.fingerprint import fingerprint
from bbha_mpi.tesp.formats.pypsa.loads import meant_as_shedding
from bbha_mpi.tesp.formats.pypsa.names import helper_name, line_of
from bbha_mpi.tesp.formats.pypsa.network import NOMINAL, Asset, PypsaNetwork
from bbha_mpi.tesp.formats.pypsa.notes import Notes
from bbha_mpi.tesp.formats.pypsa.opening import (
    HDF5_SUFFIXES,
    Grid,
    copy_of,
    in_pypsa,
    open_network,
)
from bbha_mpi.tesp.formats.pypsa.periods import in_each_period, runs, steadied

Values = dict[str, Any]  # of a component's attributes


def write_applied(built: Built, original: Path, out: Path, warn: Warn) -> None:
    """As netCDF where `out` has that suffix, and otherwise as a folder of CSV files."""
    if (suffix := out.suffix.lower()) in (".m", *HDF5_SUFFIXES):
        raise InputError(f"{out}: a PyPSA network is written as a .nc file or as a folder")
    grid = applied(built, open_network(original, Notes("")), str(original), warn)
    export = grid.export_to_netcdf if suffix in (".nc", ".netcdf") else grid.export_to_csv_folder
    draft = out.with_name(f".{out.stem}.{os.getpid()}{suffix}")
    try:
        with in_pypsa(out, "write"):
            export(draft)
        draft.rename(out)
    finally:
        shutil.rmtree(draft) if draft.is_dir() else draft.unlink(missing_ok=True)


def applied(built: Built, original: Grid, place: str, warn: Warn) -> Grid:
    network = PypsaNetwork(original, place, Notes(""))
    built.check_origin(fingerprint(network), place)
    by_period = in_each_period(built, network)
    copy = _Copy(by_period, network, copy_of(original, place))
    notes = Notes("the copy")
    with in_pypsa(place, "change"):
        copy.resize_generators()
        copy.resize_storage()
        copy.resize_lines()
        Additions(by_period, network, copy.grid, notes).add_all(copy.known)
    for line in notes.lines():
        warn(line)
    if not network.has_periods:
        loads = (-load["sign"] * load.series("p_set") for load in network.assets["loads"])
        built.warn_of_demand(float(np.max(sum(loads, np.zeros(1)))), warn)
    return copy.grid


class _Copy:
    """`known` has the rows of the case's generators, stores and lines that are in the network."""

    def __init__(self, by_period: list[Built], network: PypsaNetwork, grid: Grid) -> None:
        self._by_period, self._case = by_period, by_period[0].case
        self._network, self.grid = network, grid
        self.known: dict[str, set[int]] = defaultdict(set)

    def _rows(self, table: str, names: Array, assets: list[Asset]) -> dict[Asset, int]:
        """Of those that are in that table of the case."""
        numbers = {name: row for row, name in enumerate(names.tolist())}
        rows = {asset: numbers[asset.label] for asset in assets if asset.label in numbers}
        self.known[table].update(rows.values())
        return rows

    def resize_generators(self) -> None:
        """One that sheds load, or takes power, and costs nothing to build is left extendable."""
        assets, units = self._network.assets, self._case.generators
        rows = self._rows("generators", units.name, assets["generators"] + assets["stores"])
        stays = {unit for unit in meant_as_shedding(self._network) if not unit.sizes.price}
        for unit in assets["generators"]:
            if unit.is_extendable and not unit.sizes.new:
                self._resize(unit, [0.0] * len(self._by_period))
            elif unit in rows and units.new_max_mw[rows[unit]] and unit not in stays:
                scale = generators.output_of(unit).mw_per_nominal
                self._resize(unit, [k.generation_mw[rows[unit]] / scale for k in self._by_period])

    def resize_storage(self) -> None:
        """A store that became a generator costs nothing to build, and is left as it is."""
        assets, table = self._network.assets, self._case.storage
        rows = self._rows("storage", table.name, assets["storage_units"] + assets["stores"])
        for asset in assets["storage_units"] + assets["stores"]:
            if asset.is_extendable and not asset.sizes.new:
                self._resize(asset, [0.0] * len(self._by_period))
            elif asset in rows and table.new_max_mwh[rows[asset]] and asset.sizes.existing < INF:
                scale = (stores if asset.kind == "stores" else storage).mwh_per_nominal(asset)
                self._resize(asset, [k.store_mwh[rows[asset]] / scale for k in self._by_period])

    def _resize(self, asset: Asset, added: list[float]) -> None:
        """Fix it at what exists and what is `added` by each period, in its nominal unit."""
        self._write(asset, self._while_active(asset, [asset.sizes.existing + k for k in added]))

    def _while_active(self, asset: Asset, sizes: list[float]) -> list[Values | None]:
        by_period = zip(steadied(sizes), asset.is_active_in, strict=True)
        return [_fixed(asset, size) if is_active else None for size, is_active in by_period]

    def resize_lines(self) -> None:
        """A component's rows are the one with its name, and any for what may be added to it."""
        network, lines = self._network, self._case.lines
        own_reactance = reactances(network)
        converters = network.assets["links"] + network.assets["processes"]
        assets = {own.label: own for own in (*own_reactance, *converters)}
        meters = {helper_name(store.label, stores.METER) for store in network.assets["stores"]}
        rows: dict[Asset, list[int]] = {asset: [] for asset in assets.values()}
        for row, name in enumerate(lines.name.tolist()):
            asset = assets.get(name) or assets.get(line_of(name))
            if asset and (asset not in own_reactance) == (row >= lines.corridors):
                rows[asset].append(row)
                self.known["lines"].add(row)
            elif name in meters:
                self.known["lines"].add(row)
        for asset, own in rows.items():
            if not (asset.is_extendable or self._is_changed(asset, own)):
                continue
            mw = steadied([built.rating_mw(own) for built in self._by_period])
            if asset in own_reactance:
                self._write(asset, self._rebuilt(asset, own, mw, own_reactance[asset]))
            else:
                scale = links.mw_per_nominal(asset) or 1.0
                self._write(asset, self._while_active(asset, [each / scale for each in mw]))

    def _is_changed(self, asset: Asset, rows: list[int]) -> bool:
        existing = self._case.lines.column("existing")[rows]
        return any(
            (built.in_service[rows] != existing * is_active).any() or built.line_mw[rows].any()
            for built, is_active in zip(self._by_period, asset.is_active_in, strict=True)
        )

    def _rebuilt(
        self, asset: Asset, rows: list[int], mw: list[float], reactance: float
    ) -> list[Values | None]:
        """A line or transformer in each period."""
        each = reactance / self._case.corridors.reactance_pu[rows]
        return [
            _in_parallel(asset, rating, float(built.in_service[rows] @ each))
            if built.in_service[rows].any()
            else None
            for built, rating in zip(self._by_period, mw, strict=True)
        ]

    def _write(self, asset: Asset, by_period: Sequence[Values | None]) -> None:
        """Give it the values of the first periods that it serves in, and successors the rest."""
        own = list(runs(self._network, by_period))
        if not own:
            self._set(asset.kind, asset.name, _fixed(asset, asset.nominal) | {"active": False})
            return
        for run, values in own[1:]:
            successor = self._add_like(asset, f"{asset.name} {run.dates['build_year']}")
            self._set(asset.kind, successor, values | run.dates)
        run, values = own[0]
        keeps_dates = list(run.periods) == np.flatnonzero(asset.is_active_in).tolist()
        self._set(asset.kind, asset.name, values if keeps_dates else values | run.dates)

    def _add_like(self, asset: Asset, name: str) -> str:
        """Add a component with the same inputs, and give its name."""
        component = self.grid.components[asset.kind]
        name, values = unused_name(component, name), component.static.loc[asset.name].to_dict()
        for attribute in inputs(component.defaults).intersection(list(component.dynamic)):
            if asset.name in component.dynamic[attribute]:
                values[attribute] = component.dynamic[attribute][asset.name]
        self.grid.add(component.name, name, **values)
        return name

    def _set(self, kind: str, name: str, values: Values) -> None:
        static = self.grid.components[kind].static
        for attribute, value in values.items():
            static.loc[name, attribute] = value


def _fixed(asset: Asset, size: float) -> Values:
    nominal = NOMINAL[asset.kind]
    values = {nominal: size, f"{nominal}_opt": size, f"{nominal}_extendable": False}
    return values | {f"{nominal}_set": np.nan}


def _in_parallel(asset: Asset, mw: float, times_admittance: float) -> Values:
    """A branch as so many of itself. A transformer's impedance is on its own rating."""
    size = max(mw / (asset.mean("s_max_pu") or 1.0), NO_RATING * (asset.kind != "lines"))
    more = float(f"{times_admittance:.12g}")
    values = _fixed(asset, size) | {"num_parallel": asset["num_parallel"] * more}
    if asset.kind == "transformers":
        more *= asset.nominal / size
        if asset["type"]:  # from which PyPSA would take the rating again
            values |= {name: asset[name] for name in ("phase_shift", "tap_side", "tap_ratio")}
            values["type"] = ""
    values |= {name: asset[name] / more for name in ("x", "r")}
    return values | {name: asset[name] * more for name in ("b", "g")}

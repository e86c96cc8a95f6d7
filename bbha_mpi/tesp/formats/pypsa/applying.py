"""Writes a plan into a copy of the PyPSA network that its case came from.

Each component is found by its name in the case. All that was extendable gets its final size and is
fixed, so that PyPSA's optimum of the copy is the plan's operation.
"""

import os
import shutil
from collections import defaultdict
from pathlib import Path

import numpy as np

from bbha_mpi.errors import InputError
from bbha_mpi.problem.linear import INF
from bbha_mpi.tesp.formats.built import Built, Warn
from bbha_mpi.tesp.formats.pypsa import generators, links, storage
from bbha_mpi.tesp.formats.pypsa.additions import Additions
from bbha_mpi.tesp.formats.pypsa.branches import NO_RATING, reactances
from bbha_mpi.tesp.formats.pypsa.fingerprint import fingerprint
from bbha_mpi.tesp.formats.pypsa.names import line_of
from bbha_mpi.tesp.formats.pypsa.network import NOMINAL, Asset, PypsaNetwork
from bbha_mpi.tesp.formats.pypsa.notes import Notes
from bbha_mpi.tesp.formats.pypsa.opening import Grid, copy_of, in_pypsa, open_network


def write_applied(built: Built, original: Path, out: Path, warn: Warn) -> None:
    """As netCDF or HDF5 where `out` has that suffix, and otherwise as a folder of CSV files."""
    if (suffix := out.suffix.lower()) == ".m":
        raise InputError(f"{out}: a PyPSA network is written as a .nc file or as a folder")
    grid = applied(built, open_network(original, Notes("")), str(original), warn)
    form = {".nc": "netcdf", ".netcdf": "netcdf", ".h5": "hdf5"}.get(suffix, "csv_folder")
    draft = out.with_name(f".{out.stem}.{os.getpid()}{suffix}")
    try:
        with in_pypsa(out, "write"):
            getattr(grid, f"export_to_{form}")(draft)
        draft.rename(out)
    finally:
        shutil.rmtree(draft) if draft.is_dir() else draft.unlink(missing_ok=True)


def applied(built: Built, original: Grid, place: str, warn: Warn) -> Grid:
    network = PypsaNetwork(original, place, Notes(""))
    built.check_origin(fingerprint(network), place)
    copy = _Copy(built, network, copy_of(original, place))
    notes = Notes("the copy")
    with in_pypsa(place, "change"):
        copy.resize_plant()
        copy.resize_lines()
        Additions(built, network, copy.grid, notes).add_all(copy.known)
    for line in notes.lines():
        warn(line)
    if not network.has_periods:
        loads = (-load["sign"] * load.series("p_set") for load in network.assets["loads"])
        built.warn_of_demand(float(np.max(sum(loads, np.zeros(1)))), warn)
    return copy.grid


class _Copy:
    """`known` has the rows of the case's generators, stores and lines that are in the network."""

    def __init__(self, built: Built, network: PypsaNetwork, grid: Grid) -> None:
        self._built, self._network, self.grid = built, network, grid
        self.known: dict[str, set[int]] = defaultdict(set)

    def _set(self, asset: Asset, **values: object) -> None:
        static = self.grid.components[asset.kind].static
        for name, value in values.items():
            static.loc[asset.name, name] = value

    def _fix(self, asset: Asset, size: float) -> None:
        nominal = NOMINAL[asset.kind]
        self._set(asset, **{nominal: size, f"{nominal}_opt": size, f"{nominal}_extendable": False})
        if not np.isnan(asset.get(f"{nominal}_set")):
            self._set(asset, **{f"{nominal}_set": np.nan})

    def resize_plant(self) -> None:
        case, built, assets = self._built.case, self._built, self._network.assets
        units = {name: row for row, name in enumerate(case.generators.name.tolist())}
        stores = {name: row for row, name in enumerate(case.storage.name.tolist())}
        for asset in assets["generators"] + assets["stores"]:
            if (row := units.get(asset.label)) is not None:
                self.known["generators"].add(row)
            if row is not None and asset.kind == "generators" and case.generators.new_max_mw[row]:
                scale = generators.output_of(asset).mw_per_nominal
                self._fix(asset, asset.sizes.existing + built.generation_mw[row] / scale)
        for asset in assets["storage_units"] + assets["stores"]:
            if (row := stores.get(asset.label)) is not None:
                self.known["storage"].add(row)
            if row is not None and case.storage.new_max_mwh[row] and asset.sizes.existing < INF:
                added = built.store_mwh[row] / storage.mwh_per_nominal(asset)
                self._fix(asset, asset.sizes.existing + added)

    def resize_lines(self) -> None:
        """A component's rows are the one with its name, and any for what may be added to it."""
        built, network, lines = self._built, self._network, self._built.case.lines
        own_reactance = reactances(network)
        assets = {own.label: own for own in (*own_reactance, *network.assets["links"])}
        rows: dict[Asset, list[int]] = {asset: [] for asset in assets.values()}
        for row, name in enumerate(lines.name.tolist()):
            asset = assets.get(name) or assets.get(line_of(name))
            if asset and (asset.kind == "links") == (row >= lines.corridors):
                rows[asset].append(row)
                self.known["lines"].add(row)
        unchanged = lines.column("existing")
        # A network with investment periods has its own dates.
        in_service = (unchanged + built.added) * ~built.is_replaced
        in_service = in_service if network.has_periods else built.in_service
        for asset, own in rows.items():
            is_changed = (in_service[own] != unchanged[own]).any() or built.line_mw[own].any()
            if not (asset.is_extendable or is_changed):
                continue
            there = [row for row in own if in_service[row]]
            mw = in_service[there] @ lines.unit_mw[there] + built.line_mw[own].sum()
            if asset.kind == "links":
                self._fix(asset, mw / (links.mw_per_nominal(asset) or 1.0))
            elif there:
                admittance = in_service[there] @ (1 / built.case.corridors.reactance_pu[there])
                self._rebuild(asset, mw, float(admittance) * own_reactance[asset])
            else:
                self._fix(asset, asset.nominal)
                self._set(asset, active=False)

    def _rebuild(self, asset: Asset, mw: float, times_admittance: float) -> None:
        """As so many of it in parallel. A transformer's impedance is on its own rating."""
        size = max(mw / (asset.mean("s_max_pu") or 1.0), NO_RATING * (asset.kind != "lines"))
        more = float(f"{times_admittance:.12g}")
        self._fix(asset, size)
        self._set(asset, num_parallel=asset["num_parallel"] * more)
        if asset.kind == "transformers":
            more *= asset.nominal / size
            if asset["type"]:  # from which PyPSA would take the rating again
                worked_out = ("phase_shift", "tap_side", "tap_ratio")
                self._set(asset, type="", **{name: asset[name] for name in worked_out})
        self._set(asset, x=asset["x"] / more, r=asset["r"] / more)
        self._set(asset, b=asset["b"] * more, g=asset["g"] * more)

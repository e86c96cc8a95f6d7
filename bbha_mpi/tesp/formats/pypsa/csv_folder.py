"""Reads a folder of PyPSA's CSV files with the care that a case's own tables get.

PyPSA is given a clean copy of the static tables. Names and series are then put in as they were
written, since pandas would read the bus NA as missing and the generator 007 as 7.
"""

import re
import shutil
import tempfile
from pathlib import Path
from types import ModuleType
from typing import Any

import pandas as pd

from bbha_mpi.errors import InputError
from bbha_mpi.tables.faults import Faults, quoted, suggestion
from bbha_mpi.tables.names import heading
from bbha_mpi.tesp.formats.pypsa.csv_file import MISSPELT, CsvFile
from bbha_mpi.tesp.formats.pypsa.notes import Notes

AS_THEY_ARE = ("network", "shapes", "sub_networks", "scenarios")
WEIGHTINGS = ("objective", "stores", "generators", "weightings", "years")
TIME_LEVELS = ("period", "timestep", "snapshot")
STANDARD_TYPES = ("line_types", "transformer_types")
PORT = re.compile(r"(bus|efficiency|rate|delay|cyclic_delay)\d+")


def inputs(defaults: pd.DataFrame) -> Any:
    """From PyPSA's table of a component's attributes, the names of those that are not results."""
    return defaults.index[defaults["status"].str.startswith("Input")]


def read_folder(pypsa: ModuleType, folder: Path, notes: Notes) -> Any:
    reader = _Folder(pypsa.Network(), folder, notes)
    with tempfile.TemporaryDirectory() as scratch:
        reader.write_clean_copy(Path(scratch))
        reader.faults.raise_any()
        grid = pypsa.Network(scratch)
    reader.restore_texts(grid)
    reader.add_series(grid)
    reader.faults.raise_any()
    for warning in reader.faults.warnings:
        notes.say(warning.removeprefix(f"{folder}/").partition("; if names")[0])
    return grid


class _Folder:
    def __init__(self, empty: Any, folder: Path, notes: Notes) -> None:
        self._folder, self._notes, self.faults = folder, notes, Faults()
        self._defaults = {c.list_name: c.defaults for c in empty.components.values()}
        self._texts: dict[str, pd.DataFrame] = {}  # by kind
        self._series: dict[tuple[str, str], Path] = {}  # by kind and attribute
        self._times: list[str] = []

    def write_clean_copy(self, copy: Path) -> None:
        paths = sorted(path for path in self._folder.iterdir() if not path.name.startswith("."))
        if "buses.csv" not in (path.name.casefold() for path in paths):
            raise InputError(f"{self._folder}: has no buses.csv, as a PyPSA folder does")
        for path in paths:
            name = path.name.casefold()
            stem, is_csv = name.removesuffix(".csv"), name.endswith(".csv")
            if (copy / name).exists():
                self.faults.error(str(path), "differs from another file's name only in its case")
            elif name in ("meta.json", "crs.json") or (
                is_csv and (stem in AS_THEY_ARE or stem.endswith("-pw"))
            ):
                shutil.copyfile(path, copy / name)
            elif is_csv and stem in ("snapshots", "investment_periods"):
                self._weightings(CsvFile(path, self.faults)).to_csv(copy / name)
            elif is_csv and stem in self._defaults:
                self._static(stem, CsvFile(path, self.faults)).to_csv(copy / name)
            elif is_csv:
                self._take_as_series(path)

    def _weightings(self, file: CsvFile) -> pd.DataFrame:
        columns = file.attributes(WEIGHTINGS + TIME_LEVELS, WEIGHTINGS[:3])
        table = {
            name: file.numbers(column, False) if name in WEIGHTINGS else file.columns[column]
            for name, column in columns.items()
        }
        if file.path.stem.casefold() == "snapshots":
            self._times = file.columns[columns.get("snapshot", 0)]
        return pd.DataFrame(table, pd.Index(file.columns[0], name=heading(file.labels[0])))

    def _static(self, kind: str, file: CsvFile) -> pd.DataFrame:
        defaults, index = self._defaults[kind], pd.Index(file.names(), name="name")
        given = inputs(defaults).drop("name")
        ports = [heading(label) for label in file.labels if PORT.fullmatch(heading(label))]
        table, texts = dict[str, Any](), dict[str, list[str]]()
        for name, column in file.attributes([*defaults.index, *ports], given).items():
            like = name if name in defaults.index else re.sub(r"\d+$", "", name)
            form = defaults["type"].get({"bus": "bus0", "rate": "rate1"}.get(like, like), "other")
            form = defaults["type"].get(name, form if name in ports else "other")
            if form == "boolean":
                table[name] = file.flags(column, bool(defaults["default"].get(name, True)))
            elif form in ("string", "other"):
                table[name] = [cell.strip() for cell in file.columns[column]]
            else:
                table[name] = file.numbers(column)
            if form == "string":
                texts[name] = [cell or defaults["default"].get(name, "") for cell in table[name]]
        if kind not in STANDARD_TYPES:  # to which PyPSA adds its own
            self._texts[kind] = pd.DataFrame(texts, index, dtype=object)
        return pd.DataFrame(table, index)

    def _take_as_series(self, path: Path) -> None:
        kind, _, label = path.stem.partition("-")
        kind, attribute = kind.casefold(), heading(label)
        varying = {
            f"{own}-{name}"
            for own, defaults in self._defaults.items()
            for name in defaults.index[defaults["varying"]]
        }
        is_known = f"{kind}-{attribute}" in varying or PORT.fullmatch(attribute)
        is_result = re.fullmatch(r"p\d+|mu_.*", attribute)
        files = [*varying, *self._defaults, "snapshots"]
        if kind in self._defaults and (is_known or is_result):
            self._series[kind, attribute] = path
        elif hint := suggestion(path.stem.casefold(), files, MISSPELT):
            self.faults.error(str(path), f"is not one of PyPSA's files{hint}")
        else:
            self._notes.say(f"{quoted(path.name)} is not one of PyPSA's files, and is not used")

    def restore_texts(self, grid: Any) -> None:
        for kind, texts in self._texts.items():
            static = grid.components[kind].static
            static.index = texts.index.astype(object)
            for name in texts.columns.intersection(static.columns):
                static[name] = texts[name]

    def add_series(self, grid: Any) -> None:
        for (kind, attribute), path in self._series.items():
            file = CsvFile(path, self.faults)
            if len(file) != len(grid.snapshots):
                cause = f"has {len(file):,} rows, for {len(grid.snapshots):,} snapshot(s)"
                self.faults.error(str(path), cause)
                continue
            self._check_order(file)
            named = [k for k, label in enumerate(file.labels) if k and label]
            series = pd.DataFrame({k: file.numbers(k) for k in named}, range(len(file)))
            series.index = grid.snapshots
            series.columns = pd.Index([file.labels[k] for k in named], object, name="name")
            grid.components[kind].dynamic[attribute] = series

    def _check_order(self, file: CsvFile) -> None:
        """Rows are matched by position, whatever their labels."""
        own = file.columns[0]
        for usual in (self._times, list(map(str, range(len(own))))):
            if own != usual and sorted(own) == sorted(usual):
                row = next(k for k, label in enumerate(own) if label != usual[k])
                file.error(row, 0, f"{quoted(own[row])} is out of the snapshots' order")

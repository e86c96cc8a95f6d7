"""Opens a PyPSA network, and looks for the faults that PyPSA itself would only log."""

import logging
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from bbha_mpi.errors import InputError
from bbha_mpi.tables.faults import Faults, quoted, suggestion
from bbha_mpi.tables.header import MISSPELT
from bbha_mpi.tables.names import Names, heading
from bbha_mpi.tesp.formats.pypsa.csv_folder import inputs, read_folder
from bbha_mpi.tesp.formats.pypsa.notes import Notes, amount

Grid = Any  # a pypsa.Network
HDF5_SUFFIXES = (".h5", ".hdf5")
WEIGHTINGS = ["objective", "stores", "generators"]
# What PyPSA logs that is harmless, or that the import reports in its own words.
TOLD_OTHERWISE = (
    "Importing network from PyPSA version",
    "line_types are already defined",
    "transformer_types are already defined",
    "are not in main components dataframe",
    "have buses which are not defined",
    "are overridden by the standard type",
)
LONG_LIST = re.compile(r"\[((?:'[^']*', ){3})(?:'[^']*', )+'[^']*'\]")  # of names
LONGEST_MESSAGE = 400


def library(place: object) -> ModuleType:
    try:
        import pypsa
    except ImportError:
        raise InputError(f"{place}: reading it needs PyPSA; install the pypsa extra") from None
    return pypsa


class _Listener(logging.Handler):
    def __init__(self, notes: Notes) -> None:
        super().__init__(logging.WARNING)
        self._notes = notes

    def emit(self, record: logging.LogRecord) -> None:
        text = one_line(record.getMessage())
        if not any(words in text for words in TOLD_OTHERWISE):
            self._notes.say(f"PyPSA warns: {text}")


def one_line(text: object) -> str:
    """Lists of names are cut short first, since the cause comes after them."""
    line = "".join(filter(str.isprintable, " ".join(str(text).split())))
    return LONG_LIST.sub(r"[\1...]", line)[:LONGEST_MESSAGE]


@contextmanager
def in_pypsa(place: object, action: str, notes: Notes | None = None) -> Iterator[None]:
    """PyPSA stays offline and quiet. What it logs goes to the `notes`, and it fails in one line."""
    pypsa, logger = library(place), logging.getLogger("pypsa")
    before = logger.handlers, logger.propagate
    logger.handlers, logger.propagate = [_Listener(notes or Notes(""))], False
    try:
        with (
            warnings.catch_warnings(action="ignore"),
            pypsa.option_context("general.allow_network_requests", False),
        ):
            yield
    except (InputError, MemoryError):
        raise
    except Exception as error:  # whatever netCDF, pandas or PyPSA makes of a bad file
        cause = f"{type(error).__name__}: {one_line(error)}"
        raise InputError(f"{place}: PyPSA cannot {action} it ({cause})") from None
    finally:
        logger.handlers, logger.propagate = before


def open_network(path: Path, notes: Notes) -> Grid:
    """Read a netCDF file, whatever its name, or a folder of CSV files."""
    if path.suffix.lower() in HDF5_SUFFIXES and not path.is_dir():
        raise InputError(
            f"{path}: is not opened, since reading PyPSA's HDF5 runs any code that is pickled in "
            'it. If you trust it, convert it: pypsa.Network("IN.h5").export_to_netcdf("OUT.nc")'
        )
    pypsa = library(path)
    if not path.exists():
        raise InputError(f"{path}: no such file")
    with in_pypsa(path, "read", notes):
        if path.is_dir():
            return read_folder(pypsa, path, notes)
        grid = pypsa.Network()
        grid.import_from_netcdf(path.resolve())
        return grid


def copy_of(grid: Grid, place: str) -> Grid:
    """Without the solver's model, which PyPSA refuses to copy."""
    if not isinstance(grid, library(place).Network):
        raise InputError(f"{place}: must be a pypsa.Network, not a {type(grid).__name__}")
    model, grid._model = grid._model, None
    try:
        with in_pypsa(place, "copy"):
            return grid.copy()
    finally:
        grid._model = model


def checked(grid: Grid, place: str, notes: Notes) -> Grid:
    """A copy with its impedances worked out, and each series under its component's own name."""
    grid, faults = copy_of(grid, place), Faults()
    if grid.has_scenarios:
        raise InputError(
            f"{place}: has scenarios; import one of them, and add [[scenarios]] to the case"
        )
    if grid.components["buses"].static.empty:
        raise InputError(f"{place}: has no buses")
    if lacking := sorted(set(WEIGHTINGS) - set(grid.snapshot_weightings)):
        notes.say(f"has no snapshot_weightings of the {' or '.join(lacking)}, which are taken as 1")
        grid.snapshot_weightings = grid.snapshot_weightings.reindex(
            columns=WEIGHTINGS, fill_value=1.0
        )
    for component in grid.components.values():
        _check_names(component, place, faults)
        faults.raise_any()
        _check_columns(component, notes)
        for attribute in inputs(component.defaults).intersection(list(component.dynamic)):
            _check_series(component, attribute, place, faults, notes)
    faults.raise_any()
    with in_pypsa(place, "read", notes):
        grid.calculate_dependent_values()
    return grid


def _check_names(component: Any, place: str, faults: Faults) -> None:
    names = component.static.index
    for name in names[names.duplicated()]:
        faults.error(f"{place}, {component.list_name}", f"the name {quoted(name)} is repeated")


def _check_columns(component: Any, notes: Notes) -> None:
    for column in component.static.columns.difference(component.defaults.index):
        if (meant := heading(column)) in inputs(component.defaults):
            cause = f"the {component.list_name}' column {quoted(column)} is not used, as in PyPSA"
            notes.say(f"{cause}; did you mean {quoted(meant)}?")


def _check_series(component: Any, attribute: str, place: str, faults: Faults, notes: Notes) -> None:
    kind, series = component.list_name, component.dynamic[attribute]
    names = Names(component.static.index.tolist(), kind)
    lacking = component.static.index.difference(series.columns)
    for column in series.columns.difference(component.static.index):
        found = names.find(str(column))
        if found >= 0 and names.names[found] in lacking:
            series = series.rename(columns={column: names.names[found]})
            notes.about(
                kind, names.names[found], f"its {attribute} is under a name in another case"
            )
        elif hint := suggestion(str(column), lacking, MISSPELT):
            cause = f"{quoted(column)} is none of the {kind}{hint}"
            faults.error(f"{place}, the {attribute} of the {kind}", cause)
        else:
            highest = amount(np.nan_to_num(series[column].abs().max()))
            cause = f"the {attribute} of {quoted(column)}, of up to {highest}, is left out"
            notes.say(f"{cause}, since that is none of the {kind}")
            series = series.drop(columns=column)
    for column in series.columns[series.columns.duplicated()]:
        faults.error(f"{place}, the {attribute} of the {kind}", f"{quoted(column)} appears twice")
    component.dynamic[attribute] = series

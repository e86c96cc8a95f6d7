"""Opens a PyPSA network, and keeps account of what an import takes from it and leaves out."""

import logging
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bbha_mpi.errors import InputError
from bbha_mpi.problem.linear import Array
from bbha_mpi.tables.faults import Faults, quoted

TAKEN = ("buses", "lines", "transformers", "links", "loads", "generators", "storage_units")
# Labels, and what PyPSA's own linear optimum of one period does not depend on.
IMMATERIAL = {
    *("name", "type", "carrier", "unit", "location", "control", "weight", "active", "length"),
    *("v_nom", "v_mag_pu_set", "v_mag_pu_min", "v_mag_pu_max", "q_set", "x", "y", "r", "g", "b"),
    *("terrain_factor", "tap_ratio", "tap_side", "tap_position", "build_year", "lifetime"),
    *("capital_cost", "overnight_cost", "discount_rate", "fom_cost", "bus", "bus0", "bus1"),
    *("state_of_charge_initial_per_period", "cyclic_state_of_charge_per_period"),
}
NO_ASSETS = ("carriers", "line_types", "transformer_types", "shapes", "sub_networks")


class PypsaNetwork:
    def __init__(self, path: Path, faults: Faults) -> None:
        self.path, self._faults = path, faults
        self.grid = _open(path)
        self._taken: dict[str, set[str]] = {kind: set(IMMATERIAL) for kind in TAKEN}
        self._taken_series: dict[str, set[str]] = {
            kind: {"q_set", "v_mag_pu_set"} for kind in TAKEN
        }
        self.buses = self.rows("buses").index

    def rows(self, kind: str) -> pd.DataFrame:
        """Those that are active."""
        rows = self.grid.components[kind].static
        return rows[rows["active"].astype(bool)] if "active" in rows else rows

    def static(self, kind: str, attribute: str) -> Array:
        self._taken[kind].add(attribute)
        return np.array(self.rows(kind)[attribute])

    def series(self, kind: str, attribute: str) -> Array:
        """Snapshots by rows, whether it varies or not."""
        self._taken[kind].add(attribute)
        self._taken_series[kind].add(attribute)
        component = self.grid.components[kind]
        dense = self.grid.get_switchable_as_dense(component.name, attribute)
        values = np.array(dense[self.rows(kind).index], float)
        for row in np.flatnonzero(np.isnan(values).any(axis=0)).tolist():
            self.error(kind, row, f"its {attribute} is missing in some snapshots")
        return values

    def mean(self, kind: str, attribute: str) -> Array:
        values = self.series(kind, attribute)
        varies = np.ptp(values, axis=0) > 0
        self.warn(kind, varies, f"{attribute} varies in time, and its mean is taken")
        weights = self.grid.snapshot_weightings["objective"]
        return np.where(varies, np.average(values, 0, weights), values[0])

    def capital_cost(self, kind: str) -> Array:
        """For the time that the snapshots stand for."""
        component, rows = self.grid.components[kind], self.rows(kind)
        if not (len(rows) and hasattr(type(component), "periodized_cost")):
            return np.array(rows["capital_cost"], float)
        return np.array(component.periodized_cost.to_pandas()[rows.index], float)

    def bus(self, kind: str, attribute: str = "bus") -> Array:
        """Positions among `buses`."""
        names = self.static(kind, attribute)
        found = self.buses.get_indexer(names)
        for row in np.flatnonzero(found < 0).tolist():
            self.error(kind, row, f"its {attribute} {quoted(names[row])} is not a bus")
        return np.asarray(found)

    def error(self, kind: str, row: int, cause: str) -> None:
        self._faults.error(f"{self.path}, {kind} {quoted(self.rows(kind).index[row])}", cause)

    def warn(self, kind: str, marked: Array, cause: str) -> None:
        self.warn_of(kind, self.rows(kind).index[marked].tolist(), cause)

    def warn_of(self, kind: str, names: Sequence[str], cause: str) -> None:
        if names:
            more = f" and {len(names) - 3:,} more" * (len(names) > 3)
            self._faults.warn(
                f"{self.path}, {kind} {', '.join(map(quoted, names[:3]))}{more}", cause
            )

    def note(self, cause: str) -> None:
        self._faults.warn(str(self.path), cause)

    def warn_of_the_rest(self) -> None:
        """Every component and input that has not been taken, and is not at its default."""
        for component in self.grid.components.values():
            kind, rows = component.list_name, component.static
            if kind in TAKEN:
                self._warn_of_inputs(component)
                inactive = rows.index.difference(self.rows(kind).index)
                self.warn_of(kind, inactive.tolist(), "left out, as not active")
            elif kind not in (*NO_ASSETS, "global_constraints"):
                self.warn_of(kind, rows.index.tolist(), "not modelled, and left out")

    def _warn_of_inputs(self, component: Any) -> None:
        kind, defaults = component.list_name, component.defaults
        rows, curves = self.rows(kind), getattr(component, "piecewise", {})
        for name in defaults.index[defaults["status"].str.startswith("Input")]:
            given = np.zeros(len(rows), bool)
            if name in rows and name not in self._taken[kind]:
                given |= np.array((rows[name] != defaults.at[name, "default"]) & rows[name].notna())
            if name in component.dynamic and name not in self._taken_series[kind]:
                varying = component.dynamic[name].dropna(axis=1, how="all")
                given |= rows.index.isin(varying.columns)
            self.warn(kind, given, f"{name} is not modelled, and is left out")
            if name in curves and not curves[name].empty:
                names = curves[name].columns.unique(0).tolist()
                self.warn_of(kind, names, f"a piecewise {name} is not modelled, and is left out")


def _open(path: Path) -> Any:
    try:
        import pypsa
    except ImportError:
        raise InputError(f"{path}: reading it needs PyPSA; install the pypsa extra") from None
    if not (path / "buses.csv" if path.is_dir() else path).is_file():
        cause = "has no buses.csv, as a PyPSA folder does" if path.is_dir() else "no such file"
        raise InputError(f"{path}: {cause}")
    logging.getLogger("pypsa").setLevel(logging.CRITICAL)
    try:
        with (
            warnings.catch_warnings(action="ignore"),
            pypsa.option_context("general.allow_network_requests", False),
        ):
            grid = pypsa.Network(path.resolve())
            if not (grid.has_investment_periods or grid.has_scenarios):
                grid.calculate_dependent_values()
    except Exception as error:  # whatever netCDF, pandas or PyPSA makes of a bad file
        cause = " ".join(str(error).split())[:300]
        raise InputError(
            f"{path}: PyPSA cannot read it ({type(error).__name__}: {cause})"
        ) from None
    if grid.has_investment_periods or grid.has_scenarios:
        raise InputError(
            f"{path}: has investment periods or scenarios; import one of them, and then add "
            "[[stages]] or [[scenarios]] to the case"
        )
    if grid.components["buses"].static.empty:
        raise InputError(f"{path}: has no buses")
    return grid

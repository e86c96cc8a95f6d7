"""Tells a network from others by what its optimum depends on, however it was saved or solved."""

import hashlib

import numpy as np
import pandas as pd

from bbha_mpi.tesp.formats.pypsa.csv_folder import inputs
from bbha_mpi.tesp.formats.pypsa.network import KINDS, LABELS, PypsaNetwork
from bbha_mpi.tesp.formats.pypsa.opening import WEIGHTINGS

FORMAT = "pypsa"


def fingerprint(network: PypsaNetwork) -> str:
    """Defaults are left out, so that a version of PyPSA with more attributes gives the same."""
    digest, grid = hashlib.sha256(), network.grid

    def add(*labels: object, values: object) -> None:
        array = np.asarray(values)
        is_number = array.dtype.kind in "biuf"
        digest.update(repr(labels).encode())
        digest.update(_rounded(array) if is_number else repr(array.tolist()).encode())

    add("weightings", values=grid.snapshot_weightings[WEIGHTINGS])
    add("periods", values=[network.years, network.period_weights, network.period_years])
    for component in sorted(grid.components.values(), key=lambda own: own.list_name):
        kind, static = component.list_name, component.static.sort_index()
        if kind not in (*KINDS, "carriers") or static.empty:
            continue
        add(kind, values=static.index.tolist())
        defaults, dynamic = component.defaults["default"], component.dynamic
        for name in sorted(set(inputs(component.defaults)) - LABELS):
            if name in static:
                values = static[name].to_numpy(object, na_value=None)
                is_given = pd.notna(values) & (values != defaults[name])
                if is_given.any():
                    given = static.index[is_given].tolist()
                    add(kind, name, given, values=values[is_given].tolist())
            if name in dynamic and not dynamic[name].empty:
                series = dynamic[name].dropna(axis=1, how="all")
                if names := sorted(series.columns):
                    add(kind, name, names, values=series[names].to_numpy(float))
    return f"{FORMAT}:{digest.hexdigest()[:32]}"


def _rounded(values: np.ndarray) -> bytes:
    """To single precision, since a CSV file may be read back a last digit away."""
    with np.errstate(over="ignore"):
        single = np.ascontiguousarray(values, float).astype("<f4") + np.float32(0)
    return np.nan_to_num(single, nan=-1.5e38).tobytes()

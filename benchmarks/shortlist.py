"""Makes a secure study of any case: preventive N-1, and a shortlist of candidates."""

from pathlib import Path

import numpy as np

from bbha_mpi.run.loading import load_draft
from bbha_mpi.tables.faults import Faults
from bbha_mpi.tesp.network.grid import Grid
from bbha_mpi.tesp.network.network import Network

CANDIDATES, EMERGENCY = 100, 1.25


def with_shortlist(case: Path, folder: Path) -> Path:
    """Every outage that splits nothing. The candidates are the fullest at the peak."""
    draft, read = load_draft(case, Faults())
    network, units = Network(read), read.generators
    grid = Grid(network, network.existing)
    peak = np.unravel_index(read.net_load_mw.argmax(), read.net_load_mw.shape)
    demand, order = read.demand_mw[peak] + read.fixed_mw, np.argsort(units.marginal_cost)
    output = np.diff(np.minimum(read.available_mw[peak][order].cumsum(), demand.sum()), prepend=0)
    injection = np.bincount(units.bus[order], output, network.buses) - demand
    loading = np.abs(grid.flows(injection[None])[0]) * grid.each / network.rating

    is_listed = np.isin(np.arange(network.corridors), np.argsort(-loading)[:CANDIDATES])
    columns = {
        "max_new": 1 * is_listed,
        "outage": np.where(grid.is_bridge, "no", "yes"),
        "emergency_mw": EMERGENCY * read.corridors.capacity_mw,
    }
    draft.add("corridors", {**draft.tables["corridors.csv"], **columns})
    draft.keys["security"] = "n-1-preventive"
    return draft.write(folder)

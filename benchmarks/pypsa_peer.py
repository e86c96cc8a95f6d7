"""PyPSA as a peer. A study has lines of continuous capacity and fixed impedance there."""

import logging
from pathlib import Path

import numpy as np
import pandas as pd
import pypsa

from bbha_mpi.problem.linear import Array
from bbha_mpi.tesp.case.data import Case
from bbha_mpi.tesp.formats.importer import USUAL_CURTAILMENT_COST
from bbha_mpi.tesp.formats.pypsa.network import NOMINAL
from bbha_mpi.tesp.network.network import Network

ROUND_UP_FROM = 0.3
pypsa.options.general.allow_network_requests = False


def as_pypsa(case: Case) -> pypsa.Network:
    """The scenarios follow one another in one cycle. Storage has a duration, and circuits exist."""
    grid, lines, units = pypsa.Network(), case.corridors, case.generators
    grid.set_snapshots(range(case.demand_mw[..., 0].size))
    grid.snapshot_weightings["objective"] = (
        np.repeat(case.repeats, case.periods) * case.interval_hours
    )
    grid.snapshot_weightings["stores"] = case.interval_hours

    def series(values: Array, names: Array) -> pd.DataFrame:
        return pd.DataFrame(values.reshape(-1, len(names)), grid.snapshots, names)

    buses, loaded = case.buses, case.demand_mw.any(axis=(0, 1))
    grid.add("Bus", buses)
    grid.add("Load", buses, bus=buses, p_set=series(case.demand_mw, buses))
    shed = np.char.add("shed ", buses[loaded])
    grid.add(
        "Generator", shed, bus=buses[loaded], p_nom=1,
        marginal_cost=case.curtailment_cost[0, loaded],
        p_max_pu=series(case.demand_mw[..., loaded], shed),
    )  # fmt: skip
    grid.add(
        "Generator", units.name, bus=buses[units.bus], p_nom=1, marginal_cost=units.marginal_cost,
        p_max_pu=series(case.available_mw, units.name),
    )  # fmt: skip
    grid.add(
        "Line", np.arange(len(lines.start)).astype(str), bus0=buses[lines.start],
        bus1=buses[lines.end], x=lines.reactance_pu / np.maximum(lines.existing, 1),
        s_nom=lines.existing * lines.capacity_mw,
        s_nom_extendable=True, s_nom_min=lines.existing * lines.capacity_mw,
        s_nom_max=(lines.existing + lines.max_new) * lines.capacity_mw,
        capital_cost=case.circuit_cost / lines.capacity_mw,
    )  # fmt: skip
    if len(stores := case.storage):
        per_mwh = stores.new_cost_per_mwh * case.annuity(stores.lifetime_years)
        grid.add(
            "StorageUnit", buses[stores.bus], bus=buses[stores.bus], p_nom_extendable=True,
            max_hours=stores.duration_hours, capital_cost=stores.duration_hours * per_mwh,
            efficiency_store=stores.charge_efficiency,
            efficiency_dispatch=stores.discharge_efficiency,
            cyclic_state_of_charge=True,
        )  # fmt: skip
    return grid


def copy_network(original: Path, copy: Path, with_shedding: bool) -> None:
    grid = pypsa.Network(original)
    if with_shedding:
        demand = grid.get_switchable_as_dense("Load", "p_set").T.groupby(grid.loads.bus).sum().T
        shed = demand.clip(lower=0).add_prefix("shed ")
        grid.add(
            "Generator", shed.columns, bus=demand.columns, p_nom=1, p_max_pu=shed,
            marginal_cost=USUAL_CURTAILMENT_COST,
        )  # fmt: skip
    grid.export_to_netcdf(copy)


def optimum(grid: pypsa.Network, method: str, seconds: float, gap: float) -> float | None:
    """Less the cost of what exists. The barrier stops at the gap, and has no crossover."""
    logging.disable(logging.WARNING)
    options = {"solver": method, "time_limit": seconds, "run_crossover": "off"}
    _, condition = grid.optimize(
        io_api="direct",
        include_objective_constant=False,
        solver_options=options | {"ipm_optimality_tolerance": gap},
    )
    if condition != "optimal":
        return None
    cost = float(grid.objective)
    for kind, nominal in NOMINAL.items():
        rows = grid.components[kind].static.query(f"{nominal}_extendable")
        exists = nominal if kind in ("lines", "transformers", "links") else f"{nominal}_min"
        cost -= rows["capital_cost"] @ rows[exists]
    return cost


def rounded_plan(grid: pypsa.Network, network: Network, seconds: float) -> Array | None:
    """Circuits added per corridor. None if the LP did not end in time."""
    logging.disable(logging.WARNING)
    options = {"solver": "hipo", "threads": 2, "time_limit": seconds, "run_crossover": "off"}
    _, condition = grid.optimize(solver_name="highs", io_api="direct", solver_options=options)
    if condition != "optimal":
        return None
    circuits = grid.lines.s_nom_opt.to_numpy() / network.case.corridors.capacity_mw
    added = np.floor(circuits - network.existing + 1 - ROUND_UP_FROM).astype(int)
    return np.r_[np.clip(added, 0, network.max_new), 0 * network.case.links.max_new]

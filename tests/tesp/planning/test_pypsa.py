"""With a plan's circuits fixed, another program must size and run the system at the same cost."""

import math
import re

import numpy as np
import pytest
from support import ROOT

from bbha_mpi.run.loading import load
from bbha_mpi.tesp.results.given_plan import evaluate


def test_storage_and_operating_cost_match_pypsa(tmp_path):
    pypsa = pytest.importorskip("pypsa", reason="the peers extra is not installed")

    island = ROOT / "data" / "island-grid"
    (tmp_path / "buses.csv").write_text(
        re.sub(r",40,20\n", ",,\n", (island / "buses.csv").read_text())
    )
    (tmp_path / "units.csv").write_text(
        (island / "generators.csv").read_text().replace(",25\n", ",\n")
    )
    (tmp_path / "case.toml").write_text(
        f'buses = "buses.csv"\ncorridors = "{island}/corridors.csv"\ngenerators = "units.csv"\n'
        f'profile = "{island}/bright-load.csv"\navailability = "{island}/bright-weather.csv"\n'
        "interval_hours = 2\ncurtailment_cost = 8\nstorage_cost = 0.03\n"
        "storage_efficiency = 0.81\nstorage_duration_hours = 4\n"
    )
    instance = load(tmp_path)
    case, added = instance.case, np.array([0, 0, 1, 0, 0, 0, 0, 1, 0])
    costs = instance.outcome(evaluate(instance.network, added)).costs

    grid = pypsa.Network()
    grid.set_snapshots(range(case.periods))
    grid.snapshot_weightings.loc[:, :] = case.interval_hours
    one_way = math.sqrt(0.81)
    for bus, demand in zip(case.buses.tolist(), case.demand_mw[0].T, strict=True):
        grid.add("Bus", bus)
        grid.add("Load", bus, bus=bus, p_set=demand)
        grid.add("Generator", f"shed {bus}", bus=bus, p_nom=1, p_max_pu=demand, marginal_cost=8)
        grid.add(
            "StorageUnit", bus, bus=bus, p_nom_extendable=True, max_hours=4, capital_cost=4 * 0.03,
            efficiency_store=one_way, efficiency_dispatch=one_way, cyclic_state_of_charge=True,
        )  # fmt: skip
    units, lines = case.generators, case.corridors
    for k, name in enumerate(units.name.tolist()):
        grid.add(
            "Generator",
            name,
            bus=case.buses[units.bus[k]],
            p_nom=1,
            p_max_pu=case.available_mw[0, :, k],
            marginal_cost=units.marginal_cost[k],
        )
    for k, count in enumerate(lines.existing + added):
        if count:
            ends = {"bus0": case.buses[lines.start[k]], "bus1": case.buses[lines.end[k]]}
            grid.add(
                "Line",
                str(k),
                **ends,
                x=lines.reactance_pu[k] / count,
                s_nom=lines.capacity_mw[k] * count,
            )
    grid.optimize(solver_name="highs", include_objective_constant=True)

    storage = 4 * 0.03 * grid.storage_units.p_nom_opt.sum()
    assert costs["storage"] == pytest.approx(storage, rel=1e-6) and storage > 1
    assert costs["generation"] + costs["curtailment"] == pytest.approx(
        grid.objective - storage, rel=1e-6
    )

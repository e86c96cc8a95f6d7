"""The bounds that are proved while reservoirs' water is traded."""

from itertools import count, islice

import numpy as np
import pytest
from networks import write_case
from trials import study

from bbha_mpi.run.loading import load
from bbha_mpi.search.hive import Hive
from bbha_mpi.search.pricer import Pricer
from bbha_mpi.settings import Settings, Tuning
from bbha_mpi.solvers import OpenSolver
from bbha_mpi.tesp.model.floors import copper_plate
from bbha_mpi.tesp.operation.parts import Parts
from bbha_mpi.tesp.operation.whole_model import whole_model
from bbha_mpi.tesp.planning.allowance_market import Market
from bbha_mpi.tesp.planning.descent import Descent
from bbha_mpi.tesp.planning.water_master import WaterMaster


def with_reservoirs(first_seed, folder):
    """Random studies, and a length of part in which some reservoir of each cannot be emptied."""
    for seed in count(first_seed):
        case, periods = study(seed, is_newer=True), 1 + seed % 2
        if "inflow" in case["scenarios"][0] and "security" not in case["keys"]:
            instance = load(write_case(case, folder / str(seed)))
            if len(Parts(instance.network, periods).reservoirs):
                yield instance, periods


@pytest.mark.sampled
@pytest.mark.parametrize("first_seed", [0, 1000])
def test_no_bound_is_above_the_undecomposed_relaxation(first_seed, tmp_path, monkeypatch):
    bounds, bound, useful = [], WaterMaster.bound, 0

    def noted(*arguments):
        bounds.append(bound(*arguments))
        return bounds[-1]

    monkeypatch.setattr(WaterMaster, "bound", noted)
    monkeypatch.setattr(Descent, "_is_time_for_bound", lambda *_: True)
    for instance, periods in islice(with_reservoirs(first_seed, tmp_path), 5):
        solver, tuning = OpenSolver(), Tuning(part_periods=periods)
        Pricer(problem := instance.decompose(solver, tuning), Hive(Settings()), solver, tuning)
        plans = np.array([problem.master.model.lower, problem.master.model.upper])
        bounds.clear()
        final = max(found.bound for found in problem.own_relaxation.converge(plans))
        value = solver.lp(whole_model(instance.network).model).solve().objective
        assert final == pytest.approx(value, rel=1e-6)
        assert all(found <= value + 1e-7 * abs(value) for found in bounds)
        halfway = (copper_plate(instance.network.model) + value) / 2
        useful += max(bounds, default=-np.inf) > halfway
    assert useful


@pytest.mark.parametrize(("share", "is_traded"), [(0.05, True), (0.5, False)])
def test_a_quota_that_nothing_could_meet_is_not_traded(share, is_traded, tmp_path):
    """The dam's inflow is a tenth of the demand."""
    tables = {
        "buses": "bus,demand_mw\nDam,0\nTown,100\n",
        "corridors": "from,to,existing,max_new,reactance_pu,capacity_mw,cost\n"
        "Dam,Town,1,1,0.1,50,1\n",
        "generators": "name,bus,max_mw,marginal_cost\ngas,Town,200,1\n",
        "storage": "name,bus,existing_mw,existing_mwh,renewable\nlake,Dam,50,900,yes\n",
        "profile": "load\n1\n1\n",
        "inflow": "lake\n5\n15\n",
    }
    keys = f"curtailment_cost = 9\nrenewable_share_min = {share}\n"
    for name, text in tables.items():
        (tmp_path / f"{name}.csv").write_text(text)
        keys += f'{name} = "{name}.csv"\n'
    (tmp_path / "case.toml").write_text(keys)
    assert Market(Parts(load(tmp_path / "case.toml").network, 1)).is_open == is_traded

"""Long cycles whose points are chosen by level sets."""

import numpy as np
import pandas as pd
import pytest
from support import solve_tuned
from trials import asset_trial, by_level_sets, case_trial, converted_trial

from bbha_mpi import Case
from bbha_mpi.benders.level_set import LevelSet
from bbha_mpi.run.loading import load
from bbha_mpi.settings import Tuning
from bbha_mpi.solvers import OpenSolver
from bbha_mpi.tesp import strategy
from bbha_mpi.tesp.operation.whole_model import whole_model

HOURS = 24 * 8


def seasonal_case(folder, **keys):
    """The sun fails for half of the cycle, which only a long store or dear gas can bridge."""
    hour = np.arange(HOURS)
    sun = np.maximum(np.sin(hour * 2 * np.pi / 24), 0.0) * np.where(hour < HOURS / 2, 1.0, 0.15)
    line = {"from": ["field"], "to": "town", "existing": 1, "max_new": 0, "cost": 0}
    units = {"name": ["solar", "gas"], "bus": ["field", "town"], "max_mw": [0, 20]}
    units |= {"marginal_cost": [0, 90], "new_max_mw": [np.inf, 0], "new_cost_per_mw": [900, None]}
    stores = {"name": ["cavern", "battery"], "bus": "town", "new_max_mwh": np.inf}
    stores |= {"duration_hours": [100, 4], "new_cost_per_mwh": [8, 150]}
    case = Case(
        buses=pd.DataFrame({"bus": ["field", "town"], "demand_mw": [0, 100]}),
        corridors=pd.DataFrame(line | {"reactance_pu": 0.1, "capacity_mw": 900}),
        generators=pd.DataFrame(units),
        storage=pd.DataFrame(stores | {"charge_efficiency": [0.6, 0.9]}),
        profile=pd.DataFrame({"load": 1 + 0.2 * np.cos(hour * 2 * np.pi / 24)}),
        availability=pd.DataFrame({"solar": sun}),
        interval_hours=1,
        **keys,
    )
    return case.save(folder)


@pytest.mark.parametrize("keys", [{"curtailment_cost": 2000}, {"allow_curtailment": False}])
def test_they_reach_the_optimum_of_the_whole_model(keys, tmp_path, monkeypatch):
    for name in ("narrow", "small_lp", "small_tree", "short_cycle_lp", "largest_lp"):
        monkeypatch.setitem(vars(strategy.STRATEGY), name, 0)
    points, middle = [], LevelSet._middle

    def noted(*arguments):
        points.append(middle(*arguments))
        return points[-1]

    monkeypatch.setattr(LevelSet, "_middle", noted)
    path = seasonal_case(tmp_path, **keys)
    optimum = OpenSolver().lp(whole_model(load(path).network).model).solve().objective
    result = solve_tuned(path, Tuning())
    assert (result.status, result.objective) == ("optimal", pytest.approx(optimum, rel=1e-6))
    assert result.lower_bound <= optimum * (1 + 1e-9)
    assert sum(point is not None for point in points) > 10


@pytest.mark.sampled
@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("trial", [case_trial, asset_trial, converted_trial])
def test_random_cases_against_the_reference(trial, seed, tmp_path):
    with by_level_sets():
        found = trial(seed, tmp_path)
    assert found.verdict == "proved", found

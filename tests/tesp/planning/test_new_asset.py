"""The manual's example of a new asset, by every way of solving."""

import re

import pandas as pd
import pytest
from support import ROOT, report_in, solve_tuned
from threads import in_threads

from bbha_mpi import Case, solve
from bbha_mpi.settings import Tuning
from bbha_mpi.tesp.model.model import MORE_ASSETS

GAS = {"name": "gas", "bus": "Dam", "max_mw": 300, "marginal_cost": 0.2}
LIKE_THE_CONTRACT = {"name": "down", "bus": "Town", "max_mw": 0, "marginal_cost": 1}
LIKE_THE_CONTRACT |= {"new_max_mw": 30, "new_cost_per_mw": 2}


def study(*units, **keys):
    line = {"from": "Dam", "to": "Town", "existing": 2, "max_new": 3, "reactance_pu": 0.1}
    return Case(
        buses=pd.DataFrame({"bus": ["Dam", "Town"], "demand_mw": [0, 90]}),
        corridors=pd.DataFrame([line | {"capacity_mw": 25, "cost": 70}]),
        generators=pd.DataFrame([GAS, *units]),
        profile=pd.DataFrame({"load": [0.4, 1.0, 0.7, 0.5]}),
        stages=[{"year": 2030}, {"year": 2031, "years": 1, "demand_growth": 1.4}],
        curtailment_cost=50,
        storage_cost=6,
        **keys,
    )


@pytest.fixture
def add_contract():
    page = (ROOT / "docs" / "architecture.md").read_text()
    names = globals()  # where other ranks can find the class
    exec(re.search(r"```python\n(.*?)MORE_ASSETS.append", page, re.S)[1], names)
    yield lambda: MORE_ASSETS.append(names["Contract"])
    MORE_ASSETS.clear()


@pytest.mark.parametrize("periods", [0, 1, 2, 4])
def test_it_costs_what_an_equal_generator_does(periods, add_contract, tmp_path):
    right = solve(study(LIKE_THE_CONTRACT))
    add_contract()
    result = solve_tuned(study().save(tmp_path), Tuning(part_periods=periods), out=tmp_path / "run")
    assert (result.status, result.objective) == ("optimal", pytest.approx(right.objective))
    assert result.costs["contracts"] > 0 and sum(result.costs.values()) == pytest.approx(
        right.objective
    )


@pytest.mark.slow
def test_with_outages_on_several_ranks(add_contract, tmp_path):
    path = study(security="n-1").save(tmp_path)
    without = solve(path).objective
    add_contract()
    whole = solve(path, out=tmp_path / "run")
    assert "contracts" in report_in(tmp_path / "run") and not whole.warnings[1:]
    shared = Tuning(part_periods=2, subproblem_size=1, forced_teams=True)
    assert in_threads(path, 3, shared)[0].objective == pytest.approx(whole.objective)
    assert whole.objective < without

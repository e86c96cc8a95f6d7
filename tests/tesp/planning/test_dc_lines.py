"""DC lines that lose power both ways, and those whose figures vary in time."""

import numpy as np
import pandas as pd
import pytest
from support import INPUTS

from bbha_mpi import Case, InputError, solve
from bbha_mpi.problem.decomposition import Incumbent
from bbha_mpi.run.loading import load
from bbha_mpi.solvers import OpenSolver
from bbha_mpi.tesp.case.data import Case as Arrays
from bbha_mpi.tesp.results import congestion
from bbha_mpi.tesp.results.given_plan import evaluate
from bbha_mpi.tesp.results.outcome import Outcome
from bbha_mpi.tesp.results.ties import TIES_BROKEN, TieBreaker

NO_CORRIDOR = {"from": ["A"], "to": "B", "existing": 0, "max_new": 0, "reactance_pu": 0.1}
A_ROW_EACH_WAY = {"name": ["L", "M"], "from": ["A", "B"], "to": ["B", "A"]}


def two_buses(link, demand=(100, 100), costs=(10, 50), **tables):
    """Power is cheap at A and dear at B, which has the load. Only the DC line joins them."""
    cells = {"name": ["L"], "from": "A", "to": "B", "min_mw": 0, "max_mw": 200, "existing": 1}
    units = {"name": ["a", "b"], "bus": ["A", "B"], "max_mw": 500, "marginal_cost": costs}
    return Case(
        buses=pd.DataFrame({"bus": ["A", "B"], "demand_mw": 0}),
        corridors=pd.DataFrame(NO_CORRIDOR | {"capacity_mw": 1, "cost": 0}),
        generators=pd.DataFrame(units),
        dc_lines=pd.DataFrame(cells | link),
        demand=pd.DataFrame({"B": demand}),
        curtailment_cost=1000,
        **{key: pd.DataFrame({"time": [1, 2], "L": cells}) for key, cells in tables.items()},
    )


def test_a_flow_backward_loses_its_share():
    result = solve(INPUTS / "defaults" / "dc-reverse-loss")
    assert result.objective == pytest.approx(8760 * 0.02 * 100 / 0.95)
    assert result.tables["flows"]["flow_mw"].min() == pytest.approx(-100 / 0.95)
    assert result.warnings == []


@pytest.mark.parametrize("rows", [{"min_mw": -200}, A_ROW_EACH_WAY])
def test_free_power_is_not_sent_round(rows, tmp_path):
    """An operation in which 20 MW go back costs the same, and is mended."""
    case = two_buses(rows | {"loss_share": 0.2}, demand=[80], costs=[0, 50])
    network = load(case.save(tmp_path)).network
    links = network.model.links
    outcome = evaluate(network, np.zeros((1, len(network.case.lines)), int))
    wasteful = dict(outcome.detail, generation=np.array([[[125.0 - 16, 0.0]]]))
    if len(links.flows.two_way):
        wasteful |= {"link": np.array([[[105.0]]]), "link_both_ways": np.array([[[20.0]]])}
    else:
        wasteful["link"] = np.array([[[125.0, 20.0]]])
    wasteful.pop(TIES_BROKEN, None)
    assert links.going_round(wasteful).item() == 20
    breaker = TieBreaker(
        network, Incumbent(plan=np.zeros(0), objective=0.0, source="", detail=wasteful)
    )
    breaker.run(OpenSolver())
    mended = breaker.incumbent().detail
    assert links.going_round(mended).item() == 0
    assert mended["link"][0, 0, 0] == pytest.approx(100)


def test_power_that_it_pays_to_send_round_is_warned_of():
    result = solve(two_buses({"min_mw": -200, "loss_share": 0.2}, demand=[80], costs=[-1, 50]))
    assert "between A and B send power both ways at once in 1 period" in result.warnings[0]


def test_a_line_is_full_at_the_limit_of_each_period(tmp_path):
    network = load(two_buses({}, dc_flow_max=[0.25, 1]).save(tmp_path)).network
    nothing = np.zeros((1, 2), int)
    outcome = Outcome(network, nothing, evaluate(network, nothing).detail)
    loaded = congestion.loading(outcome)
    assert loaded[0, :, 1] == pytest.approx([1, 0.5])
    assert congestion.is_congested(outcome, loaded)[0, :, 1].tolist() == [True, False]


def test_an_unlimited_line_may_lose_power_both_ways():
    backward = {"from": "B", "to": "A", "min_mw": -1, "max_mw": 1, "existing": 0}
    bought = {"loss_share": 0.2, "new_max_mw": "unlimited", "new_cost_per_mw": 3}
    assert solve(two_buses(backward | bought)).objective == pytest.approx(125 * (2 * 10 + 3))


@pytest.mark.parametrize(
    ("link", "tables", "cost"),
    [
        ({}, {"dc_flow_max": [0.25, None]}, 50 * 10 + 50 * 50 + 100 * 10),
        ({"marginal_cost": 99}, {"dc_flow_min": [0.1, 0]}, 20 * 109 + 180 * 50),
        ({"loss_share": 0.5}, {"dc_loss_share": [-1, None]}, 50 * 10 + 200 * 10),
        ({}, {"dc_marginal_cost": [5, 45]}, 100 * 15 + 100 * 50),
        ({"bus2": "B", "share2": 0.25}, {"dc_share2": [1, None]}, 50 * 10 + 80 * 10),
        ({"from": "B", "to": "A", "min_mw": -200}, {"dc_reverse_cost": [5, 45]}, 6500),
    ],
)
def test_each_table_over_time_is_held_and_kept(link, tables, cost, tmp_path):
    path = two_buses(link, **tables).save(tmp_path)
    assert solve(Case.load(path)).objective == pytest.approx(cost)
    stored = load(path).case.to_arrays()
    (key,) = tables
    assert getattr(Arrays.from_arrays(stored), key).rows.tolist() == [0]


def test_new_mw_send_their_least():
    """The night's 20 MW is half of the most that may be built."""
    bought = {"existing": 0, "new_max_mw": "unlimited", "new_cost_per_mw": 1}
    case = two_buses(bought, demand=(100, 20), dc_flow_min=[0.5, 0.5])
    assert solve(case).objective == pytest.approx(40 + 60 * 10 + 60 * 50)


@pytest.mark.parametrize(
    ("link", "tables", "cause"),
    [
        ({"min_mw": 80}, {"dc_flow_max": [1, 0.2]}, "'L' at 2, the most that it may send is below"),
        ({"min_mw": -9}, {"dc_marginal_cost": [-1, 0]}, "must not add up to less than 0"),
        ({}, {"dc_share3": [1, 1]}, "there is no 'bus3'"),
        ({"name": ["M"]}, {"dc_flow_max": [1, 1]}, "DC line 'L' is unknown"),
        (
            {"new_max_mw": "unlimited", "new_cost_per_mw": 1},
            {"dc_marginal_cost": [0, -1]},
            "a flow earns money",
        ),
    ],
)
def test_tables_that_cannot_be_meant(link, tables, cause):
    with pytest.raises(InputError, match=cause):
        solve(two_buses(link, **tables))

"""`unlimited` means just that. The judge operates each plan in an LP with true infinities."""

import math

import numpy as np
import pytest
import reference
from awkward import Draw
from networks import write_case
from support import INPUTS, solve_tuned

from bbha_mpi import solve
from bbha_mpi.errors import InputError
from bbha_mpi.run.loading import load
from bbha_mpi.settings import Tuning
from bbha_mpi.tesp.network.unlimited import MARGIN

INF = math.inf
WAYS = {"whole": (0, False), "paper": (0, True), "hours": (1, False), "days": (99, False)}


def corridor(ends, mw=INF, pu=0.1, existing=1, max_new=0, cost=0.0, **more):
    sizes = {"existing": existing, "max_new": max_new, "capacity_mw": mw, "cost": cost}
    return {"from": ends[0], "to": ends[1], "reactance_pu": pu} | sizes | more


def link(ends, loss, price=1.0, **more):
    sizes = {"existing": 1, "min_mw": 0, "max_mw": 1, "new_max_mw": INF, "new_cost_per_mw": price}
    return {"from": ends[0], "to": ends[1], "loss_mw": 0, "loss_share": loss} | sizes | more


def plant(name, bus, price=1.0, **more):
    sizes = {"max_mw": 0, "new_max_mw": INF, "new_cost_per_mw": price}
    return {"name": name, "bus": bus, "marginal_cost": 1.0} | sizes | more


def case_of(demand, corridors, generators, dc_lines=(), storage=(), load=(1.0,), **keys):
    return {
        "keys": {"interval_hours": 1.0, "curtailment_cost": 1000.0} | keys,
        "buses": [{"bus": bus, "demand_mw": mw, "gen_max_mw": 0} for bus, mw in demand.items()],
        "corridors": list(corridors),
        "generators": list(generators),
        "dc_lines": list(dc_lines),
        "storage": list(storage),
        "scenarios": [{"name": "s", "weight": 1.0, "load": list(load), "availability": {}}],
        "curtailment_table": None,
    }


def drawn(seed):
    """A, B and C are joined by AC. The load at E is mostly reached through lossy links and D."""
    draw = Draw(seed, 31)
    periods = draw.one_of(1, 2, 3, 4)

    def price():
        return draw.size(0.05, 5)

    def rating():
        return draw.one_of(INF, INF, draw.size(5, 200))

    corridors = [
        corridor("AB", existing=draw.one_of(1, 1, 0, 2), max_new=draw.one_of(0, 1), cost=300.0),
        corridor("BC", rating(), draw.size(0.01, 1), max_new=draw.one_of(0, 0, 1), cost=200.0),
        corridor("AC", rating(), draw.size(0.01, 9), draw.one_of(0, 1), draw.one_of(0, 1), 90.0),
        corridor("AE", 60.0, existing=0, max_new=draw.one_of(0, 1), cost=draw.size(1e3, 1e5)),
    ]
    if draw.chance(0.2):
        corridors[1]["reactance_pu"] = -corridors[0]["reactance_pu"] * draw.size(0.05, 0.3)
    if draw.chance(0.2):
        corridors[2] |= {"shift_min_deg": -draw.size(1, 5), "shift_max_deg": draw.size(1, 5)}
    if draw.chance(0.25):
        corridors[0] |= {"existing": 1, "max_new": 0, "capacity_mw": 10.0}
        corridors[0] |= {"new_max_mw": INF, "new_cost_per_mw": price()}
    links = [link(ends, draw.size(0.05, 0.9), price()) for ends in ("BD", "DE")]
    if draw.chance(0.3):
        links[0] |= {"bus2": "C", "share2": draw.one_of(-1, 0.04) * draw.size(0.1, 2)}
    if draw.chance(0.3):
        links.append(link("CA", draw.one_of(0, 0.1), price(), min_mw=draw.one_of(0, -1)))
    units = [plant("sun", "A", price()), plant("gas", "A", price(), marginal_cost=price())]
    if draw.chance(0.25):
        units = [unit | {"new_max_mw": draw.size(500, 50_000)} for unit in units]
    stores = [
        {"name": f"at {bus}", "bus": bus, "existing_mwh": 0, "existing_mw": 0}
        | {"new_max_mwh": INF, "new_cost_per_mwh": price()}
        | draw.one_of({"new_cost_per_mw": price()}, {"duration_hours": draw.size(0.5, 4)})
        | {"charge_efficiency": draw.one_of(1, draw.size(0.1, 1))}
        | {"loss_per_hour": draw.one_of(0, draw.size(0.01, 0.95))}
        for bus in "BCE"
        if draw.chance(0.4)
    ]
    demand = {"A": 0, "B": 0, "C": draw.one_of(0, 20), "D": 0, "E": 100}
    load = [draw.size(0.05, 1) for _ in range(periods)]
    case = case_of(demand, corridors, units, links, stores, load, curtailment_cost=1e4)
    day = case["scenarios"][0]
    day["availability"]["sun"] = [1.0, *(draw.one_of(0, 0, 0.01) for _ in load[1:])]
    if draw.chance(0.5):
        day["availability"]["gas"] = [draw.one_of(0, 1) for _ in load]
    if draw.chance(0.25):
        day["must_run"] = {"gas": [draw.size(0.1, 0.9) for _ in load]}
    if stores and draw.chance(0.3):
        day["level_min"] = {stores[0]["name"]: [draw.one_of(0, draw.size(10, 3e4)) for _ in load]}
    if draw.chance(0.2):
        units[1]["co2_t_per_mwh"] = 1.0
        case["keys"]["co2_cap_t"] = draw.size(100, 1e5)
    if draw.chance(0.25):
        terms = [{"generator": "sun", "quantity": "mwh", "weight": 1}]
        case["limits"] = [{"limit": "sun", "terms": terms, "at_least": draw.size(100, 1e4)}]
    if draw.chance(0.25):
        case["keys"]["security"] = draw.one_of("n-1", "n-1-preventive")
        for row in corridors:
            row["outage"] = int(draw.chance(0.5))
        for row in links:
            row["outage"] = 0
    return case


def optimum(case):
    return min(reference.cost(case, plan) for plan in reference.every_plan(case))


def solved(case, folder, way):
    periods, paper = WAYS[way]
    path = write_case(case, folder)
    return solve_tuned(path, Tuning(part_periods=periods), paper=paper, time_limit=60)


def check(case, folder, way):
    result, best = solved(case, folder, way), optimum(case)
    assert (result.status, result.objective) == ("optimal", pytest.approx(best, rel=3e-6))
    return result


def test_an_unlimited_circuit_before_a_lossy_link():
    result = solve(INPUTS / "proofs" / "unlimited-before-lossy-link")
    assert (result.status, result.objective, result.warnings) == ("optimal", pytest.approx(749), [])


@pytest.mark.sampled
@pytest.mark.parametrize("seed", range(40))
def test_random_cases_against_true_infinities(seed, tmp_path):
    case, way = drawn(seed), list(WAYS)[seed % 4]
    if optimum(case) < INF:
        check(case, tmp_path, way)
    else:  # which is proved only where no stand-in has a ceiling
        assert solved(case, tmp_path, way).objective is None


@pytest.mark.parametrize("way", WAYS)
def test_a_ramped_plant_that_fills_a_store_that_leaks_nearly_all(way, tmp_path):
    unit = plant("g", "A", 1e-3, marginal_cost=1e-3, ramp_mw_per_hour=1e6)
    store = {"name": "s", "bus": "A", "existing_mwh": 1e7, "existing_mw": 1e7}
    store["loss_per_hour"] = 0.95
    line = corridor("AB", 50.0, existing=0, max_new=1, cost=5.0)
    case = case_of({"A": 0, "B": 10}, [line], [unit], storage=[store], load=(0, 0, 0, 0, 1.0))
    case["scenarios"][0]["availability"]["g"] = [1, 1, 0, 0, 0]
    assert check(case, tmp_path, way).generation[0]["new_mw"] > 70_000


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("is_candidate", [False, True])
def test_a_chain_that_loses_all_but_a_thousandth(is_candidate, way, tmp_path):
    line = corridor("AB", existing=int(not is_candidate), max_new=int(is_candidate), cost=5.0)
    links = [link(ends, 0.9, 0.01) for ends in ("BC", "CD", "DE")]
    demand = dict.fromkeys("ABCD", 0) | {"E": 10}
    case = case_of(demand, [line], [plant("g", "A")], links, curtailment_cost=1e4)
    assert check(case, tmp_path, way).objective < 25_000


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("pu", [-0.098, -0.102])
def test_a_loop_that_a_series_capacitor_nearly_tunes(pu, way, tmp_path):
    """Fifty times the load goes round it."""
    lines = [corridor("AB", pu=0.1), corridor("AB", pu=pu)]
    lines.append(corridor("AC", 50.0, existing=0, max_new=1, cost=7.0))
    unit = {"name": "g", "bus": "A", "max_mw": 120, "marginal_cost": 1.0}
    case = case_of({"A": 0, "B": 100, "C": 10}, lines, [unit])
    assert check(case, tmp_path, way).objective == pytest.approx(117)


@pytest.mark.parametrize("way", WAYS)
def test_stores_that_pass_energy_to_and_fro_to_relieve_a_circuit(way, tmp_path):
    """Only a large flow from B to C pushes back on A-D, by far more than a cycle supplies."""
    lines = [corridor("AB", pu=1), corridor("BC", pu=0.01), corridor("CD", pu=1)]
    lines.append(corridor("AD", 30.0, pu=1, max_new=1, cost=1e4))
    unit = {"name": "g", "bus": "A", "max_mw": 60, "marginal_cost": 1.0}
    case = case_of({"A": 0, "B": 0, "C": 0, "D": 60}, lines, [unit], load=(1.0, 0.0))
    case["keys"]["storage_cost"] = 0.01
    for bus in case["buses"]:
        bus["storage_max_mwh"] = INF if bus["bus"] in "BC" else 0
    case["corridors"][0]["reactance_pu"] = 0.001
    case["corridors"][2]["reactance_pu"] = 2
    result = check(case, tmp_path, way)
    assert max(store["energy_mwh"] for store in result.storage) > 1000


def free_ends(candidate):
    lines = [corridor("AB"), corridor("BC", 80.0, max_new=1, cost=5.0), *candidate]
    demand = {"A": 0, "B": 0, "C": 100, "D": 50}
    return case_of(demand, lines, [plant("g", "A", price=0.0)], [link("BD", 0.5, price=0.0)])


def test_things_that_are_free_need_no_bound_where_no_big_m_does(tmp_path):
    check(free_ends([]), tmp_path, "whole")
    assert load(tmp_path / "case.toml").network.stand_ins.mw[0] > 1e20


def test_a_big_m_that_nothing_bounds_is_refused(tmp_path):
    case = free_ends([corridor("AC", 50.0, existing=0, max_new=1, cost=1.0)])
    with pytest.raises(InputError, match="corridor A - B needs a number for its 'capacity_mw'"):
        solved(case, tmp_path, "whole")


@pytest.mark.parametrize("way", WAYS)
def test_no_claim_is_made_past_the_ceiling(way, tmp_path):
    """The best plan sends a hundred million times the load, which is more than is allowed for."""
    line = corridor("AB", existing=0, max_new=1, cost=1.0)
    links = [link(ends, 0.99, 1e-9) for ends in ("BC", "CD", "DE", "EF")]
    unit = plant("g", "A", 1e-9, marginal_cost=0.0)
    case = case_of(dict.fromkeys("ABCDE", 0) | {"F": 1}, [line], [unit], links)
    result, best = solved(case, tmp_path, way), 1 + 1e-9 * np.sum([2e8, 1e6, 1e4, 1e2])
    assert result.status == "interrupted" and result.lower_bound <= best
    assert "corridor A - B needs a number for its 'capacity_mw'" in result.warnings[-1]


def test_no_plan_or_injection_drives_more_round_a_loop_than_is_allowed_for(tmp_path):
    """Against the power flow of every plan, with a MW sent between each pair of buses."""
    bounded = 0
    for seed in range(40):
        draw, names = Draw(seed, 32), "ABCD"
        lines = [
            corridor(ends, pu=draw.size(0.01, 1), existing=existing, max_new=draw.one_of(0, 0, 1))
            for ends, existing in zip(("AB", "BC", "CD", "DA", "AC"), (1, 1, 1, 1, 0), strict=True)
        ]
        for row in draw.rng.choice(5, draw.one_of(1, 2), replace=False):
            lines[row]["reactance_pu"] *= -1
        unit = {"name": "g", "bus": "A", "max_mw": 1, "marginal_cost": 1.0}
        case = case_of(dict.fromkeys(names, 1), lines, [unit])
        try:
            allowed = load(write_case(case, tmp_path / str(seed))).network.stand_ins.mw[0] / MARGIN
        except InputError as refusal:
            assert "negative reactances" in str(refusal)
            continue
        bounded += 1
        incidence = np.array([[(b == k["from"]) - (b == k["to"]) for b in names] for k in lines])
        for plan in reference.every_plan(case):
            each = [
                (k["existing"] + n) / k["reactance_pu"] for k, n in zip(lines, plan, strict=True)
            ]
            flow_of_angle = np.array(each)[:, None] * incidence
            factors = flow_of_angle @ np.linalg.pinv(incidence.T @ flow_of_angle)
            assert np.ptp(factors, axis=1).max() <= allowed * (1 + 1e-6)
    assert bounded > 25

"""The two kinds of N-1, what outages cost, and what a result says of them."""

from contextlib import nullcontext

import numpy as np
import pandas as pd
import pytest
from support import INPUTS, report_in, succeed
from trials import by_factors

from bbha_mpi import Case, evaluate, solve
from bbha_mpi.tesp.case.generate import generate

PLANNING, SECURITY = INPUTS / "planning", INPUTS / "security"


def test_preventive_security_holds_the_dispatch(tmp_path):
    case = Case.load(PLANNING / "n1-corrective")
    for kind, word, cost, loading in (
        ("n-1", "corr", 2000, 2),
        ("n-1-preventive", "prev", 3000, 1),
    ):
        result = solve(case.replace(security=kind), out=tmp_path / kind)
        assert (result.objective, result.security["kind"]) == (pytest.approx(cost), kind)
        assert result.tables["outage_loading"]["loading"].tolist() == [loading]
        assert f"Security is {word}" in report_in(tmp_path / kind)
    said = succeed("evaluate", PLANNING / "n1-corrective").stdout
    assert "after losing a circuit of A - B: 200.0% on A - B" in said


def test_a_dc_link_may_be_lost():
    case = Case.load(PLANNING / "n1-hvdc")
    assert solve(case.replace(dc_lines=case["dc_lines"].assign(outage="no"))).objective == 3400
    assert solve(case).objective == pytest.approx(3500)
    shed = evaluate(case.replace(outage_hours_per_year=1), "A-B#dc1=1").tables["outages"]
    assert shed[["dc_line", "curtailed_mw"]].to_numpy().tolist() == [[1, 150]]


@pytest.mark.parametrize("name", ["n1-radial-blackout", "n1-spur"])
def test_hours_make_shedding_an_expected_cost(name):
    result = solve(Case.load(PLANNING / name).replace(outage_hours_per_year=8.76))
    assert (result.objective, result.plan) == (pytest.approx(175_200), [])
    assert result.security["outage_costs"] == "expected"
    assert (result.energy_mwh["curtailed"], result.warnings) == (0, [])


def test_a_penalty_is_called_one(tmp_path):
    result = solve(PLANNING / "n1-spur", out=tmp_path)
    assert result.security["outage_costs"] == "penalty" and result.plan
    assert "That is a penalty" in report_in(tmp_path)


def test_load_at_risk_is_served_and_charged_once(tmp_path):
    result = solve(SECURITY / "n1-penalty", out=tmp_path)
    entry = {"bus": "D", "mwh": pytest.approx(87_600), "peak_mw": 10, "outages": ["AB", "BC", "CD"]}
    assert (result.energy_mwh["curtailed"], result.security["at_risk"]) == (0, [entry])
    assert result.costs["outage_curtailment"] == pytest.approx(87_600 * 0.99 * (10 - 0.02))
    assert "87,600 MWh is served but at risk, at bus D" in result.warnings[0]
    assert "At risk at bus" in report_in(tmp_path)


def test_an_outage_that_need_not_interrupt_load_at_risk_is_not_said_to():
    case = Case.load(SECURITY / "n1-penalty")
    case["corridors"].loc[:1, "existing"] = 2
    for kind in ("n-1", "n-1-preventive"):
        result = solve(case.replace(security=kind))
        assert [entry["outages"] for entry in result.security["at_risk"]] == [["CD"]]
        assert result.tables["outages"][["name", "curtailed_mw"]].values.tolist() == [["CD", 10]]


def test_load_that_is_shed_in_advance_is_told_from_a_shortage(tmp_path):
    """With hours that add up to more than a year, that is the cheaper course."""
    case = Case.load(SECURITY / "n1-penalty").replace(outage_hours_per_year=4000)
    result = solve(case, out=tmp_path)
    (entry,) = result.security["shed_in_advance"]
    assert (entry["bus"], entry["peak_mw"]) == ("D", pytest.approx(10))
    assert "because of the outage of AB" in result.warnings[0]
    assert "is shed in advance" in report_in(tmp_path)
    case["generators"]["max_mw"] = 2.5
    assert solve(case).security["shed_in_advance"][0]["peak_mw"] == pytest.approx(2.5)
    case["corridors"]["existing"] = 2
    result = solve(case)
    assert result.energy_mwh["curtailed"] > 0 and not result.security["shed_in_advance"]


def test_whatever_may_be_built_may_be_lost():
    case = Case.load(SECURITY / "hvdc-exempt-n1")
    assert [(entry["name"], entry["circuits"]) for entry in solve(case).plan] == [("AC", 2)]
    case["dc_lines"]["outage"] = "no"
    assert [(entry["name"], entry["circuits"]) for entry in solve(case).plan] == [("HVDC", 1)]
    rows = {"name": ["Old", "New"], "existing": [1, 0], "max_new": [0, 2], "outage": ["yes", None]}
    lines = case["corridors"].loc[[0, 0]].reset_index(drop=True).assign(**rows)
    result = solve(case.replace(corridors=lines.assign(replaces=[None, "Old"]), dc_lines=None))
    assert [(entry["name"], entry["circuits"]) for entry in result.plan] == [("New", 2)]


def test_the_hours_are_for_each_circuit():
    one, two = (solve(SECURITY / "outage-hours-per-row" / k) for k in ("one-row", "two-rows"))
    assert one.objective == pytest.approx(two.objective) and len(one.plan) == len(two.plan) == 1
    assert one.baseline == pytest.approx(two.baseline)


def meshed(seed, folder):
    """No outage splits it, and all its load can be served."""
    case = Case.load(generate(9, 3, 1, seed, weather=True).write(folder))
    lines, units = case["corridors"], case["generators"]
    lines["existing"], lines["max_new"] = np.maximum(lines["existing"], 1) + lines.index % 2, 0
    ends = pd.concat([lines["from"], lines["to"]]).value_counts()
    lines.loc[lines[["from", "to"]].isin(ends.index[ends == 1]).any(axis=1), "existing"] += 1
    lines["capacity_mw"] *= 0.2
    local = {"name": "diesel " + case["buses"]["bus"], "bus": case["buses"]["bus"]}
    local = pd.DataFrame(local | {"max_mw": 3000, "marginal_cost": 0.5})
    keys = dict.fromkeys(key for key in case if key.startswith(("storage", "discount", "circuit")))
    return case.replace(generators=pd.concat([units, local], ignore_index=True), **keys)


def in_pypsa(case):
    pypsa = pytest.importorskip("pypsa", reason="the peers extra is not installed")
    grid, day = pypsa.Network(), case["scenarios"][0]
    grid.set_snapshots(range(3))
    for bus, mw in zip(case["buses"]["bus"], case["buses"]["demand_mw"], strict=True):
        grid.add("Bus", bus)
        grid.add("Load", bus, bus=bus, p_set=mw * day["profile"]["load"].to_numpy())
    for unit in case["generators"].itertuples():
        share = np.asarray(day["availability"].get(unit.name, np.ones(3)))
        terms = {"p_nom": unit.max_mw, "p_max_pu": share, "marginal_cost": unit.marginal_cost}
        grid.add("Generator", unit.name, bus=unit.bus, **terms)
    for row, line in case["corridors"].iterrows():
        for circuit in range(int(line["existing"])):
            terms = {"x": line["reactance_pu"], "s_nom": line["capacity_mw"]}
            grid.add("Line", f"{row + 1} {circuit}", bus0=line["from"], bus1=line["to"], **terms)
    return grid


@pytest.mark.sampled
@pytest.mark.parametrize("seed", range(5))
def test_a_fixed_plan_costs_what_pypsas_secure_optimum_does(seed, tmp_path):
    grid = in_pypsa(case := meshed(seed, tmp_path))
    options = {"include_objective_constant": False}
    grid.optimize.optimize_security_constrained(
        branch_outages=grid.lines.index, model_kwargs=options
    )
    preventive, corrective = (evaluate(case.replace(security=k)) for k in ("n-1-preventive", "n-1"))
    assert preventive.objective == pytest.approx(grid.objective, rel=1e-7)
    assert corrective.objective < 0.99 * preventive.objective
    assert preventive.tables["outage_loading"]["loading"].max() == pytest.approx(1)


def test_the_loadings_after_outages_are_those_of_a_power_flow(tmp_path):
    case = meshed(0, tmp_path)
    lines = case["corridors"]
    lines.loc[0, ["shift_min_deg", "shift_max_deg"]] = -3, 3
    link = {"from": lines["from"][1], "to": lines["to"][5], "min_mw": -60, "max_mw": 60}
    result = evaluate(case.replace(dc_lines=pd.DataFrame([link | {"existing": 2}])))
    flows, buses = result.tables["flows"], case["buses"]["bus"].to_numpy()
    flow, shift = (flows[k].fillna(0).to_numpy().reshape(3, -1) for k in ("flow_mw", "shift_deg"))
    ends = flows[: len(lines) + 1]
    incidence = 1.0 * (ends[["from"]].to_numpy() == buses) - (ends[["to"]].to_numpy() == buses)
    listed = result.tables["outage_loading"]
    assert len(listed) == len(ends) and shift.any() and flow[:, -1].any()
    for found in listed.itertuples():
        is_link = found.dc_line == 1
        circuits = lines["existing"].to_numpy() - (lines.index + 1 == found.corridor)
        each, rows = 100 / lines["reactance_pu"].to_numpy(), incidence[:-1]
        forced = np.radians(shift[:, :-1]) * each
        injection = flow[:, :-1] @ rows + is_link * np.outer(flow[:, -1] / 2, incidence[-1])
        laplacian = rows.T @ ((circuits * each)[:, None] * rows)
        angle = (injection + (circuits * forced) @ rows) @ np.linalg.pinv(laplacian)
        loading = abs(angle @ rows.T * each - forced) * (circuits > 0) / lines["capacity_mw"].values
        assert found.loading == pytest.approx(loading.max())


@pytest.mark.parametrize("is_by_factors", [False, True])
def test_a_store_responds_within_its_rating_and_its_level(is_by_factors):
    """An outage leaves the load 50 MW short, which is dearer than a third circuit."""
    case = Case.load(SECURITY / "reservoir-responds")

    def builds(security="n-1", **store):
        other = case.replace(storage=case["storage"].assign(**store), security=security)
        with by_factors() if is_by_factors else nullcontext():
            return bool(solve(other).plan)

    assert not builds()
    assert not builds(existing_mw=50, existing_mwh=50)
    assert builds(existing_mw=40)
    assert builds(existing_mwh=40)
    assert builds(security="n-1-preventive")

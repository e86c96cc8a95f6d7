"""Each row of benefits.csv is the difference of two `evaluate` runs, as their tables have them."""

import json

import numpy as np
import pandas as pd
import pytest
from support import result_in, rows_in, solve_tuned

from bbha_mpi import Case, evaluate, solve
from bbha_mpi.cli.main import main
from bbha_mpi.settings import Tuning

BY = ["year", "future"]


def study(seed, folder, new_max_mw=40):
    """Every cost and rating differs, so that one operation and one set of prices is the best.

    In parts, a best size leaves the prices open between two values, so there nothing is sized.
    """
    rng = np.random.default_rng(seed)

    def near(*values):
        return np.array(values) * rng.uniform(0.9, 1.1, len(values))

    lines = {
        "name": ["old", "spur", "first leg", "second leg", "twin", "dear"],
        "project": ["", "", "ring", "ring", "", ""],
        "from": list("ABADBA"),
        "to": list("BCDBCC"),
        "existing": [1, 1, 0, 0, 0, 0],
        "max_new": [0, 0, 1, 1, 1, 1],
        "reactance_pu": near(0.1, 0.1, 0.05, 0.06, 0.1, 0.2),
        "capacity_mw": near(60, 30, 90, 90, 40, 80),
        "cost": near(0, 0, 900, 700, 800, 1e6),
    }
    units = {
        "name": ["wind", "coal", "gas"],
        "bus": list("AAB"),
        "max_mw": near(130, 60, 50),
        "marginal_cost": near(1, 20, 70),
        "co2_t_per_mwh": [0, 1, 0.4],
        "new_max_mw": [0, 0, new_max_mw],
        "new_cost_per_mw": [0, 0, 300],
    }
    return Case(
        buses=pd.DataFrame({"bus": list("ABCD"), "demand_mw": near(5, 70, 35, 0)}),
        corridors=pd.DataFrame(lines),
        generators=pd.DataFrame(units),
        profile=pd.DataFrame({"time": [0, 1], "load": near(0.7, 1)}),
        availability=pd.DataFrame({"time": [0, 1], "wind": near(0.9, 0.3)}),
        curtailment_cost=200,
        stages=[{"year": 2030, "years": 2}, {"year": 2032, "years": 3, "demand_growth": 1.3}],
        futures=[
            {"name": "low", "probability": 0.7},
            {"name": "high", "probability": 0.3, "demand_growth": 1.25, "co2_price": 11},
        ],
    ).save(folder)


def yearly(result):
    """The columns of the table, by stage and future. The rent is flow times difference in price."""
    tables = result.tables
    price = tables["prices"].set_index([*BY, "time", "bus"])["price_per_mwh"]
    flows = tables["flows"]
    start, end = (price[pd.MultiIndex.from_frame(flows[[*BY, "time", k]])] for k in ("from", "to"))
    flows = flows.assign(rent=flows["flow_mw"] * (end.to_numpy() - start.to_numpy()))
    totals, dispatch = tables["future_totals"].set_index(BY), tables["dispatch"]
    tonnes = dispatch["generator"].map({"wind": 0, "coal": 1, "gas": 0.4}) * dispatch["output_mw"]
    return pd.DataFrame(
        {
            "operating_cost_change": totals["operating_cost"],
            "co2_change_t": dispatch.assign(t=tonnes).groupby(BY)["t"].sum(),
            "spilled_change_mwh": dispatch.groupby(BY)["spilled_mw"].sum(),
            "curtailed_change_mwh": tables["curtailment"].groupby(BY)["curtailed_mw"].sum(),
            "congestion_rent_change": flows.groupby(BY)["rent"].sum(),
        }
    )


@pytest.mark.sampled
@pytest.mark.parametrize(("seed", "periods"), [(0, 0), (1, 1), (2, 2), (3, 0)])
def test_each_row_is_the_difference_of_two_evaluations(seed, periods, tmp_path):
    case = study(seed, tmp_path, 0 if periods else 40)
    result = solve_tuned(case, Tuning(part_periods=periods), appraisal=True)
    plan, rows = evaluate(case, result.plan), result.tables["benefits"]
    assert set(rows["project"]) == {"ring", "twin", "dear"}
    assert set(rows["status"]) == {"built", "left out"} and len(rows) == 3 * 4
    for (project, status, year), own in rows.groupby(["project", "status", "build_year"]):
        is_built = status == "built"
        other = evaluate(case, [plan, f"{project}=0" if is_built else f"{project}=1@{year}"])
        with_it, without = (plan, other) if is_built else (other, plan)
        change = yearly(with_it) - yearly(without)
        listed = own.set_index(BY).loc[change.index, change.columns]
        pd.testing.assert_frame_equal(listed, change, atol=1e-4)
        cost = with_it.costs["circuits"] - without.costs["circuits"]
        value = without.objective - with_it.objective + cost
        sizes = with_it.costs.get("new_generation", 0) - without.costs.get("new_generation", 0)
        overall = own[["other_investment_change", "present_value", "cost", "ratio"]].to_numpy()
        assert overall == pytest.approx(
            np.tile([sizes, value, cost, value / cost], (4, 1)), abs=1e-4
        )
    assert rows.filter(like="_change").drop(columns="other_investment_change").abs().max().min() > 1


def test_a_line_that_the_plan_cannot_do_without_has_no_figures(tmp_path):
    case = Case.load("garver6-static").replace(allow_curtailment=False)
    solve(case, out=tmp_path)
    built = [row for row in rows_in(tmp_path / "benefits.csv") if row["status"] != "left out"]
    assert {(row["status"], row["present_value"]) for row in built} >= {("essential", "")}


def test_report_works_out_the_rows_that_an_earlier_result_lacks(tmp_path):
    rows = solve(study(0, tmp_path / "case"), out=tmp_path).benefits
    earlier = {
        k: v for k, v in result_in(tmp_path).items() if k not in ("benefits", "baseline_costs")
    }
    (tmp_path / "result.json").write_text(json.dumps(earlier))
    (tmp_path / "benefits.csv").unlink()
    assert main(["report", str(tmp_path), "--quiet"]) == 0
    values = [float(row["present_value"]) for row in rows_in(tmp_path / "benefits.csv")]
    assert values == pytest.approx([row["present_value"] for row in rows]) and rows
    assert result_in(tmp_path)["baseline_costs"]


def test_report_prices_only_the_candidates_that_a_result_lacks_whatever_their_order(tmp_path):
    whole = solve("garver6-static", out=tmp_path)
    last = whole.left_out[-1]
    part = {"left_out": [last], "benefits": [*whole.benefits[:-5], whole.benefits[-1]]}
    (tmp_path / "result.json").write_text(json.dumps(result_in(tmp_path) | part))
    assert main(["report", str(tmp_path), "--quiet"]) == 0
    ends = [(entry["from"], entry["to"]) for entry in result_in(tmp_path)["left_out"]]
    assert ends == [(entry["from"], entry["to"]) for entry in (last, *whole.left_out[:-1])]

"""The report, in a real browser with no network."""

import re

import pytest
from browser import the_map
from support import INPUTS, ROOT, report_in, rows_in, succeed

from bbha_mpi import Case, evaluate, solve
from bbha_mpi.output.progress import Log
from bbha_mpi.output.report import write_report
from bbha_mpi.output.result import make_result
from bbha_mpi.run.folder import read_latest
from bbha_mpi.tesp.case.generate import generate

NAMES = {
    "City": "<script>",
    "Town": "=1+1 &amp; %{x}",
    "Coast": "$\\frac{$ 東京<b>",
    "Hydro": "<a href='x'>y</a>",
}


@pytest.mark.slow
def test_names_stay_text(opened, tmp_path):
    case = Case.load(ROOT / "data" / "starter").replace(name="</title><script>", cost_unit="<i>k")
    case = case.replace(**{key: case[key].replace(NAMES) for key in ("buses", "corridors")})
    case["curtailment_cost"] = 0.1
    case["generators"] = case["buses"][["bus"]].assign(
        name=list(NAMES.values()), max_mw=5, marginal_cost=-1
    )
    folder = case.save(tmp_path / "case")
    assert succeed(folder, "--out", tmp_path, env={"PYTHONIOENCODING": "ascii"}).stderr == ""
    page = opened(tmp_path)
    names = {row["bus"] for row in rows_in(tmp_path / "prices.csv")}
    assert names == set(NAMES.values()) - {NAMES["Town"]} | {"'" + NAMES["Town"]}
    names = set(NAMES.values())
    assert page.title() == "</title><script>" and not page.locator("body a, body i, img").count()
    assert set(the_map(page).locator(".textpoint").all_text_contents()) == names
    assert names <= set(page.locator(".legendtext").all_text_contents())
    assert names & set(page.locator(".ytick").all_text_contents())
    hover = "(map, k) => Plotly.Fx.hover(map, [{curveNumber: map.data.length - 1, pointNumber: k}])"
    tips = set()
    for k in range(len(names)):
        the_map(page).evaluate(hover, k)
        page.wait_for_timeout(80)  # Plotly draws a tooltip at most every 50 ms
        tips.add(the_map(page).locator(".hovertext tspan.line").first.text_content())
    assert tips == names


@pytest.mark.slow
def test_shedding_comes_first_and_the_map_is_true(opened, tmp_path):
    solve(INPUTS / "results" / "report-shedding-and-map", out=tmp_path)
    page = opened(tmp_path)
    assert "leaves 9.8% of demand unserved, at bus " in page.locator("h1 + p").text_content()
    scales = the_map(page).evaluate("map => ['xaxis', 'yaxis'].map(k => map._fullLayout[k]._m)")
    assert scales[0] == pytest.approx(-scales[1], rel=1e-3)


def test_an_unproved_plan_of_nothing_is_not_advice(tmp_path):
    case = generate(buses=6, periods=6, scenarios=1, seed=3).write(tmp_path / "case")
    assert solve(case, out=tmp_path / "proved").status == "optimal"
    assert "Build nothing." in report_in(tmp_path / "proved")
    early = solve(case, method="bees", max_iterations=2, out=tmp_path / "early")
    assert not early.plan and not early.storage
    assert "found so far builds nothing" in report_in(tmp_path / "early")


@pytest.mark.slow
def test_only_congestion_that_costs_something_is_marked(opened, tmp_path):
    free = solve(INPUTS / "results" / "false-congestion", out=tmp_path / "free")
    evaluate("garver6-static", "2-6=2", out=tmp_path / "dear")
    assert free.tables["flows"]["loading"].max() == pytest.approx(1)
    marked = ["congested" in the_map(opened(tmp_path / k)).text_content() for k in ("free", "dear")]
    assert marked == [False, True]


@pytest.mark.slow
def test_a_long_cycle_has_curves_and_a_map_of_its_days(opened, tmp_path):
    path = generate(6, 24 * 30, 1, 0, weather=True).write(tmp_path / "case")
    evaluate(path, keep_sizes=True, out=tmp_path)
    page = opened(tmp_path)
    assert page.locator(".heatmaplayer image").count() == 1
    assert page.locator("figure:has-text('Duration curve')").count() == 1
    assert page.locator("figure:has-text('Dispatch') option").count() == 5


def test_what_an_lp_leaves_by_rounding_is_not_load_unserved(tmp_path):
    solve("garver6-winter", out=tmp_path, gap=0.5)
    saved, _ = read_latest(tmp_path, Log(False))
    saved.state.incumbent.detail["shed"][:] = 3e-8
    result = make_result(saved.instance, saved.flags, saved.state)
    write_report(tmp_path / "report.html", saved.instance, result, saved.state)
    text = report_in(tmp_path)
    assert result.energy_mwh["curtailed"] == 0 and "Energy not served<b>0</b>" in text
    assert not re.search(r">[\d.]+e-\d+", text) and "<h2>Load not served" not in text


def test_an_infeasible_case_or_plan_leads_with_the_cause(tmp_path):
    case = Case.load("garver6-static").replace(allow_curtailment=False)
    evaluate(case, out=tmp_path / "plan")
    case["corridors"]["max_new"] = 0
    solve(case, out=tmp_path / "case")
    for name, start in (("plan", "This plan is infeasible: "), ("case", "No plan is feasible; ")):
        page = report_in(tmp_path / name)
        assert re.search(f'</h1><p class="alert">{start}[^<]*bus', page) and "<figure" not in page

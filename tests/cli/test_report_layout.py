"""The report at several widths and on paper, and what its map and charts show to a mouse."""

import re

import numpy as np
import pandas as pd
import pytest
from browser import BUSES, bus_tips, line_tips, the_map, tip_at
from support import INPUTS, report_in

from bbha_mpi import Case, evaluate, solve
from bbha_mpi.output import page as pieces
from bbha_mpi.tesp.case.generate import generate
from bbha_mpi.tesp.results.pages.positions import middles, set_apart

pytestmark = pytest.mark.slow

SIDES = ("left", "right", "top", "bottom")
# Whatever has more than it shows, and every number that is broken over two lines.
HIDDEN = """() => [document.documentElement, ...document.querySelectorAll(".rows, .facts div")]
  .filter((box) => box.scrollWidth > box.clientWidth + 1
    || (box !== document.documentElement && box.scrollHeight > box.clientHeight + 1))
  .map((box) => box.textContent.slice(0, 60))"""
BROKEN = """() => [...document.querySelectorAll("td, .facts b")]
  .filter((cell) => /^[-+]?[\\d,.%]+$/.test(cell.textContent)).filter((cell) => {
    const range = document.createRange();
    range.selectNodeContents(cell);
    return range.getClientRects().length > 1;
  }).map((cell) => cell.textContent)"""


@pytest.fixture(scope="module")
def staged(tmp_path_factory):
    """Three stages of three days, with a DC link that is full."""
    folder = tmp_path_factory.mktemp("staged")
    evaluate("island-stages", ["Cape-Capital#dc1=1@2030", "Cape-Harbour=1@2035"], out=folder)
    return folder


def section(page, title):
    return page.locator(f"section:has(h2:text-is('{title}'))")


def test_nothing_hides_or_is_cut_at_any_width(opened, staged):
    page = opened(staged, 390)
    answer = page.locator("h3:has-text('What to build') + .rows tbody tr")
    for width in (390, 768, 1280, 320):
        page.set_viewport_size({"width": width, "height": 1000})
        page.wait_for_function("document.querySelector('figure svg').clientWidth <= innerWidth")
        assert (page.evaluate(HIDDEN), page.evaluate(BROKEN)) == ([], []), width
        assert answer.count() == answer.locator("visible=true").count() > 14
        for plot in page.locator(".js-plotly-plot").all():
            toolbar, drawing = (plot.locator(k).first.bounding_box() for k in (".modebar", "svg"))
            assert toolbar["y"] + toolbar["height"] <= drawing["y"] + 1
            assert not plot.locator(".legend .scrollbar:not([height='0'])").count()


def test_stages_are_labelled_and_every_view_draws(opened, staged):
    page = opened(staged)
    text = page.locator("body").inner_text()
    assert re.search(r"2035\sCape – Harbour\s1 circuit\s28,000\s40\s1,861", text)
    assert all(words in text for words in ("Annuity, a year", "present value", "Shadow price"))
    for menu in page.locator("select").all():
        for index in range(menu.locator("option").count()):
            menu.select_option(index=index)
    assert {"wind", "solar", "gas"} <= set(page.locator(".legendtext").all_text_contents())


def test_a_long_table_says_that_it_is_folded_and_an_answer_never_is(browser):
    rows, page = [[f"row {k}", k] for k in range(400)], browser.new_page()
    tables = [pieces.table(["Name", "MW"], rows, is_answer=k) for k in (True, False)]
    page.set_content(pieces.page("Tables", tables, []))
    answer, other = (k.locator("tbody tr:visible") for k in page.locator(".rows").all())
    assert (answer.count(), other.count()) == (400, 20)
    page.get_by_text("280 more rows").click()
    assert other.count() == 300 and "100 more rows are in the run's files" in page.inner_text(
        "body"
    )


def test_each_headline_says_what_it_is_made_of(opened, staged):
    texts = opened(staged).locator(".facts div").all_inner_texts()
    facts = {text.splitlines()[0]: text for text in texts}

    def figures(name):
        found = re.findall(r"\d{1,3}(?:,\d{3})+", facts[name])
        return [int(text.replace(",", "")) for text in found]

    for name in ("Capital cost", "Cost with operation"):
        total, *parts = figures(name)
        assert len(parts) > 1 and sum(parts) == pytest.approx(total, abs=2)
    assert "not discounted" in facts["Capital cost"]
    assert "annuities to the end of 2049" in facts["Cost with operation"]
    saving, penalty, operation, built = figures("Saving over building nothing")
    assert penalty + operation - built == pytest.approx(saving, abs=2)
    assert "Of the gain, 99.3% is the penalty on load" in report_in(staged)


def test_the_menu_and_the_map_agree_after_going_back(opened, staged, tmp_path):
    page = opened(staged)
    menu, drawn = section(page, "The network").locator("select"), {}
    for year in ("2040", "2030"):
        menu.select_option(label=year)
        drawn[year] = the_map(page).evaluate("map => JSON.stringify(map.data)")
    (tmp_path / "other.html").write_text("<p>Elsewhere")
    page.goto((tmp_path / "other.html").as_uri())
    page.go_back()
    page.wait_for_timeout(300)  # a browser restores its forms after it has loaded the page
    now = the_map(page).evaluate("map => JSON.stringify(map.data)")
    assert drawn["2030"] != drawn["2040"] and now == drawn[menu.input_value()]


def test_a_full_dc_link_is_marked_and_prices_and_hours_are_told_truly(opened, staged):
    page = opened(staged)
    # Wind is spilled behind it in that year. In 2030 the wind just fits, so prices are not unique.
    section(page, "The network").locator("select").select_option(label="2035")
    link = line_tips(page)["Cape – Capital (DC)"]
    assert link[:2] == ["1 DC link, 1 new", "peak loading 100.0%"] and "congested" in link[2]
    assert the_map(page).locator(".cbtitle").text_content() == "mean price (kUSD a MWh)"
    dispatch = page.locator("figure:has-text('Dispatch') .js-plotly-plot")
    hour, *traces = tip_at(dispatch, dispatch.evaluate("plot => [plot.calcdata[0][6].p, 100]"))
    assert "at 12:00" in " ".join([hour, *traces])
    assert dispatch.locator(".hoverlayer .legendtitletext").text_content() == "12"


def test_paper_has_every_stage_and_day_at_full_size_and_no_controls(opened, staged):
    page = opened(staged, 390)
    assert page.pdf(format="A4").startswith(b"%PDF") and page.locator(".paper figure").count()
    page.set_viewport_size({"width": 688, "height": 1000})  # A4, less its margins
    page.emulate_media(media="print")
    captions = page.locator("figcaption:visible").all_inner_texts()
    assert {f"The network in {year}" for year in (2030, 2035, 2040)} <= set(captions)
    assert sum(caption.startswith("Dispatch") for caption in captions) == 9
    assert not page.locator("select:visible, .modebar:visible, summary:visible").count()
    assert "Drag to zoom" not in page.inner_text("body")
    assert (page.evaluate(HIDDEN), page.evaluate(BROKEN)) == ([], [])


def test_a_large_map_names_the_buses_that_matter_and_no_two_names_overlap(opened, tmp_path):
    case = Case.load(generate(buses=300, periods=1, scenarios=1, seed=0).write(tmp_path / "case"))
    line = case["corridors"].query("max_new > 0").iloc[0]
    evaluate(case, pd.DataFrame([line[["from", "to"]]]).assign(circuits=1), out=tmp_path)
    names = the_map(opened(tmp_path)).locator(".textpoint text")
    assert {str(line["from"]), str(line["to"])} & set(names.all_text_contents())
    boxes = names.evaluate_all("names => names.map((name) => name.getBoundingClientRect())")
    left, right, top, bottom = np.array([[b[k] for b in boxes] for k in SIDES])
    overlaps = (left[:, None] < right) & (left < right[:, None])
    overlaps &= (top[:, None] < bottom) & (top < bottom[:, None])
    assert overlaps.sum() == len(boxes) == 40


def test_parallel_corridors_are_told_apart(opened, tmp_path):
    flows = solve(INPUTS / "report" / "parallel", out=tmp_path).tables["flows"]
    page = opened(tmp_path)
    tips = line_tips(page)
    for row, loading in flows.query("to == 'South'").groupby("corridor")["loading"].max().items():
        assert f"peak loading {loading:.1%}" in tips[f"North – South (row {row})"]
    built = page.locator("h3:has-text('What to build') + .rows td:first-child").all_inner_texts()
    assert len(set(built)) == len(built) > 1


@pytest.mark.parametrize("width", [390, 1280])
def test_buses_at_one_place_can_each_be_seen(width, opened, tmp_path):
    solve(case := INPUTS / "report" / "same-place", out=tmp_path)
    page = opened(tmp_path, width)
    assert set(bus_tips(page)) == set(Case.load(case)["buses"]["bus"])
    assert len(line_tips(page)) == len(the_map(page).evaluate(BUSES)) - 1


def test_no_two_buses_or_lines_share_a_point_however_many_coincide():
    rng = np.random.default_rng(0)
    xy = set_apart(rng.random((300, 2))[rng.integers(300, size=1500)])
    ends = np.c_[np.arange(500), np.arange(500, 1000)][rng.integers(500, size=1500)]
    ends[::2] = ends[::2, ::-1]
    for points in (xy, middles(xy, ends)):
        assert len(np.unique(points.round(5), axis=0)) == 1500


def test_a_line_that_binds_after_an_outage_is_marked(opened, tmp_path):
    plan = ["North-South#2=1", "North-South#3=1", "South-East=1"]
    evaluate(INPUTS / "report" / "outage-bottleneck", plan, out=tmp_path)
    page = opened(tmp_path)
    marked = [name for name, rest in line_tips(page).items() if "binds after" in rest[-1]]
    assert marked and all(name.startswith("North – South") for name in marked)
    assert "binds after an outage" in the_map(page).locator(".legendtext").all_text_contents()


def test_projects_limits_and_futures_are_on_the_page_as_text(opened, tmp_path):
    futures = [{"name": "<i>low", "probability": 0.6}]
    futures += [{"name": "high", "probability": 0.4, "demand_growth": 1.1}]
    case = Case.load("projects12").replace(futures=futures, max_unserved_share=0.5)
    lines = case["corridors"].query("project != ''")
    project = lines["project"].iloc[0]
    result = evaluate(case, f"{project}=1@2040", keep_sizes=True, out=tmp_path)
    page = opened(tmp_path)
    assert not page.locator("body i").count()
    for own in result.futures:
        row = f"{own['name']}\t{own['probability']:.1%}\t{own['total_cost']:,.0f}"
        assert row in section(page, "In each future").inner_text()
    text = section(page, "Projects").inner_text()
    assert f"{project}\tBuilt in 2040" in text
    assert all(word in text for word in ("Not built", "Requires", "Excludes", "Replaces"))
    assert "Share not served, at most\t2035\thigh\t50.0%" in section(page, "Limits").inner_text()

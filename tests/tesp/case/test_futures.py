"""Futures in a case: what each changes, what is refused, and that copies of a case keep them."""

import numpy as np
import openpyxl
import pandas as pd
import pytest
from support import read_case

from bbha_mpi import Case, InputError, solve
from bbha_mpi.cli.main import main
from bbha_mpi.run.loading import load

GENERATORS = pd.DataFrame(
    {
        "name": ["coal", "gas"],
        "bus": "A",
        "max_mw": 200,
        "marginal_cost": [10, 30],
        "co2_t_per_mwh": [1, 0],
    }
)
STAGES = [{"year": 2030, "years": 1}, {"year": 2031, "years": 1, "demand_growth": 1.5}]


def one_bus(*futures, **keys):
    line = {"from": "A", "to": "B", "existing": 1, "max_new": 0, "cost": 0}
    return Case(
        buses=pd.DataFrame({"bus": ["A", "B"], "demand_mw": [100, 0]}),
        corridors=pd.DataFrame([line | {"reactance_pu": 0.1, "capacity_mw": 10}]),
        generators=GENERATORS,
        curtailment_cost=1000,
        futures=[{"name": f"f{k}", "probability": 0.5} | own for k, own in enumerate(futures)],
        **keys,
    )


def test_a_cap_holds_in_each_future_and_not_on_average():
    result = solve(one_bus({"demand_growth": 0.4}, {"demand_growth": 1.2}, co2_cap_t=80))
    assert [own["co2_t"] for own in result.futures] == pytest.approx([40, 80])
    assert [own["total_cost"] for own in result.futures] == pytest.approx([400, 2000])
    assert result.objective == pytest.approx(1200)
    prices = {entry["future"]: entry["shadow_price"] for entry in result.emissions}
    assert prices == pytest.approx({"f0": 0, "f1": 20})


def test_growth_multiplies_a_stages_and_all_else_replaces_it():
    dear = pd.DataFrame({"name": ["coal"], "marginal_cost": [20]})
    stages = [STAGES[0] | {"co2_price": 5}, STAGES[1] | {"co2_price": 5}]
    futures = {"demand_growth": [1, 1.2], "generators": dear}, {"co2_price": [0, 100]}
    totals = solve(one_bus(*futures, stages=stages)).tables["future_totals"]
    assert totals[["future", "year"]].to_numpy().tolist() == [
        [name, year] for name in ("f0", "f1") for year in (2030, 2031)
    ]
    assert totals["operating_cost"].tolist() == pytest.approx([2500, 180 * 25, 1000, 150 * 30])
    assert totals["total_cost"].tolist() == pytest.approx([7000, 7000, 5500, 5500])


def test_tables_over_time_say_which_future_each_row_is_in():
    tables = solve(one_bus({}, {"demand_growth": 1.2})).tables
    demand = tables["curtailment"].groupby("future")["demand_mw"].sum()
    assert demand.to_dict() == {"f0": 100, "f1": 120}


def test_a_limit_that_one_future_cannot_meet_is_named_with_it():
    result = solve(one_bus({}, {"demand_growth": 2.5, "co2_cap_t": 10}, allow_curtailment=False))
    assert result.status == "infeasible"
    assert "the 'co2_cap_t' of 10 in future 'f1' cannot be met" in result.warnings[0]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"probability": 0.7}, "key 'futures': their 'probability' adds up to 1.2, and not to 1"),
        ({"probability": 50}, "future 2, key 'probability': '50' "),
        ({"name": "f0"}, "future 2: the name 'f0' is repeated"),
        ({"name": " "}, "future 2, key 'name': must not be blank"),
        ({"demand_growth": [1, 2]}, "has 2 number(s), but the case has 1 stage(s)"),
        ({"co2_price": ["high"]}, "future 2, key 'co2_price': 'high' is not a number"),
        ({"co2_prize": 3}, "did you mean 'co2_price'"),
        ({"storage_cost": 3}, "belongs to the whole case"),
        ({"generators": GENERATORS.assign(name=["coal", "oil"])}, "'oil'"),
        ({"generators": GENERATORS.assign(co2_t_per_mwh=2)}, "a future may change only"),
    ],
)
def test_bad_futures_are_refused(change, message):
    with pytest.raises(InputError) as error:
        one_bus({}, change)
    assert message in str(error.value)


def test_an_earlier_format_has_them_too():
    result = solve(one_bus({}, {"demand_growth": 2}, format_version=2))
    assert result.objective == pytest.approx(1500) and len(result.futures) == 2


def test_a_probability_of_0_switches_a_future_off():
    settings = [
        f"futures.{k}.probability={p}" for k, p in (("steady", 0), ("boom", 0), ("green", 1))
    ]
    alone, among_others = load("island-futures", set=settings).case, read_case("island-futures")
    for name, array in among_others.in_future(2).to_arrays().items():
        if name != "overrides":
            np.testing.assert_array_equal(alone.to_arrays()[name], array, name)


def test_a_saved_or_reduced_case_keeps_them(tmp_path):
    case = Case.load("island-futures").replace(stages=STAGES)
    case["futures"][0]["co2_price"] = np.array([0.01, 0.02])
    saved = case.save(tmp_path / "saved")
    assert main(["reduce", str(saved), str(tmp_path / "few"), "--days", "2", "--quiet"]) == 0
    whole, few = read_case(saved), read_case(tmp_path / "few")
    assert whole.co2_price.tolist() == [0.01, 0, 0, 0.02, 0, 0] == few.co2_price.tolist()
    np.testing.assert_array_equal(few.futures.marginal_cost, whole.futures.marginal_cost)
    assert (len(whole.scenarios), len(few.scenarios)) == (18, 12)


def test_a_workbook_has_a_sheet_of_them(tmp_path):
    book = openpyxl.Workbook()
    book.remove(book.active)
    sheets = {key: one_bus({}, {})[key] for key in ("buses", "corridors", "generators")}
    sheets["case"] = pd.DataFrame({"key": ["format_version", "curtailment_cost"], "value": [3, 99]})
    sheets["dear"] = pd.DataFrame({"name": ["coal"], "marginal_cost": [20]})
    sheets["futures"] = pd.DataFrame(
        {"name": ["low", "high"], "probability": [0.75, 0.25], "generators": ["", "dear"]}
    )
    for name, frame in sheets.items():
        sheet = book.create_sheet(name)
        for row in (list(frame), *frame.to_numpy().tolist()):
            sheet.append(row)
    book.save(tmp_path / "case.xlsx")
    result = solve(tmp_path / "case.xlsx")
    assert (result.objective, result.warnings) == (pytest.approx(1250), [])

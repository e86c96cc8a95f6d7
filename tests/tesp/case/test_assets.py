"""Reading stores, policy limits, dates and lines that are bought by the MW."""

import re

import pandas as pd
import pytest

from bbha_mpi import Case, InputError, solve
from bbha_mpi.run.loading import load

UNIT = {"name": "gas", "bus": "A", "max_mw": 100, "marginal_cost": 2}
LINE = {"from": "A", "to": "B", "existing": 1, "max_new": 0, "reactance_pu": 0.1}
LINE |= {"capacity_mw": 30, "cost": 1}
LINK = {"from": "A", "to": "B", "min_mw": 0, "max_mw": 5}
STORE = {"name": "lake", "bus": "B", "existing_mwh": 50, "existing_mw": 10}
BY_MW = {"new_max_mw": 20, "new_cost_per_mw": 1}
STAGES = [{"year": 2030}, {"year": 2040, "years": 10}]


def case(unit=UNIT, line=LINE, link=LINK, store=STORE, **keys):
    return Case(
        buses=pd.DataFrame({"bus": ["A", "B"], "demand_mw": [0, 40]}),
        corridors=pd.DataFrame([line]),
        generators=pd.DataFrame([unit]),
        dc_lines=pd.DataFrame([link]),
        storage=pd.DataFrame([store]),
        **{"curtailment_cost": 50} | keys,
    )


def limits(*rows):
    first = {"limit": "x", "generator": "gas", "quantity": "mwh", "at_most": 5}
    return {"limits": pd.DataFrame([first | row for row in rows])}


def inflow(**columns):
    return {"inflow": pd.DataFrame(columns)}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"store": STORE | {"bus": "C"}}, "storage, row 2, column 'bus': "),
        ({"store": STORE | {"charge_efficiency": 85}}, "row 2, column 'charge_efficiency': '85"),
        ({"store": STORE | {"loss_per_hour": -0.1}}, "row 2, column 'loss_per_hour': '-0.1"),
        ({"store": STORE | {"marginal_cost": -1}}, "row 2, column 'marginal_cost': '-1"),
        ({"store": STORE | {"initial_mwh": 60}}, "'initial_mwh': is above 'existing_mwh' (50)"),
        ({"store": STORE | {"new_max_mwh": 9, "duration_hours": 5}}, "'new_cost_per_mwh': is need"),
        ({"store": STORE | {"new_cost_per_mwh": 9}}, "what is added would have unlimited power"),
        (
            {"store": STORE | {"new_cost_per_mw": 9}, "discount_rate": 0.05},
            "row 2, column 'lifetime_years': is needed",
        ),
        (inflow(pond=[1]), "'pond'"),
        (limits({"generator": "oil"}), "limits, row 2, column 'generator': generator 'oil' is unk"),
        (limits({"store": "lake"}), "must name one 'generator', 'store' or 'line'"),
        (limits({"quantity": "new_mwh"}), "must be 'mwh' or 'new_mw' for a generator"),
        (limits({"at_most": "", "weight": 2}), "limit 'x' needs this or 'at_least'"),
        (limits({"at_least": 6}), "has this below its 'at_least'"),
        (limits({}, {"at_most": 7}), "row 3, column 'at_most': differs from that in row 2"),
        (limits({}, {"quantity": "new_mw"}), "cannot add output to what is built"),
        (limits({"year": 2035}), "no stage starts in 2035"),
        ({"level_min": pd.DataFrame({"lake": [51]})}, "all that it could hold, for store 'lake'"),
        ({"must_run": pd.DataFrame({"gas": [1.5]})}, "must_run, row 2, column 'gas': '1.5'"),
        ({"must_run": pd.DataFrame({"gas": [-1]}), "unit": UNIT | BY_MW}, "below 0 for generator"),
        ({"link": LINK | {"bus2": "A"}}, "column 'share2': is needed"),
        (
            {"link": LINK | {"new_retire_year": 2040}, "stages": STAGES},
            "is only for what is bought by the MW",
        ),
        ({"line": LINE | {"capacity_mw": 0, "new_max_mw": 0}}, "'capacity_mw': must not be zero"),
        (
            {"unit": UNIT | {"commission_year": 2040, "retire_year": 2040}, "stages": STAGES},
            "'commission_year': must be before 'retire_year'",
        ),
        ({"stages": [{"year": 2030, "weight": 0}]}, "stage 1, key 'weight': must not be zero"),
        ({"warnings": [1]}, "must be a list of lines of text"),
        (inflow(lake=[-1]), "inflow, row 2, column 'lake': '-1"),
        ({"unit": UNIT | {"renewable": "maybe"}}, "row 2, column 'renewable': 'maybe'"),
        ({"unit": UNIT | {"capacity_credit": 2}}, "row 2, column 'capacity_credit': '2"),
        ({"unit": UNIT | {"max_mwh": -5}}, "row 2, column 'max_mwh': '-5"),
        ({"unit": UNIT | {"retire_year": 2035.5}, "stages": STAGES}, "column 'retire_year'"),
        ({"renewable_share_min": 80}, "key 'renewable_share_min': '80"),
        ({"renewable_share_min": 0.5}, "no generator is marked 'renewable'"),
        ({"reserve_margin": 15}, "key 'reserve_margin': '15' is over the limit"),
        ({"capital_budget": -1}, "key 'capital_budget': '-1"),
        ({"line": LINE | {"new_max_mw": 5}}, "corridors, row 2, column 'new_cost_per_mw': is need"),
        ({"line": LINE | BY_MW | {"max_new": 1}}, "corridors, row 2, column 'new_max_mw'"),
        ({"line": LINE | BY_MW | {"existing": 0}}, "corridors, row 2, column 'new_max_mw'"),
        ({"link": LINK | BY_MW | {"max_new": 1, "cost": 1}}, "row 2, column 'new_max_mw'"),
        ({"link": LINK | {"min_mw": -5, "marginal_cost": -1}}, "row 2, column 'marginal_cost'"),
        ({"stages": [{"year": 2030, "storage_cost": 1}]}, "needs the case's own as well"),
    ],
)
def test_one_clear_message(change, message):
    with pytest.raises(InputError, match=re.escape(message)) as error:
        case(**change)
    assert "faults" not in str(error.value)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"store": STORE | {"charge_mw": 0}}, "cannot charge and has no column in 'inflow'"),
        ({"store": {"name": "lake", "bus": "B"}}, "can hold nothing"),
        ({"store": STORE | {"existing_mw": None}, "reserve_margin": 0}, "no rating in MW"),
    ],
)
def test_what_cannot_have_been_meant_is_warned_of(change, message):
    assert [message in warning for warning in case(**change).warnings] == [True]


def test_an_older_case_has_the_newer_names_too(tmp_path):
    newer = case(
        UNIT | {"max_mwh": 20}, LINE | BY_MW, LINK | {"marginal_cost": 1}, **inflow(lake=[3])
    )
    path = newer.replace(capital_budget=2).save(tmp_path)
    # 20 MWh of gas and 3 of water, and the rest is shed.
    assert solve(path).objective == pytest.approx(20 * 2 + 17 * 50)
    path.write_text(path.read_text().replace("format_version = 4", "format_version = 2"))
    assert load(path).case.capital_budget == 2
    assert solve(path).objective == pytest.approx(20 * 2 + 17 * 50)

"""Reading the lines' names and rules, and refusing those that cannot be meant."""

import re

import pandas as pd
import pytest

from bbha_mpi import Case, InputError, solve
from bbha_mpi.run.loading import load

LINE = {"from": "A", "to": "B", "existing": 0, "max_new": 1, "reactance_pu": 0.1}
LINE |= {"capacity_mw": 30, "cost": 1}
LINK = {"name": "cable", "from": "A", "to": "B", "min_mw": 0, "max_mw": 5}
STAGES = [{"year": 2030}, {"year": 2035}, {"year": 2040, "years": 5}]


def case(a=(), b=(), c=(), old=(), link=(), **keys):
    """The corridors are in rows 2 to 5."""
    rows = [LINE | {"name": name} | dict(own) for name, own in zip("abc", (a, b, c), strict=True)]
    rows.append(LINE | {"name": "old", "existing": 1, "max_new": 0} | dict(old))
    usual = {"curtailment_cost": 50, "stages": STAGES, "discount_rate": 0.05}
    return Case(
        buses=pd.DataFrame({"bus": ["A", "B"], "demand_mw": [0, 99], "gen_max_mw": [200, 0]}),
        corridors=pd.DataFrame(rows),
        dc_lines=pd.DataFrame([LINK | dict(link)]),
        **usual | {"circuit_lifetime_years": 40} | keys,
    )


GROUP, DUE = {"exclusive_group": "g"}, {"min_new": 1}
A, B, C = (f"'{name}' (row {row} of corridors)" for row, name in enumerate("abc", 2))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"b": {"name": "a"}}, "row 3, column 'name': 'a' is repeated from row 2 of corridors"),
        ({"link": {"name": "a"}}, "dc_lines, row 2, column 'name': 'a' is repeated from row 2"),
        ({"a": {"project": "b"}}, "row 2, column 'project': 'b' is also the name of row 3"),
        ({"a": {"requires": "cabel"}}, "line or project 'cabel' is unknown; did you mean 'cable'"),
        ({"a": {"replaces": "older"}}, "row 2, column 'replaces': line 'older' is unknown"),
        ({"a": {"requires": "old"}}, "'old' (row 5 of corridors) can never be built"),
        ({"old": {"project": "p"}}, "row 5, column 'project': is for a row with circuits"),
        ({"a": {"retire_year": 2035}}, "row 2, column 'retire_year': is for what exists now"),
        ({"a": {"min_new": 2}}, "row 2, column 'min_new': is above 'max_new' (1)"),
        ({"a": {"latest_year": 2035}}, "row 2, column 'latest_year': is for what is committed"),
        ({"a": DUE | {"latest_year": 2035, "earliest_year": 2036}}, "is before 'earliest_year'"),
        ({"a": DUE | {"latest_year": 2034, "earliest_year": 2031}}, "may not be built before 2031"),
        ({"a": DUE | {"earliest_year": 2041}}, "row 2, column 'min_new': cannot be met"),
        ({"a": {"requires": "a"}}, "row 2, column 'requires': is a loop"),
        ({"a": {"replaces": "a"}}, "row 2, column 'replaces': is a loop"),
        ({"a": {"replaces": "b", "project": "p"}, "b": {"project": "p"}}, "is a loop"),
        ({"a": {"replaces": "b"}, "b": {"replaces": "a"}}, f"{A} replaces {B}, which replaces {A}"),
        (
            {"a": {"requires": "b"}, "b": {"requires": "c"}, "c": {"requires": "a"}},
            f"is a loop: {A} requires {B}, which requires {C}, which requires {A}",
        ),
        (
            {"a": GROUP | {"requires": "b"}, "b": {"requires": "c"}, "c": GROUP},
            f"{A} can never be built, since then {A} and {C} are built",
        ),
        ({"a": GROUP | DUE, "c": GROUP | DUE}, f"{A} and {C} are built, which both are in the"),
        ({"a": DUE | {"replaces": "old"}, "b": DUE | {"replaces": "old"}}, "both replace 'old'"),
        (
            {"a": DUE | {"latest_year": 2030, "requires": "b"}, "b": {"earliest_year": 2035}},
            f"by the stage that starts in 2030, but {B} may not be built before 2035",
        ),
        (
            {"a": {"replaces": "old"}, "old": {"new_max_mw": 5, "new_cost_per_mw": 1}},
            "is bought by the MW",
        ),
        ({"a": {"shift_min_deg": -5}}, "row 2, column 'shift_max_deg': is needed"),
        ({"a": {"shift_min_deg": 5, "shift_max_deg": 1}}, "is below 'shift_min_deg'"),
        ({"a": {"shift_min_deg": 0, "shift_max_deg": 1, "shift_deg": 2}}, "'shift_deg': must be"),
        ({"link": {"outage": "yes"}}, "key 'security': is missing, though dc_lines lists outages"),
        ({"security": "n-1", "outage_hours_per_year": 9000}, "key 'outage_hours_per_year': '9000"),
        ({"security": "preventive"}, "n-1-preventive"),
    ],
)
def test_one_clear_error(change, message):
    with pytest.raises(InputError, match=re.escape(message)) as error:
        case(**change)
    assert "faults" not in str(error.value)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"a": GROUP}, "nothing else is in its exclusive group 'g'"),
        ({"a": {"earliest_year": 2041}}, "row 2: cannot be built"),
        ({"a": DUE | {"latest_year": 2028}}, "is due by 2028, but is built in 2030"),
    ],
)
def test_what_cannot_have_been_meant_is_warned_of(change, message):
    assert [message in warning for warning in case(**change).warnings] == [True]


def test_case_and_spacing_do_not_make_another_group():
    plan = solve(case({"exclusive_group": "North Route"}, {"exclusive_group": "north  route"})).plan
    assert len(plan) == 2 and plan[-1]["name"] == "c"


def test_an_older_case_may_repeat_a_name(tmp_path):
    path = case().save(tmp_path)
    path.write_text(path.read_text().replace("format_version = 4", "format_version = 2"))
    table = tmp_path / "corridors.csv"
    table.write_text(re.sub(r"\bb\b", "a", table.read_text()))
    assert load(path).case.corridors.name[:3].tolist() == ["a", "a (2)", "c"]
    assert "row 3: is named 'a (2)', since its 'name' is repeated" in load(path).warnings[0]

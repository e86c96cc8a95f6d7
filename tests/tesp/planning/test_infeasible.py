"""An infeasible case says where."""

import re

import pytest
from support import succeed

from bbha_mpi import solve

BUSES = "bus,demand_mw,fixed_mw\nDam,0,\nMill,10,\nPort,50,\n"
CORRIDORS = (
    "from,to,existing,max_new,reactance_pu,capacity_mw,cost,shift_deg\n"
    "Dam,Mill,2,0,0.1,100,1,\nMill,Port,1,1,0.1,60,1,\n"
)
GENERATORS = "name,bus,max_mw,min_mw,ramp_mw_per_hour\nplant,Dam,500,0,\n"
FILES = {
    "buses": BUSES,
    "corridors": CORRIDORS,
    "generators": GENERATORS,
    "profile": "time,load\n00:00,1\n01:00,1\n02:00,0.5\n",
}


def write(folder, keys="", **changed):
    for name, text in (FILES | changed).items():
        (folder / f"{name}.csv").write_text(text)
        keys += f'\n{name} = "{name}.csv"'
    (folder / "case.toml").write_text(f"allow_curtailment = false\n{keys}")
    return folder


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        (
            {"profile": "time,load\n00:00,1\n01:00,3\n02:00,0.5\n"},
            "bus Port cannot get the power that it needs at 01:00",
        ),
        (
            {"keys": 'security = "n-1"', "corridors": CORRIDORS.replace("1,1,0.1", "1,0,0.1")},
            "bus Port cannot get .* after losing a circuit of Mill - Port",
        ),
        (
            {"generators": GENERATORS.replace("500,0", "500,40")},
            "bus Dam has a surplus with nowhere to go at 02:00",
        ),
        (
            {"corridors": CORRIDORS + "Dam,Mill,1,0,0.1,10,1,30\n"},
            r"no flow on Dam - Mill \(row 3\) meets both its limits and the voltage law",
        ),
        (
            {
                "generators": GENERATORS + "wind,Mill,40,20,5\n",
                "availability": "time,wind\n00:00,1\n01:00,1\n02:00,0\n",
            },
            "generator wind at bus Mill cannot ramp",
        ),
    ],
    ids=["peak", "outage", "surplus", "loop flow", "ramp"],
)
def test_the_cause_is_named(changes, cause, tmp_path):
    result = solve(write(tmp_path, **changes))
    assert result.status == "infeasible"
    assert re.search(cause, result.warnings[-1])


def test_a_given_plan_that_is_infeasible_says_where(tmp_path):
    write(tmp_path, profile="time,load\n00:00,1\n01:00,2\n02:00,0.5\n")
    assert (
        "bus Port cannot get the power that it needs at 01:00"
        in succeed("evaluate", tmp_path).stdout
    )
    assert solve(tmp_path).objective == 1


def test_load_that_no_corridor_reaches_is_warned_of(tmp_path):
    write(tmp_path, buses=BUSES + "Isle,7,\nRock,0,\n")
    done = succeed("check", tmp_path)
    assert "bus Isle: no corridor" in done.stderr and "Rock" not in done.stderr
    assert "Cycle: 3 periods of 1 h" in done.stdout

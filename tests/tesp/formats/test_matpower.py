"""Small files of our own, whose answers can be worked out on paper."""

import math
import re
from unittest.mock import ANY

import pytest
from support import INPUTS, succeed, third_party

from bbha_mpi import InputError, solve
from bbha_mpi.cli.main import main
from bbha_mpi.run.loading import load


def branch(a=10, b=35, x=0.1, rate=100, tap=0, shift=0, status=1, low=-360, high=360, cost=""):
    return f"{a} {b} 0.01 {x} 0 {rate} 0 0 {tap} {shift} {status} {low} {high} {cost};\n"


def write(folder, branches, candidates=None, load=150, shunt=0, pmin=0, buses="", gens="", more=""):
    candidates = branch(cost=7) if candidates is None else candidates
    (folder / "grid.m").write_text(
        "function mpc = grid\n% it's a comment\nmpc.version = '2';\nmpc.baseMVA = 100;\n"
        f"mpc.bus = [\n10 3 0 0 0;\n35, 1, {load}, 0, {shunt}; % the town\n{buses}];\n"
        f"mpc.gen = [\n10 0 0 0 0 1 100 1 500 {pmin};\n{gens}];\n"
        f"mpc.branch = [\n{branches}];\nmpc.ne_branch = [\n{candidates}];\n{more}"
    )
    return folder / "grid.m"


DC_LINE = "mpc.dcline = [10 35 1 0 0 0 0 1 1 0 {} 0 0 0 0 1 0.1];"
SHIFT = math.degrees(0.06)  # takes 60 MW off a circuit of 0.1 per unit


@pytest.mark.parametrize(
    ("options", "cost"),
    [
        ({"branches": branch()}, 7),
        ({"branches": branch(rate=0)}, 0),
        ({"branches": branch() + branch()}, 0),
        ({"branches": branch() + branch(status=0)}, 7),
        ({"branches": branch(), "candidates": branch(status=0, cost=1) + branch(cost=9)}, 9),
        ({"branches": branch(rate=0, high=8)}, 7),  # 150 MW takes 8.6 degrees
        ({"branches": branch(rate=0, low=-8)}, 0),
        ({"branches": branch(rate=0, low=0, high=0)}, 0),
        ({"branches": branch(), "candidates": branch(tap=3, cost=1) + branch(cost=9)}, 9),
        ({"branches": branch(), "candidates": branch(shift=SHIFT, cost=1) + branch(cost=9)}, 9),
        ({"branches": branch(rate=50), "candidates": branch(rate=110, shift=-SHIFT, cost=1)}, 1),
        ({"branches": branch(rate=299) + branch(x=-0.2, rate=0)}, 7),  # 300 MW one way, 150 back
        ({"branches": branch(rate=301) + branch(x=-0.2, rate=0)}, 0),
        ({"branches": branch(), "load": 95, "shunt": 10}, 7),
        ({"branches": branch() + branch(a=77), "buses": "77 1 -60 0 0;\n"}, 0),
        (
            {
                "branches": branch() + branch(a=77),
                "buses": "77 4 999 0 0;\n",
                "gens": "77 0 0 0 0 1 100 1 500 0;\n",
            },
            7,
        ),
        ({"branches": branch(), "gens": "35 0 0 0 0 1 100 0 500 0;\n"}, 7),
        ({"branches": branch(), "gens": "35 0 0 0 0 1 100 1 500 0;\n", "pmin": 120}, 7),
        ({"branches": branch(), "more": DC_LINE.format(56)}, 7),  # 49.4 MW arrive
        ({"branches": branch(), "more": DC_LINE.format(57)}, 0),
        ({"branches": branch(), "load": 250}, None),
    ],
)
def test_the_formats_rules(options, cost, tmp_path):
    result = solve(write(tmp_path, **options))
    assert (result.status, result.objective) == ("infeasible" if cost is None else "optimal", cost)


def test_rate_c_is_the_emergency_rating_and_a_corridor_has_its_least(tmp_path):
    rows = ((10, 35, 100, 130), (10, 35, 100, 120), (35, 10, 50, 0), (35, 10, 60, 20))
    path = write(tmp_path, "".join("{} {} 0 0.1 0 {} 0 {} 0 0 1;\n".format(*row) for row in rows))
    succeed("import", path, tmp_path / "case")
    with (tmp_path / "case" / "case.toml").open("a") as file:
        file.write('security = "n-1"\n')
    corridors = load(tmp_path / "case").case.corridors
    assert corridors.emergency_mw.tolist() == [120, 50, 60, 100]
    assert load(path).case.corridors.emergency_mw.tolist() == [100, 50, 60, 100]  # as in format 1


def test_shedding_is_there_when_asked_for_and_the_rest_is_named(tmp_path):
    path = write(
        tmp_path,
        branch(),
        load=250,
        more="mpc.gencost = [2 0 0 2 14 0];\nmpc.bus_name = {\n'a%]';\n'b';\n};",
    )
    result = solve(path, curtailment_cost=2)
    assert result.objective == pytest.approx(7 + 2 * 50)
    assert "not modelled: mpc.gencost, mpc.bus_name" in result.warnings[0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"branches": branch(b=99)}, "mpc.branch, line 13, column t_bus: 99 is an unknown bus"),
        ({"branches": branch(x="NaN")}, "column br_x: 'NaN' is not a finite number"),
        ({"branches": branch() + "10 35 0;\n"}, "line 14: has 3 values"),
        ({"branches": branch(), "buses": "35 1 0 0 0;\n"}, "column bus_i: 35 is repeated"),
        ({"branches": branch(), "more": "mpc = scale_load(2, mpc);"}, "line 18: .* is not plain"),
        ({"branches": branch(), "more": "mpc.bus(:, 3) = rand(2, 1);"}, "line 18: .* is not plain"),
        ({"branches": branch(), "more": "if 0\nmpc.baseMVA = 1;\nend"}, "line 18: .* is not plain"),
        ({"branches": branch(), "more": "mpc.areas = [1 2"}, "never closed"),
    ],
)
def test_faults(options, message, tmp_path):
    with pytest.raises(InputError, match=message):
        load(write(tmp_path, **options))


@pytest.mark.parametrize(("name", "cost"), [("case3_tnep", 2), ("case5_tnep", 1)])
@pytest.mark.parametrize("paper", [False, True])
def test_powermodels_values(name, cost, paper):
    result = solve(third_party(f"matpower/{name}.m"), paper=paper)
    assert (result.status, result.objective, result.storage) == ("optimal", cost, [])


def test_import(tmp_path):
    path = write(tmp_path, branch(), candidates="", load=50, more=DC_LINE.format(10))
    rule = ["--cost-fixed", 10, "--cost-per-mw", 0.1, "--cost-per-pu", 30]
    succeed("import", path, tmp_path / "peak", "--growth", 5, *rule)
    result = solve(tmp_path / "peak")
    assert (result.objective, result.plan) == (
        pytest.approx(46),
        [{"from": "10", "to": "35", "circuits": 2, "benefit": ANY}],
    )
    succeed(
        "import",
        path,
        tmp_path / "day",
        "--growth",
        2.4,
        "--profile",
        "winter",
        "--storage-cost",
        0.1,
        *rule,
    )
    result = solve(tmp_path / "day")
    assert (
        result.plan == [] and result.storage[0]["bus"] == "35" and result.costs["curtailment"] == 0
    )


@pytest.mark.parametrize(
    ("name", "cost", "warning"),
    [
        ("reversed-dc", 7, ""),  # 100 MW are sent back, and 95 arrive
        ("tie", 4, "have no reactance"),
        ("third", 4, ""),
        ("kilowatts", 4, ""),
    ],
)
def test_files_that_were_once_misread(name, cost, warning):
    result = solve(INPUTS / "matpower" / f"{name}.m")
    assert result.status == "optimal" and result.objective == cost
    assert any(warning in text for text in result.warnings)


@pytest.mark.parametrize(("load", "cost"), [(85.4, 0), (85.6, 7)])
def test_a_dc_line_loses_power_backward_too(load, cost, tmp_path):
    """The generator's end gives 96 MW: 1 is the fixed loss, and nine tenths of the rest arrive."""
    line = "mpc.dcline = [35 10 1 0 0 0 0 1 1 -96 96 0 0 0 0 1 0.1];"
    assert solve(write(tmp_path, "", load=load, more=line)).objective == cost


@pytest.mark.parametrize(
    ("more", "named"),
    [
        ("mpc.reserves.req = [60];", "mpc.reserves.req"),
        ("mpc.storage = [35 0 0 20 100 50 70 0.8 0.9 100 -50 70 0.1 0 0 0 1];", "mpc.storage"),
        ("mpc.switch = [10 35 0 0 1 1000 1];", "mpc.switch"),
        ("mpc.ne_gen = [35 100 9];", "mpc.ne_gen"),
        ("%column_names% c_rating_a\nmpc.branch_currents = [50];", "a further c_rating_a"),
        ((INPUTS / "matpower" / "upgrade.m").read_text(), "a column replace"),
    ],
    ids=range(6),
)
def test_what_would_change_the_plan_is_refused_unless_left_out(more, named, tmp_path, capsys):
    path = write(tmp_path, branch(), more=more)
    with pytest.raises(InputError, match=f"{named}.*--leave-out"):
        load(path)
    words = ["import", str(path), str(tmp_path / "case")]
    assert main(words) == 2 and not (tmp_path / "case").exists()
    assert main([*words, "--leave-out"]) == 0
    assert re.search(f"{named}.*so it is left out", capsys.readouterr().err)


def test_what_only_describes_is_no_reason_to_refuse(tmp_path):
    more = (
        "mpc.areas = [1 10];\nmpc.genfuel = {'coal'};\nmpc.storage = [];\n"
        "%column_names% f_bus t_bus br_x construction_cost length_km spare remark\n"
        "mpc.ne_branch = {10 35 0.1 7 80 0 'a; b'};"
    )
    assert solve(write(tmp_path, branch(), more=more)).objective == 7


def test_a_dc_line_makes_no_power():
    assert solve(INPUTS / "matpower" / "gain.m").status == "infeasible"  # 100 MW, from 95


def test_a_dc_lines_cost_is_kept_with_the_generators(tmp_path):
    costs = "mpc.gencost = [2 0 0 2 14 0];\nmpc.dclinecost = [2 0 0 2 3 0];\n"
    path = write(tmp_path, "", "", load=44, more=costs + DC_LINE.format(60))
    assert main(["import", str(path), str(tmp_path / "case"), "--gencost"]) == 0
    assert solve(tmp_path / "case").objective == pytest.approx(50 * (14 + 3))


def test_unit_conversions_are_worked_out(tmp_path):
    conversions = (
        "[PQ, PV, REF, NONE, BUS_I, BUS_TYPE, PD, QD] = idx_bus;\n"
        "[F_BUS, T_BUS, BR_R, ...\n BR_X] = idx_brch;\n"
        "Vbase = 2e4; Sbase = mpc.baseMVA * 1e6;\n"
        "mpc.branch(:, [BR_R BR_X]) = mpc.branch(:, [BR_R BR_X]) / (Vbase^2 / Sbase);\n"
        "mpc.bus(:, [PD, QD]) = mpc.bus(:, [PD, QD]) / 1e3;\n"
    )
    case = load(write(tmp_path, branch(x=2), load="3e5/2", more=conversions)).case
    assert (case.demand_mw.sum(), case.corridors.reactance_pu[0]) == (150, 0.5)


def test_a_network_with_no_ratings_is_warned_of(tmp_path):
    done = succeed("import", INPUTS / "matpower" / "unrated.m", tmp_path)
    assert "no branch has a rating" in done.stderr


@pytest.mark.parametrize(
    ("flags", "buses", "cost"),
    [([], ["1", "2", "3"], 0), (["--gencost", "--bus-names"], ["Dam", "Mill", "Port"], 25)],
)
def test_costs_and_names_are_kept_on_request(flags, buses, cost, tmp_path):
    succeed("import", INPUTS / "matpower" / "costs.m", tmp_path, *flags)
    case = load(tmp_path).case
    assert (case.buses.tolist(), case.generators.marginal_cost.tolist()) == (buses, [cost])

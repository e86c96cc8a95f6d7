import re
import sys

import numpy as np
import pytest
from networks import EXTENSIONS, FEATURES, extended, random_case, write_case
from support import (
    report_in,
    result_in,
    rows_in,
    run,
    solve_tuned,
    solved,
    solved_by_highs,
    succeed,
)

from bbha_mpi import solve
from bbha_mpi.cli.arguments import COMMANDS
from bbha_mpi.output import report
from bbha_mpi.run.loading import bundled_cases, load, locate
from bbha_mpi.settings import Tuning


@pytest.mark.parametrize("name", COMMANDS)
def test_help(name, bbha):
    assert COMMANDS[name].split()[1] in bbha(name, "--help") and f"bbha {name}" in bbha("--help")


def test_nothing_alone_loads_mpi(tmp_path):
    script = (
        "import sys; sys.modules['mpi4py'] = None\nfrom bbha_mpi.cli.main import entry; entry()"
    )
    for arguments in (["check", "garver6-static"], ["garver6-static"]):
        assert (
            "Garver"
            in succeed(*arguments, program=[sys.executable, "-c", script], cwd=tmp_path).stdout
        )


@pytest.mark.parametrize("name", bundled_cases())
def test_bundled_cases_are_clean(name, bbha):
    text = bbha("check", name)
    assert "valid" in text and "warning" not in text and "worrying" not in text


def test_the_starter_and_each_of_its_suggestions(bbha, tmp_path):
    bbha("init", "mine")
    assert "already exists" in bbha("init", "mine", status=2)
    assert solve("mine").status == "optimal"
    path = tmp_path / "mine" / "case.toml"
    path.write_text(re.sub(r"^# (\w+ = |\[\[)", r"\1", path.read_text(), flags=re.M))
    assert solve("mine").status == "optimal" and load("mine").case.corridors.outage.all()


def test_check_finds_islands_shortages_and_wide_ranges(bbha, tmp_path):
    bbha("init", "mine")
    with (tmp_path / "mine" / "buses.csv").open("a") as file:
        file.write("Isle,0.000001,0,0,0\nFar,25,0,0,0\n")
    text = bbha("check", "mine")
    assert (
        "Islands: 3 now" in text
        and "short by up to 25.0 MW at bus Far" in text
        and "worryingly" in text
    )


def test_generate_is_seeded(bbha):
    for folder, seed in (("a", 1), ("b", 1), ("c", 2)):
        assert "120 buses" in bbha(
            "generate", folder, "--buses", 120, "--periods", 100, "--seed", seed
        )
    a, b, c = (load(folder) for folder in "abc")
    assert a.fingerprint() == b.fingerprint() != c.fingerprint()
    assert a.case.periods == 100 and np.isfinite(a.case.coordinates).all() and a.warnings == ()
    assert "Islands: 1 now" in bbha("check", "a") and (a.case.corridors.existing > 0).sum() > 120
    assert "--buses must be" in bbha("generate", "d", "--buses", 1, status=2)


def test_evaluate(bbha, tmp_path):
    text = bbha("evaluate", "garver6-static", "2-6=4", "5-3=1", "4-6=2")
    assert "costs 200.00" in text and "Load shed: none" in text
    text = bbha("evaluate", "garver6-static")
    assert sum(map(float, re.findall(r"bus \d: ([\d.]+) MWh", text))) == pytest.approx(545)
    result = solve("garver6-winter", out=tmp_path / "run")
    for plan in ("run/result.json", "run/circuits.csv"):
        assert f"costs {result.objective:.2f}" in bbha("evaluate", "garver6-winter", plan)
    text = bbha("evaluate", "garver6-static", "2-7=1", "2-6=6", "what", status=2)
    assert "bus '7' is unknown" in text and "takes 0 to 5" in text and "neither a file" in text


@pytest.mark.parametrize("staged", [False, True])
def test_export_covers_every_feature(staged, bbha, tmp_path):
    case = write_case(
        extended(4, EXTENSIONS, FEATURES[1:]) if staged else random_case(1, FEATURES), tmp_path
    )
    bbha("export", case, "whole.mps")
    assert "--force" in bbha("export", case, "whole.mps", status=2)
    highs = solved_by_highs("whole.mps")
    assert highs.getObjectiveValue() == pytest.approx(solve(case).objective)


def test_a_copy_of_a_bundled_case_with_a_key_set(bbha, tmp_path):
    bbha("init", "mine", "--from", "garver6-winter")
    assert load("mine").fingerprint() == load("garver6-winter").fingerprint()
    assert bbha("mine", "--set", "storage_cost=", "--quiet", "--out", "run") == ""
    result = result_in(tmp_path / "run")
    assert (result["objective"], result["settings"]["set"]) == (200, {"storage_cost": None})
    assert "has changed" in bbha("mine", "--out", "run", "--resume", status=2)


def test_gather(bbha, tmp_path):
    for seed in (1, 2):
        solve("garver6-static", seed=seed, out=f"all/{seed}")
    assert re.search(
        r"peak load +bbha +1 2 10 5 8 +2 +2 +200.00", bbha("gather", "all", "--csv", "all.csv")
    )
    assert [row["seed"] for row in rows_in(tmp_path / "all.csv")] == ["1", "2"]


@pytest.mark.slow
def test_the_tables_balance_and_add_up(tmp_path):
    result = solve_tuned(locate("island-grid"), Tuning(), out=tmp_path, gap=0.05)
    case, balance = load("island-grid").case, {}

    def add(table, bus, *terms):
        for row in rows_in(tmp_path / f"{table}.csv"):
            key = (row["scenario"], row["time"], row[bus])
            balance[key] = balance.get(key, 0) + sum(
                sign * float(row[name]) for sign, name in terms
            )

    add("dispatch", "bus", (1, "output_mw"))
    add("curtailment", "bus", (1, "curtailed_mw"), (-1, "demand_mw"))
    add("storage_levels", "bus", (1, "discharge_mw"), (-1, "charge_mw"))
    add("flows", "from", (-1, "flow_mw"))
    add("flows", "to", (1, "flow_mw"))
    assert len(balance) == case.demand_mw.size and max(map(abs, balance.values())) < 1e-5
    for kind in ("circuits", "storage"):
        assert sum(
            float(row["cost"]) for row in rows_in(tmp_path / f"{kind}.csv")
        ) == pytest.approx(result.costs[kind])
    assert result.energy_mwh["spilled"] > 0 and result.costs["storage"] > 0
    assert "Annuity, a year" in report_in(tmp_path)


def test_levels_move_evenly_through_merged_periods(tmp_path):
    solve("garver6-long-peak", out=tmp_path)
    rows = rows_in(tmp_path / "storage_levels.csv")
    level, charge, discharge = np.array(
        [[float(r[k]) for k in ("level_mwh", "charge_mw", "discharge_mw")] for r in rows]
    ).T
    assert len(rows) == 48 and level - np.roll(level, 1) == pytest.approx(
        0.5 * (charge - discharge), abs=1e-6
    )


def test_burning_energy_in_storage_is_warned_of(bbha, tmp_path):
    bbha("init", "mine")
    (tmp_path / "mine" / "units.csv").write_text(
        "name,bus,max_mw,marginal_cost\nwind,City,900,-5\n"
    )
    with (tmp_path / "mine" / "case.toml").open("a") as file:
        file.write(
            'generators = "units.csv"\nstorage_efficiency = 0.8\nstorage_duration_hours = 1\n'
        )
    assert "charges and discharges at once" in solve("mine").warnings[0]


def test_a_failed_report_never_costs_the_result(bbha, tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(report, "write_report", lambda *_: 1 / 0)
        assert "report.html could not be written" in bbha("garver6-static", "--out", "run")
    assert result_in(tmp_path / "run")["objective"] == 200
    bbha("report", "run")
    assert "200.00" in report_in(tmp_path / "run")
    assert "holds no checkpoint.h5" in bbha("report", ".", status=2)


def test_the_log_and_the_trace(tmp_path):
    done = run("--out", tmp_path)
    assert re.search(r"time +best +bound +gap +found by +cuts +LP/s", done.stdout)
    assert "2 - 6: 3" in done.stdout and "bus 2: 618.61 MWh" in done.stdout
    assert not set("\r\x1b") & set(done.stdout) and done.stderr == ""
    rows = rows_in(tmp_path / "trace.csv")
    assert list(rows[0]) == ["seconds", "objective", "lower_bound", "source"]
    assert float(rows[-1]["objective"]) == result_in(tmp_path)["objective"]


def test_a_limit_too_short_for_any_plan_still_gives_a_result(tmp_path):
    result = solved(tmp_path, "meshed46", "--time-limit", 0.01)
    assert (result["status"], result["objective"], result["plan"]) == ("time_limit", None, [])

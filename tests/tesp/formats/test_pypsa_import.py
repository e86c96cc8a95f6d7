"""An imported network costs what PyPSA says, or the import says why not."""

import numpy as np
import pandas as pd
import pytest
from support import INPUTS, report_in, result_in, run, succeed, third_party

from bbha_mpi import Case, InputError, solve
from bbha_mpi.tesp.formats.pypsa.opening import one_line

pypsa = pytest.importorskip("pypsa", reason="the pypsa extra is not installed")
pytestmark = pytest.mark.filterwarnings("ignore")

from pypsa_networks import optimum, random_network, two_buses  # noqa: E402

NO_NEW = {"max_new": 0}
RIGHT = {
    "series-misspelt": (NO_NEW, 550),
    "heading-case": (NO_NEW, 550),
    "generator-named-time": (NO_NEW, 5 * (110 - 2.5 - 5)),
    "shedding-price-overridden": (NO_NEW, 1_809_200),
    "unlimited-negative-cost": (NO_NEW, 4044.4444),
    "must-run-series": (NO_NEW, 8800),
    "carrier-not-ac": (NO_NEW, 2000),
    "hydro-dropped": (NO_NEW, 2500),
    "fuel-link-dropped": (NO_NEW, 6200),
    "store-battery-dropped": ({}, 1705),
    "link-cost-made-up": ({}, 1000),
    "reversed-link-pair": ({}, 3_050_000),
    "module-round-off.nc": ({}, 42_916),
    "line-room-under-one.nc": ({}, 2040),
    "greenfield-link.nc": ({}, 2100),
}


def warned(case):
    return "\n".join(case.warnings)


@pytest.mark.parametrize("name", RIGHT)
def test_inputs_that_were_once_misread(name):
    options, cost = RIGHT[name]
    for own in (options, {"continuous": True}):
        case = Case.from_pypsa(INPUTS / "pypsa" / name, **own)
        assert solve(case).objective == pytest.approx(cost)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(10))
def test_random_networks_cost_what_pypsa_says(seed):
    grid = random_network(seed, has_periods=seed % 4 == 1)
    result = solve(Case.from_pypsa(grid, continuous=True))
    assert result.objective == pytest.approx(optimum(grid), rel=1e-5)


@pytest.mark.parametrize(
    ("name", "cost"),
    [
        ("ac-dc-meshed", 17_701_105),
        ("ac-dc-meshed.nc", 17_701_105),
        ("storage-hvdc.nc", 14_670_509),
        pytest.param("scigrid-de.nc", 6_684_817, marks=pytest.mark.slow),
        pytest.param("model-energy.nc", 8_078_135_675, marks=pytest.mark.slow),
    ],
)
def test_pypsas_examples(name, cost):
    result = solve(Case.from_pypsa(third_party(f"pypsa/{name}"), continuous=True))
    assert result.objective == pytest.approx(cost, rel=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["earth4", "france50"])
def test_the_first_snapshots_of_large_public_networks(name):
    grid = pypsa.Network(third_party(f"pypsa/{name}.nc"))
    weightings = grid.snapshot_weightings.iloc[:6] * [len(grid.snapshots) / 6, 1, 1]
    grid.set_snapshots(weightings.index)
    grid.snapshot_weightings = weightings
    result = solve(Case.from_pypsa(grid, continuous=True))
    assert result.objective == pytest.approx(optimum(grid), rel=1e-5)


@pytest.mark.parametrize("is_weighted_alike", [True, False])
def test_snapshots_of_different_lengths(is_weighted_alike):
    """Longer ones are repeated for a store's sake. Without a store each is a scenario."""
    grid = two_buses()
    grid.snapshot_weightings.loc[:, :] = np.array([[1], [3], [2], [1]]) * [50, 1, 50]
    if is_weighted_alike:
        grid.add("StorageUnit", "s", bus="B", p_nom=9, max_hours=2, cyclic_state_of_charge=True)
    case = Case.from_pypsa(grid, continuous=True)
    assert (len(case["scenarios"]), case.warnings) == (1 if is_weighted_alike else 4, [])
    assert solve(case).objective == pytest.approx(optimum(grid))


def test_a_stock_of_fuel_and_the_air_that_takes_its_co2():
    grid = two_buses()
    grid.add("Carrier", "co2", co2_emissions=-1)
    grid.add("Bus", ["gas", "air"], carrier=["gas", "co2"])
    free = {"e_nom_extendable": True, "e_min_pu": -1}
    grid.add("Store", ["gas", "air"], bus=["gas", "air"], marginal_cost=[8, 0], **free)
    ports = {"bus0": "gas", "bus1": "B", "bus2": "air", "efficiency": 0.5, "efficiency2": 0.2}
    grid.add("Link", "plant", p_nom=200, **ports)
    grid.add("GlobalConstraint", "cap", sense="<=", constant=15)
    result = solve(Case.from_pypsa(grid, continuous=True))
    assert result.objective == pytest.approx(optimum(grid))
    assert result.emissions[0]["co2_t"] == pytest.approx(15)


def test_modules_keep_the_impedance_only_in_pypsas_own_model():
    grid = two_buses()
    modular = {"s_nom_extendable": True, "s_nom_mod": 15, "s_nom_max": 60, "capital_cost": 2}
    grid.add("Line", "new", bus0="A", bus1="B", x=30, s_nom=15, s_nom_min=15, **modular)
    assert solve(Case.from_pypsa(grid, continuous=True)).objective == pytest.approx(optimum(grid))
    assert Case.from_pypsa(grid)["corridors"].set_index("name").loc["new", "max_new"] == 3


def test_the_networks_own_circuits_and_limits_come_first():
    grid = two_buses()
    typed = {"type": "Al/St 240/40 4-bundle 380.0", "length": 50, "num_parallel": 2.5}
    sizes = {"s_nom": 250, "s_nom_min": 250, "s_nom_max": 780, "s_nom_extendable": True}
    grid.add("Line", "own", bus0="A", bus1="B", capital_cost=7, s_max_pu=0.7, **typed, **sizes)
    lines = Case.from_pypsa(grid)["corridors"].set_index("name")
    assert lines[["existing", "max_new"]].T.to_dict("list") == {
        "l": [1, 0],
        "own": [1, 0],
        "own +1": [0, 5],
    }
    assert lines.loc["own +1", ["capacity_mw", "cost"]].tolist() == pytest.approx([70, 700])
    assert lines["reactance_pu"]["own +1"] == pytest.approx(2.5 * lines["reactance_pu"]["own"])
    assert Case.from_pypsa(grid, max_new=1)["corridors"]["max_new"].sum() == 1


def test_what_is_assumed_is_said():
    text = warned(Case.from_pypsa(two_buses()))
    for words in ("no line is extendable", "--cost options", "2 more circuits", "shed at 10,000"):
        assert words in text


def test_its_own_shedding_is_reported_as_shedding():
    grid = two_buses()
    grid.generators.loc["dear", "p_nom"] = 0
    grid.add("Generator", "B load", bus="B", carrier="load", p_nom=1e9, sign=1e-3, marginal_cost=3)
    result = solve(Case.from_pypsa(grid, continuous=True))
    assert result.energy_mwh["curtailed"] == pytest.approx(40 + 20)
    assert result.costs["curtailment"] == pytest.approx(3000 * 60)


def test_a_network_that_cannot_serve_its_load_sheds_it_and_says_so():
    grid = two_buses()
    grid.generators.loc["dear", "p_nom"] = 15
    case = Case.from_pypsa(grid, continuous=True)
    assert "PyPSA has no optimum, since bus 'B' is short of up to 25 MW" in warned(case)
    assert solve(case).energy_mwh["curtailed"] == pytest.approx(25 + 5)


@pytest.mark.slow
def test_what_is_left_out_reaches_the_result_and_the_report(tmp_path):
    grid = two_buses()
    grid.generators.loc["dear", ["committable", "start_up_cost"]] = True, 9
    grid.export_to_netcdf(tmp_path / "grid.nc")
    refused = run("import", tmp_path / "grid.nc", tmp_path / "case")
    assert refused.returncode == 2 and not (tmp_path / "case").exists()
    said = succeed("import", tmp_path / "grid.nc", tmp_path / "case", "--leave-out").stderr
    succeed(tmp_path / "case", "--out", tmp_path / "run")
    words = "(500 MW): its start_up_cost is not modelled"
    assert words in refused.stderr and words in said and words in report_in(tmp_path / "run")
    assert (
        f"grid.nc, generators 'dear' {words}, so it is left out"
        in result_in(tmp_path / "run")["warnings"]
    )


def test_awkward_names_are_kept_or_the_change_is_said(tmp_path):
    grid = two_buses()
    names = ["time", "Snapshot", "=1+1", "7", "7.0", 'a, "b"', "#x", "Cheap", " padded", "x\ny"]
    for number, name in enumerate(names, 1):
        share = pd.Series(np.arange(4) / 4, grid.snapshots)
        grid.add("Generator", name, bus="B", p_nom=number / 10, p_max_pu=share)
    grid.add("Bus", "Total")
    grid.add("Link", "l", bus0="A", bus1="B", p_nom=1)
    case = Case.from_pypsa(grid, continuous=True)
    result = solve(Case.load(case.save(tmp_path)))
    assert result.objective == pytest.approx(optimum(grid))
    assert set(result.tables["dispatch"]["generator"]) == {
        *names[:-2],
        "padded",
        "x y",
        "cheap",
        "dear",
    }
    assert set(result.tables["flows"]["name"]) == {"l", "l (link)"}
    assert "links 'l': a name is changed" in warned(case)


def test_bad_networks(tmp_path):
    (tmp_path / "text.nc").write_text("not netCDF")
    for name, cause in (
        ("text.nc", "PyPSA cannot read"),
        ("no.nc", "no such"),
        ("", "no buses.csv"),
    ):
        with pytest.raises(InputError, match=cause):
            Case.from_pypsa(tmp_path / name)
    for kind, name, attribute, value, cause in (
        (
            "generators",
            "dear",
            "bus",
            "nowhere",
            "generators 'dear': its bus 'nowhere' is not a bus",
        ),
        ("generators", "dear", "p_nom", np.nan, "generators 'dear': its p_nom is missing"),
        ("lines", "l", "s_nom", -1, "lines 'l': its s_nom is negative"),
        ("lines", "l", "type", "wire", "PyPSA cannot read it .* wire"),
    ):
        (grid := two_buses()).components[kind].static.loc[name, attribute] = value
        with pytest.raises(InputError, match=cause):
            Case.from_pypsa(grid)
    (grid := two_buses()).loads_t.p_set.iloc[1] = np.nan
    with pytest.raises(InputError, match="loads 'town': its p_set is missing"):
        Case.from_pypsa(grid)
    (grid := two_buses()).set_scenarios(["wet", "dry"])
    with pytest.raises(InputError, match="has scenarios"):
        Case.from_pypsa(grid)
    with pytest.raises(InputError, match="must be a pypsa.Network"):
        Case.from_pypsa({})


@pytest.mark.slow
def test_a_case_that_would_be_refused_is_not_left_behind(tmp_path):
    (grid := two_buses()).lines.loc["l", "x"] = 1e15
    grid.export_to_netcdf(tmp_path / "grid.nc")
    done = run("import", tmp_path / "grid.nc", tmp_path / "new" / "case")
    assert done.returncode == 2 and "no case was written" in done.stderr
    assert [path.name for path in tmp_path.iterdir()] == ["grid.nc"]


def test_a_warning_of_pypsas_keeps_its_cause_after_many_names():
    names = [f"line {k}" for k in range(200)]
    assert one_line(f"Line(s) {names}\nhave no type.") == (
        "Line(s) ['line 0', 'line 1', 'line 2', ...] have no type."
    )

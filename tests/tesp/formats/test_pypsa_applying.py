"""A plan that is handed back to PyPSA is operated there at the cost that was reported."""

import pandas as pd
import pytest
from support import INPUTS, run, succeed

from bbha_mpi import Case, InputError, Result, solve

pypsa = pytest.importorskip("pypsa", reason="the pypsa extra is not installed")
pytestmark = pytest.mark.filterwarnings("ignore")

from pypsa_networks import NOMINAL, optimum, random_network, two_buses  # noqa: E402

OPERATION = ("generation", "curtailment", "storage_operation", "dc_line_operation")


def check_dispatch(result, grid):
    operation = sum(result.costs.get(kind, 0) for kind in OPERATION)
    assert optimum(grid) == pytest.approx(operation, abs=1e-5 * abs(result.objective))


@pytest.mark.slow
@pytest.mark.parametrize("seed", [20, *range(22, 28)])  # PyPSA finds 21 infeasible
def test_random_networks(seed):
    grid = random_network(seed, has_periods=seed == 23)
    before, options = grid.copy(), {"continuous": True} if seed % 2 else {"max_new": 2}
    result = solve(Case.from_pypsa(grid, **options), gap=1e-3)
    applied = result.apply(grid)
    assert grid.equals(before)
    for kind, nominal in NOMINAL.items():
        assert not applied.components[kind].static[f"{nominal}_extendable"].any()
    check_dispatch(result, applied)


def test_new_circuits_divide_the_impedance_and_multiply_the_charging():
    grid = two_buses()
    grid.lines.loc["l", ["b", "capital_cost"]] = 1e-4, 1.0
    grid.lines["owner"] = "us"
    line = solve(Case.from_pypsa(grid)).apply(grid).lines.loc["l"]
    assert line[["s_nom", "x", "r", "b", "owner"]].tolist() == [120, 5, 0.5, 2e-4, "us"]


def test_a_transformer_with_a_type():
    grid = two_buses()
    grid.remove("Line", "l")
    grid.add("Transformer", "t", bus0="A", bus1="B", type="40 MVA 110/20 kV", capital_cost=1)
    grid.add(
        "Transformer", "u", bus0="A", bus1="B", x=0.2, s_nom=10, phase_shift=150, capital_cost=1e6
    )
    result = solve(Case.from_pypsa(grid))
    assert [(entry["name"], entry["circuits"]) for entry in result.plan] == [("t", 2)]
    check_dispatch(result, result.apply(grid))


def test_what_the_network_lacks_is_added():
    """A replacement that was put in by hand, storage from an option, and shedding."""
    grid = two_buses()
    grid.generators.loc["dear", "p_nom"] = 0
    case = Case.from_pypsa(grid, max_new=0, storage_cost=500, curtailment_cost=400)
    new = {"name": "m", "from": "A", "to": "B", "existing": 0, "max_new": 1, "replaces": "l"}
    new |= {"reactance_pu": 0.005, "capacity_mw": 70, "cost": 1}
    case["corridors"] = pd.concat([case["corridors"], pd.DataFrame([new])], ignore_index=True)
    case["buses"]["storage_max_mwh"], case["storage_cost"] = 8, 5
    result = solve(case)
    assert result.plan and result.storage and result.energy_mwh["curtailed"]
    with pytest.warns(UserWarning, match="'B load shedding': is added"):
        applied = result.apply(grid)
    assert applied.lines["active"].to_dict() == {"l": False, "m": True}
    assert applied.lines.loc["m", "r"] / applied.lines.loc["m", "x"] == pytest.approx(0.1)
    check_dispatch(result, applied)


def test_what_can_have_only_one_size_is_fixed_at_that():
    grid = two_buses()
    sizes = {"p_nom_extendable": True, "p_nom_min": 7, "p_nom_max": 7, "capital_cost": 1}
    grid.add("Generator", "g", bus="B", **sizes)
    grid.add("StorageUnit", "s", bus="B", **sizes)
    applied = solve(Case.from_pypsa(grid, continuous=True)).apply(grid)
    for row in (applied.generators.loc["g"], applied.storage_units.loc["s"]):
        assert (row["p_nom"], row["p_nom_extendable"]) == (7, False)


def test_a_dc_line_that_is_added_loses_power_both_ways():
    grid = two_buses()
    case = Case.from_pypsa(grid, max_new=0)
    link = {"name": "cable", "from": "B", "to": "A", "min_mw": -30, "max_mw": 30, "existing": 1}
    case["dc_lines"] = pd.DataFrame([link | {"loss_share": 0.1, "marginal_cost": 2}])
    result = solve(case)
    applied = result.apply(grid)
    assert applied.links["efficiency"].to_dict() == {"cable": 0.9, "cable-reversed": 0.9}
    check_dispatch(result, applied)


@pytest.mark.parametrize(("year", "mw"), [(None, [100, 300]), (2030, [100])])
def test_each_circuit_is_there_from_the_period_in_which_it_is_built(year, mw):
    grid = pypsa.Network(INPUTS / "pypsa" / "apply-ignores-build-stage.nc")
    applied = solve(Case.from_pypsa(grid)).apply(grid, year=year)
    assert applied.lines.filter(like="BC", axis=0)["s_nom"].tolist() == mw
    if year is None:
        assert applied.lines.loc["BC 2040", "build_year"] == 2040
        assert optimum(applied) == pytest.approx(19_000)


def test_a_year_takes_what_is_built_by_then():
    grid = two_buses()
    grid.lines.loc["l", "capital_cost"] = 900.0
    stages = [{"year": 2030, "demand_growth": 0.5}, {"year": 2040, "years": 10, "demand_growth": 1}]
    keys = {"stages": stages, "discount_rate": 0.05, "circuit_lifetime_years": 40}
    result = solve(Case.from_pypsa(grid).replace(**keys))
    with pytest.warns(UserWarning, match="for a peak demand of 50 MW"):
        assert result.apply(grid, year=2035).lines.loc["l", "s_nom"] == 60
    assert result.apply(grid).lines.loc["l", "s_nom"] == 120
    with pytest.raises(InputError, match="year 2020: is before the first stage"):
        result.apply(grid, year=2020)


def test_only_the_original_is_taken_though_it_may_have_been_solved():
    grid = two_buses()
    result = solve(Case.from_pypsa(grid))
    optimum(grid)
    assert result.apply(grid).loads_t.p_set.equals(grid.loads_t.p_set)
    grid.loads_t.p_set.iloc[2] += 1
    with pytest.raises(InputError, match="is not the network that this run's case came from"):
        result.apply(grid)
    with pytest.raises(InputError, match="its case was not imported"):
        solve("garver6-static").apply(grid)


@pytest.mark.slow
def test_the_commands_from_a_folder_to_a_file(tmp_path):
    grid = two_buses()
    grid.lines.loc["l", "capital_cost"] = 1.0
    grid.export_to_csv_folder(original := tmp_path / "grid")
    succeed("import", original, tmp_path / "case")
    succeed(tmp_path / "case", "--out", tmp_path / "run")
    succeed("apply", tmp_path / "run", original, tmp_path / "new.nc")
    result = Result.load(tmp_path / "run")
    assert result.tables["circuits"]["circuits"].tolist() == [1] and result.plan[0]["benefit"]
    check_dispatch(result, pypsa.Network(tmp_path / "new.nc"))
    assert result.apply(grid).lines.loc["l", "s_nom"] == 120
    again = run("apply", tmp_path / "run", tmp_path / "new.nc", tmp_path / "twice.nc")
    assert again.returncode == 2 and "is not the network" in again.stderr
    assert not list(tmp_path.glob("*twice*"))

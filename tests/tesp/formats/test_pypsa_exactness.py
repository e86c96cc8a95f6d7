"""What changes PyPSA's optimum is held exactly, or else the import is refused."""

import shutil

import numpy as np
import pandas as pd
import pytest
from support import INPUTS, third_party

from bbha_mpi import Case, InputError, solve
from bbha_mpi.tesp.formats.pypsa.applying import write_applied

pypsa = pytest.importorskip("pypsa", reason="the pypsa extra is not installed")
pytestmark = pytest.mark.filterwarnings("ignore")

from pypsa_networks import optimum, two_buses  # noqa: E402

FILES = INPUTS / "pypsa"


def solved(network, **options):
    return solve(Case.from_pypsa(network, continuous=True, **options))


@pytest.mark.parametrize(
    ("name", "cost"),
    [
        ("vintage-built-late", 176_277.78),
        ("plant-taken-for-shedding", 1350),
        ("store-not-counted-by-limit", 20_000),
        ("link-series-averaged", 48_560),
        ("co2-budget-shared", 630_000),
        ("infinite-store", 3900),
    ],
)
def test_networks_that_once_had_another_optimum(name, cost):
    result = solved(FILES / f"{name}.nc")
    assert result.objective == pytest.approx(cost)
    assert (result.energy_mwh["curtailed"], result.warnings) == (0, [])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "cost"),
    [
        ("carbon-management", 2022.1667),
        ("methanol-48", 181_307_233),
        ("ev-charging", 7017.5439),
        ("power-to-heat", 23_500.586),
        ("sector-coupling-48", 83_001_425_849),
    ],
)
def test_pypsas_examples_of_other_sectors(name, cost):
    assert solved(third_party(f"pypsa/{name}.nc")).objective == pytest.approx(cost)


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("first-level-refilled", "stores 's' .* from one investment period to the next"),
        ("storage-least-output-dropped", "storage_units 'dam' .* PyPSA finds infeasible"),
    ],
)
def test_what_cannot_be_held_is_refused_unless_it_is_to_be_left_out(name, cause):
    with pytest.raises(InputError, match=f"{cause}.*--leave-out"):
        Case.from_pypsa(FILES / f"{name}.nc")
    (warning,) = solved(FILES / f"{name}.nc", leave_out=True).warnings
    assert warning.endswith("so it is left out")


VARYING = [0.9, 0.5, 1, 1]
GROWS = {"p_nom_extendable": True, "capital_cost": 1}
UNIT, LINK = {"bus": "B", "p_nom": 9}, {"bus0": "A", "bus1": "B", "p_nom": 9}


@pytest.mark.parametrize(
    ("kind", "values", "cause"),
    [
        ("Generator", UNIT | {"committable": True, "p_min_pu": 0.5}, "unit commitment"),
        ("Generator", UNIT | {"p_min_pu": 0.7, "p_max_pu": VARYING}, "above its p_max_pu"),
        ("Generator", UNIT | {"p_set": 10}, "p_set is past its limits"),
        ("Generator", UNIT | GROWS | {"ramp_limit_up": 0.1}, "ramp limit"),
        ("Generator", UNIT | GROWS | {"p_nom_mod": 3}, "modules"),
        ("Link", LINK | {"ramp_limit_down": 0.1}, "ramp limit"),
        ("Link", LINK | {"bus1": "A", "efficiency": 0.5}, "joins a bus to itself"),
        ("Line", {"bus0": "A", "bus1": "B", "x": 9, "s_nom": 9, "s_max_pu": VARYING}, "s_max_pu"),
        ("StorageUnit", UNIT | GROWS | {"p_min_pu": -0.5}, "rate of charging"),
        ("Store", {"bus": "B", "e_nom": 9, "marginal_cost_storage": 1}, "marginal_cost_storage"),
    ],
)
def test_each_refusal_names_the_component_and_the_cause(kind, values, cause):
    (grid := two_buses()).add(kind, "x", **values)
    with pytest.raises(InputError, match=f"'x' .*{cause}"):
        Case.from_pypsa(grid, continuous=True)
    assert cause in str(Case.from_pypsa(grid, continuous=True, leave_out=True).warnings)


def test_a_market_with_no_limit_takes_all_that_a_network_with_no_load_gives():
    grid = pypsa.Network()
    grid.add("Bus", "site")
    grid.add("Generator", "wind", bus="site", p_nom_max=5000, **GROWS)
    market = {"p_nom": np.inf, "p_min_pu": -1, "p_max_pu": 0, "marginal_cost": 30}
    grid.add("Generator", "market", bus="site", **market)
    assert solved(grid).objective == pytest.approx(5000 * (1 - 30))


def test_what_does_not_bear_on_the_optimum_is_no_reason_to_refuse():
    grid = two_buses()
    idle = {"start_up_cost": 5, "min_up_time": 3, "ramp_limit_start_up": 0.2}
    grid.add("Generator", "never committed", marginal_cost=99, **UNIT, **idle)
    grid.add("Generator", "may stay on", marginal_cost=99, committable=True, **UNIT)
    grid.add("Link", "quick", ramp_limit_up=1, marginal_cost=99, **LINK)
    result = solved(grid)
    assert (result.objective, result.warnings) == (200 * 10 + 60 * 50, [])


@pytest.mark.parametrize(
    ("name", "carrier", "price", "sheds"),
    [
        ("B load", "", 900, True),
        ("load_shedding_B", "", 900, True),
        ("slack", "VoLL", 5, True),
        ("peak load", "", 900, False),
        ("Vollan hydro", "", 900, False),
        ("B load", "", 9, False),
    ],
)
def test_shedding_is_known_by_whole_words_and_a_price(name, carrier, price, sheds):
    grid = two_buses()
    grid.add("Generator", name, bus="B", p_nom=100, carrier=carrier, marginal_cost=price)
    assert ("curtailment_cost" in Case.from_pypsa(grid, continuous=True)["buses"]) == sheds


@pytest.mark.parametrize(("carriers", "mw"), [([], 100), (["solar"], 5)])
def test_a_limit_at_a_bus_needs_its_carrier(carriers, mw):
    grid = two_buses()
    grid.add("Carrier", carriers)
    grid.add("Generator", "sun", bus="B", carrier="solar", **GROWS)
    grid.buses["nom_max_solar"] = [np.nan, 5.0]
    assert solved(grid).apply(grid).generators.p_nom["sun"] == pytest.approx(mw)


@pytest.mark.slow
def test_a_least_size_is_raised_to_whole_modules():
    grid = two_buses()
    modules = {"nom_extendable": True, "nom_mod": 15, "nom_min": 20, "nom_max": 60}
    ends = {"bus0": "A", "bus1": "B", "capital_cost": 200}
    grid.add("Line", "m", x=30, **ends, **{f"s_{name}": value for name, value in modules.items()})
    grid.add("Link", "n", **ends, **{f"p_{name}": value for name, value in modules.items()})
    assert solved(grid).objective == pytest.approx(optimum(grid))


@pytest.mark.slow
def test_set_levels_hold_only_as_a_long_snapshot_ends():
    grid = two_buses()
    grid.snapshot_weightings.loc[:, :] = np.array([[1.0], [3], [2], [1]])
    levels = pd.Series([np.nan, 9, np.nan, np.nan], grid.snapshots)
    unit = {"max_hours": 6, "cyclic_state_of_charge": True, "state_of_charge_set": levels}
    grid.add("StorageUnit", "s", **UNIT, **unit)
    assert solved(grid).objective == pytest.approx(optimum(grid))


@pytest.mark.parametrize("name", ["NET.NC", "net.netcdf"])
def test_netcdf_is_read_under_any_of_its_names(name, tmp_path):
    path = shutil.copy(FILES / "infinite-store.nc", tmp_path / name)
    assert Case.from_pypsa(path)["storage"]["name"].tolist() == ["s"]


def test_hdf5_is_never_opened(tmp_path, monkeypatch):
    monkeypatch.setattr(pd, "HDFStore", lambda *_, **__: pytest.fail("it was opened"))
    (path := tmp_path / "net.H5").write_bytes(b"")
    with pytest.raises(InputError, match="is not opened.*export_to_netcdf"):
        Case.from_pypsa(path)
    with pytest.raises(InputError, match="is not opened.*export_to_netcdf"):
        write_applied(None, original=path, out=tmp_path / "new.nc", warn=print)

"""Imported networks cost what PyPSA says, once it too leaves out what the import warns of."""

import re

import numpy as np
import pandas as pd
import pytest
from support import third_party

from bbha_mpi import InputError, evaluate, solve
from bbha_mpi.cli.arguments import command_parser
from bbha_mpi.run.loading import load
from bbha_mpi.tables.faults import Faults
from bbha_mpi.tesp.formats.importer import ImportRule
from bbha_mpi.tesp.formats.pypsa_import import import_network

pypsa = pytest.importorskip("pypsa", reason="the pypsa extra is not installed")
pytestmark = pytest.mark.filterwarnings("ignore")
pypsa.options.general.allow_network_requests = False


def imported(path, folder, *options):
    """The case's file, and the warnings as one text."""
    given, faults = command_parser("import").parse_args([str(path), "x", *options]), Faults()
    rule = ImportRule(**{name: getattr(given, name) for name in ImportRule.__annotations__})
    return import_network(path, rule, faults).write(folder), "\n".join(faults.warnings)


def total_cost(grid):
    """With our shedding, and with no cost for what an extendable part must have."""
    demand = grid.get_switchable_as_dense("Load", "p_set").T.groupby(grid.loads.bus).sum().T
    shed = demand.clip(lower=0).add_prefix("shed ")
    grid.add(
        "Generator", shed.columns, bus=demand.columns, p_nom=1, p_max_pu=shed, marginal_cost=1e4
    )
    grid.optimize(solver_name="highs", log_to_console=False)
    cost = grid.objective + grid.objective_constant
    for rows in (grid.generators, grid.storage_units):
        cost -= (rows.capital_cost * rows.p_nom_min)[rows.p_nom_extendable].sum()
    return cost


def random_network(seed):
    rng, grid = np.random.default_rng(seed), pypsa.Network()
    grid.set_snapshots(pd.date_range("2030-01-01", periods=8, freq="h"))
    grid.snapshot_weightings.loc[:, :] = (
        np.ones((8, 3)) * [1, 3, [[1], [2], [4], [1]] * 2][seed % 3]
    )
    grid.snapshot_weightings[["objective", "generators"]] *= 50

    def series(low, high):
        return pd.Series(rng.uniform(low, high, 8), grid.snapshots)

    grid.add("Carrier", ["gas", "coal"], co2_emissions=[0.2, 0.34])
    grid.add("Bus", ["a", "b", "c", "d", "e"], v_nom=[380, 380, 380, 220, 220])
    typed = {"type": "Al/St 240/40 4-bundle 380.0", "length": 80, "num_parallel": 2}
    grid.add("Line", "ab", bus0="a", bus1="b", s_nom=160, s_max_pu=0.7, **typed)
    grid.add(
        "Line", ["bc", "ca", "de"], bus0=[*"bcd"], bus1=[*"cae"], x=rng.uniform(5, 30, 3), s_nom=90
    )
    grid.add("Transformer", "cd", bus0="c", bus1="d", x=0.1, s_nom=150, tap_ratio=1.05)
    grid.add(
        "Transformer", "be", bus0="b", bus1="e", x=0.1, s_nom=120, phase_shift=2.0 * (seed % 2)
    )
    grid.add("Link", "ae", bus0="a", bus1="e", p_nom=40, efficiency=0.95)
    for bus in "bcde":
        grid.add("Load", bus, bus=bus, p_set=series(20, 90))
    grid.add("Load", "more", bus="b", p_set=15)
    grid.add(
        "Generator",
        "coal",
        bus="a",
        carrier="coal",
        p_nom=300,
        efficiency=0.4,
        marginal_cost=20,
        p_min_pu=0.02,
    )
    new = {"p_nom_extendable": True}
    grid.add(
        "Generator",
        "gas",
        bus="d",
        carrier="gas",
        efficiency=0.55,
        marginal_cost=60,
        capital_cost=3e3,
        p_max_pu=0.9,
        **new,
    )
    grid.add(
        "Generator",
        "wind",
        bus="a",
        p_max_pu=series(0, 1),
        capital_cost=2e4,
        p_nom=20,
        p_nom_min=20,
        **new,
    )
    grid.add(
        "Generator", "sun", bus="e", p_max_pu=series(0, 1), capital_cost=1e4, p_nom_max=150, **new
    )
    cyclic = {"cyclic_state_of_charge": True}
    grid.add("StorageUnit", "lake", bus="e", p_nom=10, max_hours=6, efficiency_store=0.7, **cyclic)
    grid.add(
        "StorageUnit", ["near", "far"], bus=["e", "a"], max_hours=[2, 4], capital_cost=[900, 1500],
        efficiency_store=0.98, efficiency_dispatch=[0.9, 0.8], **new, **cyclic,
    )  # fmt: skip
    tonnes = 30 * grid.snapshot_weightings["generators"].sum()
    grid.add(
        "GlobalConstraint", "co2", carrier_attribute="co2_emissions", sense="<=", constant=tonnes
    )
    return grid


@pytest.mark.parametrize("seed", range(2))
def test_new_generation_and_storage_under_a_cap(seed, tmp_path):
    grid, saved = random_network(seed), tmp_path / ("grid" if seed % 2 else "grid.nc")
    (grid.export_to_csv_folder if seed % 2 else grid.export_to_netcdf)(saved)
    path, warnings = imported(saved, tmp_path / "case", "--max-new", "0")
    result = solve(path)
    assert (warnings, result.objective) == ("", pytest.approx(total_cost(grid), rel=1e-6))
    new = (grid.generators.p_nom_opt - grid.generators.p_nom_min)[grid.generators.p_nom_extendable]
    built = {entry["name"]: entry["new_mw"] for entry in result.generation}
    assert built == pytest.approx(new[new > 1e-6].to_dict(), rel=1e-3) and result.storage
    price = -grid.global_constraints.mu["co2"]
    assert result.emissions[0]["shadow_price"] == pytest.approx(price, rel=1e-3) and price > 1


def test_scigrid_as_it_is(tmp_path):
    grid = pypsa.Network(third_party("pypsa/scigrid-de.nc"))
    grid.set_snapshots(grid.snapshots[9:12])
    grid.export_to_netcdf(tmp_path / "grid.nc")
    path, warnings = imported(tmp_path / "grid.nc", tmp_path / "case", "--max-new", "0")
    assert re.findall(r"more: (\w+)", warnings) == ["cyclic_state_of_charge", "marginal_cost"]
    grid.storage_units[["cyclic_state_of_charge", "marginal_cost"]] = True, 0.0
    assert evaluate(path).objective == pytest.approx(total_cost(grid), rel=1e-6)


@pytest.mark.parametrize("name", ["ac-dc-meshed", "ac-dc-meshed.nc", "storage-hvdc.nc"])
def test_pypsas_examples_are_solved(name, tmp_path):
    result = solve(imported(third_party(f"pypsa/{name}"), tmp_path)[0], gap=1e-3, time_limit=100)
    assert result.status == "optimal" and result.generation
    assert result.emissions[0]["co2_t"] == pytest.approx(1000, rel=1e-2)


def test_extendable_lines_and_links_come_whole(tmp_path):
    grid = random_network(0)
    grid.lines.loc["ab", ["s_nom_extendable", "s_nom_min", "s_nom_max", "capital_cost"]] = (
        True,
        160,
        250,
        7,
    )
    grid.lines.loc["de", ["s_nom_extendable", "s_nom", "s_nom_mod"]] = True, 0, 60
    grid.links.loc["ae", ["p_nom_extendable", "p_nom_min", "capital_cost"]] = True, 40, 3
    grid.export_to_netcdf(tmp_path / "grid.nc")
    path, warnings = imported(tmp_path / "grid.nc", tmp_path / "case")
    lines, links = (case := load(path).case).corridors, case.links
    assert lines.max_new[:5].tolist() == [1, 0, 0, 2, 0] and lines.existing[[0, 3]].tolist() == [
        2,
        0,
    ]
    assert (lines.cost[0], lines.capacity_mw[[0, 3]].tolist()) == (7 * 80, [56, 60])
    assert (links.existing[0], links.max_new[0], links.cost[0]) == (1, 2, 120)
    assert "lines 'de': has no capital_cost" in warnings


def test_nothing_is_dropped_in_silence(tmp_path):
    grid = random_network(0)
    grid.add("Store", "tank", bus="a", e_nom=5)
    grid.add(
        "Link", "plant", bus0="a", bus1="b", bus2="c", efficiency2=0.3, p_nom=5, marginal_cost=2
    )
    grid.add("GlobalConstraint", "km", type="transmission_volume_expansion_limit", sense="<=")
    grid.generators.loc["coal", ["committable", "ramp_limit_up", "e_sum_max"]] = True, 0.1, 500
    grid.generators_t.marginal_cost["gas"] = np.arange(8.0)
    grid.storage_units_t.inflow["lake"] = 1.0
    grid.loads.loc["more", "active"] = False
    grid.export_to_netcdf(tmp_path / "grid.nc")
    _, warnings = imported(tmp_path / "grid.nc", tmp_path / "case", "--max-new", "0")
    for words in (
        *("stores 'tank': not", "'plant': bus2", "'plant': marginal_cost", "'km': not"),
        *("'coal': committable", "'coal': ramp_limit_up", "'coal': e_sum_max", "'lake': inflow"),
        *("'gas': marginal_cost varies", "'more': left out"),
    ):
        assert words in warnings


def test_bad_networks(tmp_path):
    (tmp_path / "text.nc").write_text("not netCDF")
    (grid := random_network(0)).generators.loc["gas", "bus"] = "nowhere"
    grid.export_to_netcdf(tmp_path / "lost.nc")
    (grid := random_network(0)).set_investment_periods([2030, 2040])
    grid.export_to_netcdf(tmp_path / "long.nc")
    for name, cause in (
        ("text.nc", "PyPSA cannot read it"),
        ("none.nc", "no such file"),
        ("", "has no buses.csv"),
        ("lost.nc", "generators 'gas': its bus 'nowhere' is not a bus"),
        ("long.nc", "has investment periods"),
    ):
        with pytest.raises(InputError, match=cause):
            imported(tmp_path / name, tmp_path / "case")
    assert not (tmp_path / "case").exists()

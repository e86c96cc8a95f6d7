"""Walks through PyPSA's own list of attributes: none that matters is dropped in silence."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

from bbha_mpi import InputError
from bbha_mpi.tables.faults import Faults
from bbha_mpi.tesp.formats.importer import ImportRule
from bbha_mpi.tesp.formats.pypsa.case import import_grid

pypsa = pytest.importorskip("pypsa", reason="the pypsa extra is not installed")
pytestmark = [pytest.mark.filterwarnings("ignore"), pytest.mark.slow]

from pypsa_networks import NOMINAL, two_buses  # noqa: E402

KINDS = (
    "buses",
    "loads",
    "shunt_impedances",
    "global_constraints",
    "carriers",
    *NOMINAL,
)
# Each of these alone adds rows to PyPSA's model that cannot bind.
NEVER_BIND = ("committable", "ramp_limit_start_up", "ramp_limit_shut_down")


@pytest.fixture(autouse=True)
def no_fingerprint(monkeypatch):
    """It would notice every change, whether the case holds it or not."""
    monkeypatch.setattr("bbha_mpi.tesp.formats.pypsa.case.fingerprint", lambda _: "")


def grid_with_one_of_each(is_extendable):
    """Each is called x, and has room to be changed."""
    grid, ends = two_buses(), {"bus0": "A", "bus1": "B"}
    grid.add("Carrier", "x", co2_emissions=0.3)
    grid.add("Bus", "x", v_nom=380)
    grid.add("Line", "x", bus0="x", bus1="B", x=9, r=1, s_nom=20)
    grid.add("Transformer", "x", bus0="x", bus1="A", x=0.1, s_nom=20)
    grid.add("Link", "x", p_nom=20, **ends)
    grid.add("Process", "x", p_nom=20, **ends)
    grid.add("Load", "x", bus="x", p_set=3)
    grid.add("ShuntImpedance", "x", bus="x")
    grid.add("Generator", "x", bus="B", p_nom=20, carrier="x")
    grid.add("StorageUnit", "x", bus="B", p_nom=20)
    grid.add("Store", "x", bus="B", e_nom=20)
    grid.add("GlobalConstraint", "x", sense="<=", constant=9)
    for kind, nominal in NOMINAL.items() if is_extendable else ():
        values = {f"{nominal}_extendable": True, f"{nominal}_min": 20.0, "capital_cost": 5.0}
        grid.components[kind].static.loc["x", list(values)] = list(values.values())
    return grid


def changes(component):
    """Another value for each of its inputs, and a series too for each that may vary."""
    defaults = component.defaults
    for name, row in defaults[defaults["status"].str.startswith("Input")].iterrows():
        if row["type"] != "string":
            old = component.static.loc["x", name]
            new = {"boolean": not old, "int": 2}.get(row["type"], 0.25)
            new = 0.75 * old if type(new) is float and 0 < abs(old) < np.inf else new
            yield name, 25.0 if name.endswith("nom_max") else new
            if row["varying"]:
                yield name, np.array([1, 0.5, 1, 1]) * new


def change(component, name, value):
    """Gives what undoes it."""
    if np.ndim(value):
        component.dynamic[name]["x"] = value
        return lambda: component.dynamic[name].pop("x")
    before = component.static[name].copy()
    component.static.loc["x", name] = value
    return lambda: component.static.__setitem__(name, before)


def imported(grid):
    try:
        draft = import_grid(grid, ImportRule(continuous=True), Faults())
    except InputError as error:
        return str(error)
    tables = {name: pd.DataFrame(table).to_csv() for name, table in draft.tables.items()}
    return repr((draft.keys, tables))


def pypsas_model(grid):
    matrices = grid.optimize.create_model(include_objective_constant=False).matrices
    arrays = (matrices.c, matrices.lb, matrices.ub, matrices.b, matrices.A.toarray())
    return repr([np.round(array, 9).tolist() for array in arrays])


@cache
def unchanged_model(is_extendable):
    return pypsas_model(grid_with_one_of_each(is_extendable))


@pytest.mark.parametrize(
    ("kind", "is_extendable"),
    [(kind, False) for kind in KINDS] + [(kind, True) for kind in NOMINAL],
)
def test_what_leaves_the_case_as_it_was_leaves_pypsas_model_so_too(kind, is_extendable):
    """Building PyPSA's model is slow, so it is given all those changes at once."""
    grid = grid_with_one_of_each(is_extendable)
    before, unnoticed, component = imported(grid), [], grid.components[kind]
    for name, value in list(changes(component)):
        undo = change(component, name, value)
        unnoticed += [(name, value)] * (imported(grid) == before and name not in NEVER_BIND)
        undo()
    assert imported(grid) == before
    for name, value in unnoticed:
        change(component, name, value)
    assert pypsas_model(grid) == unchanged_model(is_extendable), [name for name, _ in unnoticed]


def test_what_a_case_cannot_hold_is_named_with_its_size():
    (grid := two_buses()).add("Process", "x", bus0="A", bus1="B", p_nom=20, delay1=1)
    assert "processes 'x' (20 MW): its delay1 is not modelled" in imported(grid)

"""Reads generators."""

import numpy as np

from bbha_mpi.problem.linear import Array
from bbha_mpi.tables.names import Names
from bbha_mpi.tables.table import Table
from bbha_mpi.tesp.case import schema
from bbha_mpi.tesp.case.assets import Generators
from bbha_mpi.tesp.case.dates import checked_dates
from bbha_mpi.tesp.case.source import Source, filled, read_numbers, require, require_most_new

Columns = dict[str, Array]
GENERATOR_COLUMNS = ("name", "bus", "technology", "renewable", *schema.GENERATOR_NUMBERS)


def read_generators(source: Source, buses: Names, bus_mw: Array) -> tuple[Generators, Names]:
    """Those of the table, whose names come back too, and then one for each bus's `gen_max_mw`."""
    rules = schema.GENERATOR_NUMBERS
    layout = source.layout("generators", ["name", "bus", "max_mw"], GENERATOR_COLUMNS)
    table = source.table("generators", layout, schema.MAX_GENERATORS)
    named, bus, technology, columns = Names([], "generator"), np.zeros(0, int), [], {}
    if table is not None:
        placed = dict(zip(table.texts("name"), table.texts("bus", blanks=True), strict=True))
        table.refuse_totals("name", lambda name: buses.find(placed[name]) >= 0)
        named, bus = table.define("name", "generator"), table.look_up("bus", buses)
        technology = table.labels("technology")
        columns = _generator_numbers(source, table)
    plain = np.flatnonzero(bus_mw > 0)
    for name, rule in rules.items():
        default = bus_mw[plain] if rule.default is None else np.full(len(plain), rule.default)
        columns[name] = np.r_[columns.get(name, np.full(len(bus), rule.default, float)), default]
    names = np.array([*named.names, *(f"bus {buses.names[k]}" for k in plain)], str)
    labels = np.array([*technology, *[""] * len(plain)], str)
    columns["new_cost_per_mw"] = filled(columns["new_cost_per_mw"], 0.0)
    variable = np.zeros(len(names), bool)
    columns["renewable"] = np.zeros(len(names), bool)
    if table is not None:
        columns["renewable"][: len(bus)] = table.flags("renewable", default=False)
    return Generators(
        names, np.r_[bus, plain], variable=variable, technology=labels, **columns
    ), named


def _generator_numbers(source: Source, table: Table) -> Columns:
    rules, keys = dict(schema.GENERATOR_NUMBERS), source.keys
    require_most_new(table, "new_cost_per_mw", "new_max_mw")
    if "new_max_mw" not in table:
        del rules["new_cost_per_mw"], rules["lifetime_years"]
    columns = read_numbers(table, rules)
    columns |= checked_dates(
        source, table, columns, exists=columns["max_mw"] != 0, is_sized=columns["new_max_mw"] > 0
    )
    for row in np.flatnonzero(columns["min_mw"] > columns["max_mw"]).tolist():
        table.error(row, "max_mw", f"is below 'min_mw' ({columns['min_mw'][row]:g})")
    if (new := columns["new_max_mw"] > 0).any():
        unpriced = new & table.blanks("new_cost_per_mw")
        require(table, "new_cost_per_mw", unpriced, "'new_max_mw' is above 0")
        if "discount_rate" in keys["given"]:
            ageless = new & table.blanks("lifetime_years")
            require(
                table, "lifetime_years", ageless, "it may be built and there is a 'discount_rate'"
            )
        elif not np.isnan(columns["lifetime_years"][new]).all():
            source.error("discount_rate", "is missing, though lifetimes are given")
    return columns

"""Reads the `limits` table."""

import numpy as np

from bbha_mpi.problem.linear import Array
from bbha_mpi.tables.faults import quoted
from bbha_mpi.tables.names import Names
from bbha_mpi.tables.table import Table
from bbha_mpi.tesp.case import schema
from bbha_mpi.tesp.case.data import Case
from bbha_mpi.tesp.case.own_limits import QUANTITIES, OwnLimits, Total
from bbha_mpi.tesp.case.source import Source, read_numbers


def read_limits(source: Source, case: Case) -> OwnLimits:
    layout = source.layout("limits", ["limit", "quantity"], [*QUANTITIES, *schema.LIMIT_NUMBERS])
    if (table := source.table("limits", layout, schema.MAX_LIMIT_ROWS)) is None:
        source.faults.raise_any()
        return OwnLimits()
    names = np.array(table.texts("limit"), str)
    quantity = np.array([text.casefold() for text in table.texts("quantity")], str)
    kind, row = _counted(table, case, quantity)
    limits = OwnLimits(names, kind, row, quantity, **read_numbers(table, schema.LIMIT_NUMBERS))
    source.faults.raise_any()
    for total in limits.totals():
        _check_bounds(table, limits, total)
        _check_terms(table, limits, total, case)
    source.faults.raise_any()
    return limits


def _counted(table: Table, case: Case, quantity: Array) -> tuple[Array, Array]:
    """The kind of thing that each row names, and its row in its own table."""
    names = {"generator": case.generators.name, "store": case.storage.name, "line": case.lines.name}
    rows = [table.look_up(k, Names(names[k].tolist(), k), blanks=True) for k in QUANTITIES]
    is_named = np.array([~table.blanks(kind) for kind in QUANTITIES])
    kinds = np.array(list(QUANTITIES))[is_named.argmax(axis=0)]
    for row, kind in enumerate(kinds.tolist()):
        if is_named[:, row].sum() != 1:
            table.error(row, kind, "each row must name one 'generator', 'store' or 'line'")
        elif quantity[row] and quantity[row] not in QUANTITIES[kind]:
            choices = " or ".join(map(repr, QUANTITIES[kind]))
            table.error(row, "quantity", f"{quoted(quantity[row])} must be {choices} for a {kind}")
    return kinds, np.max(rows, axis=0)


def _check_bounds(table: Table, limits: OwnLimits, total: Total) -> None:
    first, name = int(total.terms[0]), quoted(total.name)
    if np.isnan(total.at_least) and np.isnan(total.at_most):
        table.error(first, "at_most", f"limit {name} needs this or 'at_least', in any of its rows")
    if total.at_least > total.at_most:
        table.error(first, "at_most", f"limit {name} has this below its 'at_least'")
    for column in ("at_least", "at_most"):
        stated = getattr(limits, column)
        given = total.terms[~np.isnan(stated[total.terms])]
        for row in given[stated[given] != stated[given[:1]]].tolist():
            table.error(row, column, f"differs from that in row {table.row_number(given[0])}")


def _check_terms(table: Table, limits: OwnLimits, total: Total, case: Case) -> None:
    first, name = int(total.terms[0]), quoted(total.name)
    if not (np.isnan(total.year) or total.year in case.stages.year):
        table.error(first, "year", f"no stage starts in {total.year:g}")
    is_output = limits.quantity[total.terms] == "mwh"
    if is_output.any() != is_output.all():
        table.error(first, "quantity", f"limit {name} cannot add output to what is built")
    elif is_output.all():
        is_unlimited = np.isinf(case.generators.new_max_mw[limits.row[total.terms]])
        weights = limits.weight[total.terms[is_unlimited]]
        if (weights > 0).any() and (weights < 0).any():
            cause = f"limit {name} has both signs on generators whose 'new_max_mw' is unlimited"
            table.error(first, "weight", cause)
    for term in total.terms[limits.kind[total.terms] == "store"].tolist():
        stores, row = case.storage, limits.row[term]
        is_rated = stores.sizes_power[row] or stores.mw_per_mwh[row] > 0
        if limits.quantity[term] == "new_mw" and not is_rated:
            table.error(term, "quantity", "this store's new power has no limit, and so no size")
    for term in total.terms[limits.kind[total.terms] == "line"].tolist():
        row = limits.row[term]
        if case.lines.max_new[row] and np.isinf(case.lines.unit_mw[row]):
            table.error(term, "line", "its circuits are unlimited, and so have no size")

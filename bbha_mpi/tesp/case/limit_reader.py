"""Reads the `limits` table."""

import numpy as np

from bbha_mpi.problem.linear import Array
from bbha_mpi.tables.faults import quoted
from bbha_mpi.tables.names import Names
from bbha_mpi.tables.table import Table
from bbha_mpi.tesp.case import schema
from bbha_mpi.tesp.case.data import Case
from bbha_mpi.tesp.case.own_limits import (
    HORIZON,
    OF_OPERATION,
    QUANTITIES,
    SCOPES,
    STAGE,
    OwnLimits,
    Total,
)
from bbha_mpi.tesp.case.source import Source, read_numbers


def read_limits(source: Source, case: Case) -> OwnLimits:
    known = ["scope", *QUANTITIES, *schema.LIMIT_NUMBERS]
    layout = source.layout("limits", ["limit", "quantity"], known)
    if (table := source.table("limits", layout, schema.MAX_LIMIT_ROWS)) is None:
        source.faults.raise_any()
        return OwnLimits()
    names = np.array(table.texts("limit"), str)
    quantity = np.array([text.casefold() for text in table.texts("quantity")], str)
    kind, row = _counted(table, case, quantity)
    numbers = read_numbers(table, schema.LIMIT_NUMBERS)
    limits = OwnLimits(names, kind, row, quantity, overall=_overall(table, names), **numbers)
    source.faults.raise_any()
    for total in limits.totals():
        _check_bounds(table, limits, total)
        _check_terms(table, limits, total, case)
    source.faults.raise_any()
    return limits


def _overall(table: Table, names: Array) -> Array:
    """The names of the limits on the whole horizon. Any of a limit's rows may give its scope."""
    scopes = np.array([text.casefold() for text in table.texts("scope", blanks=True)], str)
    for row in np.flatnonzero(~np.isin(scopes, ["", *SCOPES])).tolist():
        table.error(row, "scope", f"{quoted(scopes[row])} must be {STAGE!r} or {HORIZON!r}")
    overall = np.unique(names[scopes == HORIZON])
    for row in np.flatnonzero((scopes == STAGE) & np.isin(names, overall)).tolist():
        table.error(row, "scope", f"is {HORIZON!r} in another row of limit {quoted(names[row])}")
    return np.asarray(overall)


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
    years = limits.year[total.terms]
    for term in total.terms[~np.isnan(years) & ~np.isin(years, case.stages.year)][:1].tolist():
        table.error(term, "year", f"no stage starts in {limits.year[term]:g}")
    is_operation = np.isin(limits.quantity[total.terms], OF_OPERATION)
    if is_operation.any() != is_operation.all():
        table.error(first, "quantity", f"limit {name} cannot add output to what is built")
    elif is_operation.all():
        most_new = {"generator": case.generators.new_max_mw, "store": case.storage.new_max_mwh}
        is_unlimited = [np.isinf(most_new[limits.kind[k]][limits.row[k]]) for k in total.terms]
        weights = limits.weight[total.terms[is_unlimited]]
        if (weights > 0).any() and (weights < 0).any():
            cause = f"limit {name} has both signs on things that may be built without limit"
            table.error(first, "weight", cause)
    for term in total.terms[limits.kind[total.terms] == "store"].tolist():
        stores, row = case.storage, limits.row[term]
        if limits.quantity[term] == "final_mwh" and stores.is_cyclic[row]:
            table.error(term, "quantity", "this store has no 'initial_mwh', and so no end")
        is_rated = stores.sizes_power[row] or stores.mw_per_mwh[row] > 0
        if limits.quantity[term] == "new_mw" and not is_rated:
            table.error(term, "quantity", "this store's new power has no limit, and so no size")
    for term in total.terms[limits.kind[total.terms] == "line"].tolist():
        row = limits.row[term]
        if case.lines.max_new[row] and np.isinf(case.lines.unit_mw[row]):
            table.error(term, "line", "its circuits are unlimited, and so have no size")

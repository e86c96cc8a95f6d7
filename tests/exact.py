"""Optima by enumeration, with each LP solved by GLPK in rational arithmetic."""

import itertools
import math

import numpy as np
import reference
import scipy.sparse as sp
import swiglpk as glpk

INF = math.inf
glpk.glp_term_out(glpk.GLP_OFF)


def _bound(setter, lp, number, low, high):
    if low == high:
        kind = glpk.GLP_FX
    elif low > -INF:
        kind = glpk.GLP_DB if high < INF else glpk.GLP_LO
    else:
        kind = glpk.GLP_UP if high < INF else glpk.GLP_FR
    setter(lp, number + 1, kind, *(v if math.isfinite(v) else 0.0 for v in (low, high)))


def minima(cost, matrix, rows, bounds):
    """The LP's least cost under each of the columns' `bounds`; infinite if it has none."""
    lp, entries, options = glpk.glp_create_prob(), sp.coo_array(matrix), glpk.glp_smcp()
    glpk.glp_init_smcp(options)
    options.it_lim = 5000
    glpk.glp_add_rows(lp, len(rows) + 1)  # it refuses to have none
    glpk.glp_add_cols(lp, len(cost))
    for number, (low, high) in enumerate(np.asarray(rows, float).tolist()):
        _bound(glpk.glp_set_row_bnds, lp, number, low, high)
    for number, value in enumerate(np.asarray(cost, float).tolist()):
        glpk.glp_set_obj_coef(lp, number + 1, value)
    arrays = [kind(entries.nnz + 1) for kind in (glpk.intArray, glpk.intArray, glpk.doubleArray)]
    for array, values in zip(arrays, (entries.row + 1, entries.col + 1, entries.data), strict=True):
        for position, value in enumerate(values.tolist(), 1):
            array[position] = value
    glpk.glp_load_matrix(lp, entries.nnz, *arrays)
    try:
        for limits in bounds:
            for number, (low, high) in enumerate(np.asarray(limits, float).tolist()):
                _bound(glpk.glp_set_col_bnds, lp, number, low, high)
            glpk.glp_simplex(lp, options)  # only for a basis to start from
            if glpk.glp_exact(lp, options):
                glpk.glp_std_basis(lp)
                options.it_lim = 200_000
                assert glpk.glp_exact(lp, options) == 0
            status = glpk.glp_get_status(lp)
            if status == glpk.GLP_OPT:
                yield math.fsum(c * glpk.glp_get_col_prim(lp, k + 1) for k, c in enumerate(cost))
            else:
                yield {glpk.GLP_NOFEAS: INF, glpk.GLP_UNBND: -INF}[status]
    finally:
        glpk.glp_delete_prob(lp)


def plan_cost(case, plan, links=None):
    model, _ = reference.program(case, plan, links)
    columns = np.array(model.columns, float)
    (value,) = minima(columns[:, 2], model.matrix(), model.rows, [columns[:, :2]])
    return value


def plan_costs(case):
    return {plan: plan_cost(case, plan) for plan in reference.every_plan(case)}


def mip_costs(mip):
    """As a minimisation, for each value of the integers."""
    sense, integers = -1 if mip.maximize else 1, np.flatnonzero(mip.integer)
    limits = np.c_[mip.lower, mip.upper]
    points = list(itertools.product(*(range(int(a), int(b) + 1) for a, b in limits[integers])))

    def fixed(point):
        limits[integers] = np.array(point)[:, None]
        return limits

    rows = np.c_[mip.row_lower, mip.row_upper]
    values = minima(sense * mip.cost, mip.matrix, rows, map(fixed, points))
    return {point: value + sense * mip.offset for point, value in zip(points, values, strict=True)}

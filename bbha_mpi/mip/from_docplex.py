"""Reads a docplex model through docplex alone, with no CPLEX runtime."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from bbha_mpi.errors import InputError
from bbha_mpi.mip.model import Mip
from bbha_mpi.problem.linear import INF


def from_docplex(model: Any) -> Mip:
    place = f"docplex model {model.name!r}"
    if model.has_multi_objective() or model.objective_expr.is_quad_expr() or model.number_of_sos:
        raise InputError(
            f"{place}: has SOS sets, or a quadratic or multiple objective; only linear "
            "models are solved"
        )
    variables = list(model.iter_variables())
    for variable in variables:
        if variable.cplex_typecode not in "BIC":
            raise InputError(
                f"{place}: variable {variable.lp_name!r} is semi-continuous; model it with a binary"
            )
    constraints = [*model.iter_constraints(), *model.iter_lazy_constraints()]
    rows, columns, values, bounds = [], [], [], []
    for row, constraint in enumerate(constraints):
        kind = type(constraint).__name__
        if kind == "RangeConstraint":
            terms, constant = constraint.expr.iter_terms(), constraint.expr.get_constant()
            bounds.append((constraint.lb - constant, constraint.ub - constant))
        elif kind == "LinearConstraint":
            terms = constraint.iter_net_linear_coefs()
            rhs = constraint.cplex_num_rhs()
            sense = constraint.sense.name
            bounds.append((-INF if sense == "LE" else rhs, INF if sense == "GE" else rhs))
        else:
            raise InputError(
                f"{place}: the constraint {constraint.name or constraint!s} is not linear ({kind})"
            )
        for variable, value in terms:
            rows.append(row)
            columns.append(variable.index)
            values.append(value)
    cost = np.zeros(len(variables))
    for variable, value in model.objective_expr.iter_terms():
        cost[variable.index] += value
    row_lower, row_upper = np.array(bounds, float).reshape(-1, 2).T
    return Mip(
        cost=cost,
        matrix=sp.csr_array(
            (values, (rows, columns)), shape=(len(bounds), len(variables)), dtype=float
        ),
        row_lower=row_lower,
        row_upper=row_upper,
        lower=[variable.lb for variable in variables],
        upper=[variable.ub for variable in variables],
        integer=[variable.cplex_typecode != "C" for variable in variables],
        maximize=model.is_maximized(),
        offset=model.objective_expr.get_constant(),
        names=[variable.name or f"_x{variable.index}" for variable in variables],
    )

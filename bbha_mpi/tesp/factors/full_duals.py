"""Extends an LP's duals to every row and column that it left out.

The responses' duals charge the intact columns in turn: load at risk, say, earns from every outage.
The result is a dual solution of the whole LP, worked out from the factors themselves and not from
what a solver kept of them. Each column that is not at the bound which its reduced cost calls for
takes what it could save off the value that they prove. So their cut holds whatever was left out.
"""

from typing import NamedTuple

import numpy as np

from bbha_mpi.problem.affine import Duals
from bbha_mpi.problem.linear import Array
from bbha_mpi.tesp.factors.response_duals import DOWN, UP, ResponseDuals, priced_responses
from bbha_mpi.tesp.factors.restricted_lp import RestrictedLp


class Astray(NamedTuple):
    """Intact columns that are not where their reduced costs would have them."""

    columns: Array
    draw: Array  # the size of the reduced cost
    saving: Array

    @staticmethod
    def of(lp: RestrictedLp, reduced: Array) -> "Astray":
        problem, x = lp.task.problem, lp.x
        is_astray = ((reduced < 0) & (x < problem.upper)) | ((reduced > 0) & (x > problem.lower))
        columns = np.flatnonzero(is_astray & lp.task.can_move)
        draw = np.abs(reduced[columns])
        return Astray(columns, draw, draw * lp.task.room(columns, x[columns], reduced[columns] < 0))


class FullDuals:
    """`states` are the responses that have any price, and `prices` is those by inputs.

    `doubt` is how far the LP's objective is above the value that they prove. Of that, `rounding`
    is what the noise in its prices could hide.
    """

    def __init__(self, lp: RestrictedLp) -> None:
        task, model = lp.task, lp.task.model
        self.states = priced_responses(lp)
        self.responses = ResponseDuals(lp, self.states) if len(self.states) else None
        rows, at_bounds = np.zeros(model.height), np.zeros((2, 1))
        by_template: Array = np.zeros(model.terminals.shape)
        self.prices, self.doubt = by_template[:0], 0.0
        if responses := self.responses:
            rows, at_bounds = responses.ties, responses.at_bounds
            self.prices, self.doubt = responses.prices, responses.saving
            by_template[responses.templates] = responses.by_template(responses.prices)
        after = by_template.reshape(-1, *lp.prices.shape).sum(axis=0)
        by_template[: task.periods] = self.intact_prices = lp.prices - after
        rows[lp.held.own_rows], rows[model.terminals] = lp.own_duals, by_template

        reduced = lp.without_noise(task.problem.cost - rows @ task.structure.matrix)
        reduced[task.structure.is_after] = 0.0
        self.astray = Astray.of(lp, reduced)
        # Phase one's is within the LP's tolerance, and its cuts must lose none of their height.
        self.rounding = lp.noise * task.total_range if task.problem.cost.any() else 0.0
        self.doubt += float(self.astray.saving.sum()) + self.rounding
        intact = Duals.of(rows, reduced)
        self.duals = Duals(rows, intact.at_lower + at_bounds[DOWN], intact.at_upper - at_bounds[UP])

"""A part's dispatch with no network, and with one *template* of all its outages in each period.

A template is a state after an outage of no line in particular. Each DC line that may be lost has
one more. A state's *terminals* are its rows that say what it gives the network, one for each of the
shift factors' inputs but the constant.
"""

from functools import cached_property

import numpy as np
import scipy.sparse as sp

from bbha_mpi.problem.affine import Affine
from bbha_mpi.problem.linear import INF, Array
from bbha_mpi.tesp.factors.point_network import Networks
from bbha_mpi.tesp.model.timeline import ELSEWHERE, INTACT
from bbha_mpi.tesp.operation.part_model import Contents, PartModel, PartModels

NO_TERMINAL = -1


class FactorModel(PartModel):
    """`terminals` is states by inputs. `shifts` has the phase shifters' columns."""

    def __init__(
        self, models: PartModels, networks: Networks, number: int, stores: tuple[int, ...]
    ) -> None:
        case, span = models.parts.case, models.parts.spans[number]
        self.lost_links = case.lines.outages[case.lines.outages >= case.lines.corridors]
        kinds = [ELSEWHERE, *self.lost_links.tolist()] if case.is_secure else []
        templates = [(t, lost) for lost in kinds for t in range(span.stop - span.start)]
        self._networks = networks
        super().__init__(models, number, Contents(stores, tuple(templates)))

    def add_network(self) -> None:
        dispatch, builder, networks = self.dispatch, self.builder, self._networks
        network, options, states = networks.network, networks.options, dispatch.timeline.states
        self.shifts = dispatch.by_state("shift", -INF, np.full(len(options.shifts), INF))
        offsets = builder.rows("offset", (states, len(networks.steered)), (), 0.0, 0.0)
        if len(options.shifts):
            share = Affine.of_rows(options.shares(INTACT, int(dispatch.stage))[options.shifts])
            builder.at_least("least_shift", self.shifts, share.times(options.shift_range[0]))
            builder.at_most("most_shift", self.shifts, share.times(options.shift_range[1]))
            place = np.searchsorted(networks.steered, networks.route[options.shifts])
            angle = (network.routes.sign * network.reactance)[options.corridor[options.shifts]]
            builder.entries.add(offsets[:, place], [(angle, self.shifts)])
            if dispatch.case.is_preventive:
                dispatch.hold("shift_held", self.shifts)
        self.terminals = np.hstack([dispatch.add_balance(), offsets])

    def template(self, period: Array, lost: Array) -> Array:
        """The place among its states of each state's template, or of an intact one itself."""
        is_link = lost >= self.parts.case.lines.corridors
        kind = np.where(is_link, 2 + np.searchsorted(self.lost_links, lost), lost != INTACT)
        return np.asarray(kind * self.timeline.periods + period)

    @cached_property
    def interrupts(self) -> Array:
        """Of a state's columns after an outage, whether each interrupts load."""
        every, _ = self.parts.model.shedding.interrupting(self.dispatch)
        return np.isin(self.columns[0], every[0])

    @cached_property
    def is_paid(self) -> Array:
        """The same, for those that pay for it by the outage's chance."""
        _, paid = self.parts.model.shedding.interrupting(self.dispatch)
        return np.isin(self.columns[0], paid[0])


class Structure:
    """What a model's matrix says, in the forms in which it is asked. Many parts share one.

    A *limit* is a row that holds after an outage: a tie or, past the model's own rows, one
    column's bounds. `unmoved` has each limit in the intact columns, for where nothing responds.
    """

    def __init__(self, model: FactorModel) -> None:
        matrix, periods = model.matrix, model.timeline.periods
        self.matrix, (height, width) = matrix, matrix.shape
        self.is_after = np.zeros(width, bool)
        self.is_after[model.columns[periods:]] = True
        self.place = np.zeros(width, int)  # by column, among its state's
        self.place[model.columns] = np.arange(model.columns.shape[1])
        self.terminal = np.full(height + width, NO_TERMINAL)  # by row: its state and its input
        self.terminal[model.terminals.ravel()] = np.arange(model.terminals.size)
        is_terminal = self.terminal[:height] != NO_TERMINAL
        after_entries = abs(matrix).sign() @ self.is_after
        self.has_one_after = after_entries == 1  # by row
        self.is_own_row = ~is_terminal & (after_entries == 0)

        is_intact = self.is_own_row.copy()
        is_intact[model.terminals[:periods]] = True
        self.intact = _only_rows(matrix, is_intact)
        self.intact_by_column = sp.csr_array(self.intact.T)
        self.period = np.zeros(width, int)  # by column, of one that is in a terminal
        injecting = sp.coo_array(matrix[model.terminals[:periods].ravel()])
        self.period[injecting.col] = injecting.row // model.terminals.shape[1]

        self.goes_on_as = model.dispatch.unmoved.matrix((width, width))
        self.goes_on = np.diff(self.goes_on_as.indptr) > 0  # or else it is 0 with no response
        own_bounds = _only_rows(sp.eye_array(width, format="csr"), self.goes_on)
        every_row = sp.vstack([matrix, own_bounds], format="csr")
        self.after_by_column = _only_rows(sp.csr_array(every_row.T), self.is_after)
        limits = _only_rows(every_row, np.r_[~is_terminal & ~self.is_own_row, self.is_after])
        self.unmoved = limits @ (sp.diags_array(1.0 * ~self.is_after) + self.goes_on_as)
        self.unmoved.eliminate_zeros()
        self.unmoved_sizes = abs(self.unmoved)

        # For each template, its columns by its inputs.
        has_timed_shares = model.parts.model.links.flows.has_timed_shares
        templates = range(periods, model.timeline.states)[: None if has_timed_shares else 1]
        self._takes = [
            -matrix[model.terminals[k]][:, model.columns[k]].T.tocsr() for k in templates
        ]
        self._periods = periods

    def payments(self, prices: Array, templates: Array) -> Array:
        """States by their columns, from states by inputs: what a unit pays at those prices."""
        if len(self._takes) == 1:
            return np.asarray((self._takes[0] @ prices.T).T)
        paid = np.zeros((len(prices), self._takes[0].shape[0]))
        for template in np.unique(templates).tolist():
            own = templates == template
            paid[own] = (self._takes[template - self._periods] @ prices[own].T).T
        return paid


def _only_rows(matrix: sp.csr_array, is_kept: Array) -> sp.csr_array:
    """With the others empty."""
    lengths = np.diff(matrix.indptr)
    entries, starts = np.repeat(is_kept, lengths), np.r_[0, np.cumsum(lengths * is_kept)]
    return sp.csr_array((matrix.data[entries], matrix.indices[entries], starts), matrix.shape)

"""The network as the convex hull of each route's options, with the plan only in bounds.

An option of m circuits, with a flow `g` in each, carries `m * g`. The angle across a route is

    the sum over its options of (reactance * g), plus its fixed phase shift,

and those angles add up to 0 round each cycle. That is exact at a plan, and convex in between.
"""

import numpy as np
import scipy.sparse as sp

from bbha_mpi.problem.linear import Array, Arrays
from bbha_mpi.tesp.model.dispatch import Dispatch
from bbha_mpi.tesp.network.cycles import cycle_basis
from bbha_mpi.tesp.network.network import Network
from bbha_mpi.tesp.network.options import RouteOptions


class Hull(RouteOptions):
    """`matrix` has a row for each bus's balance and then each cycle, and a column per option."""

    def __init__(self, network: Network) -> None:
        super().__init__(network)
        each = sp.eye_array(network.corridors, format="csr")
        self.to_corridors = each[self.corridor]
        self.to_routes = self.to_corridors @ network.routes.directed
        carried = sp.diags_array(self.circuits.astype(float)) @ self.to_corridors
        routes = np.flatnonzero(self.is_route)
        cycles = (
            cycle_basis(network.buses, network.start[routes], network.end[routes]) @ each[routes]
        )
        law = cycles @ network.routes.directed.T @ sp.diags_array(network.reactance)
        scale = 1 / np.sqrt((law**2).sum(axis=1))
        self.matrix = sp.vstack(
            [-(carried @ network.incidence).T, sp.diags_array(scale) @ law @ self.to_corridors.T],
            format="csr",
        )
        self.matrix.eliminate_zeros()
        self.cycle_rhs = -scale * (cycles @ network.shift)
        self._entries = self.matrix.tocoo()

    def series(self, flows: Array) -> Arrays:
        """As `WholeForm.series`, from the values of the options' columns."""
        carried = {"flow": (flows * self.circuits) @ self.to_corridors}
        if not self._network.is_shifter.any():
            return carried
        return carried | {"shift_deg": self.shift_deg(flows[:, self.shifts])}

    def add_to(self, dispatch: Dispatch) -> tuple[Array, Array]:
        """Gives the flows, and the rows of `matrix`, each with a row per state."""
        builder, lost = dispatch.builder, dispatch.timeline.lost
        by_kind = dispatch.timeline.kinds(lost)
        kinds = [(self.limits(line, stage), states) for stage, line, states in by_kind]
        lower, upper = np.empty((2, len(lost), len(self.corridor)))
        for own, states in kinds:
            lower[states], upper[states] = own.lower, own.upper
        flows = dispatch.by_state("flow", lower, upper, goes_on_as=None)
        if dispatch.case.is_preventive:
            dispatch.hold("shift_held", flows[:, self.shifts])
        for own, states in kinds:
            for options, least, most in own.moved:
                columns = flows[states][:, options]
                builder.at_least("least_flow", columns, least)
                builder.at_most("most_flow", columns, most)
        shape = (len(lost), len(self.cycle_rhs))
        balance = dispatch.add_balance()
        rows = np.hstack(
            [balance, builder.rows("voltage_law", shape, (), self.cycle_rhs, self.cycle_rhs)]
        )
        entries = self._entries
        builder.entries.add(rows[:, entries.row], [(entries.data, flows[:, entries.col])])
        return flows, rows

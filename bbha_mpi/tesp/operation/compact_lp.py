"""The operating LP on angles, with one flow per corridor and state, edited from plan to plan."""

from typing import NamedTuple

import numpy as np

from bbha_mpi.errors import LpFailure
from bbha_mpi.problem.affine import WholeBuilder
from bbha_mpi.problem.linear import INF, Array
from bbha_mpi.problem.recourse import elastic
from bbha_mpi.problem.solver import Lp, LpSolution, Solver
from bbha_mpi.tesp.model.blocks import BlockDispatch, Blocks
from bbha_mpi.tesp.network.network import Network
from bbha_mpi.tesp.operation.solution import Operation


class Purchase(NamedTuple):
    value: float
    overflow_mw: Array  # per corridor, in the state that has most
    drawn_mw: Array  # what a real circuit would carry the same way, at that state's angles


class CompactLp:
    """With `overflow`, it may also buy fractions of circuits that ignore the voltage law."""

    def __init__(
        self,
        solver: Solver,
        network: Network,
        blocks: Blocks,
        overflow: bool = False,
        warm: bool = True,
    ) -> None:
        self._solver, self._network = solver, network
        self._warm = warm
        builder, size = WholeBuilder(), network.candidates.size
        # Only the DC lines take their limits from columns. The corridors' are edited.
        plan = builder.columns("plan", size, 0.0, 1.0) if len(network.model.links.varied) else None
        self.dispatch = BlockDispatch(network.model, builder, blocks, plan)
        self._lost = self.dispatch.timeline.lost
        shape = (len(self._lost), network.corridors)
        self._angle = angle = network.angle_columns(builder, shape[0])
        self._flow = builder.columns("flow", shape, 0.0, 0.0)
        # flow / circuits = (angle difference - shift) / reactance, once there is a circuit
        susceptance = 1 / network.reactance
        self._voltage_law = builder.rows(
            "voltage_law",
            shape,
            [
                (1.0, self._flow),
                (-susceptance, angle[:, network.start]),
                (susceptance, angle[:, network.end]),
            ],
        )
        flows = [(1.0, self._flow)]
        if overflow:
            cost = network.case.circuit_cost / network.rating
            self._overflow = builder.columns("overflow", (2, *shape), 0.0, 0.0, cost)
            flows += [(1.0, self._overflow[0]), (-1.0, self._overflow[1])]
        balance = self.dispatch.add_balance()
        builder.entries.add(balance[:, network.end], flows)
        builder.entries.add(balance[:, network.start], [(-sign, flow) for sign, flow in flows])
        self.model = builder.model()
        self._loaded: dict[bool, tuple[Lp, Array]] = {}  # by phase, with the circuits that it has

    def solve(self, added: Array, least_sizes: Array | None = None) -> Operation:
        """The best operation, with at least the storage given."""
        lp = self._lp(added, phase_one=False)
        if least_sizes is not None:
            sizes = self.dispatch.sizes
            lp.set_bounds(sizes, least_sizes, self.model.upper[sizes])
        solution = lp.solve()
        if solution.optimal:
            return self._operation(solution, True)
        solution = self._lp(added, phase_one=True).solve()
        if not solution.optimal:  # the generators' own limits clash, whatever the plan
            rows, columns = (np.zeros(size) for size in self.model.matrix.shape)
            solution = LpSolution(solution.status, 1.0, columns, rows, columns)
        if solution.objective <= 0:
            raise LpFailure("an operating LP has no optimum, although it is feasible")
        return self._operation(solution, False)

    def fix(self, columns: Array, values: Array) -> None:
        """Before it is first solved."""
        self.model.lower[columns] = self.model.upper[columns] = values

    def offer(self, corridors: Array, cost: Array, room: Array) -> None:
        """Set the price of a circuit's worth of overflow, and how many each corridor has.

        Each state pays for its own. Sharing one purchase would take a row per state and corridor,
        all degenerate, and ten times the pivots.
        """
        lp, columns = self._lp(None, phase_one=False), self._overflow[..., corridors]
        rating, copies = self._network.rating[corridors], 2 * len(self._lost)
        lp.set_costs(columns.ravel(), np.tile(cost / rating, copies))
        lp.set_bounds(columns.ravel(), np.zeros(columns.size), np.tile(room * rating, copies))

    def buy(self, added: Array) -> Purchase | None:
        """None if even overflow does not make the plan feasible."""
        solution = self._lp(added, phase_one=False).solve()
        if not solution.optimal:
            return None
        network, x = self._network, solution.x
        overflow = x[self._overflow[0]] - x[self._overflow[1]]
        state, corridor = np.abs(overflow).argmax(axis=0), np.arange(network.corridors)
        overflow = overflow[state, corridor]
        across = x[self._angle[state, network.start]] - x[self._angle[state, network.end]]
        drawn = np.sign(overflow) * (across - network.shift) / network.reactance
        return Purchase(solution.objective, np.abs(overflow), drawn)

    def _lp(self, added: Array | None, phase_one: bool) -> Lp:
        network = self._network
        if phase_one not in self._loaded:
            model = self.model
            if phase_one:
                model = elastic(
                    model, np.r_[self.dispatch.balance.ravel(), self._voltage_law.ravel()]
                )
            self._loaded[phase_one] = (
                self._solver.lp(model, self._warm),
                np.zeros(self._flow.shape, int),
            )
        lp, held = self._loaded[phase_one]
        if added is None:
            return lp
        circuits = network.in_service(added, self._lost)
        changed = np.nonzero(circuits != held)
        held[:] = circuits
        if len(changed[0]):
            corridor, count = changed[1], circuits[changed]
            rows, flows, live = self._voltage_law[changed], self._flow[changed], count > 0
            low, high = network.limits(self._lost)
            lp.set_bounds(flows, count * low[changed], count * high[changed])
            least, most = np.sort(-network.shift_range / network.reactance, axis=0)[:, corridor]
            lp.set_row_bounds(rows, np.where(live, least, -INF), np.where(live, most, INF))
            lp.set_entries(rows[live], flows[live], 1 / count[live])
        return lp

    def _operation(self, solution: LpSolution, feasible: bool) -> Operation:
        return Operation(
            self.dispatch,
            feasible,
            solution.objective,
            solution.x,
            solution.x[self._flow],
            solution.row_duals[self.dispatch.balance],
            solution.column_duals[self._flow],
            solution.column_duals[self.dispatch.sizes],
        )

"""The operating LP on angles, with one flow per corridor and state, edited from plan to plan."""

import numpy as np

from bbha_mpi.errors import SolverError
from bbha_mpi.linear import INF, Array, Builder
from bbha_mpi.recourse import elastic
from bbha_mpi.solvers.base import Lp, LpSolution, Solver
from bbha_mpi.tesp.blocks import Blocks, States
from bbha_mpi.tesp.dispatch import Dispatch
from bbha_mpi.tesp.network import Network
from bbha_mpi.tesp.operation import Operation


class CompactLp:
    """With `overflow`, it may also buy fractions of circuits that ignore the voltage law."""

    def __init__(
        self, solver: Solver, network: Network, blocks: Blocks, overflow: bool = False
    ) -> None:
        self._solver, self._network = solver, network
        builder = Builder()
        self.dispatch = Dispatch(builder, network.case, States(network.case, blocks))
        self._lost = self.dispatch.states.lost
        shape = (len(self._lost), network.corridors)
        angle = network.angle_columns(builder, shape[0])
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
            rating = network.rating
            self._bought = builder.columns("bought", shape[1], 0.0, 0.0, network.case.circuit_cost)
            forward, back = (builder.columns("overflow", shape) for _ in range(2))
            terms = [(1 / rating, forward), (1 / rating, back), (-1.0, self._bought)]
            builder.rows("overflow_limit", shape, terms, upper=0.0)
            flows += [(1.0, forward), (-1.0, back)]
        self.dispatch.balance_rows(list(flows), network.start, network.end)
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
            raise SolverError("an operating LP has no optimum, although it is feasible")
        return self._operation(solution, False)

    def offer(self, cost: Array, room: Array) -> None:
        """Set the price of a circuit's worth of overflow, and how many each corridor has."""
        lp = self._lp(None, phase_one=False)
        lp.set_costs(self._bought, cost)
        lp.set_bounds(self._bought, np.zeros(len(room)), room.astype(float))

    def buy(self, added: Array) -> tuple[float, Array | None]:
        """The least cost with overflow, and the circuits' worth of it bought in each corridor."""
        solution = self._lp(added, phase_one=False).solve()
        return solution.objective, solution.x[self._bought] if solution.optimal else None

    def _lp(self, added: Array | None, phase_one: bool) -> Lp:
        network = self._network
        if phase_one not in self._loaded:
            model = self.model
            if phase_one:
                model = elastic(
                    model, np.r_[self.dispatch.balance.ravel(), self._voltage_law.ravel()]
                )
            self._loaded[phase_one] = (self._solver.lp(model), np.zeros(self._flow.shape, int))
        lp, held = self._loaded[phase_one]
        if added is None:
            return lp
        circuits = network.in_service(added, self._lost)
        changed = np.nonzero(circuits != held)
        held[:] = circuits
        if len(changed[0]):
            corridor, count = changed[1], circuits[changed]
            rows, flows, live = self._voltage_law[changed], self._flow[changed], count > 0
            lp.set_bounds(
                flows, count * network.flow_min[corridor], count * network.flow_max[corridor]
            )
            shift = -network.shift[corridor] / network.reactance[corridor]
            lp.set_row_bounds(rows, np.where(live, shift, -INF), np.where(live, shift, INF))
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

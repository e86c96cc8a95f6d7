"""The network with the plan's binaries in it: as the paper prints it, and as a convex hull."""

import numpy as np

from bbha_mpi.problem.linear import INF, Array, Arrays, Term
from bbha_mpi.tesp.model.blocks import Blocks
from bbha_mpi.tesp.model.candidates import spread_out
from bbha_mpi.tesp.network.network import Network
from bbha_mpi.tesp.network.whole import WholeForm, WholeHull


def whole_form(
    network: Network, blocks: Blocks, depth: Array | None, unit_mw: float = 1.0, whole: bool = False
) -> WholeForm:
    """As `Disjunctive`, which it is where corridors are counts of circuits, and any may grow."""
    model = network.model
    is_plain = not (model.has_options or len(model.ratings.corridors))
    # Its flows are shares of their ratings, which a stand-in of any other kind would swamp.
    if not (is_plain and network.max_new.any() and network.stand_ins.is_proven):
        return WholeHull(network, blocks, unit_mw, whole)
    return Disjunctive(network, blocks, depth, unit_mw, whole)


class Disjunctive(WholeForm):
    """Flows are per circuit, as shares of its rating.

    With `depth`, each corridor has a flow for every number of new circuits up to that depth, and
    all but one are zero. This is the convex hull of the corridor's choices. Circuits past the
    depth ignore the voltage law, which relaxes the model. Without it, the paper's model
    gives each circuit its own flow.
    """

    def __init__(
        self,
        network: Network,
        blocks: Blocks,
        depth: Array | None,
        unit_mw: float = 1.0,
        whole: bool = False,
    ) -> None:
        """Power is counted in multiples of `unit_mw`."""
        super().__init__(network, blocks, whole)
        self._lost = lost = self.dispatch.timeline.lost
        self._stage = self.dispatch.timeline.stage[self.dispatch.timeline.period]
        self._angle = network.angle_columns(self.builder, len(lost))
        self.dispatch.add_balance()
        columns_in_mw, rows_in_mw = self._so_far()
        self._rating = network.rating
        self._low, self._high = network.limits(lost) / self._rating
        self._reach = network.reactance * self._rating  # the angle at full load
        self._shift = network.shift / self._reach
        self._big_m = network.spreads(lost) / np.abs(self._reach)
        # Losing a circuit takes an existing one if there is one, and otherwise the first new one.
        outage = lost[:, None] == np.arange(network.corridors)
        self._skip = outage & (network.existing == 0)
        self._existing = network.existing - (outage & ~self._skip)
        self._new = np.maximum(network.max_new - self._skip, 0)
        self._flows: list[tuple[Array, Array, Array, Array]] = []
        if depth is None:
            self._circuit_by_circuit()
        else:
            self._hull(np.minimum(depth, self._new))
        self.model = self._in_units(unit_mw, columns_in_mw, rows_in_mw)

    def _hull(self, depth: Array) -> None:
        """Each flow is counted up from its lower limit, which saves a row for that limit."""
        builder = self.builder
        possible = self._existing + self._new > 0
        state, corridor = np.nonzero(possible)
        law = np.zeros(depth.shape, int)
        law[state, corridor] = builder.rows(
            "voltage_law", len(state), self._across(state, corridor), 0.0, 0.0
        )
        state, corridor, count = _expand(np.where(possible, depth + 1, 0))
        circuits = self._existing[state, corridor] + count
        big_m, live = self._big_m[state, corridor], circuits > 0
        low = np.where(live, self._low[state, corridor], -big_m)
        width = np.where(live, self._high[state, corridor], big_m) - low

        # chosen = [at least `count` circuits] - [more than that, short of the depth]
        at_least, more = np.tile(builder.columns("one", 1, 1.0, 1.0), (2, len(state)))
        later, inner = count > 0, count < depth[state, corridor]
        at_least[later] = self._binary(state[later], corridor[later], count[later] - 1)
        more[inner] = self._binary(state[inner], corridor[inner], count[inner])
        chosen = [(np.ones(len(state)), at_least), (-1.0 * inner, more)]

        rise = builder.columns("flow_above_limit", len(state), 0.0, width)
        terms = [(np.ones(len(state)), rise), *((-width * sign, y) for sign, y in chosen)]
        pick = later | inner
        builder.rows("flow_limit", pick.sum(), [(a[pick], x[pick]) for a, x in terms], upper=0.0)
        self._carry(state, corridor, circuits, rise)
        builder.entries.add(law[state, corridor], [(-1.0, rise)])
        angle = low + self._shift[corridor] * live
        for sign, binary in chosen:
            self._carry(state, corridor, circuits * low * sign, binary)
            builder.entries.add(law[state, corridor], [(-angle * sign, binary)])
        self._beyond(depth)

    def _beyond(self, depth: Array) -> None:
        builder = self.builder
        state, corridor = np.nonzero(self._new > depth)
        rise = builder.columns("free_flow_above_limit", len(state))
        rows = builder.rows("free_flow_limit", len(state), [(1.0, rise)], upper=0.0)
        self._carry(state, corridor, np.ones(len(state)), rise)
        owner, _, extra = _expand((self._new - depth)[state, corridor][:, None])
        state, corridor = state[owner], corridor[owner]
        binary = self._binary(state, corridor, depth[state, corridor] + extra)
        builder.entries.add(rows[owner], [((self._low - self._high)[state, corridor], binary)])
        self._carry(state, corridor, self._low[state, corridor], binary)

    def _circuit_by_circuit(self) -> None:
        builder = self.builder
        state, corridor = np.nonzero(self._existing)
        flow = builder.columns(
            "flow", len(state), self._low[state, corridor], self._high[state, corridor]
        )
        terms = [*self._across(state, corridor), (-1.0, flow)]
        builder.rows("voltage_law", len(state), terms, self._shift[corridor], self._shift[corridor])
        self._carry(state, corridor, self._existing[state, corridor], flow)

        state, corridor, position = _expand(self._new)
        built, shift = self._binary(state, corridor, position), self._shift[corridor]
        flow = builder.columns("new_flow", len(state), -INF, INF)
        self._carry(state, corridor, np.ones(len(state)), flow)
        beside = self._existing[state, corridor] > 0
        full = np.maximum(-self._low, self._high)[state, corridor]
        big_m = np.where(beside, full, self._big_m[state, corridor] + np.abs(shift))
        big_m = np.where(position > 0, np.maximum(big_m, full), big_m)  # beside a new circuit
        for limit, sign in ((self._high, 1.0), (self._low, -1.0)):
            terms = [(sign, flow), (-sign * limit[state, corridor], built)]
            builder.rows("new_flow_limit", len(state), terms, upper=0.0)
            law = [*self._across(state, corridor), (-1.0, flow)]
            terms = [*((sign * np.asarray(share), column) for share, column in law), (big_m, built)]
            builder.rows("new_voltage_law", len(state), terms, upper=big_m + sign * shift)

    def _binary(self, state: Array, corridor: Array, position: Array) -> Array:
        """The plan's column for a corridor's new circuit at this position, counting from 0."""
        first = self._network.first[corridor] + self._skip[state, corridor]
        circuits = self._network.candidates.circuits
        return np.asarray(self.plan[circuits[self._stage[state], first + position]])

    def _across(self, state: Array, corridor: Array) -> list[Term]:
        """The angle across each corridor, as a share of the angle at full load."""
        network, share = self._network, 1 / self._reach[corridor]
        start, end = network.start[corridor], network.end[corridor]
        return [(share, self._angle[state, start]), (-share, self._angle[state, end])]

    def _carry(self, state: Array, corridor: Array, circuits: Array, flow: Array) -> None:
        network, balance = self._network, self.dispatch.balance
        power = circuits * self._rating[corridor]
        self.builder.entries.add(balance[state, network.start[corridor]], [(-power, flow)])
        self.builder.entries.add(balance[state, network.end[corridor]], [(power, flow)])
        self._flows.append((state, corridor, power, flow))

    def series(self, x: Array) -> Arrays:
        total = np.zeros(self._existing.shape)
        for state, corridor, power, flow in self._flows:
            np.add.at(total, (state, corridor), power * x[flow])
        return {"flow": total}


def _expand(counts: Array) -> tuple[Array, Array, Array]:
    """Row, column and 0, 1, ... for as many times as each entry of a table says."""
    cell, number = spread_out(counts.ravel())
    row, column = np.unravel_index(cell, counts.shape) if len(cell) else (cell, cell)
    return row, column, number

"""Operates one scenario exactly, adding outages as they are found violated."""

from dataclasses import replace
from functools import cache

import numpy as np

from bbha_mpi.problem.linear import Array
from bbha_mpi.problem.solver import Solver
from bbha_mpi.settings import Tuning
from bbha_mpi.tesp.model.blocks import Blocks, Outage
from bbha_mpi.tesp.model.timeline import INTACT
from bbha_mpi.tesp.network.grid import SingularGrid
from bbha_mpi.tesp.network.network import Network
from bbha_mpi.tesp.operation.compact_lp import CompactLp
from bbha_mpi.tesp.operation.parameters import EXACT_LP
from bbha_mpi.tesp.operation.solution import Operation
from bbha_mpi.tesp.shortcuts.lazy_lp import DispatchModel, LazyLp, Support
from bbha_mpi.tesp.shortcuts.readings import Readings


class Topology:
    """One plan's grids, intact and after each outage, shared by the scenarios."""

    def __init__(self, network: Network, added: Array) -> None:
        self.added = added
        self.lps: dict[int, LazyLp] = {}  # by scenario
        self.grid = cache(
            lambda lost: Readings(network, network.in_service(added, np.array([lost]))[0], lost)
        )
        listed = network.case.corridors.outage & (network.existing + added > 0)
        self.outages: list[int] = np.flatnonzero(listed).tolist()


class ScenarioLp:
    def __init__(self, solver: Solver, network: Network, scenario: int, tuning: Tuning) -> None:
        self._solver, self._network, self._scenario = solver, network, scenario
        self._lazy = tuning.lazy_lp and solver.size_limit is None
        self._blocks = Blocks.exact(network.case, range(scenario, scenario + 1), tuning.time_blocks)
        self._matrices: DispatchModel | None = None
        self._support = Support()
        self._whole: CompactLp | None = None

    def solve(self, topology: Topology, least_sizes: Array, stores: Array) -> Operation:
        """`stores` are the ones likely to be built."""
        if self._lazy:
            self._support.stores |= set(stores.tolist())
            try:
                if operation := self._solve_lazily(topology, least_sizes):
                    return operation
            except SingularGrid:
                pass
        return self.whole().solve(topology.added, least_sizes)

    def whole(self) -> CompactLp:
        """The LP with nothing left out, which also proves a plan infeasible."""
        if self._whole is None:
            blocks = self._blocks.with_every_outage(self._network.case)
            warm = blocks.states * self._network.corridors < EXACT_LP.warm_flows
            self._whole = CompactLp(self._solver, self._network, blocks, warm=warm)
        return self._whole

    def _solve_lazily(self, topology: Topology, least_sizes: Array) -> Operation | None:
        """The LP stays with the topology, warm for the next sizes, only if it succeeds."""
        lp = topology.lps.pop(self._scenario, None)
        if lp is None:
            mattered = {(block, lost) for block, lost, _ in self._support.readings}
            lp = self._load(topology, {pair for pair in mattered if pair[1] in topology.outages})
        while operation := lp.solve(least_sizes):
            self._support = lp.support
            states = operation.dispatch.timeline
            held = set(zip(states.outage_period, states.lost[states.periods :], strict=True))
            if not (violated := self._violated_outages(topology, operation) - held):
                topology.lps[self._scenario] = lp
                return operation
            lp = self._load(topology, held | violated)
        return None

    def _load(self, topology: Topology, outages: set[tuple[int, int]]) -> LazyLp:
        starts = self._blocks.groups[0].starts
        listed = (Outage(self._scenario, starts[block], lost) for block, lost in sorted(outages))
        blocks = replace(self._blocks, outages=tuple(listed))
        if self._matrices is None or self._matrices.blocks != blocks:
            self._matrices = DispatchModel(self._network.model, blocks)
        return LazyLp(self._solver, self._matrices, topology.grid, self._support)

    def _violated_outages(self, topology: Topology, operation: Operation) -> set[tuple[int, int]]:
        """The blocks and outages that the intact dispatch does not survive as it is."""
        if not topology.outages:
            return set()
        dispatch = operation.dispatch
        injection = (dispatch.injection @ operation.x).reshape(dispatch.load.shape) - dispatch.load
        intact = injection[: dispatch.timeline.periods]
        found = topology.grid(INTACT).are_unsafe(intact, np.array(topology.outages))
        return {(block, topology.outages[k]) for block, k in np.argwhere(found).tolist()}

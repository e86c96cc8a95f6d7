"""The copies of the network that a tree holds, each corridor as the convex hull of its choices."""

from collections.abc import Sequence

import numpy as np

from bbha_mpi.problem.linear import Array, LinearModel
from bbha_mpi.tesp.model.blocks import Blocks
from bbha_mpi.tesp.network.disjunctive import whole_form
from bbha_mpi.tesp.network.network import Network
from bbha_mpi.tesp.shortcuts.learning import LearntBlocks


def _model(network: Network, blocks: Blocks, depth: Array | None) -> LinearModel:
    return whole_form(network, blocks, depth, network.unit_mw).model


class WholeMaster:
    """Every period, outage and circuit, which leaves nothing to tighten."""

    def __init__(self, network: Network, blocks: Blocks) -> None:
        self._network, self._blocks = network, blocks

    def model(self) -> LinearModel:
        return _model(self._network, self._blocks, self._network.max_new)

    def tighten(self, plans: Sequence[Array]) -> bool:
        return False


class BlockMaster:
    """A few time blocks, and the first few circuits of each corridor."""

    def __init__(self, network: Network, learnt: LearntBlocks, hull: bool, may_grow: bool) -> None:
        self._network, self._learnt, self._hull, self._may_grow = network, learnt, hull, may_grow

    def model(self) -> LinearModel:
        return _model(
            self._network, self._learnt.master, self._learnt.depth if self._hull else None
        )

    def tighten(self, plans: Sequence[Array]) -> bool:
        most = np.max([self._network.added(plan) for plan in plans], axis=0)
        return self._may_grow and self._learnt.tighten_master(most)

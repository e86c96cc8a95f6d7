"""The undecomposed model, with names."""

import numpy as np

from bbha_mpi.problem.linear import Array, LinearModel
from bbha_mpi.tesp.operation.blocks import Blocks
from bbha_mpi.tesp.operation.disjunctive import Disjunctive
from bbha_mpi.tesp.operation.network import Network


def whole_model(network: Network, hull: bool = True) -> Disjunctive:
    blocks = Blocks.exact(network.case).with_every_outage(network.case)
    return Disjunctive(network, blocks, network.max_new if hull else None, whole=True)


def named_model(network: Network) -> tuple[LinearModel, list[str], list[str]]:
    """Names are made of numbers from 1, since the case's own might not be valid in MPS."""
    whole = whole_model(network)
    columns, rows = _names(whole.builder.column_blocks), _names(whole.builder.row_blocks)
    circuits = zip(network.corridor_of + 1, network.position + 1, strict=True)
    columns[: len(whole.plan)] = [f"build_{corridor}_{number}" for corridor, number in circuits]
    for column, bus in zip(whole.dispatch.energy, network.case.storage.buses, strict=True):
        columns[column] = f"storage_{bus + 1}"
    return whole.model, columns, rows


def _names(blocks: list[tuple[str, Array]]) -> list[str]:
    counts: dict[str, int] = {}
    names = []
    for name, index in blocks:
        first = counts.get(name, 0)
        names += [f"{name}_{number}" for number in first + 1 + np.arange(index.size)]
        counts[name] = first + index.size
    return names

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
    case, candidates, dispatch = network.case, network.candidates, whole.dispatch
    lines = [
        *range(1, network.corridors + 1),
        *(f"dc{k + 1}" for k in range(len(case.links.start))),
    ]
    first = candidates.by_stage[0]
    numbers = zip(candidates.line[first], candidates.position[first] + 1, strict=True)
    for block, names in (
        (whole.plan[candidates.by_stage], [f"build_{lines[k]}_{number}" for k, number in numbers]),
        (dispatch.energy, [f"storage_{bus + 1}" for bus in case.storage.buses]),
        (dispatch.capacity, [f"new_generation_{k + 1}" for k in case.generators.extendable]),
    ):
        for year, numbered in zip(case.stages.year.tolist(), block, strict=True):
            for column, name in zip(numbered, names, strict=True):
                columns[column] = f"{name}_by_{year:g}" if case.stages.dated else name
    return whole.model, columns, rows


def _names(blocks: list[tuple[str, Array]]) -> list[str]:
    counts: dict[str, int] = {}
    names = []
    for name, index in blocks:
        first = counts.get(name, 0)
        names += [f"{name}_{number}" for number in first + 1 + np.arange(index.size)]
        counts[name] = first + index.size
    return names

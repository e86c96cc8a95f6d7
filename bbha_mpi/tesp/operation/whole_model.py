"""The undecomposed model, with names."""

from collections.abc import Iterator

import numpy as np

from bbha_mpi.problem.linear import Array, LinearModel
from bbha_mpi.tesp.model.blocks import Blocks
from bbha_mpi.tesp.network.disjunctive import whole_form
from bbha_mpi.tesp.network.network import Network
from bbha_mpi.tesp.network.whole import WholeForm


def whole_model(network: Network, hull: bool = True) -> WholeForm:
    blocks = Blocks.exact(network.case).with_every_outage(network.case)
    return whole_form(network, blocks, network.max_new if hull else None, whole=True)


def named_model(network: Network) -> tuple[LinearModel, list[str], list[str]]:
    """Names are made of numbers from 1, since the case's own might not be valid in MPS."""
    whole = whole_model(network)
    columns, rows = _names(whole.builder.column_blocks), _names(whole.builder.row_blocks)
    case, candidates, dispatch = network.case, network.candidates, whole.dispatch
    decisions = network.model.decisions
    lines = [
        *range(1, network.corridors + 1),
        *(f"dc{k + 1}" for k in range(len(case.links.start))),
    ]
    first = candidates.by_stage[0]
    numbers = zip(candidates.line[first], candidates.position[first] + 1, strict=True)
    for block, names in (
        (whole.plan[candidates.by_stage], [f"build_{lines[k]}_{number}" for k, number in numbers]),
        *((dispatch.places[decisions.numbers[name]], own) for name, own in _size_names(network)),
    ):
        for year, numbered in zip(case.stages.year.tolist(), block, strict=True):
            for column, name in zip(numbered, names, strict=True):
                columns[column] = f"{name}_by_{year:g}" if case.stages.dated else name
    return whole.model, columns, rows


def _size_names(network: Network) -> Iterator[tuple[str, list[str]]]:
    """By the row of its table. A store that the case gives by bus goes by the bus's row."""
    stores = network.case.storage
    by_bus = int(np.count_nonzero(stores.name == ""))
    labels = [f"storage_{bus + 1}" for bus in stores.bus[:by_bus]]
    labels += [f"store_{row + 1}" for row in range(len(stores) - by_bus)]
    named = {"energy": labels, "power": [label.replace("_", "_power_") for label in labels]}
    for name, size in network.model.decisions.sizes.items():
        stem = "new_generation" if name == "capacity" else name
        yield name, named.get(name, [f"{stem}_{row + 1}" for row in size.rows])


def _names(blocks: list[tuple[str, Array]]) -> list[str]:
    counts: dict[str, int] = {}
    names = []
    for name, index in blocks:
        first = counts.get(name, 0)
        names += [f"{name}_{number}" for number in first + 1 + np.arange(index.size)]
        counts[name] = first + index.size
    return names

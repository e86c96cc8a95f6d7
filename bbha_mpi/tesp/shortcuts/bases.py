"""First bases for a part's LP, so that none is solved from cold."""

import math

import numpy as np

from bbha_mpi.problem.linear import Array, LinearModel
from bbha_mpi.problem.solver import Status
from bbha_mpi.tesp.operation.part_model import Block, Layout, SparseModel
from bbha_mpi.tesp.shortcuts.state_lp import StateLp


def slack_basis(model: SparseModel) -> Array:
    basis = np.full(model.width + model.height, Status.BASIC, np.int8)
    basis[: model.width] = Status.AT_LOWER
    return basis


def pasted(model: SparseModel, problem: LinearModel, single: StateLp) -> Array:
    """From the periods solved one after another. Each takes a few pivots."""
    basis, width = slack_basis(model), model.usual_columns.shape[1]
    by_state = single.bases(model, problem)[model.timeline.period]
    basis[model.usual_columns] = by_state[:, :width]
    basis[model.width + model.rows] = by_state[:, width:]
    return basis


def carried_over(status: Array, old: Layout, new: SparseModel) -> Array:
    """From a basis of the same part with other stores."""
    column, row = places_before(old, new.layout)
    width = max(block.first + math.prod(block.shape) for block in old.columns.values())
    before = np.r_[column, np.where(row >= 0, width + row, -1)]
    return np.where(before >= 0, status[before], slack_basis(new))


def places_before(old: Layout, new: Layout) -> tuple[Array, Array]:
    """For each column and for each row, the same one in the old model, or -1."""
    _, mine, theirs = np.intersect1d(new.stores, old.stores, return_indices=True)

    def places(old_blocks: dict[str, Block], new_blocks: dict[str, Block]) -> Array:
        found = [np.zeros(0, int)]
        for name, block in new_blocks.items():
            own, source = np.full(block.shape, -1), old_blocks.get(name, Block(0, ()))
            index = source.first + np.arange(math.prod(source.shape)).reshape(source.shape)
            if name in new.by_store and index.ndim and index.shape[:-1] == own.shape[:-1]:
                own[..., mine] = index[..., theirs]
            elif index.shape == own.shape:
                own = index
            found.append(own.ravel())
        return np.concatenate(found)

    return places(old.columns, new.columns), places(old.rows, new.rows)

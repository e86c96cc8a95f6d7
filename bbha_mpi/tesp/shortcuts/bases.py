"""First bases for a part's LP, so that none is solved from cold."""

import numpy as np

from bbha_mpi.problem.linear import Array, LinearModel
from bbha_mpi.problem.solver import Status
from bbha_mpi.tesp.model.dispatch import Axis
from bbha_mpi.tesp.operation.part_model import PartModel
from bbha_mpi.tesp.shortcuts.state_lp import StateLp


def _slack_basis(model: PartModel) -> Array:
    basis = np.full(model.width + model.height, Status.BASIC, np.int8)
    basis[: model.width] = Status.AT_LOWER
    return basis


def pasted(model: PartModel, problem: LinearModel, single: StateLp) -> Array:
    """From the periods solved one after another. Each takes a few pivots."""
    basis, width = _slack_basis(model), model.columns.shape[1]
    by_state = single.bases(model, problem)[model.timeline.period]
    basis[model.columns], basis[model.width + model.rows] = by_state[:, :width], by_state[:, width:]
    return basis


def carried_over(status: Array, old: PartModel, new: PartModel) -> Array:
    """From a basis of the same part with other contents. A new outage starts as its period was."""
    basis, pairs = _slack_basis(new), _pairs(old, new)
    for kind, old_first, new_first in (
        ("column_blocks", 0, 0),
        ("row_blocks", old.width, new.width),
    ):
        old_blocks = dict(getattr(old.builder, kind))
        for name, index in getattr(new.builder, kind):
            if (source := old_blocks.get(name)) is None:
                continue
            own = index
            leading, last = new.dispatch.axes.get(name, (None, None))
            if leading:
                own, source = own[pairs[leading][0]], source[pairs[leading][1]]
            if last:
                own, source = own[..., pairs[last][0]], source[..., pairs[last][1]]
            if own.shape == source.shape:
                basis[new_first + own] = status[old_first + source]
    return basis


def _pairs(old: PartModel, new: PartModel) -> dict[Axis, tuple[Array, Array]]:
    """Along each axis: places in the new LP, and the place in the old that each starts from."""
    periods = new.timeline.periods
    place = {outage: periods + k for k, outage in enumerate(old.contents.outages)}
    source = np.array([*range(periods), *(place.get(o, o[0]) for o in new.contents.outages)])
    known = source[periods:] - periods
    _, mine, theirs = np.intersect1d(new.stores, old.stores, return_indices=True)
    return {
        "states": (np.arange(len(source)), source),
        "outages": (np.flatnonzero(known >= 0), known[known >= 0]),
        "stores": (mine, theirs),
    }

"""The rows of the master over parts: its cuts, and what its own variables must obey."""

import numpy as np
import scipy.sparse as sp

from bbha_mpi.problem.cuts import Cuts
from bbha_mpi.problem.linear import INF, Array, Builder
from bbha_mpi.tesp.operation.candidates import add_growth
from bbha_mpi.tesp.operation.parts import Link, Parts


def heights(parts: Parts, cuts: Cuts, point: Array) -> Array:
    """Block `k` is part k's value. Block `parts + k` has the value 0, for its feasibility cuts."""
    if not len(cuts):
        return np.zeros(0)
    shared, local = len(parts.shared), point[parts.local][cuts.block % len(parts)]
    common = cuts.constant + cuts.slope[:, :shared] @ point[parts.shared]
    return np.asarray(common + np.einsum("cv,cv->c", cuts.slope[:, shared:], local))


def slopes(parts: Parts, cuts: Cuts, variables: Array) -> sp.csr_array:
    """Cuts by the given variables of the master."""
    if not len(cuts):
        return sp.csr_array((0, len(variables)))
    place = np.full(parts.size, -1)
    place[variables] = np.arange(len(variables))
    common = np.flatnonzero(place[parts.shared] >= 0)
    own = np.flatnonzero((place[parts.local] >= 0).any(axis=0))
    local = place[parts.local[:, own]][cuts.block % len(parts)]
    columns = np.hstack([np.tile(place[parts.shared[common]], (len(cuts), 1)), local])
    values = cuts.slope[:, np.r_[common, len(parts.shared) + own]]
    kept = (columns >= 0) & (values != 0)
    starts = np.r_[0, np.cumsum(kept.sum(axis=1))]
    return sp.csr_array((values[kept], columns[kept], starts), shape=(len(cuts), len(variables)))


def add_store_rows(builder: Builder, parts: Parts, store: int, column: Array) -> Array:
    """In multiples of `unit_mw`, with each variable in its `column`. Gives the balance rows."""
    sizes = column[np.c_[parts.energy[:, store], parts.power[:, store]]]
    add_growth(builder, sizes)
    energy, power = sizes[parts.stage[: len(parts.level)]].T
    level = column[parts.level[:, store]]
    mwh, mw = parts.existing_mwh[store] / parts.unit_mw, parts.existing_mw[store] / parts.unit_mw
    builder.rows("level_limit", len(level), [(1.0, level), (-1.0, energy)], upper=mwh)
    if parts.link is not Link.INJECTION:
        return np.zeros(0, int)
    injection, charge = column[parts.injection[:, store]], column[parts.charge[:, store]]
    discharge = [(1.0, injection), (1.0, charge)]
    builder.rows("discharge", len(level), discharge, lower=0.0)
    for flow in (discharge, [(1.0, charge)]) if mw < INF else ():
        terms = [*flow, (-1.0, power), (-parts.mw_per_mwh[store], energy)]
        builder.rows("power_limit", len(level), terms, upper=mw)
    hours, one_way = parts.case.interval_hours, parts.one_way[store]
    rise = [(1.0, level), (-1.0, level[parts.previous])]
    terms = [*rise, (hours / one_way, injection), (hours / one_way - hours * one_way, charge)]
    return builder.rows("balance", len(level), terms, 0.0, 0.0)

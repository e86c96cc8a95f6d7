"""Scales a model's rows and continuous columns by powers of two, where its own units are extreme.

Solvers drop entries below 1e-9 and forgive violations below 1e-7, whatever those are units of.
"""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from bbha_mpi.problem.linear import Array, LinearModel

# In bits: the entries, and the smaller quantities, of a model that is left as it is.
TAME_ENTRIES, TAME_QUANTITIES = (-13, 13), (-7, 20)
NOISE = 1e-13  # of a row's largest entry, below which an entry says nothing about units
SWEEPS = 30


def scaled(model: LinearModel) -> tuple[LinearModel, Array]:
    """The scaled model, and the unit of each of its columns in the original's."""
    entries = abs(model.matrix).tocoo()
    continuous = ~model.integer[entries.col]
    mixed = np.isin(entries.row, entries.row[continuous])
    row_bits, column_bits = _continuous_part(model, entries, continuous)
    # A row of integers alone is moved only if all of its entries are out of range.
    bits = np.log2(entries.data[~mixed])
    low, high = np.full((2, len(row_bits)), [[np.inf], [-np.inf]])
    np.minimum.at(low, entries.row[~mixed], bits)
    np.maximum.at(high, entries.row[~mixed], bits)
    plain = np.isfinite(low)
    row_bits[plain] = np.select([high < -3, low > TAME_ENTRIES[1]], [-high, -low], 0.0)[plain]
    rows, units = 2.0 ** np.round(row_bits), 2.0 ** np.round(column_bits)
    if (rows == 1).all() and (units == 1).all():
        return model, units
    return replace(
        model,
        matrix=sp.csr_array(sp.diags_array(rows) @ model.matrix),
        row_lower=model.row_lower * rows,
        row_upper=model.row_upper * rows,
    ).in_units(units), units


def _continuous_part(
    model: LinearModel, entries: sp.coo_array, continuous: Array
) -> tuple[Array, Array]:
    """Bits for rows and columns, that bring entries near 1 and the smaller quantities near 1."""
    height, width = entries.shape
    largest = np.zeros(height)
    np.maximum.at(largest, entries.row[continuous], entries.data[continuous])
    used = continuous & (entries.data > NOISE * largest[entries.row])
    row, column, bits = entries.row[used], entries.col[used], np.log2(entries.data[used])
    rows, columns = np.zeros(height), np.zeros(width)
    # Whatever is measured in a row's or a column's unit: bounds, and what an integer adds.
    owner = np.r_[np.tile(np.arange(height), 2), height + np.tile(np.arange(width), 2)]
    owner = np.r_[owner, entries.row[~continuous]]
    sizes = np.abs(
        np.r_[model.row_lower, model.row_upper, model.lower, model.upper, entries.data[~continuous]]
    )
    known = (sizes > 0) & (sizes < np.inf) & np.isin(owner, np.r_[row, height + column])
    owner, sizes = owner[known], np.log2(sizes[known])
    smaller = np.quantile(sizes, 0.1) if len(sizes) else 0.0
    tame = TAME_ENTRIES[0] <= bits.min(initial=0) and bits.max(initial=0) <= TAME_ENTRIES[1]
    if tame and TAME_QUANTITIES[0] <= smaller <= TAME_QUANTITIES[1]:
        return rows, columns
    for _ in range(SWEEPS):
        rows = -_means(row, bits + columns[column], height)
        columns = -_means(column, bits + rows[row], width)
    # Within a connected part, a factor on all rows and its inverse on all columns moves no entry.
    graph = sp.coo_array((np.ones(len(row)), (row, height + column)), shape=(height + width,) * 2)
    part = connected_components(graph, directed=False)[1]
    shift = _low_quantiles(part[owner], sizes + np.r_[rows, -columns][owner], part.max() + 1)[part]
    return rows - shift[:height], columns + shift[height:]


def _means(group: Array, values: Array, size: int) -> Array:
    counts = np.bincount(group, minlength=size)
    return np.asarray(np.bincount(group, values, size) / np.maximum(counts, 1))


def _low_quantiles(group: Array, values: Array, size: int) -> Array:
    """The value a tenth of the way up each group; 0 for an empty one."""
    counts = np.bincount(group, minlength=size)
    ordered = np.r_[values[np.lexsort((values, group))], 0.0]
    return np.where(counts > 0, ordered[np.cumsum(counts) - counts + counts // 10], 0.0)

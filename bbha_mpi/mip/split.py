"""Finds the independent LP blocks that are left once the master's variables are fixed."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from bbha_mpi.problem.linear import Array, LinearModel

MASTER = -1
MOST_BLOCKS = 2000  # more are grouped, since each fills the pool with cuts of its own


@dataclass(frozen=True)
class Split:
    """The block of each row and column, or MASTER."""

    row_block: Array
    column_block: Array

    @property
    def blocks(self) -> int:
        return int(self.column_block.max(initial=MASTER)) + 1


def split(model: LinearModel, in_master: Array) -> Split:
    row_block, column_block = np.full(len(model.row_lower), MASTER), np.full(model.size, MASTER)
    if not in_master.all():
        rest = model.matrix[:, np.flatnonzero(~in_master)]
        rows, columns = rest.shape
        graph = sp.block_array([[None, rest], [sp.csr_array((columns, rows)), None]])
        label = connected_components(graph, directed=False)[1]
        found, block = np.unique(label[rows:], return_inverse=True)
        share = min(1.0, MOST_BLOCKS / len(found))
        column_block[~in_master] = (block * share).astype(int)
        used = np.diff(rest.indptr) > 0
        row_block[used] = (np.searchsorted(found, label[:rows][used]) * share).astype(int)
    return Split(row_block, column_block)

"""Writes MPS."""

import tempfile
from pathlib import Path

import highspy

from bbha_mpi.errors import SolverError
from bbha_mpi.problem.linear import LinearModel
from bbha_mpi.solvers.highs import load, quiet_highs


def to_mps(model: LinearModel, columns: list[str], rows: list[str]) -> bytes:
    highs = quiet_highs()
    highs.setOptionValue("small_matrix_value", 1e-12)
    load(highs, model)
    lp = highs.getLp()
    lp.col_names_, lp.row_names_ = columns, rows
    highs.passModel(lp)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "model.mps")
        if highs.writeModel(str(path)) == highspy.HighsStatus.kError:
            raise SolverError("HiGHS could not write the model")
        return path.read_bytes()

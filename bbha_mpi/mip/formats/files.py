"""Opens a model file as an instance."""

from collections.abc import Sequence
from pathlib import Path

from bbha_mpi.mip.formats import smps_set
from bbha_mpi.mip.formats.lp import read_lp
from bbha_mpi.mip.formats.mps import MpsFile
from bbha_mpi.mip.formats.smps import read_smps
from bbha_mpi.mip.instance import MipInstance
from bbha_mpi.tables.faults import Faults
from bbha_mpi.tables.spread import Spread


def read_model(
    path: Path,
    suffix: str,
    master_vars: Sequence[str],
    relax_recourse: bool,
    faults: Faults,
    spread: Spread,
) -> MipInstance:
    first_stage = 0
    if suffix == ".lp":
        mip = read_lp(path, faults)
    elif suffix == ".mps":
        mip = MpsFile(path, faults, spread).mip()
    else:
        mip, first_stage = read_smps(smps_set.find(path, faults), relax_recourse, faults)
    return MipInstance.of(mip, smps_set.stem(path), str(path), master_vars, first_stage)

"""Opens a model file as an instance."""

from collections.abc import Sequence
from pathlib import Path

from bbha_mpi.mip import highs_file
from bbha_mpi.mip.instance import MipInstance
from bbha_mpi.mip.smps import read_smps
from bbha_mpi.tables.faults import Faults


def read_model(
    path: Path, suffix: str, master_vars: Sequence[str], relax_recourse: bool, faults: Faults
) -> MipInstance:
    name = path.name[: path.name.lower().rindex(suffix)]
    if suffix in (".mps", ".lp"):
        mip, _ = highs_file.parse(path, highs_file.read_maybe_gzipped(path), suffix, faults)
        return MipInstance.of(mip, name, str(path), master_vars)
    mip, first_stage = read_smps(path, name, relax_recourse, faults)
    return MipInstance.of(mip, name, str(path), master_vars, first_stage)

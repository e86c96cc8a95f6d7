"""Finds the reader for a file, a bundled case or a checkpoint."""

from pathlib import Path

from bbha_mpi.errors import InputError
from bbha_mpi.output.instance import Instance
from bbha_mpi.problem.decomposition import Arrays
from bbha_mpi.tables.faults import Faults, suggestion

DEFAULT_CASE = "garver6-long-peak"
SMPS_SUFFIXES = (".cor", ".core", ".tim", ".time", ".sto", ".stoch", ".stoc", ".smps")
MODEL_SUFFIXES = (".mps", ".lp", *SMPS_SUFFIXES)
# The options of `load`, and the files that each applies to.
OPTIONS = {
    "master_vars": MODEL_SUFFIXES,
    "relax_recourse": SMPS_SUFFIXES,
    "storage_cost": (".m",),
    "curtailment_cost": (".m",),
}


def data_folder() -> Path:
    package = Path(__file__).parents[1]
    return package / "data" if (package / "data").is_dir() else package.parent / "data"


def bundled_cases() -> dict[str, Path]:
    return {path.stem: path for path in sorted(data_folder().glob("*.toml"))}


def locate(name: str | Path) -> Path:
    path, bundled = Path(name), bundled_cases()
    try:
        if (path / "case.toml").is_file():
            return path / "case.toml"
        if path.exists() and not (path.is_dir() and str(name) in bundled):
            return path
    except (OSError, ValueError) as error:
        raise InputError(f"{name}: cannot be read: {error}") from None
    if str(name) in bundled:
        return bundled[str(name)]
    hint = suggestion(str(name), bundled) or f"; the bundled cases are {', '.join(bundled)}"
    raise InputError(f"{name}: no such file or bundled case{hint}")


def load(
    name: str | Path,
    master_vars: tuple[str, ...] = (),
    relax_recourse: bool = False,
    storage_cost: float | None = None,
    curtailment_cost: float | None = None,
) -> Instance:
    path, faults = locate(name), Faults()
    suffix = Path(path.name.lower().removesuffix(".gz")).suffix
    given = (master_vars or None, relax_recourse or None, storage_cost, curtailment_cost)
    for (option, suffixes), value in zip(OPTIONS.items(), given, strict=True):
        if value is not None and suffix not in suffixes:
            flag = "--" + option.replace("_", "-")
            raise InputError(f"{path}: {flag} applies only to {', '.join(suffixes)} files")
    instance: Instance
    if suffix in MODEL_SUFFIXES:
        from bbha_mpi.mip.formats.files import read_model

        instance = read_model(path, suffix, master_vars, relax_recourse, faults)
    else:
        from bbha_mpi.tesp.case.reader import read_case
        from bbha_mpi.tesp.formats.matpower import read_tnep
        from bbha_mpi.tesp.instance import CaseInstance
        from bbha_mpi.tesp.operation.findings import unreachable_load

        if suffix == ".m":
            instance = CaseInstance(read_tnep(path, faults, storage_cost, curtailment_cost))
        else:
            instance = CaseInstance(read_case(path, faults))
        for cause in unreachable_load(instance.network):
            faults.warn(str(path), cause)
    instance.warnings = (*faults.warnings, *instance.warnings)
    return instance


def restore(kind: str, arrays: Arrays) -> Instance:
    if kind == "case":
        from bbha_mpi.tesp.case.data import Case
        from bbha_mpi.tesp.instance import CaseInstance

        return CaseInstance(Case.from_arrays(arrays))
    from bbha_mpi.mip.custom import CustomInstance
    from bbha_mpi.mip.instance import MipInstance

    return {"mip": MipInstance, "custom": CustomInstance}[kind].from_arrays(arrays)

"""Finds the reader for a file, a bundled case or a checkpoint."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from bbha_mpi.errors import InputError
from bbha_mpi.output.instance import Instance
from bbha_mpi.problem.linear import Arrays
from bbha_mpi.tables.faults import Faults, suggestion
from bbha_mpi.tables.spread import Spread, here

if TYPE_CHECKING:
    from bbha_mpi.tesp.case.data import Case
    from bbha_mpi.tesp.case.writer import Draft

DEFAULT_CASE = "garver6-long-peak"
SMPS_SUFFIXES = (".cor", ".core", ".tim", ".time", ".sto", ".stoch", ".stoc", ".smps")
MODEL_SUFFIXES = (".mps", ".lp", *SMPS_SUFFIXES)
# The options of `load`, and the files that each applies to.
OPTIONS = {
    "master_vars": MODEL_SUFFIXES,
    "relax_recourse": SMPS_SUFFIXES,
    "storage_cost": (".m",),
    "curtailment_cost": (".m",),
    "set": (".toml", ".xlsx"),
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
    set: Sequence[str] = (),
    spread: Spread = here,
) -> Instance:
    path, faults = locate(name), Faults()
    suffix = Path(path.name.lower().removesuffix(".gz")).suffix
    given = (
        master_vars or None,
        relax_recourse or None,
        storage_cost,
        curtailment_cost,
        set or None,
    )
    for (option, suffixes), value in zip(OPTIONS.items(), given, strict=True):
        if value is not None and suffix not in suffixes:
            flag = "--" + option.replace("_", "-")
            raise InputError(f"{path}: {flag} applies only to {', '.join(suffixes)} files")
    if suffix == ".nc":
        raise InputError(f"{path}: is a PyPSA network; `bbha import {path} DIR` makes a case of it")
    if suffix in MODEL_SUFFIXES:
        from bbha_mpi.mip.formats import smps_set
        from bbha_mpi.mip.formats.files import read_model

        instance = read_model(path, suffix, master_vars, relax_recourse, faults, spread)
        instance.warnings = (*faults.warnings, *instance.warnings)
        beside = smps_set.find(path, Faults()) if suffix in SMPS_SUFFIXES else ()
        instance.inputs = tuple(file.absolute() for file in (path, *beside))
        return instance
    from bbha_mpi.tesp.case.inputs import files_named
    from bbha_mpi.tesp.case.reader import read_case
    from bbha_mpi.tesp.case.source import Source
    from bbha_mpi.tesp.formats.matpower import read_tnep
    from bbha_mpi.tesp.instance import CaseInstance

    inputs = [path.absolute()]
    if suffix == ".m":
        case = read_tnep(path, faults, storage_cost, curtailment_cost)
    else:
        source = Source.of_file(path, faults, set)
        case = read_case(source, spread)
        inputs += files_named(source.given, path.parent)
    case_instance = CaseInstance.of(case, str(path), faults)
    case_instance.inputs = tuple(dict.fromkeys(inputs))
    return case_instance


def load_draft(
    name: str | Path, faults: Faults, settings: Sequence[str] = ()
) -> tuple["Draft", "Case"]:
    from bbha_mpi.tesp.case.reader import read_case
    from bbha_mpi.tesp.case.redraft import redraft
    from bbha_mpi.tesp.case.source import Source

    if (path := locate(name)).suffix.lower() in (".m", ".gz", ".nc", *MODEL_SUFFIXES):
        raise InputError(f"{path}: is not a case file; `bbha import` makes one from a network")
    source = Source.of_file(path, faults, settings)
    case = read_case(source)
    return redraft(source, case), case


def restore(kind: str, arrays: Arrays) -> Instance:
    if kind == "case":
        from bbha_mpi.tesp.case.data import Case
        from bbha_mpi.tesp.instance import CaseInstance

        return CaseInstance(Case.from_arrays(arrays))
    from bbha_mpi.mip.custom import CustomInstance
    from bbha_mpi.mip.instance import MipInstance

    return {"mip": MipInstance, "custom": CustomInstance}[kind].from_arrays(arrays)

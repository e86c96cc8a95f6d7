"""The subcommands that do not start MPI."""

import gzip
import os
from argparse import Namespace
from dataclasses import fields
from pathlib import Path

import numpy as np

from bbha_mpi.errors import InputError
from bbha_mpi.mip.formats.export import to_mps
from bbha_mpi.output import gather
from bbha_mpi.output.compare import comparison
from bbha_mpi.output.files import write_whole
from bbha_mpi.output.instance import Instance
from bbha_mpi.output.progress import Log
from bbha_mpi.run import loading
from bbha_mpi.run.folder import RESULT
from bbha_mpi.run.reading import hand_back_of
from bbha_mpi.tables.faults import Faults
from bbha_mpi.tables.spread import Spread, here
from bbha_mpi.tesp.case.inputs import spare_inputs
from bbha_mpi.tesp.case.writer import CASE_FILE, Draft, all_or_nothing, make_room
from bbha_mpi.tesp.formats.importer import ImportRule, import_case
from bbha_mpi.tesp.instance import CaseInstance
from bbha_mpi.tesp.operation import whole_model as export
from bbha_mpi.tesp.results import findings as check

PYPSA_SUFFIXES = (".nc", ".netcdf", ".h5", ".hdf5")


def _load(options: Namespace, log: Log, spread: Spread = here) -> Instance:
    given = {name: value for name, value in vars(options).items() if name in loading.OPTIONS}
    instance = loading.load(options.case, **given, spread=spread)
    for warning in instance.warnings:
        log.warn(warning)
    return instance


def load_case(options: Namespace, log: Log, spread: Spread = here) -> CaseInstance:
    if not isinstance(instance := _load(options, log, spread), CaseInstance):
        raise InputError(f"{options.case}: is a MIP, and this command takes a planning case")
    return instance


def write_case(draft: Draft, folder: Path, faults: Faults, log: Log) -> None:
    with draft.written(folder) as path:
        try:
            size = loading.load(path).size()
        except InputError as error:
            raise InputError(f"no case was written, since it would be refused: {error}") from None
    for warning in faults.warnings:
        log.warn(warning)
    log.say(f"Wrote {path}: {size}")


def run_init(options: Namespace, log: Log) -> None:
    if options.case:
        draft, _ = loading.load_draft(options.case, faults := Faults())
        write_case(draft, options.folder, faults, log)
        return
    sources = sorted((loading.data_folder() / "starter").iterdir())
    with all_or_nothing(options.folder, [source.name for source in sources]):
        for source in sources:
            write_whole(options.folder / source.name, source.read_bytes())
    log.say(
        f"Wrote {options.folder / CASE_FILE} and its tables. Edit them, then run bbha on that file."
    )


def run_check(options: Namespace, log: Log) -> None:
    instance = _load(options, log)
    log.say(f"{instance.name}: valid\nSize: {instance.size()}")
    if isinstance(instance, CaseInstance):
        for line in check.findings(instance.network):
            log.say(line)


def run_import(options: Namespace, log: Log) -> None:
    rule = ImportRule(**{field.name: getattr(options, field.name) for field in fields(ImportRule)})
    profile, faults, path = None, Faults(options.leave_out), options.file
    if path.is_dir() or path.suffix.lower() in PYPSA_SUFFIXES:
        from bbha_mpi.tesp.formats.pypsa.case import import_file

        for name in ("gencost", "bus_names", "profile"):
            if getattr(options, name):
                raise InputError(f"{path}: --{name.replace('_', '-')} applies only to .m files")
        write_case(import_file(path, rule, faults), options.folder, faults, log)
        return
    if options.continuous:
        raise InputError(f"{path}: --continuous applies only to PyPSA networks")
    if options.profile:
        bundled = {path.stem: path for path in (loading.data_folder() / "profiles").iterdir()}
        profile = bundled.get(options.profile, Path(options.profile))
    kept = ["gencost"] * options.gencost + ["bus_name"] * options.bus_names
    write_case(import_case(path, rule, profile, kept, faults), options.folder, faults, log)


def run_apply(options: Namespace, log: Log) -> None:
    out = options.copy
    if os.path.lexists(out):
        raise InputError(f"{out}: already exists; choose another name")
    if not out.parent.is_dir():
        raise InputError(f"{out}: is not in an existing folder")
    hand_back_of(options.run, log).to_file(options.original, out, options.year, log.warn)
    log.say(f"Wrote {out}")


def run_generate(options: Namespace, log: Log) -> None:
    from bbha_mpi.tesp.case.generate import generate

    weather = options.weather or options.projects > 0
    periods = (24 if weather else 48) if options.periods is None else options.periods
    draft = generate(
        options.buses, periods, options.scenarios, options.seed, weather, options.projects
    )
    write_case(draft, options.folder, Faults(), log)


def run_export(options: Namespace, log: Log) -> None:
    if options.file.exists() and not options.force:
        raise InputError(f"{options.file}: already exists; --force overwrites it")
    if not options.file.parent.is_dir() or options.file.is_dir():
        raise InputError(f"{options.file}: is not a file in an existing folder")
    instance = load_case(options, log)
    spare_inputs(options.file.parent, [options.file.name], instance.inputs, "choose another name")
    model, columns, rows = export.named_model(instance.network)
    data = to_mps(model, columns, rows)
    write_whole(options.file, gzip.compress(data) if options.file.suffix == ".gz" else data)
    log.say(
        f"Wrote {options.file}: {len(rows):,} rows, {len(columns):,} columns, "
        f"{np.sum(model.integer):,} binary"
    )


def run_compare(options: Namespace, log: Log) -> None:
    paths = [path / RESULT if path.is_dir() else path for path in options.folders]
    for line in comparison([str(path) for path in options.folders], paths):
        log.say(line)


def run_gather(options: Namespace, log: Log) -> None:
    runs = gather.gather(options.folders, log)
    for line in gather.summary(runs):
        log.say(line)
    if options.csv:
        make_room(options.csv.parent, [options.csv.name])
        gather.table(runs).write(options.csv)

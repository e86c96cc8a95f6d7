"""Finds the files that a case reads, and keeps any command from moving or replacing one.

Files are compared by what they are, and not by their names, so links and other spellings count.
"""

import os
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from pathlib import Path

from bbha_mpi.errors import InputError
from bbha_mpi.tables.dialect import Dialect
from bbha_mpi.tables.faults import Faults
from bbha_mpi.tesp.case.key_files import given_keys

_SHEET = re.compile(r"(?<=\.xlsx)#.*", re.IGNORECASE)


def files_named(keys: object, folder: Path) -> Iterator[Path]:
    """The files that the text in a case's keys stands for, at any depth."""
    if isinstance(keys, Mapping):
        keys = list(keys.values())
    if isinstance(keys, list | tuple):
        for value in keys:
            yield from files_named(value, folder)
    elif isinstance(keys, str | os.PathLike):
        path = folder / _SHEET.sub("", os.fspath(keys)).replace("\\", "/")
        if os.path.isfile(path):
            yield path.absolute()


def spare_inputs(folder: Path, names: Iterable[str], inputs: Iterable[Path], advice: str) -> None:
    """Refuse to write these names in the folder, if any is one of the inputs.

    The files of any case that lies in the folder, or just above it, are spared too. That covers a
    checkpoint that does not know its inputs, or that has been moved.
    """
    targets = [folder / name for name in names if os.path.exists(folder / name)]
    if not targets:
        return
    read = {_identity(path) for path in (*inputs, *_files_of_cases_near(folder))}
    for target in targets:
        if _identity(target) in read:
            raise InputError(f"{target}: is read as an input, and would be overwritten; {advice}")


def _files_of_cases_near(folder: Path) -> Iterator[Path]:
    folder = folder.resolve()
    for path in (*folder.glob("*.toml"), *folder.parent.glob("*.toml")):
        with suppress(InputError):
            keys = given_keys(path, Faults(), Dialect())
            if "buses" in keys:
                yield path
                yield from files_named(keys, path.parent)


def _identity(path: Path) -> tuple[int, int] | None:
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_dev, status.st_ino

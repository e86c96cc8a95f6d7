"""Writes a new, editable case: a TOML file and its tables."""

import json
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from bbha_mpi.errors import InputError
from bbha_mpi.migrations import FORMAT_VERSION
from bbha_mpi.output.files import write_table, write_whole
from bbha_mpi.tesp.case import schema

CASE_FILE = "case.toml"


@dataclass
class Draft:
    """`tables` are by file name, then by column."""

    comment: str
    keys: dict[str, Any]
    tables: dict[str, Mapping[str, Any]] = field(default_factory=dict)
    scenarios: list[dict[str, Any]] = field(default_factory=list)
    stages: list[dict[str, Any]] = field(default_factory=list)
    futures: list[dict[str, Any]] = field(default_factory=list)

    @property
    def lists(self) -> dict[str, list[dict[str, Any]]]:
        return {"scenarios": self.scenarios, "stages": self.stages, "futures": self.futures}

    def add(self, key: str, columns: Mapping[str, Any]) -> None:
        self.keys[key] = f"{key}.csv"
        self.tables[f"{key}.csv"] = columns

    def write(self, folder: Path) -> Path:
        with self.written(folder) as path:
            return path

    @contextmanager
    def written(self, folder: Path) -> Iterator[Path]:
        """Gives the case's file. If that or what follows fails, nothing is left behind."""
        with all_or_nothing(folder, [CASE_FILE, *self.tables]):
            yield self._write(folder)

    def _write(self, folder: Path) -> Path:
        for name, columns in self.tables.items():
            cells = (
                [_cell(value) for value in np.asarray(column).tolist()]
                for column in columns.values()
            )
            write_table(folder / name, list(columns), zip(*cells, strict=True))
        text = "".join(f"# {line}\n" for line in self.comment.splitlines())
        text += _toml({"format_version": FORMAT_VERSION} | self.keys | self.lists)
        write_whole(folder / CASE_FILE, text)
        return folder / CASE_FILE


@contextmanager
def all_or_nothing(folder: Path, names: list[str]) -> Iterator[None]:
    """Make room for new files. If the block fails, remove them, and the folders made for them."""
    new_folders = [own for own in (folder, *folder.parents) if not os.path.lexists(own)]
    new_files: list[Path] = []
    try:
        make_room(folder, names)
        new_files = [folder / name for name in names]
        yield
    except BaseException:
        for file in new_files:
            with suppress(OSError):
                file.unlink()
        for own in new_folders:
            with suppress(OSError):
                own.rmdir()
        raise


def make_room(folder: Path, names: list[str]) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot be used as a folder: {error.strerror}") from None
    for name in names:
        if os.path.lexists(folder / name):
            raise InputError(f"{folder / name}: already exists; choose another folder")


def _cell(value: Any) -> Any:
    if not isinstance(value, float):
        return value
    return None if np.isnan(value) else "unlimited" if np.isinf(value) else float(f"{value:.15g}")


def _value(value: Any) -> str:
    if isinstance(value, list):
        return "[\n" + "".join(f"  {_value(entry)},\n" for entry in value) + "]"
    return "inf" if value == np.inf else json.dumps(value, ensure_ascii=False)


def _toml(keys: Mapping[str, Any], prefix: str = "") -> str:
    text = "".join(
        f"{key} = {_value(value)}\n"
        for key, value in keys.items()
        if value is not None and key not in schema.LIST_KEYS
    )
    for key in schema.LIST_KEYS:
        for entry in keys.get(key, ()):
            text += f"\n[[{prefix}{key}]]\n" + _toml(entry, f"{key}.")
    return text

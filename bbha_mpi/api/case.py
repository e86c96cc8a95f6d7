"""A planning case that a program builds or changes."""

import copy
import os
from collections.abc import Callable, Iterator, MutableMapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bbha_mpi.api.frames import held
from bbha_mpi.run import loading
from bbha_mpi.tables.faults import Faults
from bbha_mpi.tables.layout import TIME_COLUMNS
from bbha_mpi.tables.opening import Held
from bbha_mpi.tesp.case import schema
from bbha_mpi.tesp.case.keys import Keys
from bbha_mpi.tesp.case.reader import read_case
from bbha_mpi.tesp.case.redraft import TIMED, redraft
from bbha_mpi.tesp.case.source import Source
from bbha_mpi.tesp.instance import CaseInstance

INDEX_NAMES = {
    "buses": ("bus", *schema.USUAL_NAMES["buses"]["bus"]),
    "generators": ("name", *schema.USUAL_NAMES["generators"]["name"]),
} | dict.fromkeys(TIMED, (*TIME_COLUMNS, *TIME_COLUMNS["time"]))


class Case(MutableMapping[str, Any]):
    """The keys of a case file, with a DataFrame in place of each table's file.

    It is checked when it is made, and again whenever it is used. Bad input raises `InputError`.
    """

    def __init__(self, /, **keys: Any) -> None:
        self._keys = copy.deepcopy(keys)
        instance_of(self)

    @classmethod
    def load(cls, source: str | os.PathLike[str]) -> "Case":
        """From a file or a bundled case. Its tables get the manual's headings and units."""
        draft, _ = loading.load_draft(os.fspath(source), Faults())
        lists = {"scenarios": draft.scenarios, "stages": draft.stages}
        keys = draft.keys | {key: entries for key, entries in lists.items() if entries}
        frames = {name: pd.DataFrame(dict(table)) for name, table in draft.tables.items()}
        return cls(**_with_tables(keys, lambda _, name, __: frames[name]))

    def replace(self, **keys: Any) -> "Case":
        """A copy with these keys changed. None removes one."""
        return type(self)(**self._keys | keys)

    def save(self, folder: str | os.PathLike[str]) -> Path:
        """Write `case.toml` and its tables, and give that file's path. Nothing is overwritten."""
        source = _source(self)
        return redraft(source, read_case(source)).write(Path(folder))

    @property
    def warnings(self) -> list[str]:
        return list(instance_of(self).warnings)

    def __getitem__(self, key: str) -> Any:
        return self._keys[key]

    def __setitem__(self, key: str, value: Any) -> None:
        self._keys[key] = value

    def __delitem__(self, key: str) -> None:
        del self._keys[key]

    def __iter__(self) -> Iterator[str]:
        return iter(self._keys)

    def __len__(self) -> int:
        return len(self._keys)

    def __repr__(self) -> str:
        return f"<Case with {', '.join(self)}>"

    __eq__, __hash__ = object.__eq__, object.__hash__  # DataFrames have no truth to compare by


def instance_of(case: Case) -> CaseInstance:
    source = _source(case)
    return CaseInstance.of(read_case(source), source.place, source.faults)


def _source(case: Case) -> Source:
    tables: dict[str, Held] = {}
    names: dict[int, str] = {}

    def name_of(key: str, table: Any, owner: str) -> Any:
        if not isinstance(table, pd.DataFrame | pd.Series):
            return os.fspath(table) if isinstance(table, os.PathLike) else table
        if (name := names.setdefault(id(table), f"{owner}{key}")) not in tables:
            tables[name] = held(table, name, INDEX_NAMES.get(key, ()))
        return name

    return Source(_with_tables(dict(case), name_of), "case", Path(), Faults(), tables)


def _with_tables(keys: Keys, change: Callable[[str, Any, str], Any], owner: str = "") -> Keys:
    """A copy in plain Python, with each table changed by its key, itself and its owner."""
    changed: Keys = {}
    for key, value in keys.items():
        if value is None:
            continue
        changed[key] = value.item() if isinstance(value, np.generic) else value
        if key in schema.TABLE_KEYS:
            changed[key] = change(key, value, owner)
        elif key in schema.LIST_KEYS and isinstance(value, list | tuple):
            changed[key] = [
                _with_tables(entry, change, f"{owner}{key[:-1]} {number} ")
                if isinstance(entry, dict)
                else entry
                for number, entry in enumerate(value, 1)
            ]
    return changed

"""A planning case that a program builds or changes."""

import copy
import os
from collections.abc import Callable, Iterator, MutableMapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bbha_mpi.api.frames import by_period, held, is_blank
from bbha_mpi.errors import InputError
from bbha_mpi.run import loading
from bbha_mpi.tables.faults import Faults
from bbha_mpi.tables.layout import TIME_COLUMNS
from bbha_mpi.tables.opening import Held
from bbha_mpi.tesp.case import schema
from bbha_mpi.tesp.case.keys import Keys
from bbha_mpi.tesp.case.reader import read_case
from bbha_mpi.tesp.case.redraft import TIMED, redraft
from bbha_mpi.tesp.case.source import Source
from bbha_mpi.tesp.case.writer import Draft
from bbha_mpi.tesp.formats.importer import ImportRule
from bbha_mpi.tesp.formats.pypsa.case import import_file, import_grid
from bbha_mpi.tesp.instance import CaseInstance

INDEX_NAMES = {
    "buses": ("bus", *schema.USUAL_NAMES["buses"]["bus"]),
    "generators": ("name", *schema.USUAL_NAMES["generators"]["name"]),
    "storage": ("name", *schema.USUAL_NAMES["storage"]["name"]),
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
        return cls._of(loading.load_draft(os.fspath(source), Faults())[0])

    @classmethod
    def from_pypsa(
        cls,
        network: Any,
        *,
        continuous: bool = False,
        max_new: int | None = None,
        growth: float = ImportRule.growth,
        generation_growth: float | None = None,
        cost_fixed: float = ImportRule.cost_fixed,
        cost_per_mw: float = ImportRule.cost_per_mw,
        cost_per_pu: float = ImportRule.cost_per_pu,
        storage_cost: float | None = None,
        curtailment_cost: float | None = None,
        leave_out: bool = False,
    ) -> "Case":
        """From a `pypsa.Network`, which is left as it is, or its path. As `bbha import` does it."""
        costs = cost_fixed, cost_per_mw, cost_per_pu, storage_cost, curtailment_cost
        rule = ImportRule(growth, generation_growth, max_new, *costs, continuous)
        if isinstance(network, str | os.PathLike):
            return cls._of(import_file(Path(network), rule, Faults(leave_out)))
        return cls._of(import_grid(network, rule, Faults(leave_out)))

    @classmethod
    def _of(cls, draft: Draft) -> "Case":
        keys = draft.keys | {key: entries for key, entries in draft.lists.items() if entries}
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
    names: dict[int, str] = {}  # by the identity of frames, which `keys` keeps alive

    def name_of(key: str, table: Any, owner: str) -> Any:
        if not isinstance(table, pd.DataFrame | pd.Series):
            return os.fspath(table) if isinstance(table, os.PathLike) else table
        if (name := names.setdefault(id(table), f"{owner}{key}")) not in tables:
            tables[name] = held(table, name, INDEX_NAMES.get(key, ()))
        return name

    keys = _with_periods_as_stages(_with_lists(dict(case)))
    return Source(_with_tables(keys, name_of), "case", Path(), Faults(), tables)


def _with_lists(keys: Keys) -> Keys:
    """A copy whose scenarios, stages and futures are lists, without the keys that are blank."""
    changed = dict(keys)
    for key in keys.keys() & set(schema.LIST_KEYS):
        entries = keys[key]
        if isinstance(entries, pd.DataFrame):
            is_labelled = entries.index.name is not None
            entries = entries.reset_index(drop=not is_labelled).to_dict("records")
        if isinstance(entries, list | tuple):
            changed[key] = [
                _with_lists({name: v for name, v in entry.items() if not is_blank(v)})
                if isinstance(entry, dict)
                else entry
                for entry in entries
            ]
    return changed


def _with_periods_as_stages(keys: Keys) -> Keys:
    """A table over several of PyPSA's investment periods gives each stage the rows of its year."""
    stages = keys.get("stages") if isinstance(keys.get("stages"), list) else []
    stages = [stage for stage in stages or () if isinstance(stage, dict)]
    for key in schema.SERIES_KEYS:
        if stages and len(by_period(keys.get(key))) > 1:
            table = keys.pop(key)
            for stage in stages:
                stage.setdefault(key, table)
    _select_periods(keys, None)
    return keys


def _select_periods(keys: Keys, year: Any) -> None:
    for key in keys.keys() & set(TIMED):
        if len(tables := by_period(keys[key])) == 1:
            (keys[key],) = tables.values()
        elif year in tables:
            keys[key] = tables[year]
        elif tables:
            wanted = "stages of those years" if year is None else f"one for the stage of {year}"
            periods = ", ".join(map(str, tables))
            raise InputError(f"{key}: has the investment periods {periods}, and needs {wanted}")
    for kind in schema.LIST_KEYS:
        for entry in keys[kind] if isinstance(keys.get(kind), list) else ():
            if isinstance(entry, dict):
                _select_periods(entry, entry.get("year", year))


def _with_tables(keys: Keys, change: Callable[[str, Any, str], Any], owner: str = "") -> Keys:
    """A copy in plain Python, with each table changed by its key, itself and its owner."""
    changed: Keys = {}
    for key, value in keys.items():
        if value is None:
            continue
        changed[key] = value.item() if isinstance(value, np.generic) else value
        if key in schema.BY_STAGE_IN_A_FUTURE and isinstance(value, list | tuple | np.ndarray):
            changed[key] = [own.item() if isinstance(own, np.generic) else own for own in value]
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

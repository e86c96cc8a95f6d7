"""A case that has been read, as a draft in our own headings and units, to change and write."""

import re
from itertools import count
from pathlib import PurePosixPath

import numpy as np

from bbha_mpi.tables.faults import suggestion
from bbha_mpi.tables.header import MISSPELT
from bbha_mpi.tables.layout import TIME_COLUMNS, Layout, time_heading
from bbha_mpi.tables.names import heading
from bbha_mpi.tables.time_columns import time_labels
from bbha_mpi.tesp.case import schema
from bbha_mpi.tesp.case.data import Case
from bbha_mpi.tesp.case.keys import Keys
from bbha_mpi.tesp.case.source import Source
from bbha_mpi.tesp.case.writer import Draft

ABOUT_FILES = ("format_version", "columns", "encoding", "decimal")
TIMED = (*schema.SERIES_KEYS, "curtailment_table")


def _has_later_columns(source: Source) -> bool:
    """Whether version 3 would read any column that the source's version leaves unused."""
    for (key, _), table in source.opened.items():
        header = table.header
        unused = [a for a, name in zip(header.labels, header.columns, strict=True) if not name]
        later = Layout([], schema.SINCE_3.get(key, ()), units=schema.UNITS)
        is_like = (suggestion(heading(label), later.known, MISSPELT) for label in unused)
        if any(later.columns(unused)) or any(is_like):
            return True
    return False


def redraft(source: Source, case: Case, comment: str = "") -> Draft:
    """`case` has been read from `source`."""
    draft, files = Draft(comment, {}), {}
    if source.version < 3 and _has_later_columns(source):
        draft.version = 2  # in which they stay unused
    for (key, name), table in source.opened.items():
        stem = PurePosixPath(name.replace("\\", "/").split("#")[-1]).stem
        stem = key if name == source.keys.get(key) else re.sub(r"[^\w-]+", "-", stem.lower())[:60]
        spare = (f"{stem}{f'-{number}' * (number > 1)}.csv" for number in count(1))
        files[key, name] = file = next(name for name in spare if name not in draft.tables)
        columns = table.as_read(TIME_COLUMNS)
        if key in TIMED and (times := time_labels(table, case.interval_hours))[0]:
            columns = {time_heading(columns): np.array(times[1], str)} | columns
        draft.tables[file] = columns

    def renamed(keys: Keys) -> Keys:
        own = {key: value for key, value in keys.items() if key not in ABOUT_FILES}
        own |= {key: files[key, own[key]] for key in own.keys() & set(schema.TABLE_KEYS)}
        return own | {key: list(map(renamed, own[key])) for key in schema.LIST_KEYS if key in own}

    draft.keys = {"name": case.name} | renamed(source.given)
    lists = (draft.keys.pop(key, []) for key in schema.LIST_KEYS)
    draft.scenarios, draft.stages, draft.futures = lists
    return draft

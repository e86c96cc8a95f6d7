"""A case that has been read, as a draft in our own headings and units, to change and write."""

import re
from itertools import count
from pathlib import PurePosixPath

import numpy as np

from bbha_mpi.tables.layout import TIME_COLUMNS, time_heading
from bbha_mpi.tables.moments import parse_moment
from bbha_mpi.tables.time_columns import time_labels
from bbha_mpi.tesp.case import schema
from bbha_mpi.tesp.case.data import Case
from bbha_mpi.tesp.case.keys import Keys
from bbha_mpi.tesp.case.source import Source
from bbha_mpi.tesp.case.writer import Draft

ABOUT_FILES = ("format_version", "columns", "encoding", "decimal")
TIMED = (*schema.SERIES_KEYS, "curtailment_table")


def redraft(source: Source, case: Case, comment: str = "") -> Draft:
    """`case` has been read from `source`."""
    draft, files = Draft(comment, {}), {}
    for (key, name), table in source.opened.items():
        stem = PurePosixPath(name.replace("\\", "/").split("#")[-1]).stem
        stem = key if name == source.keys.get(key) else re.sub(r"[^\w-]+", "-", stem.lower())[:60]
        spare = (f"{stem}{f'-{number}' * (number > 1)}.csv" for number in count(1))
        files[key, name] = file = next(name for name in spare if name not in draft.tables)
        columns = table.as_read(skipped=TIME_COLUMNS if key in TIMED else ())
        if key in TIMED and (times := time_labels(table, case.interval_hours))[0]:
            columns = {time_heading(columns): np.array(times[1], str)} | columns
        draft.tables[file] = columns

    def renamed(keys: Keys) -> Keys:
        own = {key: value for key, value in keys.items() if key not in ABOUT_FILES}
        own |= {key: files[key, own[key]] for key in own.keys() & set(schema.TABLE_KEYS)}
        return own | {key: list(map(renamed, own[key])) for key in schema.LIST_KEYS if key in own}

    draft.keys = {"name": case.name} | renamed(source.given)
    if case.interval_hours != 1 and parse_moment(str(case.times[0])) is None:
        draft.keys["interval_hours"] = case.interval_hours  # which only a heading may have shown
    lists = (draft.keys.pop(key, []) for key in schema.LIST_KEYS)
    draft.scenarios, draft.stages, draft.futures = lists
    return draft

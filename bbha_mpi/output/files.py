"""Writes files whole or not at all, and tables that a spreadsheet cannot take for formulas."""

import contextlib
import csv
import io
import os
import re
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
_NUMBER = re.compile(r"-\d+(\.\d+)?")


def write_whole(
    path: Path, data: bytes | str, before_rename: Callable[[], None] | None = None
) -> None:
    draft = path.with_name(f".{path.name}.{os.getpid()}.tmp")
    try:
        with draft.open("wb") as file:
            file.write(data.encode() if isinstance(data, str) else data)
            file.flush()
            os.fsync(file.fileno())
        if before_rename:
            before_rename()
        draft.replace(path)
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()


def inert(text: str) -> str:
    return "'" + text if _FORMULA.match(text) and not _NUMBER.fullmatch(text) else text


def write_table(path: Path, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    buffer = io.StringIO()
    writer = csv.writer(buffer, lineterminator="\n")
    writer.writerow(map(inert, header))
    writer.writerows([inert(c) if isinstance(c, str) else c for c in row] for row in rows)
    text = buffer.getvalue()
    # Without the mark, Excel takes UTF-8 for the local code page.
    write_whole(path, text if text.isascii() else "\ufeff" + text)

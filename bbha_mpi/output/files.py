"""Writes files whole or not at all, and tables that a spreadsheet cannot take for formulas."""

import codecs
import contextlib
import csv
import io
import itertools
import os
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

from bbha_mpi.tables.formulas import inert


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
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None  # and not the draft's name
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()


def write_table(path: Path, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    write_text_table(path, header, [csv_lines(rows)])


def write_text_table(path: Path, header: Sequence[str], blocks: Iterable[str]) -> None:
    """`blocks` are whole lines, from `csv_lines` or as it would write them."""
    data = b"".join(block.encode() for block in itertools.chain([csv_lines([header])], blocks))
    # Without the mark, Excel takes UTF-8 for the local code page.
    write_whole(path, data if data.isascii() else codecs.BOM_UTF8 + data)


def csv_lines(rows: Iterable[Sequence[Any]]) -> str:
    buffer = io.StringIO()
    writer = csv.writer(buffer, lineterminator="\n")
    writer.writerows([inert(c) if isinstance(c, str) else c for c in row] for row in rows)
    return buffer.getvalue()

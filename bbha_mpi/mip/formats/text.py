"""The lines and numbers of a model file."""

import codecs
import gzip
import io
import math
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import TextIO

from bbha_mpi.errors import InputError
from bbha_mpi.tables.faults import quoted
from bbha_mpi.tables.files import read_bytes

MAX_BYTES = 2 * 2**30


class LineFault(Exception):
    """A cause, which the reader that knows the line turns into an `InputError`."""


def numbered_lines(path: Path) -> Iterator[tuple[int, str]]:
    return enumerate(opened(path), 1)


def opened(path: Path) -> TextIO:
    """A file that may be gzipped."""
    data = read_bytes(path, MAX_BYTES)
    if data.startswith(b"\x1f\x8b"):
        try:
            data = gzip.GzipFile(fileobj=io.BytesIO(data)).read(MAX_BYTES + 1)
        except (OSError, EOFError, zlib.error) as error:
            raise InputError(f"{path}: is a damaged gzip file: {error}") from None
        if len(data) > MAX_BYTES:
            raise InputError(f"{path}: unpacks to more than the limit of {MAX_BYTES // 2**30} GB")
    wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    # Escaping keeps apart the names that differ only in bytes of some other code page.
    return io.TextIOWrapper(
        io.BytesIO(data.removesuffix(b"\x1a")),
        "utf-16" if wide else "utf-8-sig",
        "backslashreplace",
    )


def number(word: str) -> float:
    """Perhaps infinite, or with Fortran's D for an exponent."""
    try:
        value = float(word)
    except ValueError:
        try:
            value = float(word.upper().replace("D", "E"))
        except ValueError:
            value = math.nan
    if math.isnan(value) or "_" in word:
        raise LineFault(f"{quoted(word)} is not a number")
    return value

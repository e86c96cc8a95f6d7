"""Turns a text file or a worksheet into rows of cells."""

import codecs
import csv
import io
import warnings
import zipfile
from collections.abc import Callable, Iterator
from itertools import islice
from pathlib import Path
from typing import Any

from bbha_mpi.errors import InputError
from bbha_mpi.tables.faults import Faults, quoted

MAX_BYTES = 256 * 2**20
MAX_SHEET_COLUMNS = 16_384
HEADER_WITHIN = 50  # rows
DELIMITERS = ",;\t|"
MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)

Row = tuple[int, list[Any]]  # its number as an editor shows it, and its cells


def read_bytes(path: Path, limit: int = MAX_BYTES) -> bytes:
    try:
        size = path.stat().st_size
        if not path.is_file():
            raise InputError(f"{path}: is not a regular file")
        if size > limit:
            raise InputError(f"{path}: is {size / 2**20:,.0f} MB; the limit is {limit // 2**20} MB")
        return path.read_bytes()
    except (OSError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(f"{path}: cannot be read: {getattr(error, 'strerror', error)}") from None


def read_text(
    path: Path, faults: Faults, encoding: str | None = None, limit: int = MAX_BYTES
) -> str:
    data = read_bytes(path, limit)
    marked = next((name for mark, name in MARKS if data.startswith(mark)), None)
    if marked is None and b"\0" in data[:400]:
        marked = "utf-16-le" if data[1:400:2].count(0) > data[:400:2].count(0) else "utf-16-be"
    if data.startswith((b"PK\3\4", b"\xd0\xcf\x11\xe0")):
        raise InputError(f"{path}: is a workbook or an archive, not text; save it as CSV or .xlsx")
    for name in [marked] if marked else ["utf-8", encoding or "cp1252"]:
        try:
            text = data.decode(name)
        except UnicodeError:
            continue
        if name == "cp1252" and encoding is None:
            cause = (
                "is not UTF-8, and was read as Windows-1252; if names look wrong, set 'encoding'"
            )
            faults.warn(str(path), cause)
        if "\0" not in text:
            return text.lstrip("\ufeff").rstrip("\x1a")
    raise InputError(f"{path}: is not text in {name}; save it as UTF-8, or set 'encoding'")


def text_rows(
    path: Path, text: str, score: Callable[[list[Any]], int], most: int
) -> tuple[Iterator[Row], str]:
    """The rows, by the delimiter under which some early row scores best as a header."""
    if (lines := text.count("\n") or text.count("\r")) > max(2 * most, 2**20) + HEADER_WITHIN:
        raise InputError(f"{path}: has {lines:,} rows; the limit is {most:,}")

    def rows(delimiter: str) -> Iterator[Row]:
        reader = csv.reader(
            io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True
        )
        try:
            yield from enumerate(reader, 1)
        except csv.Error as error:
            raise InputError(
                f"{path}, line {reader.line_num}: {error}; is a quote left open?"
            ) from None

    def best_score(delimiter: str) -> int:
        head = io.StringIO(text[: 2**22], newline="")
        reader = csv.reader(head, delimiter=delimiter, skipinitialspace=True)
        best = 0
        try:
            for cells in islice(reader, HEADER_WITHIN):
                best = max(best, score(cells))
        except csv.Error:
            pass
        return best

    delimiter = max(DELIMITERS, key=best_score)
    return rows(delimiter), delimiter


def _workbook(path: Path, formulas: bool) -> Any:
    import openpyxl

    data = io.BytesIO(read_bytes(path))
    try:
        if (
            size := sum(item.file_size for item in zipfile.ZipFile(data).infolist())
        ) > 2 * MAX_BYTES:
            raise InputError(f"{path}: unpacks to {size / 2**20:,.0f} MB; the limit is 512 MB")
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions
            return openpyxl.load_workbook(data, read_only=True, data_only=not formulas)
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its parsers raise
        raise InputError(f"{path}: is not a readable .xlsx workbook ({error})") from None


def sheet_names(path: Path) -> list[str]:
    return list(_workbook(path, formulas=False).sheetnames)


def sheet_rows(path: Path, name: str, alone_will_do: bool) -> Iterator[Row]:
    """A formula that was never calculated comes as its text, and so is not taken for a blank."""
    books = [_workbook(path, formulas) for formulas in (False, True)]
    names = books[0].sheetnames
    found = [title for title in names if title.strip().casefold() == name.strip().casefold()]
    if not found and not (alone_will_do and len(names) == 1):
        listed = ", ".join(map(quoted, names))
        raise InputError(f"{path}: has no sheet {quoted(name)}; its sheets are {listed}")
    try:
        sheets = [book[(found or names)[0]] for book in books]
        for sheet in sheets:
            sheet.reset_dimensions()  # some programs write wrong ones
        pairs = zip(*(sheet.iter_rows(values_only=True) for sheet in sheets), strict=True)
        for number, (values, formulas) in enumerate(pairs, 1):
            cells = zip(values[:MAX_SHEET_COLUMNS], formulas, strict=False)
            yield number, [formula if value is None else value for value, formula in cells]
    except Exception as error:
        raise InputError(f"{path}: sheet {quoted(name)} is damaged ({error})") from None

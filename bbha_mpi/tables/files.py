"""Turns a text file or a worksheet into rows of cells."""

import codecs
import csv
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from bbha_mpi.errors import InputError
from bbha_mpi.tables.faults import Faults, quoted
from bbha_mpi.tables.formulas import restored

MAX_BYTES = 256 * 2**20
MAX_SHEET_COLUMNS = 16_384
MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_LINE = re.compile(r"[^\r\n]*(?:\r\n?|\n)|[^\r\n]+")
_FILLED_LINE = re.compile(r"(?<![^\r\n])[^#\w\r\n]*+\w[^\r\n]*+")

Row = tuple[int, list[Any]]  # its number as an editor shows it, and its cells


class Uncalculated(str):
    """The text of a formula that has no value."""


class Percentage(float):
    """A share that its worksheet shows in per cent: 0.5 for 50%."""


class TooLong(InputError):
    """A table has more rows than its reader has room for."""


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
    return decoded(read_bytes(path, limit), path, faults, encoding)


def decoded(data: bytes, path: Path, faults: Faults, encoding: str | None) -> str:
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


def has_more_rows(text: str, most: int) -> bool:
    """Without splitting it, which takes many times the memory."""
    lines = text.count("\n") or text.count("\r")
    return lines > most and sum(1 for _ in _FILLED_LINE.finditer(text)) > most


def text_rows(path: Path, text: str, delimiter: str) -> Iterator[Row]:
    lines = (match[0] for match in _LINE.finditer(text))
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    rows = (list(map(restored, cells)) for cells in reader) if "'" in text else reader
    try:
        yield from enumerate(rows, 1)
    except csv.Error as error:
        raise InputError(
            f"{path}, line {reader.line_num}: {error}; is a quote left open?"
        ) from None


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


def _holds_placeholders(path: Path) -> bool:
    """XlsxWriter saves 0 for every formula, and asks for a calculation when the file is opened."""
    with zipfile.ZipFile(path) as book:
        parts = book.namelist()
        settings = (book.read(part) for part in parts if part.endswith("workbook.xml"))
        sheets = (book.read(part) for part in parts if "worksheets/" in part)
        return any(re.search(rb'fullCalcOnLoad="(1|true)"', xml) for xml in settings) and not any(
            re.search(rb"</f><v>(?!(0|0\.0)?<)", xml) for xml in sheets
        )


def _has_percentages(path: Path) -> bool:
    """Whether any of a workbook's styles shows a number in per cent. 9 and 10 are built in."""
    with zipfile.ZipFile(path) as book:
        styles = (book.read(part) for part in book.namelist() if part.endswith("styles.xml"))
        return any(re.search(rb'numFmtId="(9|10)"|formatCode="[^"]*%', xml) for xml in styles)


def _marked(cell: Any) -> Any:
    """The cell's value. A per cent sign in quotes or after a backslash is only text behind it."""
    is_percentage = type(cell.value) in (int, float) and re.search(r"[0#?] ?%", cell.number_format)
    return Percentage(cell.value) if is_percentage else cell.value


def sheet_rows(path: Path, name: str, alone_will_do: bool) -> Iterator[Row]:
    """A formula that was never calculated is not taken for a blank, or for 0."""
    books = [_workbook(path, formulas) for formulas in (False, True)]
    names = books[0].sheetnames
    found = [title for title in names if title.strip().casefold() == name.strip().casefold()]
    if not found and not (alone_will_do and len(names) == 1):
        listed = ", ".join(map(quoted, names))
        raise InputError(f"{path}: has no sheet {quoted(name)}; its sheets are {listed}")
    try:
        unknown = (None, 0) if _holds_placeholders(path) else (None,)
        sheets = [book[(found or names)[0]] for book in books]
        for sheet in sheets:
            sheet.reset_dimensions()  # some programs write wrong ones
        saved, typed = (sheet.iter_rows(values_only=True) for sheet in sheets)
        if _has_percentages(path):  # cells are slower to read than their values
            saved = (list(map(_marked, row)) for row in sheets[0].iter_rows())
        for number, (values, formulas) in enumerate(zip(saved, typed, strict=True), 1):
            cells = zip(values[:MAX_SHEET_COLUMNS], formulas, strict=False)
            row = [
                Uncalculated(getattr(formula, "text", formula))
                if value in unknown and formula != value
                else value
                for value, formula in cells
            ]
            yield number, row or [None]
    except Exception as error:
        raise InputError(f"{path}: sheet {quoted(name)} is damaged ({error})") from None

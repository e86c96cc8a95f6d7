"""Reads MPS and LP files with HiGHS's readers, and writes MPS."""

import gzip
import re
import tempfile
import zlib
from io import BytesIO
from pathlib import Path
from typing import Any

import highspy
import numpy as np
import scipy.sparse as sp

from bbha_mpi.errors import InputError, SolverError
from bbha_mpi.mip.model import Mip
from bbha_mpi.problem.linear import LinearModel
from bbha_mpi.solvers.highs import load, quiet_highs
from bbha_mpi.tables.faults import Faults, quoted
from bbha_mpi.tables.files import read_bytes

MAX_BYTES = 2 * 2**30
# HiGHS reads a word where a number should be as 0, and says nothing. Looking for that takes as
# long as reading, so files too large to have been typed are spared.
PROOFREAD_BYTES = 8 * 2**20
_NUMBER = rb"[+-]?(?:(?:\d+\.?\d*|\.\d+)(?:[eEdD][+-]?\d+)?|(?i:inf(?:inity)?))"
# An unknown name makes HiGHS read the whole file again by fixed columns, whatever that gives.
_DATA_LOST = re.compile("not defined|duplicate|same name|with spaces", re.I)
_SECTION = re.compile(rb"^([A-Z]+)[ \t]*\r?\n((?:(?![A-Z]).*\n)*+)", re.M)
_NOT_ENDING_IN_NUMBER = re.compile(
    rb"^[ \t]++(?!\*|.*'MARKER'|(?:FR|MI|PL|BV)\s|.*\s" + _NUMBER + rb"[ \t]*\r?$)\S.*", re.M
)
_BAD_FIRST_VALUE = re.compile(
    rb"^[ \t]++(?!\*)\S++[ \t]++\S++[ \t]++(?!"
    + _NUMBER
    + rb"\s)\S++[ \t]++\S++[ \t]++\S++[ \t]*\r?$",
    re.M,
)


def read_maybe_gzipped(path: Path) -> bytes:
    data = read_bytes(path, MAX_BYTES)
    if data.startswith(b"\x1f\x8b"):
        try:
            data = gzip.GzipFile(fileobj=BytesIO(data)).read(MAX_BYTES + 1)
        except (OSError, EOFError, zlib.error) as error:
            raise InputError(f"{path}: is a damaged gzip file: {error}") from None
        if len(data) > MAX_BYTES:
            raise InputError(f"{path}: unpacks to more than the limit of {MAX_BYTES // 2**30} GB")
    return data.removeprefix(b"\xef\xbb\xbf")


def parse(path: Path, data: bytes, suffix: str, faults: Faults) -> tuple[Mip, list[str]]:
    """The model and its rows' names."""
    highs, messages = highspy.Highs(), []
    highs.setOptionValue("log_to_console", False)
    highs.setOptionValue("small_matrix_value", 1e-12)
    highs.setCallback(lambda _kind, text, *_: messages.append(text.strip()), None)
    highs.startCallback(highspy.cb.HighsCallbackType.kCallbackLogging)
    if suffix == ".mps":
        _check_mps(path, data)
    with tempfile.TemporaryDirectory() as folder:  # HiGHS goes by the file's ending
        copy = Path(folder, "model" + suffix)
        copy.write_bytes(data if data.isascii() else data.decode(errors="replace").encode())
        status = highs.readModel(str(copy))
    problems = [
        text.partition(":")[2].strip().replace(str(copy), path.name)
        for text in messages
        if text.startswith(("ERROR", "WARNING"))
    ]
    dropped = [text for text in problems if _DATA_LOST.search(text)]
    if status == highspy.HighsStatus.kError or dropped:
        cause = "; ".join((dropped or problems)[:3]) or "its syntax is wrong"
        raise InputError(f"{path}: is not a valid {suffix[1:].upper()} file: {cause}")
    for text in problems[:5]:
        faults.warn(str(path), text)
    if highs.getHessianNumNz():
        raise InputError(f"{path}: has a quadratic objective; only linear models are solved")
    highs.ensureColwise()
    return _to_mip(path, highs.getLp())


def _check_mps(path: Path, data: bytes) -> None:
    if not re.search(rb"^\s*ENDATA", data[-(2**16) :], re.M | re.I):
        raise InputError(
            f"{path}: does not end with ENDATA; it is cut short, or is not an MPS file"
        )
    for section in _SECTION.finditer(data):
        name, body = section.groups()
        if (
            name in (b"SOS", b"SETS", b"INDICATORS", b"QCMATRIX", b"CSECTION", b"GENCONS")
            and body.strip()
        ):
            raise InputError(f"{path}: has a {name.decode()} section; only linear rows are solved")
        if (
            name in (b"COLUMNS", b"RHS", b"RANGES", b"BOUNDS")
            and len(data) <= PROOFREAD_BYTES
            and (bad := _NOT_ENDING_IN_NUMBER.search(body) or _BAD_FIRST_VALUE.search(body))
        ):
            line = data.count(b"\n", 0, section.start(2) + bad.start()) + 1
            text = " ".join(bad[0].decode(errors="replace").split())
            raise InputError(
                f"{path}, line {line}: {quoted(text)} lacks a number where one belongs"
            )


def _to_mip(path: Path, lp: Any) -> tuple[Mip, list[str]]:
    names = list(lp.col_names_)
    kinds = np.array([int(kind) for kind in lp.integrality_] or np.zeros(lp.num_col_))
    if (kinds > 1).any():
        name = quoted(names[int(np.argmax(kinds > 1))])
        raise InputError(f"{path}: variable {name} is semi-continuous; model it with a binary")
    parts = (lp.a_matrix_.value_, lp.a_matrix_.index_, lp.a_matrix_.start_)
    mip = Mip(
        cost=lp.col_cost_,
        matrix=sp.csc_array(parts, shape=(lp.num_row_, lp.num_col_), dtype=float),
        row_lower=lp.row_lower_,
        row_upper=lp.row_upper_,
        lower=lp.col_lower_,
        upper=lp.col_upper_,
        integer=kinds == 1,
        maximize=lp.sense_ == highspy.ObjSense.kMaximize,
        offset=lp.offset_,
        names=names or None,
    )
    return mip, list(lp.row_names_)


def to_mps(model: LinearModel, columns: list[str], rows: list[str]) -> bytes:
    highs = quiet_highs()
    highs.setOptionValue("small_matrix_value", 1e-12)
    load(highs, model)
    lp = highs.getLp()
    lp.col_names_, lp.row_names_ = columns, rows
    highs.passModel(lp)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "model.mps")
        if highs.writeModel(str(path)) == highspy.HighsStatus.kError:
            raise SolverError("HiGHS could not write the model")
        return path.read_bytes()

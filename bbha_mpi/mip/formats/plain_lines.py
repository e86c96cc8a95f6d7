"""Reads many lines of an MPS file at once, where they are as a program writes them.

Each function gives None unless every line is plain and faultless. Those lines are then read one by
one, which is many times slower, and names the line at fault.
"""

import re
from itertools import groupby
from typing import NamedTuple

import numpy as np

from bbha_mpi.mip.model import LARGEST_ENTRY
from bbha_mpi.problem.linear import Array

PIECE = 2**19  # characters
_END_OF_LINE = "\0"
_UNINDENTED = re.compile(r"\n[^ \t]")


class Entries(NamedTuple):
    """Of the COLUMNS section. Each of the `names` has so many entries in a run."""

    names: list[str]
    counts: Array
    rows: Array
    values: Array


def indented_pieces(text: str, start: int) -> list[str]:
    """The indented lines from `start` on, which follows a line's end, in pieces of whole lines."""
    unindented = _UNINDENTED.search(text, start - 1)
    end, pieces = unindented.start() + 1 if unindented else start, []
    while start < end:
        stop = text.find("\n", min(start + PIECE, end - 1)) + 1
        pieces.append(text[start:stop])
        start = stop
    return pieces


def _fields(piece: str, count: int) -> list[list[str]] | None:
    """A list for each field, if every line has so many and none may be a comment or a marker."""
    if any(mark in piece for mark in (_END_OF_LINE, "*", "'")):
        return None
    words, lines = piece.replace("\n", f" {_END_OF_LINE} ").split(), piece.count("\n")
    if len(words) != (count + 1) * lines or words[count :: count + 1].count(_END_OF_LINE) != lines:
        return None
    return [words[field :: count + 1] for field in range(count)]


def constraints(piece: str) -> tuple[list[str], list[str]] | None:
    """Of the ROWS section: their kinds and their names."""
    fields = _fields(piece, 2)
    if fields is None or not set(fields[0]) <= {"L", "G", "E"}:
        return None
    return fields[0], fields[1]


def entries(row_numbers: dict[str, int], piece: str) -> Entries | None:
    if (fields := _fields(piece, 3)) is None or "_" in "".join(fields[2]):
        return None
    try:
        rows = np.fromiter(map(row_numbers.__getitem__, fields[1]), np.int32)
        values = np.fromiter(map(float, fields[2]), float)
    except (KeyError, ValueError):
        return None
    names, counts = zip(*((name, len(list(run))) for name, run in groupby(fields[0])), strict=True)
    run = np.repeat(np.arange(len(names)), counts)
    places = np.sort(run * 2**32 + rows)
    is_repeated = len(set(names)) < len(names) or (places[1:] == places[:-1]).any()
    if is_repeated or not (np.abs(values) < LARGEST_ENTRY).all():
        return None
    return Entries(list(names), np.array(counts), rows, values)
